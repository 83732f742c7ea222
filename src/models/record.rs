//! The layout of a regression row's record: a header, then every term, with the intercept's 1
//! written out. Checkpoints store records, so the layout never changes.

pub(crate) const RESPONSE: usize = 0;
/// The offset, plus the log of any exposure.
pub(crate) const OFFSET: usize = 1;
/// The frequency weight.
pub(crate) const WEIGHT: usize = 2;
/// The trials, the event or the model's named column; otherwise 1.
pub(crate) const GIVEN: usize = 3;
/// A function of the row that its family works out once, such as a log-factorial.
pub(crate) const DERIVED: usize = 4;
/// The numbers before the terms.
pub(crate) const HEADER: usize = 5;

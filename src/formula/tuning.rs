//! The numbers that tune designs and regrouping.

/// A text column with more levels is taken for identifiers. Countries, airports and the like have
/// fewer, and a fit of this many coefficients still takes seconds. `factor()` lifts the limit.
pub(super) const MAX_TEXT_LEVELS: usize = 500;
/// A response with more classes is taken for a measurement.
pub(super) const MAX_CLASSES: usize = 100;
/// A product of more covariates in one variable counts as a covariate itself.
pub(super) const MAX_DEGREE: usize = 12;
/// The bytes that are sorted in memory: about 400,000 rows of five columns.
pub(super) const ROOM: usize = 32 << 20;
/// The runs that are merged at a time. It bounds the open files, and lets 2 GB through in one merge.
pub(super) const FAN_IN: usize = 64;
/// A longer stretch of one group is cut into pieces, so that no piece outgrows the room.
pub(super) const PIECE_ROWS: usize = 256;

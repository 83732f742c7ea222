//! Numbers, from plain digits to what spreadsheets print.

mod dates;
mod figure;
mod marks;
mod plain;
mod short;
mod style;

pub(crate) use dates::days;
pub(super) use figure::{is_number, is_range};
pub(super) use marks::{Evidence, Marks};
#[cfg(test)]
pub(super) use plain::plain_cell;
pub(super) use plain::plain_number;
pub(super) use short::ShortNumbers;
pub(crate) use style::Unit;
pub(super) use style::{Novelty, Style, Unread};

//! Where tables come from.

use super::{ReadOptions, Table};
use crate::Result;

/// A table that a [fit](crate::regression::Fit) can take, through
/// [`Input::new`](crate::regression::Input::new).
///
/// A table is recognised by its values: given twice it is skipped, and given longer it adds its new
/// rows.
///
/// ```
/// use spprb::io::{Table, TableRequest, TableSource, Values};
///
/// /// A million rows, made a thousand at a time.
/// struct Simulated;
///
/// impl TableSource for Simulated {
///     fn name(&self) -> &str {
///         "simulated"
///     }
///
///     fn can_be_read_again(&self) -> bool {
///         true
///     }
///
///     fn open(&self, request: &TableRequest<'_>) -> spprb::Result<Table<'static>> {
///         Table::from_blocks(request, ["x", "y"], |columns| {
///             Ok((0..1000).map(move |block| {
///                 let rows = (1000 * block..).take(1000);
///                 let cells = |&column| rows.clone().map(move |row| row % (7 + column as i64));
///                 Ok(columns.iter().map(cells).map(Values::integers).collect())
///             }))
///         })
///     }
/// }
/// ```
pub trait TableSource: Send + Sync {
    /// What messages and states call it.
    fn name(&self) -> &str;

    /// Whether every reading starts with the same rows. A fit then holds on to it, for further
    /// passes and the groups' effects, and a group's rows may be scattered. Otherwise it is read
    /// once, as a pipe is.
    fn can_be_read_again(&self) -> bool;

    /// Where it lives, if that outlasts the process: a canonical path or an address. Other contents
    /// at a location that was taken before get a notice, and a stricter test for an edited copy.
    fn location(&self) -> Option<String> {
        None
    }

    /// Called before any table is read, so that a mistake does not come to light after long work.
    ///
    /// # Errors
    /// If [`open`](Self::open) is bound to fail.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Begins a reading, with [`Table::from_blocks`].
    ///
    /// # Errors
    /// Any error of the source reaches the fit's caller unchanged.
    fn open(&self, request: &TableRequest<'_>) -> Result<Table<'static>>;
}

/// How a fit wants a [`TableSource`] to be read.
#[derive(Debug)]
pub struct TableRequest<'a> {
    pub(crate) name: &'a str,
    pub(crate) can_be_read_again: bool,
    pub(crate) options: &'a ReadOptions,
    /// Columns to expect, which tell a text's header from a title.
    pub(crate) hints: &'a [&'a str],
}

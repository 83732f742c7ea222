//! Tables that come as blocks of [`Values`].

use std::collections::VecDeque;
use std::ops::Range;

use super::{Decoder, Step, TypedReader, Values, infer_kinds, step_rows};
use crate::Result;
use crate::io::Problem;
use crate::io::table::kinds::Inference;
use crate::io::table::open::Opened;
use crate::io::table::plan::Plan;
use crate::io::table::segment::{Preview, SegmentReader};
use crate::io::table::{Kind, Table, TableRequest, TableSource, normalise};
use crate::io::tuning::MAX_PREVIEW_VALUES;

type BlockStream = Box<dyn Iterator<Item = Result<Vec<Values>>> + Send>;

/// Columns in memory. Clones share the cells.
///
/// ```
/// use spprb::io::{MemoryTable, Values};
/// use spprb::models::Family;
/// use spprb::regression::{Options, Regression};
///
/// let monday = MemoryTable::new("monday")
///     .column("sold", Values::integers([31, 50, 28]))
///     .column("shop", Values::texts(["east", "west", "east"]));
/// let fit = Regression::new(Family::Poisson, "sold ~ shop")?.fit([monday], Options::new())?;
/// assert_eq!(fit.rows(), 3);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct MemoryTable {
    name: String,
    columns: Vec<(String, Values)>,
}

impl MemoryTable {
    /// A table with no columns, which messages call `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), columns: Vec::new() }
    }

    /// Adds a column. All that a model uses must have the same length.
    pub fn column(mut self, name: impl Into<String>, values: Values) -> Self {
        self.columns.push((name.into(), values));
        self
    }
}

impl TableSource for MemoryTable {
    fn name(&self) -> &str {
        &self.name
    }

    fn can_be_read_again(&self) -> bool {
        true
    }

    fn open(&self, request: &TableRequest<'_>) -> Result<Table<'static>> {
        let (names, all): (Vec<String>, Vec<Values>) = self.columns.iter().cloned().unzip();
        Table::from_blocks(request, names, move |columns| {
            Ok([Ok(columns.into_iter().map(|column| all[column].clone()).collect())])
        })
    }
}

impl Table<'static> {
    /// A table with columns of these `names`, which `read` streams as blocks of any length.
    ///
    /// `read` is given the indices of the columns to put in each block, in that order; an index may
    /// repeat. It is called at most once unless the source can be read again, and then readings may
    /// overlap, on any thread. In errors, a row's number is its line.
    ///
    /// # Errors
    /// If there are no columns, or over 100,000.
    pub fn from_blocks<B>(
        request: &TableRequest<'_>,
        names: impl IntoIterator<Item = impl AsRef<str>>,
        mut read: impl FnMut(Vec<usize>) -> Result<B> + Send + 'static,
    ) -> Result<Self>
    where
        B: IntoIterator<Item = Result<Vec<Values>>, IntoIter: Send + 'static>,
    {
        let names: Vec<_> = names.into_iter().map(|name| normalise(name.as_ref())).collect();
        if names.is_empty() {
            return Err(Problem::unreadable("it has no columns").within(request.name).into());
        }
        let opener = BlockOpener {
            read: Box::new(move |columns| Ok(Box::new(read(columns)?.into_iter().fuse()))),
            can_be_read_again: request.can_be_read_again,
        };
        Self::with_header((names, Box::new(opener)), request.name, request.options)
    }
}

struct BlockOpener {
    read: Box<dyn FnMut(Vec<usize>) -> Result<BlockStream> + Send>,
    can_be_read_again: bool,
}

impl BlockOpener {
    fn pieces(&mut self, plan: &Plan) -> Result<Pieces> {
        let mut fields: Vec<usize> = plan.columns.iter().map(|column| column.field).collect();
        // A prediction from an intercept alone needs no column, but one must tell how many rows there are.
        fields.resize(fields.len().max(1), 0);
        Ok(Pieces { blocks: (self.read)(fields)?, last: Piece::default() })
    }
}

impl<'a> Opened<'a> for BlockOpener {
    fn select(
        mut self: Box<Self>,
        plan: &mut Plan,
        inference: Inference,
    ) -> Result<Box<dyn SegmentReader + 'a>> {
        let pieces = self.pieces(plan)?;
        let mut decoder = BlockDecoder { opener: *self, pieces, previewed: VecDeque::new() };
        decoder.preview(plan, &mut |_| false);
        if let Some(Ok(Some(first))) = decoder.previewed.front() {
            plan.columns
                .iter_mut()
                .zip(&first.block)
                .for_each(|(column, cells)| cells.declare(column));
        }
        infer_kinds(&mut decoder, 0..plan.columns.len(), plan, inference);
        plan.settle_kinds(inference);
        Ok(Box::new(TypedReader::new(decoder, plan)))
    }
}

/// The part of a block that makes one step.
#[derive(Clone, Default)]
struct Piece {
    block: Vec<Values>,
    rows: Range<usize>,
    /// The rows of the blocks before this one.
    offset: u64,
}

impl Piece {
    fn step(&self, plan: &Plan) -> Step {
        let as_text = plan.columns.iter().map(|column| column.format.kind == Some(Kind::Text));
        let column = |(values, as_text): (&Values, bool)| values.column(self.rows.clone(), as_text);
        Step {
            rows_before: self.offset + self.rows.start as u64,
            rows: self.rows.len(),
            columns: self.block.iter().zip(as_text).map(column).collect(),
            fraction_read: None,
        }
    }
}

/// Checks blocks, and cuts them into pieces.
struct Pieces {
    blocks: BlockStream,
    last: Piece,
}

impl Pieces {
    fn next(&mut self, plan: &Plan) -> Result<Option<Piece>> {
        let length = |block: &[Values]| block.first().map_or(0, Values::len);
        while self.last.rows.end == length(&self.last.block) {
            let Some(block) = self.blocks.next().transpose()? else { return Ok(None) };
            let (offset, rows) = (self.last.offset + self.last.rows.end as u64, length(&block));
            let (found, wanted) = (block.len(), plan.columns.len().max(1));
            if found != wanted {
                let reason = format!("a block has {found} columns where {wanted} were asked for");
                let error = Problem::unreadable(reason).within(&plan.table_name);
                return Err(error.on_line(offset + 1).into());
            }
            if let Some(index) = block.iter().position(|values| values.len() != rows) {
                let (found, first) = (block[index].len(), &plan.columns[0].name);
                let reason = format!("it has {found} values where {first} has {rows}");
                return Err(plan.error(Problem::unreadable(reason), offset + 1, index).into());
            }
            self.last = Piece { block, rows: 0..0, offset };
        }
        let Piece { block, rows, .. } = &mut self.last;
        *rows = rows.end..length(block).min(rows.end + step_rows(block.len()));
        Ok(Some(self.last.clone()))
    }
}

struct BlockDecoder {
    opener: BlockOpener,
    pieces: Pieces,
    /// What previews have taken from `pieces`, up to the end or an error.
    previewed: VecDeque<Result<Option<Piece>>>,
}

impl Decoder for BlockDecoder {
    fn next_step(&mut self, plan: &Plan) -> Result<Option<Step>> {
        let piece = self.previewed.pop_front().unwrap_or_else(|| self.pieces.next(plan))?;
        Ok(piece.map(|piece| piece.step(plan)))
    }

    /// The first rows are held. Beyond them it takes a second reading.
    fn preview(&mut self, plan: &Plan, visit: &mut dyn FnMut(Step) -> bool) -> Preview {
        let mut show = |piece: &Result<Option<Piece>>| match piece {
            Ok(Some(piece)) if visit(piece.step(plan)) => None,
            Ok(None) => Some(Preview::EndOfFile),
            _ => Some(Preview::Stopped),
        };
        let (mut held, mut rows) = (0, 0);
        while rows * plan.columns.len() < MAX_PREVIEW_VALUES {
            if held == self.previewed.len() {
                self.previewed.push_back(self.pieces.next(plan));
            }
            let piece = &self.previewed[held];
            if let Some(ending) = show(piece) {
                return ending;
            }
            rows += piece.iter().flatten().map(|piece| piece.rows.len()).sum::<usize>();
            held += 1;
        }
        if !self.opener.can_be_read_again {
            return Preview::OutOfSight;
        }
        let Ok(mut again) = self.opener.pieces(plan) else { return Preview::Stopped };
        loop {
            // The blocks may be cut otherwise this time.
            let mut piece = again.next(plan);
            if let Ok(Some(Piece { rows: unseen, .. })) = &mut piece {
                let seen = rows.min(unseen.len());
                (unseen.start, rows) = (unseen.start + seen, rows - seen);
                if unseen.start == unseen.end {
                    continue;
                }
            }
            if let Some(ending) = show(&piece) {
                return ending;
            }
        }
    }
}

//! Fits to tables that are no files: in memory, and from a source written here.

use std::ops::Range;
use std::sync::Arc;

use spprb::io::{MemoryTable, Table, TableRequest, TableSource, Values};
use spprb::models::{Family, Link};
use spprb::regression::{Fit, Input, Options, Passes, Regression};
use spprb::{Error, Generator};

pub const NAMES: [&str; 5] = ["y", "x", "region", "shop", "member"];

/// The row with this number, always the same. A shop's rows are far apart.
fn row(number: usize) -> (i64, f64, &'static str, i64, bool) {
    let mut generator = Generator::new(number as u64);
    let (x, shop) = (generator.standard_normal(), number as i64 % 40);
    let y = x + (shop as f64).sin() + 1.7 * generator.standard_normal() > 0.0;
    (y.into(), x, ["east", "north", "west"][number % 3], (1 << 60) + shop, number % 7 < 3)
}

fn columns(rows: Range<usize>) -> [Values; 5] {
    let rows: Vec<_> = rows.map(row).collect();
    [
        Values::integers(rows.iter().map(|row| row.0)),
        Values::numbers(rows.iter().map(|row| row.1)),
        Values::texts(rows.iter().map(|row| row.2)),
        Values::integers(rows.iter().map(|row| row.3)),
        Values::truths(rows.iter().map(|row| row.4)),
    ]
}

pub fn in_memory(name: &str, rows: Range<usize>) -> MemoryTable {
    let named = NAMES.into_iter().zip(columns(rows));
    named.fold(MemoryTable::new(name), |table, (name, values)| table.column(name, values))
}

pub fn as_csv(rows: Range<usize>) -> String {
    let line = |(y, x, region, shop, member)| format!("{y},{x},{region},{shop},{member}\n");
    NAMES.join(",") + "\n" + &rows.map(row).map(line).collect::<String>()
}

/// Makes its rows 77 at a time, and calls `on_block` before each block.
#[derive(Clone)]
pub struct Simulated {
    pub rows: Range<usize>,
    pub can_be_read_again: bool,
    pub on_block: Arc<dyn Fn(usize) -> spprb::Result<()> + Send + Sync>,
}

impl Simulated {
    pub fn new(rows: Range<usize>, can_be_read_again: bool) -> Self {
        Self { rows, can_be_read_again, on_block: Arc::new(|_| Ok(())) }
    }
}

impl TableSource for Simulated {
    fn name(&self) -> &str {
        "simulated"
    }

    fn can_be_read_again(&self) -> bool {
        self.can_be_read_again
    }

    fn open(&self, request: &TableRequest<'_>) -> spprb::Result<Table<'static>> {
        let (source, mut readings) = (self.clone(), 0);
        Table::from_blocks(request, NAMES, move |wanted| {
            readings += 1;
            assert!(readings == 1 || source.can_be_read_again);
            let Self { rows, on_block, .. } = source.clone();
            Ok(rows.clone().step_by(77).map(move |first| {
                on_block(first)?;
                let all = columns(first..rows.end.min(first + 77));
                Ok(wanted.iter().map(|&column| all[column].clone()).collect())
            }))
        })
    }
}

pub fn logistic(formula: &str) -> Regression {
    Regression::new(Family::Bernoulli(Link::Logit), formula).unwrap()
}

pub fn quick() -> Options {
    Options::new().draws(400).batch_size(500)
}

#[track_caller]
fn assert_says(message: impl ToString, part: &str) {
    let message = message.to_string();
    assert!(message.contains(part), "{message}");
}

#[cfg(feature = "parquet")]
fn write_parquet(path: &std::path::Path, rows: Range<usize>) {
    use parquet::data_type::{BoolType, ByteArrayType, DataType, DoubleType, Int64Type};
    use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};

    fn put<T: DataType>(
        group: &mut SerializedRowGroupWriter<'_, std::fs::File>,
        values: impl Iterator<Item = T::T>,
    ) {
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<T>().write_batch(&values.collect::<Vec<_>>(), None, None).unwrap();
        column.close().unwrap();
    }
    let schema = "message m { required int64 y; required double x; required binary region (UTF8); \
                  required int64 shop; required boolean member; }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let file = std::fs::File::create(path).unwrap();
    let mut writer = SerializedFileWriter::new(file, schema, Arc::default()).unwrap();
    let (mut group, rows) = (writer.next_row_group().unwrap(), || rows.clone().map(row));
    put::<Int64Type>(&mut group, rows().map(|row| row.0));
    put::<DoubleType>(&mut group, rows().map(|row| row.1));
    put::<ByteArrayType>(&mut group, rows().map(|row| row.2.into()));
    put::<Int64Type>(&mut group, rows().map(|row| row.3));
    put::<BoolType>(&mut group, rows().map(|row| row.4));
    group.close().unwrap();
    writer.close().unwrap();
}

#[test]
fn every_source_gives_the_same_bits_with_passes_effects_and_predictions() {
    let folder = tempfile::tempdir().unwrap();
    for (formula, rows) in
        [("y ~ x + region + member", 9_000), ("y ~ 1", 50), ("y ~ x + (1 | shop)", 600)]
    {
        let csv = folder.path().join("t.csv");
        std::fs::write(&csv, as_csv(0..rows)).unwrap();
        let results = |table: Input| {
            let model = logistic(formula).keep_rows(1_000);
            let fit = model.fit([table], quick().passes(Passes::Refine)).unwrap();
            let posterior = fit.posterior().unwrap();
            assert_says(&posterior, "refined in");
            let effects = posterior.effects(0.9).map(|all| all.map(Result::unwrap).collect());
            let effects: Vec<_> = effects.unwrap_or_default();
            assert_eq!(effects.len(), if model.has_groups() { 40 } else { 0 });
            let predicted = posterior.predict(in_memory("new", 0..9), 0.9).unwrap();
            let predicted: Vec<_> = predicted.map(Result::unwrap).collect();
            assert_eq!(predicted[0].nrows(), 9);
            assert!(!posterior.to_string().contains("notice"), "{posterior}");
            (posterior.draws().clone(), effects, predicted)
        };
        let expected = results(csv.into());
        assert!(results(in_memory("t", 0..rows).into()) == expected, "{formula}");
        assert!(results(Input::new(Simulated::new(0..rows, true))) == expected, "{formula}");
        #[cfg(feature = "parquet")]
        {
            let parquet = folder.path().join("t.parquet");
            write_parquet(&parquet, 0..rows);
            assert!(results(parquet.into()) == expected, "{formula}");
        }
    }
}

#[test]
fn a_table_is_recognised_when_given_twice_grown_or_edited() {
    let mut fit = logistic("y ~ x").fit([in_memory("monday", 0..300)], quick()).unwrap();
    fit.update([in_memory("again", 0..300), in_memory("monday", 0..450)]).unwrap();
    fit.update([Input::new(Simulated::new(0..500, false))]).unwrap();
    assert_eq!(fit.rows(), 500);
    let posterior = fit.posterior().unwrap();
    assert_says(&posterior, "skipped again: its 300 rows had already been taken as monday");
    assert_says(&posterior, "monday has grown: 300 rows had already been taken, and 150 more");
    assert_says(fit.update([in_memory("cut", 1..300)]).unwrap_err(), "edited or shortened copy");

    let mut fit = Fit::from_bytes(&fit.to_bytes().unwrap(), quick().as_new(true)).unwrap();
    fit.update([in_memory("monday", 0..500), in_memory("twin", 0..500)]).unwrap();
    assert_eq!(fit.rows(), 1_000);
}

#[test]
fn a_table_too_long_to_hold_is_recognised_to_its_end() {
    let table = |rows: i64, last: i64| {
        let y = (0..rows).map(|row| if row == 2_199_999 { last } else { row * row % 1_009 });
        MemoryTable::new(format!("{rows} rows")).column("y", Values::integers(y))
    };
    let model = Regression::new(Family::Linear, "y ~ 1").unwrap();
    let mut fit = model.fit([table(2_200_000, 0)], Options::new()).unwrap();
    assert_says(fit.update([table(2_200_000, 1)]).unwrap_err(), "edited or shortened copy");
    fit.update([table(2_200_005, 0)]).unwrap();
    assert_eq!(fit.rows(), 2_200_005);
}

#[test]
fn a_fit_goes_to_bytes_and_back_and_its_tables_can_be_given_again() {
    let fit = logistic("y ~ x + (1 | shop)")
        .groups_never_return()
        .fit([in_memory("sales", 0..400)], quick())
        .unwrap();
    let bytes = fit.to_bytes().unwrap();
    let mut loaded = Fit::from_bytes(&bytes, quick()).unwrap();
    assert_eq!(loaded.posterior().unwrap().draws(), fit.posterior().unwrap().draws());
    assert_says(loaded.check_effects().unwrap_err(), "sales is no file, and has not been given");

    loaded.update([in_memory("sales", 0..400)]).unwrap();
    let effects = |fit: &Fit| -> Vec<_> {
        fit.posterior().unwrap().effects(0.9).unwrap().map(Result::unwrap).collect()
    };
    assert_eq!(effects(&loaded), effects(&fit));
    assert!(loaded.to_bytes().unwrap() == bytes);
    for length in [0, 9, bytes.len() - 1] {
        assert!(matches!(Fit::from_bytes(&bytes[..length], quick()), Err(Error::Checkpoint(_))));
    }
}

#[test]
fn a_stream_is_read_once_and_its_errors_arrive_unchanged() {
    let stream = || [Input::new(Simulated::new(0..40, false))];
    let model = logistic("y ~ x + (1 | shop)");
    model.fit(stream(), quick()).unwrap().check_effects().unwrap();
    let fit = model.groups_never_return().fit(stream(), quick()).unwrap();
    assert_says(fit.check_effects().unwrap_err(), "simulated could be read only once");

    let fail = |first| if first < 1_600 { Ok(()) } else { Err(Error::external("link down")) };
    let failing = Simulated { on_block: Arc::new(fail), ..Simulated::new(1_000..3_000, false) };
    let mut fit = logistic("y ~ x + region").fit(stream(), quick()).unwrap();
    assert_eq!(fit.update([Input::new(failing)]).unwrap_err().to_string(), "link down");
    assert_eq!(fit.rows(), 540);
    fit.update([Input::new(Simulated::new(1_000..3_000, false))]).unwrap();
    assert_eq!(fit.rows(), 2_040);
}

#[test]
fn bad_cells_are_named_by_table_row_and_value() {
    let model = Regression::new(Family::Poisson, "y ~ x").unwrap();
    let table = |y: [i64; 4], x: Values| {
        [MemoryTable::new("t").column("y", Values::integers(y)).column("x", x)]
    };
    let error = |y, x| model.fit(table(y, x), quick()).unwrap_err();
    let (y, x) = ([1, 0, 4, 2], Values::numbers([0.5, 1.0, 2.0, 0.0]));
    assert_says(error([1, 0, -4, 2], x.clone()), "t, line 3, column \"y\": must be");
    assert_says(error([1, 0, -4, 2], x), "but is -4");
    let infinite = Values::numbers([0.5, 1.0, 2.0, f64::INFINITY]);
    assert_says(error(y, infinite), "t, line 4, column \"x\": \"inf\" is not a finite number");
    assert_says(error(y, Values::numbers([0.5])), "column \"x\": cannot be read: it has 1 values");
    assert_says(model.fit([MemoryTable::new("t")], quick()).unwrap_err(), "has no columns");
    assert_says(Values::categories([0, 2], &["a", "b"]).unwrap_err(), "below 2");
    for x in [
        Values::numbers([0.5, f64::NAN, 2.0, 0.0]),
        Values::integers([Some(1), None, Some(2), Some(0)]),
        Values::truths([Some(true), None, Some(true), Some(false)]),
        Values::texts([Some("a"), None, Some("NA"), Some("a")]),
        Values::categories([Some(2), None, Some(0), Some(2)], &["a", "unused", "b"]).unwrap(),
    ] {
        assert_says(error(y, x.clone()), "t, line 2, column \"x\": the value is missing");
        let fit = model.fit(table(y, x), quick().drop_missing(true)).unwrap();
        assert_eq!((fit.rows(), fit.posterior().unwrap().draws().names().len()), (3, 2));
    }
}

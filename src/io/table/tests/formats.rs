//! Compressed text and Parquet. `tests/tables/data/make.py` wrote the files.

use super::*;

const SAMPLE: &str = "y site x";

fn sample_rows() -> Vec<String> {
    let row = |row: usize| {
        format!("{} {} {}", row % 2, ["north", "east", "Zürich"][row % 3], row as f64 / 8.0 - 3.0)
    };
    (0..100).filter(|&row| row != 70).map(row).collect()
}

#[track_caller]
fn assert_is_sample(name: &str) {
    let (_file, rows) = on_disk(&fixture(name), SAMPLE);
    for found in [outcome(rows), read_dropping(fixture(name), SAMPLE)].map(Result::unwrap) {
        assert_eq!((found.rows, found.dropped), (sample_rows(), 1), "{name}");
    }
}

#[test]
fn gzip_may_be_padded_with_zeros_but_not_with_anything_else() {
    let text = sales(300).0;
    let (first, second) = text.as_bytes().split_at(777);
    let padded = [gzip(first), vec![0; 9], gzip(second), vec![0; 100_000]].concat();
    assert_eq!(read(&padded, SALES).unwrap(), read(&text, SALES).unwrap());
    assert_refused(read([&padded[..], b"more"].concat(), SALES), &["gzip", "cut or damaged"]);
    let nested = (0..4).fold(text.into_bytes(), |bytes, _| gzip(&bytes));
    assert_refused(read(nested, SALES), &["limit of 3 layers"]);
}

#[test]
fn a_zip_of_one_table_is_read_and_checked() {
    ["macos.zip", "stored.zip", "zip64.zip", "piped.zip"].into_iter().for_each(assert_is_sample);
    assert_refused(read(fixture("two.zip"), SAMPLE), &["2 files", "a.csv", "b.csv"]);
    assert_refused(read(fixture("workbook.zip"), SAMPLE), &["Excel"]);
    assert_refused(read(&fixture("stored.zip")[..900], SAMPLE), &["cut or damaged"]);
    let whole = fixture("stored.zip");
    for at in (0..whole.len()).filter(|at| at % 50 == 0 || *at > whole.len() - 80) {
        let mut bytes = whole.clone();
        bytes[at] ^= 0x81;
        assert!(
            read_dropping(bytes, SAMPLE).map_or(true, |found| found.rows == sample_rows()),
            "{at}"
        );
    }
}

#[cfg(feature = "zstd")]
#[test]
fn zstd_is_read_through_all_its_frames_and_checked() {
    let frame = |bytes: &[u8], window_log: u32| {
        let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
        encoder.include_checksum(true).unwrap();
        encoder.window_log(window_log).unwrap();
        std::io::Write::write_all(&mut encoder, bytes).unwrap();
        encoder.finish().unwrap()
    };
    let text = sales(300).0;
    let (first, second) = text.as_bytes().split_at(777);
    let skipped = b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec();
    let mut frames = [skipped, frame(first, 20), frame(second, 20)].concat();
    assert_eq!(read(&frames, SALES).unwrap(), read(&text, SALES).unwrap());
    assert_refused(read(&frames[..frames.len() - 2], SALES), &["zstd", "cut or damaged"]);
    *frames.last_mut().unwrap() ^= 1;
    assert_refused(read(&frames, SALES), &["zstd", "checksum"]);
    assert_refused(read(frame(first, 28), SALES), &["limit", "zstd window"]);
}

#[cfg(not(feature = "zstd"))]
#[test]
fn zstd_names_its_feature() {
    assert_refused(read(b"\x28\xb5\x2f\xfd", SAMPLE), &["feature `zstd`"]);
}

#[cfg(not(feature = "parquet"))]
#[test]
fn parquet_names_its_feature() {
    assert_refused(read(fixture("gzip.parquet"), SAMPLE), &["feature `parquet`"]);
}

#[cfg(feature = "parquet")]
mod parquet {
    use super::*;

    #[test]
    fn every_codec_and_encoding_reads_as_the_csv() {
        for name in ["snappy", "gzip", "gzip_v2", "lz4"] {
            assert_is_sample(&format!("{name}.parquet"));
        }
        if cfg!(feature = "zstd") {
            assert_is_sample("polars.parquet");
        } else {
            assert_refused(read(fixture("polars.parquet"), SAMPLE), &["feature `zstd`"]);
        }
        assert_refused(read(fixture("brotli.parquet"), SAMPLE), &["Brotli"]);
        assert_refused(read(fixture("snappy.parquet"), SAMPLE), &["line 71", "\"x\"", "missing"]);
    }

    #[test]
    fn each_type_has_its_value() {
        let cells = |file: &str, wanted: Wanted| {
            let (bytes, options) = (fixture(file), ReadOptions::default());
            outcome(select(&bytes[..], &[wanted], &options, OnMissing::Drop)?)
        };
        let instants = ["2024-02-29 13:05:09.25", "1969-12-31 23:59:59"];
        for (wanted, expected) in [
            (Wanted::new("flag"), ["1", "0"]),
            (Wanted::new("small"), ["-128", "7"]),
            (Wanted::new("u32"), ["4294967295", "0"]),
            (Wanted::text("u64"), ["18446744073709551615", "0"]),
            (Wanted::text("id"), ["9007199254740993", "9007199254740992"]),
            (Wanted::new("half"), ["1.5", "-0.25"]),
            (Wanted::new("single"), ["0.1", "-2"]),
            (Wanted::text("single"), ["0.1", "-2"]),
            (Wanted::new("price"), ["19.99", "-0.05"]),
            (Wanted::text("price"), ["19.99", "-0.05"]),
            (Wanted::new("wide"), ["12345678901234567000", "-0.000000001"]),
            (Wanted::new("money"), ["$1,234.50", "($7.00)"]),
            (Wanted::number("money"), ["1234.5", "-7"]),
            (Wanted::new("day"), ["11016", "-25508"]),
            (Wanted::text("day"), ["2000-02-29", "1900-03-01"]),
            (Wanted::text("instant"), instants),
            (Wanted::text("clock"), ["08:30:00", "23:59:59.005"]),
            (Wanted::new("key"), [&*format!("{:032x}", 255), &*format!("{:032x}", 1)]),
            (Wanted::new("last"), ["5", "6"]),
        ] {
            assert_eq!(cells("types.parquet", wanted).unwrap().rows, expected);
        }
        assert_eq!(cells("spark.parquet", Wanted::text("instant")).unwrap().rows, instants);
        assert_eq!(cells("spark.parquet", Wanted::new("price")).unwrap().rows, ["19.99", "-0.05"]);
        assert_refused(cells("types.parquet", Wanted::new("odd")), &["line 2", "\"inf\""]);
        for name in ["list", "record"] {
            assert_refused(cells("types.parquet", Wanted::new(name)), &[name, "lists or records"]);
        }
    }

    #[test]
    fn a_damaged_file_is_an_error_or_keeps_its_shape() {
        for name in ["snappy.parquet", "lz4.parquet"] {
            let whole = fixture(name);
            assert_refused(
                read(&whole[..whole.len() - 1], SAMPLE),
                &["cut or still being written"],
            );
            for at in (4..whole.len()).step_by(3) {
                let mut bytes = whole.clone();
                bytes[at] = 0xff;
                let rows = read_dropping(bytes, SAMPLE)
                    .map(|found| found.rows.len() as u64 + found.dropped);
                assert_eq!(rows.unwrap_or(100), 100, "{name} at {at}");
            }
        }
    }

    #[test]
    fn a_page_that_claims_gigabytes_is_refused_before_it_is_allocated() {
        let mut bytes = fixture("gzip.parquet");
        // The first page's unpacked size follows the magic number and the page's type.
        bytes[7..12].copy_from_slice(&[0xfe, 0xff, 0xff, 0xff, 0x0f]);
        assert_refused(read(bytes, SAMPLE), &["limit", "bytes in a Parquet page"]);
    }
}

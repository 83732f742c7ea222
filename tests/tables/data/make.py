"""Writes the binary tables in this folder. Needs pyarrow, pandas, polars and the `zip` program."""

import datetime as dt
import io
import subprocess
import uuid
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd  # type: ignore[import-untyped]
import polars as pl
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]

HERE = Path(__file__).parent
ROWS = range(100)
# The tests make the same rows with `sample_rows`.
SAMPLE = pa.table(
    {
        "y": [row % 2 for row in ROWS],
        "site": [["north", "east", "Zürich"][row % 3] for row in ROWS],
        "x": [None if row == 70 else row / 8 - 3 for row in ROWS],
    }
)


def write(name: str, table: Any, **options: Any) -> None:
    pq.write_table(table, HERE / name, store_schema=False, write_statistics=False, **options)


def parquet_files() -> None:
    write("snappy.parquet", SAMPLE, row_group_size=33, data_page_size=64, write_batch_size=8)
    write("gzip.parquet", SAMPLE, compression="gzip")
    write("gzip_v2.parquet", SAMPLE, compression="gzip", data_page_version="2.0")
    write("brotli.parquet", SAMPLE, compression="brotli")
    encodings = {"y": "DELTA_BINARY_PACKED", "site": "DELTA_BYTE_ARRAY", "x": "BYTE_STREAM_SPLIT"}
    write("lz4.parquet", SAMPLE, compression="lz4", use_dictionary=False, column_encoding=encodings)
    frame = pl.DataFrame(SAMPLE).with_columns(pl.col("site").cast(pl.Categorical))
    frame.write_parquet(HERE / "polars.parquet")

    instants = [dt.datetime(2024, 2, 29, 13, 5, 9, 250000), dt.datetime(1969, 12, 31, 23, 59, 59)]
    wide = [Decimal("12345678901234567890.123456789"), Decimal("-0.000000001")]
    columns = {
        "flag": pa.array([True, False]),
        "small": pa.array([-128, 7], pa.int8()),
        "u32": pa.array([2**32 - 1, 0], pa.uint32()),
        "u64": pa.array([2**64 - 1, 0], pa.uint64()),
        "id": pa.array([2**53 + 1, 2**53], pa.int64()),
        "half": pa.array([1.5, -0.25], pa.float32()).cast(pa.float16()),
        "single": pa.array([0.1, -2.0], pa.float32()),
        "price": pa.array([Decimal("19.99"), Decimal("-0.05")], pa.decimal128(7, 2)),
        "wide": pa.array(wide, pa.decimal128(38, 9)),
        "money": pa.array(["$1,234.50", "($7.00)"]),
        "day": pa.array([dt.date(2000, 2, 29), dt.date(1900, 3, 1)]),
        "instant": pa.array(instants, pa.timestamp("us")),
        "clock": pa.array([dt.time(8, 30), dt.time(23, 59, 59, 5000)], pa.time32("ms")),
        "key": pa.array([uuid.UUID(int=255).bytes, uuid.UUID(int=1).bytes], pa.binary(16)),
        "odd": pa.array([float("nan"), float("inf")]),
        "list": pa.array([[1], [2, 3]]),
        "record": pa.array([{"a": 1, "b": 2}, {"a": 3, "b": 4}]),
        "last": pa.array([5.0, 6.0]),
    }
    write("types.parquet", pa.table(columns))
    spark = pa.table({name: columns[name] for name in ["flag", "instant", "price"]})
    write(
        "spark.parquet", spark, use_deprecated_int96_timestamps=True, store_decimal_as_integer=True
    )


def frames() -> None:
    """Data frames, with what their libraries add to Parquet's own types."""
    sizes = ["tin", "bronze", "silver", "gold"]
    minutes = pd.to_timedelta(range(60), unit="min")
    frame = pd.DataFrame(
        {
            "y": [row + (-1) ** (row // 3) / 10 for row in range(60)],
            "s": minutes.as_unit("s"),
            "ms": minutes.as_unit("ms"),
            "when": pd.Timestamp("2024-02-29", tz="Europe/Paris") + minutes,
            "size": pd.Categorical(["gold", "tin", "bronze"] * 20, sizes, ordered=True),
            "region": ["EU", "NA"] * 30,
            "flag": [row % 5 == 0 for row in range(60)],
        },
        index=pd.Index([row * row for row in range(60)], name="id"),
    )
    frame.to_parquet(HERE / "pandas.parquet", write_statistics=False)
    column = pl.Series(list(frame["size"]), dtype=pl.Enum(sizes))
    pl.DataFrame({"size": column}).write_parquet(HERE / "enum.parquet")


def zip_files() -> None:
    text = pl.DataFrame(SAMPLE).write_csv().encode()
    archives = {
        "macos.zip": {
            "t/": b"",
            "t/t.csv": text,
            "__MACOSX/t/._t.csv": b"\0",
            "t/.DS_Store": b"\0",
        },
        "two.zip": {"a.csv": text, "b.csv": text},
        "workbook.zip": {"[Content_Types].xml": b"", "xl/workbook.xml": b""},
    }
    for name, entries in archives.items():
        with zipfile.ZipFile(HERE / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.comment = b"made for a test"
            for entry, contents in entries.items():
                archive.writestr(entry, contents)
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w") as archive:
        archive.writestr("t.csv", text)
    (HERE / "stored.zip").write_bytes(stored.getvalue())
    # From standard input, `zip` writes zip64; to a pipe, it puts the sizes after the data.
    (HERE / "zip64.zip").unlink(missing_ok=True)
    subprocess.run(["zip", "-q", "-fz", HERE / "zip64.zip", "-"], input=text, check=True)
    piped = subprocess.run(["zip", "-q"], input=text, capture_output=True, check=True)
    (HERE / "piped.zip").write_bytes(piped.stdout)


if __name__ == "__main__":
    parquet_files()
    frames()
    zip_files()

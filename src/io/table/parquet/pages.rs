//! Reads a column's pages, and checks their sizes before the `parquet` crate allocates by them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use crate::io::Problem;
use crate::io::table::cell::text_of;

/// Writers aim at 1 MiB, but some make one page of a whole row group.
const MAX_PAGE_BYTES: usize = 256 << 20;
/// Each column holds a page, so many columns share this much, down to the least a page may have.
const MAX_HELD_BYTES: usize = 1 << 30;
const LEAST_PAGE_BYTES: usize = 4 << 20;
/// Dictionaries and the lengths of delta-coded texts are decoded whole, at up to 32 bytes a value.
const BYTES_A_DECODED_VALUE: usize = 32;
/// So many are allowed however wide the table is. Writers end a dictionary soon after 1 MiB.
const LEAST_DECODED_VALUES: usize = 1 << 19;
const HEADER_BUFFER_BYTES: usize = 512;

/// A file that several threads read, each at its own place.
#[derive(Clone)]
pub(super) struct SharedFile {
    file: Arc<Mutex<File>>,
    pub(super) length: u64,
    at: u64,
}

impl SharedFile {
    pub(super) fn new(file: File) -> io::Result<Self> {
        Ok(Self { length: file.metadata()?.len(), file: Arc::new(Mutex::new(file)), at: 0 })
    }

    pub(super) fn read_at(&self, at: u64, length: usize) -> io::Result<Vec<u8>> {
        if at.saturating_add(length as u64) > self.length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut bytes = vec![0; length];
        Self { at, ..self.clone() }.read_exact(&mut bytes).map(|()| bytes)
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.at))?;
        file.read(buffer).inspect(|&count| self.at += count as u64)
    }
}

struct Bounded {
    file: SharedFile,
    max_page_bytes: usize,
}

impl Length for Bounded {
    fn len(&self) -> u64 {
        self.file.length
    }
}

impl ChunkReader for Bounded {
    type T = BufReader<SharedFile>;

    /// This is asked for at each page's header. In Thrift's compact form that starts with three
    /// integers: the type, and the sizes unpacked and packed.
    fn get_read(&self, at: u64) -> Result<Self::T> {
        let file = SharedFile { at, ..self.file.clone() };
        let mut reader = BufReader::with_capacity(HEADER_BUFFER_BYTES, file);
        let mut header = reader.fill_buf()?;
        for _ in 0..3 {
            header = header.strip_prefix(b"\x15").ok_or_else(damaged)?;
            if varint(&mut header).ok_or_else(damaged)? / 2 > self.max_page_bytes as u64 {
                return Err(too_large("bytes in a Parquet page", self.max_page_bytes));
            }
        }
        Ok(reader)
    }

    fn get_bytes(&self, at: u64, length: usize) -> Result<Bytes> {
        Ok(self.file.read_at(at, length)?.into())
    }
}

/// One column of one row group.
pub(super) struct Pages {
    reader: SerializedPageReader<Bounded>,
    max_page_bytes: usize,
    is_gzipped: bool,
    has_levels: bool,
    has_dictionary: bool,
}

impl Pages {
    /// `columns` is how many are being read at once.
    pub(super) fn new(
        file: &SharedFile,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        columns: usize,
    ) -> Result<Self> {
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        if start < 0 || chunk.compressed_size() < 0 {
            return Err(damaged());
        }
        // The crate would inflate a page without bound, so that is done here.
        let is_gzipped = matches!(chunk.compression(), Compression::GZIP(_));
        let codec = if is_gzipped { Compression::UNCOMPRESSED } else { chunk.compression() };
        let chunk = chunk.clone().into_builder().set_compression(codec).build()?;
        let max_page_bytes = (MAX_HELD_BYTES / columns).clamp(LEAST_PAGE_BYTES, MAX_PAGE_BYTES);
        let bounded = Arc::new(Bounded { file: file.clone(), max_page_bytes });
        Ok(Self {
            reader: SerializedPageReader::new(bounded, &chunk, rows, None)?,
            max_page_bytes,
            is_gzipped,
            has_levels: chunk.column_descr().max_def_level() > 0,
            has_dictionary: false,
        })
    }

    /// The strings of a column's dictionary, in its order. Each stands after its length.
    pub(super) fn dictionary(mut self) -> Result<Vec<String>> {
        let Some(page) = self.get_next_page()?.filter(Page::is_dictionary_page) else {
            return Ok(Vec::new());
        };
        let mut rest = &page.buffer()[..];
        let mut next = || {
            let length = u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?);
            Some(text_of(rest.split_off(..length as usize)?).into_owned())
        };
        (0..page.num_values()).map(|_| next().ok_or_else(damaged)).collect()
    }

    fn inflate(&self, page: &mut Page) -> Result<()> {
        let (buf, levels) = match page {
            Page::DataPageV2 { is_compressed: false, .. } => return Ok(()),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        };
        let (levels, packed) = buf.split_at_checked(levels).ok_or_else(damaged)?;
        let (mut bytes, limit) = (levels.to_vec(), self.max_page_bytes);
        if !packed.is_empty()
            && MultiGzDecoder::new(packed).take(limit as u64).read_to_end(&mut bytes)? == limit
        {
            return Err(too_large("bytes in a Parquet page", limit));
        }
        *buf = bytes.into();
        Ok(())
    }

    fn check(&mut self, page: &Page) -> Result<()> {
        let count = page.num_values() as usize;
        let limit = (self.max_page_bytes / BYTES_A_DECODED_VALUE).max(LEAST_DECODED_VALUES);
        let length_lists = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => 0,
        };
        // A dictionary's value takes at least a byte in the page.
        let is_dictionary = page.is_dictionary_page();
        if is_dictionary && count > page.buffer().len() {
            return Err(damaged());
        }
        if (is_dictionary || length_lists > 0) && count > limit {
            return Err(too_large("values in a Parquet dictionary or page of texts", limit));
        }
        self.has_dictionary |= is_dictionary;
        let has_codes =
            matches!(page.encoding(), Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY);
        let mut values = self.values_of(page).ok_or_else(damaged)?;
        let are_lists_sound = (0..length_lists).all(|_| skip_deltas(&mut values, count).is_some());
        if are_lists_sound && (self.has_dictionary || !has_codes) { Ok(()) } else { Err(damaged()) }
    }

    /// A page's bytes after the levels that mark its nulls.
    fn values_of<'p>(&self, page: &'p Page) -> Option<&'p [u8]> {
        let levels = match page {
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                *def_levels_byte_len as usize + *rep_levels_byte_len as usize
            }
            Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } if self.has_levels => {
                4 + u32::from_le_bytes(*buf.first_chunk()?) as usize
            }
            Page::DataPage { num_values, .. } if self.has_levels => num_values.div_ceil(8) as usize,
            _ => 0,
        };
        page.buffer().get(levels..)
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.reader.get_next_page()? else { return Ok(None) };
        if self.is_gzipped {
            self.inflate(&mut page)?;
        }
        self.check(&page).map(|()| Some(page))
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.reader.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.reader.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

/// Steps over a list in the encoding `DELTA_BINARY_PACKED`; `None` if it claims over `most` values.
fn skip_deltas(bytes: &mut &[u8], most: usize) -> Option<()> {
    let (block, parts, count, _first) =
        (varint(bytes)?, varint(bytes)?, varint(bytes)?, varint(bytes)?);
    let part = block.checked_div(parts).filter(|&part| part > 0 && count <= most as u64)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _least = varint(bytes)?;
        for &width in bytes.split_off(..usize::try_from(parts).ok()?)? {
            let length = if left > 0 { part.checked_mul(width.into())? / 8 } else { 0 };
            bytes.split_off(..usize::try_from(length).ok()?)?;
            left = left.saturating_sub(part);
        }
    }
    Some(())
}

/// Takes an integer of seven bits a byte from the front.
fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = 1 + bytes.iter().take(10).position(|byte| byte & 0x80 == 0)?;
    let digits = bytes.split_off(..length)?.iter().rev();
    Some(digits.fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)))
}

pub(super) fn damaged() -> ParquetError {
    ParquetError::General("a size or a count is wrong".to_owned())
}

fn too_large(what: &'static str, limit: usize) -> ParquetError {
    ParquetError::External(Box::new(Problem::TooLarge { what, limit }))
}

#[cfg(test)]
mod tests {
    use parquet::data_type::FloatType;
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::file::writer::SerializedFileWriter;
    use parquet::schema::parser::parse_message_type;

    use super::*;

    #[test]
    fn a_full_dictionary_is_read_in_the_widest_table() {
        let (file, rows) = (tempfile::tempfile().unwrap(), 270_000);
        let schema = Arc::new(parse_message_type("message m { required float x; }").unwrap());
        let mut writer = SerializedFileWriter::new(&file, schema, Arc::default()).unwrap();
        let mut group = writer.next_row_group().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        let values = Vec::from_iter((0..rows).map(|row| row as f32));
        column.typed::<FloatType>().write_batch(&values, None, None).unwrap();
        column.close().and_then(|()| group.close()).and_then(|_| writer.close()).unwrap();
        let reader = SerializedFileReader::new(file.try_clone().unwrap()).unwrap();
        let (file, chunk) =
            (SharedFile::new(file).unwrap(), reader.metadata().row_group(0).column(0));
        let pages = Pages::new(&file, chunk, rows, crate::Parameters::MAX).unwrap();
        let counts = Vec::from_iter(pages.map(|page| page.unwrap().num_values()));
        assert!(counts[0] >= 1 << 18 && counts[1..].iter().sum::<u32>() == rows as u32);
    }
}

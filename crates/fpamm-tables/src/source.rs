//! Where a table's bytes come from, and how they become text.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::Problem;
use crate::frame::{Column, Frame};

const CHUNK_BYTES: usize = 1 << 16;
pub(crate) const MAX_ROW_BYTES: usize = 16 << 20;

#[derive(Clone, Debug)]
enum Origin {
    File(PathBuf),
    Bytes(Arc<[u8]>),
    Frame(Arc<Frame>),
}

/// A file, or bytes that stand for one. It may be read more than once.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    origin: Origin,
}

impl Source {
    /// The most bytes in a table: 4 GB.
    pub const MAX_BYTES: u64 = 4 << 30;

    /// The file at `path`. A pipe is read to its end now, up to 256 MB, because it cannot be read twice.
    ///
    /// # Errors
    /// If it does not exist, is a folder, or is too large.
    pub fn file(path: impl AsRef<Path>) -> Result<Self, Problem> {
        let path = path.as_ref();
        let source = Self { name: path.display().to_string(), origin: Origin::File(path.to_owned()) };
        let found = path.metadata().map_err(|error| source.unreadable(&error))?;
        if found.is_dir() {
            Err(source.problem("it is a folder, not a file"))
        } else if found.len() > Self::MAX_BYTES {
            Err(source.problem("it is larger than 4 GB, the limit for a file"))
        } else if found.is_file() {
            Ok(source)
        } else {
            Ok(Self { origin: Origin::Bytes(source.read_all(256 << 20)?), ..source })
        }
    }

    /// Bytes that messages will call `name`.
    pub fn bytes(name: impl Into<String>, bytes: impl Into<Arc<[u8]>>) -> Self {
        Self { name: name.into(), origin: Origin::Bytes(bytes.into()) }
    }

    /// A table as named columns. Messages count its rows from 0, and its bytes are those of a CSV file.
    #[doc(hidden)]
    pub fn columns(name: impl Into<String>, columns: Vec<(String, Arc<Column>)>) -> Self {
        Self { name: name.into(), origin: Origin::Frame(Arc::new(Frame::new(columns))) }
    }

    /// How many rows it has, if that is known without reading it.
    #[doc(hidden)]
    pub fn rows(&self) -> Option<usize> {
        self.frame().map(|frame| frame.rows)
    }

    pub(crate) fn frame(&self) -> Option<&Arc<Frame>> {
        if let Origin::Frame(frame) = &self.origin { Some(frame) } else { None }
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its path, if it is an ordinary file.
    pub fn path(&self) -> Option<&Path> {
        if let Origin::File(path) = &self.origin { Some(path) } else { None }
    }

    /// Its bytes, from the start.
    ///
    /// # Errors
    /// If the file cannot be opened.
    pub fn reader(&self) -> Result<Box<dyn Read + Send>, Problem> {
        Ok(match &self.origin {
            Origin::File(path) => Box::new(File::open(path).map_err(|error| self.unreadable(&error))?),
            Origin::Bytes(bytes) => Box::new(Cursor::new(Arc::clone(bytes))),
            Origin::Frame(frame) => {
                Box::new(Cursor::new(frame.to_csv().map_err(|error| self.problem(error.to_string()))?))
            }
        })
    }

    /// All of its bytes.
    ///
    /// # Errors
    /// If it cannot be read, or has more than `most_bytes`.
    pub fn read_all(&self, most_bytes: u64) -> Result<Arc<[u8]>, Problem> {
        let too_large =
            || self.problem(format!("it is larger than {} MB, the limit for this kind of file", most_bytes >> 20));
        if self.path().and_then(|path| path.metadata().ok()).is_some_and(|found| found.len() > most_bytes) {
            return Err(too_large());
        }
        let mut bytes = Vec::new();
        self.reader()?
            .take(most_bytes.saturating_add(1))
            .read_to_end(&mut bytes)
            .map_err(|error| self.unreadable(&error))?;
        if bytes.len() as u64 > most_bytes { Err(too_large()) } else { Ok(bytes.into()) }
    }

    /// All of its text, from UTF-8, UTF-16 or Windows-1252.
    ///
    /// # Errors
    /// If it cannot be read, is not text, or has more than `most_bytes`.
    pub fn read_text(&self, most_bytes: u64) -> Result<String, Problem> {
        let (mut lines, mut text) =
            (Lines::open(&Self::bytes(self.name(), self.read_all(most_bytes)?))?, String::new());
        while lines.append_to(&mut text).map_err(|cause| self.problem(cause))? {}
        Ok(text)
    }

    pub(crate) fn problem(&self, cause: impl Into<String>) -> Problem {
        Problem::new(self.name(), None, cause)
    }

    fn unreadable(&self, error: &io::Error) -> Problem {
        match error.kind() {
            io::ErrorKind::NotFound => self.problem("there is no such file"),
            _ => self.problem(format!("cannot read it: {error}")),
        }
    }

    pub(crate) fn first_bytes(&self) -> Result<Vec<u8>, Problem> {
        let mut first = Vec::new();
        if self.frame().is_none() {
            self.reader()?.take(64).read_to_end(&mut first).map_err(|error| self.unreadable(&error))?;
        }
        Ok(first)
    }
}

/// A source's text, some whole lines at a time.
pub(crate) struct Lines {
    reader: Box<dyn Read + Send>,
    pending: Vec<u8>,
    finished: bool,
}

impl Lines {
    pub fn open(source: &Source) -> Result<Self, Problem> {
        let first = source.first_bytes()?;
        let (encoding, mark) = match (Encoding::for_bom(&first), &first[..]) {
            (Some((encoding, mark)), _) => (Some(encoding).filter(|&found| found != encoding_rs::UTF_8), mark),
            (None, [1..=255, 0, ..]) => (Some(UTF_16LE), 0),
            (None, [0, 1..=255, ..]) => (Some(UTF_16BE), 0),
            (None, _) => (None, 0),
        };
        let mut reader = if source.frame().is_some() { Box::new(io::empty()) } else { source.reader()? };
        reader.read_exact(&mut [0; 3][..mark]).map_err(|error| source.unreadable(&error))?;
        if encoding.is_some() {
            reader = Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(reader));
        }
        Ok(Self { reader, pending: Vec::new(), finished: false })
    }

    /// Adds more lines to `text`, and says whether there were any.
    pub fn append_to(&mut self, text: &mut String) -> Result<bool, String> {
        let mut end = None;
        while end.is_none() && !self.finished {
            let known = self.pending.len();
            if known > MAX_ROW_BYTES {
                return Err("a row is longer than 16 MB".to_owned());
            }
            let read = self.reader.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.pending);
            self.finished = read.map_err(|error| format!("cannot read it: {error}"))? < CHUNK_BYTES;
            if memchr::memchr(0, &self.pending[known..]).is_some() {
                return Err("it is not a text file or an xlsx workbook, or it is damaged".to_owned());
            }
            // The last byte is kept back, since it may be the first half of a CR LF.
            let searched = &self.pending[known..self.pending.len().saturating_sub(1).max(known)];
            end = memchr::memrchr2(b'\n', b'\r', searched).map(|last| known + last + 1);
        }
        let end = end
            .filter(|_| !self.finished)
            .map_or(self.pending.len(), |end| end + usize::from(self.pending[end] == b'\n'));
        match std::str::from_utf8(&self.pending[..end]) {
            Ok(valid) => text.push_str(valid),
            Err(_) => {
                // Byte by byte, so that a name reads the same in every row of a file that mixes the two.
                for chunk in self.pending[..end].utf8_chunks() {
                    text.push_str(chunk.valid());
                    text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
                }
            }
        }
        self.pending.drain(..end);
        Ok(end > 0)
    }
}

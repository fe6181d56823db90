//! Opens a file or a stream, and unpacks it according to its content, whatever it is called.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use super::bgzf;
use crate::error::{At, Error, Result};

pub type Bytes = Box<dyn Read + Send>;

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub(super) bytes: Bytes,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input", io::stdin());
        }
        Self::new(path.display().to_string(), File::open(path).at(format_args!("cannot open {}", path.display()))?)
    }

    pub fn new(name: impl Into<String>, bytes: impl Read + Send + 'static) -> Result<Self> {
        let name = name.into();
        let bytes = unpack(Box::new(bytes)).at(&name)?;
        Ok(Self { name, bytes })
    }
}

/// The first bytes of a stream, and the stream with them put back.
pub fn peek(mut bytes: Bytes, count: u64) -> Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes))))
}

fn unpack(mut bytes: Bytes) -> Result<Bytes> {
    // Twice, since a download is sometimes compressed again on its way.
    for _ in 0..2 {
        let start;
        (start, bytes) = peek(bytes, bgzf::HEADER as u64)?;
        bytes = match start[..] {
            _ if bgzf::block_size(&start).is_some() => Box::new(bgzf::Reader::new(bytes)),
            [0x1f, 0x8b, ..] => Box::new(Explained("gzip", flate2::read::MultiGzDecoder::new(bytes))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(Explained("zstd", zstd::Decoder::new(bytes)?)),
            [b'P', b'K', 3, 4, ..] => return Err(unreadable("a zip archive or a spreadsheet")),
            [b'B', b'Z', b'h', ..] => return Err(unreadable("compressed with bzip2")),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => return Err(unreadable("compressed with xz")),
            _ => break,
        };
    }
    Ok(bytes)
}

fn unreadable(what: &str) -> Error {
    Error::input(format!("the file is {what}. Unpack it or save it as text; gzip, bgzip and zstd are read as they are"))
}

pub fn truncated(sign: &str) -> Error {
    Error::input(format!("the file is truncated: {sign}. Copy or download it again"))
}

pub fn corrupt(sign: impl std::fmt::Display) -> Error {
    Error::input(format!("the file is damaged: {sign}. Copy or download it again"))
}

/// Puts a decompressor's complaints in a user's terms.
struct Explained<R>(&'static str, R);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() || error.get_ref().is_some_and(|inner| inner.is::<Error>()) => error,
            io::ErrorKind::UnexpectedEof => truncated(&format!("its {} stream stops early", self.0)).into(),
            _ => corrupt(format_args!("{} says '{error}'", self.0)).into(),
        })
    }
}

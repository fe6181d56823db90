//! Looks at the start of a stream, and undoes the compression that it finds there.

use std::io::{self, Cursor, Read};

use super::bgzf;
use super::damage::{corrupt, is_passed_on, truncated};
use crate::error::{Error, Result};

pub type Bytes = Box<dyn Read + Send>;

/// As [`peek`], but a failure is left for whoever reads on, and can say where it is.
pub fn peek_leniently(mut bytes: Bytes, count: u64) -> (Vec<u8>, Bytes) {
    let mut start = Vec::new();
    let rest: Bytes = match bytes.by_ref().take(count).read_to_end(&mut start) {
        Ok(_) => bytes,
        Err(error) => Box::new(Failing(error.into())),
    };
    (start.clone(), Box::new(Cursor::new(start).chain(rest)))
}

pub struct Failing(pub Error);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.clone().into())
    }
}

/// The first bytes of a stream, and the stream with them put back.
pub fn peek(mut bytes: Bytes, count: u64) -> Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes))))
}

pub fn unpack(mut bytes: Bytes) -> Result<Bytes> {
    // Twice, since a download is sometimes compressed again on its way.
    for _ in 0..2 {
        let start;
        (start, bytes) = peek(bytes, bgzf::HEADER as u64)?;
        bytes = match start[..] {
            _ if bgzf::block_size(&start).is_some() => Box::new(bgzf::Reader::new(bytes)),
            [0x1f, 0x8b, ..] => Box::new(Explained("gzip", flate2::read::MultiGzDecoder::new(bytes))),
            // pzstd starts with a skippable frame (RFC 8878, section 3.1.2).
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(Explained("zstd", zstd::Decoder::new(bytes)?))
            }
            [b'B', b'Z', b'h', ..] => return Err(unreadable("compressed with bzip2")),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => return Err(unreadable("compressed with xz")),
            _ => break,
        };
    }
    Ok(bytes)
}

pub fn unreadable(what: &str) -> Error {
    Error::input(format!(
        "the file is {what}. Unpack it or save it as text; gzip, bgzip, zstd, zip and tar are read as they are"
    ))
}

/// Puts a decompressor's complaints in a user's terms.
struct Explained<R>(&'static str, R);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            _ if is_passed_on(&error) => error,
            io::ErrorKind::UnexpectedEof => truncated(&format!("its {} stream stops early", self.0)).into(),
            _ => corrupt(format_args!("{} says '{error}'", self.0)).into(),
        })
    }
}

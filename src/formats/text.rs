//! Text as people save it: byte-order marks, UTF-16, Latin-1, and the line ends of any system.

use std::borrow::Cow;
use std::io::{self, Read};

use bytesize::ByteSize;
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::input::Input;
use super::limits::LINES;
use super::unpack::{Bytes, peek, peek_leniently};
use crate::error::{At, Error, Result};

/// All of a text that must be held in memory. One of more than `limit` bytes is refused.
pub fn read_text(Input { name, bytes, .. }: Input, limit: ByteSize) -> Result<String> {
    let mut content = Vec::new();
    normalise(bytes).at(&name)?.take(limit.0 + 1).read_to_end(&mut content).at(&name)?;
    if content.len() as u64 > limit.0 {
        let cause = format!("it holds over {} of text, too much for a file of this kind", limit.display().si());
        return Err(Error::input(cause).at(name));
    }
    LINES.check(memchr::memchr_iter(b'\n', &content).count()).at(name)?;
    Ok(String::from_utf8(content).unwrap_or_else(|other| decode(other.as_bytes()).into_owned()))
}

/// Gives UTF-8 or Latin-1 bytes without a mark, in lines that end in LF or CRLF.
pub fn normalise(bytes: Bytes) -> Result<Bytes> {
    let (start, bytes) = peek(bytes, 4)?;
    let mut decoder = DecodeReaderBytesBuilder::new();
    let bytes: Bytes = match start[..] {
        [0xef, 0xbb, 0xbf, ..] => Box::new(decoder.utf8_passthru(true).strip_bom(true).build(bytes)),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, _, 0] => Box::new(decoder.encoding(Some(UTF_16LE)).build(bytes)),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, _] => Box::new(decoder.encoding(Some(UTF_16BE)).build(bytes)),
        _ => bytes,
    };
    let (start, whole) = peek_leniently(bytes, 1 << 16);
    let old_mac = !start.contains(&b'\n') && start.split_last().is_some_and(|(_, before)| before.contains(&b'\r'));
    Ok(if old_mac { Box::new(ReturnsAsNewlines(whole)) } else { whole })
}

/// Whether it is like `12.000`, which is twelve in some countries and twelve thousand in others.
pub fn may_be_thousands(number: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    number.split_once('.').is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len()) && !first.starts_with('0') && rest.len() == 3 && digits(first) && digits(rest)
    })
}

/// What is not UTF-8 is taken for Windows' Latin-1.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// A short, printable piece of a user's text, for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    const LENGTH: usize = 40;
    let text: String = decode(&bytes[..bytes.len().min(LENGTH)]).escape_debug().collect();
    if bytes.len() > LENGTH { format!("'{text}…'") } else { format!("'{text}'") }
}

struct ReturnsAsNewlines<R>(R);

impl<R: Read> Read for ReturnsAsNewlines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}

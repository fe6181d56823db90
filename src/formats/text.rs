//! Text as people save it: byte-order marks, UTF-16, Latin-1, and the line ends of any system.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read, Take};

use bytesize::ByteSize;
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::input::Input;
use super::limits::LINES;
use super::unpack::{ByteStream, peek, peek_leniently};
use crate::error::{At, Error, Result};

/// The kind of line end is told from this many of a text's first bytes.
const LINE_END_SNIFF_BYTES: u64 = 1 << 16;

/// A message quotes at most this many bytes of a user's text.
const EXCERPT_BYTES: usize = 40;

/// Reads all of a text that must be held in memory. One of more than `limit` bytes is refused.
pub fn read_text(input: Input, limit: ByteSize) -> Result<String> {
    Ok(TextPieces::new(input, limit)?.next_piece(usize::MAX)?.unwrap_or_default())
}

/// Reads a text some whole lines at a time. One of more than `limit` bytes is refused.
pub struct TextPieces {
    name: String,
    /// One byte beyond the limit is let through, which shows that there is more.
    bytes: Take<BufReader<ByteStream>>,
    limit: ByteSize,
    /// How many lines have ended so far.
    pub lines: usize,
}

impl TextPieces {
    pub fn new(Input { name, bytes, .. }: Input, limit: ByteSize) -> Result<Self> {
        let bytes = BufReader::new(normalise(bytes).at(&name)?).take(limit.0 + 1);
        Ok(Self { name, bytes, limit, lines: 0 })
    }

    /// Gives so many bytes and the rest of their last line, or `None` at the end.
    pub fn next_piece(&mut self, length: usize) -> Result<Option<String>> {
        let mut piece = Vec::new();
        self.bytes.by_ref().take(length as u64).read_to_end(&mut piece).at(&self.name)?;
        self.bytes.read_until(b'\n', &mut piece).at(&self.name)?;
        if self.bytes.limit() == 0 {
            let cause =
                format!("it holds over {} of text, too much for a file of this kind", self.limit.display().si());
            return Err(Error::input(cause).at(&self.name));
        }
        self.lines += memchr::memchr_iter(b'\n', &piece).count();
        LINES.check(self.lines).at(&self.name)?;
        let text = String::from_utf8(piece).unwrap_or_else(|not_utf8| decode(not_utf8.as_bytes()).into_owned());
        Ok(Some(text).filter(|text| !text.is_empty()))
    }
}

/// Gives UTF-8 or Latin-1 bytes without a byte-order mark, in lines that end in LF or CRLF.
pub fn normalise(bytes: ByteStream) -> Result<ByteStream> {
    let (start, bytes) = peek(bytes, 4)?;
    let mut decoder = DecodeReaderBytesBuilder::new();
    // UTF-16 without a mark shows as ASCII with a zero in every other byte.
    let bytes: ByteStream = match start[..] {
        [0xef, 0xbb, 0xbf, ..] => Box::new(decoder.utf8_passthru(true).strip_bom(true).build(bytes)),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, _, 0] => Box::new(decoder.encoding(Some(UTF_16LE)).build(bytes)),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, _] => Box::new(decoder.encoding(Some(UTF_16BE)).build(bytes)),
        _ => bytes,
    };
    let (start, bytes) = peek_leniently(bytes, LINE_END_SNIFF_BYTES);
    Ok(if has_old_mac_line_ends(&start) { Box::new(ReturnsAsNewlines(bytes)) } else { bytes })
}

/// Whether lines end in CR alone. A CR in the last byte does not count, since an LF may follow it.
fn has_old_mac_line_ends(start: &[u8]) -> bool {
    !start.contains(&b'\n') && start.split_last().is_some_and(|(_, before_last)| before_last.contains(&b'\r'))
}

/// Whether a number is like `12.000`, which is twelve in some countries and twelve thousand in others.
pub fn may_be_thousands(number: &str) -> bool {
    let Some((before, after)) = number.split_once('.') else { return false };
    let all_digits = before.bytes().chain(after.bytes()).all(|byte| byte.is_ascii_digit());
    all_digits && (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3
}

pub fn starts_with_ignoring_case(text: &str, prefix: &str) -> bool {
    text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// Decodes UTF-8. What is not UTF-8 is taken for Windows' Latin-1.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Quotes a short, printable piece of a user's text, for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    let start = &bytes[..bytes.len().min(EXCERPT_BYTES)];
    let text: String = decode(start).escape_debug().collect();
    if bytes.len() > EXCERPT_BYTES { format!("'{text}…'") } else { format!("'{text}'") }
}

/// A reader that turns each CR into an LF.
struct ReturnsAsNewlines<R>(R);

impl<R: Read> Read for ReturnsAsNewlines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        for byte in &mut buffer[..count] {
            if *byte == b'\r' {
                *byte = b'\n';
            }
        }
        Ok(count)
    }
}

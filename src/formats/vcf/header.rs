//! The lines before the first record.

use hashbrown::HashMap;

use super::spreadsheet;
use crate::error::{Error, Result};
use crate::formats::limits::{HEADER, HEADER_LINES};
use crate::formats::text::{decode, excerpt};
use crate::genome::Header;

const COLUMNS: [&str; 9] = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];

#[derive(Default)]
pub struct HeaderParser {
    lines: Vec<String>,
    /// Of all lines so far, blank ones too.
    count: usize,
    bytes: usize,
    /// Of the columns, once their line is met.
    pub separator: u8,
}

impl HeaderParser {
    /// Takes one line, and gives the header at its last.
    pub fn push(&mut self, line: &[u8]) -> Result<Option<Header>> {
        self.bytes += line.len();
        HEADER.check(self.bytes).and(HEADER_LINES.check(self.count))?;
        self.count += 1;
        let text = decode(line);
        let text = text.trim_matches(|character: char| character.is_whitespace() || character == '\0');
        let bare = text.trim_start_matches(['"', ',', ';']);
        if bare.starts_with("##") {
            self.lines.push(spreadsheet::mend_meta(text));
        } else if bare.get(..6).is_some_and(|start| start.eq_ignore_ascii_case(COLUMNS[0])) {
            self.separator = spreadsheet::separator(text);
            let samples = samples(&spreadsheet::mend(text.as_bytes(), self.separator)?)?;
            return Ok(Some(Header { samples, lines: std::mem::take(&mut self.lines) }));
        } else if !bare.is_empty() && !bare.starts_with('#') {
            return Err(self.misplaced(line));
        }
        Ok(None)
    }

    fn misplaced(&self, line: &[u8]) -> Error {
        let start = line.trim_ascii_start();
        Error::input(match start {
            _ if !self.lines.is_empty() => {
                format!("found {} before the #CHROM line that names the columns", excerpt(start))
            }
            [b'<', ..] => "this is a web page (HTML or XML), not a VCF: the download probably failed".to_owned(),
            _ => format!("not a VCF or BCF file: it starts with {} and has no #CHROM line", excerpt(start)),
        })
    }

    /// Why a file that ends here has no header.
    pub fn unfinished(&self) -> Error {
        if self.lines.is_empty() {
            return Error::input("the file is empty, or not a VCF: it has no #CHROM line");
        }
        crate::formats::damage::truncated("it ends before the #CHROM line")
    }
}

fn samples(line: &str) -> Result<Vec<String>> {
    let columns: Vec<&str> = line.split('\t').map(str::trim).collect();
    if columns.len() < 8 || !columns.iter().zip(COLUMNS).all(|(found, wanted)| found.eq_ignore_ascii_case(wanted)) {
        return Err(Error::input(format!("the columns must be {}", COLUMNS.join(" "))));
    }
    let mut seen = HashMap::new();
    for (&name, column) in columns.iter().zip(1..).skip(COLUMNS.len()) {
        if name.is_empty() {
            return Err(Error::input(format!("the sample in column {column} has no name")));
        }
        if let Some(earlier) = seen.insert(name, column) {
            return Err(Error::input(format!(
                "sample '{name}' is named twice, in columns {earlier} and {column}. Rename or remove one of them"
            )));
        }
    }
    Ok(columns.into_iter().skip(COLUMNS.len()).map(str::to_owned).collect())
}

pub fn print_header(header: &Header) -> Vec<u8> {
    let fixed = &COLUMNS[..if header.samples.is_empty() { 8 } else { 9 }];
    let columns: Vec<&str> = fixed.iter().copied().chain(header.samples.iter().map(String::as_str)).collect();
    let lines = header.lines.iter().flat_map(|line| [line.as_str(), "\n"]).collect::<String>();
    format!("{lines}{}\n", columns.join("\t")).into_bytes()
}

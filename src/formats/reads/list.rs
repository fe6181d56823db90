//! The text file that lists BAM and CRAM files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Extent, not_reads};
use crate::error::{At, Error, Result};
use crate::formats::limits::LONGEST_PATH;
use crate::formats::{Input, Location, read_text};

/// One file of reads.
#[derive(Clone)]
pub struct Listed {
    pub location: Location,
    /// What messages call it.
    pub name: String,
    /// Overrides the samples of its read groups.
    pub sample: Option<String>,
    /// From an earlier reading of a file without an index, which is then spared another.
    pub extents: Option<Vec<Extent>>,
}

impl Listed {
    pub fn file(path: &Path) -> Self {
        Self {
            location: Location::Path(path.to_owned()),
            name: path.display().to_string(),
            sample: None,
            extents: None,
        }
    }
}

/// A line has a path, relative to the list, and perhaps a sample's name. A BAM or CRAM file stands for itself.
/// Only paths that are `usable` count as files.
pub fn read_list(path: &Path, usable: &dyn Fn(&Path) -> bool) -> Result<Vec<Listed>> {
    let name = path.display().to_string();
    let mut input = Input::new(&name, File::open(path).at(format_args!("cannot open {name}"))?)?;
    let mut bytes = Vec::new();
    input.bytes.by_ref().take(4).read_to_end(&mut bytes).at(&name)?;
    if bytes == b"BAM\x01" || bytes == b"CRAM" && path.extension().is_some_and(|end| end.eq_ignore_ascii_case("cram")) {
        return Ok(vec![Listed::file(path)]);
    }
    if [b"@HD\t", b"@SQ\t"].iter().any(|sam| bytes == **sam) {
        return Err(not_reads().at(name));
    }
    input.bytes = Box::new(std::io::Cursor::new(bytes).chain(input.bytes));
    let text = read_text(input, bytesize::ByteSize::gb(1))?;
    let (folder, mut files) = (path.parent().unwrap_or(Path::new("")), Vec::new());
    for (line, number) in text.lines().map(trimmed).zip(1..) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        // A path may hold spaces and commas, so the longest that exists is taken.
        let cuts = line.rmatch_indices(['\t', ' ', ',', ';']).map(|(at, _)| at).filter(|&at| at <= LONGEST_PATH);
        let found = std::iter::once(line.len()).chain(cuts).find_map(|at| {
            let (own, sample) = (folder.join(trimmed(&line[..at])), trimmed(line.get(at + 1..).unwrap_or_default()));
            usable(&own)
                .then(|| Listed { sample: (!sample.is_empty()).then(|| sample.to_owned()), ..Listed::file(&own) })
        });
        files.push(found.ok_or_else(|| {
            let shown = String::from_iter(line.escape_debug().take(200));
            let cause = format!("there is no file '{shown}' that can be used. Paths are relative to the list");
            Error::input(cause).at(format_args!("{name}, line {number}"))
        })?);
    }
    if files.is_empty() {
        return Err(Error::input("it lists no files. Put the path of a BAM or CRAM file on each line").at(name));
    }
    Ok(files)
}

/// Spreadsheets add quotes and empty cells.
fn trimmed(text: &str) -> &str {
    text.trim_matches(|character: char| character.is_whitespace() || "\",;\u{1a}".contains(character))
}

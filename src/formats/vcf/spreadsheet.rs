//! Undoes what a spreadsheet does to a VCF: another separator, quotes, empty cells, and genotypes taken for dates.

use std::borrow::Cow;

use crate::error::Result;
use crate::formats::cells;
use crate::formats::limits::SAMPLES;
use crate::formats::text::decode;

const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const QUAL: usize = 5;
const FIRST_SAMPLE: usize = 9;

/// A `##` line without the empty cells after it, and without its quotes.
pub fn mend_meta(line: &str) -> String {
    let line = line.trim_end_matches(['\t', ',', ';', ' ']);
    cells::unquote(line).into_owned()
}

/// What follows `#CHROM` in its line.
pub fn separator(line: &str) -> u8 {
    let next = line.trim_start_matches('"').bytes().skip("#CHROM".len()).find(|&byte| byte != b'"');
    next.filter(|byte| b",; ".contains(byte) && !line.contains('\t')).unwrap_or(b'\t')
}

/// The line as a VCF has it.
pub fn mend(line: &[u8], separator: u8) -> Result<String> {
    let line = decode(line);
    let cells = || cells::split(&line, (separator != b' ').then_some(separator.into()));
    SAMPLES.check(cells().take(FIRST_SAMPLE + SAMPLES.most + 1).count().saturating_sub(FIRST_SAMPLE))?;
    let mut cells = Vec::from_iter(cells().map(Cow::into_owned));
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    if !cells.first().is_some_and(|first| first.starts_with('#')) {
        cells.get_mut(QUAL).into_iter().for_each(|qual| *qual = qual.replace(',', "."));
        for cell in cells.iter_mut().skip(FIRST_SAMPLE) {
            undated(cell).into_iter().for_each(|call| *cell = call);
        }
    }
    Ok(cells.join("\t"))
}

/// `1/2` becomes `2-Jan`, `01/02/2026` or `2026-01-02`, and `1/0` becomes `Jan-00`. Which of day and month comes first
/// does not matter to an unphased call.
fn undated(cell: &str) -> Option<String> {
    let part = |text: &str| {
        let month = || Some(1 + MONTHS.iter().position(|month| text.eq_ignore_ascii_case(month))?);
        text.parse::<usize>().ok().or_else(month)
    };
    let parts: Vec<&str> = cell.split(['-', '/', '.', ' ']).filter(|own| !own.is_empty()).take(4).collect();
    let [a, b] = match parts[..] {
        [a, b] if cell.contains(char::is_alphabetic) => [a, b],
        [year, a, b] | [a, b, year] if year.len() == 4 && part(year).is_some() => [a, b],
        _ => return None,
    };
    let (a, b) = (part(a)?, part(b)?);
    Some(format!("{}/{}", a.min(b), a.max(b)))
}

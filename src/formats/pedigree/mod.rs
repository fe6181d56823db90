//! Pedigrees and tables of sexes: PLINK's `.fam`, columns of child, father and mother, or any other table of people.
//!
//! `header` finds the columns by their headings, and `guess` by their cells. `people` then reads the rows, and `doubts`
//! says what was not understood.

mod columns;
mod doubts;
mod guess;
mod header;
mod people;
#[cfg(test)]
mod tests;
mod values;

use bytesize::ByteSize;

use self::columns::{ADD_HEADER, FAM_COLUMNS, PedigreeColumns, without_comments};
use self::people::read_people;
use super::cells::{self, TextRow};
use super::input::Input;
use super::text::read_text;
use crate::error::{At, Error, Result};
use crate::genome::Pedigree;

const MAX_TEXT: ByteSize = ByteSize::gb(1);

/// What there is to know of a pedigree's file, beside its people.
#[derive(Default)]
pub struct PedigreeFile {
    /// The text, as the store keeps it.
    pub text: String,
    /// How the columns were taken, if that was not in the usual way. These do not name the file.
    pub repairs: Vec<String>,
    pub warnings: Vec<String>,
}

pub fn read_pedigree(input: Input) -> Result<(Pedigree, PedigreeFile)> {
    let name = input.name.clone();
    let text = read_text(input, MAX_TEXT)?;
    let mut file = PedigreeFile::default();
    let pedigree = parse_pedigree(&name, &text, &mut file)?;
    for warning in &mut file.warnings {
        *warning = format!("{name}: {warning}");
    }
    Ok((pedigree, PedigreeFile { text, ..file }))
}

fn parse_pedigree(name: &str, text: &str, file: &mut PedigreeFile) -> Result<Pedigree> {
    if text.starts_with("##fileformat=VCF") {
        return Err(Error::input("it is a VCF file, and not a pedigree").at(name));
    }
    let mut rows = cells::rows(text, 3).at(name)?;
    if rows.iter().all(mixes_tabs_and_spaces) {
        for row in &mut rows {
            row.cells = cells::first_cells(row.line, None);
        }
    } else if cells::detect_separator(text, 3).is_none() && is_table_of_two_columns(text) {
        rows = cells::rows(text, 2).at(name)?;
    }

    file.warnings.extend(cells::leave_out_failed_formulas(&mut rows, |_| false));

    if let Some(row) = header::lone_header(&rows) {
        let cause = format!("line {} looks like a header, but no row follows it", row.line_number);
        // Three samples may well be called child, father and mother.
        if header::names_more_than_people(row) {
            file.warnings.push(format!("{cause}, so the pedigree has nobody. Add a row for each person"));
            return Pedigree::new(name.to_owned(), Vec::new());
        }
        file.warnings.push(format!("{cause}, so it is taken for a child and its parents. {ADD_HEADER}"));
    }

    if let Some(header) = header::find_header(&rows) {
        let body = without_comments(&rows[header.first_row..]);
        match read_people(name, &body, header.columns) {
            Ok(pedigree) => {
                file.warnings.extend(header.doubt);
                file.warnings.extend(doubts::about_values(&body, header.columns, &pedigree));
                return Ok(pedigree);
            }
            Err(error) if header.is_certain => return Err(error),
            Err(error) => {
                // What was taken for a header may be a row like the others.
                let all_rows = without_comments(&rows);
                let columns = PedigreeColumns::usual(&all_rows);
                let pedigree = read_people(name, &all_rows, columns).map_err(|_| error.clone())?;
                file.warnings
                    .push(format!("its columns are taken for {columns}, since its header does not fit ({error})"));
                return Ok(pedigree);
            }
        }
    }
    read_without_header(name, &without_comments(&rows), file)
}

fn read_without_header(name: &str, rows: &[&TextRow], file: &mut PedigreeFile) -> Result<Pedigree> {
    // A first row of unknown headings says nothing about the columns. It is kept, since it may be of people after all.
    let has_unknown_header = doubts::starts_with_headings(rows);
    let body = &rows[usize::from(has_unknown_header)..];
    let guess = guess::guess_columns(body);
    let columns = guess.map_or_else(|| PedigreeColumns::usual(rows), |guess| guess.columns);
    let pedigree = read_people(name, rows, columns)?;

    match guess {
        Some(guess) if guess.is_doubtful => {
            file.warnings.push(format!("its columns are taken for {columns}. {ADD_HEADER}"))
        }
        Some(_) => file.repairs.push(format!("took the columns for {columns}")),
        None => {}
    }
    if let Some(cause) = doubts::why_no_pedigree(body, columns) {
        file.warnings
            .push(format!("it does not look like a pedigree: {cause}. Check that it is the file that was meant"));
        return Ok(pedigree);
    }
    if has_unknown_header {
        file.warnings.push(format!(
            "line {} looks like a header, but not that of a pedigree, so the columns are taken for {columns}. \
             {ADD_HEADER}",
            rows[0].line_number
        ));
    }
    file.warnings.extend(doubts::about_values(body, columns, &pedigree));
    Ok(pedigree)
}

/// Whether the row is of a `.fam` whose columns are parted by tabs and spaces alike, as PLINK allows.
fn mixes_tabs_and_spaces(row: &TextRow) -> bool {
    row.cells.len() < FAM_COLUMNS
        && row.line.split_whitespace().count() == FAM_COLUMNS
        && !row.line.contains([',', ';', '"'])
}

/// Whether a separator parts the lines into a name and a sex. A tab may instead part some of the columns from the
/// others, as in `FID IID<tab>SEX`, and most lines then have more than two words.
fn is_table_of_two_columns(text: &str) -> bool {
    let Some(separator) = cells::detect_separator(text, 2) else { return false };
    let lines = || text.lines().filter(|line| cells::is_row(line));
    let has_sex = |line| cells::split(line, Some(separator)).any(|cell| values::parse_sex(&cell).is_some());
    let lines_of_many_words = lines().filter(|line| line.split_whitespace().count() > 2).count();
    2 * lines_of_many_words <= lines().count() || separator != '\t' && lines().any(has_sex)
}

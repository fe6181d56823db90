//! What a user is told of a pedigree that could be read, but perhaps not as it was meant.

use hashbrown::{HashMap, HashSet};

use super::columns::{FAM_COLUMNS, PedigreeColumns, names_in};
use super::values::{has_digit, is_unknown_sex, is_whole_number, known, parse_sex};
use crate::error::{commas, some_names};
use crate::formats::cells::TextRow;
use crate::formats::text::excerpt;
use crate::genome::{Pedigree, Sex};

/// Whether the first row has only words that are found nowhere else, above two or more rows that all have digits.
pub fn starts_with_headings(rows: &[&TextRow]) -> bool {
    let [first, below @ ..] = rows else { return false };
    let words = &first.cells[..first.width()];
    if below.len() < 2 || has_digit(first.line) || words.iter().any(|word| known(word).is_none()) {
        return false;
    }
    let words: HashSet<&String> = words.iter().collect();
    below.iter().all(|row| has_digit(row.line) && !row.cells.iter().any(|cell| words.contains(cell)))
}

/// Says what shows that a table without a header is of something else, if anything does.
pub fn why_no_pedigree(rows: &[&TextRow], columns: PedigreeColumns) -> Option<String> {
    if rows.iter().all(|row| is_row_of_bim(row)) {
        return Some("its rows are variants, as in a PLINK .bim, where a .fam is needed".to_owned());
    }
    if columns.links(rows) > 0 {
        return None;
    }
    let column = columns.parent_columns().find(|&column| columns.is_unlike_names(rows, column))?;
    let example = |column| names_in(rows, column).next().map(|cell| excerpt(cell.as_bytes()));
    let parent = example(column)?;
    let child = example(columns.child)?;
    Some(format!("column {} would have parents such as {parent}, for children such as {child}", column + 1))
}

fn is_row_of_bim(row: &TextRow) -> bool {
    let is_allele = |cell: &str| !cell.is_empty() && cell.bytes().all(|byte| b"ACGTDI0-*.".contains(&byte));
    let alleles = [row.cell(4), row.cell(5)];
    row.width() == FAM_COLUMNS
        && is_whole_number(row.cell(3))
        && alleles.iter().all(|allele| is_allele(allele))
        && alleles.iter().any(|allele| allele.contains(char::is_alphabetic))
}

/// Warns of sexes that are not understood, or that contradict each other or a parent's role.
pub fn about_values(rows: &[&TextRow], columns: PedigreeColumns, pedigree: &Pedigree) -> Vec<String> {
    let Some(sex_column) = columns.sex else { return Vec::new() };
    let doubts = [
        unread_sexes(rows, sex_column),
        zeros_and_ones(rows, sex_column).filter(|_| columns.parents == [None; 2]),
        changing_sexes(rows, columns, sex_column),
        parents_of_other_sex(pedigree),
    ];
    doubts.into_iter().flatten().collect()
}

fn unread_sexes(rows: &[&TextRow], column: usize) -> Option<String> {
    let mut seen = HashSet::new();
    let mut values = Vec::new();
    for row in rows {
        let cell = row.cell(column);
        if parse_sex(cell).is_none() && !is_unknown_sex(cell) && seen.insert(cell) {
            values.push(format!("{} on line {}", excerpt(cell.as_bytes()), commas(row.line_number)));
        }
    }
    let remedy = "Write 1 or M for a male, 2 or F for a female, and 0 if it is not known";
    (!values.is_empty())
        .then(|| format!("some sexes are not understood, and count as unknown: {}. {remedy}", some_names(&values)))
}

/// Some tables have 0 for one sex and 1 for the other, either way round.
fn zeros_and_ones(rows: &[&TextRow], column: usize) -> Option<String> {
    let values: HashSet<&str> = rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty()).collect();
    (values == HashSet::from(["0", "1"])).then(|| {
        "its sexes are only 0 and 1, which are taken for unknown and male, as in PLINK. Write 2 or F for a female"
            .to_owned()
    })
}

fn changing_sexes(rows: &[&TextRow], columns: PedigreeColumns, sex_column: usize) -> Option<String> {
    let mut first_sexes = HashMap::new();
    let mut changes = Vec::new();
    for row in rows {
        let name = row.cell(columns.child);
        let family = columns.family.map(|column| row.cell(column));
        let sex = parse_sex(row.cell(sex_column));
        let first_sex = *first_sexes.entry((family, name)).or_insert(sex);
        if sex.is_some() && sex != first_sex {
            changes.push(format!("{name} has another sex on line {}", commas(row.line_number)));
        }
    }
    (!changes.is_empty()).then(|| format!("{}. The first row of each is followed", some_names(&changes)))
}

fn parents_of_other_sex(pedigree: &Pedigree) -> Option<String> {
    let mut parents = Vec::new();
    // A selfed plant is both parents, whatever sex is stated.
    for child in pedigree.people.iter().filter(|child| child.parents[0] != child.parents[1]) {
        for (parent, other_sex) in child.parents.into_iter().zip([Sex::Female, Sex::Male]) {
            parents.extend(parent.filter(|&parent| pedigree.people[parent].sex == Some(other_sex)));
        }
    }
    parents.sort_unstable();
    parents.dedup();
    let names: Vec<&str> = parents.iter().map(|&parent| pedigree.people[parent].id.as_str()).collect();
    let remedy = "Check the order of the parents' columns, and that 1 stands for male";
    (!names.is_empty()).then(|| format!("it has a female father or a male mother: {}. {remedy}", some_names(&names)))
}

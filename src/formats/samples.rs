//! A list of samples: a name on each line, names side by side, PLINK's family and name, or a column of a table.

use std::cmp::Reverse;

use bytesize::ByteSize;
use hashbrown::HashSet;

use super::cells::{self, TextRow};
use super::headings::{FAMILY_HEADINGS, Headings, SAMPLE_HEADINGS, take_header};
use super::input::Input;
use super::table::unguarded;
use super::text::{excerpt, read_text};
use crate::error::{At, Error, Result, commas, some_names};
use crate::genome::loose_spelling;

const MAX_TEXT: ByteSize = ByteSize::gb(1);

/// Without a header, the names are looked for in this many columns.
const SEARCHED_COLUMNS: usize = 8;

#[derive(Debug)]
pub struct SampleList {
    pub names: Vec<String>,
    pub warnings: Vec<String>,
}

/// Where a row has its sample's name.
#[derive(Clone, Copy)]
enum NamePlace {
    WholeLine,
    /// The first two words are the `FAMILY_NAME` that PLINK exports.
    FirstTwoWords,
    SecondWord,
    Column(usize),
    /// The text before the first tab, as a report's table has it, whatever quotes it holds.
    BeforeTab,
    FamilyAndColumn {
        family: usize,
        name: usize,
    },
}

impl NamePlace {
    /// A row of a list without a header may have its name in any of these, whatever the other rows do.
    const USUAL: [Self; 4] = [Self::WholeLine, Self::FirstTwoWords, Self::SecondWord, Self::Column(0)];

    fn from_headings(headings: &Headings) -> Option<Vec<Self>> {
        let family = headings.find(FAMILY_HEADINGS);
        let name = headings.find(SAMPLE_HEADINGS).or(family)?;
        let with_family = family.map(|family| Self::FamilyAndColumn { family, name });
        Some(with_family.into_iter().chain([Self::Column(name)]).collect())
    }

    fn name_in(self, row: &TextRow) -> String {
        let word = |index| cells::split(row.line, None).nth(index).unwrap_or_default();
        match self {
            Self::WholeLine => cells::unquote(cells::trim_invisible(row.line)).into_owned(),
            Self::FirstTwoWords => format!("{}_{}", word(0), word(1)),
            Self::SecondWord => word(1).into_owned(),
            Self::Column(column) => unguarded(row.cell(column)).to_owned(),
            Self::BeforeTab => unguarded(row.line.split('\t').next().unwrap_or_default()).to_owned(),
            Self::FamilyAndColumn { family, name } => format!("{}_{}", row.cell(family), row.cell(name)),
        }
    }
}

/// What the rows of a list name.
#[derive(Default)]
struct NamedSamples {
    names: Vec<String>,
    /// Those of the names that a report's table does not mark for exclusion.
    spared: HashSet<String>,
    /// What is wrong with the first row that names no sample, and how many such rows there are.
    first_unknown: Option<Error>,
    unknown_rows: usize,
    warnings: Vec<String>,
}

/// What the header of a list says.
struct SampleColumns {
    places: Vec<NamePlace>,
    exclude: Option<usize>,
    cohort_size: Option<usize>,
}

impl SampleColumns {
    fn find(headings: &Headings) -> Option<Self> {
        let mut places = NamePlace::from_headings(headings)?;
        let exclude = headings.find(&["exclude"]);
        if exclude.is_some() && matches!(places[..], [NamePlace::Column(0)]) {
            places.push(NamePlace::BeforeTab);
        }
        Some(Self { places, exclude, cohort_size: headings.find(&["cohortsize"]) })
    }

    /// Whether the user has cut a report's table down to half of its rows or fewer, and so means every row.
    fn is_filtered(&self, rows: &[TextRow]) -> bool {
        let cohort_size = rows.first().zip(self.cohort_size).map(|(row, column)| report_cell(row, column));
        cohort_size.and_then(|size| size.parse::<usize>().ok()).is_some_and(|size| 2 * rows.len() <= size)
    }
}

/// A cell of a report's table. A stray quote in the sample's name hides the tabs after it from the row's cells.
fn report_cell<'a>(row: &'a TextRow, column: usize) -> &'a str {
    if column < row.cells.len() { row.cell(column) } else { row.line.split('\t').nth(column).unwrap_or_default() }
}

pub fn read_list_text(input: Input) -> Result<String> {
    read_text(input, MAX_TEXT)
}

/// Reads the names, each of which must be among `samples`.
pub fn read_samples(input: Input, samples: &[String]) -> Result<SampleList> {
    let file_name = input.name.clone();
    listed_samples(&read_list_text(input)?, &file_name, samples)
}

/// Does as [`read_samples`], with a text that has been read.
pub fn listed_samples(text: &str, file_name: &str, samples: &[String]) -> Result<SampleList> {
    let NamedSamples { names, first_unknown, warnings, .. } = find_names(text, file_name, samples)?;
    match first_unknown {
        Some(error) => Err(error),
        None if names.is_empty() => Err(Error::input("it names no sample").at(file_name)),
        None => Ok(SampleList { names, warnings }),
    }
}

/// Reads a list of samples to leave out. It may be empty, and a name that is no sample's draws only a warning, since a
/// lab may keep one such list for all its cohorts.
///
/// A report's table has a row for every sample, and only those that it marks are meant.
pub fn excluded_samples(text: &str, file_name: &str, samples: &[String]) -> Result<SampleList> {
    let NamedSamples { mut names, spared, first_unknown, unknown_rows, mut warnings } =
        find_names(text, file_name, samples)?;
    names.retain(|name| !spared.contains(name));
    if let Some(error) = first_unknown {
        warnings.push(format!("{error}. In all, {} of its rows exclude nobody", commas(unknown_rows)));
    }
    Ok(SampleList { names, warnings })
}

fn find_names(text: &str, file_name: &str, samples: &[String]) -> Result<NamedSamples> {
    let known: HashSet<&str> = samples.iter().map(String::as_str).collect();
    let mut rows = cells::rows(text, 2).at(file_name)?;
    let known_name = |row: &TextRow, places: &[NamePlace]| {
        places.iter().map(|place| place.name_in(row)).find(|name| known.contains(name.as_str()))
    };
    let names_sample = |row: &TextRow| known_name(row, &NamePlace::USUAL).is_some();
    let is_data = |row: &TextRow| names_sample(row) || row.cells.iter().any(|cell| known.contains(cell.as_str()));
    let failed_formulas = cells::leave_out_failed_formulas(&mut rows, names_sample);
    let columns = take_header(&mut rows, is_data, SampleColumns::find);
    let exclude_column = columns.as_ref().and_then(|columns| columns.exclude.filter(|_| !columns.is_filtered(&rows)));
    let named_places = columns.map(|columns| columns.places);
    let warnings = Vec::from_iter(failed_formulas.map(|warning| format!("{file_name}: {warning}")));
    let mut named = NamedSamples { warnings, ..NamedSamples::default() };
    rows.retain(|row| !row.is_comment() || names_sample(row));
    let is_plain_list = named_places.as_ref().is_none_or(|places| matches!(places[..], [NamePlace::Column(0)]));
    if is_plain_list && let Some(list) = names_side_by_side(&rows, &known, named_places.is_some(), file_name) {
        named.warnings.extend(list.warnings);
        return Ok(NamedSamples { names: list.names, ..named });
    }

    let named_rows = |place: &NamePlace| rows.iter().filter(|row| known_name(row, &[*place]).is_some()).count();
    let has_names = |place: &NamePlace| named_rows(place) > 0;
    let tried = named_places.filter(|places| places.iter().any(has_names)).unwrap_or_else(|| {
        let mut usual = NamePlace::USUAL.to_vec();
        usual.sort_by_cached_key(|place| Reverse(named_rows(place)));
        // Later columns may be of relatives, and must not stand in for a misspelt name.
        if has_names(&usual[0]) {
            return usual;
        }
        let later = (1..SEARCHED_COLUMNS).map(NamePlace::Column);
        let others = [NamePlace::FamilyAndColumn { family: 0, name: 1 }].into_iter().chain(later);
        others.min_by_key(|place| Reverse(named_rows(place))).into_iter().collect()
    });
    for row in &rows {
        let is_spared = exclude_column.is_some_and(|column| cells::says_no(report_cell(row, column)));
        match known_name(row, &tried) {
            Some(name) => {
                named.spared.extend(is_spared.then(|| name.clone()));
                named.names.push(name);
            }
            // Reports' tables may have been joined with their headers, and a sample that is to stay need not be here.
            None if is_spared || exclude_column.is_some_and(|column| row.cell(column) == "exclude") => {}
            None => {
                named.first_unknown.get_or_insert_with(|| unknown_name(row, samples, file_name));
                named.unknown_rows += 1;
            }
        }
    }
    Ok(named)
}

/// Reads a list that has several names on a line, or gives `None` if its rows are rather those of a table.
fn names_side_by_side(
    rows: &[TextRow],
    known: &HashSet<&str>,
    has_header: bool,
    file_name: &str,
) -> Option<SampleList> {
    let mut words = Vec::new();
    for row in rows {
        let is_one_name = |place: NamePlace| known.contains(place.name_in(row).as_str());
        if is_one_name(NamePlace::WholeLine) && rows.len() == 1 || is_one_name(NamePlace::FirstTwoWords) {
            return None;
        }
        words.extend(split_names(row.line, known));
    }
    let is_known = |word: &&String| known.contains(word.as_str());
    let known_count = words.iter().filter(is_known).count();
    let repeats_name = words.iter().filter(is_known).collect::<HashSet<_>>().len() < known_count;
    let is_list = if rows.len() == 1 && !has_header {
        // A row of a table starts with a family, or else goes on with what is known of the sample.
        let starts_with_name = words.first().is_some_and(|first| known.contains(first.as_str()));
        2 * known_count > words.len() || starts_with_name
    } else {
        // Two names on every line may be a family that is called after one of its members, and the sample.
        known_count == words.len() && words.len() > rows.len() && words.len() != 2 * rows.len()
    };
    if repeats_name || !is_list {
        return None;
    }
    let (names, unknown): (Vec<String>, Vec<String>) =
        words.into_iter().partition(|word| known.contains(word.as_str()));
    let mut warnings = Vec::new();
    if !unknown.is_empty() {
        let quoted: Vec<String> = unknown.iter().map(|word| excerpt(word.as_bytes())).collect();
        warnings.push(format!("{file_name}: no sample has these names, which are left out: {}", some_names(&quoted)));
    }
    Some(SampleList { names, warnings })
}

/// Splits a line of any length at its separators, and at the spaces that are not part of a sample's name. The brackets
/// and quotes of a list that was printed by Python are left out.
fn split_names(line: &str, known: &HashSet<&str>) -> Vec<String> {
    let separator = ['\t', ';', ','].into_iter().find(|&separator| line.contains(separator));
    let mut names = Vec::new();
    for cell in cells::split(line, separator) {
        let cell = cells::trim_invisible(&cell);
        if known.contains(cell) {
            names.push(cell.to_owned());
            continue;
        }
        let words = cell.split_whitespace().map(|word| word.trim_matches(['[', ']', '\'', '"']));
        names.extend(words.filter(|word| !word.is_empty()).map(str::to_owned));
    }
    names
}

fn unknown_name(row: &TextRow, samples: &[String], file_name: &str) -> Error {
    let spellings: HashSet<String> = row.cells.iter().map(|cell| loose_spelling(cell)).collect();
    let is_like_cell = |sample: &&String| !row.cells.contains(sample) && spellings.contains(&loose_spelling(sample));
    match samples.iter().find(is_like_cell) {
        Some(sample) => row.error(file_name, format_args!("no sample has that name (but one is called {sample})")),
        None => row.error(file_name, "no sample has that name"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::input;

    #[test]
    fn a_spreadsheets_error_is_no_comment() {
        let list = read_samples(input("# ours\nA\n#N/A\n"), &["A".to_owned()]).unwrap();
        assert_eq!(list.names, ["A"]);
        assert!(list.warnings[0].ends_with("a spreadsheet's error are left out: line 3"), "{:?}", list.warnings);
    }

    #[test]
    fn every_layout_gives_the_same_names() {
        let known = ["A", "F_B", "C d"].map(str::to_owned);
        for text in ["A\nF_B\n", "\u{feff}Sample ID,age\r\n\"A\",3\r\nF_B,4\r\n,\r\n", "#FID IID\nF A\nF\tB"] {
            assert_eq!(read_samples(input(text), &known).unwrap().names, ["A", "F_B"], "{text}");
        }
        assert_eq!(read_samples(input("C d\n"), &known).unwrap().names, ["C d"]);
        assert_eq!(
            read_samples(input("A\nE\n"), &known).unwrap_err().to_string(),
            "test, line 2: no sample has that name, in 'E'"
        );
    }

    fn read(text: &str) -> Result<SampleList> {
        read_samples(input(text), &["A", "B", "C d", "D", "007"].map(str::to_owned))
    }

    #[test]
    fn names_side_by_side_are_all_read() {
        for text in ["A,B,D\n", "A B D", "A\tB\tD\n", "A; B; D;\n", "A, B,\nD\n", "['A', 'B', 'D']", "samples\nA,B,D"] {
            let list = read(text).unwrap();
            assert!(list.names == ["A", "B", "D"] && list.warnings.is_empty(), "{text}: {list:?}");
        }
        assert_eq!(read("C d,A").unwrap().names, ["C d", "A"]);
        let misspelt = read("A,Bx,D").unwrap();
        assert_eq!(misspelt.names, ["A", "D"]);
        assert_eq!(misspelt.warnings, ["test: no sample has these names, which are left out: 'Bx'"]);
    }

    #[test]
    fn a_line_may_have_more_names_than_a_table_has_columns() {
        let samples: Vec<String> = (0..3000).map(|sample| format!("S{sample}")).collect();
        assert_eq!(read_samples(input(samples.join(",")), &samples).unwrap().names, samples);
    }

    #[test]
    fn a_table_gives_its_column_of_names() {
        for text in [
            "Our cases\n\nage,father,Sample ID\n3,D,A\n4,D,B\n",
            "FID,IID\nD,A\nD,B\n",
            "D A\nD B\n",
            "1,x,A\n2,y,B\n",
            "A B D\nB 0 0\n",
            "sample,note\nA,\"first\nD\"\n\u{feff}B,second\n",
        ] {
            assert_eq!(read(text).unwrap().names, ["A", "B"], "{text}");
        }
        assert!(read("sample,father\nA,D\nBx,D\n").unwrap_err().to_string().starts_with("test, line 3: no sample"));
        assert!(read("A\n7\n").unwrap_err().to_string().contains("but one is called 007"));
    }
}

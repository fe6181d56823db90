//! Works out a map's separator, and which of its columns holds what.

use crate::error::{Error, Result};
use crate::formats::limits::COLUMNS;
use crate::formats::text::may_be_thousands;
use crate::genome::Position;

/// Rows looked at, spread over the file.
const SAMPLE: usize = 400;

pub struct Layout<'a> {
    /// `None` for runs of white space.
    separator: Option<char>,
    /// Index of the first line that holds numbers.
    pub first_row: usize,
    heading: Option<&'a str>,
    chromosome: Option<usize>,
    position: usize,
    distance: usize,
    /// Centimorgans per unit of the distance column.
    scale: f64,
    /// Whether a heading gives that unit.
    pub has_unit: bool,
}

fn split(line: &str, separator: Option<char>) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let separates = move |character: char| {
        quoted ^= character == '"';
        !quoted && separator.map_or(character.is_whitespace(), |separator| character == separator)
    };
    let cells = line.split(separates).filter(move |cell| separator.is_some() || !cell.is_empty());
    cells.take(COLUMNS).map(|cell| cell.trim_matches(|character: char| character.is_whitespace() || character == '"'))
}

/// Takes a decimal comma too. A comma at the end is a separator.
fn number(cell: &str) -> Option<f64> {
    let cell = Some(cell).filter(|cell| !cell.ends_with(','))?;
    cell.parse().or_else(|_| cell.replacen(',', ".", 1).parse()).ok().filter(|value: &f64| value.is_finite())
}

/// A whole number, as R (`1e+05`) or a spreadsheet (`1,000,000`, `1000.0`) may write it.
fn position(cell: &str) -> Option<Position> {
    let grouped = || {
        let mut groups = cell.split([',', ' ', '\'', '\u{a0}', '\u{202f}']);
        let first = groups.next().filter(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))?;
        groups.try_fold(first.to_owned(), |digits, group| (group.len() == 3).then(|| digits + group))?.parse().ok()
    };
    let float =
        || number(cell).filter(|value| value.fract() == 0.0 && (0.0..4e9).contains(value)).map(|value| value as u32);
    cell.parse().ok().or_else(grouped).or_else(|| float().filter(|_| !may_be_thousands(cell)))
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Chromosome,
    Position,
    Distance,
    Other,
}

fn role(heading: &str) -> Role {
    let heading = heading.to_ascii_lowercase();
    let has = |words: &[&str]| words.iter().any(|word| heading.contains(word));
    match () {
        () if has(&["rate", "/mb", "per"]) => Role::Other,
        () if has(&["cm", "morgan", "genetic", "map", "gpos"]) => Role::Distance,
        () if has(&["pos", "bp", "physical"]) => Role::Position,
        () if has(&["chr", "contig", "scaffold"]) => Role::Chromosome,
        () => Role::Other,
    }
}

impl<'a> Layout<'a> {
    /// `lines` are numbered, and none is blank.
    pub fn detect(lines: &[(usize, &'a str)]) -> Result<Self> {
        let unknown = |cause: &str| {
            Error::input(format!(
                "not a genetic map: {cause}. A map has a column of base-pair positions and one of centimorgans, \
                 as in the PLINK, SHAPEIT, HapMap, IMPUTE and Eagle layouts"
            ))
        };
        if lines.first().is_some_and(|(_, line)| line.starts_with("##fileformat") || line.starts_with("BCF")) {
            return Err(unknown("it holds variants"));
        }
        let holds_numbers = |line: &str, separator| {
            !line.starts_with('#')
                && split(line, separator)
                    .filter(|cell| number(cell).or(position(cell).map(f64::from)).is_some())
                    .count()
                    >= 2
        };
        let sample = |from: usize| lines[from..].iter().step_by(lines.len() / SAMPLE + 1).map(|(_, line)| *line);
        // Of separators that do equally well the last wins, since a comma may be a decimal one.
        let fit = |&separator: &Option<char>| sample(0).filter(|line| holds_numbers(line, separator)).count();
        let separator = [Some(','), None, Some('|'), Some(';'), Some('\t')].into_iter().max_by_key(fit).flatten();
        let first_row = lines.iter().position(|(_, line)| holds_numbers(line, separator));
        let first_row = first_row.ok_or_else(|| unknown("no line holds two numbers"))?;
        let rows = sample(first_row).filter(|line| holds_numbers(line, separator));
        let rows: Vec<Vec<&str>> = rows.map(|line| split(line, separator).collect()).collect();

        let heading = first_row.checked_sub(1).map(|at| lines[at].1);
        let headings = |separator| split(heading.unwrap_or_default(), separator).collect::<Vec<_>>();
        let filled = |cells: &[&str]| cells.iter().rposition(|cell| !cell.is_empty());
        let headings =
            [headings(separator), headings(None)].into_iter().find(|cells| filled(cells) == filled(&rows[0]));
        let roles: Vec<Role> = headings.iter().flatten().map(|heading| role(heading)).collect();
        let named = |role: Role| roles.iter().position(|&own| own == role);

        let columns = Columns(&rows);
        let position =
            named(Role::Position).or_else(|| columns.position()).ok_or_else(|| unknown("no column holds positions"))?;
        let headed = named(Role::Position).is_some() && named(Role::Distance).is_some();
        let chromosome = named(Role::Chromosome).or_else(|| columns.chromosome(position).filter(|_| !headed));
        let distances = roles.iter().filter(|&&own| own == Role::Distance).count();
        if distances > 1 {
            return Err(Error::input(
                "several columns hold genetic distances. Keep one: the sex-averaged, if there is one",
            ));
        }
        let distance = named(Role::Distance).or_else(|| columns.distance(position, chromosome));
        let distance = distance.ok_or_else(|| unknown("no column holds centimorgans that rise with position"))?;
        let unit = headings.map(|cells| cells[distance].to_ascii_lowercase()).unwrap_or_default();
        let morgans = unit.contains("(m)") || unit.contains("morgan") && !unit.contains("centi");
        Ok(Self {
            separator,
            first_row,
            heading,
            chromosome,
            position,
            distance,
            has_unit: unit.contains("cm") || unit.contains("morgan") || morgans,
            scale: if morgans { 100.0 } else { 1.0 },
        })
    }

    /// A comment, or the heading again where maps were joined end to end.
    pub fn is_remark(&self, line: &str) -> bool {
        line.starts_with('#') || Some(line) == self.heading
    }

    pub fn row<'l>(&self, line: &'l str) -> Result<(Option<&'l str>, Position, f64), &'static str> {
        let (mut chromosome, mut pos, mut cm) = (None, None, None);
        for (column, cell) in split(line, self.separator).enumerate() {
            match column {
                _ if column == self.position => pos = position(cell),
                _ if column == self.distance => cm = number(cell),
                _ if Some(column) == self.chromosome => chromosome = Some(cell).filter(|cell| !cell.is_empty()),
                _ => {}
            }
        }
        if chromosome.is_some() != self.chromosome.is_some() {
            return Err("no chromosome");
        }
        let pos = pos.ok_or("no whole number of base pairs")?;
        Ok((chromosome, pos, cm.ok_or("no number of centimorgans")? * self.scale))
    }
}

/// Tells columns without headings apart by their values.
struct Columns<'a>(&'a [Vec<&'a str>]);

impl Columns<'_> {
    fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().filter_map(move |row| row.get(column).copied())
    }

    fn mostly(&self, column: usize, holds: impl Fn(&str) -> bool) -> bool {
        10 * self.cells(column).filter(|cell| holds(cell)).count() >= 8 * self.0.len()
    }

    /// Whole numbers, the largest of any column.
    fn position(&self) -> Option<usize> {
        let whole = (0..self.0[0].len()).filter(|&column| self.mostly(column, |cell| position(cell).is_some()));
        whole.max_by_key(|&column| self.cells(column).filter_map(position).max())
    }

    /// The first column, or in SHAPEIT's layout the second, if it holds names rather than measures.
    fn chromosome(&self, position: usize) -> Option<usize> {
        let column = usize::from(position == 0);
        let is_name =
            |cell: &str| cell.chars().any(char::is_alphabetic) && number(cell).is_none() || cell.parse::<u16>().is_ok();
        let is_marker = self.mostly(column, |cell| cell.starts_with("rs"));
        let is_rate = position == 0 && self.cells(column).any(|cell| cell == "0" || !is_name(cell));
        (self.0[0].len() > 2 && self.mostly(column, is_name) && !is_marker && !is_rate).then_some(column)
    }

    /// The last column of numbers that rises with position.
    fn distance(&self, positions: usize, chromosome: Option<usize>) -> Option<usize> {
        let rises = |column: usize| {
            let point = |row: &Vec<&str>| Some((position(row.get(positions)?)?, number(row.get(column)?)?));
            let same = |pair: &&[Vec<&str>]| chromosome.is_none_or(|at| pair[0].get(at) == pair[1].get(at));
            let steps: Vec<_> =
                self.0.windows(2).filter(same).filter_map(|pair| point(&pair[0]).zip(point(&pair[1]))).collect();
            let falls = steps.iter().filter(|(a, b)| a.1 != b.1 && (a.0 < b.0) != (a.1 < b.1)).count();
            4 * falls <= steps.len()
        };
        let free = (0..self.0[0].len()).filter(|&column| column != positions && Some(column) != chromosome);
        // A PLINK .bim file's alleles, after its positions, may be digits.
        let free = free.filter(|&column| positions < 3 || column < positions);
        free.filter(|&column| self.mostly(column, |cell| number(cell).is_some())).rfind(|&column| rises(column))
    }
}

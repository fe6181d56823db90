//! Pedigrees: PLINK's `.fam`, three columns of child, father and mother, or any table with a header that names them.

use hashbrown::HashMap;

use super::cells::{self, Row};
use super::{Input, read_text};
use crate::error::{At, Error, Result};
use crate::genome::{Pedigree, Person, Sex};

const MAX_TEXT: bytesize::ByteSize = bytesize::ByteSize::gb(1);

const UNKNOWN: [&str; 8] = ["", "0", ".", "-", "-9", "NA", "N/A", "#N/A"];

/// Column titles, in lower case and without punctuation or a final "id".
const FAMILY: &[&str] = &["f", "fam", "family", "pedigree"];
const CHILD: &[&str] = &["", "i", "child", "kid", "individual", "sample", "person", "offspring", "proband", "animal"];
const FATHER: &[&str] = &["pat", "father", "paternal", "dad", "sire", "p"];
const MOTHER: &[&str] = &["mat", "mother", "maternal", "mom", "mum", "dam", "m"];
const SEX: &[&str] = &["sex", "gender"];

/// A header may have a title or remarks above it.
const LINES_BEFORE_HEADER: usize = 10;

struct Columns {
    family: Option<usize>,
    /// The child, the father and the mother.
    trio: [usize; 3],
    sex: Option<usize>,
}

impl Columns {
    fn named(header: &Row) -> Option<Self> {
        let title = |cell: &String| {
            let title = String::from_iter(cell.to_lowercase().chars().filter(|own| own.is_alphanumeric()));
            (!title.is_empty())
                .then(|| title.strip_suffix("id").filter(|_| title != "kid").unwrap_or(&title).to_owned())
        };
        // A header may start with a lone '#'.
        let cells = || header.cells.iter().skip(usize::from(header.cells[0] == "#")).map(title);
        let find = |titles: &[&str]| cells().position(|own| own.is_some_and(|own| titles.contains(&&*own)));
        let trio = [find(CHILD)?, find(FATHER)?, find(MOTHER)?];
        Some(Self { family: find(FAMILY), trio, sex: find(SEX) })
    }

    fn plain(width: usize) -> Self {
        match width {
            ..=3 => Self { family: None, trio: [0, 1, 2], sex: None },
            _ => Self { family: Some(0), trio: [1, 2, 3], sex: Some(4) },
        }
    }
}

fn width(row: &Row) -> usize {
    row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// Finds the columns, and leaves only the rows of people.
fn layout(rows: &mut Vec<Row>) -> Columns {
    // PLINK parts its columns by tabs and spaces alike.
    if rows.iter().all(|row| {
        row.cells.len() < 6 && row.line.split_whitespace().count() == 6 && !row.line.contains([',', ';', '"'])
    }) {
        rows.iter_mut().for_each(|row| row.cells = cells::first_cells(row.line, None));
    }
    // Three samples may well be called child, father and mother: they are a header only if more rows follow.
    let followed = rows.iter().enumerate().take(LINES_BEFORE_HEADER.min(rows.len().saturating_sub(1)));
    let below_data = |at: usize| rows[..at].iter().any(|row| !row.is_remark() && width(row) == width(&rows[at]));
    let header = followed.filter(|own| !below_data(own.0)).find_map(|(at, row)| Some((at, Columns::named(row)?)));
    rows.drain(..header.as_ref().map_or(0, |header| header.0 + 1));
    rows.retain(|row| !row.is_remark());
    header.map_or_else(|| Columns::plain(rows.iter().map(width).max().unwrap_or(0)), |header| header.1)
}

/// Gives the pedigree, and its text for the store.
pub fn read_pedigree(input: Input) -> Result<(Pedigree, String)> {
    let name = input.name.clone();
    let text = read_text(input, MAX_TEXT)?;
    Ok((parse_pedigree(&name, &text)?, text))
}

fn parse_pedigree(name: &str, text: &str) -> Result<Pedigree> {
    if text.starts_with("##fileformat=VCF") {
        return Err(Error::input("it is a VCF file, and not a pedigree")).at(name);
    }
    let mut rows = cells::rows(text, 3).at(name)?;
    let columns = layout(&mut rows);
    if rows.is_empty() {
        return Err(Error::input("the pedigree has no rows. Give a PLINK .fam file, or child, father and mother"))
            .at(name);
    }
    let (mut people, mut places, mut stated) = (Vec::<Person>::new(), Places::default(), Vec::<(&Row, _)>::new());
    for row in &rows {
        let needed = 1 + columns.trio.into_iter().max().unwrap_or(0);
        if row.cells.len() < needed {
            let cause = format!("{} columns where {needed} are needed. Write 0 for an unknown parent", row.cells.len());
            return Err(row.error(name, cause));
        }
        let cell =
            |column: Option<usize>| row.cells.get(column?).map(String::as_str).filter(|cell| !UNKNOWN.contains(cell));
        let ([id, father, mother], family) = (columns.trio.map(|column| cell(Some(column))), cell(columns.family));
        let id = id.ok_or_else(|| row.error(name, "the child has no name"))?;
        let sex = cell(columns.sex).and_then(|sex| match &*sex.to_lowercase() {
            "1" | "m" | "male" => Some(Sex::Male),
            "2" | "f" | "female" => Some(Sex::Female),
            _ => None,
        });
        match stated.get(places.add(family, id, sex, &mut people)) {
            None => stated.push((row, (family, [father, mother]))),
            Some((_, (_, parents))) if *parents == [father, mother] => {}
            Some((first, _)) => {
                return Err(
                    row.error(name, format!("{id} has other parents on line {}. Keep one of the two", first.number))
                );
            }
        }
    }
    for (child, (_, (family, parents))) in stated.into_iter().enumerate() {
        let mut find = |id| places.find(family, id).unwrap_or_else(|| places.add(family, id, None, &mut people));
        let parents = parents.map(|parent| parent.map(&mut find));
        people[child].parents = parents;
    }
    Pedigree::new(name.to_owned(), people)
}

#[derive(Default)]
struct Places<'a> {
    in_family: HashMap<(Option<&'a str>, &'a str), usize>,
    /// `None` for a name that several people have.
    anywhere: HashMap<&'a str, Option<usize>>,
}

impl<'a> Places<'a> {
    fn add(&mut self, family: Option<&'a str>, id: &'a str, sex: Option<Sex>, people: &mut Vec<Person>) -> usize {
        *self.in_family.entry((family, id)).or_insert_with(|| {
            self.anywhere.entry(id).and_modify(|only| *only = None).or_insert(Some(people.len()));
            people.push(Person { family: family.map(str::to_owned), id: id.to_owned(), parents: [None; 2], sex });
            people.len() - 1
        })
    }

    /// A parent is looked for in the child's family first. A name that only one person has needs no family.
    fn find(&self, family: Option<&'a str>, id: &'a str) -> Option<usize> {
        self.in_family.get(&(family, id)).copied().or_else(|| *self.anywhere.get(id)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn links(text: &str) -> Result<Vec<String>> {
        let people = parse_pedigree("p", text)?.people;
        let name = |parent: Option<usize>| parent.map_or("-", |at| &people[at].id);
        let children = people.iter().filter(|person| person.parents != [None; 2]);
        Ok(children.map(|own| format!("{} {} {}", own.id, name(own.parents[0]), name(own.parents[1]))).collect())
    }

    #[test]
    fn every_layout_gives_the_same_families() {
        for text in [
            "F1 A 0 0 1 -9\nF1 C A B 2 -9\nF2 D 0 B 1 -9\n",
            "F1 C\tA B\t2 -9\r\nF2 D\t0 B\t1 -9\r\n",
            "C A B\n\nD NA B",
            "C\tA\tB\nD\t\tB\n",
            "#IID PAT MAT SEX\nC A B 2\nD 0 B 1\n",
            "Our trios;;\nMother ID;Child ID;Father ID\n\"B\";\"C\";\"A\"\nB;D;\n;;\n",
            "child,father,mother,note\nC,A,B,\"first, of two\"\nD,.,B,\nD,.,B,again\n",
        ] {
            assert_eq!(links(text).unwrap(), ["C A B", "D - B"], "{text}");
        }
        assert_eq!(links("child father mother\n").unwrap(), ["child father mother"]);
    }

    #[test]
    fn names_that_repeat_across_families_stay_in_their_own() {
        let people = parse_pedigree("p", "X 1 0 0 1 0\nY 1 0 0 1 0\nY 3 1 0 1 0\nX 3 1 0 1 0").unwrap().people;
        assert_eq!([people[2].parents, people[3].parents], [[Some(1), None], [Some(0), None]]);
    }

    #[test]
    fn mistakes_are_named() {
        let error = |text| links(text).unwrap_err().to_string();
        assert!(
            error("A B 0\nB C 0\nC A 0")
                .contains("cycle: A is their own ancestor (A, child of B, child of C, child of A)")
        );
        assert!(error("C A B\nC A D").starts_with("p, line 2: C has other parents on line 1"));
        assert!(error("F C A B 1 0\nF D A").starts_with("p, line 2: 3 columns where 4 are needed"));
        assert!(error("# nothing\n").contains("no rows"));
    }
}

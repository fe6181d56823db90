//! Which column of a table of sites holds what, by its header or else by its cells.

use crate::error::{Error, Result};
use crate::formats::cells::TextRow;
use crate::formats::coordinates::parse_coordinate;
use crate::formats::headings::{CHROMOSOME_HEADINGS, Headings, POSITION_HEADINGS};
use crate::formats::limits::ALTS;
use crate::formats::text::excerpt;
use crate::genome::{Position, Site};

const ID_HEADINGS: &[&str] = &["id", "rs", "snp", "variant", "marker"];
const REF_HEADINGS: &[&str] = &["ref", "reference", "refallele", "referenceallele", "a0"];
const ALT_HEADINGS: &[&str] = &["alt", "alternate", "alternative", "altallele", "alternateallele", "alternativeallele"];

/// The layouts without a header, for [`SiteColumns::from_letters`], each with the most columns that it may have. Wider
/// tables are left to the readers of genotypes, whose rows start alike.
const LAYOUTS: [(&str, usize); 5] = [("cpra", 6), ("cpb", 3), ("cpera", 6), ("cpira", 8), ("cipra", 5)];

#[derive(Clone, Copy)]
pub struct SiteColumns {
    /// An IMPUTE legend has no such column.
    pub chromosome: Option<usize>,
    pub position: usize,
    /// The last position of REF, which tells whether the first counts from 0 or from 1.
    end: Option<usize>,
    id: Option<usize>,
    reference: usize,
    /// Without this column, ALT follows REF after a comma, as `bcftools call -T` has it.
    alt: Option<usize>,
}

impl SiteColumns {
    pub fn from_headings(headings: &Headings) -> Option<Self> {
        let alt_of_legend = || headings.find(&["a0"]).and(headings.find(&["a1"]));
        let position = headings.find(POSITION_HEADINGS);
        Some(Self {
            chromosome: headings.find(CHROMOSOME_HEADINGS),
            position: position.or_else(|| headings.find(&["start", "chromstart"]))?,
            end: if position.is_some() { None } else { Some(headings.find(&["end", "chromend", "stop"])?) },
            id: headings.find(ID_HEADINGS),
            reference: headings.find(REF_HEADINGS)?,
            alt: Some(headings.find(ALT_HEADINGS).or_else(alt_of_legend)?),
        })
    }

    /// Gives the first layout that at least half of the rows fit. The others are refused later, by their lines.
    pub fn from_cells(rows: &[TextRow]) -> Option<Self> {
        LAYOUTS.into_iter().find_map(|(letters, max_width)| {
            let columns = Self::from_letters(letters);
            let fitting = rows.iter().filter(|row| row.width() <= max_width && columns.fits(row)).count();
            (fitting > 0 && 2 * fitting >= rows.len()).then_some(columns)
        })
    }

    /// The letters are `c` for the chromosome, `p` and `e` for the position and the end, `i` for the ID, and `r` and
    /// `a` for REF and ALT, or `b` for both.
    fn from_letters(letters: &str) -> Self {
        Self {
            chromosome: letters.find('c'),
            position: letters.find('p').unwrap_or_default(),
            end: letters.find('e'),
            id: letters.find('i'),
            reference: letters.find(['r', 'b']).unwrap_or_default(),
            alt: letters.find('a'),
        }
    }

    /// A consumer file's `rs1 1 101 A G` has the same kinds of cells, but with an ID first and a chromosome second.
    fn fits(self, row: &TextRow) -> bool {
        let is_id = |cell: &str| {
            let is_chromosome = cell.len() <= 2 || cell.starts_with("chr") && cell.len() <= 5;
            cell == "." || !is_chromosome && parse_coordinate(cell).is_err()
        };
        !row.cell(0).starts_with("rs")
            && self.id.is_none_or(|column| is_id(row.cell(column)))
            && self.parse(&row.cells).is_ok()
    }

    pub fn parse(self, cells: &[String]) -> Result<Site> {
        let cell = |column: usize| {
            let missing = || Error::input(format!("{} columns, where a site needs {}", cells.len(), column + 1));
            cells.get(column).map(String::as_str).ok_or_else(missing)
        };
        let start = parse_coordinate(cell(self.position)?).map_err(Error::input)?;
        let (reference, alts) = match self.alt {
            Some(alt) => (cell(self.reference)?, cell(alt)?),
            None => cell(self.reference)?.split_once(',').ok_or_else(|| Error::input("it has REF, but no ALT"))?,
        };
        let reference = parse_bases(reference)?;
        ALTS.check(alts.split(',').count())?;
        let alts: Vec<String> = alts.split(',').map(|alt| parse_alt(alt.trim(), alts)).collect::<Result<_>>()?;
        if alts.contains(&reference) {
            return Err(Error::input(format!("REF and ALT are both {}", excerpt(reference.as_bytes()))));
        }
        let pos = match self.end {
            Some(end) => first_position(start, parse_coordinate(cell(end)?).map_err(Error::input)?, &reference)?,
            None => start,
        };
        if pos > i32::MAX as Position {
            return Err(Error::input(format!("position {pos} is past the end of any chromosome")));
        }
        let id = self.id.and_then(|column| cells.get(column)).filter(|id| !id.is_empty());
        let id = id.map_or(".".to_owned(), |id| id.replace(char::is_whitespace, "_"));
        Ok(Site::new(pos, format!("{id}\t{reference}\t{}\t.\t.\t.", alts.join(","))).expect("no cell holds a tab"))
    }
}

/// BED counts a start from 0, and ANNOVAR from 1. Both count the end from 1.
fn first_position(start: Position, end: Position, reference: &str) -> Result<Position> {
    match end.checked_sub(start).map(|distance| distance as usize) {
        Some(distance) if distance == reference.len() => Ok(start + 1),
        Some(distance) if distance + 1 == reference.len() => Ok(start),
        _ => Err(Error::input("the start and the end do not fit the length of REF")),
    }
}

fn parse_bases(cell: &str) -> Result<String> {
    let bases = cell.to_ascii_uppercase();
    if !bases.is_empty() && bases != "NA" && bases.bytes().all(|base| b"ACGTN".contains(&base)) {
        return Ok(bases);
    }
    let remedy = "Write its bases, and start both alleles of an indel with the base before it, as in a VCF";
    Err(Error::input(format!("{} is not an allele. {remedy}", excerpt(cell.as_bytes()))))
}

/// Reads one of a site's `all_alts`.
fn parse_alt(alt: &str, all_alts: &str) -> Result<String> {
    let is_symbolic = alt.starts_with('<') && alt.ends_with('>') && !alt.contains(char::is_whitespace);
    if is_symbolic || alt == "*" || all_alts == "." { Ok(alt.to_owned()) } else { parse_bases(alt) }
}

//! A list of variants: an ID or a position on each line, the columns of a VCF or a `.bim`, or a table with a header.

use super::cells::{self, TextRow};
use super::coordinates::{chromosome_name, parse_coordinate};
use super::headings::{CHROMOSOME_HEADINGS, Headings, POSITION_HEADINGS, VARIANT_HEADINGS, take_header};
use super::table::unguarded;
use crate::error::{At, Result};
use crate::genome::{Position, Site};

/// One entry of a list. A name such as `20:1234:A:G` is both an ID and a position, and may match by either.
#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ListedVariant {
    pub id: Option<String>,
    pub position: Option<VariantPosition>,
}

#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct VariantPosition {
    pub chromosome: String,
    pub pos: Position,
    /// A name's REF comes last, but a table's may be any of them. Without any, every record at the position is meant.
    pub alleles: Vec<String>,
}

/// Where a table with a header has what.
struct VariantColumns {
    /// A column of names that tell the position, as in a report's table, outweighs all others.
    full_name: Option<usize>,
    name: Option<usize>,
    chromosome: Option<usize>,
    pos: Option<usize>,
    alleles: [Option<usize>; 2],
    exclude: Option<usize>,
}

impl VariantPosition {
    /// Reads `20:1234` or `20:1234:A:G`, and the latter also with `_` or `-` in place of the colons.
    pub fn parse(name: &str) -> Option<Self> {
        // A contig's name may hold separators too, so each is tried as its end.
        name.match_indices([':', '_', '-']).find_map(|(end, separator)| {
            let rest = &name[end + 1..];
            let (pos, alleles) = rest.split_once([':', '_', '-']).unwrap_or((rest, ""));
            let alleles: Vec<&str> = match alleles.split_once([':', '_', '-', '/', '>']) {
                Some((reference, alts)) if is_allele(reference) => alts.split(',').chain([reference]).collect(),
                None if separator == ":" && pos == rest => Vec::new(),
                _ => return None,
            };
            Self::new(&name[..end], pos, alleles)
        })
    }

    fn new<'a>(chromosome: &str, pos: &str, alleles: impl IntoIterator<Item = &'a str>) -> Option<Self> {
        // PLINK writes 0 for an allele that it has not seen.
        let known = alleles.into_iter().filter(|allele| !["", ".", "0"].contains(allele));
        let pos = parse_position(pos).filter(|_| !chromosome.is_empty())?;
        Some(Self { chromosome: chromosome_name(chromosome), pos, alleles: known.map(str::to_owned).collect() })
    }

    /// Whether the site has all the alleles, whichever of them is its REF.
    pub fn has_alleles_of(&self, site: &Site) -> bool {
        let of_site = site.alts().chain([site.reference()]);
        self.alleles.iter().all(|allele| of_site.clone().any(|known| known.eq_ignore_ascii_case(allele)))
    }
}

/// A number with an exponent counts even if it may have been rounded, since one that matches no record is reported.
fn parse_position(text: &str) -> Option<Position> {
    parse_coordinate(text).ok().or_else(|| {
        let number: f64 = text.parse().ok().filter(|_| text.contains(['e', 'E']))?;
        let pos = number as Position;
        (f64::from(pos) == number).then_some(pos)
    })
}

fn is_allele(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|letter| letter.is_ascii_alphabetic() || b".-*0".contains(&letter))
}

impl ListedVariant {
    fn named(name: &str) -> Self {
        let name = unguarded(name);
        Self { id: Some(name.to_owned()), position: VariantPosition::parse(name) }
    }

    fn at(position: VariantPosition) -> Self {
        Self { id: None, position: Some(position) }
    }
}

impl VariantColumns {
    fn find(headings: &Headings) -> Option<Self> {
        let exclude = headings.find(&["exclude"]);
        // Such a column may well tell the position, which an rsID does not.
        let variant = headings.find(&["variant"]);
        let columns = Self {
            full_name: exclude.and(variant),
            name: variant.or_else(|| headings.find(VARIANT_HEADINGS)),
            chromosome: headings.find(CHROMOSOME_HEADINGS),
            pos: headings.find(POSITION_HEADINGS),
            alleles: [headings.find(&["ref", "a1", "allele1"]), headings.find(&["alt", "a2", "allele2"])],
            exclude,
        };
        (columns.name.is_some() || columns.chromosome.and(columns.pos).is_some()).then_some(columns)
    }

    /// A position counts before an ID, since a table may have rsIDs where the study has none.
    fn read(&self, row: &TextRow) -> Option<ListedVariant> {
        if let Some(column) = self.full_name {
            return Some(ListedVariant::named(row.cell(column)));
        }
        let alleles = self.alleles.into_iter().flatten().flat_map(|column| row.cell(column).split(','));
        if let (Some(chromosome), Some(pos)) = (self.chromosome, self.pos)
            && let Some(position) = VariantPosition::new(row.cell(chromosome), row.cell(pos), alleles)
        {
            return Some(ListedVariant::at(position));
        }
        let name = row.cell(self.name?);
        (!["", "."].contains(&name)).then(|| ListedVariant::named(name))
    }
}

/// Reads a list, which may be empty. A row that says `no` under the heading `exclude` is passed over.
pub fn read_variants(text: &str, file_name: &str) -> Result<Vec<ListedVariant>> {
    let mut rows = cells::rows_of_list(text).at(file_name)?;
    let is_data = |row: &TextRow| row.cells.iter().any(|cell| is_plainly_a_variant(cell));
    let columns = take_header(&mut rows, is_data, VariantColumns::find);
    let mut variants = Vec::new();
    for row in rows.iter().filter(|row| !row.is_comment()) {
        let Some(columns) = &columns else {
            variants.extend(read_bare_row(row).map_err(|cause| row.error(file_name, cause))?);
            continue;
        };
        if columns.exclude.is_none_or(|column| !cells::says_no(row.cell(column))) {
            variants.push(columns.read(row).ok_or_else(|| row.error(file_name, "it names no variant"))?);
        }
    }
    Ok(variants)
}

fn is_plainly_a_variant(cell: &str) -> bool {
    let is_rs_id = cell.strip_prefix("rs").is_some_and(|number| number.parse::<u64>().is_ok());
    is_rs_id || VariantPosition::parse(cell).is_some()
}

/// Reads a row of a list that has no header, by the look of its cells.
fn read_bare_row(row: &TextRow) -> Result<Vec<ListedVariant>, &'static str> {
    const NO_RANGES: &str = "a list of variants takes no ranges. Give each variant's ID or position";
    let line = cells::trim_invisible(row.line);
    // The commas in `20:1,234,567` or `20:1234:A:G,T` part no cells.
    if line.matches(':').count() <= 3 && !line.contains(char::is_whitespace) && VariantPosition::parse(line).is_some() {
        return Ok(vec![ListedVariant::named(line)]);
    }
    let words: Vec<&str> = row.cells.iter().flat_map(|cell| cell.split([' ', '\t'])).collect();
    let words: Vec<&str> = words.into_iter().filter(|word| !word.is_empty()).collect();
    let is_number = |word: &str| word.parse::<f64>().is_ok();
    let are_alleles =
        |reference: &str, alts: &str| is_allele(reference) && (alts.starts_with('<') || alts.split(',').all(is_allele));
    let position = match words[..] {
        [first, ..] if is_range(first) => return Err(NO_RANGES),
        [first, ..] if is_plainly_a_variant(first) => {
            let is_list = words.iter().all(|word| is_plainly_a_variant(word));
            let names = if is_list { &words[..] } else { &words[..1] };
            return Ok(names.iter().map(|name| ListedVariant::named(name)).collect());
        }
        // These are the columns of a `.bim`, and then those of a VCF.
        [chromosome, _, cm, pos, first, second] if is_number(cm) && is_number(pos) => {
            VariantPosition::new(chromosome, pos, [first, second])
        }
        [chromosome, pos, _, reference, alts, ..] if is_number(pos) && are_alleles(reference, alts) => {
            VariantPosition::new(chromosome, pos, alts.split(',').chain([reference]))
        }
        [_, start, end, ..] if start.parse::<u64>().is_ok() && end.parse::<u64>().is_ok() => return Err(NO_RANGES),
        [chromosome, pos, reference, alts, ..] if are_alleles(reference, alts) => {
            VariantPosition::new(chromosome, pos, alts.split(',').chain([reference]))
        }
        [chromosome, pos, ..] => VariantPosition::new(chromosome, pos, []),
        _ => None,
    };
    let by_id = || words.first().map(|name| ListedVariant::named(name));
    Ok(position.map(ListedVariant::at).or_else(by_id).into_iter().collect())
}

fn is_range(word: &str) -> bool {
    let ends = word.rsplit_once(':').and_then(|(_, span)| span.split_once('-'));
    ends.is_some_and(|(first, last)| first.parse::<u64>().is_ok() && last.parse::<u64>().is_ok())
}

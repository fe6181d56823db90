//! The files that choose records: a list of regions or positions, and a list of IDs.

use bytesize::ByteSize;

use super::cells::{self, TextRow};
use super::coordinates::{chromosome_name, parse_coordinate};
use super::file_set::ending;
use super::genes::read_bed;
use super::headings::{CHROMOSOME_HEADINGS, Headings, POSITION_HEADINGS, VARIANT_HEADINGS, take_header};
use super::input::Input;
use super::text::read_text;
use crate::error::{At, Error, Result};
use crate::genome::{Gene, Region};

const MAX_TEXT: ByteSize = ByteSize::gb(1);

const START_HEADINGS: &[&str] = &["start", "beg", "begin", "from"];
const END_HEADINGS: &[&str] = &["end", "stop", "to"];
const REGION_HEADINGS: &[&str] = &["region", "locus", "position", "pos"];

/// Where a row of a list has its region.
#[derive(Clone, Copy)]
enum RegionColumns {
    /// It is written out, as `20:70000-80000`.
    Joined(usize),
    Apart {
        chromosome: usize,
        first: usize,
        last: Option<usize>,
    },
}

impl RegionColumns {
    fn from_headings(headings: &Headings) -> Option<Self> {
        let first = headings.find(POSITION_HEADINGS).or_else(|| headings.find(START_HEADINGS));
        match (headings.find(CHROMOSOME_HEADINGS), first) {
            (Some(chromosome), Some(first)) => {
                Some(Self::Apart { chromosome, first, last: headings.find(END_HEADINGS) })
            }
            _ => headings.find(REGION_HEADINGS).map(Self::Joined),
        }
    }

    /// Without headings, a row is as for `bcftools -R`. Its third column is an end unless it starts as an ID or an
    /// allele does.
    fn of_row(row: &TextRow) -> Self {
        if row.width() == 1 || row.cell(0).contains(':') && parse_coordinate(row.cell(1)).is_err() {
            return Self::Joined(0);
        }
        let has_end =
            row.cell(2).starts_with(|first: char| first.is_ascii_digit()) && !row.cell(2).contains([':', '_']);
        Self::Apart { chromosome: 0, first: 1, last: has_end.then_some(2) }
    }

    fn parse(self, row: &TextRow) -> Result<Vec<Region>, String> {
        match self {
            Self::Joined(column) => Region::parse_list(row.cell(column)).map_err(|error| error.to_string()),
            Self::Apart { chromosome, first, last } => {
                let first = parse_coordinate(row.cell(first))?;
                let last = last.map_or(Ok(first), |last| parse_coordinate(row.cell(last)))?;
                if row.cell(chromosome).is_empty() {
                    return Err("the chromosome is missing".to_owned());
                }
                if last < first {
                    return Err("the end is below the start".to_owned());
                }
                Ok(vec![Region { chromosome: chromosome_name(row.cell(chromosome)), first, last }])
            }
        }
    }
}

/// Positions count from 1 and both ends are included, unless the file is called `.bed`. That is bcftools' rule too.
pub fn read_regions(input: Input) -> Result<Vec<Region>> {
    let file_name = input.name.clone();
    if ending(&file_name) == "bed" {
        let bed = read_bed(input)?;
        // A query's answer has no place for a warning.
        if let Some(warning) = bed.warnings.first() {
            return Err(Error::input(format!("{warning}. Correct or remove them")));
        }
        return Ok(bed.genes.iter().flat_map(Gene::part_regions).collect());
    }
    let text = read_text(input, MAX_TEXT)?;
    let mut rows = cells::rows_of_list(&text).at(&file_name)?;
    let is_data = |row: &TextRow| row.width() > 1 && RegionColumns::of_row(row).parse(row).is_ok();
    let named_columns = take_header(&mut rows, is_data, RegionColumns::from_headings);
    let mut regions = Vec::new();
    for row in rows.iter().filter(|row| !row.is_comment()) {
        // The commas of `20:1,000-2,000,20:5000` do not part a table's cells.
        let line = cells::trim_invisible(row.line);
        let whole_line = Region::parse_list(line).ok().filter(|listed| {
            line.contains(':') && listed.iter().all(|region| !region.chromosome.contains(['"', ';', '\t', ' ']))
        });
        let parsed = match (named_columns, whole_line) {
            (None, Some(listed)) => Ok(listed),
            (Some(RegionColumns::Joined(0)), Some(listed)) if listed.len() == 1 => Ok(listed),
            (columns, _) => columns.unwrap_or_else(|| RegionColumns::of_row(row)).parse(row),
        };
        regions.extend(parsed.map_err(|cause| row.error(&file_name, cause))?);
    }
    if regions.is_empty() {
        return Err(Error::input("it names no region").at(file_name));
    }
    Ok(regions)
}

/// Reads the column of IDs from a table with headings. In any other file, every word is an ID.
pub fn read_ids(input: Input) -> Result<Vec<String>> {
    let file_name = input.name.clone();
    let text = read_text(input, MAX_TEXT)?;
    let mut rows = cells::rows_of_list(&text).at(&file_name)?;
    let column = take_header(&mut rows, |_| false, |headings| headings.find(VARIANT_HEADINGS));
    let mut ids = Vec::new();
    for row in rows.iter().filter(|row| !row.is_comment()) {
        match column {
            Some(column) if row.width() > 1 => ids.push(row.cell(column).to_owned()),
            _ => ids.extend(words(row.line).map(str::to_owned)),
        }
    }
    ids.retain(|id| !matches!(id.as_str(), "" | "."));
    if ids.is_empty() {
        return Err(Error::input("it names no ID").at(file_name));
    }
    Ok(ids)
}

/// The words of a line, without the quotes and brackets of a list that a program printed.
fn words(line: &str) -> impl Iterator<Item = &str> {
    let words = line.split(|character: char| character.is_whitespace() || character == ',');
    words.map(|word| cells::trim_invisible(word).trim_matches(['"', '\'', '[', ']', ';']))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::input;

    fn regions(file_name: &str, text: &'static str) -> Result<String> {
        let regions = read_regions(Input::new(file_name, text.as_bytes())?)?;
        Ok(regions.iter().map(Region::to_string).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn every_layout_gives_the_same_regions() {
        for text in [
            "20\t61098\n20\t70000\t80000\n",
            "20:61098\n20:70,000-80,000\n",
            "20:61,098,20:70,000-80,000",
            "region\r\n20:61,098\r\n20:70,000-80,000\r\n",
            "Our hits\nGene,End,Chr,Start\nA,61098,20,61098\nB,\"80,000\",20,70000\n",
            "20 61098 rs1 A C\n20 70000 80000 x\n",
        ] {
            assert_eq!(regions("list.txt", text).unwrap(), "20:61098-61098 20:70000-80000", "{text}");
        }
        assert_eq!(regions("a.txt", "# ours\n20\t5\n#N/A\t6\n").unwrap(), "20:5-5 #N/A:6-6");
        assert_eq!(regions("a.bed", "20\t61097\t61098\n").unwrap(), "20:61098-61098");
        assert!(regions("a.bed", "20\t1\t2\n#N/A\t3\t4\n").unwrap_err().to_string().contains("line 2"));
        assert_eq!(regions("a.vcf", "##a\n#CHROM\tPOS\tID\n20\t5\t77\n").unwrap(), "20:5-5");
        assert!(regions("a.txt", "20 5\n20 9 3\n").unwrap_err().to_string().starts_with("a.txt, line 2: the end is"));
        assert!(regions("a.txt", "# none\n").unwrap_err().to_string().contains("names no region"));
    }

    #[test]
    fn every_layout_gives_the_same_ids() {
        for text in
            ["rs1\nrs2\n", "rs1, rs2", "['rs1', 'rs2']", "rsID\r\nrs1\r\nrs2", "CHR SNP P\n1 rs1 0.1\n1 rs2 0.2\n"]
        {
            assert_eq!(read_ids(input(text)).unwrap(), ["rs1", "rs2"], "{text}");
        }
    }
}

//! Genes from a BED file, whose starts count from 0 and whose ends are left out. Rows that share a name are one gene.

use bytesize::ByteSize;
use hashbrown::HashMap;

use super::cells::{self, Row};
use super::{Input, read_text};
use crate::error::{At, Error, Result};
use crate::genome::{Gene, Position, Region};

pub fn read_genes(input: Input) -> Result<Vec<Gene>> {
    let name = input.name.clone();
    let text = read_text(input, ByteSize::gb(1))?;
    let mut rows = cells::rows(&text, 3).at(&name)?;
    rows.retain(|row| !row.is_remark() && !matches!(row.line.split_whitespace().next(), Some("track" | "browser")));
    // Above the first row of numbers there may be a title and a header.
    let is_title =
        |row: &&Row| !row.cells.iter().skip(1).take(2).any(|cell| cell.starts_with(|own: char| own.is_ascii_digit()));
    let (mut genes, mut places) = (Vec::<Gene>::new(), HashMap::new());
    for row in &rows[rows.iter().take(3).take_while(is_title).count()..] {
        let region = region(row).map_err(|cause| row.error(&name, cause))?;
        let label = row
            .cells
            .get(3)
            .filter(|label| !matches!(label.as_str(), "" | "."))
            .cloned()
            .unwrap_or_else(|| region.to_string());
        let place = *places.entry((label.clone(), region.chromosome.clone())).or_insert(genes.len());
        if let Some(Gene { region: whole, parts, .. }) = genes.get_mut(place) {
            (whole.first, whole.last) = (whole.first.min(region.first), whole.last.max(region.last));
            parts.push((region.first, region.last));
        } else {
            genes.push(Gene { name: label, ..region.into() });
        }
    }
    if genes.is_empty() {
        return Err(Error::input("it has no rows of chromosome, start and end, as a BED file must").at(name));
    }
    Ok(genes)
}

fn region(row: &Row) -> Result<Region, &'static str> {
    let [chromosome, start, end, ..] = &row.cells[..] else {
        return Err("a BED row needs a chromosome, a start and an end");
    };
    let position = |cell: &str| {
        cell.parse::<Position>().map_err(|_| "the start and the end must be whole numbers, in digits alone")
    };
    match (position(start)?, position(end)?) {
        _ if chromosome.is_empty() => Err("the chromosome is missing"),
        (start, end) if start >= end => Err("the end must be above the start"),
        (start, last) => Ok(Region { chromosome: chromosome.clone(), first: start + 1, last }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &'static str) -> Result<Vec<Gene>> {
        read_genes(Input::new("g.bed", text.as_bytes())?)
    }

    #[test]
    fn exons_join_into_their_gene_and_starts_count_from_zero() {
        let genes =
            read("track name=x\nchrom\tstart\tend\tname\n7\t300\t400\tCFTR\n7\t99\t200\tCFTR\r\n8\t0\t5\n").unwrap();
        let shown: Vec<String> = genes.iter().map(|gene| format!("{} {}", gene.name, gene.region)).collect();
        assert_eq!(shown, ["CFTR 7:100-400", "8:1-5 8:1-5"]);
        assert_eq!(
            [99, 100, 200, 201, 300, 301].map(|pos| genes[0].contains(pos)),
            [false, true, true, false, false, true]
        );
    }

    #[test]
    fn a_bad_row_is_named() {
        assert!(read("7 1 5\n7 9 3").unwrap_err().to_string().starts_with("g.bed, line 2: the end must be above"));
        assert!(read("7 1e6 2e6").unwrap_err().to_string().contains("whole numbers"));
    }
}

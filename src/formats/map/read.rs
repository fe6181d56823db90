//! Reads a genetic map from one file or several.

use bytesize::ByteSize;
use hashbrown::HashMap;
use rayon::prelude::*;

use super::layout::{MapLayout, MapRow, NumberedLine};
use super::tidy::tidy;
use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::text::{TextPieces, excerpt};
use crate::genome::{ChromosomeMap, GeneticMap};

/// A map's points are all held in memory. HapMap's, of every chromosome, has about 120 MB of text.
const MAX_TEXT: ByteSize = ByteSize::gb(1);

/// A map's layout is told from its first piece, which is therefore as long as a large chromosome's map.
const FIRST_PIECE_BYTES: usize = 4 << 20;
const LATER_PIECE_BYTES: usize = 1 << 20;

/// Gives the map, and warnings about it. In a folder or an archive, a file without a chromosome column is of the
/// chromosome in its name. A lone one serves any chromosome, and only remembers that name.
pub fn read_map(input: Input) -> Result<(GeneticMap, Vec<String>)> {
    let name = input.name.clone();
    let named_for = input.chromosome_in_name();
    let mut pieces = Vec::new();
    let mut warnings = Vec::new();
    for file in input.parts() {
        let file = file?;
        let is_one_of_several = file.name != name;
        let chromosome_in_name = if is_one_of_several { file.chromosome_in_name() } else { None };
        for mut piece in read_file(file, &mut warnings)? {
            if piece.name.is_none() {
                piece.name = chromosome_in_name.clone();
            }
            pieces.push(piece);
        }
    }
    if pieces.len() > 1 && pieces.iter().any(|piece| piece.name.is_none()) {
        let cause = "one of its maps names no chromosome. Put one into the file's name, as in chr20.map";
        return Err(Error::input(cause).at(name));
    }
    let chromosomes = join_by_chromosome(pieces).at(&name)?;
    let mut map = GeneticMap { name, chromosomes: chromosomes.into(), ..GeneticMap::default() };
    map.named_for = named_for.filter(|_| map.names_no_chromosome());
    Ok((map, warnings))
}

/// One chromosome may have maps of several parts, as X and its pseudo-autosomal regions do.
fn join_by_chromosome(pieces: Vec<ChromosomeMap>) -> Result<Vec<ChromosomeMap>> {
    let mut chromosomes: Vec<ChromosomeMap> = Vec::new();
    let mut indices = HashMap::new();
    for piece in pieces {
        let index = *indices.entry(piece.name.clone()).or_insert(chromosomes.len());
        match chromosomes.get_mut(index) {
            Some(joined) => join(joined, piece)?,
            None => chromosomes.push(piece),
        }
    }
    Ok(chromosomes)
}

/// Puts two maps end to end. The distances of the later one are shifted so that they go on from the earlier one's.
fn join(joined: &mut ChromosomeMap, mut piece: ChromosomeMap) -> Result<()> {
    let first_position = |map: &ChromosomeMap| map.points.first().map(|&(pos, _)| pos);
    if first_position(&piece) < first_position(joined) {
        std::mem::swap(joined, &mut piece);
    }
    let (end_pos, end_cm) = joined.points.last().copied().unwrap_or_default();
    let (start_pos, start_cm) = piece.points.first().copied().unwrap_or_default();
    if start_pos <= end_pos {
        let chromosome = piece.name.unwrap_or_default();
        return Err(Error::input(format!("two of its maps cover the same part of chromosome {chromosome}")));
    }
    let shift = joined.cm(start_pos).max(end_cm) - start_cm;
    joined.points.extend(piece.points.iter().map(|&(pos, cm)| (pos, cm + shift)));
    Ok(())
}

fn read_file(input: Input, warnings: &mut Vec<String>) -> Result<Vec<ChromosomeMap>> {
    let file_name = input.name.clone();
    let mut text = TextPieces::new(input, MAX_TEXT)?;
    let first_piece = text.next_piece(FIRST_PIECE_BYTES)?.unwrap_or_default();
    let first_lines = numbered_lines(&first_piece, 0);
    let layout = MapLayout::detect(&first_lines).at(&file_name)?;

    let mut points = MapPoints::default();
    points.add(&first_lines[layout.first_row..], &layout, &file_name)?;
    loop {
        let earlier_lines = text.lines;
        let Some(piece) = text.next_piece(LATER_PIECE_BYTES)? else { break };
        points.add(&numbered_lines(&piece, earlier_lines), &layout, &file_name)?;
    }
    let mut chromosomes = points.chromosomes;
    for map in &mut chromosomes {
        if let Some(warning) = tidy(&mut map.points, layout.has_unit) {
            let of_chromosome = map.name.as_ref().map(|name| format!(" of chromosome {name}")).unwrap_or_default();
            warnings.push(format!("{file_name}: the map{of_chromosome} {warning}"));
        }
    }
    Ok(chromosomes)
}

/// Blank lines are left out.
fn numbered_lines(piece: &str, earlier_lines: usize) -> Vec<NumberedLine<'_>> {
    let numbered = piece.lines().zip(earlier_lines + 1..).map(|(text, number)| NumberedLine { number, text });
    numbered.filter(|line| line.text.chars().any(char::is_alphanumeric)).collect()
}

/// The points of one file so far.
#[derive(Default)]
struct MapPoints {
    chromosomes: Vec<ChromosomeMap>,
    indices: HashMap<Option<String>, usize>,
}

impl MapPoints {
    fn add(&mut self, lines: &[NumberedLine], layout: &MapLayout, file_name: &str) -> Result<()> {
        let data_lines = lines.par_iter().filter(|line| !layout.is_comment(line.text));
        // All results are collected first, so that the error reported is the earliest on any number of threads.
        let rows: Vec<Result<MapRow>> = data_lines.map(|line| parse_line(line, layout, file_name)).collect();
        let mut index = 0;
        for row in rows {
            let MapRow { chromosome, pos, cm } = row?;
            if self.chromosomes.get(index).is_none_or(|current| current.name.as_deref() != chromosome) {
                index = self.index_of(chromosome.map(str::to_owned));
            }
            self.chromosomes[index].points.push((pos, cm));
        }
        Ok(())
    }

    fn index_of(&mut self, name: Option<String>) -> usize {
        *self.indices.entry(name).or_insert_with_key(|name| {
            self.chromosomes.push(ChromosomeMap { name: name.clone(), points: Vec::new() });
            self.chromosomes.len() - 1
        })
    }
}

fn parse_line<'a>(line: &NumberedLine<'a>, layout: &MapLayout, file_name: &str) -> Result<MapRow<'a>> {
    layout.parse_row(line.text).map_err(|cause| {
        let error = Error::input(format!("{cause} in {}", excerpt(line.text.as_bytes())));
        error.at(format_args!("{file_name}, line {}", commas(line.number)))
    })
}

//! Genetic maps in the PLINK, SHAPEIT, HapMap, IMPUTE and Eagle layouts, told apart by content.

mod layout;
#[cfg(test)]
mod tests;
mod write;

use bytesize::ByteSize;
use hashbrown::HashMap;
use rayon::prelude::*;

use self::layout::Layout;
pub use self::write::print_map;
use super::input::Input;
use super::text::{excerpt, read_text};
use crate::error::{At, Error, Result, commas};
use crate::genome::{ChromosomeMap, GeneticMap, Position};

/// A map is read whole. HapMap's, of every chromosome, has about 120 MB.
const LARGEST: ByteSize = ByteSize::gb(1);

/// Gives the map, and warnings about it. In a folder or an archive, a file without a chromosome column is of the
/// chromosome in its name.
pub fn read_map(input: Input) -> Result<(GeneticMap, Vec<String>)> {
    let (name, mut pieces, mut warnings) = (input.name.clone(), Vec::new(), Vec::new());
    for part in input.parts(&[]) {
        let part = part?;
        let named = part.chromosome_in_name().filter(|_| part.name != name);
        let (map, own) = read_file(part)?;
        pieces.extend(map.chromosomes.into_iter().map(|own| ChromosomeMap { name: own.name.or(named.clone()), ..own }));
        warnings.extend(own);
    }
    if pieces.len() > 1 && pieces.iter().any(|piece| piece.name.is_none()) {
        return Err(
            Error::input("one of its maps names no chromosome. Put one into the file's name, as in chr20.map").at(name)
        );
    }
    Ok((GeneticMap { chromosomes: join(pieces).at(&name)?, name }, warnings))
}

/// Maps of parts of one chromosome, as X and its pseudo-autosomal regions have, follow each other.
fn join(pieces: Vec<ChromosomeMap>) -> Result<Vec<ChromosomeMap>> {
    let (mut whole, mut places) = (Vec::<ChromosomeMap>::new(), HashMap::new());
    for mut piece in pieces {
        let at = *places.entry(piece.name.clone()).or_insert(whole.len());
        let Some(own) = whole.get_mut(at) else {
            whole.push(piece);
            continue;
        };
        if piece.points.first().map(|point| point.0) < own.points.first().map(|point| point.0) {
            std::mem::swap(own, &mut piece);
        }
        let (&(end, cm), &(start, from)) =
            (own.points.last().unwrap_or(&(0, 0.0)), piece.points.first().unwrap_or(&(0, 0.0)));
        if start <= end {
            return Err(Error::input(format!(
                "two of its maps cover the same part of chromosome {}",
                piece.name.unwrap_or_default()
            )));
        }
        let shift = own.cm(start).max(cm) - from;
        own.points.extend(piece.points.iter().map(|&(pos, cm)| (pos, cm + shift)));
    }
    Ok(whole)
}

fn read_file(input: Input) -> Result<(GeneticMap, Vec<String>)> {
    let name = input.name.clone();
    let content = read_text(input, LARGEST)?;
    let has_text = |line: &str| line.chars().any(char::is_alphanumeric);
    let lines: Vec<(usize, &str)> = (1..).zip(content.lines()).filter(|(_, line)| has_text(line)).collect();
    let layout = Layout::detect(&lines).at(&name)?;

    let rows =
        lines[layout.first_row..].par_iter().filter(|(_, line)| !layout.is_remark(line)).map(|&(number, line)| {
            layout.row(line).map_err(|cause| {
                Error::input(format!("{cause} in {}", excerpt(line.as_bytes())))
                    .at(format_args!("{name}, line {}", commas(number)))
            })
        });
    let mut chromosomes: Vec<ChromosomeMap> = Vec::new();
    let mut numbers = HashMap::new();
    for row in rows.collect::<Vec<_>>() {
        let (chromosome, pos, cm) = row?;
        let at = *numbers.entry(chromosome).or_insert_with(|| {
            chromosomes.push(ChromosomeMap { name: chromosome.map(str::to_owned), points: Vec::new() });
            chromosomes.len() - 1
        });
        chromosomes[at].points.push((pos, cm));
    }
    let warnings = chromosomes.iter_mut().filter_map(|map| {
        let which = map.name.as_ref().map(|name| format!(" of chromosome {name}")).unwrap_or_default();
        tidy(&mut map.points, layout.has_unit).map(|warning| format!("{name}: the map{which} {warning}"))
    });
    let warnings = warnings.collect();
    Ok((GeneticMap { name, chromosomes }, warnings))
}

/// No species has so little recombination over so long a stretch; such a map is in Morgans.
const MORGANS_BELOW_CM_PER_MB: f64 = 0.05;
const MORGANS_MIN_SPAN_MB: f64 = 1.0;

/// Makes positions rise and distances never fall, and says if that took more than sorting.
fn tidy(points: &mut Vec<(Position, f64)>, has_unit: bool) -> Option<String> {
    points.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    points.dedup_by_key(|point| point.0);
    let given = points.len();
    // PLINK writes 0 where it does not know.
    let mut started = false;
    points.retain(|&(_, cm)| {
        started |= cm > 0.0;
        cm != 0.0 || !started
    });
    *points = longest_rising_run(points);
    let ((first, low), (last, high)) = (points[0], points[points.len() - 1]);
    if high == low {
        points.clear();
        return Some("has no genetic distances, so 1 cM per Mb is assumed".to_owned());
    }
    let span = f64::from(last - first) / 1e6;
    let rate = (high - low) / span;
    let backwards = (points.len() < given).then(|| {
        format!(
            "runs backwards at {} of its {} points, which are left out",
            commas(given - points.len()),
            commas(given)
        )
    });
    let low = (span >= MORGANS_MIN_SPAN_MB && rate < MORGANS_BELOW_CM_PER_MB).then(|| {
        if has_unit {
            return format!("has only {rate:.4} cM per Mb. If it is in Morgans, say so in its heading");
        }
        points.iter_mut().for_each(|point| point.1 *= 100.0);
        format!("rises by only {rate:.4} per Mb, and is taken to be in Morgans. If it is not, head that column 'cM'")
    });
    backwards.into_iter().chain(low).reduce(|one, other| format!("{one}; it {other}"))
}

/// The largest subset whose distances never fall, by patience sorting: one misplaced marker then costs only itself.
fn longest_rising_run(points: &[(Position, f64)]) -> Vec<(Position, f64)> {
    if points.is_sorted_by(|a, b| a.1 <= b.1) {
        return points.to_vec();
    }
    let (mut tails, mut before) = (Vec::<usize>::new(), Vec::new());
    for (at, point) in points.iter().enumerate() {
        let length = tails.partition_point(|&tail| points[tail].1 <= point.1);
        before.push(length.checked_sub(1).map(|shorter| tails[shorter]));
        if length == tails.len() { tails.push(at) } else { tails[length] = at }
    }
    let mut run: Vec<_> = std::iter::successors(tails.last().copied(), |&at| before[at]).map(|at| points[at]).collect();
    run.reverse();
    run
}

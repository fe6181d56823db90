//! Repairs the points of a chromosome's map, each of which is a position and its distance in centimorgans.

use crate::error::commas;
use crate::genome::Position;

/// No species has so little recombination over so long a stretch; such a map is in Morgans.
const MORGANS_BELOW_CM_PER_MB: f64 = 0.05;
const MORGANS_MIN_LENGTH_MB: f64 = 1.0;

pub const CM_PER_MORGAN: f64 = 100.0;

/// Makes positions rise and distances never fall. If that took more than sorting, it gives a warning, which goes on
/// from the words "the map". `has_unit` says whether a heading gave the unit of the distances.
pub fn tidy(points: &mut Vec<(Position, f64)>, has_unit: bool) -> Option<String> {
    // Of several points at one position, the one with the highest distance is kept.
    points.sort_by(|(pos, cm), (other_pos, other_cm)| pos.cmp(other_pos).then(other_cm.total_cmp(cm)));
    points.dedup_by_key(|&mut (pos, _)| pos);
    let given = points.len();
    drop_unknown_distances(points);
    let is_turned = keep_rising(points);

    let (first_pos, first_cm) = points[0];
    let (last_pos, last_cm) = points[points.len() - 1];
    if last_cm == first_cm {
        points.clear();
        return Some("has no genetic distances, so 1 cM per Mb is assumed".to_owned());
    }

    let mut warnings = Vec::new();
    if is_turned {
        warnings.push("falls from its first position to its last, and is measured from the other end".to_owned());
    }
    if points.len() < given {
        let dropped = commas(given - points.len());
        warnings.push(format!("runs backwards at {dropped} of its {} points, which are left out", commas(given)));
    }
    let length_mb = f64::from(last_pos - first_pos) / 1e6;
    let rate = (last_cm - first_cm) / length_mb;
    let looks_like_morgans = length_mb >= MORGANS_MIN_LENGTH_MB && rate < MORGANS_BELOW_CM_PER_MB;
    if looks_like_morgans && has_unit {
        warnings.push(format!("has only {rate:.4} cM per Mb. If it is in Morgans, say so in its heading"));
    } else if looks_like_morgans {
        for (_, distance) in points.iter_mut() {
            *distance *= CM_PER_MORGAN;
        }
        warnings.push(format!(
            "rises by only {rate:.4} per Mb, and is taken to be in Morgans. If it is not, head that column 'cM'"
        ));
    }
    (!warnings.is_empty()).then(|| warnings.join("; it "))
}

/// PLINK writes 0 where it does not know the distance. Only the zeros at the start of a map can be real.
fn drop_unknown_distances(points: &mut Vec<(Position, f64)>) {
    let mut has_risen = false;
    points.retain(|&(_, cm)| {
        has_risen |= cm > 0.0;
        cm != 0.0 || !has_risen
    });
}

/// Keeps the most points whose distances never fall. A linkage group may have been numbered from the chromosome's far
/// end, which leaves the distances between its points right. Such a map is turned round first, and this gives `true`.
fn keep_rising(points: &mut Vec<(Position, f64)>) -> bool {
    if points.is_sorted_by(|(_, cm), (_, next_cm)| cm <= next_cm) {
        return false;
    }
    let rising = longest_rising_subset(points);
    if 2 * rising.len() < points.len() {
        let highest = points.iter().map(|&(_, cm)| cm).fold(f64::MIN, f64::max);
        let turned: Vec<_> = points.iter().map(|&(pos, cm)| (pos, highest - cm)).collect();
        let turned = longest_rising_subset(&turned);
        if 2 * turned.len() > points.len() && turned.iter().all(|(_, cm)| cm.is_finite()) {
            *points = turned;
            return true;
        }
    }
    *points = rising;
    false
}

/// Finds the largest subset whose distances never fall, by patience sorting. One misplaced marker then costs only
/// itself: of the distances 1, 80, 2 and 3, only 80 is dropped.
fn longest_rising_subset(points: &[(Position, f64)]) -> Vec<(Position, f64)> {
    let distance = |index: usize| points[index].1;
    // Of the rising subsets of `k + 1` points so far, the one that ends lowest ends at the point `tails[k]`.
    let mut tails: Vec<usize> = Vec::new();
    // Each point follows its predecessor in the longest subset that ends with it.
    let mut predecessors: Vec<Option<usize>> = Vec::new();
    for index in 0..points.len() {
        let points_before = tails.partition_point(|&tail| distance(tail) <= distance(index));
        predecessors.push(tails[..points_before].last().copied());
        if points_before == tails.len() {
            tails.push(index);
        } else {
            tails[points_before] = index;
        }
    }
    let backwards = std::iter::successors(tails.last().copied(), |&index| predecessors[index]);
    let mut subset: Vec<_> = backwards.map(|index| points[index]).collect();
    subset.reverse();
    subset
}

//! Finds the overlapping alleles that the data themselves put on one haplotype.
//!
//! A caller that meets one change in two alignments can write it as two records, such as a deletion and a SNP inside
//! it, and give both to the same people. The two are then one haplotype, whatever their positions say. Parting them
//! would cost every carrier a switch error.

use hashbrown::HashSet;

use super::footprint::reach;
use super::overlaps::{Overlap, OverlapKind};
use crate::genome::{IndexSet, Marker, Position, Site};

/// One sample or haplotype with both alleles may be a wrong call.
const LEAST_WITNESSES: usize = 2;

/// In a large cohort so may several, as long as they are under this share of the rarer allele's copies.
const LEAST_WITNESS_SHARE: f64 = 0.01;

/// Whether the data can show that an overlap does not hold. Calls inside a structural deletion cannot, since the one
/// copy that is left there is called as two.
pub fn is_open_to_doubt(overlap: &Overlap) -> bool {
    overlap.kind == OverlapKind::Exclusive && !overlap.in_structural_deletion
}

/// Whether the study's calls or the panel's haplotypes put the alleles of two markers on one haplotype.
pub fn coexist(earlier: &Marker, later: &Marker) -> bool {
    let in_panel = earlier.panel.as_ref().zip(later.panel.as_ref());
    coexist_in_calls(&earlier.alt, &later.alt)
        || in_panel.is_some_and(|(earlier, later)| coexist_on_haplotypes(earlier, later))
}

/// A sample with three copies of two alleles between them has both on one haplotype, whatever its phase.
fn coexist_in_calls(earlier: &IndexSet, later: &IndexSet) -> bool {
    let [rarer, commoner] = by_frequency(earlier, later);
    let witnesses = rarer.samples().filter(|&sample| rarer.copies(sample) + commoner.copies(sample) > 2);
    is_beyond_errors(witnesses.count(), rarer)
}

fn coexist_on_haplotypes(earlier: &IndexSet, later: &IndexSet) -> bool {
    let [rarer, commoner] = by_frequency(earlier, later);
    is_beyond_errors(rarer.iter().filter(|&haplotype| commoner.contains(haplotype)).count(), rarer)
}

fn by_frequency<'a>(first: &'a IndexSet, second: &'a IndexSet) -> [&'a IndexSet; 2] {
    if first.len() <= second.len() { [first, second] } else { [second, first] }
}

fn is_beyond_errors(witnesses: usize, rarer: &IndexSet) -> bool {
    witnesses >= LEAST_WITNESSES && witnesses as f64 >= LEAST_WITNESS_SHARE * rarer.len() as f64
}

/// The pairs of a panel's variants of which one starts inside the other, and which its haplotypes carry together.
#[derive(Default)]
pub struct CoexistingVariants {
    /// The variants of several bases that may reach those still to come.
    open: Vec<OpenVariant>,
    pairs: HashSet<[usize; 2]>,
}

struct OpenVariant {
    variant: usize,
    reach: Position,
    carriers: IndexSet,
}

impl CoexistingVariants {
    /// Takes the variants in order of position.
    pub fn add(&mut self, variant: usize, site: &Site, carriers: &IndexSet) {
        self.open.retain(|earlier| earlier.reach >= site.pos);
        for earlier in &self.open {
            if coexist_on_haplotypes(&earlier.carriers, carriers) {
                self.pairs.insert([earlier.variant, variant]);
            }
        }
        let reach = reach(site);
        if reach > site.pos {
            self.open.push(OpenVariant { variant, reach, carriers: carriers.clone() });
        }
    }

    pub fn contains(&self, earlier: usize, later: usize) -> bool {
        self.pairs.contains(&[earlier, later])
    }
}

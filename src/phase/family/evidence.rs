//! What the population says of a family member's alleles. Close relatives are kept out: they have the same haplotypes,
//! and would only confirm them, right or wrong.

use super::calls::Family;
use crate::genome::BitMatrix;
use crate::genome::random::Seed;
use crate::hmm::Composites;
use crate::pbwt::{Choice, Direction, Neighbours};
use crate::phase::copying::{self, Copying};

const STATES: usize = 320;
const NEIGHBOURS: Choice = Choice { count: 12, among: 1 };
const SPACING_CM: f32 = 0.05;
const MAX_SPACING_MARKERS: usize = 32;

pub struct Population<'a> {
    haplotypes: &'a BitMatrix,
    copying: &'a Copying<'a>,
    /// From a sweep in each direction, at the same points.
    neighbours: [Neighbours; 2],
    /// By sample, its family and its place in it.
    places: &'a [Option<(usize, usize)>],
}

#[derive(Default)]
pub struct Workspace {
    composites: Composites,
    copying: copying::Workspace,
}

impl<'a> Population<'a> {
    pub fn new(
        haplotypes: &'a BitMatrix,
        copying: &'a Copying,
        cm: &[f32],
        places: &'a [Option<(usize, usize)>],
        seed: Seed,
    ) -> Self {
        let mut points = vec![0];
        for marker in 0..cm.len() {
            let last = points[points.len() - 1];
            points.extend(
                (cm[marker] - cm[last] >= SPACING_CM || marker - last >= MAX_SPACING_MARKERS).then_some(marker),
            );
        }
        let find =
            |direction| Neighbours::find(haplotypes, 2 * places.len(), points.clone(), direction, NEIGHBOURS, seed);
        Self { haplotypes, copying, neighbours: [Direction::Forward, Direction::Backward].map(find), places }
    }

    /// For each of a member's haplotypes, the probability of ALT at each marker in `asked`; `None` if there is nobody
    /// to copy from.
    pub fn impute(
        &self,
        family: &Family,
        member: usize,
        asked: &[u32],
        hidden: &[u32],
        work: &mut Workspace,
    ) -> Option<[Vec<f32>; 2]> {
        let (sample, composites) = (family.samples[member], &mut work.composites);
        let is_close = |other: usize| match (self.places[sample], self.places.get(other / 2)) {
            (Some((own, _)), Some(&Some((its, place)))) => own == its && family.are_close(member, place),
            _ => false,
        };
        composites.reset(self.haplotypes.rows(), STATES);
        for (point, &marker) in self.neighbours[0].points.iter().enumerate() {
            let around = self.neighbours.iter().flat_map(|own| own.around(point, sample));
            around.for_each(|&other| composites.offer(other as usize, marker, || !is_close(other as usize)));
        }
        if composites.is_empty() {
            return None;
        }
        composites.gather(self.haplotypes, &mut work.copying.states);
        Some(
            [0, 1].map(|side| {
                self.copying.impute(self.haplotypes.row(2 * sample + side), asked, hidden, &mut work.copying)
            }),
        )
    }
}

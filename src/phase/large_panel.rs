//! A panel that is many times the size of the study. Sorting it would take most of every iteration, and it does not
//! change, so it is sorted once in each direction.

use std::sync::OnceLock;

use super::points::choose_points;
use crate::genome::BitMatrix;
use crate::genome::random::Seed;
use crate::pbwt::{Direction, PanelOrder};

/// Inserting a haplotype into an order takes about as long as sorting this many does.
const INSERTION_COST: usize = 16;

/// A smaller panel costs little to sort.
const MIN_HAPLOTYPES: usize = 1024;

/// The order is kept at points this far apart in a panel of [`USUAL_HAPLOTYPES`]. A larger panel has longer matches,
/// so the spacing grows with the root of its size, up to a limit.
const USUAL_SPACING_CM: f32 = 0.1;
const USUAL_HAPLOTYPES: f32 = 5000.0;
const MAX_SPACING_CM: f32 = 0.25;

pub fn is_large(panel_haplotypes: usize, study_haplotypes: usize) -> bool {
    panel_haplotypes >= MIN_HAPLOTYPES.max(INSERTION_COST * study_haplotypes)
}

/// The distance between the points at which the order of a large panel is kept.
pub fn spacing_cm(panel_haplotypes: usize) -> f32 {
    (USUAL_SPACING_CM * (panel_haplotypes as f32 / USUAL_HAPLOTYPES).sqrt()).min(MAX_SPACING_CM)
}

/// The orders of a scaffold's panel, which are found when they are first asked for.
#[derive(Default)]
pub struct PanelOrders {
    forward_and_backward: OnceLock<(PanelOrder, PanelOrder)>,
}

impl PanelOrders {
    /// Gives `None` unless the rows of `haplotypes` after the study's are a large panel. They must be the same in every
    /// call, and so must the markers' `cm`.
    pub fn get(
        &self,
        haplotypes: &BitMatrix,
        study_haplotypes: usize,
        cm: &[f32],
        direction: Direction,
    ) -> Option<&PanelOrder> {
        let panel_haplotypes = haplotypes.rows() - study_haplotypes;
        if !is_large(panel_haplotypes, study_haplotypes) {
            return None;
        }
        // `get_or_init` would hold a lock while this thread takes on other work, which may want the same lock.
        if self.forward_and_backward.get().is_none() {
            let points = choose_points(cm, spacing_cm(panel_haplotypes), |length| length / 2);
            let sort = |direction| PanelOrder::new(haplotypes, study_haplotypes, points.clone(), direction, Seed(0));
            let orders = rayon::join(|| sort(Direction::Forward), || sort(Direction::Backward));
            self.forward_and_backward.get_or_init(|| orders);
        }
        let (forward, backward) = self.forward_and_backward.get()?;
        Some(if direction == Direction::Forward { forward } else { backward })
    }
}

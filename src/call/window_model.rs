//! The parts of the model that all samples of a window share.

use super::inputs::FragmentUses;
use super::keys::MarkerKeys;
use super::layout::GroupLayout;
use super::priors::MarkerPriors;

pub struct WindowModel {
    pub priors: MarkerPriors,
    pub keys: MarkerKeys,
    pub layout: GroupLayout,
    pub uses: FragmentUses,
}

impl WindowModel {
    /// Takes each marker's genetic position, and the switches per cM.
    pub fn new(cm: &[f32], priors: MarkerPriors, switch_rate: f32, uses: FragmentUses) -> Self {
        let keys = MarkerKeys::new(cm.len(), &priors);
        let layout = GroupLayout::new(cm, &keys, switch_rate);
        Self { priors, keys, layout, uses }
    }
}

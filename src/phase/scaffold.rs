//! The common markers, which are phased first and by iteration. Their genotypes are laid out by sample.

use super::alleles::ANY_CHOICE;
use super::donors::BarredSamples;
use super::large_panel::PanelOrders;
use super::{constraints, inbreeding};
use crate::genome::{BitMatrix, IndexSet, Marker, PhaseConstraint, Window};
use crate::hmm::{AutozygousRuns, HmmStep, LinkPhase, StepGrid, Unknown};

/// The unphased genotypes at some of a window's markers, which are numbered afresh from 0.
pub struct Scaffold {
    /// Each scaffold marker's index in the window.
    pub markers: Vec<usize>,
    /// Each scaffold marker's distance from the window's first marker, in cM.
    pub cm: Vec<f32>,
    /// Two rows for each sample, which between them have its ALT alleles, in no phase.
    alt: BitMatrix,
    /// Two rows for each sample, which between them have its missing alleles.
    missing: BitMatrix,
    /// Each sample's constraints at these markers, in the scaffold's numbering.
    pub constraints: Vec<Vec<PhaseConstraint>>,
    /// The samples that have too few calls, in some stretch, for others to copy from them there.
    pub barred: BarredSamples,
    /// Where each sample is autozygous, on the scale of `cm`.
    pub autozygosity: Vec<AutozygousRuns>,
    pub panel_orders: PanelOrders,
}

/// One sample's genotypes at the 32 markers of one word. Each field has a bit for each marker.
#[derive(Clone, Copy)]
pub struct GenotypeWord {
    pub heterozygous: u32,
    /// The calls that lack one allele or both.
    pub missing: u32,
    /// The calls that lack exactly one allele.
    pub half_missing: u32,
    /// The calls with any ALT. This is the allele of a homozygote, and the known one of a half-missing call.
    pub alleles: u32,
}

impl GenotypeWord {
    /// The calls that leave a method something to decide.
    #[inline]
    pub fn undecided(self) -> u32 {
        self.heterozygous | self.missing
    }
}

/// The set of choices that a call with a missing allele leaves. A known REF rules out `1|1`, and a known ALT `0|0`.
pub fn allowed_choices(half_missing: bool, known_is_alt: bool) -> u8 {
    match (half_missing, known_is_alt) {
        (false, _) => ANY_CHOICE,
        (true, false) => 0b0111,
        (true, true) => 0b1110,
    }
}

/// The fewest copies of its minor allele that put a marker on the scaffold: three, and a frequency of 0.1%.
///
/// Rarer markers would slow every iteration and tell it little. Those with two copies are also better placed
/// afterwards, unless the cohort is so small that it has few others.
pub fn least_copies(haplotypes: usize) -> usize {
    let fixed_floor = (haplotypes / 100).clamp(2, 3);
    fixed_floor.max(haplotypes.div_ceil(1000))
}

/// Whether a marker is common enough for a scaffold of the study alone.
pub fn is_common_in_study(marker: &Marker) -> bool {
    let called = marker.alt.universe() - marker.missing.len();
    marker.alt.len().min(called - marker.alt.len()) >= least_copies(called)
}

fn belongs_on_scaffold(marker: &Marker, window: &Window) -> bool {
    if window.panel_haplotypes > 0 && marker.panel.is_none() {
        return false;
    }
    let (_, known_haplotypes) = marker.counts();
    marker.minor_count() >= least_copies(known_haplotypes)
}

/// The indexes of the markers that are common enough and, if there is a panel, are in it.
pub fn scaffold_markers(window: &Window) -> Vec<usize> {
    (0..window.markers.len()).filter(|&index| belongs_on_scaffold(&window.markers[index], window)).collect()
}

impl Scaffold {
    pub fn new(window: &Window) -> Self {
        Self::with_markers(window, scaffold_markers(window))
    }

    /// Takes the window's markers with these indexes, which must ascend.
    pub fn with_markers(window: &Window, markers: Vec<usize>) -> Self {
        let renumber = |constraint: &PhaseConstraint| {
            let marker = markers.binary_search(&(constraint.marker as usize)).ok()?;
            Some(PhaseConstraint { marker: marker as u32, ..*constraint })
        };
        let missing = by_haplotype(window, &markers, |marker| &marker.missing);
        let mut scaffold = Self {
            barred: BarredSamples::new(&missing, window.panel_haplotypes),
            cm: markers.iter().map(|&index| (window.markers[index].cm - window.markers[0].cm) as f32).collect(),
            alt: by_haplotype(window, &markers, |marker| &marker.alt),
            missing,
            constraints: window
                .constraints
                .iter()
                .map(|constraints| constraints.iter().filter_map(renumber).collect())
                .collect(),
            autozygosity: Vec::new(),
            panel_orders: PanelOrders::default(),
            markers,
        };
        let Self { markers, cm, alt, missing, .. } = &scaffold;
        scaffold.autozygosity = inbreeding::autozygous_runs(window, markers, cm, alt, missing);
        scaffold
    }

    pub fn samples(&self) -> usize {
        self.alt.rows() / 2
    }

    /// Whether the window's marker with this index is on the scaffold.
    pub fn contains(&self, window_marker: usize) -> bool {
        self.markers.binary_search(&window_marker).is_ok()
    }

    /// A matrix for a method to fill: a row of REF for each haplotype of the samples, and then the panel's rows.
    pub fn haplotypes(&self, window: &Window) -> BitMatrix {
        let study_haplotypes = self.alt.rows();
        let panel_rows = study_haplotypes..study_haplotypes + window.panel_haplotypes;
        let mut haplotypes = BitMatrix::zeros(panel_rows.end, self.markers.len());
        haplotypes.set_columns(panel_rows, |column| window.markers[self.markers[column]].panel.as_ref());
        haplotypes
    }

    /// A sample's genotypes, word by word.
    pub fn genotypes(&self, sample: usize) -> impl Iterator<Item = GenotypeWord> + '_ {
        let alt = self.alt.row(2 * sample).iter().zip(self.alt.row(2 * sample + 1));
        let missing = self.missing.row(2 * sample).iter().zip(self.missing.row(2 * sample + 1));
        alt.zip(missing).map(|((first_alt, second_alt), (first_missing, second_missing))| GenotypeWord {
            heterozygous: (first_alt ^ second_alt) & !(first_missing | second_missing),
            missing: first_missing | second_missing,
            half_missing: first_missing ^ second_missing,
            alleles: first_alt | second_alt,
        })
    }

    /// Replaces `steps` with the HMM's steps for a sample, which ask about each heterozygous or missing call.
    pub fn steps(&self, sample: usize, grid: &StepGrid, steps: &mut Vec<HmmStep>) {
        steps.clear();
        for (word, genotypes) in self.genotypes(sample).enumerate() {
            let unknown = |bit: u32| {
                if genotypes.heterozygous & bit != 0 {
                    Unknown::Phase(LinkPhase::Free)
                } else {
                    Unknown::Alleles(allowed_choices(genotypes.half_missing & bit != 0, genotypes.alleles & bit != 0))
                }
            };
            grid.append_steps(word, genotypes.alleles, genotypes.undecided(), unknown, steps);
        }
        constraints::constrain_steps(&self.constraints[sample], steps);
    }
}

/// Transposes one set of the study's haplotypes from each of the markers into a matrix with a row for each haplotype.
fn by_haplotype(window: &Window, markers: &[usize], set_of: impl Fn(&Marker) -> &IndexSet + Sync) -> BitMatrix {
    let mut matrix = BitMatrix::zeros(2 * window.samples, markers.len());
    matrix.set_columns(0..2 * window.samples, |column| Some(set_of(&window.markers[markers[column]])));
    matrix
}

//! Decides one sample's calls at markers off the scaffold.
//!
//! A rare allele goes on the haplotype that copies from its other carriers. Where neither does, and for a singleton,
//! it goes on the one with the shorter matches: that has had longer to mutate (Hofmeister et al. 2023).

use rayon::prelude::*;

use super::SecondStage;
use crate::genome::random::below;
use crate::genome::{Confidence, IndexSet, Marker, WORD};
use crate::hmm::{Composites, Grid, Haploid, Model, States, Step, Unknown};
use crate::pbwt::{Direction, matching_markers};
use crate::phase::lookahead::decode::fill;
use crate::phase::scaffold::allowed_choices;
use crate::phase::selection::Selection;
use crate::phase::ties::Decision;

const STATES: usize = 128;

/// Of the carriers of a rare allele, this many are compared with the sample, and the best few become states.
const CARRIERS_COMPARED: usize = 400;
const CARRIERS_OFFERED: usize = 6;

/// The switches expected in a run of markers that takes one step.
const RUN_SWITCHES: f32 = 0.01;

/// A marker on which two haplotypes agree is worth this many cM of match: it is a mutation that did not happen.
const MARKER_CM: f32 = 0.0005;

/// Keeps the age of a haplotype with no match finite.
const SHORTEST_MATCH_CM: f32 = 0.001;

/// The weight of carrying the minor allele without copying it, and of copying a carrier without getting it. The
/// first is tiny: two samples that share a rare allele are related there, however short their match.
const NEW_MUTATION: f32 = 1e-5;
const NOT_INHERITED: f32 = 0.01;

/// The chance that a missing allele is the minor one, if the haplotype copies from a carrier.
const INHERITED: f32 = 0.9;

/// The copying model is too sure of a rare allele's side. Odds to this power are right as often as they say.
const ODDS_POWER: f32 = 0.6;

/// In real data, a singleton's side is right about two times in three at best, however unequal the matches are.
const SUREST_SINGLETON: f32 = 0.68;

pub struct Placer<'a> {
    stage: &'a SecondStage<'a>,
    /// From a sweep in each direction. None without a scaffold.
    selections: Vec<Selection<'a>>,
    /// Their points together, in marker order: the marker, the selection and the point's index in it.
    points: Vec<(usize, usize, usize)>,
    grid: Grid<'a>,
    /// By window marker; none for those on the scaffold.
    carriers: Vec<Option<Carriers>>,
}

#[derive(Default)]
pub struct Workspace {
    composites: Composites,
    states: States,
    steps: Vec<Step>,
    passes: Haploid,
}

struct Carriers {
    /// The scaffold markers before this one.
    boundary: usize,
    /// Haplotypes that may carry the minor allele: both of a heterozygous sample's, and the panel's.
    haplotypes: IndexSet,
}

/// What one haplotype's copying says at one marker.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// The probability that it copies from a carrier of the minor allele, and from a haplotype with no call.
    carrier: f32,
    uncalled: f32,
    /// Grows with the time back to its nearest relative.
    age: f32,
}

impl Carriers {
    fn new(marker: &Marker, boundary: usize, total: usize) -> Self {
        let alt_is_minor = marker.alt_is_minor();
        let minor = |alt: &IndexSet| if alt_is_minor { alt.clone() } else { alt.complement() };
        let own = if alt_is_minor { marker.alt.clone() } else { marker.alt.union(&marker.missing).complement() };
        let mut haplotypes: Vec<u32> = own.iter().map(|haplotype| haplotype as u32 & !1).collect();
        haplotypes.dedup();
        haplotypes = haplotypes.into_iter().flat_map(|first| [first, first + 1]).collect();
        if let Some(panel) = marker.panel.as_ref().map(minor) {
            haplotypes.extend(panel.iter().map(|haplotype| (marker.alt.universe() + haplotype) as u32));
        }
        Self { boundary, haplotypes: IndexSet::from_sorted(total, haplotypes) }
    }
}

impl<'a> Placer<'a> {
    pub fn new(stage: &'a SecondStage<'a>) -> Self {
        let SecondStage { window, scaffold, haplotypes, context, .. } = *stage;
        let select = |direction| {
            let seed = context.seed.named("rare").child(direction as usize);
            Selection::new(haplotypes, scaffold, STATES, stage.rates, direction, seed)
        };
        let selections: Vec<Selection> = [Direction::Forward, Direction::Backward]
            .into_iter()
            .filter(|_| !scaffold.markers.is_empty())
            .map(select)
            .collect();
        let mut points = Vec::new();
        for (which, selection) in selections.iter().enumerate() {
            points
                .extend(selection.neighbours.points.iter().enumerate().map(|(index, &marker)| (marker, which, index)));
        }
        points.sort_unstable();
        let carriers = |(at, marker)| {
            scaffold.markers.binary_search(&at).err().map(|boundary| Carriers::new(marker, boundary, haplotypes.rows()))
        };
        Self {
            stage,
            selections,
            points,
            grid: Grid::new(&scaffold.cm, RUN_SWITCHES / stage.rates.switch),
            carriers: window.markers.par_iter().enumerate().map(carriers).collect(),
        }
    }

    /// Appends a decision for each of the `open` markers.
    pub fn place(&self, sample: usize, open: &[u32], work: &mut Workspace, decisions: &mut Vec<Decision>) {
        let open: Vec<(u32, &Carriers)> =
            open.iter().filter_map(|&at| Some((at, self.carriers[at as usize].as_ref()?))).collect();
        let evidence = if self.selections.is_empty() {
            [0, 1].map(|_| vec![Evidence { age: 1.0, ..Evidence::default() }; open.len()])
        } else {
            self.gather(sample, &open, work);
            [2 * sample, 2 * sample + 1].map(|haplotype| self.evidence(haplotype, &open, work))
        };
        for (index, &(at, carriers)) in open.iter().enumerate() {
            let (choice, confidence) =
                decide(&self.stage.window.markers[at as usize], sample, [evidence[0][index], evidence[1][index]]);
            let alone = carriers.haplotypes.len() == 2 && carriers.haplotypes.contains(2 * sample);
            let most = if alone { Confidence::new(SUREST_SINGLETON) } else { Confidence::CERTAIN };
            let confidence = Confidence::tempered(confidence, ODDS_POWER).min(most);
            decisions.push(Decision { marker: at, choice: choice as u8, confidence, on_scaffold: false });
        }
    }

    /// The length in cM of the match between two haplotypes across a boundary.
    fn shared_cm(&self, one: usize, other: usize, boundary: usize) -> f32 {
        let (haplotypes, cm) = (self.stage.haplotypes, &self.stage.scaffold.cm);
        let reach =
            |direction| matching_markers(haplotypes.row(one), haplotypes.row(other), boundary, cm.len(), direction);
        let (left, right) = (reach(Direction::Forward), reach(Direction::Backward));
        cm[(boundary + right).min(cm.len() - 1)] - cm[(boundary - left).saturating_sub(1)]
            + MARKER_CM * (left + right) as f32
    }

    /// The states are PBWT neighbours, and the carriers of the sample's rare alleles that match it best.
    fn gather(&self, sample: usize, open: &[(u32, &Carriers)], work: &mut Workspace) {
        let mut stream = self.stage.context.seed.named("rare states").child(sample).stream();
        let composites = &mut work.composites;
        composites.reset(self.stage.haplotypes.rows(), STATES);
        let mut points = self.points.iter().peekable();
        let mut candidates: Vec<(f32, usize)> = Vec::new();
        for &(_, carriers) in open.iter().filter(|(_, carriers)| carriers.haplotypes.contains(2 * sample)) {
            while let Some(&(_, which, index)) = points.next_if(|point| point.0 <= carriers.boundary) {
                self.selections[which].offer(index, sample, composites);
            }
            let stride = carriers.haplotypes.len().div_ceil(CARRIERS_COMPARED);
            let others = carriers
                .haplotypes
                .iter()
                .skip(below(&mut stream, stride))
                .step_by(stride)
                .filter(|other| other / 2 != sample);
            let shared = |other| {
                self.shared_cm(2 * sample, other, carriers.boundary).max(self.shared_cm(
                    2 * sample + 1,
                    other,
                    carriers.boundary,
                ))
            };
            candidates.clear();
            candidates.extend(others.map(|other| (shared(other), other)));
            candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
            candidates
                .iter()
                .take(CARRIERS_OFFERED)
                .for_each(|&(_, other)| composites.offer(other, carriers.boundary, || true));
        }
        points.for_each(|&(_, which, index)| self.selections[which].offer(index, sample, composites));
        self.selections[0].never_empty(sample, composites);
        composites.gather(self.stage.haplotypes, &mut work.states);
    }

    fn evidence(&self, haplotype: usize, open: &[(u32, &Carriers)], work: &mut Workspace) -> Vec<Evidence> {
        let SecondStage { window, haplotypes, context, .. } = *self.stage;
        let Workspace { composites, states, steps, passes } = work;
        let mut runs = Vec::new();
        for (word, &alleles) in haplotypes.row(haplotype).iter().enumerate() {
            self.grid.steps(word, alleles, 0, |_| Unknown::Nothing, &mut runs);
        }
        // Each open marker gets a step of its own that emits nothing, cutting the run that it falls in.
        steps.clear();
        let mut probes = open.iter().peekable();
        let probe = |at: u32| {
            let place = (window.markers[at as usize].cm - window.markers[0].cm) as f32;
            Step { word: 0, known: 0, alleles: 0, site: 0, unknown: Unknown::Alleles(0b1111), place }
        };
        for mut run in runs {
            let (start, end) =
                (run.word as usize * WORD, (run.word as usize + 1) * WORD - run.known.leading_zeros() as usize);
            while let Some(&(at, carriers)) = probes.next_if(|(_, carriers)| carriers.boundary < end) {
                let (before, probe) = (run.known & !(u32::MAX << carriers.boundary.saturating_sub(start)), probe(at));
                if before != 0 {
                    steps.push(Step { known: before, place: run.place.min(probe.place), ..run });
                }
                run = Step { known: run.known & !before, place: run.place.max(probe.place), ..run };
                steps.push(probe);
            }
            steps.push(run);
        }
        steps.extend(probes.map(|&(at, _)| probe(at)));

        let mut sources = composites.sources();
        let weigh = |(posterior, &(at, carriers)): (&[f32], &(u32, &Carriers))| {
            let marker = &window.markers[at as usize];
            let mut evidence = Evidence::default();
            let heterozygous = carriers.haplotypes.contains(haplotype);
            let mut mean = 0.0;
            for (&probability, &source) in
                posterior.iter().zip(sources.at(carriers.boundary.min(haplotypes.columns() - 1)))
            {
                let source = source as usize;
                if carriers.haplotypes.contains(source) {
                    evidence.carrier += probability;
                } else if probability > 0.01 {
                    let uncalled = if source < marker.missing.universe() {
                        marker.missing.contains(source)
                    } else {
                        marker.panel.is_none()
                    };
                    evidence.uncalled += if uncalled { probability } else { 0.0 };
                }
                if heterozygous && probability > 0.004 {
                    mean += probability * self.shared_cm(haplotype, source, carriers.boundary);
                }
            }
            evidence.age = 1.0 / (mean + SHORTEST_MATCH_CM);
            evidence
        };
        passes.posteriors(context.isa, &Model { states, steps, rates: self.stage.rates }).zip(open).map(weigh).collect()
    }
}

/// The choice for a heterozygous or missing call, and how sure its phase is.
fn decide(marker: &Marker, sample: usize, evidence: [Evidence; 2]) -> (usize, f32) {
    let count = |set: &IndexSet| usize::from(set.contains(2 * sample)) + usize::from(set.contains(2 * sample + 1));
    let missing = count(&marker.missing);
    let share = |own: Evidence| (own.carrier / (1.0 - own.uncalled).max(0.01)).min(1.0);
    let ages = evidence[0].age + evidence[1].age;
    let [a, b] = evidence.map(|own| {
        // Copying from a carrier is no proof: the allele may lie on the carrier's other haplotype.
        let minor =
            if missing == 0 { share(own) + NEW_MUTATION * own.age / ages } else { INHERITED * share(own) + 1e-6 };
        let major = if missing == 0 { 1.0 - share(own) + NOT_INHERITED } else { 1.0 - minor };
        if marker.alt_is_minor() { [major, minor] } else { [minor, major] }
    });
    let allowed = if missing == 0 { 0b0110 } else { allowed_choices(missing == 1, count(&marker.alt) > 0) };
    fill([a[0] * b[0], a[1] * b[0], a[0] * b[1], a[1] * b[1]], allowed)
}

//! Families, for any method. Before it runs, the phase that relatives' calls imply becomes ties, and Mendel errors
//! become missing calls. Afterwards each family's genotypes are decided together, site by site, given which haplotype
//! each child got and what the population says of each haplotype.

mod calls;
mod evidence;
mod outsiders;
mod peel;
mod reconcile;
mod transmission;

use std::sync::OnceLock;

use rayon::prelude::*;

use self::calls::Family;
use self::evidence::Population;
pub(super) use self::outsiders::TwoPasses;
use self::reconcile::{Draft, Phased, Round};
use super::Context;
use super::copying::Copying;
use super::scaffold::Scaffold;
use super::solution::{Solution, is_heterozygous, pair_mut, set_choice};
use crate::error::Result;
use crate::genome::{Confidence, IndexSet, Kinship, Parents, PhasedMarker, Phasing, WORD, Window};
use crate::hmm::Rates;

/// By round, the confidence from which open phase is shown to the population, in thousandths. A wrong guess that was
/// shown would draw its neighbours after it, and then be confirmed by them.
const SHOWN_FROM: [u32; 3] = [u32::MAX, 990, 800];

#[derive(Default)]
pub struct Families {
    families: Vec<Family>,
    parents: Vec<Parents>,
    /// By sample, the markers at which the input gave its phase.
    given: Vec<Vec<u32>>,
    /// The samples that are phased a second time, and their window once the first pass has made it.
    outsiders: Vec<usize>,
    second: OnceLock<Window>,
}

impl Families {
    pub fn prepare(window: &mut Window, kinship: &Kinship) -> Self {
        let families = Family::all(kinship, window);
        if families.is_empty() {
            return Self::default();
        }
        let given = window.ties.iter().map(|ties| ties.iter().map(|tie| tie.marker).collect()).collect();
        let members =
            families.par_iter().flat_map(|own| (0..own.samples.len()).into_par_iter().map(move |member| (own, member)));
        let implied: Vec<_> =
            members.map(|(family, member)| (family.samples[member], transmission::ties(family, member))).collect();
        for (sample, implied) in implied {
            window.ties[sample] = transmission::merge(&window.ties[sample], implied);
        }
        let errors = families.par_iter().flat_map_iter(|own| {
            own.errors().into_iter().map(|(site, member)| (own.sites[site].0, own.samples[member]))
        });
        let mut errors: Vec<(usize, usize)> = errors.collect();
        errors.sort_unstable();
        errors.dedup();
        errors.chunk_by(|a, b| a.0 == b.0).for_each(|own| hide(window, own));
        let own = Self { families, parents: kinship.parents.clone(), given, ..Self::default() };
        Self { outsiders: own.find_outsiders(window.samples), ..own }
    }

    /// By sample; empty without families.
    pub(super) fn parents(&self) -> &[Parents] {
        &self.parents
    }

    /// Restores the calls that were hidden, puts each child's paternal haplotype first, and revises the members' phase
    /// and filled genotypes. For a `draw`, they are drawn.
    pub(super) fn reconcile(
        &self,
        phasing: &mut Phasing,
        window: &Window,
        rates: Rates,
        context: &Context,
        draw: Option<usize>,
    ) -> Result<()> {
        if self.families.is_empty() {
            return Ok(());
        }
        let (scaffold, mut places) = (Scaffold::new(window), vec![None; window.samples]);
        for (number, family) in self.families.iter().enumerate() {
            family.samples.iter().enumerate().for_each(|(member, &sample)| places[sample] = Some((number, member)));
        }
        let mut confidences = vec![Vec::new(); window.samples];
        for (at, marker) in (0..).zip(&phasing.markers) {
            marker
                .heterozygotes()
                .filter(|own| places[own.0].is_some())
                .for_each(|(sample, sure)| confidences[sample].push((at, sure)));
        }
        let mut drafts: Vec<Draft> =
            self.families.par_iter().map(|own| Draft::new(own, phasing, &confidences, window, &scaffold)).collect();
        drop(confidences);

        let mut haplotypes = Solution::of(phasing, window, &scaffold).haplotypes;
        let (copying, seed) = (Copying::new(context.isa, &scaffold.cm, rates), context.seed.named("families"));
        for (number, &shown_from) in SHOWN_FROM.iter().enumerate() {
            for draft in &drafts {
                for (member, &sample) in draft.family.samples.iter().enumerate() {
                    let (pair, sites) = (pair_mut(&mut haplotypes, sample), draft.on_scaffold.iter().enumerate());
                    sites.for_each(|(site, own)| {
                        own.iter().for_each(|&marker| set_choice(pair, marker, draft.at(site, member).0))
                    });
                }
            }
            let population = || Population::new(&haplotypes, &copying, &scaffold.cm, &places, seed.child(number));
            let round = Round {
                window,
                population: (!scaffold.markers.is_empty()).then(population),
                words: haplotypes.stride(),
                given: &self.given,
                shown_from,
                dice: draw.filter(|_| number + 1 == SHOWN_FROM.len()).map(|draw| seed.named("draws").child(draw)),
                interrupt: &context.interrupt,
            };
            drafts.par_iter_mut().try_for_each(|draft| draft.revise(&round))?;
        }

        let mut changes: Vec<Vec<(u32, Phased)>> = vec![Vec::new(); phasing.markers.len()];
        for Draft { family, now, .. } in drafts {
            for (site, members) in family.sites.iter().zip(now.chunks(family.samples.len())) {
                changes[site.0].extend(family.samples.iter().map(|&sample| sample as u32).zip(members.iter().copied()));
            }
        }
        phasing
            .markers
            .par_iter_mut()
            .zip(changes)
            .filter(|own| !own.1.is_empty())
            .for_each(|(marker, own)| change(marker, &own));
        Ok(())
    }
}

/// Makes these samples' calls at one marker missing.
fn hide(window: &mut Window, calls: &[(usize, usize)]) {
    let (at, haplotypes) =
        (calls[0].0, calls.iter().flat_map(|&(_, sample)| [2 * sample as u32, 2 * sample as u32 + 1]));
    let (marker, hidden) = (&mut window.markers[at], IndexSet::from_sorted(2 * window.samples, haplotypes.collect()));
    (marker.alt, marker.missing) = (marker.alt.complement().union(&hidden).complement(), marker.missing.union(&hidden));
    calls.iter().for_each(|&(_, sample)| window.ties[sample].retain(|tie| tie.marker as usize != at));
}

fn change(marker: &mut PhasedMarker, changes: &[(u32, Phased)]) {
    let (mut words, mut sure) = (marker.alt.words().into_owned(), vec![Confidence::CERTAIN; marker.alt.universe() / 2]);
    marker.heterozygotes().for_each(|(sample, confidence)| sure[sample] = confidence);
    for &(sample, (choice, confidence)) in changes {
        let (word, shift) = (2 * sample as usize / WORD, 2 * sample as usize % WORD);
        words[word] = words[word] & !(3 << shift) | u32::from(choice) << shift;
        if is_heterozygous(choice) {
            sure[sample as usize] = confidence;
        }
    }
    marker.alt = IndexSet::from_words(marker.alt.universe(), &words);
    marker.confidence = marker.alt.heterozygotes().into_iter().map(|sample| sure[sample]).collect();
}

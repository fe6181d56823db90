//! Makes the members' phased genotypes agree with each other and with Mendel's law.

use rayon::prelude::*;

use super::calls::Family;
use super::evidence::{Population, Workspace};
use super::peel::{self, Member, Peeler, Weights};
use super::transmission::INHERITED;
use crate::error::Result;
use crate::genome::random::Seed;
use crate::genome::{Confidence, Interrupt, Phasing, Possible, Window};
use crate::phase::resample::draw;
use crate::phase::scaffold::Scaffold;
use crate::phase::solution::{best, is_heterozygous, set_allele, swapped};

/// The chance that a child's allele is not on the haplotype that it is getting from a parent: a wrong call.
const WRONG_CALL: f64 = 1e-3;

/// A change of the haplotype handed down: a crossover, or a switch in the parent's own phase.
const CROSSOVERS_PER_CM: f64 = 0.01;
const SWITCH_PER_SITE: f64 = 1e-4;

/// The population is never surer of an allele than this.
const LEAST_DOUBT: f32 = 3e-3;

/// The method's own call, at a marker off the scaffold, is never surer than this.
const LEAST_METHOD_DOUBT: f64 = 0.01;

/// The weight of going against phase that the input gave.
const AGAINST_INPUT: f64 = 1e-9;

/// A member's phased genotype at a site, and how sure its phase is.
pub type Phased = (u8, Confidence);

/// A member's, by site: the population's probabilities of ALT, and for each parent, that of its first haplotype.
type Evidence = (Vec<Option<[f32; 2]>>, [Vec<f32>; 2]);

/// One family's phasing.
pub struct Draft<'a> {
    pub family: &'a Family,
    /// By site, its marker on the scaffold.
    pub on_scaffold: Vec<Option<usize>>,
    /// By site and member: as the method left it, and as it is now.
    method: Vec<Phased>,
    pub now: Vec<Phased>,
}

/// What all families share in one round.
pub struct Round<'a> {
    pub window: &'a Window,
    /// `None` without a scaffold.
    pub population: Option<Population<'a>>,
    pub words: usize,
    /// By sample, the markers at which the input gave its phase.
    pub given: &'a [Vec<u32>],
    /// Phase that the calls leave open is kept from the population while it is less sure than this, in thousandths.
    pub shown_from: u32,
    /// To draw the choices, and not take the likeliest.
    pub dice: Option<Seed>,
    pub interrupt: &'a Interrupt,
}

impl<'a> Draft<'a> {
    /// Turns each child so that its paternal haplotype comes first. `confidences` has each sample's heterozygotes.
    pub fn new(
        family: &'a Family,
        phasing: &Phasing,
        confidences: &[Vec<(u32, Confidence)>],
        window: &Window,
        scaffold: &Scaffold,
    ) -> Self {
        let choice = |marker: usize, sample: usize| {
            let alt = &phasing.markers[marker].alt;
            u8::from(alt.contains(2 * sample)) | u8::from(alt.contains(2 * sample + 1)) << 1
        };
        let mut method = vec![(0, Confidence::CERTAIN); family.sites.len() * family.samples.len()];
        for (member, &sample) in family.samples.iter().enumerate() {
            let inherited = window.ties[sample].iter().filter(|tie| tie.set == INHERITED);
            let lead: isize = inherited
                .map(|tie| if (choice(tie.marker as usize, sample) == 1) == tie.alt_first { 1 } else { -1 })
                .sum();
            let mut sure = confidences[sample].iter().peekable();
            for (own, &(marker, _)) in method.iter_mut().skip(member).step_by(family.samples.len()).zip(&family.sites) {
                let confidence = sure.next_if(|own| own.0 as usize == marker).map_or(Confidence::CERTAIN, |own| own.1);
                *own = (swapped(choice(marker, sample), lead < 0), confidence);
            }
        }
        let on_scaffold = family.sites.iter().map(|site| scaffold.markers.binary_search(&site.0).ok()).collect();
        Self { family, on_scaffold, now: method.clone(), method }
    }

    pub fn at(&self, site: usize, member: usize) -> Phased {
        self.now[site * self.family.samples.len() + member]
    }

    pub fn revise(&mut self, round: &Round) -> Result<()> {
        let (family, size) = (self.family, self.family.samples.len());
        let member = |work: &mut Workspace, member: usize| {
            round.interrupt.check()?;
            let first = [0, 1].map(|side| self.first_haplotype(member, side, round.window));
            Ok((self.population(member, round, work), first))
        };
        let evidence: Vec<_> = (0..size).into_par_iter().map_init(Workspace::default, member).collect::<Result<_>>()?;
        let (couples, method) = (peel::couples(&family.kinship.parents), &self.method);
        let decide = |(peeler, choices): &mut (Peeler, Vec<u8>), (site, now): (usize, &mut [Phased])| {
            let marker = family.sites[site].0;
            let member = |(member, (alt, first)): (usize, &Evidence)| {
                let given = round.given[family.samples[member]].binary_search(&(marker as u32)).is_ok();
                let first = [0, 1].map(|side| first[side].get(site).map(|&first| f64::from(first)));
                weigh(family, (site, member), method[site * size + member], given, alt[site], first)
            };
            peeler.members.splice(.., evidence.iter().enumerate().map(member));
            peeler.propagate(&couples);
            for (own, Member { belief: [_, first, second, _], .. }) in now.iter_mut().zip(&peeler.members) {
                own.1 = Confidence::new((first.max(*second) / (first + second).max(1e-300)) as f32);
            }
            let mut stream = round.dice.map(|seed| seed.child(family.samples[0]).child(marker).stream());
            choices.resize(size, 0);
            peeler.decide(
                &couples,
                |weights| stream.as_mut().map_or_else(|| best(weights), |own| draw(weights, own)),
                choices,
            );
            now.iter_mut().zip(choices).for_each(|(own, choice)| own.0 = *choice);
        };
        self.now.par_chunks_mut(size).enumerate().with_min_len(256).for_each_init(Default::default, decide);
        Ok(())
    }

    /// By site, the probability of ALT on each of a member's haplotypes, where that is in question.
    fn population(&self, member: usize, round: &Round, work: &mut Workspace) -> Vec<Option<[f32; 2]>> {
        let (family, mut alt) = (self.family, vec![None; self.family.sites.len()]);
        let Some(population) = &round.population else { return alt };
        let (mut asked, mut hidden, mut sites) = (vec![0; round.words], vec![0; round.words], Vec::new());
        let ties = &round.window.ties[family.samples[member]];
        for (site, marker) in self.on_scaffold.iter().enumerate().filter_map(|(site, marker)| Some((site, (*marker)?)))
        {
            let call = family.call(site, member);
            if !call.0.is_power_of_two() {
                let tied = ties.binary_search_by_key(&(family.sites[site].0 as u32), |tie| tie.marker).is_ok();
                set_allele(&mut asked, marker, true);
                set_allele(
                    &mut hidden,
                    marker,
                    !call.is_called() || !tied && self.at(site, member).1.thousandths() < round.shown_from,
                );
                sites.push(site);
            }
        }
        if let Some([first, second]) = population.impute(family, member, &asked, &hidden, work) {
            sites.into_iter().zip(first.into_iter().zip(second)).for_each(|(site, own)| alt[site] = Some(own.into()));
        }
        alt
    }

    /// By site, the probability that a child got a parent's first haplotype there, judging by the other sites.
    fn first_haplotype(&self, child: usize, side: usize, window: &Window) -> Vec<f32> {
        let family = self.family;
        let Some(parent) = family.kinship.parents[child][side] else { return Vec::new() };
        let seen = |site: usize| {
            let informative = family.call(site, parent) == Possible::HETEROZYGOUS;
            let allele = informative.then(|| family.transmitted(site, (child, side))).flatten();
            (window.markers[family.sites[site].0].cm, allele.map(|alt| alt == (self.at(site, parent).0 == 1)))
        };
        let seen: Vec<(f64, Option<bool>)> = (0..family.sites.len()).map(seen).collect();
        let (forward, mut backward) = (filter(seen.iter()), filter(seen.iter().rev()));
        backward.reverse();
        forward.iter().zip(backward).map(|(a, b)| (a * b / (a * b + (1.0 - a) * (1.0 - b))) as f32).collect()
    }
}

/// The two-state HMM of the haplotype handed down: the probability of the first, given the sites before.
fn filter<'a>(seen: impl Iterator<Item = &'a (f64, Option<bool>)>) -> Vec<f64> {
    let (mut first, mut last) = (0.5, 0.0);
    let step = |&(cm, observed): &(f64, Option<bool>)| {
        let distance = (cm - std::mem::replace(&mut last, cm)).abs();
        let switch = (CROSSOVERS_PER_CM * distance + if observed.is_some() { SWITCH_PER_SITE } else { 0.0 }).min(0.5);
        let before = first + switch * (1.0 - 2.0 * first);
        let fit = observed.map_or(0.5, |agrees| if agrees { 1.0 - WRONG_CALL } else { WRONG_CALL });
        first = before * fit / (before * fit + (1.0 - before) * (1.0 - fit));
        before
    };
    seen.map(step).collect()
}

/// A member's own evidence at a site.
fn weigh(
    family: &Family,
    (site, member): (usize, usize),
    method: Phased,
    given: bool,
    alt: Option<[f32; 2]>,
    first: [Option<f64>; 2],
) -> Member {
    let (parents, open) = match family.inherit(site, member) {
        (_, Possible(0)) => ([None; 2], family.call(site, member)),
        inherited => inherited,
    };
    let first = [0, 1].map(|side| parents[side].and(first[side]).map(|own| own.clamp(WRONG_CALL, 1.0 - WRONG_CALL)));
    let weights: Weights = match alt {
        _ if given => [0, 1, 2, 3].map(|choice| if choice == method.0 { 1.0 } else { AGAINST_INPUT }),
        Some(alt) => {
            // A haplotype that is known to be a parent's has had its say there.
            let counts = |side: usize| first[side].is_none_or(|own| (own - 0.5).abs() < 0.4);
            let [a, b] = [0, 1].map(|side| {
                if counts(side) { f64::from(LEAST_DOUBT + (1.0 - 2.0 * LEAST_DOUBT) * alt[side]) } else { 0.5 }
            });
            [(1.0 - a) * (1.0 - b), a * (1.0 - b), (1.0 - a) * b, a * b]
        }
        None => {
            let doubt = (1.0 - f64::from(method.1.thousandths()) / 1000.0).max(LEAST_METHOD_DOUBT);
            let mirror = Some(swapped(method.0, true)).filter(|_| is_heterozygous(method.0));
            [0, 1, 2, 3].map(|own| match own {
                _ if own == method.0 => 1.0 - doubt,
                _ if Some(own) == mirror => doubt,
                _ => LEAST_METHOD_DOUBT,
            })
        }
    };
    Member { belief: [0, 1, 2, 3].map(|choice| weights[choice] * f64::from(open.0 >> choice & 1)), first }
}

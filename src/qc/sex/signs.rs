//! What each sample's calls on X, Y and MT say about how many copies it has.

use crate::error::Result;
use crate::genome::{Build, Calls, Dataset, Descent, Detail, IndexSet, Position, Record, Sex};

/// A shorter stretch without heterozygotes may be an ordinary run of homozygosity.
const MIN_SPAN: Position = 10_000_000;
const MIN_EXPECTED: f64 = 20.0;

/// Shares of the heterozygotes expected of two copies. Between them, a sample is left open.
const MALE_BELOW: f64 = 0.2;
const FEMALE_ABOVE: f64 = 0.4;

/// X has about three quarters of the autosomes' diversity.
const X_DIVERSITY: f64 = 0.75;
const AUTOSOMAL_BLOCKS: usize = 20;

/// Arrays call a few markers of Y in females.
const STRAY_SHARE: f64 = 0.2;

/// By sample. Any list may be empty.
#[derive(Default)]
pub struct Signs {
    pub on_x: Vec<Option<Sex>>,
    pub on_y: Vec<Option<Sex>>,
    /// By chromosome, for those that not everyone has two of.
    pub(super) tallies: Vec<(usize, Vec<Tally>)>,
}

/// One sample's calls on one chromosome.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub called: usize,
    pub haploid: usize,
    heterozygous: usize,
    /// Missing calls that are written as one allele.
    pub dots: usize,
    /// Heterozygotes, if it had two copies.
    expected: f64,
}

impl Tally {
    pub fn is_haploid(&self) -> bool {
        2 * self.haploid > self.called
    }
}

/// The chance that two haplotypes of the cohort differ at a record.
pub(super) fn diversity(calls: &Calls) -> f64 {
    let known = (2 * calls.samples() - calls.haploid.len() - calls.missing.len()) as f64;
    let counts = calls.alts.iter().map(|carriers| carriers.len() as f64);
    let alike: f64 = counts.clone().chain([known - counts.sum::<f64>()]).map(|count| count * (count - 1.0)).sum();
    if known < 2.0 { 0.0 } else { 1.0 - alike / (known * (known - 1.0)) }
}

pub(super) fn heterozygotes(calls: &Calls) -> Vec<usize> {
    let mut samples: Vec<usize> = calls.alts.iter().flat_map(IndexSet::heterozygotes).collect();
    let whole = |&sample: &usize| {
        !calls.haploid.contains(sample) && (0..2).all(|side| !calls.missing.contains(2 * sample + side))
    };
    samples.retain(whole);
    samples.sort_unstable();
    samples.dedup();
    samples
}

fn tally(records: impl Iterator<Item = Result<Vec<Record>>>, samples: usize) -> Result<Vec<Tally>> {
    let (mut tallies, mut count, mut expected) = (vec![Tally::default(); samples], 0, 0.0);
    for records in records {
        for calls in records?.into_iter().filter_map(|record| record.calls) {
            let own = diversity(&calls);
            (count, expected) = (count + 1, expected + own);
            calls.haploid.iter().for_each(|sample| tallies[sample].haploid += 1);
            heterozygotes(&calls).into_iter().for_each(|sample| tallies[sample].heterozygous += 1);
            // Gaps are counted here, and taken from the totals below.
            for sample in calls.incomplete() {
                let tally = &mut tallies[sample];
                (tally.called, tally.expected) = (tally.called + 1, tally.expected + own);
                tally.dots += usize::from(calls.haploid.contains(sample));
            }
        }
    }
    for own in &mut tallies {
        (own.called, own.haploid, own.expected) = (count - own.called, own.haploid - own.dots, expected - own.expected);
    }
    Ok(tallies)
}

impl Signs {
    /// `build` stands in where the dataset does not show its own.
    pub fn of_calls(dataset: &dyn Dataset, build: Option<&Build>) -> Result<Self> {
        let (mut signs, samples) = (Self::default(), dataset.samples());
        let of = |descent| (0..dataset.chromosomes().len()).filter(move |&at| dataset.descent(at) == descent);
        let longest = |descent| of(descent).max_by_key(|&at| dataset.chromosomes()[at].records());
        for chromosome in [Descent::X, Descent::Y, Descent::Mitochondrial].into_iter().flat_map(of) {
            let is_x = dataset.descent(chromosome) == Descent::X;
            let build = is_x.then(|| dataset.likely_build().or(build)).flatten();
            let span = build.map_or((0, Position::MAX), |build| build.hemizygous);
            let tallies = tally(dataset.stream(chromosome, span, Detail::Calls), samples)?;
            let own = &dataset.chromosomes()[chromosome];
            if Some(chromosome) == longest(Descent::X) {
                let (first, last) =
                    (own.blocks[0].first.max(span.0), own.blocks[own.blocks.len() - 1].last.min(span.1));
                let autosomal = longest(Descent::Autosomal).map(|at| {
                    let blocks = dataset.chromosomes()[at].blocks.len();
                    let some = (0..blocks).step_by(blocks.div_ceil(AUTOSOMAL_BLOCKS));
                    tally(some.map(|block| dataset.block(at, block, Detail::Calls)), samples)
                });
                signs.on_x = by_x(&tallies, autosomal.transpose()?.as_deref(), Self::is_long((first, last)));
            } else if Some(chromosome) == longest(Descent::Y) {
                signs.on_y = by_y(&tallies, own.records());
            }
            signs.tallies.push((chromosome, tallies));
        }
        Ok(signs)
    }

    /// Whether a stretch of X is long enough for its heterozygotes to tell.
    pub fn is_long(span: (Position, Position)) -> bool {
        span.1.saturating_sub(span.0) >= MIN_SPAN
    }
}

/// A sample's own autosomes are the better measure: they allow for inbreeding, and need no cohort.
fn by_x(tallies: &[Tally], autosomal: Option<&[Tally]>, long: bool) -> Vec<Option<Sex>> {
    let any_haploid = tallies.iter().any(Tally::is_haploid);
    let sex = |(sample, own): (usize, &Tally)| {
        let rate = autosomal.map(|all| all[sample]).filter(|its| its.called >= 100);
        let expected =
            rate.map_or(own.expected, |its| X_DIVERSITY * (its.heterozygous * own.called) as f64 / its.called as f64);
        match own.heterozygous as f64 / expected {
            _ if own.is_haploid() => Some(Sex::Male),
            ..MALE_BELOW if long && expected >= MIN_EXPECTED => Some(Sex::Male),
            FEMALE_ABOVE.. if expected >= MIN_EXPECTED => Some(Sex::Female),
            _ => (any_haploid && own.called > 0).then_some(Sex::Female),
        }
    };
    tallies.iter().enumerate().map(sex).collect()
}

pub(super) fn lacks_y(tally: &Tally, records: usize) -> bool {
    (tally.called as f64) < STRAY_SHARE * records as f64
}

/// Calls on Y tell something only beside samples that have none: some formats leave out what was not called.
fn by_y(tallies: &[Tally], records: usize) -> Vec<Option<Sex>> {
    let lacking = tallies.iter().filter(|own| lacks_y(own, records)).count();
    let telling = records >= 10 && (1..tallies.len()).contains(&lacking);
    tallies.iter().map(|own| telling.then_some(if lacks_y(own, records) { Sex::Female } else { Sex::Male })).collect()
}

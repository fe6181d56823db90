//! Settles each sample's sex, and from that who has how many copies of X, Y and MT, and where.

mod signs;

use std::collections::BTreeMap;

pub use self::signs::Signs;
use self::signs::{Tally, diversity, heterozygotes, lacks_y};
use crate::error::{Result, commas, some_names};
use crate::genome::{Build, Copies, Dataset, Descent, Detail, IndexSet, Pedigree, Position, Sex};

const WHOLE: (Position, Position) = (0, Position::MAX);

/// The share of one copy's calls that come out heterozygous, relative to two copies'.
const FALSE_HETEROZYGOTES: f64 = 0.02;

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Sexes {
    /// Empty if there is no X, Y or MT.
    pub by_sample: Vec<Option<Sex>>,
    /// By chromosome.
    copies: BTreeMap<usize, Copies>,
    pub warnings: Vec<String>,
    pub repairs: Vec<String>,
}

impl Sexes {
    /// The signs outweigh the pedigree, since no call is changed. `build` stands in where the input shows none.
    pub fn new(input: &dyn Dataset, signs: Signs, pedigree: Option<&Pedigree>, build: Option<&Build>) -> Result<Self> {
        let special = |&at: &usize| matches!(input.descent(at), Descent::X | Descent::Y | Descent::Mitochondrial);
        let (chromosomes, mut sexes) =
            (Vec::from_iter((0..input.chromosomes().len()).filter(special)), Self::default());
        if chromosomes.is_empty() {
            return Ok(sexes);
        }
        sexes.settle(&input.header().samples, &signs, pedigree);
        let build = input.likely_build().or(build);
        for chromosome in chromosomes {
            let tallies = signs.tallies.iter().find(|own| own.0 == chromosome).map(|own| &own.1[..]);
            let copies = sexes.count(input, chromosome, tallies, build)?;
            let (name, doubled) = (
                &input.chromosomes()[chromosome].name,
                copies.doubled.len() - copies.absent.iter().filter(|&own| copies.doubled.contains(own)).count(),
            );
            if doubled > 0 {
                sexes.repairs.push(format!(
                    "took {} samples that are written as diploid to have one copy of chromosome {name}",
                    commas(doubled)
                ));
            }
            sexes.copies.extend((!copies.single.is_empty()).then_some((chromosome, copies)));
        }
        Ok(sexes)
    }

    /// `None` where everyone has two.
    pub fn copies(&self, chromosome: usize) -> Option<&Copies> {
        self.copies.get(&chromosome)
    }

    fn settle(&mut self, names: &[String], signs: &Signs, pedigree: Option<&Pedigree>) {
        let stated = pedigree.map(|own| own.sexes(names)).unwrap_or_default();
        let (mut against_pedigree, mut against_y) = (Vec::new(), Vec::new());
        for (sample, name) in names.iter().enumerate() {
            let [x, y, stated] = [&signs.on_x, &signs.on_y, &stated].map(|all| all.get(sample).copied().flatten());
            let differ = |a: Option<Sex>, b: Option<Sex>| a.zip(b).is_some_and(|(a, b)| a != b);
            against_y.extend(differ(x, y).then_some(name));
            against_pedigree.extend(differ(x.or(y), stated).then_some(name));
            self.by_sample.push(x.or(y).or(stated));
        }
        if let Some(pedigree) = pedigree.filter(|_| !against_pedigree.is_empty()) {
            let names = some_names(&against_pedigree);
            self.warnings.push(format!("{}: the data show another sex, and are followed, for {names}", pedigree.name));
        }
        if !against_y.is_empty() {
            self.warnings.push(format!("X and Y show different sexes for {}. X is followed", some_names(&against_y)));
        }
    }

    /// Without `tallies`, the input has no calls yet.
    fn count(
        &self,
        input: &dyn Dataset,
        chromosome: usize,
        tallies: Option<&[Tally]>,
        build: Option<&Build>,
    ) -> Result<Copies> {
        let (samples, records) = (input.samples(), input.chromosomes()[chromosome].records());
        let is = |sex: Sex, sample: usize| self.by_sample[sample] == Some(sex);
        let descent = input.descent(chromosome);
        let single = IndexSet::from_fn(samples, |sample| descent != Descent::X || is(Sex::Male, sample));
        let known = build.filter(|_| descent == Descent::X).map(|build| build.hemizygous);
        let mut copies = Copies::new(known.unwrap_or(WHOLE), single);
        if descent == Descent::Y {
            copies.absent = IndexSet::from_fn(samples, |sample| match tallies.map(|all| &all[sample]) {
                Some(own) => own.called == 0 || lacks_y(own, records) && !is(Sex::Male, sample),
                None => is(Sex::Female, sample),
            });
        }
        let Some(tallies) = tallies else { return Ok(copies) };
        let is_doubled = |own: &Tally| !own.is_haploid() && (own.called > 0 || own.dots == 0);
        copies.doubled =
            IndexSet::from_fn(samples, |sample| copies.single.contains(sample) && is_doubled(&tallies[sample]));
        if descent == Descent::X && !copies.single.is_empty() && (known.is_none() || copies.doubled.is_empty()) {
            copies.span = hemizygous(input, chromosome, &copies, known)?;
        }
        if copies.absent.iter().any(|sample| tallies[sample].called > 0) {
            for records in input.stream(chromosome, WHOLE, Detail::Calls) {
                for (pos, calls) in records?.into_iter().filter_map(|own| Some((own.site.pos, own.calls?))) {
                    let called = copies.absent.iter().filter(|sample| !calls.missing.contains(2 * sample));
                    copies.strays.extend(called.map(|sample| (pos, sample)));
                }
            }
        }
        Ok(copies)
    }
}

/// The stretch of X over which the males' calls favour one copy the most. Each end is then moved outwards to the
/// `known` one or to the chromosome's, if no record lies between.
fn hemizygous(
    input: &dyn Dataset,
    chromosome: usize,
    males: &Copies,
    known: Option<(Position, Position)>,
) -> Result<(Position, Position)> {
    let written =
        IndexSet::from_fn(input.samples(), |sample| males.single.contains(sample) && !males.doubled.contains(sample));
    let mut scores: Vec<(Position, f64)> = Vec::new();
    for records in input.stream(chromosome, WHOLE, Detail::Calls) {
        for (pos, calls) in records?.into_iter().filter_map(|own| Some((own.site.pos, own.calls?))) {
            let called = |&sample: &usize| !calls.missing.contains(2 * sample);
            let score = if written.is_empty() {
                let heterozygous = heterozygotes(&calls).into_iter().filter(|&own| males.doubled.contains(own)).count();
                let homozygous = males.doubled.iter().filter(called).count() - heterozygous;
                heterozygous as f64 * libm::log(FALSE_HETEROZYGOTES)
                    - homozygous as f64 * libm::log(1.0 - diversity(&calls).min(0.5))
            } else {
                written
                    .iter()
                    .filter(called)
                    .map(|sample| if calls.haploid.contains(sample) { 1.0 } else { -1.0 })
                    .sum()
            };
            scores.push((pos, score));
        }
    }
    let (mut best, mut run) = ((f64::MIN, 0, 0), (0.0, 0));
    for (at, &(_, score)) in scores.iter().enumerate() {
        run = if run.0 < 0.0 { (score, at) } else { (run.0 + score, run.1) };
        best = if run.0 >= best.0 { (run.0, run.1, at) } else { best };
    }
    if best.0 <= 0.0 {
        return Ok(known.unwrap_or(WHOLE));
    }
    let (first, last) = (scores[best.1].0, scores[best.2].0);
    let (before, after) = (best.1.checked_sub(1).map(|at| scores[at].0), scores.get(best.2 + 1).map(|own| own.0));
    let start = known.map(|own| own.0).filter(|&own| before < Some(own) && own <= first);
    let end = known.map(|own| own.1).filter(|&own| last <= own && after.is_none_or(|after| own < after));
    Ok((start.unwrap_or(before.map_or(0, |_| first)), end.unwrap_or(after.map_or(Position::MAX, |_| last))))
}

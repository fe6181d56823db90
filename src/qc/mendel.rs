//! Matches a pedigree to a cohort, counts its Mendel errors, and drops the parents that the genotypes refute.

use std::collections::BTreeMap;

use hashbrown::HashSet;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Result, commas, some_names};
use crate::genome::{
    Calls, Dataset, Descent, Detail, Kinship, Parents, Pedigree, Position, Possible, Record, Sex, WORD,
};

/// A true parent and child are opposite homozygotes only by error. Full siblings are so a quarter as often as
/// strangers, and half siblings half as often.
const MAX_OPPOSITE_SHARE: f64 = 0.18;

/// Fewer could be errors, or one inherited deletion.
const MIN_OPPOSITE: usize = 10;

const NAMES_SHOWN: usize = 10;

type Span = (usize, (Position, Position));

/// The pedigree as a job uses it.
#[derive(Default, Serialize, Deserialize)]
pub struct Relatives {
    /// By the input's chromosome.
    chromosomes: BTreeMap<usize, Kinship>,
    pub report: PedigreeReport,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PedigreeReport {
    /// Children with both parents in use, and with one.
    pub trios: usize,
    pub duos: usize,
    /// Calls of a child that its parents' calls rule out.
    pub mendel_errors: usize,
    /// Named in the pedigree as a child or a parent, but not among the samples.
    pub absent: Vec<String>,
    pub dropped: Vec<DroppedParent>,
    pub children: Vec<ChildReport>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DroppedParent {
    pub child: String,
    pub parent: String,
    /// Markers at which the two share no allele, and how many a stranger would have.
    pub opposite_homozygotes: usize,
    pub expected_of_stranger: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChildReport {
    pub name: String,
    pub father: Option<String>,
    pub mother: Option<String>,
    pub mendel_errors: usize,
}

/// One ALT allele of a record.
struct Genotypes<'a> {
    alt: std::borrow::Cow<'a, [u32]>,
    missing: std::borrow::Cow<'a, [u32]>,
    calls: &'a Calls,
}

impl<'a> Genotypes<'a> {
    fn each(calls: &'a Calls) -> impl Iterator<Item = Self> {
        calls.alts.iter().map(move |alt| Self { alt: alt.words(), missing: calls.missing.words(), calls })
    }

    fn of(&self, sample: usize) -> Possible {
        let copies = if !self.calls.haploid.is_empty() && self.calls.haploid.contains(sample) { 2 } else { 1 };
        let count = |words: &[u32]| copies * (words[2 * sample / WORD] >> (2 * sample % WORD) & 3).count_ones();
        Possible::of(count(&self.alt), count(&self.missing))
    }
}

/// Gives `take` what `find` makes of each record's calls, in order.
fn scan<T: Send>(
    input: &dyn Dataset,
    (chromosome, span): Span,
    find: impl Fn(Position, &Calls) -> T + Sync,
    mut take: impl FnMut(T),
) -> Result<()> {
    for records in input.stream(chromosome, span, Detail::Calls) {
        let own = |record: &Record| Some(find(record.site.pos, record.calls.as_ref()?));
        records?.par_iter().filter_map(own).collect::<Vec<T>>().into_iter().for_each(&mut take);
    }
    Ok(())
}

impl Relatives {
    pub fn new(pedigree: &Pedigree, input: &dyn Dataset, spans: &[Span]) -> Result<Self> {
        let (mut relatives, names) = (Self::default(), &input.header().samples);
        let mut kinship = relatives.link(pedigree, names);
        let mut evidence = vec![[(0, 0.0); 2]; names.len()];
        for &span in spans {
            let descent = input.descent(span.0);
            let mut own = Kinship { descent, ..kinship.clone() };
            survey(input, span, &mut own, &mut evidence)?;
            relatives.chromosomes.insert(span.0, own);
        }
        relatives.drop_refuted(&mut kinship.parents, &evidence, names);
        let (mut errors, children) = (vec![0; names.len()], children(&kinship.parents));
        for &span in spans {
            let Some(own) = relatives.chromosomes.get_mut(&span.0) else { continue };
            own.parents.clone_from(&kinship.parents);
            let find = |pos, calls: &Calls| {
                let alleles: Vec<Genotypes> = Genotypes::each(calls).collect();
                let wrong =
                    |&child: &usize| alleles.iter().any(|allele| own.inherit(child, pos, |at| allele.of(at)).1.0 == 0);
                children.iter().copied().filter(wrong).collect::<Vec<_>>()
            };
            scan(input, span, find, |wrong| wrong.into_iter().for_each(|child| errors[child] += 1))?;
        }
        let report = &mut relatives.report;
        for child in children {
            let [father, mother] = kinship.parents[child].map(|parent| parent.map(|at| names[at].clone()));
            *if father.is_some() && mother.is_some() { &mut report.trios } else { &mut report.duos } += 1;
            report.mendel_errors += errors[child];
            report.children.push(ChildReport {
                name: names[child].clone(),
                father,
                mother,
                mendel_errors: errors[child],
            });
        }
        if report.children.is_empty() && relatives.chromosomes.values().all(|own| own.descent == Descent::Autosomal) {
            let warning = "no sample has a parent among the samples, so the pedigree changes nothing";
            relatives.warnings.push(format!(
                "{}: {warning}. Its names must be those in {}",
                pedigree.name,
                input.name()
            ));
        }
        Ok(relatives)
    }

    /// Empty without a pedigree.
    pub fn kinship(&self, chromosome: usize) -> &Kinship {
        static NOBODY: Kinship =
            Kinship { descent: Descent::Autosomal, parents: Vec::new(), male: Vec::new(), haploid: Vec::new() };
        self.chromosomes.get(&chromosome).unwrap_or(&NOBODY)
    }

    fn link(&mut self, pedigree: &Pedigree, names: &[String]) -> Kinship {
        let (samples, known) = (pedigree.samples(names), HashSet::<&String>::from_iter(names));
        let (mut parents, mut related) = (vec![[None; 2]; names.len()], vec![false; samples.len()]);
        let male = pedigree.sexes(names).into_iter().map(|sex| sex == Some(Sex::Male)).collect();
        for (at, person) in pedigree.people.iter().enumerate() {
            person.parents.into_iter().flatten().for_each(|parent| (related[at], related[parent]) = (true, true));
            let [father, mother] = person.parents.map(|parent| samples[parent?]);
            // A selfed plant's one parent counts as its father.
            let mother = mother.filter(|_| mother != father);
            samples[at].into_iter().for_each(|sample| parents[sample] = [father, mother]);
        }
        let absent =
            (0..samples.len()).filter(|&at| related[at] && samples[at].is_none()).map(|at| &pedigree.people[at]);
        let (ambiguous, absent): (Vec<_>, Vec<_>) = absent.partition(|person| known.contains(&person.id));
        let [ambiguous, absent] =
            [ambiguous, absent].map(|people| Vec::from_iter(people.iter().map(|own| own.id.clone())));
        if !absent.is_empty() {
            self.warnings.push(format!(
                "{}: relatives missing from the data are left out: {}",
                pedigree.name,
                some_names(&absent)
            ));
        }
        if !ambiguous.is_empty() {
            let remedy = "Give each person one row, or call the samples FAMILY_ID";
            self.warnings.push(format!(
                "{}: names in several families are left out: {}. {remedy}",
                pedigree.name,
                some_names(&ambiguous)
            ));
        }
        self.report.absent = [absent, ambiguous].concat();
        Kinship { descent: Descent::Autosomal, parents, male, haploid: vec![None; names.len()] }
    }

    fn drop_refuted(&mut self, parents: &mut [Parents], evidence: &[[(usize, f64); 2]], names: &[String]) {
        for (child, side) in (0..parents.len()).flat_map(|child| [(child, 0), (child, 1)]) {
            let (opposite, expected) = evidence[child][side];
            let refuted = opposite >= MIN_OPPOSITE && opposite as f64 > MAX_OPPOSITE_SHARE * expected;
            let Some(parent) = parents[child][side].take_if(|_| refuted) else { continue };
            let (child, parent, expected) = (names[child].clone(), names[parent].clone(), expected.round() as usize);
            if self.report.dropped.len() < NAMES_SHOWN {
                self.warnings.push(format!(
                    "{parent} is not the {} of {child}, and is dropped as a parent: they share no allele at {} markers, where strangers would at about {}",
                    ["father", "mother"][side],
                    commas(opposite),
                    commas(expected)
                ));
            }
            self.report.dropped.push(DroppedParent {
                child,
                parent,
                opposite_homozygotes: opposite,
                expected_of_stranger: expected,
            });
        }
        if let Some(more @ 1..) = self.report.dropped.len().checked_sub(NAMES_SHOWN) {
            self.warnings.push(format!("{} more parents are dropped; the report lists them", commas(more)));
        }
    }
}

fn children(parents: &[Parents]) -> Vec<usize> {
    (0..parents.len()).filter(|&sample| parents[sample] != [None; 2]).collect()
}

/// Finds where samples are haploid. On an autosome, also adds up each child's opposite homozygotes with each parent,
/// and how many it would have with a stranger.
fn survey(input: &dyn Dataset, span: Span, kinship: &mut Kinship, evidence: &mut [[(usize, f64); 2]]) -> Result<()> {
    let Kinship { descent, parents, haploid, .. } = kinship;
    let children = if *descent == Descent::Autosomal { children(parents) } else { Vec::new() };
    let find = |pos, calls: &Calls| {
        let single = Vec::from_iter(calls.haploid.iter().filter(|sample| !calls.missing.contains(2 * sample)));
        let mut seen = Vec::new();
        for (own, alt) in Genotypes::each(calls).zip(&calls.alts).filter(|_| single.is_empty()) {
            let frequency = alt.len() as f64 / (2 * calls.samples() - calls.missing.len()).max(1) as f64;
            let mut opposite = Vec::new();
            for &child in &children {
                let differs = |parent: usize| own.of(child).0 | own.of(parent).0 == Possible::HOMOZYGOUS.0;
                opposite
                    .extend((0..2).filter(|&side| parents[child][side].is_some_and(differs)).map(|side| (child, side)));
            }
            seen.push((2.0 * frequency * frequency * (1.0 - frequency) * (1.0 - frequency), opposite));
        }
        (pos, single, seen)
    };
    let mut expected = 0.0;
    scan(input, span, find, |(pos, single, seen)| {
        single.into_iter().for_each(|sample| haploid[sample].get_or_insert((pos, pos)).1 = pos);
        for (chance, opposite) in seen {
            expected += chance;
            opposite.into_iter().for_each(|(child, side)| evidence[child][side].0 += 1);
        }
    })?;
    evidence.as_flattened_mut().iter_mut().for_each(|own| own.1 += expected);
    Ok(())
}

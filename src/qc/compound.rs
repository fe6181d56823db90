//! Pairs of rare heterozygotes in a gene: on one haplotype (cis), or on both (trans, a compound heterozygote).
//!
//! A pair's phase is right if an even number of its links are wrong. The links are each of the two against its
//! neighbours, and each common heterozygote between them against the one before.

use serde::Serialize;
use utoipa::ToSchema;

use crate::genome::{Calls, Position, Record};

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct RareAllele {
    pub chrom: String,
    #[schema(value_type = u32)]
    pub pos: Position,
    pub id: String,
    #[serde(rename = "ref")]
    pub reference: String,
    /// The rare allele. It is REF where most haplotypes have ALT.
    pub allele: String,
    /// In the cohort.
    pub frequency: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Relation {
    Cis,
    Trans,
    /// One of the two is not phased.
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct CompoundHet<'a> {
    pub sample: &'a str,
    pub variants: [&'a RareAllele; 2],
    pub phase: Relation,
    /// That `phase` is right; null if nothing tells.
    pub probability: Option<f64>,
}

/// A sample's one copy of a rare allele.
#[derive(Clone, Copy)]
struct Carried {
    allele: usize,
    /// Counts the records; two alleles of one are certainly in trans.
    record: usize,
    /// Whether it is on the second haplotype: as given, and as rated.
    sides: [Option<bool>; 2],
    /// The log of its own sureness, and of the product of that of all common heterozygotes before it.
    own: Option<f64>,
    before: f64,
}

pub struct RareHets<'a> {
    names: &'a [String],
    max_frequency: f64,
    alleles: Vec<RareAllele>,
    records: usize,
    /// By sample.
    copies: Vec<Vec<Carried>>,
    chains: Vec<f64>,
}

/// The log of 2·PP − 1, which adds up along a chain of links.
fn log_sureness(cell: &[u8]) -> Option<f64> {
    let probability = str::from_utf8(cell).ok()?.parse::<f64>().ok().filter(|own| (0.0..=1.0).contains(own))?;
    Some(libm::log((2.0 * probability - 1.0).max(1e-6)))
}

impl<'a> RareHets<'a> {
    /// An allele is rare up to `max_frequency`, and so is a singleton in any cohort.
    pub fn new(names: &'a [String], max_frequency: f64) -> Self {
        let (copies, chains) = (vec![Vec::new(); names.len()], vec![0.0; names.len()]);
        Self { names, max_frequency, alleles: Vec::new(), records: 0, copies, chains }
    }

    /// Takes records in order: as `given`, and as `rated` with PP, which may be the same. The given phase counts if it
    /// is `trusted`. Rare alleles are taken only if `wanted`, but every record is a link.
    pub fn add(&mut self, chromosome: &str, given: &Record, rated: &Record, trusted: bool, wanted: bool) {
        let (Some(calls), Some(rated_calls)) = (&given.calls, &rated.calls) else { return };
        let called = 2 * calls.samples() - calls.haploid.len() - calls.missing.len();
        let alts = calls.alts.iter().map(|carriers| carriers.len());
        let counts: Vec<usize> = [called - alts.clone().sum::<usize>()].into_iter().chain(alts).collect();
        let commonest = (0..counts.len()).rev().max_by_key(|&allele| counts[allele]);
        let most = (self.max_frequency * called as f64).max(1.0);
        let is_rare = |allele: u16| Some(allele.into()) != commonest && counts[usize::from(allele)] as f64 <= most;
        let (site, mut places) = (&given.site, vec![None; counts.len()]);
        let mut samples: Vec<usize> = calls.alts.iter().flat_map(|carriers| carriers.heterozygotes()).collect();
        samples.sort_unstable();
        samples.dedup();
        let mut cells = rated.fields.column("PP").into_iter().flatten().enumerate();
        self.records += 1;
        for sample in samples.into_iter().filter(|&sample| !calls.haploid.contains(sample)) {
            let own = cells.find(|cell| cell.0 == sample).and_then(|cell| log_sureness(cell.1));
            let [Some(a), Some(b)] = [0, 1].map(|side| calls.allele(2 * sample + side)) else { continue };
            if !is_rare(a) && !is_rare(b) {
                self.chains[sample] += own.unwrap_or(0.0);
            }
            for allele in [a.min(b), a.max(b)].into_iter().filter(|&allele| wanted && is_rare(allele)) {
                let place = *places[usize::from(allele)].get_or_insert_with(|| {
                    self.alleles.push(RareAllele {
                        chrom: chromosome.to_owned(),
                        pos: site.pos,
                        id: site.id().to_owned(),
                        reference: site.reference().to_owned(),
                        allele: allele
                            .checked_sub(1)
                            .and_then(|alt| site.alts().nth(alt.into()))
                            .unwrap_or(site.reference())
                            .to_owned(),
                        frequency: counts[usize::from(allele)] as f64 / called as f64,
                    });
                    self.alleles.len() - 1
                });
                let side = |calls: &Calls| calls.is_phased(sample).then(|| calls.allele(2 * sample) != Some(allele));
                let sides = [side(calls).filter(|_| trusted), side(rated_calls)];
                self.copies[sample].push(Carried {
                    allele: place,
                    record: self.records,
                    sides,
                    own,
                    before: self.chains[sample],
                });
            }
        }
    }

    /// By sample, then by position.
    pub fn pairs(&self) -> impl Iterator<Item = CompoundHet<'_>> {
        self.names.iter().zip(&self.copies).flat_map(move |(sample, copies)| {
            let later =
                move |at: usize| copies[at + 1..].iter().map(move |second| self.relate(sample, &copies[at], second));
            (0..copies.len()).flat_map(later)
        })
    }

    fn relate<'s>(&'s self, sample: &'s str, first: &Carried, second: &Carried) -> CompoundHet<'s> {
        let [given, rated] = [0, 1].map(|view| Some(first.sides[view]? == second.sides[view]?));
        let sureness = first.own.zip(second.own).map(|(a, b)| libm::exp(a + b + second.before - first.before));
        let (phase, probability) = match given.or(rated) {
            _ if first.record == second.record => (Relation::Trans, Some(1.0)),
            None => (Relation::Unknown, None),
            Some(cis) => {
                let sureness =
                    sureness.zip(rated).map(|(sureness, rated)| if rated == cis { sureness } else { -sureness });
                (
                    if cis { Relation::Cis } else { Relation::Trans },
                    sureness.map(|own| (500.0 + 500.0 * own).round() / 1000.0),
                )
            }
        };
        CompoundHet { sample, variants: [first, second].map(|copy| &self.alleles[copy.allele]), phase, probability }
    }
}

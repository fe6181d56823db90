//! Decides the phase of two alleles of one sample, from the best evidence that there is for it.

use serde::Serialize;
use utoipa::ToSchema;

use super::chain::sureness;
use super::population::PopulationEvidence;
use crate::genome::Position;

/// A phase or a parent of origin is concluded from this probability on.
const MIN_RESOLVED: f64 = 0.9;

/// The chance that a phase set is wrong between two heterozygotes. Long reads make a switch in some hundreds.
const READS_DOUBT: f64 = 0.002;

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
    /// In the cohort, unless a panel or an INFO field is given. It is 0 if those lack the allele.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum PairConclusion {
    Cis,
    Trans,
    /// The probability is below 0.9, or there is none.
    Unresolved,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum PairEvidence {
    /// The two are the alleles of one call.
    Genotype,
    Parents,
    /// The two are in one phase set.
    Reads,
    /// The haplotypes of the cohort and of any panel.
    Population,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ParentalOrigin {
    Paternal,
    Maternal,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct CompoundHet<'a> {
    pub sample: &'a str,
    pub variants: [&'a RareAllele; 2],
    pub phase: Relation,
    /// That `phase` is right; null if nothing tells.
    pub probability: Option<f64>,
    pub conclusion: PairConclusion,
    /// What the probability rests on; null if there is none.
    pub evidence: Option<PairEvidence>,
    /// For each variant, the parent on whose haplotype it lies; null if that is not known.
    #[schema(value_type = Vec<Option<ParentalOrigin>>)]
    pub origins: [Option<ParentalOrigin>; 2],
    /// For each variant, whether it is a likely new mutation; null if the parents' calls do not tell.
    #[schema(value_type = Vec<Option<bool>>)]
    pub de_novo: [Option<bool>; 2],
}

/// A sample's one copy of an allele, with all that is known of its side. A *side* is true for the second haplotype.
#[derive(Clone, Copy)]
pub struct PlacedAllele<'a> {
    pub allele: &'a RareAllele,
    /// The number of the record.
    pub record: usize,
    /// Its side in the cohort, if that is phased and trusted.
    pub given_side: Option<bool>,
    /// Its side in the phasing that PP rates.
    pub rated_side: Option<bool>,
    /// Its index among the alleles of the sample's `PopulationEvidence`, if it has a side and a PP.
    pub rated_index: Option<usize>,
    pub in_set: Option<SetSide>,
    pub origin: Option<OriginEstimate>,
    pub de_novo: Option<bool>,
}

/// An allele's side within a phase set.
#[derive(Clone, Copy)]
pub struct SetSide {
    pub set: u64,
    pub side: bool,
}

#[derive(Clone, Copy)]
pub struct OriginEstimate {
    pub is_maternal: bool,
    pub sureness: f64,
    pub evidence: PairEvidence,
}

#[derive(Clone, Copy)]
struct PhaseEstimate {
    is_cis: bool,
    sureness: f64,
    evidence: PairEvidence,
}

impl OriginEstimate {
    /// The origin of an allele that reads tie to one of known origin.
    pub fn by_reads(is_maternal: bool) -> Self {
        Self { is_maternal, sureness: sureness(READS_DOUBT), evidence: PairEvidence::Reads }
    }

    fn if_resolved(self) -> Option<ParentalOrigin> {
        let origin = if self.is_maternal { ParentalOrigin::Maternal } else { ParentalOrigin::Paternal };
        (probability(self.sureness) >= MIN_RESOLVED).then_some(origin)
    }
}

/// This is (1 + sureness) / 2, rounded to three decimals.
fn probability(sureness: f64) -> f64 {
    (500.0 + 500.0 * sureness).round() / 1000.0
}

impl<'a> CompoundHet<'a> {
    /// The two alleles are in order of position.
    pub(super) fn new(
        sample: &'a str,
        first: &PlacedAllele<'a>,
        second: &PlacedAllele<'a>,
        population: &mut PopulationEvidence,
    ) -> Self {
        let are_cis = |first_side: Option<bool>, second_side: Option<bool>| Some(first_side? == second_side?);
        let estimate = estimate_phase(first, second, population);
        let is_cis = are_cis(first.given_side, second.given_side)
            .or(estimate.map(|estimate| estimate.is_cis))
            .or(are_cis(first.rated_side, second.rated_side));
        // An estimate speaks against a given phase that differs.
        let probability = estimate.map(|estimate| {
            probability(if Some(estimate.is_cis) == is_cis { estimate.sureness } else { -estimate.sureness })
        });
        let phase = match is_cis {
            Some(true) => Relation::Cis,
            Some(false) => Relation::Trans,
            None => Relation::Unknown,
        };
        let conclusion = match phase {
            _ if probability.is_none_or(|probability| probability < MIN_RESOLVED) => PairConclusion::Unresolved,
            Relation::Cis => PairConclusion::Cis,
            _ => PairConclusion::Trans,
        };
        Self {
            sample,
            variants: [first.allele, second.allele],
            phase,
            probability,
            conclusion,
            evidence: estimate.map(|estimate| estimate.evidence),
            origins: [first, second].map(|placed| placed.origin?.if_resolved()),
            de_novo: [first.de_novo, second.de_novo],
        }
    }
}

fn estimate_phase(
    first: &PlacedAllele,
    second: &PlacedAllele,
    population: &mut PopulationEvidence,
) -> Option<PhaseEstimate> {
    if first.record == second.record {
        return Some(PhaseEstimate { is_cis: false, sureness: 1.0, evidence: PairEvidence::Genotype });
    }
    match (by_origins(first, second), by_reads(first, second)) {
        // Either a call of a parent is wrong or the phase set is, and nothing here says which.
        (Some(parents), Some(reads)) if parents.is_cis != reads.is_cis && parents.evidence == PairEvidence::Parents => {
            Some(PhaseEstimate { sureness: 0.0, ..parents })
        }
        (Some(parents), _) if parents.evidence == PairEvidence::Parents => Some(parents),
        (origins, reads) => reads.or(origins).or_else(|| by_population(first, second, population)),
    }
}

fn by_origins(first: &PlacedAllele, second: &PlacedAllele) -> Option<PhaseEstimate> {
    let origins = [first.origin?, second.origin?];
    // The pair is named for the least direct evidence that it needs.
    let is_needed = |evidence: &PairEvidence| origins.iter().any(|origin| origin.evidence == *evidence);
    let evidence = [PairEvidence::Population, PairEvidence::Reads].into_iter().find(is_needed);
    Some(PhaseEstimate {
        is_cis: origins[0].is_maternal == origins[1].is_maternal,
        sureness: origins[0].sureness * origins[1].sureness,
        evidence: evidence.unwrap_or(PairEvidence::Parents),
    })
}

fn by_reads(first: &PlacedAllele, second: &PlacedAllele) -> Option<PhaseEstimate> {
    let sides = [first.in_set?, second.in_set?];
    let is_cis = sides[0].side == sides[1].side;
    let estimate = PhaseEstimate { is_cis, sureness: sureness(READS_DOUBT), evidence: PairEvidence::Reads };
    (sides[0].set == sides[1].set).then_some(estimate)
}

fn by_population(
    first: &PlacedAllele,
    second: &PlacedAllele,
    population: &mut PopulationEvidence,
) -> Option<PhaseEstimate> {
    let pair = [first.rated_index?, second.rated_index?];
    // A new mutation is as likely on either haplotype, whoever else has the allele.
    let has_new_mutation = first.de_novo == Some(true) || second.de_novo == Some(true);
    let of_cis = if has_new_mutation { 0.5 } else { population.cis_probability(pair) };
    let is_cis = if of_cis == 0.5 { first.rated_side == second.rated_side } else { of_cis > 0.5 };
    Some(PhaseEstimate { is_cis, sureness: (2.0 * of_cis - 1.0).abs(), evidence: PairEvidence::Population })
}

//! Collects each sample's rare heterozygotes in a gene, with what is known of their phase, and pairs them.

use bitvec::slice::BitSlice;
use hashbrown::HashMap;

use super::chain::{PhaseChain, PlaceInChain, ScaffoldPlace, allele_doubt, greatest_sureness, sureness};
use super::pair::{CompoundHet, OriginEstimate, PairEvidence, PlacedAllele, RareAllele, SetSide};
use super::parents::{AlleleDescent, ParentCalls, ParentColumns};
use super::population::{PopulationEvidence, RatedAllele, are_telling};
use crate::genome::{Calls, IndexSet, Marker, Record, Site};
use crate::study::given_heterozygotes;

/// The chance that an allele is not from the parent that the calls say. With both parents called, that takes a wrong
/// call in one who carries it too. With one, a missed heterozygote or a new mutation is enough.
const TRIO_DOUBT: f64 = 0.0005;
const DUO_DOUBT: f64 = 0.003;

/// A rare allele that a child shares with the one parent who has a call came from the other this often, in the trios of
/// the 1000 Genomes Project. PP does not see that, since the allele may be far commoner in the parents' population.
const ONE_CARRIER_DOUBT: f64 = 0.02;

/// Whose PP rates a sample's heterozygotes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RatingSource {
    Cohort,
    /// The cohort has PP, but was phased without these parents. So their children were phased afresh.
    CohortButForChildren,
    Rephasing,
}

/// One record of the cohort, with what the search has found out about it.
pub struct SearchedRecord<'a> {
    pub chromosome: &'a str,
    pub given: &'a Record,
    /// The same record, if the gene was phased afresh.
    pub rephased: Option<&'a Record>,
    /// One for each ALT allele, with the panel's carriers.
    pub markers: &'a [Marker],
    /// For each allele, REF first, its frequency if it is to be paired.
    pub wanted: &'a [Option<f64>],
    /// Where each ALT allele was in the cohort's phasing, and in the new one.
    pub given_places: &'a [ScaffoldPlace],
    pub rephased_places: &'a [ScaffoldPlace],
}

pub struct RareHets<'a> {
    names: &'a [String],
    /// The samples whose pairs are wanted.
    chosen: &'a BitSlice,
    parents: ParentColumns,
    source: RatingSource,
    /// Whether the order of the cohort's alleles holds across phase sets.
    is_order_trusted: bool,
    alleles: Vec<KeptAllele>,
    records: usize,
    samples: Vec<SampleHets>,
}

/// An allele that is to be paired, or whose carriers may tell of the phase of those that are. It may be both.
struct KeptAllele {
    wanted: Option<RareAllele>,
    carriers: Option<IndexSet>,
}

#[derive(Clone, Default)]
struct SampleHets {
    /// These are in order of position.
    copies: Vec<RareCopy>,
    chain: PhaseChain,
    /// For each phase set, by how many heterozygotes the parents' calls make its second haplotype the maternal one.
    maternal_leads: HashMap<u64, i32>,
}

/// A sample's one copy of a kept allele. [`PlacedAllele`] and [`RatedAllele`] are made from it.
#[derive(Clone, Copy)]
struct RareCopy {
    /// An index into [`RareHets::alleles`].
    allele: usize,
    record: usize,
    given_side: Option<bool>,
    rated_side: Option<bool>,
    /// This is 1 − PP.
    doubt: Option<f64>,
    point: PlaceInChain,
    in_set: Option<SetSide>,
    inheritance: Option<AlleleDescent>,
    is_indel: bool,
    is_singleton: bool,
}

fn doubt_of(pp: &[u8]) -> Option<f64> {
    let probability: f64 = str::from_utf8(pp).ok()?.parse().ok()?;
    (0.0..=1.0).contains(&probability).then_some((1.0 - probability).min(0.5))
}

/// The diploid samples that have exactly one copy of some ALT allele, in order.
pub fn single_carriers(calls: &Calls) -> Vec<usize> {
    let mut samples: Vec<usize> = calls.alts.iter().flat_map(IndexSet::heterozygotes).collect();
    samples.sort_unstable();
    samples.dedup();
    samples.retain(|&sample| !calls.haploid.contains(sample));
    samples
}

/// Whether a heterozygote has `allele` on its second haplotype, if it is phased.
fn side_of(record: &Record, sample: usize, allele: u16) -> Option<bool> {
    let calls = record.calls.as_ref()?;
    calls.is_phased(sample).then(|| calls.allele(2 * sample) != Some(allele))
}

/// Each sample's PP with its number.
fn pp_cells(record: Option<&Record>) -> impl Iterator<Item = (usize, &[u8])> {
    record.and_then(|record| record.fields.column("PP")).into_iter().flatten().enumerate()
}

/// Allele 0 is REF.
fn rare_allele(chromosome: &str, site: &Site, allele: u16, frequency: f64) -> RareAllele {
    let alt = allele.checked_sub(1).and_then(|alt| site.alts().nth(alt.into()));
    RareAllele {
        chrom: chromosome.to_owned(),
        pos: site.pos,
        id: site.id().to_owned(),
        reference: site.reference().to_owned(),
        allele: alt.unwrap_or(site.reference()).to_owned(),
        frequency,
    }
}

/// The panel's haplotypes with an allele of a record, if they tell of its phase. Allele 0 is REF.
fn telling_carriers(markers: &[Marker], allele: usize) -> Option<IndexSet> {
    match (allele.checked_sub(1), markers) {
        (Some(alt), _) => markers[alt].panel.as_ref().filter(|carriers| are_telling(carriers)).cloned(),
        (None, [only]) => {
            let with_alt = only.panel.as_ref().filter(|carriers| 2 * carriers.len() > carriers.universe())?;
            Some(with_alt.complement()).filter(are_telling)
        }
        (None, _) => None,
    }
}

impl<'a> RareHets<'a> {
    pub fn new(
        names: &'a [String],
        chosen: &'a BitSlice,
        parents: ParentColumns,
        source: RatingSource,
        is_order_trusted: bool,
    ) -> Self {
        let samples = vec![SampleHets::default(); names.len()];
        Self { names, chosen, parents, source, is_order_trusted, alleles: Vec::new(), records: 0, samples }
    }

    /// Takes the records in order. Each is a link, whether or not it has an allele to pair.
    pub fn add(&mut self, record: &SearchedRecord) {
        let SearchedRecord { given, markers, wanted, .. } = *record;
        let Some(calls) = &given.calls else { return };
        self.records += 1;
        let in_sets = given_heterozygotes(given, true, false);
        let parent_calls = (!self.parents.is_empty()).then(|| ParentCalls::new(given, calls, markers));
        // An allele is looked at when its first carrier is met, and may then go into `self.alleles`.
        let mut allele_indices = vec![None; wanted.len()];
        let mut given_pp = pp_cells(Some(given));
        let mut rephased_pp = pp_cells(record.rephased);
        for sample in single_carriers(calls).into_iter().filter(|&sample| self.chosen[sample]) {
            let Some([first, second]) = calls.get(sample).heterozygous_alleles() else { continue };
            let alleles = [first.min(second), first.max(second)];
            let is_child = self.parents.is_child(sample);
            let rephased = record.rephased.filter(|_| is_child || self.source == RatingSource::Rephasing);
            let cells = if rephased.is_some() { &mut rephased_pp } else { &mut given_pp };
            let doubt = cells.find(|&(column, _)| column == sample).and_then(|(_, pp)| doubt_of(pp));
            // PP is that of the first ALT allele.
            let first_alt = usize::from(if alleles[0] > 0 { alleles[0] } else { alleles[1] }) - 1;
            let places = if rephased.is_some() { record.rephased_places } else { record.given_places };
            let hets = &mut self.samples[sample];
            let point = hets.chain.add(places[first_alt], doubt.unwrap_or(0.0));

            let in_set = in_sets.binary_search_by_key(&sample, |het| het.sample).ok().map(|index| in_sets[index]);
            for allele in alleles {
                let in_set = in_set.map(|het| SetSide { set: het.set, side: het.alleles[1] == allele });
                let inheritance =
                    parent_calls.as_ref().and_then(|calls| self.parents.inheritance(sample, allele, calls));
                if let (Some(SetSide { set, side }), Some(AlleleDescent::Settled { is_maternal, .. })) =
                    (in_set, inheritance)
                    && allele == alleles[1]
                {
                    *hets.maternal_leads.entry(set).or_default() += if side == is_maternal { 1 } else { -1 };
                }
                let keep = || {
                    let describe = |frequency| rare_allele(record.chromosome, &given.site, allele, frequency);
                    let wanted = wanted[usize::from(allele)].map(describe);
                    let carriers = telling_carriers(markers, allele.into());
                    (wanted.is_some() || carriers.is_some()).then(|| {
                        self.alleles.push(KeptAllele { wanted, carriers });
                        self.alleles.len() - 1
                    })
                };
                let Some(index) = *allele_indices[usize::from(allele)].get_or_insert_with(keep) else { continue };
                let alt = usize::from(allele).checked_sub(1).unwrap_or(first_alt);
                // The parents' word counts for more than the order that a child's alleles came in.
                let keeps_order = self.is_order_trusted && !(is_child && rephased.is_some());
                hets.copies.push(RareCopy {
                    allele: index,
                    record: self.records,
                    given_side: side_of(given, sample, allele).filter(|_| keeps_order),
                    rated_side: side_of(rephased.unwrap_or(given), sample, allele)
                        .filter(|_| keeps_order || rephased.is_some()),
                    doubt,
                    point,
                    in_set,
                    inheritance,
                    is_indel: given.site.alts().nth(alt).is_some_and(|alt| alt.len() != given.site.reference().len()),
                    is_singleton: places[alt] == ScaffoldPlace::Off && markers[alt].minor_count() == 1,
                });
            }
        }
    }

    fn has_pair(&self, hets: &SampleHets) -> bool {
        hets.copies.iter().filter(|copy| self.alleles[copy.allele].wanted.is_some()).count() > 1
    }

    /// The chosen samples that have no pair.
    pub fn unpaired_samples(&self) -> Vec<&str> {
        let unpaired = self.chosen.iter_ones().filter(|&sample| !self.has_pair(&self.samples[sample]));
        unpaired.map(|sample| self.names[sample].as_str()).collect()
    }

    /// Every pair of rare alleles in one sample, in order of sample and then of position.
    pub fn pairs(&self) -> impl Iterator<Item = CompoundHet<'_>> {
        let paired = self.names.iter().zip(&self.samples).filter(|(_, hets)| self.has_pair(hets));
        paired.flat_map(move |(sample, hets)| {
            let PlacedHets { placed, mut population } = hets.placed(&self.alleles);
            let count = placed.len();
            let indices = (0..count).flat_map(move |first| (first + 1..count).map(move |second| [first, second]));
            indices
                .map(move |[first, second]| CompoundHet::new(sample, &placed[first], &placed[second], &mut population))
        })
    }
}

/// One sample's alleles, ready to be paired.
struct PlacedHets<'a> {
    placed: Vec<PlacedAllele<'a>>,
    population: PopulationEvidence<'a>,
}

impl RareCopy {
    fn is_de_novo(&self) -> Option<bool> {
        match self.inheritance? {
            AlleleDescent::DeNovo => Some(true),
            AlleleDescent::Settled { by_both: true, .. } | AlleleDescent::OneCarrier | AlleleDescent::BothCarry => {
                Some(false)
            }
            AlleleDescent::Settled { by_both: false, .. } | AlleleDescent::Contradicted => None,
        }
    }
}

impl SampleHets {
    fn placed<'a>(&self, alleles: &'a [KeptAllele]) -> PlacedHets<'a> {
        let chain = self.chain.rated();
        let mut rated = Vec::new();
        let mut placed = Vec::new();
        for copy in &self.copies {
            let KeptAllele { wanted, carriers } = &alleles[copy.allele];
            let mut rated_index = None;
            if let Some(side) = copy.rated_side.filter(|_| copy.doubt.is_some()) {
                rated_index = Some(rated.len());
                rated.push(RatedAllele {
                    record: copy.record,
                    side,
                    chain_end: chain.end(copy.point, copy.is_indel),
                    // A new mutation has nothing in common with the others who have the allele.
                    carriers: carriers.as_ref().filter(|_| copy.is_de_novo() != Some(true)),
                    is_singleton: copy.is_singleton,
                });
            }
            placed.extend(wanted.as_ref().map(|allele| PlacedAllele {
                allele,
                record: copy.record,
                given_side: copy.given_side,
                rated_side: copy.rated_side,
                rated_index,
                in_set: copy.in_set,
                origin: self.origin(copy),
                de_novo: copy.is_de_novo(),
            }));
        }
        PlacedHets { placed, population: PopulationEvidence::new(rated) }
    }

    /// A child is phased with its father's haplotype first, and where a parent has a call its PP rates that order.
    fn origin(&self, copy: &RareCopy) -> Option<OriginEstimate> {
        if let Some(AlleleDescent::Settled { is_maternal, by_both }) = copy.inheritance {
            // PP is lower if a job has filled the call of a parent.
            let doubt = copy.doubt.unwrap_or(0.0).max(if by_both { TRIO_DOUBT } else { DUO_DOUBT });
            return Some(OriginEstimate { is_maternal, sureness: sureness(doubt), evidence: PairEvidence::Parents });
        }
        if let Some(SetSide { set, side }) = copy.in_set
            && let Some(&lead) = self.maternal_leads.get(&set).filter(|&&lead| lead != 0)
        {
            return Some(OriginEstimate::by_reads(side == (lead > 0)));
        }
        let by_phase = || Some(sureness(allele_doubt(copy.doubt?)) * greatest_sureness(copy.is_indel));
        let estimate = |sureness, evidence| Some(OriginEstimate { is_maternal: copy.rated_side?, sureness, evidence });
        match copy.inheritance? {
            AlleleDescent::OneCarrier => estimate(by_phase()?.min(sureness(ONE_CARRIER_DOUBT)), PairEvidence::Parents),
            AlleleDescent::BothCarry => estimate(by_phase()?, PairEvidence::Population),
            _ => estimate(0.0, PairEvidence::Population),
        }
    }
}

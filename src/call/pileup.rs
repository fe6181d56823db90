//! Collects what one sample's reads show at a list of sites, fragment by fragment.

use std::cmp::Ordering;
use std::ops::Range;

use hashbrown::HashMap;

use super::alleles::{AlleleReader, AlleleReading};
use super::copies::{ClearBase, CopyFinder};
use super::damage::{BaseContext, BaseDamage, ChangeCounter, DamageEffect};
use super::filters::ReadFilters;
use super::library::{AlleleDepths, LibraryCounts};
use super::locus::PileupLocus;
use super::probability::GIVEN_BASE_BONUS;
use crate::genome::{AlignedRun, Alignment, Observation, Position};

/// At most this many fragments count at a site. Deeper piles are mostly misplaced reads, and add nothing but work.
const MAX_DEPTH: u8 = 250;

/// No reading is trusted more than this, in phred: a wrong base made before sequencing is read well, and by both mates.
const MAX_WEIGHT: u8 = 40;

/// A base is *clear* from this weight on, in phred, unless damage may have made it. Only clear bases enter the checks.
const MIN_CLEAR_WEIGHT: u8 = 20;

/// One fragment's allele at one site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting {
    pub fragment: u32,
    /// The index of the site in the pileup's list.
    pub locus: u32,
    /// The index of the allele, which is 0 for REF.
    pub allele: u16,
    /// The likelihood ratio of this allele against another, in phred.
    pub weight: u8,
}

/// How well single bases fit the sites. On the wrong build, half of them are neither allele.
#[derive(Clone, Copy, Debug, Default)]
pub struct BaseFit {
    pub bases: usize,
    /// The number of those bases that are none of their site's alleles.
    pub foreign: usize,
}

impl BaseFit {
    pub fn add(&mut self, other: Self) {
        self.bases += other.bases;
        self.foreign += other.foreign;
    }
}

/// What one sample's reads in one file come to.
pub struct PiledReads {
    /// These are in order of fragment, and then of site.
    pub sightings: Vec<Sighting>,
    pub fit: BaseFit,
    /// The clear bases at each check SNP.
    pub snp_depths: Vec<AlleleDepths>,
    pub library: LibraryCounts,
}

/// What one read shows at one site, before it is merged with its mate.
#[derive(Clone, Copy)]
struct PileupEntry {
    fragment: u32,
    locus: u32,
    reading: AlleleReading,
    mapping_quality: u8,
    context: BaseContext,
    /// The most that damage lets it weigh, in phred, if damage can turn one of the site's alleles into another.
    max_weight: Option<u8>,
}

impl PileupEntry {
    /// A reading weighs by the lower of its own quality and its read's mapping quality. A misplaced read's base is
    /// taken to be as random as a miscalled one, so the bonus goes to either.
    fn weight(&self) -> u8 {
        let bonus = if self.reading.is_single_base() { GIVEN_BASE_BONUS } else { 0 };
        let weight = self.reading.quality.min(self.mapping_quality).saturating_add(bonus);
        weight.min(self.max_weight.unwrap_or(MAX_WEIGHT)).clamp(1, MAX_WEIGHT)
    }

    fn is_clear(&self) -> bool {
        self.max_weight.is_none() && self.weight() >= MIN_CLEAR_WEIGHT
    }
}

/// Some sites in order of position, with what the reads so far show there.
struct PiledLoci<'a> {
    loci: &'a [&'a PileupLocus],
    /// The index of the first site that later reads can cover.
    first_locus: usize,
    entries: Vec<PileupEntry>,
}

impl<'a> PiledLoci<'a> {
    fn new(loci: &'a [&'a PileupLocus]) -> Self {
        Self { loci, first_locus: 0, entries: Vec::new() }
    }

    /// The indexes of the sites that the next read covers.
    fn advance(&mut self, start: Position, end: Position) -> Range<usize> {
        self.first_locus += self.loci[self.first_locus..].iter().take_while(|locus| locus.pos < start).count();
        let covered = self.loci[self.first_locus..].iter().take_while(|locus| locus.pos < end).count();
        self.first_locus..self.first_locus + covered
    }

    /// Leaves one entry for each fragment and site, in that order, and none that is too poor.
    fn merge_mates(&mut self, min_base_quality: u8) {
        self.entries.sort_by_key(|entry| (entry.fragment, entry.locus));
        self.entries.dedup_by(|second, first| {
            let are_mates = first.fragment == second.fragment && first.locus == second.locus;
            if are_mates {
                *first = merge_mates(*first, *second);
            }
            are_mates
        });
        // A realigned reading is weighed, and not filtered: on noisy reads, few are clear but many add up.
        let min_quality = |reading: AlleleReading| if reading.is_single_base() { min_base_quality.max(1) } else { 1 };
        self.entries.retain(|entry| entry.reading.quality >= min_quality(entry.reading));
    }

    fn allow_for(&mut self, damage: &BaseDamage) {
        self.entries.retain_mut(|entry| {
            match damage.effect(entry.context, self.loci[entry.locus as usize], entry.reading) {
                DamageEffect::Sound => {}
                DamageEffect::Suspect { max_weight } => entry.max_weight = Some(max_weight),
                DamageEffect::Restored { allele } => entry.reading.allele = Some(allele),
                DamageEffect::Useless => return false,
            }
            true
        });
    }

    fn clear_bases(&self) -> impl Iterator<Item = ClearBase> + '_ {
        self.entries.iter().filter(|entry| entry.is_clear() && entry.reading.is_single_base()).filter_map(|entry| {
            let locus = self.loci[entry.locus as usize];
            let base = locus.alleles[usize::from(entry.reading.allele?)][0];
            Some(ClearBase { pos: locus.pos, fragment: entry.fragment, base })
        })
    }
}

/// Takes one sample's reads in order of position, and gives its sightings.
pub struct Pileup<'a> {
    sites: PiledLoci<'a>,
    /// The SNPs whose alleles are only counted, for the checks of the sample. They may be among the sites too.
    check_snps: PiledLoci<'a>,
    reference: Option<&'a [u8]>,
    filters: ReadFilters,
    fragment_count: u32,
    /// The fragment of each template whose second read is still to come.
    awaiting_mate: HashMap<u64, u32>,
    copies: CopyFinder,
    changes: ChangeCounter,
    /// A buffer for the current read's stretches without gaps.
    runs: Vec<AlignedRun>,
}

impl<'a> Pileup<'a> {
    pub fn new(
        sites: &'a [&'a PileupLocus],
        check_snps: &'a [&'a PileupLocus],
        reference: Option<&'a [u8]>,
        filters: ReadFilters,
    ) -> Self {
        Self {
            sites: PiledLoci::new(sites),
            check_snps: PiledLoci::new(check_snps),
            reference,
            filters,
            fragment_count: 0,
            awaiting_mate: HashMap::new(),
            copies: CopyFinder::default(),
            changes: ChangeCounter::default(),
            runs: Vec::new(),
        }
    }

    /// Reads must come in order of position.
    pub fn add(&mut self, read: &Alignment) {
        if !self.filters.admit(read) {
            return;
        }
        if let Some(reference) = self.reference {
            self.changes.add_read(read, reference);
        }
        let end = read.end();
        let sites = self.sites.advance(read.start, end);
        let check_snps = self.check_snps.advance(read.start, end);
        if sites.is_empty() && check_snps.is_empty() {
            return;
        }
        let fragment = self.fragment_of(read, end);
        self.runs.clear();
        self.runs.extend(read.runs());
        let reader = AlleleReader::new(read, &self.runs, self.reference);
        let counts_changes = self.reference.is_none() && self.changes.takes(read, end);
        let mut counted: &[&PileupLocus] = &[];
        for (piled, covered) in [(&mut self.sites, sites), (&mut self.check_snps, check_snps)] {
            for index in covered.clone().filter(|&index| piled.loci[index].is_readable()) {
                let locus = piled.loci[index];
                let Some(reading) = reader.reading(locus) else { continue };
                let context = BaseContext::new(read, end, locus.pos);
                if counts_changes && counted.binary_search_by_key(&locus.pos, |counted| counted.pos).is_err() {
                    self.changes.add_reading(context, locus, reading);
                }
                piled.entries.push(PileupEntry {
                    fragment,
                    locus: index as u32,
                    reading,
                    mapping_quality: read.mapping_quality,
                    context,
                    max_weight: None,
                });
            }
            counted = &piled.loci[covered];
        }
    }

    /// The fragment of the read's mate if that came earlier, and otherwise a new one.
    fn fragment_of(&mut self, read: &Alignment, end: Position) -> u32 {
        let new_fragment = self.fragment_count;
        if read.flags & Alignment::PAIRED != 0 {
            if let Some(fragment) = self.awaiting_mate.remove(&read.template) {
                return fragment;
            }
            self.awaiting_mate.insert(read.template, new_fragment);
        }
        self.fragment_count += 1;
        self.copies.add(read, end);
        new_fragment
    }

    pub fn finish(self) -> PiledReads {
        let Self { mut sites, mut check_snps, filters, copies, .. } = self;
        let changes = self.changes.finish();
        let damage = changes.damage();
        for piled in [&mut sites, &mut check_snps] {
            piled.merge_mates(filters.min_base_quality);
            if let Some(damage) = &damage {
                piled.allow_for(damage);
            }
        }
        let mut library = LibraryCounts { fragments: self.fragment_count.into(), changes, ..LibraryCounts::default() };
        // A user who lets marked duplicates in wants the unmarked ones too.
        if filters.excluded_flags & Alignment::DUPLICATE != 0
            && let Some(is_copy) = copies.finish(sites.clear_bases().chain(check_snps.clear_bases()))
        {
            library.copies = is_copy.iter().filter(|&&is_copy| is_copy).count() as u64;
            for piled in [&mut sites, &mut check_snps] {
                piled.entries.retain(|entry| !is_copy[entry.fragment as usize]);
            }
        }
        let snp_depths = count_alleles(&check_snps, &mut library);
        PiledReads { sightings: sightings(&sites), fit: base_fit(&sites.entries), snp_depths, library }
    }
}

fn sightings(sites: &PiledLoci) -> Vec<Sighting> {
    let mut sightings = Vec::new();
    let mut depths = vec![0u8; sites.loci.len()];
    for entry in &sites.entries {
        let PileupEntry { fragment, locus, reading, .. } = *entry;
        if let Some(allele) = reading.allele
            && depths[locus as usize] < MAX_DEPTH
        {
            depths[locus as usize] += 1;
            sightings.push(Sighting { fragment, locus, allele, weight: entry.weight() });
        }
    }
    sightings
}

fn base_fit(entries: &[PileupEntry]) -> BaseFit {
    let mut fit = BaseFit::default();
    for entry in entries.iter().filter(|entry| b"ACGT".contains(&entry.reading.base)) {
        fit.bases += 1;
        fit.foreign += usize::from(entry.reading.allele.is_none());
    }
    fit
}

/// Counts the clear bases by SNP, and in the `library` as a whole.
fn count_alleles(snps: &PiledLoci, library: &mut LibraryCounts) -> Vec<AlleleDepths> {
    let mut by_snp = vec![AlleleDepths::default(); snps.loci.len()];
    for entry in snps.entries.iter().filter(|entry| entry.is_clear()) {
        library.clear_bases += 1;
        let depths = &mut by_snp[entry.locus as usize];
        match entry.reading.allele {
            None => library.foreign_bases += 1,
            Some(_) if depths.total() >= MAX_DEPTH.into() => {}
            Some(0) => depths.reference += 1,
            Some(_) => depths.other += 1,
        }
    }
    by_snp
}

/// Overlapping mates count once, by the rule of samtools. If they agree, their qualities add up. If not, the better one
/// wins, at four fifths of its quality.
fn merge_mates(first: PileupEntry, second: PileupEntry) -> PileupEntry {
    let order = first.reading.quality.cmp(&second.reading.quality);
    let mut merged = if order == Ordering::Less { second } else { first };
    let agree = first.reading.allele == second.reading.allele && first.reading.base == second.reading.base;
    merged.reading.quality = if agree {
        first.reading.quality.saturating_add(second.reading.quality)
    } else if order == Ordering::Equal {
        0
    } else {
        (u16::from(merged.reading.quality) * 4 / 5) as u8
    };
    merged
}

/// Turns each sighting into one observation for each ALT allele of its site that reads can show. `first_markers` has
/// the marker of each site's first ALT allele.
pub fn observations(sightings: &[Sighting], loci: &[&PileupLocus], first_markers: &[usize]) -> Vec<Observation> {
    let mut observations = Vec::with_capacity(sightings.len());
    let mut previous_fragment = None;
    for &Sighting { fragment, locus, allele, weight } in sightings {
        for (alt, bases) in (1..).zip(&loci[locus as usize].alleles[1..]) {
            if bases.is_empty() {
                continue;
            }
            let marker = first_markers[locus as usize] + usize::from(alt) - 1;
            let starts_fragment = previous_fragment != Some(fragment);
            previous_fragment = Some(fragment);
            observations.push(Observation::new(marker, alt == allele, weight, starts_fragment));
        }
    }
    observations
}

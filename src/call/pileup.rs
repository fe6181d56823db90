//! Collects what one sample's reads show at a list of sites, fragment by fragment.

use hashbrown::HashMap;

use super::alleles::{Locus, Reader, Reading};
use crate::genome::{Alignment, Observation, Run};

/// Deeper piles are mostly misplaced reads, and add nothing but work.
const MAX_DEPTH: u8 = 250;

/// No reading is trusted more than this, in phred: a wrong base made before sequencing is read well, and by both mates.
const MAX_WEIGHT: u8 = 40;

/// Which reads and bases count.
#[derive(Clone, Copy, Debug)]
pub struct Filters {
    pub mapping_quality: u8,
    pub base_quality: u8,
    pub excluded_flags: u16,
    /// Whether paired reads count even if the aligner does not call the pair proper.
    pub improper_pairs: bool,
}

impl Filters {
    pub fn admit(&self, read: &Alignment) -> bool {
        let improper = read.flags & (Alignment::PAIRED | Alignment::PROPER_PAIR) == Alignment::PAIRED;
        read.flags & self.excluded_flags == 0
            && read.mapping_quality >= self.mapping_quality
            && (self.improper_pairs || !improper)
    }
}

/// One fragment's allele at one site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting {
    pub fragment: u32,
    pub locus: u32,
    pub allele: u16,
    /// As in [`Observation::new`].
    pub weight: u8,
}

/// How well single bases fit the sites. On the wrong build, half of them are neither allele.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    pub bases: usize,
    pub foreign: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    fragment: u32,
    locus: u32,
    reading: Reading,
    mapping_quality: u8,
}

pub struct Pileup<'a> {
    /// In order of position.
    loci: &'a [&'a Locus],
    reference: Option<&'a [u8]>,
    filters: Filters,
    /// The first locus that later reads can cover.
    passed: usize,
    fragments: u32,
    /// The fragments of reads whose mate is still to come.
    waiting: HashMap<u64, u32>,
    entries: Vec<Entry>,
    runs: Vec<Run>,
}

impl<'a> Pileup<'a> {
    pub fn new(loci: &'a [&'a Locus], reference: Option<&'a [u8]>, filters: Filters) -> Self {
        let (waiting, entries, runs) = Default::default();
        Self { loci, reference, filters, passed: 0, fragments: 0, waiting, entries, runs }
    }

    /// Reads come in order of position.
    pub fn add(&mut self, read: &Alignment) {
        self.passed += self.loci[self.passed..].iter().take_while(|locus| locus.pos < read.start).count();
        let end = read.end();
        let covered = self.loci[self.passed..].iter().take_while(|locus| locus.pos < end).count();
        if covered == 0 || !self.filters.admit(read) {
            return;
        }
        let paired = read.flags & Alignment::PAIRED != 0;
        let fragment = paired.then(|| self.waiting.remove(&read.template)).flatten().unwrap_or_else(|| {
            self.waiting.extend(paired.then_some((read.template, self.fragments)));
            self.fragments += 1;
            self.fragments - 1
        });
        self.runs.clear();
        self.runs.extend(read.runs());
        let reader = Reader::new(read, &self.runs, self.reference);
        for locus in (self.passed..self.passed + covered).filter(|&at| self.loci[at].is_readable()) {
            let entry =
                |reading| Entry { fragment, locus: locus as u32, reading, mapping_quality: read.mapping_quality };
            self.entries.extend(reader.reading(self.loci[locus]).map(entry));
        }
    }

    /// In order of fragment, and then of locus.
    pub fn finish(mut self) -> (Vec<Sighting>, Fit) {
        self.entries.sort_by_key(|entry| (entry.fragment, entry.locus));
        let (mut sightings, mut fit, mut depths) = (Vec::new(), Fit::default(), vec![0u8; self.loci.len()]);
        for mates in self.entries.chunk_by(|a, b| (a.fragment, a.locus) == (b.fragment, b.locus)) {
            let Entry { fragment, locus, reading, mapping_quality } =
                mates.get(1).map_or(mates[0], |&b| merge(mates[0], b));
            // A realigned reading is weighed, and not filtered: on noisy reads, few are clear but many add up.
            if reading.quality < if reading.base == 0 { 1 } else { self.filters.base_quality.max(1) } {
                continue;
            }
            if b"ACGT".contains(&reading.base) {
                (fit.bases, fit.foreign) = (fit.bases + 1, fit.foreign + usize::from(reading.allele.is_none()));
            }
            if let Some(allele) = reading.allele.filter(|_| depths[locus as usize] < MAX_DEPTH) {
                depths[locus as usize] += 1;
                sightings.push(Sighting { fragment, locus, allele, weight: weight(reading, mapping_quality) });
            }
        }
        (sightings, fit)
    }
}

/// Overlapping mates count once, by the rule of samtools: agreeing qualities add up, and else the better one wins at
/// four fifths of its own.
fn merge(one: Entry, other: Entry) -> Entry {
    let (a, b) = (one.reading, other.reading);
    let best = if a.quality >= b.quality { one } else { other };
    let quality = match (a.allele, a.base) == (b.allele, b.base) {
        true => a.quality.saturating_add(b.quality),
        false if a.quality == b.quality => 0,
        false => (u16::from(best.reading.quality) * 4 / 5) as u8,
    };
    Entry { reading: Reading { quality, ..best.reading }, ..best }
}

fn weight(reading: Reading, mapping_quality: u8) -> u8 {
    // A wrong base is a given other one a third of the time, which is worth 5 more; a misplaced read's no less.
    let bonus = if reading.base == 0 { 0 } else { 5 };
    reading.quality.min(mapping_quality).saturating_add(bonus).clamp(1, MAX_WEIGHT)
}

/// One observation for each ALT allele of each site sighted. `markers` has the first marker of each locus.
pub fn observations(sightings: &[Sighting], loci: &[&Locus], markers: &[usize]) -> Vec<Observation> {
    let (mut observations, mut last) = (Vec::with_capacity(sightings.len()), None);
    for &Sighting { fragment, locus, allele, weight } in sightings {
        let alts = (1..).zip(&loci[locus as usize].alleles[1..]).filter(|(_, bases)| !bases.is_empty());
        for (alt, _) in alts {
            let marker = markers[locus as usize] + usize::from(alt) - 1;
            observations.push(Observation::new(
                marker,
                alt == allele,
                weight,
                last.replace(fragment) != Some(fragment),
            ));
        }
    }
    observations
}

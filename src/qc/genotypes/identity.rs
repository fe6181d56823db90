//! Looks up the samples that may be identical to a given one, without comparing it to all.
//!
//! Samples are sorted by their genotypes at 32 markers, as words are in a dictionary. A lookup narrows the range marker
//! by marker until next to nobody is left, and follows every genotype where its sample has no call. That takes about a
//! dozen markers, so a wrong call spoils few lookups, and each is repeated in several tables with other markers.

use rayon::prelude::*;

use super::sketch::{HETEROZYGOTE, MAJOR_HOMOZYGOTE, MINOR_HOMOZYGOTE, MISSING, Sketch};

/// With 3% of wrong calls, a lookup fails in one table of three, and in all of these once in 6,000 times.
const TABLES: usize = 8;

/// So many genotypes fit in a key.
const KEY_MARKERS: usize = 32;

/// A key's next marker lies this many thirty-seconds further on, round the genome, so that it is not linked to the last.
const KEY_STRIDE: usize = 13;

/// A range of this many samples is not narrowed further. One of them may be the sample that is looked up.
const FEW_SAMPLES: usize = 2;

/// A lookup in one table stops at this many samples, which only one with many missing calls or many copies reaches.
const MAX_FOUND: usize = 128;

pub struct IdentityIndex {
    tables: Vec<KeyTable>,
}

struct KeyTable {
    markers: [usize; KEY_MARKERS],
    /// These are in order of key.
    entries: Vec<KeyedSample>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct KeyedSample {
    /// The genotype at the first marker is in the highest two bits.
    key: u64,
    sample: usize,
}

impl IdentityIndex {
    /// Indexes the samples of a sketch by each of some sets of its markers.
    pub fn new(sketch: &Sketch, marker_sets: &[Vec<usize>]) -> Self {
        let table = |number: usize| KeyTable::new(sketch, &marker_sets[number / TABLES], number % TABLES);
        Self { tables: (0..TABLES * marker_sets.len()).into_par_iter().map(table).collect() }
    }

    /// The indexed samples that may be identical to one of `sketch`, which must have the same markers.
    pub fn candidates(&self, sketch: &Sketch, sample: usize) -> Vec<usize> {
        let mut candidates = Vec::new();
        for table in &self.tables {
            let mut found = Vec::new();
            narrow(&table.entries, key(sketch, &table.markers, sample), 0, &mut found);
            candidates.append(&mut found);
        }
        candidates.sort_unstable();
        candidates.dedup();
        candidates
    }

    /// The pairs of indexed samples that may be identical, each with its lower sample first. Some come several times.
    pub fn candidate_pairs(&self) -> Vec<[u32; 2]> {
        self.tables.par_iter().flat_map_iter(KeyTable::candidate_pairs).collect()
    }
}

impl KeyTable {
    fn new(sketch: &Sketch, marker_set: &[usize], table: usize) -> Self {
        let markers = std::array::from_fn(|place| {
            let part = (place + table) * KEY_STRIDE % KEY_MARKERS;
            marker_set[(part * TABLES + table) * marker_set.len() / (KEY_MARKERS * TABLES)]
        });
        let keyed = |sample: usize| KeyedSample { key: key(sketch, &markers, sample), sample };
        let mut entries: Vec<KeyedSample> = (0..sketch.samples()).map(keyed).collect();
        entries.sort_unstable();
        Self { markers, entries }
    }

    /// The likest of a sample is beside it in the table, and needs no lookup, unless a missing call has decided its place.
    fn candidate_pairs(&self) -> Vec<[u32; 2]> {
        let mut pairs = Vec::new();
        let mut found = Vec::new();
        let mut shared_with_previous = 0;
        for (place, entry) in self.entries.iter().enumerate() {
            let next = self.entries.get(place + 1);
            let shared_with_next = next.map_or(0, |next| (entry.key ^ next.key).leading_zeros() / 2);
            // This has the low bit of each genotype of which neither bit is set.
            let missing = !(entry.key | entry.key >> 1) & 0x5555_5555_5555_5555;
            if missing != 0 && missing.leading_zeros() / 2 <= shared_with_previous.max(shared_with_next) {
                narrow(&self.entries, entry.key, 0, &mut found);
            }
            found.extend(next.map(|next| next.sample));
            let others = found.drain(..).filter(|&other| other != entry.sample);
            pairs.extend(others.map(|other| [entry.sample.min(other) as u32, entry.sample.max(other) as u32]));
            shared_with_previous = shared_with_next;
        }
        pairs
    }
}

fn key(sketch: &Sketch, markers: &[usize; KEY_MARKERS], sample: usize) -> u64 {
    markers.iter().fold(0, |key, &marker| key << 2 | u64::from(sketch.markers[marker].genotype(sample)))
}

/// Adds to `found` the entries that fit `wanted`. All of them agree with each other at the first `depth` markers.
fn narrow(entries: &[KeyedSample], wanted: u64, depth: usize, found: &mut Vec<usize>) {
    let room = MAX_FOUND - found.len();
    if entries.len() <= FEW_SAMPLES || depth == KEY_MARKERS || room == 0 {
        found.extend(entries.iter().take(room).map(|entry| entry.sample));
        return;
    }
    let genotype_in = |key: u64| (key >> (2 * (KEY_MARKERS - 1 - depth))) as u32 & 0b11;
    let given = [genotype_in(wanted)];
    let genotypes: &[u32] =
        if given == [MISSING] { &[MAJOR_HOMOZYGOTE, HETEROZYGOTE, MINOR_HOMOZYGOTE, MISSING] } else { &given };
    for &genotype in genotypes {
        let start = entries.partition_point(|entry| genotype_in(entry.key) < genotype);
        let length = entries[start..].partition_point(|entry| genotype_in(entry.key) == genotype);
        narrow(&entries[start..start + length], wanted, depth + 1, found);
    }
}

//! Some of a dataset's samples, and records cut down to them.

use super::{Calls, Fields, IndexSet, Phased, Site};

/// Distinct samples in any order.
pub struct Selection {
    samples: Vec<usize>,
    /// By sample of the whole dataset, its place among `samples`.
    places: Vec<Option<u32>>,
}

impl Selection {
    pub fn new(samples: Vec<usize>, of: usize) -> Self {
        let mut places = vec![None; of];
        for (&sample, place) in samples.iter().zip(0..) {
            places[sample] = Some(place);
        }
        Self { samples, places }
    }

    pub fn samples(&self) -> &[usize] {
        &self.samples
    }

    /// Cuts down a set of samples or of haplotypes, walking whichever of the set and the selection is smaller.
    pub fn set(&self, set: &IndexSet) -> IndexSet {
        let shift = usize::from(set.universe() > self.places.len());
        let universe = self.samples.len() << shift;
        if set.is_empty() {
            return IndexSet::empty(universe);
        }
        if set.len() > universe {
            return IndexSet::from_fn(universe, |i| set.contains(self.samples[i >> shift] << shift | i & shift));
        }
        let place = |i: usize| Some(self.places[i >> shift]? << shift | (i & shift) as u32);
        let mut members: Vec<u32> = set.iter().filter_map(place).collect();
        members.sort_unstable();
        IndexSet::from_sorted(universe, members)
    }

    pub fn calls(&self, calls: &Calls) -> Calls {
        let haploid = self.set(&calls.haploid);
        let phased = match &calls.phased {
            _ if haploid.len() == self.samples.len() => Phased::All,
            Phased::Only(samples) => match self.set(samples) {
                chosen if chosen.len() + haploid.len() == self.samples.len() => Phased::All,
                chosen if chosen.is_empty() => Phased::None,
                chosen => Phased::Only(chosen),
            },
            alike => alike.clone(),
        };
        let alts = calls.alts.iter().map(|carriers| self.set(carriers)).collect();
        Calls { alts, missing: self.set(&calls.missing), haploid, phased }
    }

    pub fn fields(&self, fields: &Fields) -> Fields {
        let dosages = fields.dosages.as_ref().map(|dosages| dosages.select(|sample| *self.places.get(sample)?));
        if fields.keys.is_empty() {
            return Fields { dosages, ..Fields::default() };
        }
        let last = self.samples.iter().max().map_or(0, |last| last + 1);
        let cells: Vec<&[u8]> = fields.cells().take(last).collect();
        let chosen: Vec<&[u8]> = self.samples.iter().map(|&sample| cells[sample]).collect();
        Fields { keys: fields.keys.clone(), values: chosen.join(&b'\t'), dosages }
    }
}

impl Site {
    /// With INFO/AC and INFO/AN, where it has them, counted from `calls`: the old counts were of other samples.
    pub fn recounted(self, calls: &Calls) -> Self {
        let (columns, info) = self.text().rsplit_once('\t').unwrap_or_default();
        if !info.as_bytes().windows(3).any(|key| key == b"AC=" || key == b"AN=") {
            return self;
        }
        let mut text = String::with_capacity(self.text().len() + 8);
        text.push_str(columns);
        let mut number = itoa::Buffer::new();
        for (at, (key, value)) in self.info().enumerate() {
            text.extend([if at == 0 { "\t" } else { ";" }, key]);
            match (key, value) {
                ("AN", _) => {
                    text.extend(["=", number.format(2 * calls.samples() - calls.haploid.len() - calls.missing.len())]);
                }
                ("AC", _) if !calls.alts.is_empty() => {
                    for (alt, carriers) in calls.alts.iter().enumerate() {
                        text.extend([if alt == 0 { "=" } else { "," }, number.format(carriers.len())]);
                    }
                }
                (_, Some(value)) => text.extend(["=", value]),
                (_, None) => {}
            }
        }
        Self::new(self.pos, text).unwrap_or(self)
    }
}

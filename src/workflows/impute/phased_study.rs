//! One window of the study, phased: the haplotypes that are imputed, and the records that they came from.

use std::ops::Range;

use hashbrown::HashMap;

use crate::error::Result;
use crate::genome::{BitMatrix, Confidence, Dosage, IndexSet, Marker, PhasedMarker, Phasing, Position, Record, Site};
use crate::impute::TargetHaplotypes;
use crate::pipeline::{Flips, WindowBounds};
use crate::qc::{MarkerMatch, TypedAllele};
use crate::study::{StudyWindow, read_calls};
use crate::workflows::phase::{PhaseOptions, PhasedBlock, PhasedRecords};
use crate::workflows::workflow::RunningJob;

pub struct PhasedStudy {
    pub samples: usize,
    /// The number on the chromosome of the window's first marker.
    first_marker: usize,
    /// For each of the window's markers, its phasing. The haplotypes are as the window has them, and not yet flipped to
    /// follow the window before.
    phased: Vec<PhasedMarker>,
    /// For each of the window's markers, the haplotypes that are not called.
    unknown: Vec<IndexSet>,
    /// The markers that have doubtful calls, as the model is to see them.
    doubted: HashMap<usize, DoubtedMarker>,
    no_haplotypes: IndexSet,
    /// The sites whose ALT alleles are the window's markers.
    pub sites: Vec<Site>,
    /// The records of the window's core, of which there is at least one.
    pub records: Vec<TypedRecord>,
    /// If phasing has filled calls, this has the uncertain ones at each of the window's markers that the panel lacks.
    pub fill_dosages: Vec<Vec<Dosage>>,
}

struct DoubtedMarker {
    /// The carriers, with the doubtful calls as phasing has filled them.
    carriers: IndexSet,
    /// The haplotypes that are doubtful or not called.
    unknown: IndexSet,
}

/// A record of the study, as `phase` would write it without a new `PP`.
pub struct TypedRecord {
    pub record: Record,
    /// The number on the chromosome of its first marker.
    pub first_marker: usize,
    /// The flips that turned the window's haplotypes into the record's.
    pub flips: Flips,
    /// The haplotypes that the input lacked, if the record has calls.
    pub missing: Option<IndexSet>,
}

/// What holds for the panel's sites that have the same record of the study nearest to them.
pub struct Surroundings<'a> {
    /// The record that tells the samples' orientation.
    pub nearest: &'a TypedRecord,
    /// The samples that are haploid in the records around.
    pub haploid: IndexSet,
    /// All this holds at least up to this position.
    pub last: Position,
}

impl PhasedStudy {
    /// Without a `phasing`, the input's phase is taken. Without a `join`, there are no records.
    pub fn new(
        job: &RunningJob,
        options: &PhaseOptions,
        window: &WindowBounds,
        phasing: Option<Phasing>,
        join: Option<&mut PhasedRecords>,
    ) -> Result<Self> {
        let keep_all = options.keep_all_phase && phasing.is_some();
        let StudyWindow { genotypes, sites, given } = read_calls(job.study, job.plan, window, keep_all)?;
        let mut given_markers = Vec::new();
        let mut unknown = Vec::new();
        for Marker { alt, missing, .. } in genotypes.markers {
            if phasing.is_none() {
                let confidence = vec![Confidence::CERTAIN; alt.count_heterozygotes()];
                given_markers.push(PhasedMarker { alt, confidence });
            }
            // Phasing may have moved the known allele of a half-missing call, and has chosen the other.
            unknown.push(if phasing.is_some() && !missing.is_empty() { wholly_missing(&missing) } else { missing });
        }
        let is_rephased = phasing.is_some();
        let mut phasing = phasing.unwrap_or(Phasing { markers: given_markers });
        let mut doubted = HashMap::new();
        for (index, marker) in phasing.markers.iter().enumerate() {
            if let Some(doubtful) = given.doubtful.haplotypes_at(index) {
                let unknown = unknown[index].union(doubtful);
                doubted.insert(index, DoubtedMarker { carriers: marker.alt.clone(), unknown });
            }
        }
        if is_rephased {
            given.impose(&mut phasing);
        }
        let phased = phasing.markers.clone();

        let first_marker = window.markers.start;
        let mut records = Vec::new();
        if let Some(join) = join {
            join.add(window, phasing, |block: PhasedBlock| {
                let by_record = block.records.into_iter().zip(block.marker_ranges).zip(block.flips).zip(block.missing);
                for (((record, markers), flips), missing) in by_record {
                    records.push(TypedRecord { record, first_marker: first_marker + markers.start, flips, missing });
                }
                Ok(())
            })?;
        }
        let samples = job.study.samples();
        let no_haplotypes = IndexSet::empty(2 * samples);
        Ok(Self {
            samples,
            first_marker,
            phased,
            unknown,
            doubted,
            no_haplotypes,
            sites,
            records,
            fill_dosages: Vec::new(),
        })
    }

    /// The numbers on the chromosome of the window's markers.
    pub fn markers(&self) -> Range<usize> {
        self.first_marker..self.first_marker + self.phased.len()
    }

    /// Gives a marker as phasing has left it, with nothing unknown.
    pub fn filled_allele(&self, marker: usize) -> TypedAllele {
        TypedAllele {
            carriers: self.phased[marker - self.first_marker].alt.clone(),
            unknown: self.no_haplotypes.clone(),
        }
    }

    /// Gives the study's calls at one of the panel's markers.
    pub fn typed_allele(&self, matched: MarkerMatch) -> TypedAllele {
        matched.typed_allele(|marker| self.calls(marker)).expect("the match is one of the window's")
    }

    /// Gives the calls at a marker of the chromosome, if it is in the window.
    fn calls(&self, marker: u32) -> Option<TypedAllele> {
        let index = (marker as usize).checked_sub(self.first_marker)?;
        Some(TypedAllele { carriers: self.phased.get(index)?.alt.clone(), unknown: self.unknown[index].clone() })
    }

    /// Does as [`Self::calls`], but with the doubtful calls unknown.
    fn trusted_calls(&self, marker: u32) -> Option<TypedAllele> {
        match self.doubted.get(&(marker as usize).checked_sub(self.first_marker)?) {
            Some(doubted) => Some(TypedAllele { carriers: doubted.carriers.clone(), unknown: doubted.unknown.clone() }),
            None => self.calls(marker),
        }
    }

    /// Gives the haplotypes at some matched markers, in the form that the imputer takes. At a `None`, all are
    /// unknown.
    pub fn targets(&self, matches: impl ExactSizeIterator<Item = Option<MarkerMatch>>) -> TargetHaplotypes {
        let columns = matches.len().max(1);
        let mut carriers = Vec::with_capacity(columns);
        let mut unknown = Vec::with_capacity(columns);
        for matched in matches {
            let Some(matched) = matched else {
                carriers.push(self.no_haplotypes.clone());
                unknown.push(self.no_haplotypes.complement());
                continue;
            };
            let typed = self.trusted_allele(matched);
            carriers.push(typed.carriers);
            unknown.push(typed.unknown);
        }
        let matrix = |sets: Vec<IndexSet>| BitMatrix::from_columns(2 * self.samples, columns, &sets);
        TargetHaplotypes { alleles: matrix(carriers), unknown: matrix(unknown) }
    }

    /// The calls at a matched marker, with those that the input itself doubts as unknown.
    pub fn trusted_allele(&self, matched: MarkerMatch) -> TypedAllele {
        matched.typed_allele(|marker| self.trusted_calls(marker)).expect("the match is one of the window's")
    }

    /// `marker` is a number on the chromosome.
    pub fn fill_dosages_at(&self, marker: usize) -> &[Dosage] {
        self.fill_dosages.get(marker - self.first_marker).map_or(&[], Vec::as_slice)
    }

    /// Gives the record that has a marker, unless it lies just beyond the core.
    pub fn record_of(&self, marker: usize) -> Option<&Record> {
        self.typed_record_of(marker).map(|typed| &typed.record)
    }

    fn typed_record_of(&self, marker: usize) -> Option<&TypedRecord> {
        let begun = self.records.partition_point(|typed| typed.first_marker <= marker);
        self.records[..begun].last().filter(|typed| marker < typed.first_marker + typed.record.site.alts().count())
    }

    /// Gives the phasing of all the markers of the record that has `marker`, or beyond the core of that one alone.
    pub fn phasing_of_record(&self, marker: usize) -> &[PhasedMarker] {
        match self.typed_record_of(marker) {
            Some(typed) => &self.phased[typed.first_marker - self.first_marker..][..typed.record.site.alts().count()],
            None => &self.phased[marker - self.first_marker..][..1],
        }
    }

    /// Gives what the study's records say of a position, and of those that follow it closely.
    pub fn surroundings(&self, pos: Position) -> Surroundings<'_> {
        let index = self.nearest_index(pos);
        let nearest = &self.records[index];
        let at = nearest.record.site.pos;
        // Of several records at one position, the first is the nearest up to there, and the last from there on.
        let halfway = |next: &TypedRecord| at.midpoint(next.record.site.pos.saturating_sub(1)).max(at);
        let last = self.records.get(index + 1).map_or(Position::MAX, halfway);
        Surroundings { nearest, haploid: self.haploid_near(pos), last }
    }

    /// Gives the samples that are haploid in two of the three records around a position, so that one stray call does
    /// not decide.
    pub fn haploid_near(&self, pos: Position) -> IndexSet {
        let haploid_in = |index: usize| self.records[index].record.calls.as_ref().map(|calls| &calls.haploid);
        let nearest = self.nearest_index(pos);
        let first = nearest.saturating_sub(1).min(self.records.len().saturating_sub(3));
        let around = (self.records.len() >= 3).then(|| [first, first + 1, first + 2].map(haploid_in));
        match around {
            Some([Some(left), Some(middle), Some(right)]) if left == right || middle == right => right.clone(),
            Some([Some(left), Some(middle), Some(right)]) => {
                left.union(right).intersection(middle).union(&left.intersection(right))
            }
            _ => haploid_in(nearest).cloned().unwrap_or_else(|| IndexSet::empty(self.samples)),
        }
    }

    fn nearest_index(&self, pos: Position) -> usize {
        let after = self.records.partition_point(|typed| typed.record.site.pos < pos).min(self.records.len() - 1);
        let before = after.saturating_sub(1);
        let distance = |index: usize| self.records[index].record.site.pos.abs_diff(pos);
        if distance(before) < distance(after) { before } else { after }
    }
}

/// Keeps the haplotypes of the samples that have both missing. `^ 1` gives a sample's other one: 6 for 7, and 7 for 6.
fn wholly_missing(missing: &IndexSet) -> IndexSet {
    IndexSet::from_fn(missing.universe(), |haplotype| missing.contains(haplotype) && missing.contains(haplotype ^ 1))
}

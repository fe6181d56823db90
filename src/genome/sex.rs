//! Who has one copy of X, Y or MT, or none, and how their calls change on the way to a method and back.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Call, Dosage, DosageVariance, IndexSet, Position, Record, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sex {
    Male,
    Female,
}

/// The samples that have fewer than two copies of one chromosome.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChromosomeCopies {
    /// The part of the chromosome that this holds for. Outside it, in the pseudo-autosomal regions, everyone has two.
    pub span: Span,
    /// The samples with one copy or none.
    pub single: IndexSet,
    /// The samples in `single` whose calls are written as diploid.
    pub doubled: IndexSet,
    /// The samples in `single` that have no copy.
    pub absent: IndexSet,
    /// The position and the sample of the few calls that `absent` samples have all the same.
    pub strays: BTreeSet<(Position, usize)>,
}

impl ChromosomeCopies {
    pub fn new(span: Span, single: IndexSet) -> Self {
        let nobody = IndexSet::empty(single.universe());
        Self { span, single, doubled: nobody.clone(), absent: nobody, strays: BTreeSet::new() }
    }

    pub fn covers(&self, pos: Position) -> bool {
        self.span.contains(pos)
    }

    /// The samples that have fewer than two copies at a position.
    pub fn haploid_at(&self, pos: Position) -> IndexSet {
        if self.covers(pos) { self.single.clone() } else { IndexSet::empty(self.single.universe()) }
    }

    /// Makes doubled and missing calls haploid, so that none is filled or imputed as a heterozygote. A call that the
    /// input has as a heterozygote stays one.
    pub fn make_haploid(&self, record: &mut Record) {
        let Some(calls) = &mut record.calls else { return };
        if !self.covers(record.site.pos) {
            return;
        }
        *calls = calls.recoded(|sample, call| {
            let Call::Diploid { alleles: [first, second], .. } = call else { return call };
            let is_heterozygous = first.is_some() && second.is_some() && first != second;
            let is_missing = first.is_none() && second.is_none();
            if (!is_heterozygous && self.doubled.contains(sample)) || (is_missing && self.single.contains(sample)) {
                Call::Haploid(first.or(second))
            } else {
                call
            }
        });
    }

    /// Writes a result's calls as the input's were, and takes back what was filled in for samples with no copy.
    pub fn restore_ploidy(&self, record: &mut Record) {
        let pos = record.site.pos;
        let Some(calls) = &mut record.calls else { return };
        if (self.doubled.is_empty() && self.absent.is_empty()) || !self.covers(pos) {
            return;
        }
        let is_blanked = |sample: usize| self.absent.contains(sample) && !self.strays.contains(&(pos, sample));
        for dosages in record.fields.dosages.iter_mut().flat_map(|dosages| &mut dosages.alts) {
            let mut widened = Vec::new();
            for &dosage in dosages.iter() {
                let sample = dosage.haplotype as usize / 2;
                if is_blanked(sample) {
                    continue;
                }
                widened.push(dosage);
                if self.doubled.contains(sample) && calls.haploid.contains(sample) {
                    widened.push(Dosage { haplotype: dosage.haplotype + 1, ..dosage });
                }
            }
            *dosages = widened;
        }
        *calls = calls.recoded(|sample, call| {
            let is_doubled = self.doubled.contains(sample);
            if is_blanked(sample) {
                return if is_doubled {
                    Call::Diploid { alleles: [None; 2], phased: false }
                } else {
                    Call::Haploid(None)
                };
            }
            match call {
                Call::Haploid(allele) if is_doubled => Call::Diploid { alleles: [allele; 2], phased: true },
                _ => call,
            }
        });
        DosageVariance::restate(record);
    }
}

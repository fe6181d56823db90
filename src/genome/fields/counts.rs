//! Makes the counts in INFO, such as `AC`, `AN` and `AF`, those of a record's calls.

use super::rules::{FieldChange, FieldRules};
use super::table::{GenotypeCount, WhenFilled};
use crate::genome::{Calls, IndexSet, InfoEdit, Record};

impl FieldRules {
    pub fn has_counts(&self) -> bool {
        self.has_counts
    }

    /// Whether an INFO key is one that [`Self::recount`] makes anew.
    pub fn is_count(&self, key: &str) -> bool {
        self.info.get(key).is_some_and(|rule| matches!(rule.treatment.filled, WhenFilled::Recomputed(_)))
    }

    /// Takes a record that has gained samples. Its counts are made anew, and other statistics of its calls are dropped.
    pub fn follow_merging(&self, record: &mut Record) {
        self.drop_info(&mut record.site, FieldChange::DroppedWithCall, |_, treatment| {
            treatment.filled == WhenFilled::Dropped
        });
        self.recount(record);
    }

    /// Recomputes each count that the record has, and adds none.
    pub fn recount(&self, record: &mut Record) {
        let Some(calls) = &record.calls else { return };
        record.site.edit_info(|key, given| {
            let Some(rule) = self.info.get(key) else { return InfoEdit::Keep };
            let WhenFilled::Recomputed(count) = rule.treatment.filled else { return InfoEdit::Keep };
            let value = count_text(count, calls, rule.is_by_alt);
            if given == Some(&value) {
                return InfoEdit::Keep;
            }
            rule.note(FieldChange::Recomputed);
            InfoEdit::Value(value)
        });
    }
}

/// Some programs give the minor allele's count for each ALT allele, `is_by_alt`, and others once for the record.
fn count_text(count: GenotypeCount, calls: &Calls, is_by_alt: bool) -> String {
    let alleles = calls.called_haplotypes();
    let by_alt = |copies: &dyn Fn(&IndexSet) -> usize| calls.alts.iter().map(copies).collect::<Vec<_>>();
    let minor_copies = || match is_by_alt {
        true => by_alt(&|carriers| carriers.len().min(alleles - carriers.len())),
        false => vec![second_commonest(calls)],
    };
    let in_haploids = |carriers: &IndexSet| calls.haploid.iter().filter(|sample| carriers.contains(2 * sample)).count();
    // A haploid carrier has one haplotype in the set, as a heterozygote has.
    let in_heterozygotes = |carriers: &IndexSet| carriers.count_heterozygotes() - in_haploids(carriers);
    match count {
        GenotypeCount::AltCopies => whole_numbers(&by_alt(&IndexSet::len)),
        GenotypeCount::AltCopiesInHeterozygotes => whole_numbers(&by_alt(&in_heterozygotes)),
        GenotypeCount::AltCopiesInHomozygotes => {
            whole_numbers(&by_alt(&|carriers| carriers.len() - carriers.count_heterozygotes()))
        }
        GenotypeCount::AltCopiesInHaploids => whole_numbers(&by_alt(&in_haploids)),
        GenotypeCount::AltFrequency => shares(&by_alt(&IndexSet::len), alleles),
        GenotypeCount::MinorCopies => whole_numbers(&minor_copies()),
        GenotypeCount::MinorFrequency => shares(&minor_copies(), alleles),
        GenotypeCount::CalledAlleles => alleles.to_string(),
        GenotypeCount::CalledSamples => (calls.samples() - calls.samples_with_missing().count()).to_string(),
        GenotypeCount::UncalledSamples => calls.samples_with_missing().count().to_string(),
        GenotypeCount::UncalledShare => shares(&[calls.samples_with_missing().count()], calls.samples()),
    }
}

/// The copies of the second most common allele, REF included.
fn second_commonest(calls: &Calls) -> usize {
    let mut copies: Vec<usize> = calls.alts.iter().map(IndexSet::len).collect();
    copies.push(calls.called_haplotypes() - copies.iter().sum::<usize>());
    copies.sort_unstable();
    copies.into_iter().nth_back(1).unwrap_or(0)
}

fn whole_numbers(counts: &[usize]) -> String {
    list(counts.iter().map(usize::to_string))
}

/// Each share has six significant digits, as bcftools writes it.
fn shares(counts: &[usize], total: usize) -> String {
    list(counts.iter().map(|&count| {
        let rounded = format!("{:.5e}", count as f64 / total as f64).parse::<f64>().ok();
        rounded.filter(|share| share.is_finite()).map_or(".".to_owned(), |share| share.to_string())
    }))
}

/// A record without ALT has no values, which is written as a missing one.
fn list(values: impl Iterator<Item = String>) -> String {
    values.reduce(|earlier, value| earlier + "," + &value).unwrap_or_else(|| ".".to_owned())
}

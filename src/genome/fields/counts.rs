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
        if record.calls.is_some() {
            self.recount_with(record, None);
        }
    }

    /// Does the same for a record that has lost samples. In an imputed dataset, frequencies are mean dosages, and they
    /// stay so. A record without calls loses the counts that cannot be made again.
    pub fn recount_subset(&self, record: &mut Record, is_imputed: bool) {
        let frequencies = if is_imputed { mean_dosages(record) } else { None };
        self.recount_with(record, frequencies.as_deref());
    }

    fn recount_with(&self, record: &mut Record, frequencies: Option<&[f64]>) {
        let calls = record.calls.as_ref();
        record.site.edit_info(|key, given| {
            let Some(rule) = self.info.get(key) else { return InfoEdit::Keep };
            let WhenFilled::Recomputed(count) = rule.treatment.filled else { return InfoEdit::Keep };
            let value = match (count, frequencies, calls) {
                (GenotypeCount::AltFrequency, Some(frequencies), _) => fractions(frequencies.iter().copied()),
                (GenotypeCount::MinorFrequency, Some(frequencies), _) if rule.is_by_alt || frequencies.len() == 1 => {
                    fractions(frequencies.iter().map(|frequency| frequency.min(1.0 - frequency)))
                }
                (_, _, Some(calls)) => count_text(count, calls, rule.is_by_alt),
                (_, _, None) => return InfoEdit::Drop,
            };
            if given == Some(&value) {
                return InfoEdit::Keep;
            }
            rule.note(FieldChange::Recomputed);
            InfoEdit::Value(value)
        });
    }
}

/// The mean dosage of each ALT allele on a haplotype, if the record has dosages for anyone.
fn mean_dosages(record: &Record) -> Option<Vec<f64>> {
    let calls = record.calls.as_ref()?;
    let mut sums = vec![0.0; calls.alts.len()];
    let mut haplotypes = 0;
    if let Some(dosages) = &record.fields.dosages {
        haplotypes = calls.called_haplotypes();
        for ((sum, carriers), in_doubt) in sums.iter_mut().zip(&calls.alts).zip(&dosages.alts) {
            let doubted_carriers =
                in_doubt.iter().filter(|dosage| carriers.contains(dosage.haplotype as usize)).count();
            let percents: usize = in_doubt.iter().map(|dosage| usize::from(dosage.percent)).sum();
            *sum = (100 * (carriers.len() - doubted_carriers) + percents) as f64 / 100.0;
        }
    } else {
        let column = record.fields.column("DS")?.take(calls.samples());
        for (sample, text) in column.enumerate().filter(|(_, text)| !text.starts_with(b".,") && *text != b".") {
            haplotypes += if calls.haploid.contains(sample) { 1 } else { 2 };
            for (sum, value) in sums.iter_mut().zip(str::from_utf8(text).ok()?.split(',')) {
                *sum += value.parse::<f64>().ok()?;
            }
        }
    }
    (haplotypes > 0).then(|| sums.iter().map(|sum| sum / haplotypes as f64).collect())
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

fn shares(counts: &[usize], total: usize) -> String {
    fractions(counts.iter().map(|&count| count as f64 / total as f64))
}

/// Each fraction has six significant digits, as bcftools writes it.
fn fractions(values: impl Iterator<Item = f64>) -> String {
    list(values.map(|value| {
        let rounded = format!("{value:.5e}").parse::<f64>().ok();
        rounded.filter(|share| share.is_finite()).map_or(".".to_owned(), |share| share.to_string())
    }))
}

/// A record without ALT has no values, which is written as a missing one.
fn list(values: impl Iterator<Item = String>) -> String {
    values.reduce(|earlier, value| earlier + "," + &value).unwrap_or_else(|| ".".to_owned())
}

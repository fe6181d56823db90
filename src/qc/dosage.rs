//! Scores dosages against true genotypes, by minor allele frequency.

use serde::Serialize;

use super::{FREQUENCY_BOUNDS, frequency_bin};
use crate::genome::{Call, Calls, Moments, Record};

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct DosageBin {
    pub maf_from: f32,
    pub maf_to: f32,
    /// ALT alleles.
    pub variants: usize,
    /// The squared correlation of minor-allele dosage with the truth, over all genotypes of the bin.
    pub r2: Option<f64>,
    /// The variants at which both dosage and truth vary, with the means of their own r² and of their stated R2.
    pub varying: usize,
    pub mean_r2: Option<f64>,
    pub mean_stated_r2: Option<f64>,
}

#[derive(Default)]
pub struct DosageScore {
    bins: [Sums; FREQUENCY_BOUNDS.len() - 1],
}

#[derive(Default)]
struct Sums {
    variants: usize,
    pooled: Moments,
    /// Of each variant's own r², and its stated R2.
    own: Moments,
    stated: usize,
}

/// Each sample's DS of one ALT allele, if the record has DS.
fn dosages(record: &Record, alt: usize) -> Option<Vec<Option<f64>>> {
    let calls = record.calls.as_ref()?;
    if let Some(dosages) = &record.fields.dosages {
        let percents = dosages.percents(calls);
        let own =
            |(first, second): (&[u8], Option<&[u8]>)| f64::from(first[alt] + second.map_or(0, |own| own[alt])) / 100.0;
        return Some((0..calls.samples()).map(|sample| Some(own(percents.of(sample)))).collect());
    }
    let parse = |value: &[u8]| {
        str::from_utf8(value).ok()?.split(',').nth(alt)?.parse().ok().filter(|own: &f64| own.is_finite())
    };
    Some(record.fields.column("DS")?.take(calls.samples()).map(parse).collect())
}

fn frequency(calls: &Calls, alt: usize) -> f32 {
    calls.alts[alt].len() as f32 / (2 * calls.samples() - calls.haploid.len() - calls.missing.len()).max(1) as f32
}

impl DosageScore {
    /// `columns` has the result's column for each of the truth's samples. Frequencies are the panel's, if it is given.
    pub fn add(&mut self, known: &Calls, found: &Record, columns: &[Option<usize>], panel: Option<&Calls>) {
        let stated = found.site.info().find(|(key, _)| *key == "R2").and_then(|(_, values)| values);
        for alt in 0..known.alts.len() {
            let Some(dosages) = dosages(found, alt) else { return };
            let (frequency, mut own) = (frequency(panel.unwrap_or(known), alt), Moments::default());
            let copies = |allele: u16| f64::from(usize::from(allele) == alt + 1);
            for (call, column) in known.iter().zip(columns) {
                let (truth, ploidy) = match call {
                    Call::Haploid(Some(a)) => (copies(a), 1.0),
                    Call::Diploid { alleles: [Some(a), Some(b)], .. } => (copies(a) + copies(b), 2.0),
                    _ => continue,
                };
                match column.and_then(|column| dosages[column]) {
                    Some(dosage) if frequency > 0.5 => own.add(ploidy - truth, ploidy - dosage),
                    Some(dosage) => own.add(truth, dosage),
                    None => {}
                }
            }
            let bin = &mut self.bins[frequency_bin(frequency)];
            bin.variants += 1;
            bin.pooled.merge(&own);
            if let Some(r2) = own.r2() {
                let stated: Option<f64> = stated.and_then(|values| values.split(',').nth(alt)?.parse().ok());
                bin.own.add(r2, stated.unwrap_or(0.0));
                bin.stated += usize::from(stated.is_some());
            }
        }
    }

    /// The bins that have any variant.
    pub fn bins(&self) -> Vec<DosageBin> {
        let bin = |(sums, bounds): (&Sums, &[f32])| DosageBin {
            maf_from: bounds[0],
            maf_to: bounds[1],
            variants: sums.variants,
            r2: sums.pooled.r2(),
            varying: sums.own.n as usize,
            mean_r2: (sums.own.n > 0.0).then(|| sums.own.x / sums.own.n),
            mean_stated_r2: (sums.stated > 0).then(|| sums.own.y / sums.stated as f64),
        };
        self.bins.iter().zip(FREQUENCY_BOUNDS.windows(2)).map(bin).filter(|bin| bin.variants > 0).collect()
    }
}

#[cfg(test)]
mod tests {
    use crate::formats::testing::{spool, vcf};
    use crate::qc::{Scoring, score};

    #[test]
    fn dosages_are_pooled_as_those_of_the_minor_allele_at_untyped_sites() {
        let truth = spool(vcf("1 1 A C GT 0|0 0|1 0|0\n1 2 A C GT 1|1 1|1 0|1\n1 3 A C GT 0|1 0|1 0|0"));
        let input = spool(vcf("1 3 A C GT 0/1 0/1 0/0"));
        let result = spool(vcf("1 1 A C GT:DS 0|0:0 0|1:1 0|0:0.5
                                1 2 A C GT:DS 1|1:2 1|1:2 1|1:1.5
                                1 3 A C GT:DS 0|1:0 0|1:0 0|0:2"));
        let bins = score(&result, &truth, Scoring { input: Some(&input), ..Scoring::default() }).unwrap().dosage;
        // x = 0 1 0 0 0 1 and y = 0 1 0.5 0 0 0.5, so r² = (6 × 1.5 − 4)² / (8 × 5).
        assert_eq!((bins.len(), bins[0].variants), (1, 2));
        assert!((bins[0].r2.unwrap() - 0.625).abs() < 1e-12 && (bins[0].mean_r2.unwrap() - 0.875).abs() < 1e-12);
    }
}

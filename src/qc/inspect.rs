//! Describes a dataset before any job is run on it.

use super::{POOR_SAMPLE, Sexes, Signs};
use crate::error::{Result, commas};
use crate::genome::{Dataset, Descent, Detail, IndexSet, Inspection, Phased, Ploidy, Position, Sex};

/// The warnings name no sample, since a restricted panel's are not to be given out.
pub fn inspect(dataset: &dyn Dataset, format: &str, repairs: &[String]) -> Result<Inspection> {
    let samples = dataset.samples();
    let (mut missing, mut missing_on_y) = (vec![0; samples], vec![0; samples]);
    let [mut called, mut on_y, mut haploid, mut heterozygotes, mut unphased] = [0; 5];
    for chromosome in 0..dataset.chromosomes().len() {
        let is_y = dataset.descent(chromosome) == Descent::Y;
        for records in dataset.stream(chromosome, (0, Position::MAX), Detail::Calls) {
            for calls in records?.into_iter().filter_map(|record| record.calls) {
                (called, on_y) = (called + 1, on_y + usize::from(is_y));
                let counts = if is_y { &mut missing_on_y } else { &mut missing };
                calls.incomplete().for_each(|sample| counts[sample] += 1);
                let single = |sample: &usize| calls.haploid.contains(*sample);
                haploid += calls.haploid.len() - calls.incomplete().filter(single).count();
                if calls.phased == Phased::All && calls.haploid.is_empty() {
                    heterozygotes += calls.alts.iter().map(IndexSet::heterozygosity).sum::<usize>();
                    continue;
                }
                for sample in calls.alts.iter().flat_map(IndexSet::heterozygotes).filter(|sample| !single(sample)) {
                    (heterozygotes, unphased) = (heterozygotes + 1, unphased + usize::from(!calls.is_phased(sample)));
                }
            }
        }
    }
    let gaps: usize = missing.iter().chain(&missing_on_y).sum();
    let poor = missing.iter().filter(|&&count| count as f64 > POOR_SAMPLE * (called - on_y) as f64).count();
    let bare = dataset.records() - called;
    let warnings = [
        (bare > 0 && called > 0).then(|| format!("{} records have no genotypes (FORMAT/GT)", commas(bare))),
        (poor > 0).then(|| format!("{} samples lack most of their calls", commas(poor))),
    ];
    let sexes = Sexes::new(dataset, Signs::of_calls(dataset, None)?, None, None)?.by_sample;
    let count = |sex: Sex| sexes.iter().filter(|own| **own == Some(sex)).count();
    Ok(Inspection {
        format: format.to_owned(),
        samples,
        variants: dataset.records(),
        chromosomes: dataset.chromosomes().iter().map(|own| own.name.clone()).collect(),
        build: dataset.likely_build().map(|build| build.name.to_owned()),
        ploidy: match called * samples - gaps {
            0 => None,
            _ if haploid == 0 => Some(Ploidy::Diploid),
            whole => Some(if haploid == whole { Ploidy::Haploid } else { Ploidy::Mixed }),
        },
        males: count(Sex::Male),
        females: count(Sex::Female),
        missing_fraction: gaps as f64 / (called * samples).max(1) as f64,
        phased_fraction: (heterozygotes > 0).then(|| 1.0 - unphased as f64 / heterozygotes as f64),
        repairs: repairs.to_vec(),
        warnings: warnings.into_iter().flatten().collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::{spool, vcf};

    #[test]
    fn a_sheeps_chromosomes_23_to_26_are_autosomes() {
        let descents = |rows: &str| {
            let spool = spool(vcf(rows));
            Vec::from_iter((0..3).map(|at| (&spool as &dyn Dataset).descent(at)))
        };
        let sheep = descents("23 60000000 A C GT 0/1\n26 40000000 A C GT 0/1\nchrX 5 A C GT 0/1");
        assert_eq!(sheep, [Descent::Autosomal, Descent::Autosomal, Descent::X]);
        let human = descents("23 150000000 A C GT 0/1\n24 5 A C GT 0/0\n26 5 A C GT 0/0");
        assert_eq!(human, [Descent::X, Descent::Y, Descent::Mitochondrial]);
    }

    #[test]
    fn lengths_count_for_more_than_positions_and_positions_for_more_than_names() {
        let build = |line: &str, pos: u32| {
            let text = vcf(&format!("chr20 {pos} A C GT 0/1")).replace("#CHROM", &format!("{line}\n#CHROM"));
            (&spool(text) as &dyn Dataset).likely_build().map(|build| build.name)
        };
        assert_eq!(build("##contig=<ID=chr20,length=64444167>", 62_950_000), Some("GRCh38"));
        assert_eq!(build("##reference=hg19", 64_280_000), Some("GRCh38"));
        assert_eq!(build("##reference=hg19", 5), Some("GRCh37"));
        assert_eq!([build("", 5), build("##reference=hg19", 71_000_000)], [None; 2]);
    }
}

//! Makes a record of the result from its markers' calls.

use super::options::CallOptions;
use crate::call::GenotypePosterior;
use crate::genome::{
    Calls, Dosage, DosageField, DosageVariance, Dosages, FormatFields, IndexSet, PhasedMarker, PhasedSamples, Record,
    ShownFields, Site, SiteOrigin, SiteQuality, VarianceKind,
};
use crate::pipeline::Flips;
use crate::workflows::result_fields::write_genotype_probability;

/// All that is known of a site. Each list has an entry for each ALT allele.
pub struct CalledSite<'a> {
    pub phased: &'a [PhasedMarker],
    /// The posteriors of the samples whose genotype is not certain.
    pub posteriors: &'a [Vec<GenotypePosterior>],
    /// For each sample, the reads without the allele and then those with it.
    pub read_counts: &'a [Vec<u8>],
    /// Whether any sample has evidence at the site.
    pub typed: bool,
}

/// A sample's chances, in percent, of carrying an allele on only its first haplotype, on only its second, and on both.
type CarrierPercents = [u8; 3];

impl CalledSite<'_> {
    pub fn record(&self, site: &Site, haploid: &IndexSet, flips: &Flips, options: &CallOptions) -> Record {
        let samples = haploid.universe();
        let calls = self.calls(haploid, flips);
        let by_alt: Vec<Vec<CarrierPercents>> =
            (0..self.phased.len()).map(|alt| self.carrier_percents(alt, flips)).collect();
        let sums: Vec<PosteriorSums> = by_alt.iter().map(|percents| PosteriorSums::new(percents, haploid)).collect();
        let frequencies: Vec<f32> = sums.iter().map(|sums| sums.frequency(2 * samples - haploid.len())).collect();
        let r2: Vec<f32> = sums.iter().map(|sums| sums.r2(samples)).collect();
        let origin = if self.typed { SiteOrigin::Typed } else { SiteOrigin::Imputed };
        let unexplained = sums.iter().map(|sums| sums.mean_squares.saturating_sub(sums.squared_means)).collect();
        let variance = DosageVariance { kind: VarianceKind::Genotypes, sums: unexplained };
        let quality = SiteQuality { frequencies: &frequencies, r2: &r2, variance, empirical_r2: &[], origin };
        let site = quality.annotate(site, |_| false);
        let mut fields = FormatFields::default();
        if by_alt.is_empty() {
            return Record { site, calls: Some(calls), fields };
        }

        let dosages = dosages(&by_alt, &calls, ShownFields { gp: false, ..options.dosage_fields });
        if options.dosage_fields.gp {
            set_genotype_probabilities(&mut fields, &by_alt, &dosages, &calls);
        }
        if options.writes_depths {
            fields.set("AD", samples, |sample, out| self.write_depths(sample, out));
        }
        fields.dosages = Some(dosages);
        Record { site, calls: Some(calls), fields }
    }

    /// Gives each sample's chances of carrying one ALT allele.
    fn carrier_percents(&self, alt: usize, flips: &Flips) -> Vec<CarrierPercents> {
        let carriers = &self.phased[alt].alt;
        let mut percents = vec![[0; 3]; carriers.universe() / 2];
        // The carriers come in order, so a sample's first haplotype has been seen before its second.
        for haplotype in carriers.iter() {
            let of_sample = &mut percents[haplotype / 2];
            *of_sample = match (haplotype % 2, *of_sample) {
                (0, _) => [100, 0, 0],
                (_, [0, 0, 0]) => [0, 100, 0],
                _ => [0, 0, 100],
            };
        }
        for posterior in &self.posteriors[alt] {
            percents[posterior.sample as usize] = posterior.percents;
        }
        for (sample, of_sample) in percents.iter_mut().enumerate() {
            if flips.is_flipped(sample) {
                of_sample.swap(0, 1);
            }
        }
        percents
    }

    /// Markers are decided one by one. An allele that finds its haplotype taken moves to the other, if that is free.
    fn calls(&self, haploid: &IndexSet, flips: &Flips) -> Calls {
        let haplotypes = 2 * haploid.universe();
        let mut taken = vec![false; haplotypes];
        for sample in haploid.iter() {
            taken[2 * sample + 1] = true;
        }
        let mut alts = Vec::with_capacity(self.phased.len());
        for marker in self.phased {
            let mut carriers = Vec::new();
            for wanted in flips.apply(&marker.alt).iter() {
                // `^ 1` gives the sample's other haplotype: 6 for 7, and 7 for 6.
                if let Some(free) = [wanted, wanted ^ 1].into_iter().find(|&haplotype| !taken[haplotype]) {
                    taken[free] = true;
                    carriers.push(free as u32);
                }
            }
            carriers.sort_unstable();
            alts.push(IndexSet::from_sorted(haplotypes, carriers));
        }
        Calls { alts, missing: IndexSet::empty(haplotypes), haploid: haploid.clone(), phased: PhasedSamples::All }
    }

    /// Reads are counted by marker, so those that show REF are the ones that no ALT accounts for.
    fn write_depths(&self, sample: usize, out: &mut Vec<u8>) {
        let reads_without = |counts: &Vec<u8>| usize::from(counts[2 * sample]);
        let reads_with = |counts: &Vec<u8>| usize::from(counts[2 * sample + 1]);
        let depth = self.read_counts.iter().map(|counts| reads_without(counts) + reads_with(counts)).max().unwrap_or(0);
        let alt_depth = self.read_counts.iter().map(reads_with).sum();
        out.extend(itoa::Buffer::new().format(depth.saturating_sub(alt_depth)).bytes());
        for counts in self.read_counts {
            out.push(b',');
            out.extend(itoa::Buffer::new().format(reads_with(counts)).bytes());
        }
    }
}

/// Lists the dosages that differ from the calls. Where a haplotype's add up to over 100%, they are scaled down.
fn dosages(by_alt: &[Vec<CarrierPercents>], calls: &Calls, shown: ShownFields) -> Dosages {
    let mut alts = vec![Vec::new(); by_alt.len()];
    for (haplotype, called) in calls.alleles().into_iter().enumerate() {
        let sample = haplotype / 2;
        let side = haplotype % 2;
        let percent_of = |alt: usize| usize::from(by_alt[alt][sample][side] + by_alt[alt][sample][2]);
        let total: usize = (0..by_alt.len()).map(percent_of).sum();
        let is_surely_reference = total == 0 && called == 0;
        if is_surely_reference || (side == 1 && calls.haploid.contains(sample)) {
            continue;
        }
        for (alt, uncertain) in alts.iter_mut().enumerate() {
            let percent = (percent_of(alt) * 100 / total.max(100)) as u8;
            let implied_by_call = if usize::from(called) == alt + 1 { 100 } else { 0 };
            if percent != implied_by_call {
                uncertain.push(Dosage { haplotype: haplotype as u32, percent });
            }
        }
    }
    Dosages { alts, shown }
}

/// Reads say more of a genotype than of either haplotype, so `GP` is not the product of the two dosages. That stands in
/// only where there are several ALT alleles, whose joint posterior is not known.
fn set_genotype_probabilities(
    fields: &mut FormatFields,
    by_alt: &[Vec<CarrierPercents>],
    dosages: &Dosages,
    calls: &Calls,
) {
    let percents = dosages.percents(calls);
    fields.set("GP", calls.samples(), |sample, out| {
        let (first, second) = percents.of_sample(sample);
        if let [only_alt] = by_alt
            && second.is_some()
        {
            let [first_only, second_only, both] = only_alt[sample].map(u16::from);
            for percent in [100 - first_only - second_only - both, first_only + second_only, both] {
                write_genotype_probability(100 * percent, out);
            }
        } else {
            DosageField::Gp.values(first, second, |value| write_genotype_probability(value, out));
        }
        // The last value has no comma after it.
        out.pop();
    });
}

/// Sums over the samples of the posterior of g, the copies of one allele. A g of 1 counts as 100.
#[derive(Default)]
struct PosteriorSums {
    /// The sum of E(g), in which a haploid sample has one copy at most. In the other sums it counts as a homozygote.
    copies: u64,
    /// The sum of E(g).
    means: u64,
    /// The sum of E(g)².
    squared_means: u64,
    /// The sum of E(g²).
    mean_squares: u64,
}

impl PosteriorSums {
    fn new(percents: &[CarrierPercents], haploid: &IndexSet) -> Self {
        let mut sums = Self::default();
        for (sample, &[first_only, second_only, both]) in percents.iter().enumerate() {
            let heterozygous = u64::from(first_only + second_only);
            let homozygous = u64::from(both);
            let mean = heterozygous + 2 * homozygous;
            if mean == 0 {
                continue;
            }
            sums.copies += if haploid.contains(sample) { heterozygous + homozygous } else { mean };
            sums.means += mean;
            sums.squared_means += mean.pow(2);
            sums.mean_squares += 100 * (heterozygous + 4 * homozygous);
        }
        sums
    }

    fn frequency(&self, haplotypes: usize) -> f32 {
        (self.copies as f64 / 100.0 / haplotypes as f64) as f32
    }

    /// Gives the share of the genotypes' variance that is not left within their posteriors.
    fn r2(&self, samples: usize) -> f32 {
        let centre = (self.means as f64).powi(2) / samples as f64;
        let between_samples = self.squared_means as f64 - centre;
        let total = self.mean_squares as f64 - centre;
        if total > 0.0 { (between_samples / total) as f32 } else { 0.0 }
    }
}

//! Makes the findings about reads from the samples' tallies.

use super::sketch::{AlleleSketch, same_people};
use super::tally::ReadTally;
use crate::call::DamageKind;
use crate::error::{commas, some_names};
use crate::inputs::Notes;
use crate::qc::{Finding, FindingCode, Severity, SkippedCheck, median};

/// A sample has almost no reads below this share of the upper quartile's depth, which holds if most samples failed.
const MIN_RELATIVE_DEPTH: f64 = 0.1;

/// This depth is enough to call from, however deep the other samples are.
const USEFUL_DEPTH: f64 = 0.5;

/// Below this depth, calls are little more than the panel's frequencies, however shallow the other samples are.
const MIN_DEPTH_FOR_CALLS: f64 = 0.01;

/// A depth is judged only if a usual sample has so many reads at the sites, so that chance cannot explain its lack.
const MIN_EXPECTED_READS: f64 = 30.0;

/// Copies are a warning from this share of the fragments on, and a note below.
const WARNED_COPY_SHARE: f64 = 0.1;

/// Copies are looked for in a sample with so many fragments at the sites.
const MIN_FRAGMENTS: u64 = 100;

/// So many Cs and Gs must have been compared to see conversion, and to see the far lower rates of damage.
const MIN_BASES_FOR_CONVERSION: u64 = 20;
const MIN_BASES_FOR_DAMAGE: u64 = 2000;

/// Reads are contaminated from this many times the cohort's median share of foreign reads, but within these bounds.
/// What all samples have is more often misplaced reads.
const TIMES_MEDIAN_SHARE: f64 = 2.0;
const LOWEST_FOREIGN_LIMIT: f64 = 0.03;
const HIGHEST_FOREIGN_LIMIT: f64 = 0.1;

/// Over fewer bases than the first, strangers may have the same genotypes. Over fewer than the second, siblings may.
const MIN_BASES_FOR_IDENTITY: u64 = 1_000_000;
const MIN_BASES_AGAINST_SIBLINGS: u64 = 100_000_000;

/// Where siblings cannot be ruled out, a warning takes that at most one sample in this many repeats another.
const FEW_PAIRS_ONE_IN: usize = 20;

/// The samples that are checked, each with its tally.
pub struct ReadChecks<'a> {
    pub names: &'a [&'a str],
    pub tallies: &'a [ReadTally],
    /// Whether genotypes are called from the reads. Otherwise the reads only help to phase given ones, and may be of a
    /// single gene.
    pub are_called: bool,
}

pub fn check_reads(checks: &ReadChecks, notes: &mut Notes) {
    checks.check_depth(notes);
    checks.check_copies(notes);
    checks.check_damage(notes);
    let contaminated = checks.check_contamination(notes);
    if checks.are_called {
        checks.check_identity(&contaminated, notes);
    }
}

/// A sample, with what was measured of it.
type MeasuredSample = (usize, f64);

impl ReadChecks<'_> {
    fn measured(&self, measure: impl Fn(&ReadTally) -> Option<f64>) -> Vec<MeasuredSample> {
        self.tallies.iter().enumerate().filter_map(|(sample, tally)| Some((sample, measure(tally)?))).collect()
    }

    /// Makes a finding if there are any samples. `message` is given a list of them, each with its value as `shown`.
    fn finding(
        &self,
        code: FindingCode,
        samples: &[MeasuredSample],
        shown: fn(f64) -> String,
        message: impl FnOnce(String) -> String,
    ) -> Option<Finding> {
        let described: Vec<String> =
            samples.iter().map(|&(sample, value)| format!("{} ({})", self.names[sample], shown(value))).collect();
        let names = samples.iter().map(|&(sample, _)| self.names[sample]);
        (!samples.is_empty()).then(|| Finding::new(code, message(some_names(&described))).with_samples(names))
    }

    fn check_depth(&self, notes: &mut Notes) {
        let mut depths = self.measured(ReadTally::depth);
        let mut sorted: Vec<f64> = depths.iter().map(|&(_, depth)| depth).collect();
        sorted.sort_by(f64::total_cmp);
        let Some(&usual) = sorted.get(sorted.len() * 3 / 4) else {
            notes.skipped.push(SkippedCheck::new(FindingCode::FewReads, "it needs sites on an autosome or on X"));
            return;
        };
        depths.retain(|&(sample, depth)| {
            let sites = self.tallies[sample].sites as f64;
            let is_far_below =
                depth < USEFUL_DEPTH.min(MIN_RELATIVE_DEPTH * usual) && usual * sites >= MIN_EXPECTED_READS;
            let is_useless = self.are_called && depth < MIN_DEPTH_FOR_CALLS;
            is_far_below || is_useless || (depth == 0.0 && usual > 0.0)
        });
        let outcome =
            if self.are_called { "Their genotypes are mostly guessed" } else { "They say next to nothing of phase" };
        let others =
            if usual >= MIN_DEPTH_FOR_CALLS { format!(", where others have {usual:.2}x") } else { String::new() };
        let message = |names| format!("there are almost no reads at the sites for {names}{others}. {outcome}");
        notes.findings.extend(self.finding(FindingCode::FewReads, &depths, |depth| format!("{depth:.3}x"), message));
    }

    fn check_copies(&self, notes: &mut Notes) {
        if self.tallies.iter().all(|tally| tally.library.fragments < MIN_FRAGMENTS) {
            let reason = format!("it needs a sample with {MIN_FRAGMENTS} fragments at the sites");
            notes.skipped.push(SkippedCheck::new(FindingCode::UnmarkedDuplicates, reason));
        }
        let shares = self.measured(|ReadTally { library, .. }| {
            (library.copies > 0).then(|| library.copies as f64 / library.fragments as f64)
        });
        let message =
            |names| format!("the reads of {names} include duplicates that are not marked. Each was counted once");
        let is_grave = shares.iter().any(|&(_, share)| share >= WARNED_COPY_SHARE);
        let finding = self.finding(FindingCode::UnmarkedDuplicates, &shares, percent, message);
        notes.findings.extend(finding.map(|found| if is_grave { found } else { found.with_severity(Severity::Note) }));
    }

    fn check_damage(&self, notes: &mut Notes) {
        let gravest: Vec<_> = self.tallies.iter().map(|tally| tally.library.changes.gravest()).collect();
        for (kind, code, change) in [
            (DamageKind::Conversion, FindingCode::ConvertedBases, "C converted to T, as by bisulfite"),
            (
                DamageKind::DeaminationAtEnds,
                FindingCode::DamagedBases,
                "C to T damage at their ends, as ancient DNA has",
            ),
            (DamageKind::Deamination, FindingCode::DamagedBases, "C to T damage, as from formalin (FFPE)"),
            (DamageKind::Oxidation, FindingCode::DamagedBases, "G to T damage, as from oxidation"),
        ] {
            let of_kind = |(sample, damage): (usize, &Option<(DamageKind, f64)>)| {
                damage.filter(|&(found, _)| found == kind).map(|(_, rate)| (sample, rate))
            };
            let rates: Vec<MeasuredSample> = gravest.iter().enumerate().filter_map(of_kind).collect();
            let message =
                |names| format!("the reads of {names} show {change}. The bases that this can explain count for less");
            notes.findings.extend(self.finding(code, &rates, percent, message));
        }
        for (code, min_bases) in
            [(FindingCode::ConvertedBases, MIN_BASES_FOR_CONVERSION), (FindingCode::DamagedBases, MIN_BASES_FOR_DAMAGE)]
        {
            let has_too_few = self.tallies.iter().all(|tally| tally.library.changes.compared_bases() < min_bases);
            if has_too_few && notes.findings.iter().all(|finding| finding.code != code) {
                notes.skipped.push(SkippedCheck::new(code, "it needs --fasta, or reads at more SNPs"));
            }
        }
    }

    /// Gives the contaminated samples, in order.
    fn check_contamination(&self, notes: &mut Notes) -> Vec<usize> {
        let mut shares = self.measured(|tally| tally.mixture.foreign_share());
        let Some(usual) = median(shares.iter().map(|&(_, share)| share).collect()) else {
            let reason = "it needs a sample with four reads at each of 100 common SNPs";
            notes.skipped.push(SkippedCheck::new(FindingCode::ContaminatedReads, reason));
            return Vec::new();
        };
        // Of one or two samples, the median may be the contaminated one.
        let usual = if shares.len() > 2 { usual } else { 0.0 };
        let limit = (TIMES_MEDIAN_SHARE * usual).clamp(LOWEST_FOREIGN_LIMIT, HIGHEST_FOREIGN_LIMIT);
        shares.retain(|&(_, share)| share >= limit);
        let message = |names| format!("the reads of {names} seem to be contaminated with another person's");
        let shown = |share| format!("about {:.0}%", 100.0 * share);
        notes.findings.extend(self.finding(FindingCode::ContaminatedReads, &shares, shown, message));
        shares.into_iter().map(|(sample, _)| sample).collect()
    }

    /// A mixture resembles each of its parts, so `contaminated` samples are left out.
    fn check_identity(&self, contaminated: &[usize], notes: &mut Notes) {
        let is_compared = |sample: &usize| {
            self.tallies[*sample].sketch.can_be_compared() && contaminated.binary_search(sample).is_err()
        };
        let samples: Vec<usize> = (0..self.tallies.len()).filter(is_compared).collect();
        let sketches: Vec<&AlleleSketch> = samples.iter().map(|&sample| &self.tallies[sample].sketch).collect();
        if sketches.len() < 2 || sketches[0].bases < MIN_BASES_FOR_IDENTITY {
            let reason = "it needs two samples with two reads at each of 200 common SNPs, over at least 1 Mb";
            notes.skipped.push(SkippedCheck::new(FindingCode::SamePersonsReads, reason));
            return;
        }
        let pairs: Vec<[&str; 2]> =
            same_people(&sketches).into_iter().map(|pair| pair.map(|index| self.names[samples[index]])).collect();
        if pairs.is_empty() {
            return;
        }
        let described: Vec<String> = pairs.iter().map(|[earlier, later]| format!("{earlier} and {later}")).collect();
        let bases = sketches[0].bases;
        let may_be_siblings = bases < MIN_BASES_AGAINST_SIBLINGS;
        let mut message = format!("the reads of these samples seem to be one person's: {}", some_names(&described));
        if may_be_siblings {
            let megabases = commas((bases / 1_000_000) as usize);
            message += &format!(". Over only {megabases} Mb, siblings can be as alike");
        }
        // In a cohort of families many pairs are, and those need no action.
        let is_usual = may_be_siblings && pairs.len() > 1 + samples.len() / FEW_PAIRS_ONE_IN;
        let finding =
            Finding::new(FindingCode::SamePersonsReads, message).with_samples(pairs.iter().map(|pair| pair[1]));
        notes.findings.push(if is_usual { finding.with_severity(Severity::Note) } else { finding });
    }
}

fn percent(share: f64) -> String {
    format!("{:.*}%", usize::from(share < 0.1), 100.0 * share)
}

//! Scores a result against known haplotypes.

use hashbrown::HashMap;
use serde::Serialize;

use super::dosage::{DosageBin, DosageScore};
use super::lookup::Lookup;
use crate::error::{Error, Result};
use crate::genome::{Call, Calls, Dataset, Detail, Position, Record, Region};

/// Phase is not judged across a longer stretch without markers.
const MAX_GAP: Position = 1_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Rate {
    pub errors: usize,
    pub of: usize,
}

impl Rate {
    pub fn percent(self) -> Option<f64> {
        (self.of > 0).then(|| 100.0 * self.errors as f64 / self.of as f64)
    }

    fn add(&mut self, errors: usize, of: usize) {
        (self.errors, self.of) = (self.errors + errors, self.of + of);
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Score {
    /// Shared by the result and the truth.
    pub samples: usize,
    pub records: usize,
    /// Pairs of consecutive heterozygotes in the wrong phase. A flip counts as two.
    pub switch: Rate,
    /// Single heterozygotes out of phase with both neighbours.
    pub flip: Rate,
    /// The switches that are no part of a flip.
    pub long_switch: Rate,
    /// Wrong alleles where the input had none.
    pub fill: Rate,
    /// Genotypes that differ from the truth.
    pub discordance: Rate,
    /// Heterozygotes that the result leaves unphased.
    pub unphased: Rate,
    /// Empty if the result has no DS.
    pub dosage: Vec<DosageBin>,
}

#[derive(Clone, Copy, Default)]
pub struct Scoring<'a> {
    /// What the job was given. It says which calls were filled in, and which sites were imputed.
    pub input: Option<&'a dyn Dataset>,
    /// Where frequencies come from, if not from the truth.
    pub panel: Option<&'a dyn Dataset>,
    pub region: Option<&'a Region>,
}

/// One sample's last heterozygote: whether it was the other way round from the truth, and whether a switch that may
/// yet turn out to start a flip led to it.
#[derive(Clone, Copy)]
struct Last {
    turned: bool,
    after_switch: bool,
}

pub fn score(result: &dyn Dataset, truth: &dyn Dataset, Scoring { input, panel, region }: Scoring) -> Result<Score> {
    let mut dosage = DosageScore::default();
    let (in_result, in_input) = (columns(truth, result), input.map(|input| columns(truth, input)));
    let mut score = Score { samples: in_result.iter().flatten().count(), ..Score::default() };
    if score.samples == 0 {
        return Err(Error::input(format!("{} and {} have no sample name in common", result.name(), truth.name())));
    }
    let wanted = region.map(|region| region.locate(truth.chromosomes()));
    for (chromosome, own) in truth.chromosomes().iter().enumerate() {
        let span = match wanted {
            None => (0, Position::MAX),
            Some(Some((at, span))) if at == chromosome => span,
            Some(_) => continue,
        };
        let mut results = Lookup::new(Some(result), &own.name, span, Detail::Everything);
        let [mut inputs, mut panels] =
            [input, panel].map(|dataset| Lookup::new(dataset, &own.name, span, Detail::Calls));
        let (mut lasts, mut previous) = (vec![None; truth.samples()], 0);
        for records in truth.stream(chromosome, span, Detail::Calls) {
            for Record { site, calls, .. } in records? {
                let given = inputs.take(&site)?.and_then(|record| record.calls);
                let Some((known, found)) = calls.zip(results.take(&site)?) else { continue };
                if given.is_none() {
                    dosage.add(
                        &known,
                        &found,
                        &in_result,
                        panels.take(&site)?.and_then(|record| record.calls).as_ref(),
                    );
                }
                let Some(found) = found.calls else { continue };
                if site.pos - std::mem::replace(&mut previous, site.pos) > MAX_GAP {
                    lasts.fill(None);
                }
                score.records += 1;
                let (found, given): (Vec<Call>, Vec<Call>) =
                    (found.iter().collect(), given.iter().flat_map(Calls::iter).collect());
                for (sample, known) in known.iter().enumerate() {
                    let Some(column) = in_result[sample] else { continue };
                    let given = in_input.as_ref().and_then(|columns| given.get(columns[sample]?));
                    score.compare(
                        known,
                        found[column],
                        given.is_some_and(|&call| alleles(call).is_none()),
                        &mut lasts[sample],
                    );
                }
            }
        }
    }
    if score.records == 0 {
        return Err(Error::input(format!(
            "{} and {} have no record with genotypes in common",
            result.name(),
            truth.name()
        )));
    }
    score.dosage = dosage.bins();
    score.flip.of = score.switch.of;
    score.long_switch = Rate { errors: score.switch.errors - 2 * score.flip.errors, of: score.switch.of };
    Ok(score)
}

/// `None` if any is missing. A haploid call counts as homozygous.
fn alleles(call: Call) -> Option<[u16; 2]> {
    match call {
        Call::Haploid(allele) => Some([allele?; 2]),
        Call::Diploid { alleles: [a, b], .. } => Some([a?, b?]),
    }
}

impl Score {
    fn compare(&mut self, known: Call, found: Call, filled: bool, last: &mut Option<Last>) {
        let Some([a, b]) = alleles(known) else { return };
        let [x, y] = alleles(found).unwrap_or([Calls::MISSING; 2]);
        let wrong = (usize::from(a != x) + usize::from(b != y)).min(usize::from(a != y) + usize::from(b != x));
        self.discordance.add(usize::from(wrong > 0), 1);
        if filled {
            self.fill.add(wrong, 2);
        }
        let phased = |call| matches!(call, Call::Diploid { phased: true, .. });
        if wrong > 0 || a == b {
            return;
        }
        self.unphased.add(usize::from(!phased(found)), 1);
        if phased(known) && phased(found) {
            let switched = last.is_some_and(|last| last.turned != (a != x));
            let flipped = switched && last.is_some_and(|last| last.after_switch);
            self.switch.add(usize::from(switched), usize::from(last.is_some()));
            self.flip.errors += usize::from(flipped);
            *last = Some(Last { turned: a != x, after_switch: switched && !flipped });
        }
    }
}

/// For each of the truth's samples, its column in another dataset.
fn columns(truth: &dyn Dataset, other: &dyn Dataset) -> Vec<Option<usize>> {
    let known: HashMap<&String, usize> = other.header().samples.iter().zip(0..).collect();
    truth.header().samples.iter().map(|name| known.get(name).copied()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::{spool, vcf};

    #[test]
    fn flips_switches_and_filled_alleles_are_told_apart() {
        let column = |calls: &str| {
            let rows: Vec<String> =
                calls.split_whitespace().zip(1..).map(|(call, pos)| format!("1 {pos} A C GT {call}")).collect();
            spool(vcf(&rows.join("\n")))
        };
        let truth = column(" 0|1 0|1 0|1 1|1 0|1 0|1 0|1 0|0 0|1");
        let result = column("0|1 1|0 0|1 0|1 0|1 1|0 1|0 0|0 0/1");
        let input = column(" 0/1 0/1 0/1 ./. 0/1 0/1 0/1 ./0 0/1");
        let score = score(&result, &truth, Scoring { input: Some(&input), ..Scoring::default() }).unwrap();
        let rates = [score.switch, score.flip, score.long_switch, score.fill, score.discordance, score.unphased];
        assert_eq!(rates.map(|rate| (rate.errors, rate.of)), [(3, 5), (1, 5), (1, 5), (1, 4), (1, 9), (1, 7)]);
    }
}

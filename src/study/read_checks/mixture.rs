//! Estimates the share of a sample's reads that are another person's, from the balance of its alleles.
//!
//! One person's reads show an allele none, half or all of the time. Another's reads add a few of the other allele at
//! about half of the common SNPs at which the first is homozygous. The likelihood is that of VerifyBamID (Jun et al.
//! 2012), except that the share of heterozygous sites is fitted to the sample. Ancestry, inbreeding and hybrids then
//! cannot pass for contamination. The price is that only sites with four reads or more say anything.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::call::AlleleDepths;

/// The shares of foreign reads that are tried. The first is none, and the second is harmless.
const SHARES: [f64; 12] = [0.0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5];

/// The chances that a stranger has 0, 1 and 2 copies of the other allele at a homozygote's common SNP.
const STRANGER_COPIES: [f64; 3] = [0.55, 0.35, 0.1];

/// The shares of a heterozygote's rarer allele, each with its chance. Capture and alignment favour one allele.
const HETEROZYGOUS_BALANCES: [(f64, f64); 3] = [(0.5, 0.7), (0.42, 0.25), (0.33, 0.05)];

/// This share of the sites have any of these balances, since reads of other loci are placed there.
const STRAY_SITES: f64 = 0.02;
const STRAY_BALANCES: [f64; 5] = [0.02, 0.05, 0.1, 0.2, 0.3];

/// With fewer reads, a site says only how heterozygous the sample is.
const MIN_DEPTH: u32 = 4;

/// A sample is judged if it has so many sites of that depth.
const MIN_DEEP_SITES: usize = 100;

/// The natural log of the odds that it takes to believe in a mixture: against no foreign reads, and against a
/// harmless share.
const MIN_LOG_ODDS: f64 = 10.0;
const MIN_LOG_ODDS_AGAINST_HARMLESS: f64 = 3.0;

/// The fit of the share of heterozygotes has settled after so many rounds.
const FITTING_ROUNDS: usize = 30;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct MixtureLikelihoods {
    deep_sites: usize,
    /// The natural log of the likelihood of each of the [`SHARES`], in hundredths.
    log_likelihoods: [i64; SHARES.len()],
}

/// The reads at a site, and those of them that show its rarer allele.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct AlleleBalance {
    depth: u32,
    rarer: u32,
}

impl AlleleBalance {
    /// The likelihood if one allele, either of the two, has this share of the reads. It is scaled so that the share
    /// that fits best has about 1, which keeps deep sites from underflowing.
    fn likelihood(self, share: f64) -> f64 {
        let rarer = f64::from(self.rarer);
        let commoner = f64::from(self.depth - self.rarer);
        let log_likelihood = |share: f64| rarer * libm::log(share) + commoner * libm::log1p(-share);
        let best = log_likelihood((rarer + 0.5) / f64::from(self.depth + 1));
        libm::exp(log_likelihood(share) - best) + libm::exp(log_likelihood(1.0 - share) - best)
    }
}

/// The sites that have one balance, with its likelihood under each genotype.
struct BalanceClass {
    sites: f64,
    if_homozygous: f64,
    if_heterozygous: f64,
}

impl MixtureLikelihoods {
    pub fn new(by_snp: &[AlleleDepths], miscall_rate: f64) -> Self {
        let mut sites_by_balance = BTreeMap::<AlleleBalance, usize>::new();
        for depths in by_snp.iter().filter(|depths| depths.total() >= 2) {
            let balance = AlleleBalance { depth: depths.total(), rarer: depths.reference.min(depths.other).into() };
            *sites_by_balance.entry(balance).or_default() += 1;
        }
        let mut classes_by_share: [Vec<BalanceClass>; SHARES.len()] = Default::default();
        for (balance, &sites) in &sites_by_balance {
            let of_strays: f64 = STRAY_BALANCES.iter().map(|&share| balance.likelihood(share)).sum();
            let if_stray = STRAY_SITES * of_strays / STRAY_BALANCES.len() as f64 + f64::MIN_POSITIVE;
            let if_heterozygous: f64 =
                HETEROZYGOUS_BALANCES.iter().map(|&(share, chance)| chance * balance.likelihood(share)).sum();
            for (classes, foreign) in classes_by_share.iter_mut().zip(SHARES) {
                let with_copies = |(copies, chance): (u8, f64)| {
                    chance * balance.likelihood(miscall_rate + foreign * f64::from(copies) / 2.0)
                };
                let if_homozygous: f64 = (0..).zip(STRANGER_COPIES).map(with_copies).sum();
                classes.push(BalanceClass {
                    sites: sites as f64,
                    if_homozygous: if_homozygous + if_stray,
                    if_heterozygous: if_heterozygous + if_stray,
                });
            }
        }
        Self {
            deep_sites: by_snp.iter().filter(|depths| depths.total() >= MIN_DEPTH).count(),
            log_likelihoods: classes_by_share.map(|classes| (100.0 * best_log_likelihood(&classes)) as i64),
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.deep_sites += other.deep_sites;
        for (sum, of_other) in self.log_likelihoods.iter_mut().zip(other.log_likelihoods) {
            *sum += of_other;
        }
    }

    /// The likeliest share of foreign reads, which is 0 unless the reads clearly show some. Gives `None` if they are
    /// too shallow to tell.
    pub fn foreign_share(&self) -> Option<f64> {
        let (&best, share) = self.log_likelihoods.iter().zip(SHARES).max_by_key(|(likelihood, _)| **likelihood)?;
        let log_odds_against = |share: usize| (best - self.log_likelihoods[share]) as f64 / 100.0;
        let is_clear = log_odds_against(0) >= MIN_LOG_ODDS && log_odds_against(1) >= MIN_LOG_ODDS_AGAINST_HARMLESS;
        (self.deep_sites >= MIN_DEEP_SITES).then_some(if is_clear { share } else { 0.0 })
    }
}

/// Fits the share of heterozygous sites by expectation-maximisation, and gives the log likelihood at it.
fn best_log_likelihood(classes: &[BalanceClass]) -> f64 {
    let sites: f64 = classes.iter().map(|class| class.sites).sum();
    let likelihood = |class: &BalanceClass, heterozygous: f64| {
        heterozygous * class.if_heterozygous + (1.0 - heterozygous) * class.if_homozygous
    };
    let mut heterozygous = 1.0 / 3.0;
    for _ in 0..FITTING_ROUNDS {
        let heterozygotes =
            |class: &BalanceClass| class.sites * heterozygous * class.if_heterozygous / likelihood(class, heterozygous);
        heterozygous = classes.iter().map(heterozygotes).sum::<f64>() / sites;
    }
    classes.iter().map(|class| class.sites * libm::log(likelihood(class, heterozygous))).sum()
}

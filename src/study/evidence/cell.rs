//! Reads one sample's `PL` or `GL` at one record.
//!
//! When files are merged, a sample gets `.` for the genotypes of each allele that its own file did not list. Its caller
//! saw nothing of such an allele, so it is taken to be as unlikely as the least likely allele that was listed.

use super::scales::LikelihoodScale;

/// The genotypes of one cell with their likelihoods. Its buffers serve one cell after another.
#[derive(Default)]
pub struct LikelihoodCell {
    /// The log10 likelihood of each genotype, against the likeliest.
    logs: Vec<f32>,
    /// The numbers as they are written, with `None` for `.`.
    written: Vec<Option<f32>>,
    alleles: usize,
    pub haploid: bool,
}

/// What a cell turned out to be.
#[derive(Debug, PartialEq, Eq)]
pub enum CellContent {
    Likelihoods,
    Nothing,
    Malformed,
}

impl LikelihoodCell {
    /// Reads the cell of a record with so many `alleles`. `has_haploid_call` tells whether its GT has one allele.
    pub fn read(&mut self, text: &str, alleles: usize, scale: LikelihoodScale, has_haploid_call: bool) -> CellContent {
        self.alleles = alleles;
        self.written.clear();
        self.written.extend(text.split(',').map(|value| (value != ".").then(|| value.parse().unwrap_or(f32::NAN))));
        let is_partial = self.written.contains(&None);
        // A haploid sample's numbers may be padded to the length of the diploid samples'.
        if has_haploid_call && self.written.iter().skip(alleles).all(Option::is_none) {
            self.written.truncate(alleles);
        }
        self.haploid = self.written.len() == alleles;
        let has_each_genotype = self.haploid || self.written.len() == diploid_genotypes(alleles);
        let unusable = if is_partial { CellContent::Nothing } else { CellContent::Malformed };

        self.logs.clear();
        self.logs.extend(self.written.iter().flatten());
        let scale = scale.of_cell(&self.logs);
        let has_zero = self.logs.contains(&0.0);
        if scale == LikelihoodScale::Probability && self.logs.iter().all(|&value| value == 0.0) {
            return CellContent::Nothing;
        }
        self.logs.iter_mut().for_each(|value| *value = scale.to_log10(*value));
        let best = self.logs.iter().copied().fold(f32::NEG_INFINITY, f32::max);
        if !has_each_genotype || !best.is_finite() || self.logs.iter().any(|log| log.is_nan()) {
            return unusable;
        }
        self.logs.iter_mut().for_each(|log| *log -= best);
        if self.logs.len() < self.written.len() {
            // The likeliest genotype has a phred score of 0, so without one it is among the missing.
            if scale == LikelihoodScale::Phred && !has_zero {
                return CellContent::Nothing;
            }
            self.fill_missing();
        }
        CellContent::Likelihoods
    }

    /// Each genotype's two alleles and its log10 likelihood. A haploid one is given as a homozygote.
    pub fn genotypes(&self) -> impl Iterator<Item = ([usize; 2], f32)> + '_ {
        genotypes(self.alleles, self.haploid).zip(self.logs.iter().copied())
    }

    /// Spreads the logs of the numbers that were written over all the genotypes.
    fn fill_missing(&mut self) {
        let listed = genotypes(self.alleles, self.haploid).zip(&self.written).filter(|(_, value)| value.is_some());
        let known: Vec<([usize; 2], f32)> = listed.map(|(genotype, _)| genotype).zip(self.logs.drain(..)).collect();
        let log_of = |[low, high]: [usize; 2]| {
            known.iter().find(|(genotype, _)| *genotype == [low.min(high), low.max(high)]).map(|&(_, log)| log)
        };
        let worst = known.iter().map(|&(_, log)| log).fold(0.0, f32::min);
        let is_in_likeliest = |allele| known.iter().any(|(genotype, log)| *log == 0.0 && genotype.contains(&allele));
        let is_absent = |allele: usize| log_of([allele; 2]) == Some(worst) && !is_in_likeliest(allele);
        let stand_in = (0..self.alleles).find(|&allele| is_absent(allele));
        let replaced = |allele| if log_of([allele; 2]).is_some() { allele } else { stand_in.unwrap_or(allele) };
        let estimate = |genotype: [usize; 2]| log_of(genotype).or(log_of(genotype.map(replaced))).unwrap_or(worst);
        self.logs.extend(genotypes(self.alleles, self.haploid).map(estimate));
    }
}

/// The log10 likelihoods against the likeliest, if the cell is three whole phred scores. This is a short cut for
/// [`LikelihoodCell::read`].
pub fn three_phred_scores(text: &[u8]) -> Option<[f32; 3]> {
    let whole_number = |digits: &[u8]| {
        let append = |number: u16, &digit: &u8| {
            let value = char::from(digit).to_digit(10)?;
            number.checked_mul(10)?.checked_add(value as u16)
        };
        digits.iter().try_fold(0, append).filter(|_| !digits.is_empty())
    };
    let mut numbers = text.split(|&byte| byte == b',').map(whole_number);
    let scores = [numbers.next()??, numbers.next()??, numbers.next()??];
    let best = scores.into_iter().min()?;
    numbers.next().is_none().then(|| scores.map(|score| LikelihoodScale::Phred.to_log10(f32::from(score - best))))
}

pub fn diploid_genotypes(alleles: usize) -> usize {
    alleles * (alleles + 1) / 2
}

/// Lists the genotypes in the order of VCF 4.3, section 1.6.2: 0/0, 0/1, 1/1, 0/2, 1/2, 2/2 and so on.
fn genotypes(alleles: usize, haploid: bool) -> impl Iterator<Item = [usize; 2]> {
    (0..alleles).flat_map(move |high| {
        let lowest = if haploid { high } else { 0 };
        (lowest..=high).map(move |low| [low, high])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The phred scores that a `PL` comes to.
    fn scores(text: &str, alleles: usize, has_haploid_call: bool) -> Vec<i32> {
        let mut cell = LikelihoodCell::default();
        match cell.read(text, alleles, LikelihoodScale::Phred, has_haploid_call) {
            CellContent::Likelihoods => cell.genotypes().map(|(_, log)| (-10.0 * log).round() as i32).collect(),
            content => {
                assert_eq!(content, CellContent::Nothing);
                Vec::new()
            }
        }
    }

    #[test]
    fn an_allele_that_a_merge_added_is_as_unlikely_as_one_that_no_read_shows() {
        assert_eq!(scores("0,3,30,.,.,.", 3, false), [0, 3, 30, 3, 30, 30]);
        assert_eq!(scores("60,.,.,6,.,0", 3, false), [60, 60, 60, 6, 6, 0]);
        assert_eq!(scores("40,.,.,0,.,25", 3, false), [40, 40, 40, 0, 40, 25]);
    }

    #[test]
    fn the_short_cut_agrees_with_the_full_reading_or_declines() {
        for text in ["0,45,405", "150,0,123", "7,9,60000", "0,0,0"] {
            let logs = three_phred_scores(text.as_bytes()).unwrap();
            assert_eq!(logs.map(|log| (-10.0 * log).round() as i32)[..], scores(text, 2, false), "{text}");
        }
        for text in ["", ".", "0,3", "0,3,", "0,,3", "0,3,.", "0,3,30,", "0,3,30,4", "0,3.5,30", "0,-3,9", "0,3,70000"]
        {
            assert_eq!(three_phred_scores(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn padding_and_cells_without_their_best_genotype_mislead_nobody() {
        assert_eq!(scores("50,0,.", 2, true), [50, 0]);
        for nothing in [".", ".,.,.", ".,30,50", "0,5,.,."] {
            assert_eq!(scores(nothing, 2, false), [0; 0], "{nothing}");
        }
    }
}

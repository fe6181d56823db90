//! How sure imputed or called genotypes are: the source of `DS`, `HDS` and `GP`. Only what is in doubt takes room.

use super::codec::{Decoder, Encoder, damaged};
use super::{Calls, Header, IndexSet, PhasedSamples, WORD};
use crate::error::Result;

/// The uncertainty in a record's [`Calls`]. A haplotype that is not listed surely has its called allele, and a missing
/// allele has no dosage.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dosages {
    /// The dosages of each ALT allele, in order of haplotype. One haplotype's percentages add up to 100 at most.
    pub alts: Vec<Vec<Dosage>>,
    pub shown: ShownFields,
}

/// The probability that a haplotype carries an ALT allele.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dosage {
    pub haplotype: u32,
    pub percent: u8,
}

/// The fields that are written beside `DS`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShownFields {
    pub hds: bool,
    pub gp: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DosageField {
    Ds,
    Hds,
    Gp,
}

impl ShownFields {
    /// The fields in the order in which they are written, `DS` first.
    pub fn fields(self) -> impl Iterator<Item = DosageField> + Clone {
        let hds = self.hds.then_some(DosageField::Hds);
        let gp = self.gp.then_some(DosageField::Gp);
        [Some(DosageField::Ds), hds, gp].into_iter().flatten()
    }

    pub fn declare(self, header: &mut Header) {
        for field in self.fields() {
            let key = field.key();
            let (number, description) = match field {
                DosageField::Ds => ("A", "Expected copies of each ALT allele"),
                DosageField::Hds => (".", "Probability of each ALT allele on the first haplotype, then on the second"),
                DosageField::Gp => ("G", "Probability of each genotype"),
            };
            header.declare(&format!(r#"##FORMAT=<ID={key},Number={number},Type=Float,Description="{description}">"#));
        }
    }
}

impl DosageField {
    /// The number that stands for 1 in [`Self::values`]. It makes the product of two percentages exact.
    pub const ONE: u16 = 10_000;

    pub fn key(self) -> &'static str {
        match self {
            Self::Ds => "DS",
            Self::Hds => "HDS",
            Self::Gp => "GP",
        }
    }

    /// Prints one of [`Self::values`] without trailing zeros: 12,500 is `1.25`.
    #[inline]
    pub fn print(value: u16, out: &mut Vec<u8>) {
        out.push(b'0' + (value / Self::ONE) as u8);
        let mut fraction = value % Self::ONE;
        if fraction != 0 {
            out.push(b'.');
        }
        while fraction != 0 {
            out.push(b'0' + (fraction / 1000) as u8);
            fraction = fraction % 1000 * 10;
        }
    }

    /// Gives one sample's values to `put`. `first` and `second` are its haplotypes' percentages of each ALT allele.
    #[inline]
    pub fn values(self, first: &[u8], second: Option<&[u8]>, mut put: impl FnMut(u16)) {
        // Allele 0 is REF, which has what the ALT alleles leave.
        let percent_of = |haplotype: &[u8], allele: usize| match allele {
            0 => 100u16.saturating_sub(haplotype.iter().map(|&percent| u16::from(percent)).sum()),
            _ => haplotype[allele - 1].into(),
        };
        match (self, second) {
            (Self::Ds, Some(second)) => first.iter().zip(second).for_each(|(&a, &b)| put(100 * u16::from(a + b))),
            (Self::Ds | Self::Hds, _) => {
                first.iter().chain(second.unwrap_or_default()).for_each(|&percent| put(100 * u16::from(percent)));
            }
            (Self::Gp, None) => (0..=first.len()).for_each(|allele| put(100 * percent_of(first, allele))),
            // Genotypes go in the order of VCF 4.3, section 1.6.2: 0/0, 0/1, 1/1, 0/2, 1/2, 2/2.
            (Self::Gp, Some(second)) => {
                for high in 0..=first.len() {
                    for low in 0..=high {
                        let mirrored = if low == high { 0 } else { percent_of(first, high) * percent_of(second, low) };
                        put(percent_of(first, low) * percent_of(second, high) + mirrored);
                    }
                }
            }
        }
    }
}

/// Every haplotype's percentage of every ALT allele, the certain ones included.
pub struct AllelePercents<'a> {
    alts: usize,
    haploid: &'a IndexSet,
    /// The percentage of an allele on a haplotype is at `haplotype * alts + alt`.
    values: Vec<u8>,
}

impl AllelePercents<'_> {
    /// The percentages of a sample's first haplotype, and of its second if it has one.
    #[inline]
    pub fn of_sample(&self, sample: usize) -> (&[u8], Option<&[u8]>) {
        let both = &self.values[2 * sample * self.alts..][..2 * self.alts];
        let (first, second) = both.split_at(self.alts);
        let is_diploid = self.haploid.is_empty() || !self.haploid.contains(sample);
        (first, is_diploid.then_some(second))
    }
}

impl Dosages {
    /// Calls each haplotype's most probable allele. `percents` has one for each ALT allele of each haplotype in turn;
    /// those of a haploid sample's second haplotype are ignored.
    pub fn call(percents: &[u8], alts: usize, haploid: IndexSet, shown: ShownFields) -> (Calls, Self) {
        let haplotypes = 2 * haploid.universe();
        let mut carrier_words = vec![vec![0; haplotypes.div_ceil(WORD)]; alts];
        let mut uncertain = vec![Vec::new(); alts];
        for (haplotype, by_alt) in percents.chunks(alts.max(1)).enumerate() {
            let total: usize = by_alt.iter().map(|&percent| usize::from(percent)).sum();
            if total == 0 || (haplotype % 2 == 1 && haploid.contains(haplotype / 2)) {
                continue;
            }
            // A tie goes to the earlier allele. The likeliest ALT must also beat REF, which has `100 - total`.
            let likeliest_alt = (0..alts).rev().max_by_key(|&alt| by_alt[alt]);
            let called_alt = likeliest_alt.filter(|&alt| usize::from(by_alt[alt]) + total > 100);
            for alt in 0..alts {
                let is_called = called_alt == Some(alt);
                // Percentages that add up to more than 100 are scaled down.
                let percent = (usize::from(by_alt[alt]) * 100 / total.max(100)) as u8;
                carrier_words[alt][haplotype / WORD] |= u32::from(is_called) << (haplotype % WORD);
                if percent != 100 * u8::from(is_called) {
                    uncertain[alt].push(Dosage { haplotype: haplotype as u32, percent });
                }
            }
        }
        let carriers = carrier_words.iter().map(|words| IndexSet::from_words(haplotypes, words)).collect();
        let calls = Calls { alts: carriers, missing: IndexSet::empty(haplotypes), haploid, phased: PhasedSamples::All };
        (calls, Self { alts: uncertain, shown })
    }

    pub fn percents<'a>(&self, calls: &'a Calls) -> AllelePercents<'a> {
        let alts = calls.alts.len();
        let mut values = vec![0; 2 * calls.samples() * alts];
        for (alt, (carriers, dosages)) in calls.alts.iter().zip(&self.alts).enumerate() {
            carriers.iter().for_each(|haplotype| values[haplotype * alts + alt] = 100);
            for dosage in dosages {
                values[dosage.haplotype as usize * alts + alt] = dosage.percent;
            }
        }
        AllelePercents { alts, haploid: &calls.haploid, values }
    }

    /// The dosages of the samples to which `new_index` gives an index, renumbered by it.
    pub fn select(&self, new_index: impl Fn(usize) -> Option<u32>) -> Self {
        let renumber = |dosage: &Dosage| {
            let sample = new_index(dosage.haplotype as usize / 2)?;
            Some(Dosage { haplotype: 2 * sample + dosage.haplotype % 2, ..*dosage })
        };
        let select_alt = |dosages: &Vec<Dosage>| {
            let mut selected: Vec<Dosage> = dosages.iter().filter_map(renumber).collect();
            selected.sort_unstable_by_key(|dosage| dosage.haplotype);
            selected
        };
        Self { alts: self.alts.iter().map(select_alt).collect(), shown: self.shown }
    }

    /// Writes the shown fields as two bits. Then each ALT allele has its percentages, and the gaps between their
    /// haplotypes.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.number(u64::from(self.shown.hds) | (u64::from(self.shown.gp) << 1));
        out.size(self.alts.len());
        for dosages in &self.alts {
            out.size(dosages.len());
            out.extend(dosages.iter().map(|dosage| dosage.percent));
            let mut previous = 0;
            for dosage in dosages {
                out.number((dosage.haplotype - previous).into());
                previous = dosage.haplotype;
            }
        }
    }

    pub fn decode(from: &mut Decoder) -> Result<Self> {
        let shown_bits = from.number()?;
        let shown = ShownFields { hds: shown_bits & 1 != 0, gp: shown_bits & 2 != 0 };
        Ok(Self { alts: from.list(decode_alt)?, shown })
    }
}

/// Reads the dosages of one ALT allele.
fn decode_alt(from: &mut Decoder) -> Result<Vec<Dosage>> {
    let percents = from.bytes()?;
    let mut dosages = Vec::with_capacity(percents.len());
    let mut haplotype = 0u32;
    for &percent in percents {
        haplotype = haplotype.checked_add(from.number_as()?).ok_or_else(damaged)?;
        if percent > 100 {
            return Err(damaged());
        }
        dosages.push(Dosage { haplotype, percent });
    }
    Ok(dosages)
}

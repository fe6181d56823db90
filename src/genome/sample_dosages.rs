//! Each sample's dosage of one ALT allele, whether the record has it as numbers or as the text of `DS`, `HDS` or `GP`.

use super::{Calls, DosageField, Dosages, FormatFields, IndexSet, Record, WORD, cell_values, count_in_sample};
use crate::error::{Error, Result, commas};

const ONE: u16 = DosageField::ONE;

/// Programs round each value by itself, so a sum may be off by this much.
const ROUNDING_SLACK: u16 = ONE / 20;

/// A byte adds at most 200 hundredths, so the sum of this many fits 32 bits.
const MAX_SUMMED_BYTES: usize = u32::MAX as usize / 200;

/// One sample's dosage, in units of which [`DosageField::ONE`] make 1. A haploid sample counts as a homozygote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleDosage {
    pub sample: u32,
    /// The expected copies of the allele, from 0 to 2.
    pub copies: u16,
    /// The part of `copies` that is on the first haplotype, if that is known.
    pub on_first: Option<u16>,
    /// The probability of two copies, if the record states it or the sample is haploid.
    pub homozygous: Option<u16>,
}

/// One ALT allele of a record as PLINK and BGEN have it: against all other alleles, and with everyone diploid.
pub struct DiploidAllele {
    pub carriers: IndexSet,
    /// A sample with either haplotype in this set has no call.
    pub missing: IndexSet,
    pub dosages: Vec<SampleDosage>,
}

impl DiploidAllele {
    /// A record without ALT gives an allele that nobody has.
    pub fn new(record: &Record, alt: usize, samples: usize) -> Result<Self> {
        let nobody = || IndexSet::empty(2 * samples);
        let dosages = record.sample_dosages(alt, samples)?;
        let Some(calls) = &record.calls else {
            return Ok(Self { carriers: nobody(), missing: nobody().complement(), dosages });
        };
        let carriers = calls.alts.get(alt).map_or_else(nobody, |carriers| calls.with_haploids_doubled(carriers));
        Ok(Self { carriers, missing: calls.missing.clone(), dosages })
    }
}

impl Record {
    /// The dosages of an ALT allele, in order of sample. The call of a sample that is not listed is certain, or missing.
    pub fn sample_dosages(&self, alt: usize, samples: usize) -> Result<Vec<SampleDosage>> {
        let columns = DosageColumns::new(self, alt);
        match (&self.calls, &self.fields.dosages) {
            _ if alt >= columns.alts => Ok(Vec::new()),
            (Some(calls), Some(dosages)) => {
                let mut listed = from_numbers(calls, dosages, alt);
                if columns.gp.is_some() {
                    let cells: Vec<&[u8]> = self.fields.cells().take(samples).collect();
                    for dosage in listed.iter_mut().filter(|dosage| dosage.homozygous.is_none()) {
                        let by_genotype = columns.probabilities(cells[dosage.sample as usize]);
                        dosage.homozygous = by_genotype.map(|[_, _, two_copies]| two_copies);
                    }
                }
                Ok(listed)
            }
            _ if columns.ds.or(columns.hds).or(columns.gp).is_none() => Ok(Vec::new()),
            _ => from_text(self, &columns, samples),
        }
    }

    /// The sum of all samples' dosages, if that can be had without [`Self::sample_dosages`]: the record has one ALT
    /// allele, complete and diploid calls, and no other field than `DS` in hundredths.
    pub fn plain_dosage_sum(&self) -> Option<u64> {
        let calls = self.calls.as_ref()?;
        let has_plain_calls = calls.alts.len() == 1 && calls.missing.is_empty() && calls.haploid.is_empty();
        let FormatFields { keys, values, .. } = &self.fields;
        if !has_plain_calls || keys != DosageField::Ds.key() || values.len() > MAX_SUMMED_BYTES {
            return None;
        }
        Some(u64::from(sum_of_hundredths(values)?) * u64::from(ONE / 100))
    }

    /// Whether the record is written with `HDS`.
    pub fn shows_haplotype_dosages(&self) -> bool {
        self.fields.dosages.as_ref().is_some_and(|dosages| dosages.shown.hds)
            || self.fields.keys().any(|key| key == DosageField::Hds.key())
    }

    /// Turns dosages that are held as numbers into the fields that a VCF has for them.
    pub fn spell_out_dosages(&mut self) {
        let Some(calls) = &self.calls else { return };
        let Some(dosages) = self.fields.dosages.take() else { return };
        let percents = dosages.percents(calls);
        let mut text = Vec::new();
        for (sample, other_values) in self.fields.cells().take(calls.samples()).enumerate() {
            let (first, second) = percents.of_sample(sample);
            for field in dosages.shown.fields() {
                field.values(first, second, |value| {
                    DosageField::print(value, &mut text);
                    text.push(b',');
                });
                text.pop();
                text.push(b':');
            }
            text.extend_from_slice(other_values);
            text.pop_if(|last| *last == b':');
            text.push(b'\t');
        }
        text.pop();
        let mut keys: Vec<&str> = dosages.shown.fields().map(DosageField::key).collect();
        keys.extend(self.fields.keys());
        self.fields.keys = keys.join(":");
        self.fields.values = text;
    }
}

/// Adds up cells such as `0`, `0.5`, `1.25` and `2`, in hundredths. Any other cell gives `None`.
///
/// Each byte is judged by the two before it alone. The loop so has no branch, and takes many bytes at once.
fn sum_of_hundredths(cells: &[u8]) -> Option<u32> {
    let text = [b"\t\t", cells, b"\t"].concat();
    let mut sum = 0u32;
    let mut is_plain = true;
    for ((&earlier, &previous), &byte) in text.iter().zip(&text[1..]).zip(&text[2..]) {
        let digit = byte.wrapping_sub(b'0');
        let follows_digit = previous.is_ascii_digit();
        let is_units = (previous == b'\t') & (digit <= 2);
        let is_point = (earlier == b'\t') & follows_digit & (previous != b'2') & (byte == b'.');
        let is_tenths = (previous == b'.') & (digit <= 9);
        let is_hundredths = (earlier == b'.') & follows_digit & (digit <= 9);
        is_plain &= is_units | is_point | is_tenths | is_hundredths | (follows_digit & (byte == b'\t'));
        let weight = 100 * u8::from(is_units) + 10 * u8::from(is_tenths) + u8::from(is_hundredths);
        sum += u32::from(weight * digit);
    }
    is_plain.then_some(sum)
}

fn from_numbers(calls: &Calls, dosages: &Dosages, alt: usize) -> Vec<SampleDosage> {
    let uncertain = &dosages.alts[alt];
    if uncertain.is_empty() {
        return Vec::new();
    }
    let carriers = calls.alts[alt].words();
    let mut listed = Vec::with_capacity(uncertain.len());
    for of_sample in uncertain.chunk_by(|dosage, next| dosage.haplotype / 2 == next.haplotype / 2) {
        let sample = of_sample[0].haplotype as usize / 2;
        let called = carriers[2 * sample / WORD] >> (2 * sample % WORD);
        let mut by_haplotype = [called & 1, (called >> 1) & 1].map(|bit| bit as u16 * ONE);
        for dosage in of_sample {
            by_haplotype[dosage.haplotype as usize % 2] = u16::from(dosage.percent) * (ONE / 100);
        }
        let [first, second] = by_haplotype;
        listed.push(if is_haploid(calls, sample) {
            SampleDosage::haploid(sample, first)
        } else {
            SampleDosage { sample: sample as u32, copies: first + second, on_first: Some(first), homozygous: None }
        });
    }
    listed
}

fn from_text(record: &Record, columns: &DosageColumns, samples: usize) -> Result<Vec<SampleDosage>> {
    let calls = record.calls.as_ref();
    let carriers = calls.map(|calls| calls.alts[columns.alt].words());
    let starts_with_lone_dosage = columns.ds == Some(0) && columns.alts == 1;
    // A heterozygote with a dosage of 1 may still have half of it on each haplotype.
    let may_doubt_heterozygotes = columns.hds.or(columns.gp).is_some();
    let mut listed = Vec::new();
    let mut unread = &record.fields.values[..];
    let mut sample_numbers = 0..samples;
    while let Some(sample) = sample_numbers.next() {
        // Four samples without the allele are passed over at once. Their eight haplotypes are one byte of a word.
        if starts_with_lone_dosage
            && sample.is_multiple_of(4)
            && let Some(rest) = unread.strip_prefix(b"0\t0\t0\t0\t")
            && carriers.as_ref().is_some_and(|carriers| (carriers[2 * sample / WORD] >> (2 * sample % WORD)) as u8 == 0)
        {
            unread = rest;
            sample_numbers.nth(2);
            continue;
        }
        let end = unread.iter().position(|&byte| byte == b'\t').unwrap_or(unread.len());
        let cell = &unread[..end];
        unread = unread.get(end + 1..).unwrap_or_default();
        let called = carriers.as_ref().map(|carriers| count_in_sample(carriers, sample) as u8);
        // Most cells only repeat the call, and need no parsing.
        if let [digit] | [digit, b':', ..] = *cell
            && starts_with_lone_dosage
            && called == Some(digit.wrapping_sub(b'0'))
            && (digit != b'1' || !may_doubt_heterozygotes)
        {
            continue;
        }
        let is_haploid = calls.is_some_and(|calls| is_haploid(calls, sample));
        let dosage = columns.parse(sample, cell, is_haploid);
        let dosage = dosage.map_err(|error| error.at(format_args!("sample number {}", commas(sample + 1))))?;
        // A sample that surely had no copy would have been called. Its 0 stands for no dosage, as a female's on Y does.
        listed.extend(dosage.filter(|dosage| dosage.copies > 0 || called != Some(0)));
    }
    Ok(listed)
}

#[inline]
fn is_haploid(calls: &Calls, sample: usize) -> bool {
    !calls.haploid.is_empty() && calls.haploid.contains(sample)
}

impl SampleDosage {
    fn haploid(sample: usize, probability: u16) -> Self {
        let known = Some(probability);
        Self { sample: sample as u32, copies: 2 * probability, on_first: known, homozygous: known }
    }
}

/// Where in a record's cells the dosage of one ALT allele stands.
struct DosageColumns {
    alt: usize,
    alts: usize,
    ds: Option<usize>,
    hds: Option<usize>,
    gp: Option<usize>,
}

impl DosageColumns {
    fn new(record: &Record, alt: usize) -> Self {
        let mut columns = Self { alt, alts: record.site.alts().count(), ds: None, hds: None, gp: None };
        for (column, key) in record.fields.keys().enumerate() {
            match key {
                "DS" => columns.ds = Some(column),
                "HDS" => columns.hds = Some(column),
                "GP" => columns.gp = Some(column),
                _ => {}
            }
        }
        columns
    }

    /// Takes the copies from `DS`, or else from `HDS`, or else from `GP`. Gives `None` if the cell has none of them.
    fn parse(&self, sample: usize, cell: &[u8], is_haploid: bool) -> Result<Option<SampleDosage>> {
        let ploidy = if is_haploid { 1 } else { 2 };
        let stated = self.value(cell, self.ds, self.alt, ploidy * ONE)?;
        let first = self.value(cell, self.hds, self.alt, ONE)?;
        if is_haploid {
            let by_genotype = || parse_number(values(cell, self.gp?).nth(self.alt + 1)?).filter(|&value| value <= ONE);
            let probability = stated.or(first).or_else(by_genotype);
            return Ok(probability.map(|probability| SampleDosage::haploid(sample, probability)));
        }
        let haplotypes = first.zip(self.value(cell, self.hds, self.alts + self.alt, ONE)?);
        let genotypes = self.probabilities(cell);
        let by_haplotype = haplotypes.map(|(first, second)| first + second);
        let by_genotype = genotypes.map(|[_, one_copy, two_copies]| (one_copy + 2 * two_copies).min(2 * ONE));
        Ok(stated.or(by_haplotype).or(by_genotype).map(|copies| SampleDosage {
            sample: sample as u32,
            copies,
            on_first: haplotypes.map(|(first, _)| first.clamp(copies.saturating_sub(ONE), copies.min(ONE))),
            homozygous: genotypes.map(|[_, _, two_copies]| two_copies),
        }))
    }

    /// One value of a field, unless the cell lacks it.
    fn value(&self, cell: &[u8], column: Option<usize>, index: usize, most: u16) -> Result<Option<u16>> {
        let text = column.and_then(|column| values(cell, column).nth(index));
        let Some(text) = text.filter(|text| *text != b".") else { return Ok(None) };
        match parse_number(text) {
            Some(value) if value <= most + ROUNDING_SLACK => Ok(Some(value.min(most))),
            _ => Err(Error::input(format!(
                "'{}' is not a dosage from 0 to {}. Correct DS and HDS, or remove them with 'bcftools annotate -x'",
                text.escape_ascii(),
                most / ONE
            ))),
        }
    }

    /// A diploid sample's probabilities of no copy of the allele, of one and of two. A `GP` that does not add up to 1,
    /// as on VCF 4.2's Phred scale, gives none.
    fn probabilities(&self, cell: &[u8]) -> Option<[u16; 3]> {
        let mut given = values(cell, self.gp?);
        let mut by_copies = [0u16; 3];
        // Genotypes go in the order of VCF 4.3, section 1.6.2: 0/0, 0/1, 1/1, 0/2, 1/2, 2/2.
        for high in 0..=self.alts {
            for low in 0..=high {
                let copies = usize::from(low == self.alt + 1) + usize::from(high == self.alt + 1);
                by_copies[copies] = by_copies[copies].checked_add(parse_number(given.next()?)?)?;
            }
        }
        let total = by_copies.into_iter().try_fold(0, u16::checked_add)?;
        (total.abs_diff(ONE) <= ROUNDING_SLACK).then_some(by_copies)
    }
}

fn values(cell: &[u8], column: usize) -> impl Iterator<Item = &[u8]> {
    cell_values(cell).nth(column).unwrap_or_default().split(|&byte| byte == b',')
}

/// Reads a number from 0 to about 6. Hundredths, in which dosages nearly always come, are read without floats.
fn parse_number(text: &[u8]) -> Option<u16> {
    let digit = |byte: u8| u16::from(byte - b'0');
    match *text {
        [units @ b'0'..=b'2'] => Some(digit(units) * ONE),
        [units @ b'0'..=b'2', b'.', tenths @ b'0'..=b'9'] => Some(digit(units) * ONE + digit(tenths) * (ONE / 10)),
        [units @ b'0'..=b'2', b'.', tenths @ b'0'..=b'9', hundredths @ b'0'..=b'9'] => {
            Some(digit(units) * ONE + digit(tenths) * (ONE / 10) + digit(hundredths) * (ONE / 100))
        }
        _ => {
            let scaled = (str::from_utf8(text).ok()?.parse::<f32>().ok()? * f32::from(ONE)).round();
            (0.0..=f32::from(u16::MAX)).contains(&scaled).then_some(scaled as u16)
        }
    }
}

//! PLINK's `.bed`, with its `.bim` and `.fam`. A2 is taken for REF, as PLINK takes it.

use std::io::{BufReader, Read};

use super::lines::Lines;
use super::plink::{Variant, read_variants};
use super::{BATCH, header, record, sample_names};
use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::SAMPLES;
use crate::formats::reader::Batch;
use crate::formats::source::Source;
use crate::formats::unpack::Bytes;
use crate::genome::{Calls, Header, IndexSet, Phased, Record, WORD};

pub struct Bed {
    name: String,
    header: Header,
    variants: Vec<Variant>,
    next: usize,
    bytes: BufReader<Bytes>,
    repairs: Vec<String>,
}

impl Bed {
    pub fn new(input: Input) -> Result<Self> {
        let (mut repairs, fam) = (Vec::new(), input.companion("fam")?);
        let variants = read_variants(input.companion("bim")?, 2, &mut repairs)?;
        let name = fam.name.clone();
        let pairs =
            Lines::new(fam)?.all(SAMPLES, |line| match line.split_whitespace().take(2).collect::<Vec<_>>()[..] {
                [family, own, ..] => Ok([family, own].map(str::to_owned)),
                _ => Err(Error::input("a sample needs a family name and a name of its own")),
            })?;
        let (header, mut bytes) = (header(sample_names(&pairs).at(name)?), BufReader::new(input.bytes));
        bytes.read_exact(&mut [0; 3])?;
        Ok(Self { name: input.name, header, variants, next: 0, bytes, repairs })
    }

    fn misfit(&self, how: &str) -> Error {
        let (variants, samples) = (commas(self.variants.len()), commas(self.header.samples.len()));
        let cause = format!(
            "it is too {how} for the {variants} variants and {samples} samples of its .bim and .fam: it is truncated, or they belong to another"
        );
        Error::input(cause).at(&self.name)
    }
}

/// Two bits for each sample: 0 is A1/A1, 1 missing, 2 heterozygous and 3 A2/A2.
fn decode(row: &[u8], samples: usize, variant: &Variant, pos: u32) -> Result<Record> {
    const LOW: u32 = 0x5555_5555;
    let (mut first, mut missing) = (Vec::new(), Vec::new());
    for (at, bytes) in row.as_chunks().0.iter().enumerate() {
        let (word, used) = (u32::from_le_bytes(*bytes), u32::MAX >> (WORD - WORD.min(2 * samples - at * WORD)));
        let (low, high) = (word & LOW, word >> 1 & LOW);
        first.push((!low & !high & LOW | (!low & LOW) << 1) & used);
        missing.push(((low & !high) * 3) & used);
    }
    let [first, missing] = [first, missing].map(|words| IndexSet::from_words(2 * samples, &words));
    let second = first.union(&missing).complement();
    // PLINK writes 0 for an allele that no sample has.
    let (mut alleles, mut alts) = (Vec::new(), Vec::new());
    for (allele, carriers) in [(&variant.alleles[1], second), (&variant.alleles[0], first)] {
        if !matches!(allele.as_str(), "0" | ".") {
            alts.extend((!alleles.is_empty()).then_some(carriers));
            alleles.push(allele.as_str());
        } else if !carriers.is_empty() {
            return Err(Error::input(format!(
                "variant {} has calls of an allele that the .bim does not name",
                variant.id
            )));
        }
    }
    record(pos, &variant.id, &alleles, Calls { alts, missing, haploid: IndexSet::empty(samples), phased: Phased::None })
}

impl Source for Bed {
    fn format(&self) -> &'static str {
        "PLINK .bed"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn next_batch(&mut self) -> Result<Option<Batch<'_>>> {
        let samples = self.header.samples.len();
        let own = self.next..self.variants.len().min(self.next + BATCH.div_ceil(samples));
        if own.is_empty() {
            return if self.bytes.read(&mut [0]).at(&self.name)? == 0 { Ok(None) } else { Err(self.misfit("long")) };
        }
        let (mut batch, mut row) = (Vec::new(), vec![0; samples.div_ceil(4).next_multiple_of(4)]);
        self.next = own.end;
        for variant in &self.variants[own] {
            match self.bytes.read_exact(&mut row[..samples.div_ceil(4)]) {
                Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => return Err(self.misfit("short")),
                other => other.at(&self.name)?,
            }
            if let Some(pos) = variant.pos {
                batch.push((variant.chromosome.as_str().into(), decode(&row, samples, variant, pos).at(&self.name)?));
            }
        }
        Ok(Some(batch))
    }

    fn repairs(&self) -> Vec<String> {
        self.repairs.clone()
    }
}

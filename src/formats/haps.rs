//! Writes Oxford haplotypes: a row of `.haps` for each ALT allele, and the `.sample` file beside it.

use std::io::Write;

use rayon::prelude::*;

use super::bgzf;
use crate::error::{Error, Result};
use crate::genome::{Call, Header, Record, Sink};

/// Genotypes that one task formats.
const RUN: usize = 128 << 10;

pub struct HapsWriter<W> {
    out: W,
    compressed: bool,
    samples: Vec<String>,
}

impl<W: Write> HapsWriter<W> {
    pub fn new(out: W, compressed: bool) -> Self {
        Self { out, compressed, samples: Vec::new() }
    }

    /// Ends the file, and gives the text of its `.sample`.
    pub fn finish(mut self) -> Result<(W, String)> {
        if self.compressed {
            self.out.write_all(&bgzf::END)?;
        }
        let rows = self.samples.iter().map(|name| format!("{name} {name} 0\n"));
        Ok((self.out, "ID_1 ID_2 missing\n0 0 0\n".to_owned() + &String::from_iter(rows)))
    }
}

/// As in SHAPEIT: `?` is missing, `-` is the haplotype that a haploid sample lacks, and `*` is unphased.
fn print_record(chromosome: &str, Record { site, calls, .. }: &Record, samples: usize, out: &mut Vec<u8>) {
    let none = site.alts().next().is_none().then_some("0");
    for (alt, number) in site.alts().chain(none).zip(1..) {
        let id = site.id().replace(' ', "_");
        out.extend(format!("{chromosome} {id} {} {} {alt}", site.pos, site.reference()).bytes());
        let symbol = |allele: Option<u16>| allele.map_or(b'?', |own| b'0' + u8::from(own == number));
        let uncalled = Call::Diploid { alleles: [None; 2], phased: false };
        for call in calls.iter().flat_map(|calls| calls.iter()).chain(std::iter::repeat(uncalled)).take(samples) {
            match call {
                Call::Haploid(allele) => out.extend([b' ', symbol(allele), b' ', b'-']),
                Call::Diploid { alleles, phased } => match alleles.map(symbol) {
                    [a, b] if phased || a == b => out.extend([b' ', a, b' ', b]),
                    [a, b] => out.extend([b' ', a, b'*', b' ', b, b'*']),
                },
            }
        }
        out.push(b'\n');
    }
}

impl<W: Write + Send> Sink for HapsWriter<W> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        if let Some(name) = header.samples.iter().find(|name| name.contains(char::is_whitespace)) {
            return Err(Error::input(format!(
                "a .sample file cannot hold the name '{name}', which has a space. Write .vcf.gz"
            )));
        }
        self.samples.clone_from(&header.samples);
        Ok(())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        let (samples, compressed) = (self.samples.len(), self.compressed);
        let (per_run, render) = (RUN.div_ceil(samples.max(1)), |run: &[Record]| {
            let mut text = Vec::new();
            run.iter().for_each(|record| print_record(chromosome, record, samples, &mut text));
            if compressed { bgzf::compress(&text).bytes } else { text }
        });
        for wave in records.chunks(per_run * 16 * rayon::current_num_threads()) {
            wave.par_chunks(per_run)
                .map(render)
                .collect::<Vec<_>>()
                .iter()
                .try_for_each(|run| self.out.write_all(run))?;
        }
        Ok(())
    }
}

//! Encodes Oxford haplotypes: a row of `.haps` for each ALT allele, and the `.sample` file beside it.

use std::io::Write;

use rayon::prelude::*;

use super::bgzf;
use super::format_encoder::{CompanionFiles, FormatEncoder, SidecarFile};
use crate::error::{Error, Result};
use crate::genome::{Call, Header, Record};

/// The genotypes in a run of records, which one core formats and compresses by itself.
const RUN_GENOTYPES: usize = 128 << 10;

/// The runs that each thread encodes before any is written, which bounds the bytes that wait in memory.
const RUNS_PER_THREAD: usize = 16;

const SAMPLE_FILE_HEADER: &str = "ID_1 ID_2 missing\n0 0 0\n";

pub struct HapsEncoder {
    compressed: bool,
    samples: Vec<String>,
}

impl HapsEncoder {
    pub fn plain() -> Self {
        Self { compressed: false, samples: Vec::new() }
    }

    pub fn compressed() -> Self {
        Self { compressed: true, samples: Vec::new() }
    }

    fn encode_run(&self, chromosome: &str, records: &[Record]) -> Vec<u8> {
        let mut text = Vec::new();
        for record in records {
            print_record(chromosome, record, self.samples.len(), &mut text);
        }
        if self.compressed { bgzf::compress(&text).bytes } else { text }
    }
}

impl FormatEncoder for HapsEncoder {
    fn begin(&mut self, header: &Header, _out: &mut dyn Write) -> Result<()> {
        if let Some(name) = header.samples.iter().find(|name| name.contains(char::is_whitespace)) {
            return Err(Error::input(format!(
                "a .sample file cannot hold the name '{name}', which has a space. Write .vcf.gz"
            )));
        }
        self.samples.clone_from(&header.samples);
        Ok(())
    }

    fn write(&mut self, chromosome: &str, records: &[Record], out: &mut dyn Write) -> Result<()> {
        let run_length = RUN_GENOTYPES.div_ceil(self.samples.len().max(1));
        for wave in records.chunks(run_length * RUNS_PER_THREAD * rayon::current_num_threads()) {
            let runs: Vec<_> = wave.par_chunks(run_length).map(|run| self.encode_run(chromosome, run)).collect();
            for run in &runs {
                out.write_all(run)?;
            }
        }
        Ok(())
    }

    fn finish(self: Box<Self>, out: &mut dyn Write) -> Result<CompanionFiles> {
        if self.compressed {
            out.write_all(&bgzf::END)?;
        }
        let mut sample_file = SAMPLE_FILE_HEADER.to_owned();
        sample_file.extend(self.samples.iter().map(|name| format!("{name} {name} 0\n")));
        let sidecar = SidecarFile::from_bytes("sample", sample_file.into_bytes());
        Ok(CompanionFiles { index: None, sidecars: vec![sidecar] })
    }
}

/// Prints a row for each ALT allele. As in SHAPEIT, `?` is a missing allele, `-` is the haplotype that a haploid sample
/// lacks, and `*` marks an unphased allele.
fn print_record(chromosome: &str, Record { site, calls, .. }: &Record, samples: usize, out: &mut Vec<u8>) {
    const UNCALLED: Call = Call::Diploid { alleles: [None; 2], phased: false };
    // A record without an ALT allele still gets a row, whose second allele is `0`.
    let placeholder_alt = site.alts().next().is_none().then_some("0");
    for (alt, alt_number) in site.alts().chain(placeholder_alt).zip(1..) {
        let id = site.id().replace(' ', "_");
        out.extend(format!("{chromosome} {id} {} {} {alt}", site.pos, site.reference()).bytes());
        let symbol = |allele: Option<u16>| allele.map_or(b'?', |allele| b'0' + u8::from(allele == alt_number));
        let sample_calls = calls.iter().flat_map(|calls| calls.iter());
        for call in sample_calls.chain(std::iter::repeat(UNCALLED)).take(samples) {
            match call {
                Call::Haploid(allele) => out.extend([b' ', symbol(allele), b' ', b'-']),
                Call::Diploid { alleles, phased } => match alleles.map(symbol) {
                    [first, second] if phased || first == second => out.extend([b' ', first, b' ', second]),
                    [first, second] => out.extend([b' ', first, b'*', b' ', second, b'*']),
                },
            }
        }
        out.push(b'\n');
    }
}

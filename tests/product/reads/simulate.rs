//! A small population, and its reads as BAM files.

use std::fmt::Write;
use std::fs::{self, File};
use std::path::Path;

use noodles_sam::alignment::io::Write as _;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

pub const LENGTH: usize = 40_000;
pub const SAMPLES: usize = 12;
const PANEL: usize = 40;
const READ: usize = 80;
const INSERT: usize = 400;

pub struct Dice(Xoshiro256PlusPlus);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    fn below(&mut self, bound: usize) -> usize {
        self.0.next_u32() as usize % bound
    }

    pub fn genome(&mut self) -> Vec<u8> {
        (0..LENGTH).map(|_| b"ACGT"[self.below(4)]).collect()
    }
}

/// Its folder has `genome.fa`, `panel.vcf`, `truth.vcf`, `genotypes.vcf`, and `S0.bam` and so on in `bams.txt`.
pub struct Population {
    pub folder: TempDir,
    pub genome: Vec<u8>,
    /// From 0.
    pub sites: Vec<usize>,
    /// The samples', and then the panel's.
    haplotypes: Vec<Vec<bool>>,
}

fn other(base: u8) -> u8 {
    b"GTAC"[b"ACGT".iter().position(|&own| own == base).unwrap()]
}

impl Population {
    pub fn new(depth: usize) -> Self {
        let mut dice = Dice::new(7);
        let sites: Vec<usize> = (2..LENGTH / 200 - 2).map(|at| 200 * at + dice.below(200)).collect();
        let founders: Vec<Vec<bool>> = (0..8).map(|_| sites.iter().map(|_| dice.below(4) == 0).collect()).collect();
        let mosaic = |_| {
            let mut founder = dice.below(8);
            let allele = |site: usize| {
                founder = if dice.below(60) == 0 { dice.below(8) } else { founder };
                founders[founder][site]
            };
            (0..sites.len()).map(allele).collect()
        };
        let mut haplotypes: Vec<Vec<bool>> = (0..2 * (SAMPLES + PANEL)).map(mosaic).collect();
        // Every fourth site is a singleton of one of the samples.
        for site in (0..sites.len()).step_by(4) {
            let carrier = dice.below(2 * SAMPLES);
            haplotypes.iter_mut().enumerate().for_each(|(at, own)| own[site] = at == carrier);
        }
        let made = Self { folder: tempfile::tempdir().unwrap(), genome: dice.genome(), sites, haplotypes };
        made.write_fasta("genome.fa", &made.genome);
        made.write("panel.vcf", made.vcf(SAMPLES..SAMPLES + PANEL, true));
        made.write("truth.vcf", made.vcf(0..SAMPLES, true));
        made.write("genotypes.vcf", made.vcf(0..SAMPLES, false));
        made.write("bams.txt", String::from_iter((0..SAMPLES).map(|sample| format!("S{sample}.bam\n"))));
        (0..SAMPLES)
            .for_each(|sample| made.write_bam(&format!("S{sample}.bam"), &made.sam(sample, depth, &made.genome)));
        made
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path().join(name)).unwrap()
    }

    pub fn write_fasta(&self, name: &str, genome: &[u8]) {
        self.write(name, [b">20 a test\n", &genome.chunks(60).collect::<Vec<_>>().join(&b'\n')[..], b"\n"].concat());
    }

    pub fn write_bam(&self, name: &str, sam: &str) {
        let mut reader = noodles_sam::io::Reader::new(sam.as_bytes());
        let mut writer = noodles_bam::io::Writer::new(File::create(self.path().join(name)).unwrap());
        let header = reader.read_header().unwrap();
        writer.write_header(&header).unwrap();
        reader.records().for_each(|record| writer.write_alignment_record(&header, &record.unwrap()).unwrap());
        writer.try_finish().unwrap();
    }

    pub fn alleles(&self, sample: usize, site: usize) -> [u8; 2] {
        [0, 1].map(|side| self.haplotypes[2 * sample + side][site].into())
    }

    fn vcf(&self, samples: std::ops::Range<usize>, phased: bool) -> String {
        let mut text = String::from("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT");
        text.extend(samples.clone().map(|sample| format!("\tS{sample}")));
        for (site, &at) in self.sites.iter().enumerate() {
            let [reference, alt] = [self.genome[at], other(self.genome[at])].map(char::from);
            write!(text, "\n20\t{}\t.\t{reference}\t{alt}\t.\t.\t.\tGT", at + 1).unwrap();
            for [a, b] in samples.clone().map(|sample| self.alleles(sample, site)) {
                text += &if phased { format!("\t{a}|{b}") } else { format!("\t{}/{}", a.min(b), a.max(b)) };
            }
        }
        text + "\n"
    }

    /// Paired reads with one base in 300 wrong, from a sample's haplotypes laid over `genome`.
    pub fn sam(&self, sample: usize, depth: usize, genome: &[u8]) -> String {
        let (mut dice, mut lines) = (Dice::new(sample as u64), Vec::new());
        let sequences = [0, 1].map(|side| {
            let mut bases = genome.to_vec();
            let carried = self.sites.iter().zip(&self.haplotypes[2 * sample + side]).filter(|own| *own.1);
            carried.for_each(|(&at, _)| bases[at] = other(bases[at]));
            bases
        });
        for pair in 0..depth * LENGTH / (2 * READ) {
            let (side, left) = (dice.below(2), dice.below(LENGTH - INSERT));
            let right = left + INSERT - READ;
            for (flags, start, mate) in [(99, left, right), (147, right, left)] {
                let miscall = |&base: &u8| char::from(if dice.below(225) == 0 { b"ACGT"[dice.below(4)] } else { base });
                let bases: String = sequences[side][start..start + READ].iter().map(miscall).collect();
                let place = format!("20\t{}\t60\t{READ}M\t=\t{}\t0", start + 1, mate + 1);
                lines.push((
                    start,
                    format!("r{pair}\t{flags}\t{place}\t{bases}\t{}\tRG:Z:g{sample}\n", ":".repeat(READ)),
                ));
            }
        }
        lines.sort_by_key(|line| line.0);
        format!("@SQ\tSN:20\tLN:{LENGTH}\n@RG\tID:g{sample}\tSM:S{sample}\n")
            + &String::from_iter(lines.into_iter().map(|line| line.1))
    }
}

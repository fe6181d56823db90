//! Simulates a small population, and its reads as BAM files.

use std::fmt::Write;
use std::fs::{self, File};
use std::path::Path;

use noodles_sam::alignment::io::Write as _;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

/// The length of the one chromosome, in bases.
pub const LENGTH: usize = 40_000;
pub const SAMPLES: usize = 12;
const PANEL_SAMPLES: usize = 40;
const READ_LENGTH: usize = 80;
/// The bases from the start of a read to the end of its mate.
const INSERT_LENGTH: usize = 400;

pub struct SeededRandom(Xoshiro256PlusPlus);

impl SeededRandom {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.next_u32() as usize % bound
    }

    pub fn genome(&mut self) -> Vec<u8> {
        (0..LENGTH).map(|_| b"ACGT"[self.below(4)]).collect()
    }
}

/// A simulated population. Its folder has `genome.fa`, `panel.vcf`, `truth.vcf`, `genotypes.vcf`, and `bams.txt`, which
/// lists `S0.bam` and so on.
pub struct Population {
    pub folder: TempDir,
    pub genome: Vec<u8>,
    /// The 0-based positions of the sites.
    pub sites: Vec<usize>,
    /// The samples' haplotypes, and then the panel's.
    haplotypes: Vec<Vec<bool>>,
}

/// Every site is a transition: A and G stand for each other, as do C and T.
fn alt_base(reference: u8) -> u8 {
    b"GTAC"[b"ACGT".iter().position(|&base| base == reference).unwrap()]
}

impl Population {
    /// Makes each haplotype a mosaic of eight founders, with a site about every 200 bases.
    pub fn new(depth: usize) -> Self {
        let mut random = SeededRandom::new(7);
        let sites: Vec<usize> = (2..LENGTH / 200 - 2).map(|interval| 200 * interval + random.below(200)).collect();
        let founders: Vec<Vec<bool>> = (0..8).map(|_| sites.iter().map(|_| random.below(4) == 0).collect()).collect();
        let mosaic = |_| {
            let mut founder = random.below(8);
            let allele = |site: usize| {
                founder = if random.below(60) == 0 { random.below(8) } else { founder };
                founders[founder][site]
            };
            (0..sites.len()).map(allele).collect()
        };
        let mut haplotypes: Vec<Vec<bool>> = (0..2 * (SAMPLES + PANEL_SAMPLES)).map(mosaic).collect();
        // Every fourth site is a singleton of one of the samples.
        for site in (0..sites.len()).step_by(4) {
            let carrier = random.below(2 * SAMPLES);
            for (haplotype, alleles) in haplotypes.iter_mut().enumerate() {
                alleles[site] = haplotype == carrier;
            }
        }
        let population = Self { folder: tempfile::tempdir().unwrap(), genome: random.genome(), sites, haplotypes };
        population.write_fasta("genome.fa", &population.genome);
        population.write("panel.vcf", population.vcf(SAMPLES..SAMPLES + PANEL_SAMPLES, true));
        population.write("truth.vcf", population.vcf(0..SAMPLES, true));
        population.write("genotypes.vcf", population.vcf(0..SAMPLES, false));
        population.write("bams.txt", String::from_iter((0..SAMPLES).map(|sample| format!("S{sample}.bam\n"))));
        for sample in 0..SAMPLES {
            population.write_bam(&format!("S{sample}.bam"), &population.sam(sample, depth, &population.genome));
        }
        population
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
        for record in reader.records() {
            writer.write_alignment_record(&header, &record.unwrap()).unwrap();
        }
        writer.try_finish().unwrap();
    }

    pub fn alleles(&self, sample: usize, site: usize) -> [u8; 2] {
        [0, 1].map(|side| self.haplotypes[2 * sample + side][site].into())
    }

    fn vcf(&self, samples: std::ops::Range<usize>, phased: bool) -> String {
        let mut text = String::from("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT");
        text.extend(samples.clone().map(|sample| format!("\tS{sample}")));
        for (site, &offset) in self.sites.iter().enumerate() {
            let [reference, alt] = [self.genome[offset], alt_base(self.genome[offset])].map(char::from);
            write!(text, "\n20\t{}\t.\t{reference}\t{alt}\t.\t.\t.\tGT", offset + 1).unwrap();
            for [a, b] in samples.clone().map(|sample| self.alleles(sample, site)) {
                text += &if phased { format!("\t{a}|{b}") } else { format!("\t{}/{}", a.min(b), a.max(b)) };
            }
        }
        text + "\n"
    }

    /// Simulates paired reads with one base in 300 wrong, from a sample's haplotypes laid over `genome`.
    pub fn sam(&self, sample: usize, depth: usize, genome: &[u8]) -> String {
        let mut random = SeededRandom::new(sample as u64);
        let mut lines = Vec::new();
        let sequences = [0, 1].map(|side| {
            let mut bases = genome.to_vec();
            for (&offset, &carries_alt) in self.sites.iter().zip(&self.haplotypes[2 * sample + side]) {
                if carries_alt {
                    bases[offset] = alt_base(bases[offset]);
                }
            }
            bases
        });
        for pair in 0..depth * LENGTH / (2 * READ_LENGTH) {
            let side = random.below(2);
            let left = random.below(LENGTH - INSERT_LENGTH);
            let right = left + INSERT_LENGTH - READ_LENGTH;
            // The flags are those of a proper pair: the first read forward, and the second reversed.
            for (flags, start, mate) in [(99, left, right), (147, right, left)] {
                let miscall =
                    |&base: &u8| char::from(if random.below(225) == 0 { b"ACGT"[random.below(4)] } else { base });
                let bases: String = sequences[side][start..start + READ_LENGTH].iter().map(miscall).collect();
                let place = format!("20\t{}\t60\t{READ_LENGTH}M\t=\t{}\t0", start + 1, mate + 1);
                let qualities = ":".repeat(READ_LENGTH);
                lines.push((start, format!("r{pair}\t{flags}\t{place}\t{bases}\t{qualities}\tRG:Z:g{sample}\n")));
            }
        }
        lines.sort_by_key(|(start, _)| *start);
        let mut sam = format!("@SQ\tSN:20\tLN:{LENGTH}\n@RG\tID:g{sample}\tSM:S{sample}\n");
        sam.extend(lines.into_iter().map(|(_, line)| line));
        sam
    }
}

//! Gives a fuzzer's bytes to each reader, wrapped in the headers, archives and checksums that it could not guess.
//! `choice` picks the reader. The saved cases depend on its numbers, so they must not change.

use std::io::Cursor;
use std::sync::Arc;

use bytesize::ByteSize;

use super::location::FileLocation;
use super::reads::ListedReadFile;
use super::*;
use crate::error::Result;
use crate::genome::{Dataset, Detail, Gene, Interrupt, Position, Site, Span};

pub const HEADER: &str = "##fileformat=VCFv4.2
##contig=<ID=1>
##contig=<ID=X>
##INFO=<ID=END,Number=1,Type=Integer>
##INFO=<ID=AF,Number=A,Type=Float>
##FORMAT=<ID=GT,Number=1,Type=String>
##FORMAT=<ID=PL,Number=G,Type=Integer>
##FORMAT=<ID=GL,Number=G,Type=Float>
##FORMAT=<ID=PS,Number=1,Type=Integer>
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\td\te
";

/// These start a table of sites, with a header and without one.
const SITES_HEADER: &str = "ID,ALT,REF,start,end,chr\n";
const FIRST_SITES: &str = "1:5 A C\n1:6 A C\n1:7 A C\n";

/// This byte parts the files of a set, or the parts of a block.
const BETWEEN_FILES: u8 = b'~';

pub fn input(bytes: &[u8]) -> Result<Input> {
    let allowance = Allowance::new(ByteSize::mb(1), &Interrupt::default());
    Input::within(&allowance, "fuzz", Cursor::new(bytes.to_vec()))
}

/// Makes an archive of files with these names, among which the bytes are shared out.
fn tar(names: &[&str], bytes: &[u8]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in names.iter().zip(bytes.splitn(names.len(), |&byte| byte == BETWEEN_FILES)) {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, content).unwrap();
    }
    archive.into_inner().unwrap()
}

fn bgzf(bytes: &[u8]) -> Vec<u8> {
    [&bgzf::compress(bytes).bytes[..], &bgzf::END].concat()
}

/// Reads genotypes. What is accepted is written in each format, and must come back with all its records.
pub fn variants(choice: u8, bytes: &[u8]) -> Option<Spool> {
    let file = match choice % 8 {
        0 => bytes.to_vec(),
        1 => [HEADER.as_bytes(), bytes].concat(),
        2 => [bcf::MAGIC, &(HEADER.len() as u32).to_le_bytes(), HEADER.as_bytes(), bytes].concat(),
        3 => tar(&["a.bim", "a.fam", "a.bed"], bytes),
        4 => tar(&["a.map", "a.ped"], bytes),
        5 => tar(&["a.sample", "a.haps"], bytes),
        6 => tar(&["chr1.sample", "chr1.legend", "chr1.hap"], bytes),
        _ => tar(&["1.vcf", "2.vcf"], bytes),
    };
    read_and_write(&file)
}

/// Reads what published panels come as: bref3, MVCF, and sets of files that differ in kind and in samples.
pub fn panels(choice: u8, bytes: &[u8]) -> Option<Spool> {
    let file = match choice % 4 {
        0 => [&bref3::MAGIC, bytes].concat(),
        1 => [b"##subfileformat=MVCFv3.0\n", HEADER.as_bytes(), bytes].concat(),
        2 => tar(&["chr1.vcf", "chrX.vcf", "chrY.vcf", "samples.panel"], bytes),
        _ => tar(&["ref.sample", "ref_chr1.legend", "ref_chr1.hap", "ref_chrX.haps"], bytes),
    };
    read_and_write(&file)
}

/// Reads a `.pgen` with its two lists, or else one record of any type, for which the header is made up.
pub fn pgen(choice: u8, bytes: &[u8]) -> Option<Spool> {
    if choice.is_multiple_of(2) {
        return read_and_write(&tar(&["a.pvar", "a.psam", "a.pgen"], bytes));
    }
    let [samples, alts, record_type, record @ ..] = bytes else { return None };
    let pvar = format!("#CHROM POS REF ALT\n1 5 A C\n1 6 A C{}\n~", ",G".repeat((*alts).into()));
    let psam: String = (0..*samples).map(|sample| format!("0 S{sample}\n")).collect();
    // It is the second of two, since it may be stored as its differences from the first.
    let counts = [0x6c, 0x1b, 0x10, 2, 0, 0, 0, *samples, 0, 0, 0, 0x44];
    let entries = [6, *record_type, 1, u8::try_from(record.len()).ok()?];
    let file = [pvar.as_bytes(), psam.as_bytes(), b"~", &counts, &24u64.to_le_bytes(), &entries, &[0], record].concat();
    read_and_write(&tar(&["a.pvar", "a.psam", "a.pgen"], &file))
}

fn read_and_write(file: &[u8]) -> Option<Spool> {
    let spool = input(file).and_then(Spool::read).ok()?;
    let dataset: &dyn Dataset = &spool;
    for format in [OutputFormat::VCF, OutputFormat::BCF] {
        let mut writer = VariantWriter::new(Vec::new(), format);
        let written = dataset.copy_to(&mut writer).and_then(|()| writer.finish());
        if let Ok(read_back) = written.and_then(|(bytes, _)| Spool::read(input(&bytes)?)) {
            assert_eq!((&read_back as &dyn Dataset).records(), dataset.records());
        }
    }
    for &format in OutputFormat::ALL.iter().filter(|format| ["tsv", "haps", "pgen", "bgen"].contains(&format.name)) {
        let _ = dataset.copy_to(&mut VariantWriter::new(Vec::new(), format));
    }
    Some(spool)
}

/// Reads one of the small text formats, and uses what it gives.
pub fn texts(choice: u8, bytes: &[u8]) {
    let _ = read_some_text(choice, bytes);
}

fn read_some_text(choice: u8, bytes: &[u8]) -> Result<()> {
    let names = ["a", "F_b"].map(str::to_owned);
    match choice {
        0 | 1 => {
            let file = if choice == 0 { bytes.to_vec() } else { tar(&["chr1.map", "chr1.par.map"], bytes) };
            for map in read_map(input(&file)?)?.0.chromosomes.iter() {
                let distances = [0, 1000, 1_000_000, Position::MAX].map(|pos| map.cm(pos));
                assert!(distances.is_sorted() && distances.iter().all(|cm| cm.is_finite()), "{distances:?}");
            }
        }
        2 => {
            for chromosome in read_chain(input(bytes)?)?.0.chromosomes {
                for pos in [0, 1, 150, i32::MAX as Position] {
                    chromosome.lift(&Site::new(pos, ".\tAC\tA\t.\t.\t.").unwrap());
                }
            }
        }
        3 => drop(read_pedigree(input(bytes)?)?.0.sexes(&names)),
        4 => {
            let set = read_genes(input(bytes)?)?;
            let is_within = |gene: &Gene, part: &Span| gene.region.first <= part.first && part.last <= gene.region.last;
            assert!(set.genes.iter().all(|gene| gene.parts.iter().all(|part| is_within(gene, part))));
            assert!(set.find(&[&set.genes[0].name])?.contains(&&set.genes[0]));
            set.find(&names)?;
        }
        5 => {
            let text = read_list_text(input(bytes)?)?;
            let _ = read_variants(&text, "fuzz");
            excluded_samples(&text, "fuzz", &names)?;
            listed_samples(&text, "fuzz", &names)?;
        }
        6 => drop(Fasta::open(in_memory(bytes.to_vec()), "fuzz".to_owned())?.chromosome("1")?),
        8 => drop(Spool::read(input(&[SITES_HEADER.as_bytes(), bytes].concat())?)?),
        9 => drop(Spool::read(input(&[FIRST_SITES.as_bytes(), bytes].concat())?)?),
        10 => assert!(read_regions(input(bytes)?)?.iter().all(|region| region.first <= region.last)),
        11 => drop(read_ids(input(bytes)?)?),
        _ => {
            let list = tempfile::NamedTempFile::new()?;
            std::fs::write(&list, bytes)?;
            read_list(list.path(), &|path| path.extension().is_some_and(|ending| ending == "bam"))?;
        }
    }
    Ok(())
}

fn in_memory(bytes: Vec<u8>) -> FileLocation {
    FileLocation::Opener(Arc::new(move || Box::new(Cursor::new(bytes.clone()))))
}

/// Reads a BAM or a CRAM. The slices of a CRAM file are left out, since noodles decodes those.
pub fn reads(choice: u8, bytes: &[u8]) {
    let is_cram = choice % 2 == 1;
    let location = in_memory(if is_cram { [b"CRAM", bytes].concat() } else { bgzf(bytes) });
    let listed = ListedReadFile { location, name: "fuzz".to_owned(), sample: None, extents: None };
    let Ok(reads) = Reads::open("fuzz".to_owned(), &[listed], None) else { return };
    if is_cram {
        return;
    }
    for (name, _) in reads.files[0].contigs().iter().take(3) {
        let _ = reads.files[0].scan(None, name, Span::new(1, Position::MAX), |sample, read| {
            assert!(sample < reads.samples.len() && read.runs().all(|run| run.offset < read.bases.len()));
            Ok(())
        });
    }
}

/// Decodes a block of records, whose counts of samples and records are the first two bytes.
pub fn block(bytes: &[u8]) {
    let [samples, records, bytes @ ..] = bytes else { return };
    let parts = Vec::from_iter(bytes.splitn(3, |&byte| byte == BETWEEN_FILES));
    let read_part = |index: usize| {
        let part = parts.get(index).copied().unwrap_or_default();
        let is_compressed = index == Detail::Everything as usize;
        Ok(if is_compressed { zstd::encode_all(part, 1)? } else { part.to_vec() })
    };
    let _ = decode_block(read_part, (*records).into(), (*samples).into(), Detail::Everything);
}

//! Gives a fuzzer's bytes to each reader, behind whatever it could not guess.

use std::io::Cursor;
use std::sync::Arc;

use bytesize::ByteSize;

use super::*;
use crate::error::Result;
use crate::genome::{Dataset, Detail, Interrupt, Position, Site};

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

/// Parts the files of a set.
const BETWEEN_FILES: u8 = b'~';

pub fn input(bytes: &[u8]) -> Result<Input> {
    Input::within(&Allowance::new(ByteSize::mb(1), &Interrupt::default()), "fuzz", Cursor::new(bytes.to_vec()))
}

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

/// What is accepted is written in each format, and must come back with all its records.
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
    let spool = input(&file).and_then(Spool::read).ok()?;
    let dataset: &dyn Dataset = &spool;
    for format in [Format::Vcf, Format::Bcf] {
        let mut writer = VariantWriter::new(Vec::new(), format);
        let written = dataset.copy_to(&mut writer).and_then(|()| writer.finish());
        if let Ok(again) = written.and_then(|(bytes, _)| Spool::read(input(&bytes)?)) {
            assert_eq!((&again as &dyn Dataset).records(), dataset.records());
        }
    }
    let _ = dataset.copy_to(&mut TableWriter::new(Vec::new()));
    let _ = dataset.copy_to(&mut haps::HapsWriter::new(Vec::new(), false));
    Some(spool)
}

pub fn texts(choice: u8, bytes: &[u8]) {
    let _ = read_some_text(choice, bytes);
}

fn read_some_text(choice: u8, bytes: &[u8]) -> Result<()> {
    let names = ["a", "F_b"].map(str::to_owned);
    match choice {
        0 | 1 => {
            let file = if choice == 0 { bytes.to_vec() } else { tar(&["chr1.map", "chr1.par.map"], bytes) };
            for map in read_map(input(&file)?)?.0.chromosomes {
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
        4 => drop(read_genes(input(bytes)?)?),
        5 => drop(read_samples(input(bytes)?, &names)?),
        6 => drop(Fasta::open(location(bytes.to_vec()), "fuzz".to_owned())?.chromosome("1")?),
        _ => {
            let list = tempfile::NamedTempFile::new()?;
            std::fs::write(&list, bytes)?;
            read_list(list.path(), &|path| path.extension().is_some_and(|own| own == "bam"))?;
        }
    }
    Ok(())
}

fn location(bytes: Vec<u8>) -> Location {
    Location::Elsewhere(Arc::new(move || Box::new(Cursor::new(bytes.clone()))))
}

/// The slices of a CRAM file are left out, since noodles decodes those.
pub fn reads(choice: u8, bytes: &[u8]) {
    let is_cram = choice % 2 == 1;
    let location = location(if is_cram { [b"CRAM", bytes].concat() } else { bgzf(bytes) });
    let listed = Listed { location, name: "fuzz".to_owned(), sample: None, extents: None };
    let Some(reads) = Reads::open("fuzz".to_owned(), &[listed], None).ok().filter(|_| !is_cram) else { return };
    for (name, _) in reads.files[0].contigs().iter().take(3) {
        let _ = reads.files[0].scan(None, name, (1, Position::MAX), |sample, read| {
            assert!(sample < reads.samples.len() && read.runs().all(|run| run.offset < read.bases.len()));
            Ok(())
        });
    }
}

pub fn block(bytes: &[u8]) {
    let [samples, records, bytes @ ..] = bytes else { return };
    let parts = Vec::from_iter(bytes.splitn(3, |&byte| byte == BETWEEN_FILES));
    let part = |at: usize| {
        let own = parts.get(at).copied().unwrap_or_default();
        Ok(if at == 2 { zstd::encode_all(own, 1)? } else { own.to_vec() })
    };
    let _ = decode_block(part, (*records).into(), (*samples).into(), Detail::Everything);
}

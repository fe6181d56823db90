mod blocks;
mod keeping;
mod searches;

use proptest::prelude::*;
use tempfile::TempDir;

use super::writer::Limits;
use super::{DatasetKind, Label, Store, StoredDataset, View};
use crate::formats::testing::{body, spool};
use crate::formats::{Format, VariantWriter};
use crate::genome::random::{Seed, below, uniform};
use crate::genome::testing::mosaics;
use crate::genome::{Detail, Interrupt};

fn scratch() -> (TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open_or_create(&folder.path().join("store.db")).unwrap();
    (folder, store)
}

fn cohort(name: &str) -> Label {
    Label { name: name.to_owned(), kind: DatasetKind::Cohort, restricted: false }
}

const SMALL: Limits = Limits { records: 5, columns: 4, bytes: 1 << 20, tile_width: 32 };

/// So small that a few records span several blocks, and a few samples several tiles.
fn any_limits() -> impl Strategy<Value = Limits> {
    (1..40usize, 1..20usize, 1..12usize).prop_map(|(records, columns, words)| Limits {
        records,
        columns,
        tile_width: 32 * words,
        ..SMALL
    })
}

fn stored(store: &Store, name: &str, vcf: &str, limits: Limits) -> StoredDataset {
    let mut writer = store.writer(cohort(name)).unwrap();
    writer.limits = limits;
    store.dataset(writer.copy(&spool(vcf), None, &Interrupt::default()).unwrap()).unwrap()
}

fn exported(view: &View) -> Vec<String> {
    let mut writer = VariantWriter::new(Vec::new(), Format::Vcf);
    view.write_to(&mut writer, Detail::Everything).unwrap();
    body(writer.finish().unwrap().0)
}

/// A phased population on two chromosomes: shared segments, rare and nearly fixed alleles, a second ALT here and
/// there, deletions, a few missing calls, and haploid samples on X.
fn population(samples: usize, sites: usize, seed: u64) -> String {
    let (founders, mut stream) = (mosaics(2 * samples, sites, seed), Seed(seed).child(9).stream());
    let names: String = (0..samples).map(|sample| format!("\tS{sample}")).collect();
    let mut text = format!("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT{names}\n");
    let mut pos = 1;
    for site in 0..sites {
        let (chromosome, style) = (if 3 * site < 2 * sites { "1" } else { "X" }, below(&mut stream, 8));
        pos += 10_000 * below(&mut stream, 3);
        let info = if style == 4 { format!("END={}", pos + 95_000) } else { ".".to_owned() };
        text += &format!("{chromosome}\t{pos}\t.\tA\t{}\t.\t.\t{info}\tGT", if style == 3 { "C,G" } else { "C" });
        let odd_one = below(&mut stream, 2 * samples);
        for haplotype in (0..2 * samples).filter(|haplotype| chromosome != "X" || haplotype % 6 != 1) {
            text.push(if haplotype % 2 == 0 { '\t' } else { '|' });
            text.push(match style {
                _ if uniform(&mut stream) < 0.001 => '.',
                0 | 1 => ['0', '1'][usize::from(haplotype == odd_one)],
                2 => ['1', '0'][usize::from(haplotype == odd_one)],
                3 if founders.get(haplotype, site.saturating_sub(1)) => '2',
                _ => ['0', '1'][usize::from(founders.get(haplotype, site))],
            });
        }
        text.push('\n');
    }
    text
}

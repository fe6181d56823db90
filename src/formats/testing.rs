//! Small and random VCFs for tests.

use std::io::Cursor;

use proptest::prelude::*;

use super::{Format, Input, Spool, VariantWriter};
use crate::genome::Dataset;

pub fn input(bytes: impl AsRef<[u8]>) -> Input {
    Input::new("test", Cursor::new(bytes.as_ref().to_vec())).unwrap()
}

pub fn spool(bytes: impl AsRef<[u8]>) -> Spool {
    Spool::read(input(bytes)).unwrap()
}

/// A VCF from rows of `CHROM POS REF ALT FORMAT cell…`, separated by spaces. Samples are S0, S1 and so on.
pub fn vcf(picture: &str) -> String {
    let rows: Vec<Vec<&str>> = picture.lines().map(|line| line.split_whitespace().collect()).collect();
    let names: String = (0..rows[0].len() - 5).map(|sample| format!("\tS{sample}")).collect();
    let line = |row: &Vec<&str>| {
        format!("{}\t.\t{}\t.\t.\t.\t{}\n", row[..2].join("\t"), row[2..4].join("\t"), row[4..].join("\t"))
    };
    let body: String = rows.iter().map(line).collect();
    format!("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT{names}\n{body}")
}

pub fn written(dataset: &dyn Dataset, format: Format) -> Vec<u8> {
    let mut writer = VariantWriter::new(Vec::new(), format);
    dataset.copy_to(&mut writer).unwrap();
    writer.finish().unwrap().0
}

/// The lines of a VCF after its header.
pub fn body(text: impl AsRef<[u8]>) -> Vec<String> {
    String::from_utf8_lossy(text.as_ref()).lines().filter(|line| !line.starts_with('#')).map(str::to_owned).collect()
}

const HEADER: &str = r#"##fileformat=VCFv4.2
##INFO=<ID=DP,Number=1,Type=Integer,Description="Depth, \"raw\"">
##INFO=<ID=AF,Number=.,Type=Float,Description="Frequency">
##INFO=<ID=DB,Number=0,Type=Flag,Description="Known">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">
##FORMAT=<ID=GL,Number=.,Type=Float,Description="Likelihoods">
##FORMAT=<ID=PL,Number=.,Type=Integer,Description="Likelihoods">
"#;

fn any_record(samples: usize) -> impl Strategy<Value = String> {
    let site = "(\\.|rs[1-9]{1,20})\t[ACGT]{1,18}";
    let notes =
        "(\\.|30|0\\.5)\t(\\.|PASS|q10;s50)\t(\\.|DP=-?[1-9][0-9]{0,6}(;AF=0\\.25,\\.)?(;DB)?(;GENE=[A-Z]{1,20})?)";
    let kinds = (prop::sample::select(vec![0usize, 1, 1, 1, 2, 11, 70]), 0..4usize, any::<bool>());
    kinds.prop_flat_map(move |(alts, style, fields)| {
        let allele = prop_oneof![20 => Just("0".to_owned()), 8 => (0..=alts).prop_map(|a| a.to_string()), 1 => Just(".".to_owned())];
        let separator = [["/", "/", "/"], ["|", "|", "|"], ["/", "|", "|"], ["/", "|", ""]][style];
        let rest = if fields { ":(\\.|[1-9][0-9]{0,5}):(\\.|-0\\.5,-12,0):(\\.|0,200,\\.):(\\.|[a-z]{1,17})" } else { "" };
        let cell = (allele.clone(), prop::sample::select(separator.to_vec()), allele, rest)
            .prop_map(|(a, mark, b, rest)| if mark.is_empty() { format!("{a}{rest}") } else { format!("{a}{mark}{b}{rest}") });
        (site, notes, prop::collection::vec(cell, samples)).prop_map(move |(site, notes, cells)| {
            let alts = if alts == 0 { ".".to_owned() } else { (1..=alts).map(|n| "T".repeat(n)).collect::<Vec<_>>().join(",") };
            format!("{site}\t{alts}\t{notes}\t{}\t{}", if fields { "GT:DP:GL:PL:XT" } else { "GT" }, cells.join("\t"))
        })
    })
}

/// A sorted VCF of two chromosomes with every kind of record, in the very spelling that BCF gives back.
pub fn any_vcf() -> impl Strategy<Value = String> {
    let rows = |samples| prop::collection::vec((0..20_000u32, any_record(samples)), 0..24);
    (1..40usize).prop_flat_map(move |samples| (Just(samples), rows(samples))).prop_map(|(samples, rows)| {
        let names: String = (0..samples).map(|sample| format!("\tS{sample}")).collect();
        let mut text = format!("{HEADER}#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT{names}\n");
        let mut pos = 1;
        for (at, (gap, row)) in rows.iter().enumerate() {
            pos += gap * (gap % 4).min(1);
            text += &format!("{}\t{pos}\t{row}\n", if at < 14 { "chr2" } else { "X" });
        }
        text
    })
}

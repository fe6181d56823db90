//! Published panels, in the folders and formats that they come in.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::Result;
use crate::formats::testing::{body, input, vcf, written};
use crate::formats::{Input, OutputFormat, Spool};
use crate::genome::Dataset;

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn read(path: &Path) -> Result<Spool> {
    Spool::read(Input::open(path)?)
}

fn refusal(files: &[(&str, &str)]) -> String {
    read(folder(files).path()).err().expect("the folder is refused").to_string()
}

/// The samples, and then each record's chromosome, position, INFO and cells.
fn picture(spool: &Spool) -> Vec<String> {
    let row = |line: &String| {
        let columns: Vec<&str> = line.split('\t').collect();
        [&columns[..2], &columns[7..8], &columns[9..]].concat().join(" ")
    };
    let rows = body(written(spool, OutputFormat::VCF));
    [spool.header().samples.join(" ")].into_iter().chain(rows.iter().map(row)).collect()
}

fn named_vcf(samples: &str, picture: &str) -> String {
    let text = vcf(picture);
    let (start, rest) = text.split_once("\tS0").unwrap();
    let (_, records) = rest.split_once('\n').unwrap();
    format!("{start}\t{}\n{records}", samples.replace(' ', "\t"))
}

const SITES: &str = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n2\t5\t.\tA\tC\t.\t.\t.\n";

#[test]
fn what_comes_with_a_panel_is_passed_over_and_named() {
    let others = [
        ("0.sites.vcf", SITES),
        ("families.ped", "F1 a 0 0 1 0 A A\n"),
        ("genetic_map_chr2.txt", "position rate cM\n5 1 0\n"),
        ("mask.bed", "2\t0\t100\n"),
        ("samples.panel", "sample\tpop\tgender\na\tCEU\tmale\n"),
        ("samples.xlsx", "PK\x03\x04 a workbook"),
        ("sequence.index", "##FileDate=20150303\n#FASTQ\tMD5\n"),
        ("snps.txt", "rs1\t2\t5\tA\tC\n"),
        ("sites.tsv", "#CHROM\tPOS\n2\t5\n"),
        ("ref.chr2.m3vcf", "##fileformat=M3VCF\n"),
    ];
    let chr2 = named_vcf("a b", "2 5 A C GT 0|1 1|1");
    for other in others {
        let spool = read(folder(&[("chr2.vcf", &chr2), other]).path()).unwrap();
        assert_eq!(picture(&spool), ["a b", "2 5 . 0|1 1|1"]);
        assert_eq!(spool.repairs(), [format!("passed over what holds no genotypes to read: {}", other.0)]);
    }
    let only_sites = read(folder(&[("a.vcf", SITES), ("b.vcf", &SITES.replace("\n2", "\n3"))]).path()).unwrap();
    assert_eq!(only_sites.chromosomes().len(), 2);
}

#[test]
fn a_file_that_may_be_a_chromosome_is_never_passed_over() {
    let chr2 = named_vcf("a b", "2 5 A C GT 0|1 1|1");
    for (name, text, cause) in [
        ("chr3.vcf.gz", "", "empty"),
        ("chr3.vcf.gz", "<html>404</html>", "web page"),
        ("chr3.bref3", "Not found", "not a VCF"),
        ("chr3.m3vcf", "##fileformat=M3VCF\n", "m3vcftools convert"),
        ("chr3.haps", "3 rs1 5 A C 0 1 1 1\n", "chr3.sample"),
        ("chr3.vcf", &named_vcf("a", "3 5 A C GT 0|1"), "it lacks 1 of them, and has 0 others"),
        ("chrX.vcf", &named_vcf("c d", "X 5 A C GT 0|1 0|0"), "it lacks 2 of them, and has 2 others"),
    ] {
        let message = refusal(&[("chr2.vcf", &chr2), (name, text)]);
        assert!(message.contains(name) && message.contains(cause), "{message}");
    }
    assert!(refusal(&[("a.txt", "x"), ("b.txt", "y")]).contains("none of its files holds genotypes (a.txt, b.txt)"));
}

#[test]
fn each_call_stays_with_its_sample_whatever_a_file_has() {
    let files = [
        ("Y.vcf", named_vcf("c a", "Y 5 A C GT 1 0")),
        ("autosome.vcf", named_vcf("a b c", "2 5 A C GT 0|1 1|1 0|0")),
        ("chr3.vcf", named_vcf("c a b", "3 5 A C GT:DP 0|1:3 1/0:1 1|1:2")),
        ("mt.vcf", named_vcf("d c b a", "MT 5 A C GT 1 1 0 0").replace(".\tGT", "AC=2\tGT")),
        ("x_nonpar.vcf", named_vcf("b a", "X 5000000 A C GT 0|1 1")),
        ("x_par1.vcf", named_vcf("b c a", "X 70000 A C GT 0|1 1|0 1|1")),
        ("x_par2.vcf", named_vcf("a b c", "X 155000000 A C GT 0|0 0|1 1|1")),
    ];
    let spool = read(folder(&files.each_ref().map(|(name, text)| (*name, text.as_str()))).path()).unwrap();
    let expected = [
        "a b c",
        "Y 5 . 0 . 1",
        "2 5 . 0|1 1|1 0|0",
        "3 5 . 1/0:1 1|1:2 0|1:3",
        "MT 5 AC=1 0 0 1",
        "X 70000 . 1|1 0|1 1|0",
        "X 5000000 . 1 0|1 .|.",
        "X 155000000 . 0|0 0|1 1|1",
    ];
    assert_eq!(picture(&spool), expected);
    let absences: Vec<_> = spool.header().absent_samples().map(|absent| (absent.chromosome, absent.count)).collect();
    assert_eq!(absences, [("Y".to_owned(), 1), ("X".to_owned(), 1)]);
}

const IMPUTE_FILES: [(&str, &str); 5] = [
    ("Ref.sample", "ID POP GROUP SEX\na CEU EUR male\nb CEU EUR female\n"),
    ("Ref_chr2.hap", "0 1 1 1\n"),
    ("Ref_chr2.legend", "id position a0 a1\nrs1 5 A C\n"),
    ("Ref_chr10.hap", "0 0 1 0\n"),
    ("Ref_chr10.legend", "id position a0 a1\nrs2 7 G T\n"),
];

#[test]
fn impute_files_share_one_sample_file() {
    let panel = folder(&[&IMPUTE_FILES[..], &[("study.sample", "ID\nx\ny\n")]].concat());
    assert_eq!(picture(&read(panel.path()).unwrap()), ["a b", "2 5 . 0|1 1|1", "10 7 . 0|0 1|0"]);
    let one_file = panel.path().join("Ref_chr2.hap");
    assert_eq!(picture(&read(&one_file).unwrap()), ["a b", "2 5 . 0|1 1|1"]);
    assert!(Input::companions(&one_file).contains(&panel.path().join("Ref.sample")));
}

#[test]
fn the_sample_file_of_other_haplotypes_is_not_borrowed() {
    let haps = "1 rs1 5 A C 0 1\n";
    let files = folder(&[("chr1.haps", haps), ("chr1.sample", "ID\na\n"), ("chr10.haps", haps)]);
    assert!(read(&files.path().join("chr10.haps")).err().unwrap().to_string().contains("chr10.sample beside it"));
}

#[test]
fn several_files_as_arguments_are_the_dataset_of_their_folder() {
    let panel = folder(&IMPUTE_FILES);
    let paths = ["Ref_chr10.hap", "Ref_chr2.hap"].map(|name| panel.path().join(name));
    let read_all = |paths: &[PathBuf]| Spool::read(Input::open_all(paths)?);
    assert_eq!(read_all(&paths).unwrap().fingerprint(), read(panel.path()).unwrap().fingerprint());

    let elsewhere = folder(&[("chr3.vcf", &named_vcf("b a", "3 5 A C GT 0|1 1|1"))]);
    let both = read_all(&[paths[1].clone(), elsewhere.path().to_owned()]).unwrap();
    assert_eq!((&both as &dyn Dataset).records(), 2);
    let missing = read_all(&[paths[0].clone(), "absent.vcf".into()]).err().unwrap();
    assert!(missing.to_string().contains("cannot open absent.vcf"));
}

#[test]
fn a_format_that_is_not_read_is_named_with_its_converter() {
    let msav = zstd::encode_all(&b"SAV\x02\x00\xe0\x08\x00\x00##subfileformat=MVCFv3.0\n"[..], 1).unwrap();
    let bgen = [&[20, 0, 0, 0, 20][..], &[0; 11], b"bgen", &[0; 4]].concat();
    for (name, bytes, format, command) in [
        ("a", &msav[..], "msav", "sav export"),
        ("a", b"##fileformat=M3VCF\n##version=1.2\n", "m3vcf", "m3vcftools convert"),
        ("a", &bgen, "BGEN", "plink2 --bgen"),
        ("a", b"\x6c\x1b\x20\x00", ".pgen", "plink2 --pfile"),
        ("a.gen.gz", b"20 rs1 5 A C 1 0 0 0 1 0\n", ".gen", "plink2 --gen"),
        ("a.gen", b"20 rs1 5 A C 0.9 0.1 0 0 1 0\n", ".gen", "plink2 --gen"),
        ("a.tped", b"20 rs1 0 5 A C A A\n", ".tped", "plink2 --tfile"),
    ] {
        let file = Input::new(name, std::io::Cursor::new(bytes.to_vec())).unwrap();
        let message = Spool::read(file).err().unwrap().to_string();
        assert!(message.contains(format) && message.contains(command), "{message}");
    }
}

#[test]
fn an_exported_msav_gives_its_genotypes() {
    let header = "##subfileformat=MVCFv3.0\n##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n";
    let records = "X 5 . A <BLOCK> . . END=9;VARIANTS=2;REPS=3 UHM 0,1 2\n\
                   X 5 . A C . . AC=2;UHA=0,1,1\n\
                   X 9 . G T . . UHA=1,0,0\n\
                   X 12 . A <BLOCK> . . END=12;VARIANTS=1;REPS=2 UHM 1,1 0\n\
                   X 12 . A G . . UHA=0,1\n";
    let read = |records: &str| Spool::read(input(format!("{header}{records}").replace(' ', "\t")));
    assert_eq!(picture(&read(records).unwrap()), ["a b", "X 5 AC=2 0|1 1", "X 9 . 1|0 0", "X 12 . 1|1 0"]);
    assert!(read(&records.replace("1,0,0", "1,0")).err().unwrap().to_string().contains("(X:9): its UHA lacks"));
    assert!(read("X 5 . A C . . UHA=0,1\n").err().unwrap().to_string().contains("before any block"));
}

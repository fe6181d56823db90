//! A result's fields are true of it, its header says how it was made, and other tools can take it as it comes.

use std::process::Stdio;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use super::outside::outside;
use super::*;
use crate::server::client::Server;

const SEEDS: std::ops::Range<u64> = 0..12;
const QUICK: &str = "--burn-in 1 --iterations 2 --states 16";

const COUNTS: [&str; 8] = ["AC", "AN", "AF", "NS", "AC_Het", "AC_Hom", "AC_Hemi", "MAF"];
const FORMAT_KEYS: [&str; 7] = ["HDS", "AP1:AP2", "XP", "PGT:PID", "PS", "DP", "GQ"];

const DECLARATIONS: &str = "INFO/AC/A/Integer INFO/AN/1/Integer INFO/AF/A/Float INFO/NS/1/Integer INFO/AC_Het/A/Integer
    INFO/AC_Hom/A/Integer INFO/AC_Hemi/A/Integer INFO/MAF/1/Float INFO/DP/1/Integer FORMAT/DP/1/Integer
    FORMAT/GQ/1/Integer FORMAT/HDS/./Float FORMAT/AP1/A/Float FORMAT/AP2/A/Float FORMAT/XP/P/Integer
    FORMAT/PGT/1/String FORMAT/PID/1/String FORMAT/PS/1/Integer FORMAT/GT/1/String";

/// Draws records with any ploidy, phase, missing alleles and fields. Their counts are wrong, and their values by
/// haplotype right. INFO and FORMAT share `DP` before GT is declared, and the contig has no length.
fn random_vcf(seed: u64) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let samples = random.random_range(2..30);
    let mut text = "##fileformat=VCFv4.2\n##contig=<ID=1>\n".to_owned();
    for declaration in DECLARATIONS.split_whitespace() {
        let [section, id, number, kind] = declaration.split('/').collect::<Vec<_>>()[..] else { unreachable!() };
        text += &format!("##{section}=<ID={id},Number={number},Type={kind},Description=\"{id}\">\n");
    }
    text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
    text.extend((0..samples).map(|sample| format!("\tS{sample}")));
    for record in 0..60 {
        let alts = [1, 1, 1, 2, 3][random.random_range(0..5)];
        let counts: String = COUNTS.iter().filter(|_| random.random_bool(0.7)).map(|key| format!(";{key}=1")).collect();
        let keys: Vec<&str> = FORMAT_KEYS.into_iter().filter(|_| random.random_bool(0.5)).collect();
        let alt = ["C", "G", "T"][..alts].join(",");
        let format = [&["GT"], &keys[..]].concat().join(":");
        text += &format!("\n1\t{}\t.\tA\t{alt}\t.\t.\tDP=5{counts}\t{format}", 1000 * (record + 1));
        for sample in 0..samples {
            let ploidy = if sample % 7 == 6 { 1 } else { 2 };
            let alleles: Vec<usize> = (0..ploidy).map(|_| random.random_range(0..=alts)).collect();
            let written =
                alleles.iter().map(|allele| if random.random_bool(0.05) { ".".into() } else { allele.to_string() });
            let written: Vec<String> = written.collect();
            text += &format!("\t{}", written.join(if random.random_bool(0.7) { "|" } else { "/" }));
            for key in keys.iter().flat_map(|keys| keys.split(':')) {
                text += &format!(":{}", true_value(key, &alleles, alts).unwrap_or_else(|| (record / 4).to_string()));
            }
        }
    }
    text + "\n"
}

/// The value that a field by haplotype has for these alleles.
fn true_value(key: &str, alleles: &[usize], alts: usize) -> Option<String> {
    let dosages =
        |allele: &usize| Vec::from_iter((1..=alts).map(|alt| if alt == *allele { "0.9" } else { "0" })).join(",");
    let numbers = Vec::from_iter(alleles.iter().map(usize::to_string));
    match key {
        "HDS" => Some(Vec::from_iter(alleles.iter().map(dosages)).join(",")),
        "AP1" => Some(dosages(&alleles[0])),
        "AP2" => Some(alleles.get(1).map_or(".".to_owned(), dosages)),
        "XP" => Some(numbers.join(",")),
        "PGT" => Some(numbers.join("|")),
        _ => None,
    }
}

fn counts_in(record: &str) -> Vec<(&str, Vec<f64>)> {
    let entries = record.split('\t').nth(7).unwrap().split(';').filter_map(|entry| entry.split_once('='));
    let counts = entries.filter(|(key, _)| COUNTS.contains(key));
    counts.map(|(key, values)| (key, values.split(',').map(|value| value.parse().unwrap()).collect())).collect()
}

fn are_close(found: &[f64], expected: &[f64]) -> bool {
    found.len() == expected.len() && found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 2e-6)
}

/// Counts one call at a time.
fn slow_count(key: &str, calls: &[Vec<usize>], alts: usize) -> Vec<f64> {
    let copies = |allele: usize, is_counted: fn(&[usize]) -> bool| {
        calls.iter().filter(|call| is_counted(call)).flatten().filter(|&&called| called == allele).count() as f64
    };
    let by_alt = |is_counted| Vec::from_iter((1..=alts).map(|alt| copies(alt, is_counted)));
    let total = calls.iter().flatten().count() as f64;
    match key {
        "AC" => by_alt(|_| true),
        "AC_Het" => by_alt(|call| call.len() == 2 && call[0] != call[1]),
        "AC_Hom" => by_alt(|call| call.len() == 2 && call[0] == call[1]),
        "AC_Hemi" => by_alt(|call| call.len() == 1),
        "AF" => by_alt(|_| true).iter().map(|copies| copies / total).collect(),
        "AN" => vec![total],
        "NS" => vec![calls.len() as f64],
        _ => {
            let mut by_allele = Vec::from_iter((0..=alts).map(|allele| copies(allele, |_| true)));
            by_allele.sort_by(f64::total_cmp);
            vec![by_allele[alts - 1] / total]
        }
    }
}

/// Gives a folder with a random `in.vcf`, and its result `out.vcf`.
fn phased_at_random(seed: u64) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in.vcf"), random_vcf(seed)).unwrap();
    let keeps_phase = if seed.is_multiple_of(3) { " --keep-phase" } else { "" };
    run(&folder, &format!("phase in.vcf -o out.vcf {QUICK}{keeps_phase}"));
    folder
}

#[test]
fn counts_and_values_by_haplotype_agree_with_the_genotypes_of_random_records() {
    for seed in SEEDS {
        let folder = phased_at_random(seed);
        let mut values_seen = 0;
        let mut values_kept = 0;
        for (given, record) in records(&read(&folder, "in.vcf")).iter().zip(records(&read(&folder, "out.vcf"))) {
            let columns: Vec<&str> = record.split('\t').collect();
            let alts = columns[4].split(',').count();
            let alleles = |cell: &&str| {
                cell.split(':').next().unwrap().split('|').map(|allele| allele.parse().unwrap()).collect()
            };
            let calls: Vec<Vec<usize>> = columns[9..].iter().map(alleles).collect();
            assert_eq!(counts_in(&record).len(), counts_in(given).len());
            for (key, values) in counts_in(&record) {
                assert!(are_close(&values, &slow_count(key, &calls, alts)), "seed {seed}, {key}: {record}");
            }
            for (cell, call) in columns[9..].iter().zip(&calls) {
                for (key, value) in columns[8].split(':').zip(cell.split(':')) {
                    let Some(expected) = true_value(key, call, alts) else { continue };
                    assert!(value == expected || value == ".", "seed {seed}, {key} of {cell}: {record}");
                    values_seen += 1;
                    values_kept += usize::from(value != ".");
                }
            }
        }
        assert!(2 * values_kept > values_seen, "seed {seed}: only {values_kept} of {values_seen} values were kept");
    }
}

#[test]
#[ignore = "needs bcftools"]
fn bcftools_changes_no_count_in_the_result_of_random_records() {
    for seed in SEEDS {
        let folder = phased_at_random(seed);
        let recounted = outside(&folder, &format!("bcftools +fill-tags out.vcf -- -t {}", COUNTS.join(",")));
        let ours = records(&read(&folder, "out.vcf"));
        assert_eq!(records(&recounted).len(), ours.len());
        for (ours, theirs) in ours.iter().zip(records(&recounted)) {
            for (key, values) in counts_in(ours) {
                let (_, expected) = counts_in(&theirs).into_iter().find(|(other, _)| *other == key).unwrap();
                assert!(are_close(&values, &expected), "seed {seed}, {key}:\n{ours}\n{theirs}");
            }
        }
    }
}

#[test]
#[ignore = "needs plink1.9"]
fn old_plink_finds_the_same_genotypes_in_our_bcf_as_in_our_vcf() {
    let folder = phased_at_random(1);
    run(&folder, &format!("phase in.vcf -o out.bcf {QUICK}"));
    let [from_vcf, from_bcf] = ["vcf", "bcf"].map(|format| {
        outside(&folder, &format!("plink1.9 --{format} out.{format} --biallelic-only strict --recode --memory 500"));
        read(&folder, "plink.ped")
    });
    assert!(from_bcf == from_vcf && from_bcf.contains(" A C "), "{from_bcf}");
}

/// Parts a result into its command and all else.
fn command_and_rest(result: &str) -> (String, Vec<&str>) {
    let command = result.lines().find_map(|line| line.strip_prefix("##haploom_command=")).unwrap();
    (command.to_owned(), result.lines().filter(|line| !line.starts_with("##haploom_command=")).collect())
}

#[test]
fn the_header_has_a_command_that_makes_the_result_again_and_is_otherwise_the_same_on_a_server() {
    let folder = demo_files();
    let odd_name = "Bob's \"panel\" <1>,\t$HOME\n#CHROM.vcf";
    fs::copy(folder.path().join("panel.vcf"), folder.path().join(odd_name)).unwrap();
    let job = "impute study.vcf --map map --min-r2 0.3 --fields HDS,GP --seed 8675309 --keep-phase --burn-in 1 --iterations 2";
    let result =
        output(command(&folder, &format!("{job} --threads 1 --report report.json -o -")).args(["--panel", odd_name]));
    let (written, rest) = command_and_rest(&result);
    let expected =
        r#"haploom impute study.vcf --map map --panel $'Bob\x27s "panel" <1>,\x09$HOME\x0a#CHROM.vcf' --burn-in 1"#;
    assert_eq!(written, format!("{expected} --fields GP,HDS --iterations 2 --keep-phase --min-r2 0.3 --seed 8675309"));
    assert!(rest.contains(&"##haploom_seed=8675309"));
    let report: Value = serde_json::from_str(&read(&folder, "report.json")).unwrap();
    for input in report["inputs"].as_array().unwrap() {
        let [role, fingerprint] = ["role", "fingerprint"].map(|key| input[key].as_str().unwrap());
        assert!(rest.contains(&format!("##haploom_{role}_fingerprint={fingerprint}").as_str()), "{role}");
    }

    let script = format!("haploom() {{ \"$0\" \"$@\"; }}; {written} -o -");
    let mut again = Command::new("bash");
    assert!(output(again.args(["-c", &script, env!("CARGO_BIN_EXE_haploom")]).current_dir(&folder)) == result);

    let token = run(&folder, "token create lab --scope admin");
    let server = Server::start(folder.path(), &[]);
    let mut remote = command(&folder, &format!("{job} --panel panel.vcf -o - --server http://{}", server.address));
    let served = output(remote.env("HAPLOOM_TOKEN", token.trim()).env("NO_PROXY", "*"));
    assert!(command_and_rest(&served).1 == rest && command_and_rest(&served).0.contains(" --panel panel-"));
    assert!(!served.contains(token.trim()) && !served.contains(&server.address));
}

#[test]
fn a_command_ends_without_a_word_when_its_reader_has_left() {
    let folder = demo_files();
    fs::write(folder.path().join("genes.bed"), "20\t1000000\t1010000\tA\n").unwrap();
    run(&folder, "import map map --name map");
    run(&folder, "phase study.vcf --preset fast --fields PP -o phased.vcf");
    // Without frequencies from outside, so few samples draw a warning.
    let phased = fs::read_to_string(folder.path().join("phased.vcf")).unwrap();
    fs::write(folder.path().join("phased.vcf"), phased.replace("\t.\tGT:PP", "\tPOP=0.001\tGT:PP")).unwrap();
    let commands = [
        "list",
        "inspect study.vcf --json",
        "export cohort -o -",
        "export map -o -",
        "compound-hets phased.vcf --genes genes.bed --af-field POP",
        "phase study.vcf --preset fast -o -",
    ];
    for arguments in commands {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let done = command(&folder, arguments).stdout(Stdio::from(writer)).output().unwrap();
        assert_eq!((done.status.code(), &*String::from_utf8_lossy(&done.stderr)), (Some(141), ""), "{arguments}");
    }
}

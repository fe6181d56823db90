//! The checks of genotypes on PLINK files, and beside PLINK's.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;

use super::*;

fn report(folder: &TempDir, arguments: &str) -> Value {
    run(folder, &format!("{arguments} --report report.json"));
    serde_json::from_str(&read(folder, "report.json")).unwrap()
}

fn finding<'a>(report: &'a Value, code: &str) -> Option<&'a Value> {
    report["findings"].as_array().unwrap().iter().find(|finding| finding["code"] == code)
}

#[test]
fn the_families_of_a_fam_are_mentioned_until_they_are_used() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    write("trio.bim", b"1 a 0 100 A C\n1 b 0 200 A C\n");
    write("trio.bed", &[0x6c, 0x1b, 1, 0b10_11_00, 0b10_10_11]);
    write("trio.fam", b"F dad gone 0 1 -9\nF mum 0 0 2 -9\nF kid dad mum 1 -9\n");
    let unused = report(&folder, "phase trio.bed -o phased.vcf");
    let message = finding(&unused, "unused_families").unwrap()["message"].as_str().unwrap();
    assert!(message.contains("a parent for 1 sample,"), "{message}");
    for arguments in ["qc trio.bed --pedigree trio.fam", "qc phased.vcf"] {
        assert_eq!(finding(&report(&folder, arguments), "unused_families"), None, "{arguments}");
    }
}

/// The rows of one of PLINK's tables, each by the names of its columns.
fn plink_table(folder: &TempDir, name: &str) -> Vec<HashMap<String, String>> {
    let text = read(folder, name);
    let mut rows = text.lines().map(|line| line.trim_start_matches('#').split('\t').map(str::to_owned));
    let columns = rows.next().unwrap();
    rows.map(|row| columns.clone().zip(row).collect()).collect()
}

/// PLINK writes six significant digits.
fn assert_close(ours: &Value, theirs: &str) {
    assert!((ours.as_f64().unwrap() - theirs.parse::<f64>().unwrap()).abs() < 1e-5, "{ours} and {theirs}");
}

fn sorted<'a>(first: &'a str, second: &'a str) -> [&'a str; 2] {
    [first.min(second), first.max(second)]
}

#[test]
#[ignore = "needs plink2 and the shared data"]
fn hapmap_has_the_statistics_of_plink_and_the_parents_of_its_fam() {
    let folder = tempfile::tempdir().unwrap();
    for file in ["ceu.bed", "ceu.bim", "ceu.fam"] {
        fs::copy(crate::shared(&format!("data/array/hapmap3/{file}")), folder.path().join(file)).unwrap();
    }
    let ours = report(&folder, "qc ceu.bed");
    let arguments = "--bfile ceu --nonfounders --missing --het --make-king-table --memory 1000 --threads 1";
    output(Command::new("plink2").args(arguments.split(' ')).current_dir(&folder));

    let samples = ours["samples"].as_array().unwrap();
    let missing = plink_table(&folder, "plink2.smiss");
    let heterozygosity = plink_table(&folder, "plink2.het");
    assert_eq!([samples.len(), missing.len(), heterozygosity.len()], [165; 3]);
    for (number, sample) in samples.iter().enumerate() {
        assert_close(&sample["missing"], &missing[number]["F_MISS"]);
        assert_close(&sample["inbreeding"], &heterozygosity[number]["F"]);
    }

    let king = plink_table(&folder, "plink2.kin0");
    let king: HashMap<_, _> = king.iter().map(|row| (sorted(&row["IID1"], &row["IID2"]), row)).collect();
    let mut found = BTreeSet::new();
    for pair in ours["related"].as_array().unwrap() {
        let names = sorted(pair["samples"][0].as_str().unwrap(), pair["samples"][1].as_str().unwrap());
        assert_close(&pair["kinship"], &king[&names]["KINSHIP"]);
        // PLINK's share is also of the records without an ALT allele, which are no markers.
        let opposites = pair["ibs0"].as_f64().unwrap() * pair["markers"].as_f64().unwrap();
        let records: f64 = king[&names]["NSNP"].parse().unwrap();
        assert_close(&Value::from(opposites / records), &king[&names]["IBS0"]);
        assert_eq!(pair["relationship"], "parent_child");
        found.insert(names);
    }
    let fam = read(&folder, "ceu.fam");
    let mut in_fam = BTreeSet::new();
    for line in fam.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        in_fam.extend(words[2..4].iter().map(|parent| sorted(words[1], parent)).filter(|pair| king.contains_key(pair)));
    }
    assert_eq!(found, in_fam);
    assert!(found.len() > 2 * 44);
}

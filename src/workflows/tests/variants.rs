//! Jobs on variants, chromosomes and likelihoods that are written otherwise than the panel or the standard has them.

use super::*;
use crate::formats::testing::input;
use crate::formats::{Fasta, FileLocation, read_chain};
use crate::genome::testing::mosaics;

/// Twelve SNPs that a study and its panel share, from position 1,000 on, with these calls.
fn shared(chromosome: &str, calls: &str) -> String {
    String::from_iter((1..=12).map(|site| format!("{chromosome} {} A C GT {calls}\n", 1000 * site)))
}

/// Gives each record that `is_wanted` by position as `POS REF ALT ORIGIN`, and each sample's copies of each ALT.
fn picture(trial: &Trial, is_wanted: impl Fn(u32) -> bool) -> Vec<String> {
    let copies = |cell: &String| {
        let mut alleles: Vec<&str> = cell.split(':').next().unwrap().split('|').collect();
        alleles.sort_unstable();
        alleles.join("/")
    };
    let line = |row: Vec<String>| {
        let origin = row[7].split(';').rfind(|key| key.contains("TYPED") || *key == "IMPUTED").unwrap_or(".");
        format!("{} {} {} {origin} {}", row[1], row[3], row[4], Vec::from_iter(row[9..].iter().map(copies)).join(" "))
    };
    trial.rows().into_iter().filter(|row| is_wanted(row[1].parse().unwrap())).map(line).collect()
}

/// Imputes three samples from a panel of two, and gives the records before the shared SNPs.
fn imputed(study: &str, panel: &str) -> Vec<String> {
    let study = vcf(&format!("{study}\n{}", shared("1", "0/1 0/0 1/1")));
    let panel = vcf(&format!("{panel}\n{}", shared("1", "0|1 1|0")));
    picture(&Trial::new(&IMPUTE, &study, Some(&panel)), |pos| pos < 1000)
}

#[test]
fn an_mnp_types_the_panels_snps() {
    let panel = "1 10 A G GT 0|0 0|1\n1 12 C T GT 0|0 0|1";
    assert_eq!(imputed("1 10 ATC GTT GT 1/1 0/1 0/0", panel), ["10 A G TYPED 1/1 0/1 0/0", "12 C T TYPED 1/1 0/1 0/0"]);
    assert_eq!(
        imputed("1 10 ATC GTT,GTC GT 1/2 0/2 0/1", panel),
        ["10 A G TYPED 1/1 0/1 0/1", "12 C T TYPED 0/1 0/0 0/1"]
    );
    assert_eq!(
        imputed("1 10 AT GG GT 1/1 0/1 0/0", "1 10 A G GT 0|0 0|1"),
        ["10 AT GG TYPED_ONLY 1/1 0/1 0/0", "10 A G TYPED 1/1 0/1 0/0"]
    );
}

#[test]
fn snps_type_the_panels_mnp_and_stay_only_if_they_say_more() {
    let panel = "1 10 AC GT GT 0|0 0|1";
    assert_eq!(imputed("1 10 A G GT 1/1 0/1 ./.\n1 11 C T GT 1/1 0/1 1/1", panel), ["10 AC GT TYPED 1/1 0/1 1/1"]);
    assert_eq!(imputed("1 10 A G GT 1/1 0/1 0/0\n1 11 T C GT 0/0 0/1 1/1", panel), ["10 AC GT TYPED 1/1 0/1 0/0"]);
    assert_eq!(
        imputed("1 10 A G GT 1|1 0|1 1|1\n1 11 C T GT 1|1 0|0 0|1", panel),
        ["10 A G TYPED_ONLY 1/1 0/1 1/1", "10 AC GT TYPED 1/1 0/0 0/1", "11 C T TYPED_ONLY 1/1 0/0 0/1"]
    );
    assert_eq!(
        imputed("1 11 C T GT 1/1 0/1 0/0", panel),
        ["10 AC GT TYPED 1/1 0/1 0/0", "11 C T TYPED_ONLY 1/1 0/1 0/0"]
    );
    assert_eq!(
        imputed("1 10 A G GT 1/1 1/1 0/0\n1 11 C T GT 1/1 0/0 0/0", "1 10 AC GC,GT GT 0|1 0|2")[0],
        "10 AC GC,GT TYPED 2/2 1/1 0/0"
    );
}

#[test]
fn an_x_in_parts_gives_the_records_of_the_whole_one() {
    let truth = mosaics(80, 400, 3);
    let whole = |samples, step, call: fn(usize, usize, [u8; 2]) -> String| {
        cohort(&truth, samples, step, call).replace("\n1\t", "\nX\t")
    };
    // The first part ends with GRCh37's first pseudo-autosomal region, and the last has a few markers.
    let in_parts = |text: &str, [first, rest, last]: [&str; 3]| {
        let renamed = |line: &str| match line.strip_prefix("X\t") {
            Some(tail) => match tail[..tail.find('\t').unwrap()].parse().unwrap() {
                0..2_700_000 => format!("{first}\t{tail}\n"),
                2_700_000..3_900_000 => format!("{rest}\t{tail}\n"),
                _ => format!("{last}\t{tail}\n"),
            },
            None => format!("{line}\n"),
        };
        String::from_iter(text.lines().map(renamed))
    };
    let study = whole(0..8, 4, unphased);
    let panel = whole(8..40, 1, phased);
    let expected = Trial::new(&IMPUTE, &study, Some(&panel)).rows();
    assert_eq!(expected.len(), 400);
    for names in [["PAR1", "X", "PAR2"], ["XY", "X", "XY"], ["25", "23", "25"], ["chrX_PAR1", "X", "chrX"]] {
        assert!(Trial::new(&IMPUTE, &in_parts(&study, names), Some(&panel)).rows() == expected, "{names:?}");
    }
    assert!(Trial::new(&IMPUTE, &study, Some(&in_parts(&panel, ["PAR1", "X", "PAR2"]))).rows() == expected);
    let alone = |text: &str| Trial::new(&PHASE, text, None).rows();
    assert!(alone(&in_parts(&study, ["25", "23", "23"])) == alone(&study));
}

#[test]
fn a_sheeps_23rd_and_25th_chromosomes_are_no_part_of_x() {
    let study = ["23", "25", "X"].map(|name| shared(name, "0/1 0/0 1/1")).concat();
    let mut trial = Trial::new(&IMPUTE, &vcf(&study), Some(&vcf(&shared("X", "0|1 1|0"))));
    trial.settings.region = Some("X".parse().unwrap());
    assert_eq!(trial.rows().len(), 12);
}

/// Runs a job with a FASTA of one chromosome, and gives its sites before position 1,000, and its warnings.
fn with_genome(trial: &Trial, bases: Option<&str>) -> (Vec<String>, Vec<String>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut inputs = trial.inputs();
    if let Some(bases) = bases {
        std::fs::write(file.path(), format!(">1\n{bases}\n")).unwrap();
        inputs.genome = Some(Arc::new(Fasta::open(FileLocation::Path(file.path().into()), "genome".into()).unwrap()));
    }
    let planned = trial.job().unwrap().plan(inputs, Reading::Whole, &Interrupt::default()).unwrap();
    let mut writer = VariantWriter::new(Vec::new(), OutputFormat::VCF);
    let report = planned.run(&Control::default(), &mut writer).unwrap();
    let site = |line: &String| {
        let row: Vec<&str> = line.split('\t').collect();
        (row[1].len() < 4).then(|| format!("{} {}>{} {}", row[1], row[3], row[4], row[7].contains("TYPED")))
    };
    (body(writer.finish().unwrap().0).iter().filter_map(site).collect(), report.warnings)
}

#[test]
fn with_the_genome_an_indel_is_the_panels_wherever_in_its_repeat_it_lands() {
    let genome = format!("GCAAAAAGTCTCTG{}", "A".repeat(12_986));
    let panel = vcf(&format!("1 2 CA C GT 0|1 0|0\n1 8 G GTC GT 0|1 0|0\n{}", shared("1", "0|1 1|0")));
    let panel = panel.replace("\tS", "\tP");
    let expected = (vec!["2 CA>C true".to_owned(), "8 G>GTC true".to_owned()], Vec::new());

    let shifted = vcf(&format!("1 6 AA A GT 0|1\n1 13 T TCT GT 0|1\n{}", shared("1", "0|1")));
    assert_eq!(with_genome(&Trial::new(&IMPUTE, &shifted, Some(&panel)), Some(&genome)), expected);

    // On the other strand, position p is 13,001 - p.
    let snps = String::from_iter((1..=12).map(|site| format!("1 {} T G GT 0|1\n", 1000 * site + 1)));
    let turned = vcf(&(snps + "1 12987 C CAG GT 0|1\n1 12993 CT C GT 0|1"));
    let mut trial = Trial::new(&IMPUTE, &turned, Some(&panel));
    trial.chain =
        Some(Arc::new(read_chain(input("chain 1 1 13000 + 0 13000 1 13000 - 0 13000 1\n13000\n")).unwrap().0));
    assert_eq!(with_genome(&trial, Some(&genome)), expected);
    let (_, warnings) = with_genome(&trial, None);
    assert!(warnings[0].starts_with("2 indels were lifted") && warnings[0].contains("--fasta"), "{warnings:?}");
}

#[test]
fn a_chain_moves_hg19s_mitochondrion_and_no_other() {
    const CHAIN: &str = "chain 1 chr1 20000 + 0 20000 chr1 20000 + 0 20000 1\n20000\n\n\
                         chain 1 chrM 16571 + 0 16571 chrM 16569 + 0 16569 2\n100 2 0\n16469\n";
    let first_position = |name: &str, length: &str, in_panel: &str| {
        let on_mt = String::from_iter([750, 760, 770].map(|pos| format!("{name} {pos} A G GT 0 1\n")));
        let study = vcf(&(shared("1", "0/1 1/1") + &on_mt));
        let study = study.replace("#CHROM", &format!("##contig=<ID={name}{length}>\n#CHROM"));
        let mut trial = Trial::new(&PHASE, &study, Some(&vcf(&(shared("1", "0|1 1|0") + in_panel))));
        trial.chain = Some(Arc::new(read_chain(input(CHAIN)).unwrap().0));
        let is_doubted = trial.run().1.warnings.iter().any(|warning| warning.contains("rCRS"));
        format!("{}{}", trial.rows()[12][1], if is_doubted { "?" } else { "" })
    };
    assert_eq!(first_position("MT", ",length=16569", ""), "750");
    assert_eq!(first_position("chrM", ",length=16569", ""), "750");
    assert_eq!(first_position("MT", "", ""), "750");
    assert_eq!(first_position("MT", ",length=16571", ""), "748");
    assert_eq!(first_position("chrM", "", ""), "748?");
    assert_eq!(first_position("chrM", "", "chrM 750 A G GT 0 1\nchrM 760 A G GT 0 1\nchrM 770 A G GT 0 1"), "750");
}

#[test]
fn one_stray_haploid_call_sets_the_ploidy_of_no_other() {
    for chromosome in ["X", "1"] {
        // The first sample is diploid, and the second haploid. Each has one call that says otherwise.
        let cells = |site: usize| match site {
            5 => "1 1/1 0/1",
            6 => ". . 0/1",
            _ => "0/1 1 0/0",
        };
        let rows = |step: usize, cells: &dyn Fn(usize) -> &'static str| {
            let row = |pos: usize| format!("{chromosome} {pos} A C GT {}\n", cells(pos / 1000));
            vcf(&String::from_iter((1000..=12_000).step_by(step).map(row)))
        };
        let study = rows(1000, &cells);
        let panel = rows(250, &|_| "0|1 1|0");
        for trial in [Trial::new(&PHASE, &study, None), Trial::new(&IMPUTE, &study, Some(&panel))] {
            for row in trial.rows().iter().filter(|row| row[1] != "5000") {
                assert!(row[9].contains('|') && !row[10].contains('|'), "{row:?}");
            }
        }
    }
}

/// The genotypes that are called from likelihoods.
fn called(likelihoods: &str, panel: Option<&str>) -> Vec<String> {
    let lines = picture(&Trial::new(&CALL, &vcf(likelihoods), panel.map(vcf).as_deref()), |_| true);
    lines.iter().map(|line| line.replace(" TYPED", "")).collect()
}

#[test]
fn the_likelihoods_that_a_merge_leaves_still_count() {
    let merged = "1 10 A G,T PL 250,90,0,.,.,. 250,.,.,0,.,250 0,90,250,.,.,. 250,0,250,.,.,.\n\
                  1 20 C T PL:GL 99,0,99:. .:-20,-9,0 0,90,250:. .,.,.:0,-9,-20";
    assert_eq!(called(merged, None), ["10 A G,T 1/1 0/2 0/0 0/1", "20 C T 0/1 1/1 0/0 0/0"]);
}

#[test]
fn the_likelihoods_of_an_mnp_and_of_its_snps_stand_for_each_other() {
    let cells = "PL 250,90,0 250,0,250 0,90,250";
    let snps = "1 10 A G GT 0|0 0|1\n1 11 C T GT 0|0 0|1";
    assert_eq!(called(&format!("1 10 AC GT {cells}"), Some(snps)), ["10 A G 1/1 0/1 0/0", "11 C T 1/1 0/1 0/0"]);
    let parts = format!("1 10 A G {cells}\n1 11 C T {cells}");
    assert_eq!(called(&parts, Some("1 10 AC GT GT 0|0 0|1")), ["10 AC GT 1/1 0/1 0/0"]);
}

#[test]
fn likelihoods_on_another_scale_are_read_on_it_with_a_warning() {
    let truth = mosaics(80, 60, 4);
    let panel = cohort(&truth, 6..40, 1, phased).replace("\tS", "\tP");
    let outcome = |key: &str, cells: [&'static str; 3]| {
        let study = cohort(&truth, 0..6, 1, |_, _, [a, b]| cells[usize::from(a + b)].to_owned());
        let trial = Trial::new(&CALL, &study.replace("\tGT\t", &format!("\t{key}\t")), Some(&panel));
        (picture(&trial, |_| true), trial.run().1.warnings.join("\n"))
    };
    let (expected, warnings) = outcome("GL", ["0,-6,-9", "-6,0,-6", "-9,-6,0"]);
    assert_eq!(warnings, "");
    for (key, cells, scale) in [
        ("GL", ["1,1e-6,1e-9", "1e-6,1,1e-6", "1e-9,1e-6,1"], "GL seems to hold plain probabilities"),
        ("GL", ["0,60,90", "60,0,60", "90,60,0"], "GL seems to hold phred scores"),
        ("PL", ["0,-6,-9", "-6,0,-6", "-9,-6,0"], "PL seems to hold log10 likelihoods"),
    ] {
        let (found, warnings) = outcome(key, cells);
        assert!(found == expected && warnings.contains(scale), "{scale}: {warnings}");
    }
}

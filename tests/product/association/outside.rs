//! Other programs read our PGEN and BGEN, and we read the PGEN of plink2.

use super::*;

/// The sizes on either side of each change in the width of a sample's number, and one that fills no whole word.
const SAMPLE_COUNTS: [usize; 4] = [21, 255, 256, 2100];

impl Lab {
    /// Runs another program, which must succeed, and gives its output.
    fn outside(&self, program: &str, arguments: &[&str]) -> String {
        let done = Command::new(program).args(arguments).current_dir(&self.0).output().expect(program);
        let [said, complained] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(done.status.success(), "{program} {arguments:?}: {said}{complained}");
        said
    }

    fn plink2(&self, arguments: &str) {
        let arguments = format!("{arguments} --memory 1000 --threads 1");
        self.outside("plink2", &arguments.split(' ').collect::<Vec<_>>());
    }

    /// Writes `NAME.pgen`, `NAME.bgen` and `NAME.vcf` for several datasets, and gives their names.
    fn write_examples(&self) -> Vec<String> {
        self.write_study("X", &[("study", 40)]);
        for ending in ["vcf", "pgen", "bgen"] {
            self.run(&format!("impute study.vcf --panel panel.vcf --fields HDS -o job.{ending}"));
        }
        let mut names = vec!["job".to_owned()];
        for samples in SAMPLE_COUNTS {
            let name = format!("n{samples}");
            self.write(&format!("{name}.vcf"), random_vcf(samples, &[1, 1, 2], true));
            self.run(&format!("import cohort {name}.vcf --name {name}"));
            self.run(&format!("export {name} -o {name}.pgen"));
            self.run(&format!("export {name} -o {name}.bgen"));
            names.push(name);
        }
        names
    }
}

/// A VCF of rare, common and nearly fixed alleles, with few or many missing, unphased and doubtful calls. Each record
/// is followed by one that is almost the same, and by one that is almost its opposite.
fn random_vcf(samples: usize, alt_counts: &[usize], has_dosages: bool) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(samples as u64);
    let mut rows = String::new();
    let mut pos = 0;
    for &alts in alt_counts {
        for frequency in [0.0, 0.004, 0.04, 0.15, 0.5, 0.9, 0.99] {
            let [missing, unphased, doubtful, of_later_alts] =
                [[0.0, 0.0, 0.02, 0.97], [0.0, 0.0, 0.3, 1.0], [0.0, 0.02, 0.05, 0.6], [0.0, 0.01, 0.5, 0.9]]
                    .map(|shares| shares[random.random_range(0..shares.len())]);
            let mut allele = || match random.random_bool(frequency) {
                true if random.random_bool(of_later_alts) => random.random_range(1..=alts),
                has_alt => usize::from(has_alt),
            };
            let mut calls: Vec<[usize; 2]> = (0..samples).map(|_| [allele(), allele()]).collect();
            let is_missing: Vec<bool> = (0..samples).map(|_| random.random_bool(missing)).collect();
            for copy in 0..3 {
                calls[random.random_range(0..samples)] = [0, 1];
                if copy == 2 {
                    calls.as_flattened_mut().iter_mut().for_each(|allele| *allele = usize::from(*allele == 0));
                }
                pos += 1;
                let alleles: Vec<String> = (1..=alts).map(|length| "C".repeat(length)).collect();
                rows += &format!(
                    "1 {pos} v{pos} A {} . . . GT{}",
                    alleles.join(","),
                    if has_dosages { ":DS:HDS" } else { "" }
                );
                for (call, &is_missing) in calls.iter().zip(&is_missing) {
                    if is_missing {
                        rows += " ./.";
                        continue;
                    }
                    rows += &match random.random_bool(unphased) && !has_dosages {
                        true => format!(" {}/{}", call[0].min(call[1]), call[0].max(call[1])),
                        false => format!(" {}|{}", call[0], call[1]),
                    };
                    if has_dosages {
                        let doubts =
                            [0; 2].map(|_| random.random_range(0..50) * usize::from(random.random_bool(doubtful)));
                        rows += &dosage_fields(*call, doubts, alts);
                    }
                }
                rows.push('\n');
            }
        }
    }
    let names: Vec<String> = (0..samples).map(|sample| format!("S{sample}")).collect();
    let declared = ["DS", "HDS"].map(|key| format!("##FORMAT=<ID={key},Number=.,Type=Float,Description=\"d\">\n"));
    vcf(&declared.concat(), &names.join(" "), &rows)
}

/// Each haplotype has its called allele, less its doubt in per cent, which goes to REF or else to the first ALT.
fn dosage_fields(call: [usize; 2], doubts: [usize; 2], alts: usize) -> String {
    let percent = |side: usize, alt: usize| match call[side] {
        called if called == alt => 100 - doubts[side],
        0 if alt == 1 => doubts[side],
        _ => 0,
    };
    let list = |percents: &dyn Fn(usize) -> usize| {
        Vec::from_iter((1..=alts).map(|alt| (percents(alt) as f64 / 100.0).to_string())).join(",")
    };
    let both = list(&|alt| percent(0, alt) + percent(1, alt));
    format!(":{both}:{},{}", list(&|alt| percent(0, alt)), list(&|alt| percent(1, alt)))
}

/// For each ALT allele, each sample's dosage, with haploid samples as homozygotes. With `HDS`, it is the first
/// haplotype's.
fn dosages(vcf: &str, key: &str) -> Vec<Vec<f64>> {
    let mut by_variant = Vec::new();
    for record in spaced(vcf) {
        for alt in 0..record.split(' ').nth(4).unwrap().split(',').count() {
            let dosage = |(call, values): (&str, &str)| {
                let scale = if key == "DS" && !call.contains(['|', '/']) { 2.0 } else { 1.0 };
                if values.starts_with('.') { f64::NAN } else { scale * numbers(values)[alt] }
            };
            by_variant.push(column(&record, "GT").into_iter().zip(column(&record, key)).map(dosage).collect());
        }
    }
    by_variant
}

#[track_caller]
fn assert_close(theirs: &[Vec<f64>], ours: &[Vec<f64>], tolerance: f64, what: &str) {
    assert_eq!([theirs.len(), theirs.concat().len()], [ours.len(), ours.concat().len()], "{what}");
    for (index, (theirs, ours)) in theirs.concat().into_iter().zip(ours.concat()).enumerate() {
        let are_close = (theirs - ours).abs() <= tolerance || (theirs.is_nan() && ours.is_nan());
        assert!(are_close, "{what}, dosage {index}: {theirs} for {ours}");
    }
}

/// plink2 prints a few digits of a dosage, and these may add to the error of the format.
const PGEN_TOLERANCE: f64 = 0.0002;
const BGEN_TOLERANCE: f64 = 1.0 / 255.0 + PGEN_TOLERANCE;

#[test]
#[ignore = "needs plink2"]
fn plink2_reads_the_dosages_of_our_vcf() {
    let lab = Lab::new();
    for name in lab.write_examples() {
        let ours = lab.read(&format!("{name}.vcf"));
        lab.plink2(&format!("--pfile {name} --validate --export vcf vcf-dosage=HDS-force --out theirs"));
        for key in ["DS", "HDS"] {
            assert_close(&dosages(&lab.read("theirs.vcf"), key), &dosages(&ours, key), PGEN_TOLERANCE, &name);
        }
        let input = format!("--bgen {name}.bgen ref-first --sample {name}.sample");
        lab.plink2(&format!("{input} --export vcf vcf-dosage=DS-force --out theirs"));
        assert_close(&dosages(&lab.read("theirs.vcf"), "DS"), &dosages(&ours, "DS"), BGEN_TOLERANCE, &name);
    }
}

#[test]
#[ignore = "needs Python with pgenlib and bgen"]
fn pgenlib_and_bgen_read_the_dosages_of_our_vcf() {
    let lab = Lab::new();
    lab.write("read.py", include_str!("read_dosages.py"));
    for name in lab.write_examples() {
        let ours = dosages(&lab.read(&format!("{name}.vcf")), "DS");
        for (file, tolerance) in [(format!("{name}.pgen"), PGEN_TOLERANCE), (format!("{name}.bgen"), BGEN_TOLERANCE)] {
            let printed = lab.outside("python3", &["read.py", &file]);
            let theirs: Vec<Vec<f64>> = printed.lines().map(|line| numbers(&line.replace(' ', ","))).collect();
            assert_close(&theirs, &ours, tolerance, &file);
        }
    }
}

/// The position, alleles and calls of each record. PGEN has no phase for homozygotes or missing calls.
fn calls(records: &[String]) -> Vec<String> {
    let essentials = |record: &String| {
        let site: Vec<&str> = record.split(' ').take(5).collect();
        let calls = column(record, "GT").into_iter().map(|call| match call.split_once('|') {
            Some((first, second)) if first == second => call.replace('|', "/"),
            _ => call.to_owned(),
        });
        format!("{} {}", site.join(" "), calls.collect::<Vec<_>>().join(" "))
    };
    records.iter().map(essentials).collect()
}

#[test]
#[ignore = "needs plink2"]
fn we_read_every_kind_of_record_that_plink2_writes() {
    let lab = Lab::new();
    for samples in SAMPLE_COUNTS {
        lab.write("alleles.vcf", random_vcf(samples, &[1, 2, 2, 3, 4, 5, 6, 16, 17, 18], false));
        lab.plink2("--vcf alleles.vcf --make-pgen vzs --out alleles");
        assert!(calls(&lab.as_records("alleles")) == calls(&spaced(&lab.read("alleles.vcf"))), "{samples}");

        lab.write("dosages.vcf", random_vcf(samples, &[1, 1], true));
        for (name, making) in [
            ("phased", "--vcf dosages.vcf dosage=HDS --make-pgen"),
            ("unphased", "--pfile phased --make-pgen erase-phase erase-dosage pvar-cols=cm"),
            ("with-bim", "--pfile phased --make-bpgen"),
        ] {
            lab.plink2(&format!("{making} --out {name}"));
            let flag = if name == "with-bim" { "--bpfile" } else { "--pfile" };
            lab.plink2(&format!("{flag} {name} --export vcf --out theirs"));
            assert!(calls(&lab.as_records(name)) == calls(&spaced(&lab.read("theirs.vcf"))), "{samples}, {name}");
        }
    }
}

#[test]
#[ignore = "needs plink2"]
fn a_file_of_several_blocks_of_variants_goes_both_ways() {
    let lab = Lab::new();
    let row = |pos: usize| format!("1 {pos} v{pos} A C . . . GT {}|{} 0|{}\n", pos % 2, pos / 2 % 2, pos % 7 % 2);
    lab.write("in.vcf", vcf("", "a b", &(1..70_000).map(row).collect::<String>()));
    lab.run("import cohort in.vcf --name in");
    lab.run("export in -o ours.pgen");
    lab.plink2("--pfile ours --validate --make-pgen --out theirs");
    assert!(lab.as_records("theirs") == spaced(&lab.read("in.vcf")));
}

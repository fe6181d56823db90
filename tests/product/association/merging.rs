//! `haploom merge`.

use super::*;

/// The header lines of a batch of this many samples, as `impute` writes them.
fn imputed(panel: &str, samples: usize) -> String {
    let keys = ["AF", "R2", "HVAR"].map(|key| format!("##INFO=<ID={key},Number=A,Type=Float,Description=\"\">\n"));
    format!("{}##varianceSamples={samples}\n##haploom_panel_fingerprint={panel}\n", keys.concat())
}

/// Checks a merged record's AF and R2 against the slow, obvious calculation from each haplotype's dosage.
#[track_caller]
fn assert_pooled(record: &str, with_hds: &str) {
    let alts = record.split(' ').nth(4).unwrap().split(',').count();
    for alt in 0..alts {
        let by_sample = column(with_hds, "HDS").into_iter().map(numbers);
        let dosages: Vec<f64> = by_sample.flat_map(|values| values.into_iter().skip(alt).step_by(alts)).collect();
        let mean = dosages.iter().sum::<f64>() / dosages.len() as f64;
        let variance = dosages.iter().map(|dosage| (dosage - mean).powi(2)).sum::<f64>() / dosages.len() as f64;
        let without_variance = if info(record, "TYPED").is_some() { 1.0 } else { 0.0 };
        let r2 = if mean > 0.0 && mean < 1.0 { variance / (mean * (1.0 - mean)) } else { without_variance };
        assert!((numbers(info(record, "AF").unwrap())[alt] - mean).abs() < 6e-7, "{mean}: {record}");
        assert!((numbers(info(record, "R2").unwrap())[alt] - r2).abs() < 0.000_501, "{r2}: {record}");
    }
}

#[test]
fn af_and_r2_are_those_of_the_joined_haplotypes_with_or_without_hds() {
    for chromosome in ["7", "X"] {
        let lab = Lab::new();
        // The small batches' own R2 draw on the panel, and so could not be pooled.
        lab.write_study(chromosome, &[("a", 21), ("b", 2), ("c", 3)]);
        for batch in ["a", "b", "c"] {
            lab.run(&format!("impute {batch}.vcf --panel panel.vcf --fields HDS -o {batch}-hds.vcf"));
            lab.run(&format!("impute {batch}.vcf --panel panel.vcf -o {batch}.bcf"));
        }
        let with_hds = spaced(&lab.run("merge a-hds.vcf b-hds.vcf c-hds.vcf -o -"));
        assert!(!lab.messages("merge b.bcf c.bcf -o bc.vcf.gz").contains("warning"));
        lab.run("import cohort a.bcf --name stored");
        let merged = spaced(&lab.run("merge a.bcf b.bcf c.bcf -o -"));
        let in_two_steps = spaced(&lab.run("merge stored bc.vcf.gz -o -"));
        assert_eq!(merged.len(), 30);
        assert!(merged.iter().any(|record| numbers(info(record, "R2").unwrap())[0] < 0.9));
        for ((record, with_hds), in_two_steps) in merged.iter().zip(&with_hds).zip(&in_two_steps) {
            for pooled in [record, with_hds, in_two_steps] {
                assert_pooled(pooled, with_hds);
                assert_eq!(
                    [column(pooled, "GT"), column(pooled, "DS")],
                    [column(with_hds, "GT"), column(with_hds, "DS")]
                );
            }
        }
    }
}

#[test]
fn results_in_the_store_merge_as_their_files_do() {
    let lab = Lab::new();
    lab.write_study("7", &[("a", 15), ("b", 3)]);
    let server = crate::server::client::Server::start(lab.0.path(), &[]);
    for name in ["panel", "a", "b"] {
        server.upload("cohorts", name, lab.bytes(&format!("{name}.vcf"))).json(201);
    }
    for (cohort, output, fields) in [("a", "a1", "HDS"), ("b", "b1", "HDS"), ("b", "b2", "GP")] {
        let job = serde_json::json!({"kind": "impute", "cohort": cohort, "panel": "panel", "output": output, "fields": [fields]});
        server.finish(&server.submit(&job));
        lab.run(&format!("export {output} -o {output}.vcf"));
    }
    for second in ["b1", "b2"] {
        let of_files = records(&lab.run(&format!("merge a1.vcf {second}.vcf -o -")));
        assert_eq!(records(&lab.run(&format!("merge a1 {second} -o -"))), of_files);
        assert_eq!(records(&lab.run(&format!("merge a1.vcf {second} -o -"))), of_files);
    }
}

#[test]
fn a_batch_that_has_lost_samples_is_pooled_from_hds_or_with_a_warning() {
    let lab = Lab::new();
    lab.write_study("7", &[("a", 20)]);
    for (name, fields) in [("hds", "HDS"), ("plain", "PP")] {
        lab.run(&format!("impute a.vcf --panel panel.vcf --fields {fields} -o {name}.vcf"));
        lab.run(&format!("import cohort {name}.vcf --name {name}"));
        for (part, samples) in [(1, 0..9), (2, 9..17)] {
            let names: Vec<String> = samples.map(|sample| format!("a{sample}")).collect();
            lab.run(&format!("export {name} --samples {} -o {name}{part}.vcf", names.join(",")));
        }
    }
    assert!(!lab.messages("merge hds1.vcf hds2.vcf -o out.vcf").contains("warning"));
    spaced(&lab.read("out.vcf")).iter().for_each(|record| assert_pooled(record, record));
    assert!(lab.messages("merge plain1.vcf plain2.vcf -o out.vcf").contains("is estimated"));
}

#[test]
fn sites_that_the_batches_differ_at_are_flagged() {
    let lab = Lab::new();
    let sure = "0|1:1 1|0:1 ".repeat(10);
    let unsure = "0|1:1 0|0:0.8 ".repeat(10);
    let rare = format!("0|1:1 {}", "0|0:0 ".repeat(19));
    let rare_and_unsure = format!("0|0:0.1 {}", "0|0:0 ".repeat(19));
    let names = |batch: &str| Vec::from_iter((0..20).map(|sample| format!("{batch}{sample}"))).join(" ");
    let first = format!(
        "1 1 rs1 A C . PASS R2=1;TYPED            GT:DS {sure}
         1 2 .   A C . PASS R2=1;IMPUTED          GT:DS {sure}
         1 3 .   A C . PASS R2=1;IMPUTED          GT:DS {rare}
         1 4 .   A T . PASS R2=1;TYPED;TYPED_ONLY GT:DS {sure}
         1 4 .   A T . PASS R2=1;IMPUTED          GT:DS {sure}"
    );
    let second = format!(
        "1 1 rs2 A C . PASS R2=1;IMPUTED              GT:DS {sure}
         1 2 .   A C . PASS R2=0.1;HVAR=9;IMPUTED     GT:DS {unsure}
         1 3 .   A C . PASS R2=0.1;HVAR=0.09;IMPUTED  GT:DS {rare_and_unsure}
         1 4 .   A T . PASS R2=1;IMPUTED              GT:DS {sure}"
    );
    lab.write("a.vcf", vcf(&imputed("p", 20), &names("a"), &first));
    lab.write("b.vcf", vcf(&imputed("p", 20), &names("b"), &second));
    let messages = lab.messages("merge a.vcf b.vcf -o out.vcf");
    assert!(messages.contains("2 variants are typed in only some batches") && !messages.contains("warning"));
    let merged = spaced(&lab.read("out.vcf"));
    let expected = [
        "1 1 rs1;rs2 A C . PASS AF=0.5;R2=1;IMPUTED;TYPED_IN_SOME",
        "1 2 . A C . PASS AF=0.475;R2=0.549;HVAR=9;IMPUTED;R2_DIFFERS",
        "1 3 . A C . PASS AF=0.01375;R2=0.917;HVAR=0.09;IMPUTED",
        "1 4 . A T . PASS AF=0.5;R2=1;TYPED;TYPED_ONLY;TYPED_IN_SOME;ABSENT_IN_SOME",
        "1 4 . A T . PASS AF=0.5;R2=1;IMPUTED",
    ];
    assert_eq!(Vec::from_iter(merged.iter().map(|record| record.split(" GT").next().unwrap())), expected);
    assert!(merged[3].ends_with(&format!("1|0:1{}", " ./.:.".repeat(20))));
}

#[test]
fn batches_may_order_spell_and_annotate_their_records_differently() {
    let lab = Lab::new();
    let lines = |prefix: &str| {
        format!(
            "##contig=<ID={prefix}1>\n##contig=<ID={prefix}2>\n##contig=<ID={prefix}3>\n\
             ##INFO=<ID=AC,Number=A,Type=Integer,Description=\"\">\n"
        )
    };
    let first = "1 5 . A C 9 PASS AC=1;GENE=G;DP=3 GT:DP 0|1:3
                 1 5 . A G . .    .                GT    0|0
                 2 5 . A C . .    .                GT    1|0";
    let second = "chr3 5 . A C . .   .                GT       1|1
                  chr2 5 . A C . .   .                GT       0/1
                  chr1 5 . A G . .   .                GT       1
                  chr1 5 . A C 8 low AC=2;GENE=G;DP=4 GT:PP:DP 1|1:0.5:4";
    lab.write("a.vcf", vcf(&lines(""), "a", first));
    lab.write("b.vcf", vcf(&lines("chr"), "b", second));
    assert!(lab.messages("merge a.vcf b.vcf -o out.vcf").contains("warning: 1 sites are not in every batch"));
    let expected = [
        "1 5 . A C . low AC=3;GENE=G GT:DP:PP 0|1:3:. 1|1:4:0.5",
        "1 5 . A G . . . GT 0|0 1",
        "2 5 . A C . . . GT 1|0 0/1",
        "3 5 . A C . . ABSENT_IN_SOME GT ./. 1|1",
    ];
    assert_eq!(spaced(&lab.read("out.vcf")), expected);
}

#[test]
fn batches_that_do_not_belong_together_are_refused() {
    let lab = Lab::new();
    let row = |place: &str| format!("{place} . A C . . R2=1;IMPUTED GT:DS 0|1:1\n");
    let on_build = |length: u32| format!("##contig=<ID=1,length={length}>\n{}", imputed("p", 1));
    lab.write("a.vcf", vcf(&on_build(900), "a", &row("1 5")));
    for (lines, sample, rows, cause) in [
        (imputed("q", 1), "b", row("1 5"), "a.vcf and b.vcf come from different panels"),
        (imputed("p", 1), "a", row("1 5"), "b.vcf has samples that are also in an earlier batch, such as a.vcf: a."),
        (on_build(800), "b", row("1 5"), "different genome builds"),
        (String::new(), "b", row("1 5"), "a.vcf is imputed, but b.vcf is not"),
        (imputed("p", 1), "b", row("1 6") + &row("1 5"), "b.vcf: it is not sorted: 1:5 follows 6"),
        (imputed("p", 1), "b", row("1 5") + &row("2 5") + &row("1 6"), "chromosome 1 comes a second time"),
    ] {
        lab.write("b.vcf", vcf(&lines, sample, &rows));
        lab.refuses("merge a.vcf b.vcf -o out.vcf", cause);
        assert!(!lab.0.path().join("out.vcf").exists());
    }
    lab.refuses("merge a.vcf b.vcf -o b.vcf", "is an input");

    lab.write("b.vcf", vcf(&imputed("q", 1), "b", &row("1 5")));
    lab.write("c.vcf", vcf(&imputed("q", 1), "c", &row("1 5")));
    lab.run("merge a.vcf b.vcf --same-panel -o ab.vcf");
    lab.refuses("merge ab.vcf c.vcf -o out.vcf", "different panels");
}

#[test]
fn called_batches_are_pooled_by_their_genotypes() {
    let lab = Lab::new();
    lab.write_study("7", &[]);
    for (batch, cells) in [("a", ["0,9,30", "4,0,6", "20,3,0"]), ("b", ["2,0,9", "0,1,3", "9,2,0"])] {
        let row = |site: usize| {
            format!("7 {} . A C . . . PL {} {}\n", 10_000_000 + 100_000 * site, cells[site % 3], cells[(site + 1) % 3])
        };
        let declared = "##FORMAT=<ID=PL,Number=G,Type=Integer,Description=\"\">\n";
        lab.write(
            "likelihoods.vcf",
            vcf(declared, &format!("{batch}1 {batch}2"), &(0..6).map(row).collect::<String>()),
        );
        lab.run(&format!("call likelihoods.vcf --panel panel.vcf --fields GP --preset fast -o {batch}.vcf"));
    }
    let merged = spaced(&lab.run("merge a.vcf b.vcf -o -"));
    let biallelic: Vec<&String> = merged.iter().filter(|record| !record.contains("C,G")).collect();
    assert!(biallelic.len() >= 6);
    for record in biallelic {
        let posteriors: Vec<Vec<f64>> = column(record, "GP").into_iter().map(numbers).collect();
        let mean_of = |value: fn(&[f64]) -> f64| posteriors.iter().map(|gp| value(gp)).sum::<f64>() / 4.0;
        let centre = mean_of(|gp| gp[1] + 2.0 * gp[2]).powi(2);
        let explained = mean_of(|gp| (gp[1] + 2.0 * gp[2]).powi(2)) - centre;
        let whole = mean_of(|gp| gp[1] + 4.0 * gp[2]) - centre;
        let r2 = if whole > 1e-9 { explained / whole } else { 0.0 };
        assert!((numbers(info(record, "R2").unwrap())[0] - r2).abs() < 0.000_501, "{r2}: {record}");
    }
}

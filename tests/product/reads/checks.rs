//! Tests of the findings about reads, as the commands give them.

use serde_json::Value;

use super::*;

/// The samples of the finding with this code in a report, if it has one.
fn named(population: &Population, report: &str, code: &str) -> Option<Value> {
    let report: Value = serde_json::from_slice(&population.read(report)).unwrap();
    let findings = report["findings"].as_array().unwrap();
    findings.iter().find(|finding| finding["code"] == code).map(|finding| finding["samples"].clone())
}

fn command(population: &Population, arguments: &str) -> String {
    output(haploom(population.path(), &[]).args(arguments.split(' ')))
}

/// Gives a SAM with each of its reads replaced by the lines that `change` makes of its columns.
fn changed(sam: &str, change: impl Fn(&[&str]) -> Vec<String>) -> String {
    let lines = sam.lines().flat_map(|line| match line.starts_with('@') {
        true => vec![line.to_owned()],
        false => change(&Vec::from_iter(line.split('\t'))),
    });
    lines.map(|line| line + "\n").collect()
}

#[test]
fn faulty_libraries_are_named_alike_by_call_by_chunks_and_by_qc() {
    let population = Population::new(0);
    let sam = |sample, depth| population.sam(sample, depth, &population.genome);
    let copied = |read: &[&str]| (0..3).map(|copy| format!("{}_{copy}\t{}", read[0], read[1..].join("\t"))).collect();
    let converted =
        |read: &[&str]| vec![[&read[..9], &[read[9].replace('C', "T").as_str()], &read[10..]].concat().join("\t")];
    population.write_bam("S0.bam", &sam(0, 2));
    population.write_bam("S1.bam", &changed(&sam(1, 4), copied));
    population.write_bam("S2.bam", &changed(&sam(2, 2), converted));
    population.write("four.txt", "S0.bam\nS1.bam\nS2.bam\nS3.bam\n");
    let inputs = "--reads four.txt --panel panel.vcf --fasta genome.fa";
    let job = format!("call {inputs} --batch 2 --burn-in 1 --iterations 1");

    command(&population, &format!("{job} -o one.vcf --report one.json"));
    command(&population, &format!("qc {inputs} --report qc.json"));
    for step in
        [&format!("plan {job} --dir plan"), "chunk plan 1", "chunk plan 0", "join plan -o j.vcf --report j.json"]
    {
        command(&population, step);
    }
    for report in ["one.json", "qc.json", "j.json"] {
        for (code, sample) in [("unmarked_duplicates", "S1"), ("converted_bases", "S2"), ("few_reads", "S3")] {
            assert_eq!(named(&population, report, code), Some(Value::from([sample])), "{report}: {code}");
        }
    }
}

#[test]
fn exchanged_reads_are_named_and_give_their_samples_no_phase() {
    let population = Population::new(4);
    population.write("mixed.txt", "S0.bam S1\nS1.bam S0\nS2.bam\nS3.bam\n");
    let records = run(population.path(), &format!("phase genotypes.vcf --reads mixed.txt {QUICK} --report phase.json"));
    let has_sets = |sample: usize| records.iter().any(|record| field(record, "PS")[sample] != ".");
    assert_eq!([0, 1, 2, 3].map(has_sets), [false, false, true, true]);

    command(&population, "qc genotypes.vcf --reads mixed.txt --report qc.json");
    for report in ["phase.json", "qc.json"] {
        assert_eq!(named(&population, report, "reads_contradict_genotypes"), Some(Value::from(["S1", "S0"])));
    }
}

//! Tests of what `qc` and the other jobs say, and of the forms of the report.

use super::*;

#[test]
fn clean_genotypes_pass_even_beside_an_option_without_effect() {
    let lab = Lab::new();
    let log = lab.log("qc clean.vcf --strict --report qc.json");
    assert!(!log.contains("warning:") && log.ends_with("Verdict: pass\n"), "{log}");
    let report = lab.json("qc.json");
    assert_eq!((&report["kind"], &report["verdict"], &report["warnings"]), (&json!("qc"), &json!("pass"), &json!([])));
    assert!(report["skipped_checks"].as_array().unwrap().iter().any(|check| check["code"] == "unnamed_relatives"));

    let log = lab.log("qc clean.vcf --min-r2 0.3");
    assert!(log.contains("warning: --min-r2 has no effect") && log.ends_with("Verdict: pass\n"), "{log}");
    assert_eq!(failure(&mut lab.command("qc clean.vcf -o out.vcf")).status, 2);
    assert_eq!(failure(&mut lab.command("phase clean.vcf")).status, 2);
}

#[test]
fn qc_a_job_and_its_plan_tell_the_same_findings() {
    let lab = Lab::new();
    let logs = [
        lab.log("qc plate.vcf --strict --report qc.json"),
        lab.log(&format!("phase plate.vcf {QUICK} -o out.vcf --report phase.json")),
        lab.log(&format!("plan phase plate.vcf {QUICK} --dir job")),
        lab.log("chunk job 0 --quiet") + &lab.log("join job -o joined.vcf --report join.json"),
    ];
    let report = lab.json("qc.json");
    assert_eq!(codes(&report), ["marker_call_rate", "sample_call_rate"]);
    assert_eq!(report["findings"][1]["samples"], json!(["S3"]));
    assert_eq!(report["findings"][0]["variants"], json!(["1:8000:A:G"]));
    assert_eq!(report["samples"][FAILED_SAMPLE]["missing"], 0.75);
    for other in [lab.json("phase.json"), lab.json("join.json")] {
        for key in ["verdict", "findings", "skipped_checks", "warnings", "variants"] {
            assert_eq!(other[key], report[key], "{key}");
        }
        assert_eq!(other["samples"][FAILED_SAMPLE]["call_rate"], 0.25);
    }
    for log in logs {
        let warnings = Vec::from_iter(log.lines().filter_map(|line| line.strip_prefix("warning: ")));
        assert!(json!(warnings) == report["warnings"] && log.ends_with("Verdict: warn\n"), "{log}");
    }
}

#[test]
fn a_warning_about_any_input_is_a_finding() {
    let lab = Lab::new();
    lab.write("short.map", "pos chr cM\n1000 1 0\n2000 1 0.001\n");
    lab.write("family.txt", "child father mother\nS0 Nobody 0\n");
    lab.log("qc clean.vcf --map short.map --pedigree family.txt --report qc.json");
    let report = lab.json("qc.json");
    assert_eq!(codes(&report), ["map_incomplete", "pedigree_names", "pedigree_names"]);
    assert!(report["verdict"] == "warn" && report["warnings"].as_array().unwrap().len() == 3);
}

#[test]
fn the_tables_mark_what_to_exclude_and_hold_no_formula() {
    let lab = Lab::new();
    lab.write("odd.vcf", plate().replace("\tS3\t", "\t=1+1\t").replace("\tS4\t", "\t\"Bo\t").replace("rs7\t", "@x\t"));
    lab.log("qc odd.vcf --report qc.samples.tsv --report qc.variants.tsv");
    let samples = lab.read("qc.samples.tsv");
    let rows = Vec::from_iter(samples.lines());
    assert!(rows.len() == 1 + SAMPLES && rows[0].starts_with("sample\texclude\tfindings\tcall_rate\theterozygosity"));
    assert!(rows[1].starts_with("S0\tno\t.\t1.000000\t"), "{samples}");
    assert!(rows[4].starts_with("'=1+1\tyes\tsample_call_rate\t0.250000\t"), "{samples}");
    assert!(samples.contains("\t-0.") && !samples.contains("'-"), "{samples}");
    let variants = lab.read("qc.variants.tsv");
    let rows = Vec::from_iter(variants.lines());
    assert!(rows.len() == 2 && rows[1].starts_with("1:8000:A:G\tyes\tmarker_call_rate\t1\t8000\t'@x\t"), "{variants}");

    let lists = "--exclude-samples-file qc.samples.tsv --exclude-variants-file qc.variants.tsv";
    lab.log(&format!("qc odd.vcf {lists} --report again.json"));
    let again = lab.json("again.json");
    assert!(again["verdict"] == "pass" && again["samples"].as_array().unwrap().len() == SAMPLES - 1, "{again}");
}

#[test]
fn on_a_server_qc_is_a_job_with_a_report_and_no_records() {
    let lab = Lab::new();
    let server = Server::start(lab.path(), &[]);
    lab.log("qc plate.vcf --report samples.tsv --report variants.tsv");
    for _ in 0..2 {
        output(&mut lab.on_server(&server, "qc plate.vcf --report remote.samples.tsv"));
    }
    assert_eq!(lab.read("remote.samples.tsv"), lab.read("samples.tsv"));
    for table in ["samples.tsv", "variants.tsv"] {
        assert_eq!(server.ask(&format!("GET /v1/jobs/1/report?format={table}")).text(200), lab.read(table));
    }
    let jobs = &server.get("/v1/jobs")["items"];
    assert!(jobs.as_array().unwrap().len() == 1 && jobs[0]["state"] == "succeeded" && jobs[0]["output"].is_null());
    assert_eq!(server.get("/v1/cohorts")["items"].as_array().unwrap().len(), 1);
    assert!(server.ask("GET /v1/jobs/1/result").text(404).contains("only a report"));
    assert!(server.post_job(&json!({"kind": "qc", "cohort": "c", "output": "o"})).text(400).contains("only a report"));
}

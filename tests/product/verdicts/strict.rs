//! Tests of `--strict`, wherever a job runs.

use super::*;

#[test]
fn a_failing_verdict_stops_only_a_strict_job_which_still_has_its_report() {
    let lab = Lab::new();
    assert!(lab.log(&format!("phase merged.vcf {QUICK} -o lenient.vcf")).ends_with("Verdict: fail\n"));
    assert_eq!(records(&lab.read("lenient.vcf")).len(), MARKERS);
    assert!(lab.log("qc merged.vcf").ends_with("Verdict: fail\n"));

    // So many iterations would take minutes, and no Slurm is there to be asked.
    for job in ["qc", "phase -o out.vcf --burn-in 1000 --db jobs.db", "phase -o out.vcf --executor slurm"] {
        let stopped = failure(&mut lab.command(&format!("{job} ./merged.vcf --strict --report report.json")));
        assert_eq!(stopped.status, 1);
        for part in ["warning: ./merged.vcf: next to no call is 0/0", "error: the verdict is 'fail' (missing_ref"] {
            assert!(stopped.message.contains(part), "{}", stopped.message);
        }
        let report = lab.json("report.json");
        assert!(report["verdict"] == "fail" && report["chunks"] == json!([]) && report["samples"][0]["name"] == "S0");
        assert!(!lab.has("out.vcf") && !lab.has("out.vcf.plan"));
        fs::remove_file(lab.path().join("report.json")).unwrap();
    }
    let planned = lab.command("plan phase merged.vcf --strict --dir job").output().unwrap();
    assert!(planned.status.code() == Some(1) && planned.stdout.is_empty() && !lab.has("job"));
}

#[test]
fn strictness_changes_nothing_in_a_result() {
    let lab = Lab::new();
    assert_eq!(lab.phase("plate.vcf --strict"), lab.phase("plate.vcf"));
}

#[test]
fn a_server_gives_its_cluster_no_job_that_has_only_a_report() {
    let lab = Lab::new();
    fs::create_dir(lab.path().join("shared")).unwrap();
    let server = Server::start(lab.path(), &["--executor=slurm", "--shared-dir=shared"]);
    server.upload("cohorts", "merged", lab.read("merged.vcf")).json(201);
    for (kind, strict, state) in [("qc", false, "succeeded"), ("qc", true, "failed"), ("phase", true, "failed")] {
        let job = server.submit(&json!({"kind": kind, "cohort": "merged", "strict": strict}));
        assert_eq!(server.until(&job, |job| !job["finished"].is_null())["state"], state);
        assert_eq!(server.get(&format!("{job}/report"))["verdict"], "fail");
    }
    assert_eq!(fs::read_dir(lab.path().join("shared")).unwrap().count(), 0);
}

#[test]
fn a_server_ends_a_strict_job_as_failed_and_keeps_its_report() {
    let lab = Lab::new();
    let server = Server::start(lab.path(), &[]);
    let stopped = failure(&mut lab.on_server(&server, "phase merged.vcf --strict -o out.vcf --report report.json"));
    assert!(stopped.status == 1 && stopped.message.contains("next to no call is 0/0"), "{}", stopped.message);
    assert!(!lab.has("out.vcf") && codes(&lab.json("report.json")) == ["missing_reference_calls"]);

    let job = server.get("/v1/jobs/1");
    assert!(job["state"] == "failed" && job["error"].as_str().unwrap().starts_with("the verdict is 'fail'"));
    assert_eq!(server.get("/v1/jobs/1/report")["verdict"], "fail");
    server.ask("GET /v1/jobs/1/result").text(409);
    server.ask("GET /v1/cohorts/job-1").text(404);
}

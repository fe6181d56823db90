//! A job's estimate says how much disk space it takes.

use super::*;

#[test]
fn the_estimate_of_an_imputation_has_room_for_its_result() {
    let (folder, server) = empty_server(&[]);
    let run = |arguments: &[&str]| output(&mut haploom(folder.path(), arguments));
    let region = "20:1000000-1020000";
    server.upload("panels", "p", fs::read(TRUTH).unwrap()).json(201);
    server.upload("cohorts", "c", fs::read(TRUTH).unwrap()).json(201);
    let job = json!({"kind": "impute", "cohort": "c", "panel": "p"});
    let estimate = |job: Value| server.send("POST /v1/jobs/estimate", &[], job.to_string().as_bytes()).json(200);
    let whole = estimate(job.clone());
    assert_eq!(whole["warnings"], json!([]));

    let disk = whole["disk"].as_u64().unwrap();
    let genotype_bytes = fs::metadata(TRUTH).unwrap().len();
    assert!((genotype_bytes..20 * genotype_bytes).contains(&disk), "{disk} for {genotype_bytes}");
    assert!(estimate(with_setting(job, "region", region))["disk"].as_u64().unwrap() < disk / 2);

    run(&["plan", "phase", COHORT, "--region", region, "--dir", "plan"]);
    let plan: Value = serde_json::from_slice(&fs::read(folder.path().join("plan/plan.json")).unwrap()).unwrap();
    assert!(plan["chunks"][0]["disk"].as_u64() > Some(0) && plan["join"]["disk"].as_u64() > Some(0));
}

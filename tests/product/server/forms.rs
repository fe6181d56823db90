//! Tests of what the dashboard's forms and lists need of the server and of the command line.

use super::*;

fn tiny_job(output: &str) -> Value {
    json!({"kind": "phase", "cohort": "study", "region": "7", "output": output})
}

#[test]
fn a_datasets_jobs_are_those_that_read_or_made_it_and_not_a_namesake() {
    let (_folder, server) = empty_server(&[]);
    server.upload("cohorts", "study", TINY).json(201);
    server.upload("cohorts", "study-2", TINY).json(201);
    server.finish(&server.submit(&tiny_job("first")));
    server.finish(&server.submit(&json!({"kind": "qc", "cohort": "study-2", "panel": "first", "region": "7"})));
    let jobs_of = |name: &str| {
        let page = server.get(&format!("/v1/jobs?dataset={name}"));
        page["items"].as_array().unwrap().iter().map(|job| job["id"].as_u64().unwrap()).collect::<Vec<_>>()
    };
    assert_eq!(["study", "study-2", "first", "absent"].map(jobs_of), [vec![1], vec![2], vec![2, 1], vec![]]);
    server.ask("DELETE /v1/cohorts/study").text(204);
    server.upload("cohorts", "study", TINY).json(201);
    assert!(jobs_of("study").is_empty());
}

#[test]
fn a_command_takes_stored_names_before_local_files_and_names_its_result() {
    let (folder, server) = empty_server(&[]);
    server.upload("cohorts", "study", TINY).json(201);
    fs::write(folder.path().join("study"), "no genotypes").unwrap();
    let mut command = haploom(folder.path(), &["phase", "study", "--region", "7", "-o", "-"]);
    command.args(["--stored", "--name", "mine", "--server", &format!("http://{}", server.address)]);
    assert_eq!(records(&output(command.env("NO_PROXY", "*"))).len(), 3);
    let job = server.get("/v1/jobs/1");
    assert_eq!([&job["request"]["cohort"], &job["output"]], ["study", "mine"]);
}

#[test]
fn only_cohorts_with_likelihoods_are_offered_for_calling() {
    let (_folder, server) = empty_server(&[]);
    let declaration = "##FORMAT=<ID=PL,Number=G,Type=Integer,Description=\"Likelihoods\">\n#CHROM";
    server.upload("cohorts", "calls", TINY).json(201);
    server.upload("cohorts", "likelihoods", TINY.replace("#CHROM", declaration)).json(201);
    assert_eq!(server.get("/ui/likelihoods"), json!(["likelihoods"]));
}

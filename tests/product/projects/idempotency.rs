//! A request that comes again with its `Idempotency-Key` gets a true result, or an error that says why not.

use super::*;

/// Submits a job under the key `batch`, waits for it, and gives its id.
fn run_with_key(member: &Member, request: &Value) -> Value {
    let id = member.post_job("batch", request).json(202)["id"].take();
    member.finish(&format!("/v1/jobs/{id}"));
    id
}

fn replace(member: &Member, collection: &str, name: &str, file: &str) {
    member.ask(&format!("DELETE /v1/{collection}/{}", name.split('&').next().unwrap())).text(204);
    member.upload(collection, name, file);
}

#[test]
fn a_job_whose_result_is_gone_or_whose_input_is_another_runs_again() {
    let (folder, server) = empty_server(&[]);
    let [member, other] = ["default", "other"].map(|project| Member::new(folder.path(), &server, project, "write"));
    other.upload("cohorts", "b", TINY);
    run_with_key(&other, &tiny_job("b"));
    member.upload("cohorts", "a", TINY);
    let request = tiny_job("a");
    assert_eq!(run_with_key(&member, &request), 1);

    replace(&member, "cohorts", "a", TINY);
    assert_eq!(run_with_key(&member, &request), 1);
    // Another dataset that has taken the result's name is not the result.
    replace(&member, "cohorts", "job-1", TINY);
    assert_eq!(run_with_key(&member, &request), 2);
    replace(&member, "cohorts", "a", &TINY.replace("rs1", "rs2"));
    std::thread::scope(|scope| {
        for retry in [(); 4].map(|()| scope.spawn(|| run_with_key(&member, &request))) {
            assert_eq!(retry.join().unwrap(), 3);
        }
    });
    assert!(records(&member.ask("GET /v1/jobs/3/result?format=vcf").text(200))[0].contains("rs2"));

    member.ask("DELETE /v1/cohorts/a").text(204);
    assert_eq!(run_with_key(&member, &request), 3);
    member.ask("DELETE /v1/cohorts/job-3").text(204);
    let cause = "job 3, whose output has been deleted, and it cannot be run again: the store has no cohort";
    member.post_job("batch", &request).is_problem(404, "not_found", cause);
}

#[test]
fn a_panel_with_another_map_is_another_input_and_the_old_result_is_not_overwritten() {
    let (folder, server) = empty_server(&[]);
    let member = Member::new(folder.path(), &server, "default", "write");
    member.upload("cohorts", "a", TINY);
    member.upload("maps", "m", format!("{MAP}1 X 0\n900 X 1\n"));
    member.upload("panels", "p&map=m", TINY);
    let request = with_setting(with_setting(tiny_job("a"), "panel", "p"), "output", "phased");
    assert_eq!(run_with_key(&member, &request), 1);
    replace(&member, "panels", "p&map=m", TINY);
    assert_eq!(run_with_key(&member, &request), 1);

    replace(&member, "maps", "m", &format!("{MAP}1 X 0\n900 X 2\n"));
    replace(&member, "panels", "p&map=m", TINY);
    member.post_job("batch", &request).is_problem(409, "name_in_use", "job 1, whose input 'p' has been replaced");
    member.ask("DELETE /v1/cohorts/phased").text(204);
    assert_eq!(run_with_key(&member, &request), 2);
}

#[test]
fn a_job_that_only_makes_a_report_has_lost_no_result() {
    let (folder, server) = empty_server(&[]);
    let member = Member::new(folder.path(), &server, "default", "write");
    member.upload("cohorts", "a", TINY);
    let request = json!({"kind": "qc", "cohort": "a"});
    assert_eq!([run_with_key(&member, &request), run_with_key(&member, &request)], [1, 1]);
}

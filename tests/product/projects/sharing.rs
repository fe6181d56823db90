//! Reference data that one project shares with all.

use super::*;

const SHARE: &str = r#"{"shared": true}"#;

#[test]
fn a_shared_panel_serves_every_project_and_only_its_own_can_change_it() {
    let (folder, server) = empty_server(&[]);
    let [core, lab] = ["core", "lab"].map(|project| Member::new(folder.path(), &server, project, "admin"));
    let core_writer = Member::new(folder.path(), &server, "core", "write");
    core.upload("panels", "kg", TINY);
    core.upload("cohorts", "patients", TINY);
    lab.upload("cohorts", "study", TINY);
    core_writer.send("PATCH /v1/panels/kg", SHARE).is_problem(403, "forbidden", "scope admin");
    assert!(
        failure(&mut haploom(folder.path(), &["share", "patients", "--project", "core"]))
            .message
            .contains("cannot be shared")
    );
    assert_eq!(core.send("PATCH /v1/panels/kg", SHARE).json(200)["shared"], true);

    assert_eq!(lab.listed("/v1/panels", "name"), json!(["kg"]));
    assert!(!lab.get("/v1/panels/kg").to_string().contains("core"));
    lab.get("/v1/panels/kg/haplotypes");
    lab.ask("DELETE /v1/panels/kg").is_problem(403, "forbidden", "shared by another project");
    for change in [r#"{"shared": false}"#, r#"{"restricted": true}"#] {
        lab.send("PATCH /v1/panels/kg", change).is_problem(403, "forbidden", "shared by another project");
    }
    core_writer.ask("DELETE /v1/panels/kg").is_problem(403, "forbidden", "scope admin");

    core.send("PATCH /v1/panels/kg", r#"{"restricted": true}"#).json(200);
    lab.ask("GET /v1/panels/kg/haplotypes").is_problem(403, "restricted", "is restricted");
    lab.finish(&lab.submit(&with_setting(tiny_job("study"), "panel", "kg")));
    run(folder.path(), "share kg --lift --project core");
    lab.ask("GET /v1/panels/kg").is_problem(404, "not_found", "no panel named 'kg'");
}

#[test]
fn a_projects_own_dataset_comes_before_a_shared_one_of_its_name() {
    let (folder, server) = empty_server(&[]);
    let [core, lab] = ["core", "lab"].map(|project| Member::new(folder.path(), &server, project, "admin"));
    let ours = lab.upload("maps", "m", MAP);
    let shared = core.upload("maps", "m", format!("{MAP}5000000 7 9\n"));
    core.send("PATCH /v1/maps/m", SHARE).json(200);
    assert_eq!(lab.get("/v1/maps")["items"], json!([ours]));
    lab.send("PATCH /v1/maps/m", SHARE).is_problem(409, "name_in_use", "another project shares");
    lab.ask("DELETE /v1/maps/m").text(204);
    assert_eq!(lab.get("/v1/maps/m")["fingerprint"], shared["fingerprint"]);
    assert_eq!(lab.upload("maps", "m", MAP)["fingerprint"], ours["fingerprint"]);
}

#[test]
fn a_job_keeps_the_shared_panel_that_it_was_given_and_its_owner_cannot_tell() {
    let (folder, server) = empty_server(&[]);
    let [core, lab] = ["core", "lab"].map(|project| Member::new(folder.path(), &server, project, "admin"));
    let given = core.upload("panels", "kg", TINY);
    core.send("PATCH /v1/panels/kg", SHARE).json(200);
    lab.upload("cohorts", "study", TINY);
    let job = submit_paused(folder.path(), &lab, &with_setting(tiny_job("study"), "panel", "kg"));

    core.ask("DELETE /v1/panels/kg").text(204);
    assert_eq!(core.get("/v1/usage")["projects"][0]["bytes"], 0);
    // This import also sweeps up what has been deleted.
    lab.upload("panels", "kg", TINY.replace("0|0", "1|1"));
    lab.ask(&format!("POST {job}/resume")).json(200);
    lab.finish(&job);
    assert_eq!(lab.get(&format!("{job}/report"))["inputs"][1]["fingerprint"], given["fingerprint"]);
    // The study, the new panel and the result are left.
    eventually(|| count_rows(folder.path(), "datasets") == 3);
}

//! Finding jobs and datasets, the use of the disk, and clearing up.

use super::*;
use crate::reads::simulate::SeededRandom;

const PAGE_BYTES: u64 = 16_384;

#[test]
fn jobs_are_found_by_label_input_time_and_text_and_datasets_by_name() {
    let (folder, server) = empty_server(&[]);
    let member = Member::new(folder.path(), &server, "default", "write");
    for name in ["Trial_1", "trial-2", "x"] {
        member.upload("cohorts", name, TINY);
    }
    let labelled = |cohort, labels| with_setting(tiny_job(cohort), "labels", labels);
    for request in [
        labelled("Trial_1", json!({"batch": "17", "for": "O'Neil: 100%"})),
        labelled("trial-2", json!({"batch": "17", "a.b": ""})),
        labelled("x", json!({"batch": "170"})),
        with_setting(tiny_job("x"), "output", "plain"),
    ] {
        submit_paused(folder.path(), &member, &request);
    }
    // Job 1 is from 2 January 1970, job 2 from the next day, and job 4 from now.
    sqlite(folder.path()).execute("UPDATE jobs SET created = id * 86400 WHERE id < 4", []).unwrap();
    for (query, expected) in [
        ("label=batch:17", json!([2, 1])),
        ("label=batch", json!([3, 2, 1])),
        ("label=batch:17&label=a.b:", json!([2])),
        ("label=for:O%27Neil:%20100%25", json!([1])),
        ("label=batch:17&cursor=2", json!([1])),
        ("label=batch&limit=1", json!([3])),
        ("cohort=x", json!([4, 3])),
        ("cohort=x&label=batch&kind=phase&state=paused", json!([3])),
        ("kind=impute", json!([])),
        ("since=1970-01-03", json!([4, 3, 2])),
        ("since=1970-01-03T02:00:01+02:00&until=1d", json!([3])),
        ("until=1970-01-03", json!([1])),
        ("since=1h", json!([4])),
        ("search=TRIAL", json!([2, 1])),
        ("search=%25", json!([1])),
        ("search=plain", json!([4])),
    ] {
        assert_eq!(member.listed(&format!("/v1/jobs?{query}"), "id"), expected, "{query}");
    }
    assert_eq!(member.get("/v1/jobs/3")["labels"], json!({"batch": "170"}));
    assert!(!member.get("/v1/jobs/4").to_string().contains("labels"));
    assert_eq!(member.listed("/v1/cohorts?search=trial", "name"), json!(["Trial_1", "trial-2"]));
    assert_eq!(member.listed("/v1/cohorts?search=l_", "name"), json!(["Trial_1"]));

    for (query, cause) in [("since=today", "since: 'today' is not a time"), ("label=:x", "label"), ("lable=x", "lable")]
    {
        member.ask(&format!("GET /v1/jobs?{query}")).is_problem(400, "invalid_request", cause);
    }
    for labels in [json!(["a:b"]), json!({"a": 1}), json!({"a:b": "c"}), json!({"a": "two\nlines"})] {
        member.post_job("key", &labelled("x", labels)).is_problem(400, "invalid_request", "labels: ");
    }
}

#[test]
fn the_projects_sizes_are_what_the_file_grows_by() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    let file_size = || here.join("haploom.db").metadata().unwrap().len();
    let usage = || serde_json::from_str::<Value>(&run(here, "usage --json")).unwrap();
    let mut random = SeededRandom::new(1);
    let mut genome = b">7\n".to_vec();
    (0..20).for_each(|_| genome.extend(random.genome()));
    {
        let server = Server::start(here, &[]);
        Member::new(here, &server, "alpha", "write").upload("cohorts", "a", TINY);
    }
    let alpha_before = usage()["projects"][0].take();
    let size_before = file_size();
    {
        let server = Server::start(here, &[]);
        let beta = Member::new(here, &server, "beta", "admin");
        let stored = beta.upload("genomes", "g", genome);
        let seen = beta.get("/v1/usage");
        assert!(seen.get("store").is_none() && seen["projects"].as_array().unwrap().len() == 1);
        assert!(seen["projects"][0]["bytes"].as_u64() >= stored["bytes"].as_u64());
    }
    // The first command merges the killed server's log into the file.
    usage();
    let Value::Array(projects) = usage()["projects"].take() else { panic!() };
    assert_eq!(projects[0], alpha_before);
    // The start of the genome went into a page that was there already.
    assert!(projects[1]["bytes"].as_u64().unwrap().abs_diff(file_size() - size_before) < PAGE_BYTES);

    let server = Server::start(here, &[]);
    let admin = Member::new(here, &server, "default", "admin");
    admin.upload("cohorts", "a", TINY);
    let usage = admin.get("/v1/usage");
    let on_disk: u64 = ["db", "db-wal", "db-shm"]
        .map(|end| here.join("haploom").with_extension(end).metadata().unwrap().len())
        .iter()
        .sum();
    let of_projects = usage["projects"].as_array().unwrap().iter().map(|project| &project["bytes"]);
    let of_nobody = ["log_bytes", "free_bytes", "other_bytes"].map(|key| &usage["store"][key]);
    assert_eq!(of_projects.chain(of_nobody).map(|bytes| bytes.as_u64().unwrap()).sum::<u64>(), on_disk);
    assert_eq!(usage["store"]["bytes"], on_disk);
}

#[test]
fn old_jobs_go_with_their_results_unless_a_job_still_needs_those() {
    let (folder, server) = empty_server(&[]);
    let here = folder.path();
    let lab = Member::new(here, &server, "lab", "write");
    lab.upload("cohorts", "a", TINY);
    let [_, needed, _, recent] = ["old", "needed", "reused", "recent"].map(|name| {
        let job = lab.submit(&with_setting(tiny_job("a"), "output", name));
        lab.finish(&job);
        job
    });
    lab.ask("DELETE /v1/cohorts/reused").text(204);
    lab.upload("cohorts", "reused", TINY);
    let paused = submit_paused(here, &lab, &tiny_job("needed"));
    let age = "UPDATE jobs SET created = 0, finished = finished - 86400 * iif(output = 'recent', 29, 31)";
    sqlite(here).execute(age, []).unwrap();
    let secret = lab.secret;
    drop(server);

    let server = Server::start(here, &["--keep-jobs", "30d"]);
    let lab = Member { server: &server, secret };
    eventually(|| count_rows(here, "jobs") == 3 && count_rows(here, "datasets") == 4);
    assert_eq!(lab.listed("/v1/cohorts", "name"), json!(["a", "needed", "recent", "reused"]));
    for job in [needed, recent, paused] {
        lab.get(&job);
    }
    assert_eq!(count_rows(here, "reports"), 2);
    assert!(failure(&mut haploom(here, &["serve", "--keep-jobs", "0d"])).message.contains("every result at once"));
}

#[test]
fn a_command_cleans_up_what_it_put_on_the_server_and_nothing_else() {
    let (folder, server) = empty_server(&[]);
    let here = folder.path();
    let lab = Member::new(here, &server, "lab", "write");
    lab.upload("panels", "stored", TINY);
    fs::write(here.join("study.vcf"), TINY).unwrap();
    let command = |flags: &str| {
        let mut command = haploom(here, &["phase", "study.vcf", "--server", &format!("http://{}", server.address)]);
        command.args("--panel stored --burn-in 0 --iterations 1 -o -".split(' ')).args(flags.split(' '));
        command.env("NO_PROXY", "*").env("HAPLOOM_TOKEN", &lab.secret);
        command
    };
    let stored_rows = || [count_rows(here, "datasets"), count_rows(here, "jobs")];

    let cleaned = output(&mut command("--clean-up"));
    assert_eq!(stored_rows(), [1, 0]);
    let mut qc = haploom(here, &["qc", "study.vcf", "--clean-up", "--server", &format!("http://{}", server.address)]);
    output(qc.env("NO_PROXY", "*").env("HAPLOOM_TOKEN", &lab.secret));
    assert!(failure(&mut command("--clean-up --region 21")).message.contains("chromosome 21"));
    assert_eq!(stored_rows(), [1, 0]);

    assert_eq!(records(&output(&mut command("--label batch:17"))), records(&cleaned));
    assert_eq!(stored_rows(), [3, 1]);
    assert_eq!(lab.listed("/v1/jobs?label=batch:17", "state"), json!(["succeeded"]));
    // An upload that another job needs stays, and that is no error.
    let upload = lab.listed("/v1/cohorts?search=study", "name")[0].take();
    submit_paused(here, &lab, &tiny_job(upload.as_str().unwrap()));
    output(&mut command("--label batch:17 --clean-up"));
    assert_eq!(stored_rows(), [2, 1]);
}

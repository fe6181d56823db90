//! No route lets a project read, change, use or detect what another has.

use super::routes::{Probe, SCOPES, Targets, all_routes, collections, probes};
use super::*;
use crate::reads::simulate::Population;

/// The ids that the requests name while there are no such jobs yet.
const ABSENT_JOBS: [&str; 2] = ["777777000001", "777777000002"];

fn file_for(population: &Population, collection: &str) -> Vec<u8> {
    match collection {
        "cohorts" | "panels" => TINY.into(),
        "maps" => MAP.into(),
        "chains" => "chain 1 7 4000000 + 0 4000000 7 4000000 + 0 4000000 1\n4000000\n".into(),
        "pedigrees" => "Cy Ada Bo\n".into(),
        "genes" => "7\t900000\t3100000\tCFTR\n".into(),
        "lists" => "Ada\n".into(),
        "reads" => population.read("S0.bam"),
        "genomes" => population.read("genome.fa"),
        _ => panic!("there is no file to upload to /v1/{collection}"),
    }
}

/// The requests for every route, in an order in which those that delete come last.
fn all_probes(schema: &Value, targets: &Targets) -> Vec<Probe> {
    let unknown =
        |route: &str| panic!("{route} is not tried across projects. Add it to tests/product/projects/routes.rs");
    let mut routes = all_routes(schema);
    routes.sort_by_key(|route| (route.starts_with("DELETE"), route.clone()));
    routes.iter().flat_map(|route| probes(schema, route, targets).unwrap_or_else(|| unknown(route))).collect()
}

/// Sends every request, checks its status, and gives the answers in a form that does not depend on when it is asked.
fn answers(stranger: &Member, scope: usize, probes: &[Probe], job_ids: [&str; 2]) -> Vec<String> {
    let is_server_admin = stranger.get("/ui/caller") == json!({"token": "admin", "scope": "admin"});
    let mut answers = Vec::new();
    for Probe { request, body, scope: needed_scope, stranger_gets, .. } in probes {
        let reply = stranger.send(request, body);
        let text = String::from_utf8_lossy(&reply.body);
        assert_eq!(reply.status, if scope < *needed_scope { 403 } else { *stranger_gets }, "{request}: {text}");
        if reply.status == 201 {
            let collection = request.split([' ', '?']).nth(1).unwrap();
            stranger.ask(&format!("DELETE {collection}/{}", reply.json(201)["name"].as_str().unwrap())).text(204);
            continue;
        }
        // These two are how the server's own admins look after every project.
        if is_server_admin && ["GET /v1/tokens", "GET /v1/usage"].contains(&request.as_str()) {
            continue;
        }
        // The counts of a project's own requests rise with each, and metrics come in any order.
        let mut steady_lines: Vec<&str> = text.lines().filter(|line| !line.contains("haploom_http_")).collect();
        steady_lines.sort_unstable();
        let answer = format!("{request} -> {}", steady_lines.join("\n"));
        answers.push(answer.replace(job_ids[0], "SUCCEEDED").replace(job_ids[1], "PAUSED"));
    }
    answers
}

/// All that the owner can list.
fn belongings(owner: &Member, collections: &[String]) -> Vec<Value> {
    let lists = collections.iter().map(String::as_str).chain(["jobs", "tokens", "usage"]);
    lists.map(|list| owner.get(&format!("/v1/{list}"))).collect()
}

#[test]
fn on_every_route_a_project_gets_the_same_answers_whether_or_not_another_exists() {
    let (folder, server) = empty_server(&[]);
    let schema = server.get("/openapi.json");
    let collections = collections(&schema);
    let population = Population::new(1);
    let file_for = |collection: &str| file_for(&population, collection);
    let strangers =
        ["default", "beta"].map(|project| SCOPES.map(|scope| Member::new(folder.path(), &server, project, scope)));
    for [_, writer, _] in &strangers {
        writer.upload("cohorts", "ours", TINY);
    }
    let probes_naming = |[succeeded_job, paused_job]: [&str; 2]| {
        all_probes(&schema, &Targets { succeeded_job, paused_job, file_for: &file_for })
    };
    let walk = |job_ids: [&str; 2]| {
        let probes = probes_naming(job_ids);
        let members = strangers.iter().flat_map(|members| members.iter().enumerate());
        Vec::from_iter(members.flat_map(|(scope, member)| answers(member, scope, &probes, job_ids)))
    };
    let alone = walk(ABSENT_JOBS);

    let owner = Member::new(folder.path(), &server, "alpha", "admin");
    owner.send("POST /v1/tokens", r#"{"name": "secret-token"}"#).json(201);
    owner.upload("cohorts", "ours", TINY);
    for collection in &collections {
        owner.upload(collection, &format!("secret-{collection}"), file_for(collection));
    }
    let labelled = with_setting(tiny_job("secret-cohorts"), "labels", json!({"secret": "yes"}));
    let succeeded = owner.submit(&labelled);
    owner.finish(&succeeded);
    let paused = submit_paused(folder.path(), &owner, &with_setting(labelled, "output", "secret-output"));
    let job_ids = [&succeeded, &paused].map(|path| &path["/v1/jobs/".len()..]);

    let before = belongings(&owner, &collections);
    let beside_owner = walk(job_ids);
    assert_eq!(alone.len(), beside_owner.len());
    for (alone, beside_owner) in alone.iter().zip(&beside_owner) {
        assert_eq!(alone, beside_owner);
    }
    assert_eq!(belongings(&owner, &collections), before);

    // The same requests reach the data when they come from its owner.
    let probes = probes_naming(job_ids);
    let (name_takers, others): (Vec<_>, Vec<_>) = probes.iter().partition(|probe| probe.stranger_gets == 201);
    for Probe { request, body, owner_gets, .. } in name_takers.into_iter().chain(others) {
        let reply = owner.send(request, body);
        assert!(owner_gets.contains(&reply.status), "{request}: {}", String::from_utf8_lossy(&reply.body));
        if reply.status == 202 {
            owner.ask(&format!("GET /v1/jobs/{}/events", reply.json(202)["id"])).text(200);
        }
    }
}

#[test]
fn a_route_that_the_walk_does_not_know_has_no_requests() {
    let schema =
        json!({"paths": {"/v1/maps": {"post": {"requestBody": {"content": {"application/octet-stream": {}}}}}}});
    let targets = Targets { succeeded_job: "1", paused_job: "2", file_for: &|_| Vec::new() };
    assert!(probes(&schema, "GET /v1/maps/{name}", &targets).is_some());
    for route in ["GET /v1/maps/{name}/points", "PUT /v1/maps/{name}", "GET /v1/jobs/{id}/log", "GET /ui/news"] {
        assert!(probes(&schema, route, &targets).is_none(), "{route}");
    }
    assert!(all_routes(&schema).contains(&"GET /ui/picture/{name}".to_owned()));
}

#[test]
fn ids_tags_limits_and_request_counts_follow_a_projects_own_work_alone() {
    let (folder, server) = empty_server(&["--max-jobs", "1"]);
    let [ours, theirs] = ["default", "beta"].map(|project| Member::new(folder.path(), &server, project, "admin"));
    for member in [&ours, &theirs] {
        member.upload("cohorts", "a", TINY);
    }
    // The two datasets now differ in nothing but their ids.
    sqlite(folder.path()).execute("UPDATE datasets SET created = 1", []).unwrap();
    let tag = |member: &Member| member.ask("GET /v1/files/a.vcf").headers["etag"].clone();
    assert_eq!(tag(&ours), tag(&theirs));

    let mut ids = Vec::new();
    for member in [&ours, &theirs, &theirs, &ours, &theirs] {
        ids.push(member.finish(&member.submit(&tiny_job("a")))["id"].as_u64().unwrap());
    }
    assert_eq!(ids, [1, ids[1], ids[1] + 1, 2, ids[1] + 2]);
    assert!(ids[1] > 1_000_000_000 && ids[1] < 1 << 53);

    submit_paused(folder.path(), &theirs, &tiny_job("a"));
    theirs.post_job("key", &tiny_job("a")).is_problem(503, "unavailable", "max_jobs");
    assert_eq!(ours.post_job("key", &tiny_job("a")).json(202)["id"], 3);

    let submissions = |member: &Member, query: &str| {
        let series = r#"haploom_http_requests_total{method="POST",route="/v1/jobs",status="202"} "#;
        let text = member.ask(&format!("GET /metrics{query}")).text(200);
        text.lines().find_map(|line| line.strip_prefix(series)).unwrap().to_owned()
    };
    assert_eq!(
        [submissions(&ours, ""), submissions(&theirs, ""), submissions(&ours, "?all_projects=true")],
        ["3", "4", "7"]
    );
    theirs.ask("GET /metrics?all_projects=true").is_problem(403, "forbidden", "'beta' alone");
}

#[test]
fn a_project_may_name_only_the_files_in_its_own_folder() {
    let folder = tempfile::tempdir().unwrap();
    for place in ["data", "data/groups", "data/groups/alpha", "data/groups/alpha2"] {
        fs::create_dir(folder.path().join(place)).unwrap();
        fs::write(folder.path().join(place).join("a.vcf"), TINY).unwrap();
    }
    std::os::unix::fs::symlink("../alpha2/a.vcf", folder.path().join("data/groups/alpha/link.vcf")).unwrap();
    let server = Server::start(folder.path(), &["--allowed-dirs", "data", "--project-dirs", "data/groups"]);
    let alpha = Member::new(folder.path(), &server, "alpha", "write");
    let import = |name: &str, path: &str| alpha.ask(&format!("POST /v1/cohorts?name={name}&path=data/{path}"));
    import("common", "a.vcf").json(201);
    import("private", "groups/alpha/a.vcf").json(201);
    for path in ["groups/a.vcf", "groups/alpha2/a.vcf", "groups/alpha2/absent.vcf", "groups/alpha/link.vcf"] {
        import("other", path).is_problem(403, "forbidden", "allowed_dirs");
    }
}

#[test]
fn commands_work_in_the_project_that_they_name() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::write(here.join("one.vcf"), TINY).unwrap();
    fs::write(here.join("two.vcf"), TINY.replace("rs1", "rs2")).unwrap();
    run(here, "import cohort one.vcf --name a");
    run(here, "import cohort two.vcf --name a --project beta");
    assert!(run(here, "export a -o -").contains("rs1"));
    assert!(output(haploom(here, &["export", "a", "-o", "-"]).env("HAPLOOM_PROJECT", "beta")).contains("rs2"));
    assert!(run(here, "phase a --burn-in 0 --iterations 1 -o - --db haploom.db --project beta").contains("rs2"));
    assert_eq!(run(here, "list --json --project gamma").trim(), "[]");
    assert!(failure(&mut haploom(here, &["list", "--project", "../x"])).message.contains("cannot be a name"));

    sqlite(here).execute("UPDATE parts SET checksum = 0 WHERE dataset = 2", []).unwrap();
    let checked = haploom(here, &["check"]).output().unwrap();
    assert!(!checked.status.success() && checked.stdout.starts_with(b"project 'beta': the header of cohort 'a'"));
}

//! Tests of settings, logs, metrics, the schema, the demo and the manual's commands.

use super::*;

#[test]
fn a_flag_overrides_a_variable_and_that_the_file() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("etc")).unwrap();
    let write = |text: &str| fs::write(folder.path().join("etc/lab.toml"), text).unwrap();
    let serve = || haploom(folder.path(), &["serve", "--config", "etc/lab.toml"]);
    write("db = 'lab.db'\nlisten = '127.0.0.1:0'\nmax_memory = '1GB'\n");
    let limit = |command: &mut Command| Server::spawn(command).metric("haploom_job_memory_limit_bytes");
    assert_eq!(limit(&mut serve()), 1e9);
    assert_eq!(limit(serve().env("HAPLOOM_MAX_MEMORY", "2GB")), 2e9);
    assert_eq!(limit(serve().env("HAPLOOM_MAX_MEMORY", "2GB").args(["--max-memory", "3GB"])), 3e9);
    assert!(folder.path().join("etc/lab.db").exists());

    let _first = Server::spawn(&mut serve());
    assert!(failure(&mut serve()).message.contains("another server is using"));
    write("listen = '127.0.0.1:0'\nmemroy = '1GB'\n");
    let Failure { status, message } = failure(&mut serve());
    assert!(status == 2 && ["lab.toml", "line 2", "memroy"].iter().all(|part| message.contains(part)), "{message}");
}

#[test]
fn requests_are_logged_and_counted_without_naming_samples() {
    let (_folder, mut server) = empty_server(&["--log-format", "json"]);
    server.upload("panels", "p", TINY).json(201);
    server.get("/v1/panels/p/haplotypes?samples=Ada");
    server.ask("GET /v1/panels/p/haplotypes?samples=Adam").json(400);
    let series = r#"haploom_http_requests_total{method="GET",route="/v1/panels/{name}/haplotypes",status="400"}"#;
    assert_eq!((server.metric(series), server.metric(r#"haploom_datasets{kind="panel"}"#)), (1.0, 1.0));
    assert!(server.terminate().success());
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["path"] == "/v1/panels" && line["status"] == 201));
    assert!(!server.log().contains("Ada"));
}

#[test]
fn the_schema_defines_all_that_it_refers_to() {
    let (_folder, server) = empty_server(&[]);
    let schema = server.get("/openapi.json");
    let text = schema.to_string();
    let references: Vec<&str> =
        text.split(r##""$ref":"#"##).skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(references.contains(&"/components/schemas/Settings"));
    for reference in references {
        assert!(schema.pointer(reference).is_some(), "{reference}");
    }
}

#[test]
fn the_demo_ends_by_serving_its_result() {
    let folder = tempfile::tempdir().unwrap();
    let mut server = Server::spawn(&mut haploom(folder.path(), &["demo", "--listen", "127.0.0.1:0"]));
    assert_eq!(server.get("/v1/cohorts/phased")["phased"], true);
    assert_eq!(server.get("/v1/jobs/1/report")["inputs"][0]["name"], "cohort");
    let log = server.log();
    let start = format!("curl 'http://{}", server.address);
    let suggested: Vec<&str> =
        log.lines().filter_map(|line| line.trim().strip_prefix(&start)?.strip_suffix('\'')).collect();
    assert!(!suggested.is_empty() && suggested.iter().all(|path| server.ask(&format!("GET {path}")).status == 200));
    assert!(server.terminate().success());
}

#[test]
#[ignore = "needs curl and jq"]
fn the_commands_of_the_api_page_print_what_it_shows() {
    let (folder, server) = empty_server(&[]);
    let page = include_str!("../../../docs/api.md");
    let blocks = |language| page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language));
    let script = blocks("sh\n").collect::<String>().replace("127.0.0.1:8080", &server.address);
    std::os::unix::fs::symlink(Path::new(COHORT).parent().unwrap(), folder.path().join("demo")).unwrap();
    let mut bash = Command::new("bash");
    let printed =
        output(bash.current_dir(folder.path()).env("no_proxy", "*").args(["-euo", "pipefail", "-c", &script]));
    assert!(blocks("text\n").count() > 5);
    for shown in blocks("text\n") {
        assert!(printed.contains(shown.trim_end()), "{shown} is not in {printed}");
    }
}

#[test]
#[ignore = "needs schemathesis"]
fn generated_requests_get_no_server_error_and_no_reply_outside_the_schema() {
    let (folder, server) = empty_server(&[]);
    server.upload("panels", "panel", TINY).json(201);
    server.finish(&server.submit(&json!({"kind": "phase", "cohort": "panel"})));
    // The generated requests make tokens, after which the server asks for one.
    let token = output(&mut haploom(folder.path(), &["token", "create", "tester", "--scope", "admin"]));
    output(&mut haploom(folder.path(), &["token", "create", "spare"]));
    let checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance";
    // Deleting comes last, so that the rest finds something.
    for filter in ["--exclude-method", "--include-method"] {
        let mut command = Command::new("schemathesis");
        command.args(["--config-file", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/schemathesis.toml"), "run"]);
        command.arg(format!("http://{}/openapi.json", server.address)).args([filter, "DELETE", "--checks", checks]);
        command.args(["--header", &format!("Authorization: Bearer {}", token.trim())]);
        command.args("--phases coverage,fuzzing --max-examples 10 --seed 1 --suppress-health-check all".split(' '));
        let done = command.current_dir(&folder).env("no_proxy", "*").output().unwrap();
        assert!(done.status.success(), "{}", String::from_utf8_lossy(&[done.stdout, done.stderr].concat()));
    }
    assert!(server.log().contains(r#"path="/v1/cohorts/job-1/haplotypes" status=200"#));
}

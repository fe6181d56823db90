//! Costly work has its own turns, and stops when nobody waits for it.

use super::*;
use crate::server::client::{haploom, output};

/// The cohort has no PP, so this phases all of it first.
const COSTLY_QUERY: &str = "GET /v1/cohorts/wide/compound-hets?region=1:1-200000";

fn server_with_cohorts(flags: &[&str]) -> (tempfile::TempDir, Server) {
    let (folder, server) = empty_server(&[&["--threads", "1"], flags].concat());
    server.upload("cohorts", "wide", random_vcf(300, 1500)).json(201);
    server.upload("cohorts", "tiny", TINY).json(201);
    (folder, server)
}

#[test]
fn costly_queries_keep_nothing_else_waiting_and_stop_when_their_clients_leave() {
    let (_folder, server) = server_with_cohorts(&[]);
    let clients: Vec<TcpStream> = (0..30).map(|_| begin(&server, COSTLY_QUERY, "")).collect();
    eventually(|| load_of(&server, "costly")[1] >= 20.0);
    eventually(|| server.metric("haploom_request_memory_reserved_bytes") > 20e6);

    server.get("/v1/cohorts/wide/haplotypes?limit=5");
    server.get("/v1/cohorts/wide/frequencies?region=1:1-1000");
    server.submit(&json!({"kind": "phase", "cohort": "tiny"}));
    let [working, waiting] = load_of(&server, "costly");
    assert!(working <= 2.0 && waiting >= 10.0, "{working} and {waiting}");

    drop(clients);
    eventually(|| load_of(&server, "costly") == [0.0, 0.0]);
    assert!(server.log().contains("work stopped class=\"costly\""), "{}", server.log());
    assert_eq!(server.metric("haploom_request_memory_reserved_bytes"), 0.0);
}

#[test]
fn one_token_cannot_take_all_the_turns_of_a_class() {
    let (folder, server) = server_with_cohorts(&[]);
    let [greedy, modest] = ["greedy", "modest"].map(|name| {
        let secret = output(&mut haploom(folder.path(), &["token", "create", name, "--scope", "admin"]));
        format!("Bearer {}", secret.trim())
    });
    let ask = |request| server.send(request, &[("authorization", &modest)], b"").text(200);
    let waiting = || {
        let prefix = "haploom_requests_waiting{class=\"costly\"} ";
        ask("GET /metrics").lines().find_map(|line| line.strip_prefix(prefix)?.parse::<usize>().ok()).unwrap()
    };
    let headers = format!("Authorization: {greedy}\r\n");
    let _clients: Vec<TcpStream> = (0..30).map(|_| begin(&server, COSTLY_QUERY, &headers)).collect();
    eventually(|| waiting() >= 20);
    ask("GET /v1/cohorts/tiny/compound-hets?region=7");
    assert!(waiting() >= 10);
}

#[test]
fn a_request_without_an_answer_in_its_time_is_told_so() {
    let (_folder, server) = empty_server(&["--request-timeout", "1"]);
    let never_ending = begin(&server, "POST /v1/jobs/estimate", "Content-Length: 10\r\n");
    never_ending.peek(&mut [0]).unwrap();
    never_ending.shutdown(std::net::Shutdown::Write).unwrap();
    assert!(body_of(never_ending, 503).contains("request_timeout"));
}

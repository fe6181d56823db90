//! Clients that listen, or send slowly, hold nothing that others need.

use super::*;
use crate::server::MAP;

#[test]
fn many_listeners_take_no_threads_and_all_hear_the_end() {
    let (_folder, server) = empty_server(&["--threads", "1"]);
    server.upload("cohorts", "cohort", random_vcf(100, 500)).json(201);
    let job = server.submit(&json!({"kind": "phase", "cohort": "cohort", "burn_in": 1000}));
    server.ask(&format!("POST {job}/pause")).json(200);
    let listeners: Vec<TcpStream> = (0..150).map(|_| begin(&server, &format!("GET {job}/events"), "")).collect();
    eventually(|| server.metric("haploom_event_listeners") == 150.0);
    server.ask(&format!("POST {job}/cancel")).json(200);
    for listener in listeners {
        let events = body_of(listener, 200);
        let events: Vec<&str> = events.lines().filter(|line| line.starts_with("data: ")).collect();
        assert!(events[0].contains(r#""state":"paused""#) && events[1].contains(r#""state":"cancelled""#));
    }
    assert_few_threads(&server);
    eventually(|| server.metric("haploom_event_listeners") == 0.0);
}

#[test]
fn a_small_map_does_not_wait_for_slow_uploads() {
    let vcf = format!("{TINY}{}", format!("{}\n", " ".repeat(999)).repeat(1100));
    let (start, rest) = vcf.split_at(TINY.len());
    for (turns, streamed) in [("4", 2.0), ("1", 0.0)] {
        let (_folder, server) = empty_server(&["--concurrent-uploads", turns, "--threads", "1"]);
        let begin_upload = |number| {
            let length = format!("Content-Length: {}\r\n", vcf.len());
            let mut stream = begin(&server, &format!("POST /v1/cohorts?name=slow-{number}"), &length);
            stream.write_all(start.as_bytes()).unwrap();
            stream
        };
        let slow_uploads: Vec<TcpStream> = (0..5).map(begin_upload).collect();
        eventually(|| load_of(&server, "upload") == [streamed, 0.0]);
        server.upload("maps", "map", fs::read(MAP).unwrap()).json(201);
        for mut upload in slow_uploads {
            upload.write_all(rest.as_bytes()).unwrap();
            assert!(body_of(upload, 201).contains(r#""variants":4"#));
        }
    }
}

#[test]
fn a_head_that_cannot_be_taken_is_refused_with_its_cause() {
    let (_folder, server) = empty_server(&[]);
    let refusals = [
        (format!("GET /v1/cohorts?search={}", "a".repeat(70_000)), String::new(), 414, "uri_too_long"),
        ("GET /".to_owned(), format!("More: {}\r\n", "a".repeat(1_000_000)), 431, "headers_too_large"),
        ("GET /".to_owned(), "More: a\r\n".repeat(101), 431, "headers_too_large"),
        ("GET /v1/cohorts?search=a b".to_owned(), String::new(), 400, "invalid_request"),
    ];
    for (request, headers, status, code) in refusals {
        let problem: serde_json::Value =
            serde_json::from_str(&body_of(begin(&server, &request, &headers), status)).unwrap();
        assert_eq!(json!([problem["status"], problem["code"]]), json!([status, code]));
    }
}

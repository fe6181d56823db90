//! `If-None-Match` saves a client from fetching what it has, and `If-Match` from acting on what has changed.

use super::*;

fn tag_of(server: &Server, path: &str) -> String {
    server.ask(&format!("GET {path}")).headers["etag"].to_str().unwrap().to_owned()
}

#[test]
fn what_a_client_has_already_is_not_sent_again() {
    let (_folder, server) = empty_server(&[]);
    server.upload("panels", "p", TINY).json(201);
    for path in ["/v1/files/p.vcf.gz", "/v1/files/p.vcf.gz.tbi", "/v1/panels/p", "/v1/panels/p/haplotypes", "/"] {
        let tag = tag_of(&server, path);
        for method in ["GET", "HEAD"] {
            let ask = |header, tags: &str| server.send(&format!("{method} {path}"), &[(header, tags)], b"");
            for tags in [tag.clone(), format!("\"other\", W/{tag}"), "*".to_owned()] {
                let reply = ask("if-none-match", &tags);
                assert!(reply.text(304).is_empty() && reply.headers["etag"] == tag, "{path}");
            }
            ask("if-none-match", "\"other\"").text(200);
            ask("if-match", &format!("\"other\", {tag}")).text(200);
            ask("if-match", &format!("W/{tag}")).text(412);
        }
    }
    let stale_range = [("if-match", "\"other\""), ("range", "bytes=0-9")];
    server.send("GET /v1/files/p.bcf", &stale_range, b"").is_problem(412, "precondition_failed", "If-Match");
    server.send("GET /v1/files/q.bcf", &[("if-none-match", "*")], b"").json(404);
}

#[test]
fn what_has_changed_since_it_was_seen_is_left_alone() {
    let (_folder, server) = empty_server(&[]);
    server.upload("panels", "p", TINY).json(201);
    let old_tag = tag_of(&server, "/v1/panels/p");
    server.send("DELETE /v1/panels/p", &[("if-match", &old_tag)], b"").text(204);
    server.upload("panels", "p", TINY.replace("Ada", "Al")).json(201);
    for request in ["DELETE /v1/panels/p", "PATCH /v1/panels/p"] {
        for condition in [("if-match", old_tag.as_str()), ("if-none-match", "*")] {
            server.send(request, &[condition], br#"{"restricted": true}"#).json(412);
        }
    }
    assert_eq!(server.get("/v1/panels/p")["restricted"], false);

    let job = server.submit(&json!({"kind": "phase", "cohort": "p"}));
    server.finish(&job);
    server.send(&format!("DELETE {job}"), &[("if-match", &old_tag)], b"").json(412);
    server.send(&format!("DELETE {job}"), &[("if-match", &tag_of(&server, &job))], b"").text(204);
}

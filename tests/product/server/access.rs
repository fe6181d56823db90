//! Hosts, origins, tokens and restricted panels.

use super::client::Reply;
use super::*;

fn token(folder: &Path, scope: &str) -> String {
    format!("Bearer {}", output(&mut haploom(folder, &["token", "create", scope, "--scope", scope])).trim())
}

fn send(server: &Server, token: &str, request: &str, body: &str) -> Reply {
    server.send(request, &[("authorization", token)], body.as_bytes())
}

#[test]
fn a_foreign_host_or_origin_is_refused() {
    let (folder, server) = fresh(&[]);
    let upload = |header| server.send("POST /v1/panels?name=p", &[header], TINY.as_bytes());
    upload(("host", "other.example")).is_problem(403, "forbidden", "Host 'other.example'");
    upload(("origin", "https://other.example")).is_problem(403, "forbidden", "Origin 'https://other.example'");
    assert_eq!(rows(folder.path(), "datasets"), 0);
    upload(("origin", &format!("http://{}", server.address))).json(201);
}

#[test]
fn a_server_that_others_could_reach_does_not_start_without_a_token() {
    let folder = tempfile::tempdir().unwrap();
    for flags in [&["--listen", "0.0.0.0:0"][..], &["--listen", "127.0.0.1:0", "--allowed-hosts", "lab.example"]] {
        let (status, message) = failure(haploom(folder.path(), &["serve"]).args(flags));
        assert!(status == 2 && message.contains("haploom token create"), "{message}");
    }
    let token = token(folder.path(), "read");
    let server = Server::start(folder.path(), &["--allowed-hosts", "lab.example"]);
    server.send("GET /v1/jobs", &[("host", "lab.example"), ("authorization", &token)], b"").json(200);
}

#[test]
fn every_route_in_the_schema_asks_for_a_token_of_its_scope() {
    let (folder, server) = fresh(&[]);
    let schema = server.get("/openapi.json");
    let [read, write] = ["read", "write"].map(|scope| token(folder.path(), scope));
    let mut guarded = 0;
    let public = ["/healthz", "/htsget/variants/service-info"];
    for (path, operations) in schema["paths"].as_object().unwrap().iter().filter(|own| !public.contains(&&**own.0)) {
        for method in operations.as_object().unwrap().keys() {
            let request =
                format!("{} {}", method.to_uppercase(), path.replace("{name}", "healthz").replace("{id}", "1"));
            assert!(server.ask(&request).text(401).contains("needs a token"));
            assert!(send(&server, "Bearer wrong", &request, "").text(401).contains("not one of this server's"));
            let status = |token| send(&server, token, &request, "").status;
            assert_eq!(
                (status(&read) == 403, status(&write) == 403),
                (method != "get" && !path.starts_with("/htsget"), method == "patch"),
                "{request}"
            );
            guarded += 1;
        }
    }
    assert!(guarded >= 29);
    public.iter().for_each(|path| drop(server.get(path)));
    server.ask("GET /v1/jobs").is_problem(401, "unauthorized", "needs a token");

    for name in ["read", "write"] {
        output(&mut haploom(folder.path(), &["token", "revoke", name]));
    }
    assert_eq!(
        [send(&server, &read, "GET /v1/jobs", ""), server.ask("GET /v1/jobs")].map(|reply| reply.status),
        [401; 2]
    );
    assert!(server.log().contains(r#"token="write""#) && !server.log().contains(&write["Bearer ".len()..]));
}

#[test]
fn a_restricted_panel_serves_jobs_and_cannot_be_read() {
    let (folder, server) = stocked(&[]);
    server.upload("panels", "p&restricted=true", fs::read(TRUTH).unwrap()).json(201);
    server.finish(&server.submit(&with(short_job(), "panel", "p")));
    server.post_job(&with(short_job(), "cohort", "p")).is_problem(403, "restricted", "panel 'p' is restricted");
    for query in
        ["haplotypes", "haplotypes?format=bcf", "haplotypes?samples=Di", "frequencies?region=20", "matches?sample=Di"]
    {
        server.ask(&format!("GET /v1/panels/p/{query}")).is_problem(403, "restricted", "panel 'p' is restricted");
        assert_eq!(server.ask(&format!("GET /v1/cohorts/p/{query}")).status, 404);
    }

    let ([write, admin], query) =
        (["write", "admin"].map(|scope| token(folder.path(), scope)), "GET /v1/panels/p/haplotypes?limit=1");
    let lift = |token| send(&server, token, "PATCH /v1/panels/p", r#"{"restricted": false}"#);
    send(&server, &write, "DELETE /v1/panels/p", "").is_problem(403, "forbidden", "scope admin");
    lift(&write).is_problem(403, "forbidden", "scope admin");
    assert_eq!(send(&server, &admin, query, "").status, 403);
    assert_eq!(lift(&admin).json(200)["restricted"], false);
    assert_eq!(send(&server, &write, query, "").status, 200);
    output(&mut haploom(folder.path(), &["restrict", "p"]));
    assert_eq!(send(&server, &write, query, "").status, 403);
}

//! Tests of hosts, origins, tokens and restricted panels.

use std::os::unix::fs::PermissionsExt;

use super::client::{Reply, in_shell};
use super::*;

fn token(folder: &Path, scope: &str) -> String {
    format!("Bearer {}", output(&mut haploom(folder, &["token", "create", scope, "--scope", scope])).trim())
}

fn send(server: &Server, token: &str, request: &str, body: &str) -> Reply {
    server.send(request, &[("authorization", token)], body.as_bytes())
}

#[test]
fn a_foreign_host_or_origin_is_refused() {
    let (folder, server) = empty_server(&[]);
    let upload = |header| server.send("POST /v1/panels?name=p", &[header], TINY.as_bytes());
    upload(("host", "other.example")).is_problem(403, "forbidden", "Host 'other.example'");
    upload(("origin", "https://other.example")).is_problem(403, "forbidden", "Origin 'https://other.example'");
    assert_eq!(count_rows(folder.path(), "datasets"), 0);
    upload(("origin", &format!("http://{}", server.address))).json(201);
}

#[test]
fn a_server_that_others_could_reach_does_not_start_without_a_token() {
    let folder = tempfile::tempdir().unwrap();
    for flags in [&["--listen", "0.0.0.0:0"][..], &["--listen", "127.0.0.1:0", "--allowed-hosts", "lab.example"]] {
        let Failure { status, message } = failure(haploom(folder.path(), &["serve"]).args(flags));
        assert!(status == 2 && message.contains("haploom token create"), "{message}");
    }
    let token = token(folder.path(), "read");
    let server = Server::start(folder.path(), &["--allowed-hosts", "lab.example"]);
    server.send("GET /v1/jobs", &[("host", "lab.example"), ("authorization", &token)], b"").json(200);
}

/// Each operation of the schema as a method and a path, and those that only the dashboard uses.
fn routes(server: &Server) -> Vec<String> {
    let schema = server.get("/openapi.json");
    let mut routes = Vec::new();
    for (path, operations) in schema["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys() {
            routes.push(format!("{} {path}", method.to_uppercase()));
        }
    }
    let dashboard = [
        "menu",
        "likelihoods",
        "dataset/{name}",
        "outline/{name}",
        "samples/{name}",
        "picture/{name}",
        "places/{name}",
        "result/{id}",
    ];
    routes.extend(dashboard.map(|path| format!("GET /ui/{path}")));
    assert!(routes.len() > 60);
    routes
}

#[test]
fn every_route_needs_a_token_of_its_scope_and_no_token_is_logged() {
    let (folder, mut server) = empty_server(&["--log-level", "debug"]);
    let routes = routes(&server);
    let tokens = ["read", "write", "admin"].map(|scope| token(folder.path(), scope));
    for route in routes {
        let request = route.replace("{name}", "healthz").replace("{id}", "1");
        let strangers = [server.ask(&request), send(&server, "Bearer wrong", &request, "")];
        // The scope that a route needs is given as its index among the tokens.
        let needed_scope = match route.split_once(' ').unwrap() {
            (_, "/healthz" | "/htsget/variants/service-info") => {
                assert_eq!(strangers.map(|reply| reply.status), [200; 2]);
                continue;
            }
            (_, path) if path.starts_with("/v1/tokens") || path == "/v1/usage" => 2,
            ("GET", _) | (_, "/htsget/variants/{name}") => 0,
            ("POST", path) if path.ends_with("/haplotypes") => 0,
            ("PATCH", _) => 2,
            _ => 1,
        };
        assert!(strangers[0].text(if route.contains("htsget") { 403 } else { 401 }).contains("needs a token"));
        assert!(strangers[1].text(401).contains("not one of this server's"));
        for (scope, token) in tokens.iter().enumerate() {
            let status = send(&server, token, &request, "").status;
            assert!(
                status != 401 && status < 500 && (status == 403) == (scope < needed_scope),
                "{request} {scope}: {status}"
            );
        }
    }

    let secrets = tokens.each_ref().map(|token| &token["Bearer ".len()..]);
    server.send("GET /v1/jobs", &[("cookie", &format!("haploom_download={}", secrets[0]))], b"").json(200);
    assert_eq!(server.ask(&format!("GET /v1/jobs?access_token={}", secrets[0])).status, 401);
    for name in ["read", "write", "admin"] {
        output(&mut haploom(folder.path(), &["token", "revoke", name]));
    }
    let refused = [send(&server, &tokens[2], "GET /v1/jobs", ""), server.ask("GET /v1/jobs")];
    assert_eq!(refused.map(|reply| reply.status), [401; 2]);
    server.terminate();
    assert!(server.log().contains(r#"token="write""#) && secrets.iter().all(|secret| !server.log().contains(secret)));
}

/// A new route that gives out anything of a panel fails this, until it is given a request that works.
#[test]
fn no_route_that_reads_a_panel_reads_a_restricted_one() {
    let (_folder, server) = empty_server(&[]);
    server.upload("panels", "open", TINY).json(201);
    let described = server.upload("panels", "closed&restricted=true", TINY).text(201);
    assert!(!described.contains("Ada"));
    let genotype = r#"{"genotypes": [{"chrom": "7", "pos": 3000000, "ref": "G", "alt": "A", "gt": "0/1"}]}"#;
    let mut refused = 0;
    for route in routes(&server).iter().filter(|route| route.contains("{name}")) {
        let (method, path) = route.split_once(' ').unwrap();
        let (endings, body): (&[&str], _) = match (method, path.split('/').rfind(|part| *part != "{name}").unwrap()) {
            // These give only its description.
            (_, "panels" | "dataset") => continue,
            ("PATCH", _) => (&[""], r#"{"shared": true}"#),
            ("POST", "haplotypes") => (&[""], r#"{"region": "7"}"#),
            (_, "haplotypes") => (&["", "?format=tsv", "?format=vcf", "?format=vcf.gz", "?format=bcf"], ""),
            (_, "frequencies" | "compound-hets") => (&["?region=7"], ""),
            (_, "matches") => (&["?sample=Ada"], ""),
            (_, "phase") => (&[""], genotype),
            (_, "files") => (&[".vcf", ".tsv", ".bcf", ".bcf.csi", ".vcf.gz", ".vcf.gz.tbi"], ""),
            (_, "blocks") => (&["?format=VCF", "?format=BCF&region=7"], ""),
            (_, "picture") => (&["?region=7&at=1&columns=9&bands=9"], ""),
            (_, "places") => (&["?named=rs1"], ""),
            _ => (&[""], "{}"),
        };
        let of_another_kind =
            path.starts_with("/v1/") && !["panels", "files"].iter().any(|collection| path[4..].starts_with(collection));
        for ending in endings {
            let ask = |name| server.send(&format!("{}{ending}", route.replace("{name}", name)), &[], body.as_bytes());
            if of_another_kind {
                ask("closed").text(404);
                continue;
            }
            ask("open").text(200);
            assert!(ask("closed").text(403).contains("is restricted"), "{route}{ending}");
            refused += 1;
        }
    }
    assert!(refused >= 21, "{refused}");
    for route in ["POST /v1/jobs", "POST /v1/jobs/estimate"] {
        let copy = json!({"kind": "phase", "cohort": "closed", "keep_phase": true}).to_string();
        server.send(route, &[], copy.as_bytes()).is_problem(403, "restricted", "panel 'closed' is restricted");
    }
}

#[test]
fn the_stores_files_are_private_whatever_the_umask() {
    let folder = tempfile::tempdir().unwrap();
    let careless = |arguments: &[&str]| in_shell("umask 0; touch haploom.db; exec", &haploom(folder.path(), arguments));
    let server = Server::spawn(&mut careless(&["serve", "--listen", "127.0.0.1:0"]));
    server.upload("panels", "p", TINY).json(201);
    output(&mut careless(&["backup", "-o", "haploom.copy"]));
    for ending in ["db", "db-wal", "db-shm", "db-server", "db-drafts", "copy"] {
        let mode = folder.path().join("haploom").with_extension(ending).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{ending}");
    }
}

#[test]
fn a_restricted_panel_serves_jobs_and_cannot_be_read() {
    let (folder, server) = demo_server(&[]);
    server.upload("panels", "p&restricted=true", fs::read(TRUTH).unwrap()).json(201);
    server.finish(&server.submit(&with_setting(short_job(), "panel", "p")));

    let [write, admin] = ["write", "admin"].map(|scope| token(folder.path(), scope));
    let query = "GET /v1/panels/p/haplotypes?limit=1";
    let lift = |token| send(&server, token, "PATCH /v1/panels/p", r#"{"restricted": false}"#);
    send(&server, &write, "DELETE /v1/panels/p", "").is_problem(403, "forbidden", "scope admin");
    lift(&write).is_problem(403, "forbidden", "scope admin");
    assert_eq!(send(&server, &admin, query, "").status, 403);
    assert_eq!(lift(&admin).json(200)["restricted"], false);
    assert_eq!(send(&server, &write, query, "").status, 200);
    output(&mut haploom(folder.path(), &["restrict", "p"]));
    assert_eq!(send(&server, &write, query, "").status, 403);
}

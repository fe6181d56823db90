//! Tests of one server that several groups use: projects, sharing, tokens, housekeeping and idempotency keys.

mod housekeeping;
mod idempotency;
mod routes;
mod sharing;
mod tokens;
mod walk;

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::server::client::{Reply, Server, haploom, output, records};
use crate::server::{TINY, count_rows, empty_server, eventually, failure, with_setting};

const MAP: &str = "pos chr cM\n1 7 0\n4000000 7 4\n";

/// Runs a command line, whose words are separated by spaces, and gives its output.
fn run(folder: &Path, line: &str) -> String {
    output(haploom(folder, &[]).args(line.split(' ')))
}

/// A client with a token. The token is named after its scope.
struct Member<'a> {
    server: &'a Server,
    secret: String,
}

impl<'a> Member<'a> {
    fn new(folder: &Path, server: &'a Server, project: &str, scope: &str) -> Self {
        let secret = run(folder, &format!("token create {scope} --scope {scope} --project {project}"));
        Self { server, secret: secret.trim().to_owned() }
    }

    fn send_with(&self, request: &str, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Reply {
        let credentials = format!("Bearer {}", self.secret);
        self.server.send(request, &[headers, &[("authorization", &credentials)]].concat(), body.as_ref())
    }

    fn send(&self, request: &str, body: impl AsRef<[u8]>) -> Reply {
        self.send_with(request, &[], body)
    }

    fn ask(&self, request: &str) -> Reply {
        self.send(request, "")
    }

    fn get(&self, path: &str) -> Value {
        self.ask(&format!("GET {path}")).json(200)
    }

    fn upload(&self, collection: &str, name: &str, file: impl AsRef<[u8]>) -> Value {
        self.send(&format!("POST /v1/{collection}?name={name}"), file).json(201)
    }

    fn post_job(&self, key: &str, request: &Value) -> Reply {
        self.send_with("POST /v1/jobs", &[("idempotency-key", key)], request.to_string())
    }

    /// Submits a job, and gives its path.
    fn submit(&self, request: &Value) -> String {
        format!("/v1/jobs/{}", self.send("POST /v1/jobs", request.to_string()).json(202)["id"])
    }

    /// Waits for a job, which must succeed.
    fn finish(&self, job: &str) -> Value {
        self.ask(&format!("GET {job}/events")).text(200);
        let ended = self.get(job);
        assert_eq!(ended["state"], "succeeded", "{ended}");
        ended
    }

    /// One field of each item of a list.
    fn listed(&self, path: &str, field: &str) -> Value {
        self.get(path)["items"].as_array().unwrap().iter().map(|item| item[field].clone()).collect()
    }
}

fn tiny_job(cohort: &str) -> Value {
    json!({"kind": "phase", "cohort": cohort, "burn_in": 0, "iterations": 1})
}

fn sqlite(folder: &Path) -> rusqlite::Connection {
    rusqlite::Connection::open(folder.join("haploom.db")).unwrap()
}

/// Submits a job that is paused before it can start, however quick it would be.
fn submit_paused(folder: &Path, member: &Member, request: &Value) -> String {
    let store = sqlite(folder);
    let pause =
        "CREATE TRIGGER pause AFTER INSERT ON jobs BEGIN UPDATE jobs SET state = 'paused' WHERE id = new.id; END";
    store.execute_batch(pause).unwrap();
    let job = member.submit(request);
    store.execute_batch("DROP TRIGGER pause").unwrap();
    job
}

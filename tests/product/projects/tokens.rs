//! Making, rotating and revoking tokens, and their expiry.

use jiff::Timestamp;

use super::*;

fn holder<'a>(server: &'a Server, issued: &Value) -> Member<'a> {
    Member { server, secret: issued["token"].as_str().unwrap().to_owned() }
}

fn works(member: &Member) -> bool {
    member.ask("GET /v1/jobs").status == 200
}

/// Moves every token so many hours into the past, as if that time had gone by.
fn let_hours_pass(folder: &Path, hours: i64) {
    sqlite(folder).execute("UPDATE tokens SET created = created - ?1, expires = expires - ?1", [hours * 3600]).unwrap();
}

/// The hours from when a token was made to one of its other times, to the nearest.
fn hours_until(token: &Value, field: &str) -> i64 {
    let time = |field: &str| token[field].as_str().unwrap().parse::<Timestamp>().unwrap();
    (time(field).duration_since(time("created")).as_secs_f64() / 3600.0).round() as i64
}

#[test]
fn the_servers_admin_manages_all_tokens_and_a_projects_admin_only_its_own() {
    let (folder, server) = empty_server(&[]);
    let root =
        holder(&server, &server.send("POST /v1/tokens", &[], br#"{"name": "root", "scope": "admin"}"#).json(201));
    server.ask("GET /v1/jobs").text(401);
    let head = holder(
        &server,
        &root.send("POST /v1/tokens", r#"{"name": "head", "scope": "admin", "project": "lab"}"#).json(201),
    );
    let issued = head.send("POST /v1/tokens", r#"{"name": "root"}"#).json(201);
    assert_eq!(json!([issued["project"], issued["scope"], issued["expires"]]), json!(["lab", "read", null]));
    head.send("POST /v1/tokens", r#"{"name": "root"}"#).is_problem(409, "name_in_use", "'root'");

    for project in ["default", "absent"] {
        let body = json!({"name": "x", "project": project}).to_string();
        head.send("POST /v1/tokens", body).is_problem(403, "forbidden", "'lab' alone");
        for request in ["GET /v1/tokens", "DELETE /v1/tokens/root", "POST /v1/tokens/root/rotate"] {
            head.ask(&format!("{request}?project={project}")).is_problem(403, "forbidden", "'lab' alone");
        }
    }
    assert_eq!(head.listed("/v1/tokens", "name"), json!(["head", "root"]));
    assert_eq!(root.listed("/v1/tokens", "project"), json!(["default", "lab", "lab"]));
    assert!(!root.get("/v1/tokens").to_string().contains("haploom_"));
    assert_eq!(run(folder.path(), "token list --project lab").lines().count(), 3);

    root.ask("DELETE /v1/tokens/root?project=lab").text(204);
    assert_eq!([&root, &head, &holder(&server, &issued)].map(works), [true, true, false]);
    assert!(!server.log().contains("haploom_"));
}

#[test]
fn a_token_expires_and_then_gives_up_its_name() {
    let (folder, server) = empty_server(&[]);
    let here = folder.path();
    let guest = Member { server: &server, secret: run(here, "token create guest --expires 90d").trim().to_owned() };
    let_hours_pass(here, 90 * 24 - 1);
    assert!(works(&guest));
    let_hours_pass(here, 2);
    guest.ask("GET /v1/jobs").is_problem(401, "unauthorized", "expired at");
    server.ask("GET /v1/jobs").text(401);
    run(here, "token create guest --expires 2999-03-01");
    assert!(!works(&guest) && run(here, "token list").contains("2999-03-01T00:00:00Z"));

    let admin = Member::new(here, &server, "default", "admin");
    let create = |expires: &str| admin.send("POST /v1/tokens", json!({"name": "x", "expires": expires}).to_string());
    for past in ["0s", "2001-01-01"] {
        create(past).is_problem(400, "invalid_request", "expired already");
    }
    for mistake in ["90", "", "-1d", "1.5d", "3M", "99999999w", "2999-02-30", "2999-03-01T12:00:00"] {
        create(mistake).is_problem(400, "invalid_request", "is not a time");
    }
    assert_eq!(create("2999-03-01T12:00:00+02:00").json(201)["expires"], "2999-03-01T10:00:00Z");
}

#[test]
fn a_rotated_token_works_with_both_secrets_until_the_grace_ends() {
    let (folder, server) = empty_server(&[]);
    let here = folder.path();
    let admin = Member::new(here, &server, "lab", "admin");
    let first = admin.send("POST /v1/tokens", r#"{"name": "ci", "scope": "write", "expires": "10d"}"#).json(201);
    let_hours_pass(here, 100);
    let second = admin.ask("POST /v1/tokens/ci/rotate").json(200);
    assert_eq!([hours_until(&second, "previous_expires"), hours_until(&second, "expires")], [24, 240]);
    let [first, second] = [&first, &second].map(|issued| holder(&server, issued));
    assert_eq!(second.get("/ui/caller"), json!({"token": "ci", "scope": "write", "project": "lab"}));
    assert_eq!(admin.listed("/v1/tokens", "name"), json!(["admin", "ci"]));

    // A later rotation does not lengthen an earlier one's grace.
    let third = holder(&server, &admin.send("POST /v1/tokens/ci/rotate", r#"{"grace": "2d"}"#).json(200));
    assert_eq!([&first, &second, &third].map(works), [true; 3]);
    let_hours_pass(here, 25);
    assert_eq!([&first, &second, &third].map(works), [false, true, true]);

    let rotate = |grace: &str| {
        let secret = run(here, &format!("token rotate ci --project lab --grace {grace}"));
        Member { server: &server, secret: secret.trim().to_owned() }
    };
    let fourth = rotate("0s");
    assert_eq!([&second, &third, &fourth].map(works), [false, false, true]);
    let fifth = rotate("1h");
    admin.ask("DELETE /v1/tokens/ci").text(204);
    assert_eq!([&fourth, &fifth].map(works), [false; 2]);
    admin.ask("POST /v1/tokens/ci/rotate").is_problem(404, "not_found", "no token named 'ci'");
}

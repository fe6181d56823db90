//! The store of version 0.1.0 moves into the project `default`, whole or not at all.

use rusqlite::types::Value as SqlValue;

use super::*;

/// What each table of the first format holds.
const RELEASED_ROWS: [&str; 8] = [
    "SELECT id, name, kind, restricted, created, summary FROM datasets ORDER BY id",
    "SELECT * FROM parts ORDER BY dataset, block, part",
    "SELECT id, runner, key, request, state, output, result, memory, work, starts, crashes, progress, error, created,
            started, finished FROM jobs ORDER BY id",
    "SELECT * FROM job_inputs ORDER BY dataset, job",
    "SELECT * FROM checkpoints ORDER BY job, chunk, part",
    "SELECT * FROM reports ORDER BY job",
    "SELECT name, scope, hash, created, revoked FROM tokens ORDER BY hash",
    "SELECT seq FROM sqlite_sequence WHERE name = 'datasets'",
];

/// Puts the released store at `path`, and gives a connection to it.
pub fn unpack_released_store(path: &Path) -> rusqlite::Connection {
    let packed = include_bytes!("../../stores/0.1.0/store.db.zst");
    fs::write(path, zstd::decode_all(&packed[..]).unwrap()).unwrap();
    rusqlite::Connection::open(path).unwrap()
}

pub fn released_rows(store: &rusqlite::Connection) -> Vec<Vec<SqlValue>> {
    let mut rows = Vec::new();
    for sql in RELEASED_ROWS {
        let mut select = store.prepare(sql).unwrap();
        let width = select.column_count();
        let found = select.query_map([], |row| (0..width).map(|column| row.get(column)).collect()).unwrap();
        rows.extend(found.map(Result::<Vec<SqlValue>, _>::unwrap));
    }
    rows
}

pub fn format_of(store: &rusqlite::Connection) -> u32 {
    store.pragma_query_value(None, "user_version", |row| row.get(0)).unwrap()
}

#[test]
fn several_processes_may_migrate_at_once_and_every_row_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let store = unpack_released_store(&folder.path().join("haploom.db"));
    // Some datasets and jobs have been deleted, and their ids must not be given out again.
    store.execute("UPDATE sqlite_sequence SET seq = seq + 40", []).unwrap();
    let before = released_rows(&store);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| output(&mut haploom(folder.path(), &["list"])));
        }
    });
    assert!(format_of(&store) == 2 && released_rows(&store) == before);
    let last_job: u32 = store.query_row("SELECT last_id FROM job_counters", [], |row| row.get(0)).unwrap();
    assert_eq!(last_job, 42);
    assert_store_is_sound(folder.path(), "haploom.db");
}

#[test]
fn a_store_that_an_older_server_is_using_is_read_and_not_migrated() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| output(haploom(folder.path(), &[]).args(line.split(' ')));
    let store = unpack_released_store(&folder.path().join("haploom.db"));
    let servers_lock = fs::File::create(folder.path().join("haploom.db-server")).unwrap();
    servers_lock.lock().unwrap();

    let lines = ["list", "list --json", "token list", "export fields -o -", "export map -o -", "check"];
    let as_released = lines.map(run);
    run("backup -o copy.db");
    run("usage");
    let Failure { message, .. } = failure(&mut haploom(folder.path(), &["token", "create", "new"]));
    assert!(message.contains("a server of an older haploom"), "{message}");
    assert_eq!(format_of(&store), 1);

    servers_lock.unlock().unwrap();
    assert_eq!(lines.map(run), as_released);
    assert_eq!(format_of(&store), 2);
    assert_eq!(run("list --db copy.db"), as_released[0]);
}

#[test]
fn a_store_without_room_for_the_migration_is_read_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("haploom.db");
    let before = released_rows(&unpack_released_store(&path));
    let cramped = |arguments: &[&str]| in_shell("ulimit -f 100; exec", &haploom(folder.path(), arguments));
    assert!(output(&mut cramped(&["export", "fields", "-o", "-"])).contains("\trs1\t"));
    let Failure { message, .. } = failure(&mut cramped(&["delete", "fields"]));
    assert!(message.contains("could not be brought up to date") && message.contains("ulimit -f"), "{message}");
    let store = sqlite(folder.path());
    assert!(format_of(&store) == 1 && released_rows(&store) == before);
}

#[test]
fn a_released_jobs_key_is_answered_truly() {
    for is_input_replaced in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let store = unpack_released_store(&folder.path().join("haploom.db"));
        store
            .execute_batch("DELETE FROM tokens; DELETE FROM jobs WHERE id = 2; UPDATE jobs SET key = 'batch'")
            .unwrap();
        if is_input_replaced {
            // The name of job 1's cohort passes to a dataset that was stored after its result.
            let replace = "UPDATE datasets SET name = 'earlier' WHERE name = 'study';
                           INSERT INTO datasets (name, kind, summary) SELECT 'study', kind, summary FROM datasets WHERE name = 'map'";
            store.execute_batch(replace).unwrap();
        }
        let server = Server::start(folder.path(), &[]);
        let request = server.get("/v1/jobs/1")["request"].to_string();
        let reply = server.send("POST /v1/jobs", &[("idempotency-key", "batch")], request.as_bytes());
        if is_input_replaced {
            reply.is_problem(404, "not_found", "job 1, whose input 'study' has been replaced");
        } else {
            assert_eq!(reply.json(202)["id"], 1);
        }
    }
}

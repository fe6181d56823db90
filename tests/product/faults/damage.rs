//! Bits that have changed on the disk are noticed, and never served.

use super::*;

#[test]
fn a_flipped_bit_is_reported_by_dataset_and_region_and_served_by_no_route() {
    let (folder, mut server) = demo_server(&[]);
    let undamaged_query = "/v1/panels/p/haplotypes?region=20:1000000-1001000";
    let path = folder.path().join("haploom.db");
    server.upload("panels", "p", fs::read(crate::server::TRUTH).unwrap()).json(201);
    let before = server.get(undamaged_query);
    server.terminate();
    let last_tile = "SELECT bytes FROM parts WHERE part = 1 ORDER BY dataset DESC, block DESC";
    let tile: Vec<u8> = sqlite(folder.path()).query_row(last_tile, [], |row| row.get(0)).unwrap();
    let mut file = fs::read(&path).unwrap();
    let tile_offset = memchr::memmem::rfind(&file, &tile[500..532]).unwrap();
    file[tile_offset] ^= 4;
    fs::write(&path, file).unwrap();

    let checked = haploom(folder.path(), &["check"]).output().unwrap();
    let report = String::from_utf8(checked.stdout).unwrap();
    let (place, cause) = report.trim_end().split_once(": ").unwrap();
    assert!(
        checked.status.code() == Some(1) && report.lines().count() == 1 && cause.starts_with("it fails its checksum")
    );
    let region = place.strip_prefix("panel 'p', block ").unwrap();
    let server = Server::start(folder.path(), &[]);
    let routes = "v1/panels/p/haplotypes? v1/panels/p/haplotypes?format=bcf& v1/panels/p/haplotypes?samples=NA12156& \
        v1/panels/p/frequencies? v1/panels/p/matches?sample=NA12156& htsget/blocks/p?format=VCF& \
        ui/picture/p?at=1&columns=9&bands=9&";
    for route in routes.split(' ') {
        assert!(server.ask(&format!("GET /{route}region={region}")).text(500).contains(place), "{route}");
    }
    assert!(server.try_send("GET /v1/files/p.vcf", &[], b"").is_err());
    let job =
        server.submit(&json!({"kind": "phase", "cohort": "cohort", "region": "20:1000000-1020000", "preset": "fast"}));
    server.post_job(&json!({"kind": "phase", "cohort": "p", "region": region})).is_problem(500, "damaged", place);
    assert!(failure(&mut haploom(folder.path(), &["export", "p", "-o", "p.bcf"])).message.contains(place));
    assert!(!folder.path().join("p.bcf").exists() && server.get(undamaged_query) == before);
    server.finish(&job);
}

#[test]
fn a_damaged_checkpoint_restarts_its_chunk_and_no_other() {
    let (folder, server) = demo_server(&["--threads", "1"]);
    let request = with_setting(job_of_windows(), "burn_in", 2);
    // The job is paused at the second window's second checkpoint, when the first window has been written.
    let refusal =
        "CREATE TRIGGER refusal BEFORE DELETE ON checkpoints WHEN old.chunk = 1 BEGIN SELECT raise(ABORT, ''); END";
    sqlite(folder.path()).execute_batch(refusal).unwrap();
    let job = server.submit(&request);
    server.until(&job, |job| job["state"] == "paused");
    sqlite(folder.path()).execute_batch("DROP TRIGGER refusal").unwrap();
    let flip =
        "UPDATE checkpoints SET bytes = unhex(iif(substr(bytes, 1, 1) = x'00', '01', '00') || hex(substr(bytes, 2)))
                WHERE chunk = 1 AND part = 1";
    assert_eq!(sqlite(folder.path()).execute(flip, []).unwrap(), 1);
    server.ask(&format!("POST {job}/resume")).json(200);
    assert!(server.result(&job) == server.result(&server.submit(&request)));
    let report = server.get(&format!("{job}/report"));
    assert_eq!([0, 1].map(|chunk| report["chunks"][chunk]["resumed_steps"] != 0), [true, false]);
}

#[test]
fn a_store_that_is_cut_short_is_never_called_sound() {
    let folder = tempfile::tempdir().unwrap();
    output(&mut haploom(folder.path(), &["import", "cohort", COHORT, "--name", "a"]));
    let whole = fs::read(folder.path().join("haploom.db")).unwrap();
    for (length, cause) in [(0, "there is no store"), (whole.len() / 2, "damaged"), (whole.len() - 20_000, "damaged")] {
        fs::write(folder.path().join("cut.db"), &whole[..length]).unwrap();
        let Failure { status, message } = failure(&mut haploom(folder.path(), &["check", "--db", "cut.db"]));
        assert!(status == 1 && message.contains(cause), "{length}: {message}");
    }
}

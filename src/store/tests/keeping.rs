//! Nothing half-written is seen, nothing needed is deleted, and damage is named.

use std::fs;

use rusqlite::Connection;
use serde_json::json;

use super::*;
use crate::error::Kind;
use crate::genome::{ChromosomeMap, Dataset, GeneticMap, Sink};
use crate::store::{Entry, JobId, JobState, NewJob, Runner, Scope};

fn count(store: &Store, table: &str) -> u32 {
    store.read(|db| Ok(db.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0))?)).unwrap()
}

fn half_written(store: &Store) -> crate::store::DatasetWriter {
    let (source, mut writer) = (spool(population(10, 30, 1)), store.writer(cohort("half")).unwrap());
    writer.limits = SMALL;
    writer.begin(source.header()).unwrap();
    writer.write("1", source.block(0, 0, Detail::Everything).unwrap()).unwrap();
    writer
}

fn add_job(store: &Store, inputs: &[Entry], output: &str) -> crate::error::Result<JobId> {
    let job = NewJob {
        runner: Runner::Server,
        key: None,
        request: json!({}),
        inputs,
        output: Some(output),
        memory: 1,
        work: 1,
    };
    store.add_job(&job).map(|job| job.id)
}

#[test]
fn a_draft_is_invisible_survives_a_sweep_and_leaves_nothing_when_dropped() {
    let (_folder, store) = scratch();
    let writer = half_written(&store);
    let written = count(&store, "parts");
    store.sweep().unwrap();
    assert!(written > 0 && count(&store, "parts") == written);
    assert!(store.entries(None, "", 10).unwrap().is_empty());
    drop(writer);
    assert_eq!((count(&store, "parts"), count(&store, "datasets")), (0, 0));
}

#[test]
fn a_draft_that_its_writer_never_finished_is_swept() {
    let (folder, store) = scratch();
    stored(&store, "whole", &population(10, 30, 2), SMALL);
    let (whole, _writer) = (count(&store, "parts"), half_written(&store));
    store.backup(&folder.path().join("copy.db")).unwrap();
    let copy = Store::open(&folder.path().join("copy.db")).unwrap();
    assert!(count(&copy, "parts") > whole);
    copy.sweep().unwrap();
    assert_eq!(count(&copy, "parts"), whole);
    assert!(copy.check().unwrap().is_empty());
    assert!(store.backup(store.path()).unwrap_err().to_string().contains("never replaces"));
}

#[test]
fn of_two_drafts_with_one_name_the_first_to_finish_gets_it() {
    let (_folder, store) = scratch();
    let (slow, quick) = (half_written(&store), half_written(&store));
    quick.publish(None, None, |_, _| Ok(())).unwrap();
    assert_eq!(slow.publish(None, None, |_, _| Ok(())).unwrap_err().kind, Kind::NameInUse);
    assert_eq!(count(&store, "datasets"), 1);
}

#[test]
fn an_unfinished_job_holds_its_inputs_its_outputs_name_and_its_checkpoints() {
    let (_folder, store) = scratch();
    let input = stored(&store, "input", &population(10, 30, 1), SMALL).entry;
    let job = add_job(&store, &[input.clone(), input.clone()], "output").unwrap();
    store.save_checkpoint(job, 3, &[vec![1], vec![2], vec![3]]).unwrap();
    store.save_checkpoint(job, 3, &[vec![4], vec![]]).unwrap();
    assert_eq!(store.checkpoint(job, 3).unwrap(), [vec![4], vec![]]);
    assert!(store.delete(&input).unwrap_err().to_string().starts_with("cohort 'input' is needed by job 1"));
    assert_eq!(store.check_label(&cohort("output")).unwrap_err().kind, Kind::NameInUse);
    assert_eq!(add_job(&store, &[], "output").unwrap_err().kind, Kind::NameInUse);

    store.move_job(job, &[JobState::Queued], JobState::Cancelled, None).unwrap();
    store.save_checkpoint(job, 0, &[vec![5]]).unwrap();
    assert_eq!(count(&store, "checkpoints"), 0);
    store.check_label(&cohort("output")).unwrap();
    store.delete(&input).unwrap();
    assert_eq!(add_job(&store, &[input], "other").unwrap_err().kind, Kind::NotFound);
}

#[test]
fn deleting_gives_the_space_back_and_tells_a_reader_what_happened() {
    let (_folder, store) = scratch();
    let pages = || store.read(|db| Ok(db.pragma_query_value(None, "page_count", |row| row.get::<_, u32>(0))?)).unwrap();
    let empty = pages();
    let dataset = stored(&store, "a", &population(100, 600, 1), SMALL);
    assert!(pages() > empty + 4);
    store.delete(&dataset.entry).unwrap();
    assert_eq!(pages(), empty);
    let job = add_job(&store, &[], "output").unwrap();
    store.save_checkpoint(job, 0, &[vec![1; 20 << 20]]).unwrap();
    store.delete_job(job).unwrap();
    assert_eq!(pages(), empty);
    assert!(dataset.block(0, 0, Detail::Calls).unwrap_err().to_string().ends_with("deleted while it was being read"));
}

#[test]
fn a_changed_byte_in_any_part_is_reported_with_its_region_and_never_served() {
    let (_folder, store) = scratch();
    let text = crate::formats::testing::vcf("7 10 A C GT:DP 0|1:3 1|1:4\n7 20 A C GT:DP 0|0:5 1|0:6");
    let dataset = stored(&store, "a", &text, SMALL);
    let other = Connection::open(store.path()).unwrap();
    for (block, part) in [(1, 0), (1, 1), (1, 2), (0, 0)] {
        let select = "SELECT bytes FROM parts WHERE block = ? AND part = ?";
        let sound: Vec<u8> = other.query_row(select, [block, part], |row| row.get(0)).unwrap();
        let put = |bytes: &[u8]| {
            other.execute("UPDATE parts SET bytes = ? WHERE block = ? AND part = ?", (bytes, block, part))
        };
        let mut changed = sound.clone();
        *changed.last_mut().unwrap() ^= 1;
        put(&changed).unwrap();
        let place = if block == 0 { "the header of cohort 'a'" } else { "cohort 'a', block 7:10-20" };
        let faults = store.check().unwrap();
        assert!(faults.len() == 1 && faults[0].to_string().starts_with(&format!("{place}: it fails its checksum")));
        assert_eq!(dataset.block(0, 0, Detail::Everything).is_err(), block > 0);
        put(&sound).unwrap();
    }
}

#[test]
fn a_sound_part_of_another_dataset_is_never_served() {
    let (_folder, store) = scratch();
    let [first, _] = [("a", 1), ("b", 2)].map(|(name, seed)| stored(&store, name, &population(10, 4, seed), SMALL));
    let swap = "UPDATE parts SET (checksum, bytes) = (SELECT checksum, bytes FROM parts WHERE (dataset, block, part) = (2, 1, 1))
                WHERE (dataset, block, part) = (1, 1, 1)";
    Connection::open(store.path()).unwrap().execute(swap, []).unwrap();
    assert!(first.block(0, 0, Detail::Calls).unwrap_err().to_string().contains("fails its checksum"));
}

#[test]
fn a_newer_store_and_other_files_are_refused_untouched() {
    let (folder, store) = scratch();
    let [newer, foreign, text] = ["store.db", "foreign.db", "notes.txt"].map(|name| folder.path().join(name));
    drop(store);
    Connection::open(&newer).unwrap().pragma_update(None, "user_version", 99).unwrap();
    Connection::open(&foreign).unwrap().execute_batch("CREATE TABLE notes (text)").unwrap();
    fs::write(&text, "These are some notes, and long enough to be taken for a header.".repeat(9)).unwrap();
    for (path, cause) in
        [(newer, "newer haploom (format 99"), (foreign, "another program's"), (text, "not a haploom store")]
    {
        let before = fs::read(&path).unwrap();
        assert!(Store::open(&path).err().unwrap().to_string().contains(cause));
        assert!(fs::read(&path).unwrap() == before);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[test]
fn several_may_create_one_store_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Store::open_or_create(&folder.path().join("store.db")).map(drop);
    std::thread::scope(|scope| [(); 4].map(|()| scope.spawn(open)).map(|thread| thread.join().unwrap().unwrap()));
    assert!(Store::open(&folder.path().join("store.db")).unwrap().check().unwrap().is_empty());
}

#[test]
fn a_map_comes_back_exactly() {
    let (_folder, store) = scratch();
    let points = vec![(5, 0.1), (70_000, 1.0 / 3.0), (u32::MAX, 250.0)];
    let chromosomes = [None, Some("X".to_owned())].map(|name| ChromosomeMap { name, points: points.clone() });
    let map = GeneticMap { name: "m".to_owned(), chromosomes: chromosomes.to_vec() };
    let entry = store.import_map(Label { kind: DatasetKind::Map, ..cohort("m") }, &map, Vec::new()).unwrap();
    assert_eq!(store.map(&entry).unwrap(), map);
}

#[test]
fn a_token_works_until_revoked_and_is_nowhere_in_the_private_files() {
    let (folder, store) = scratch();
    let secret = store.create_token("lab", Scope::Write).unwrap();
    assert_eq!(store.find_token(&secret).unwrap().unwrap().scope, Scope::Write);
    assert_eq!(store.create_token("lab", Scope::Read).unwrap_err().kind, Kind::NameInUse);
    store.revoke_token("lab").unwrap();
    assert!(store.find_token(&secret).unwrap().is_none() && store.has_had_tokens().unwrap());
    for file in fs::read_dir(folder.path()).unwrap().map(Result::unwrap) {
        assert!(memchr::memmem::find(&fs::read(file.path()).unwrap(), &secret.as_bytes()[8..]).is_none());
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::PermissionsExt::mode(&file.metadata().unwrap().permissions()) & 0o77, 0);
    }
}

#[test]
fn a_long_log_is_folded_into_the_store_while_it_is_open() {
    let (_folder, store) = scratch();
    let (job, size) = (add_job(&store, &[], "output").unwrap(), || store.path().metadata().unwrap().len());
    store.save_checkpoint(job, 0, &[vec![1; 8 << 20]]).unwrap();
    let wait = |_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        size() > 8 << 20
    };
    assert!((0..3000).any(wait));
}

//! Nothing half-written is seen, nothing needed is deleted, and damage is named.

use std::fs;
use std::time::Duration;

use rusqlite::{Connection, params};

use super::fixtures::{SMALL_BLOCKS, cohort_label, import_cohort, population, temporary_store};
use crate::error::{Kind, Result};
use crate::formats::testing::{spool, vcf};
use crate::genome::{ChromosomeMap, Dataset, Detail, GeneticMap, Sink};
use crate::store::database::Store;
use crate::store::entry::{DatasetEntry, DatasetKind, DatasetLabel};
use crate::store::job_row::{JobId, JobRunner, JobState, NewJob};
use crate::store::tokens::TokenScope;
use crate::store::writer::DatasetWriter;

fn count_rows(store: &Store, table: &str) -> u32 {
    store.read(|db| Ok(db.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0))?)).unwrap()
}

/// The size of the store, in SQLite's pages.
fn count_pages(store: &Store) -> u32 {
    store.read(|db| Ok(db.pragma_query_value(None, "page_count", |row| row.get(0))?)).unwrap()
}

/// Starts a cohort named `half`, and writes some of its blocks.
fn half_written(store: &Store) -> DatasetWriter {
    let source = spool(population(10, 30, 1));
    let mut writer = store.dataset_writer(cohort_label("half")).unwrap();
    writer.limits = SMALL_BLOCKS;
    writer.begin(source.header()).unwrap();
    writer.write("1", source.block(0, 0, Detail::Everything).unwrap()).unwrap();
    writer.save().unwrap();
    writer
}

fn add_job(store: &Store, inputs: &[DatasetEntry], output: &str) -> Result<JobId> {
    let job = NewJob { runner: JobRunner::Server, inputs, output: Some(output), memory: 1, work: 1, ..NewJob::bare() };
    store.add_job(&job).map(|job| job.id)
}

#[test]
fn a_draft_is_invisible_survives_a_sweep_and_leaves_nothing_when_dropped() {
    let (_folder, store) = temporary_store();
    let writer = half_written(&store);
    let parts_written = count_rows(&store, "parts");
    assert!(parts_written > 0);
    store.remove_abandoned_drafts().unwrap();
    assert_eq!(count_rows(&store, "parts"), parts_written);
    assert!(store.entries(None, "", 10).unwrap().is_empty());

    drop(writer);
    assert_eq!(count_rows(&store, "parts"), 0);
    assert_eq!(count_rows(&store, "datasets"), 0);
}

#[test]
fn a_draft_that_its_writer_never_finished_is_swept() {
    let (folder, store) = temporary_store();
    import_cohort(&store, "whole", &population(10, 30, 2), SMALL_BLOCKS);
    let published_parts = count_rows(&store, "parts");
    let _writer = half_written(&store);

    // The backup has the draft but not its writer, as a store has after a kill.
    let copy_path = folder.path().join("copy.db");
    store.backup(&copy_path).unwrap();
    let copy = Store::open(&copy_path).unwrap();
    assert!(count_rows(&copy, "parts") > published_parts);
    copy.remove_abandoned_drafts().unwrap();
    assert_eq!(count_rows(&copy, "parts"), published_parts);
    assert!(copy.check().unwrap().is_empty());
    assert!(store.backup(store.path()).unwrap_err().to_string().contains("never replaces"));
}

#[test]
fn of_two_drafts_with_one_name_the_first_to_finish_gets_it() {
    let (_folder, store) = temporary_store();
    let slow = half_written(&store);
    let quick = half_written(&store);
    quick.publish(None, None, |_| Ok(())).unwrap();
    assert_eq!(slow.publish(None, None, |_| Ok(())).unwrap_err().kind, Kind::NameInUse);
    assert_eq!(count_rows(&store, "datasets"), 1);
}

#[test]
fn an_unfinished_job_holds_its_inputs_its_outputs_name_and_its_checkpoints() {
    let (_folder, store) = temporary_store();
    let input = import_cohort(&store, "input", &population(10, 30, 1), SMALL_BLOCKS).entry;
    let job = add_job(&store, &[input.clone(), input.clone()], "output").unwrap();
    store.save_checkpoint(job, 3, &[vec![1], vec![2], vec![3]]).unwrap();
    store.save_checkpoint(job, 3, &[vec![4], vec![]]).unwrap();
    assert_eq!(store.checkpoint(job, 3).unwrap(), [vec![4], vec![]]);
    assert!(store.delete(&input).unwrap_err().to_string().starts_with("cohort 'input' is needed by job 1"));
    assert_eq!(store.check_label(&cohort_label("output")).unwrap_err().kind, Kind::NameInUse);
    assert_eq!(add_job(&store, &[], "output").unwrap_err().kind, Kind::NameInUse);

    store.change_job_state(job, &[JobState::Queued], JobState::Cancelled, None).unwrap();
    store.save_checkpoint(job, 0, &[vec![5]]).unwrap();
    assert_eq!(count_rows(&store, "checkpoints"), 0);
    store.check_label(&cohort_label("output")).unwrap();
    store.delete(&input).unwrap();
    assert_eq!(add_job(&store, &[input], "other").unwrap_err().kind, Kind::NotFound);
}

#[test]
fn deleting_gives_the_space_back_and_tells_a_reader_what_happened() {
    let (_folder, store) = temporary_store();
    let pages_when_empty = count_pages(&store);
    let dataset = import_cohort(&store, "a", &population(100, 600, 1), SMALL_BLOCKS);
    assert!(count_pages(&store) > pages_when_empty + 4);
    store.delete(&dataset.entry).unwrap();
    assert_eq!(count_pages(&store), pages_when_empty);

    let job = add_job(&store, &[], "output").unwrap();
    store.save_checkpoint(job, 0, &[vec![1; 20 << 20]]).unwrap();
    store.delete_job(job).unwrap();
    assert_eq!(count_pages(&store), pages_when_empty);
    assert!(dataset.block(0, 0, Detail::Calls).unwrap_err().to_string().ends_with("deleted while it was being read"));
}

#[test]
fn a_changed_byte_in_any_part_is_reported_with_its_region_and_never_served() {
    let (_folder, store) = temporary_store();
    let text = vcf("7 10 A C GT:DP 0|1:3 1|1:4
                    7 20 A C GT:DP 0|0:5 1|0:6");
    let dataset = import_cohort(&store, "a", &text, SMALL_BLOCKS);
    let db = Connection::open(store.path()).unwrap();
    // These are the sites, the tile and the page of the only block, and then the manifest.
    for (block, part) in [(1, 0), (1, 1), (1, 2), (0, 0)] {
        let select = "SELECT bytes FROM parts WHERE block = ? AND part = ?";
        let sound: Vec<u8> = db.query_row(select, [block, part], |row| row.get(0)).unwrap();
        let overwrite = |bytes: &[u8]| {
            db.execute("UPDATE parts SET bytes = ? WHERE block = ? AND part = ?", params![bytes, block, part]).unwrap();
        };
        let mut changed = sound.clone();
        *changed.last_mut().unwrap() ^= 1;
        overwrite(&changed);

        let is_manifest = block == 0;
        let place = if is_manifest { "the header of cohort 'a'" } else { "cohort 'a', block 7:10-20" };
        let faults = store.check().unwrap();
        assert_eq!(faults.len(), 1);
        assert!(faults[0].to_string().starts_with(&format!("{place}: it fails its checksum")));
        // The open dataset read its manifest before the damage.
        assert_eq!(dataset.block(0, 0, Detail::Everything).is_ok(), is_manifest);
        overwrite(&sound);
    }
}

#[test]
fn a_sound_part_of_another_dataset_is_never_served() {
    let (_folder, store) = temporary_store();
    let first = import_cohort(&store, "a", &population(10, 4, 1), SMALL_BLOCKS);
    import_cohort(&store, "b", &population(10, 4, 2), SMALL_BLOCKS);
    let copy_tile = "UPDATE parts SET (checksum, bytes) =
                         (SELECT checksum, bytes FROM parts WHERE (dataset, block, part) = (2, 1, 1))
                     WHERE (dataset, block, part) = (1, 1, 1)";
    Connection::open(store.path()).unwrap().execute(copy_tile, []).unwrap();
    assert!(first.block(0, 0, Detail::Calls).unwrap_err().to_string().contains("fails its checksum"));
}

#[test]
fn a_newer_store_and_other_files_are_refused_untouched() {
    let (folder, store) = temporary_store();
    drop(store);
    let newer = folder.path().join("store.db");
    Connection::open(&newer).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let foreign = folder.path().join("foreign.db");
    Connection::open(&foreign).unwrap().execute_batch("CREATE TABLE notes (text)").unwrap();
    let notes = folder.path().join("notes.txt");
    fs::write(&notes, "These are some notes, and long enough to be taken for a header.".repeat(9)).unwrap();

    for (path, cause) in
        [(newer, "newer haploom (format 99"), (foreign, "another program's"), (notes, "not a haploom store")]
    {
        let bytes_before = fs::read(&path).unwrap();
        assert!(Store::open(&path).err().unwrap().to_string().contains(cause));
        assert!(fs::read(&path).unwrap() == bytes_before);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[test]
fn several_may_create_one_store_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store.db");
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| drop(Store::open_or_create(&path).unwrap()));
        }
    });
    assert!(Store::open(&path).unwrap().check().unwrap().is_empty());
}

#[test]
fn a_map_comes_back_exactly() {
    let (_folder, store) = temporary_store();
    let points = vec![(5, 0.1), (70_000, 1.0 / 3.0), (u32::MAX, 250.0)];
    let unnamed = ChromosomeMap { name: None, points: points.clone() };
    let named = ChromosomeMap { name: Some("X".to_owned()), points };
    let map = GeneticMap { name: "m".to_owned(), chromosomes: vec![unnamed, named].into(), ..GeneticMap::default() };
    let label = DatasetLabel { kind: DatasetKind::Map, ..cohort_label("m") };
    let entry = store.import_map(label, &map, Vec::new()).unwrap();
    assert_eq!(store.read_map(&entry).unwrap().chromosomes, map.chromosomes);
}

#[test]
fn a_token_works_until_revoked_and_is_nowhere_in_the_private_files() {
    let (folder, store) = temporary_store();
    let secret = store.create_token("lab", TokenScope::Write, None).unwrap().secret;
    assert_eq!(store.all_projects().find_token(&secret).unwrap().unwrap().scope, TokenScope::Write);
    assert_eq!(store.create_token("lab", TokenScope::Read, None).err().unwrap().kind, Kind::NameInUse);
    store.revoke_token("lab").unwrap();
    assert!(store.all_projects().find_token(&secret).unwrap().is_none());
    assert!(store.all_projects().has_had_tokens().unwrap());

    let random_digits = secret.strip_prefix("haploom_").unwrap();
    for file in fs::read_dir(folder.path()).unwrap().map(Result::unwrap) {
        let bytes = fs::read(file.path()).unwrap();
        assert!(memchr::memmem::find(&bytes, random_digits.as_bytes()).is_none());
        let mode = std::os::unix::fs::PermissionsExt::mode(&file.metadata().unwrap().permissions());
        assert_eq!(mode & 0o77, 0, "the group and others have no access");
    }
}

#[test]
fn a_long_log_is_merged_into_the_store_while_it_is_open() {
    const CHECKPOINT_BYTES: usize = 8 << 20;
    let (_folder, store) = temporary_store();
    let job = add_job(&store, &[], "output").unwrap();
    store.save_checkpoint(job, 0, &[vec![1; CHECKPOINT_BYTES]]).unwrap();
    // Only a commit starts a merge, and the checkpoint's last pieces may come while one is under way. These few small
    // commits are far from the length of log at which SQLite would merge it by itself.
    for _ in 0..1000 {
        store.save_checkpoint(job, 1, &[vec![2]]).unwrap();
        std::thread::sleep(Duration::from_millis(30));
        if store.path().metadata().unwrap().len() > CHECKPOINT_BYTES as u64 {
            return;
        }
    }
    panic!("the log was not merged within 30 seconds");
}

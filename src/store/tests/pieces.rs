//! Large work is done a little at a time: checkpoints are written in pieces, and views are read in batches.

use proptest::prelude::*;

use super::fixtures::{any_limits, import_cohort, population, temporary_store};
use crate::genome::{Detail, Record, Region};
use crate::store::checkpoints::PIECE_BYTES;
use crate::store::database::Durability;
use crate::store::{JobId, NewJob, RecordCursor, Store, ViewReader};

fn add_job(store: &Store) -> JobId {
    store.add_job(&NewJob::bare()).unwrap().id
}

fn parts_of(lengths: &[usize], seed: usize) -> Vec<Vec<u8>> {
    lengths.iter().map(|&length| (0..length).map(|index| ((index + seed) % 251) as u8).collect()).collect()
}

fn execute(store: &Store, sql: &str) {
    store.write(Durability::SurvivesKill, |db| Ok(db.execute_batch(sql)?)).unwrap();
}

fn number(store: &Store, sql: &str) -> usize {
    store.read(|db| Ok(db.query_row(sql, [], |row| row.get::<_, u32>(0))?)).unwrap() as usize
}

#[test]
fn a_checkpoint_of_any_size_replaces_one_of_any_other_and_no_row_is_large() {
    let (_folder, store) = temporary_store();
    let job = add_job(&store);
    let large = [10 * PIECE_BYTES + 1, 0, PIECE_BYTES, 33];
    let sizes: [&[usize]; 6] = [&[5, 0], &large, &[PIECE_BYTES, 1], &large, &[7], &large];
    for (seed, lengths) in sizes.into_iter().enumerate() {
        let parts = parts_of(lengths, seed);
        store.save_checkpoint(job, 3, &parts).unwrap();
        assert!(store.checkpoint(job, 3).unwrap() == parts);
        assert!(number(&store, "SELECT max(length(bytes)) FROM checkpoints") <= PIECE_BYTES);
        let stored_bytes = number(&store, "SELECT sum(length(bytes)) FROM checkpoints WHERE part != -1");
        assert_eq!(stored_bytes, lengths.iter().sum::<usize>());
    }
}

#[test]
fn a_large_checkpoint_that_is_cut_short_leaves_the_one_before() {
    let (_folder, store) = temporary_store();
    let job = add_job(&store);
    let [first, second, third] = [4, 6, 2].map(|pieces| parts_of(&[pieces * PIECE_BYTES], pieces));
    store.save_checkpoint(job, 0, &first).unwrap();
    execute(
        &store,
        "CREATE TRIGGER cut BEFORE INSERT ON checkpoints WHEN new.part < -10 BEGIN SELECT raise(ABORT, 'cut'); END",
    );
    assert!(store.save_checkpoint(job, 0, &second).is_err());
    assert_eq!(number(&store, "SELECT count(*) FROM checkpoints WHERE part < -1"), 8);
    assert!(store.checkpoint(job, 0).unwrap() == first);

    store.save_checkpoint(job, 0, &third).unwrap();
    assert_eq!(number(&store, "SELECT count(*) FROM checkpoints WHERE part < -1"), 2);
    assert!(store.checkpoint(job, 0).unwrap() == third);
    execute(&store, "UPDATE checkpoints SET bytes = x'09' WHERE part = -1");
    assert_eq!(store.checkpoint(job, 0).unwrap(), [[9]]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    /// The twin cuts each whole block into chunks.
    #[test]
    fn batches_are_the_same_however_much_is_decoded_ahead_or_forgotten(
        seed: u64,
        limits in any_limits(),
        region in prop::option::of(Just("1:50000-250000")),
        limit in 1..8usize,
        choices in prop::collection::vec(any::<[bool; 2]>(), 1..9),
    ) {
        let (_folder, store) = temporary_store();
        let region: Option<Region> = region.map(|text| text.parse().unwrap());
        let view = import_cohort(&store, "a", &population(9, 60, seed), limits).view(region.as_ref(), None).unwrap();
        let mut expected = Vec::new();
        for block in view.blocks(RecordCursor::default(), usize::MAX, Detail::Calls) {
            expected.extend(block.unwrap().records.chunks(limit).map(<[Record]>::to_vec));
        }

        let mut reader = ViewReader::new(view, Detail::Calls);
        let mut batches = Vec::new();
        for &[decodes_ahead, forgets] in choices.iter().cycle() {
            let Some(batch) = reader.next_batch(limit, decodes_ahead).unwrap() else { break };
            batches.push(batch.records);
            if forgets {
                reader.forget_decoded();
            }
        }
        batches.retain(|records| !records.is_empty());
        prop_assert_eq!(batches, expected);
    }
}

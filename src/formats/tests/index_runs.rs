//! Indexing records in runs gives the index that indexing them one by one does.

use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::{BinningIndex, Indexer};
use proptest::prelude::*;

use crate::formats::index::{IndexBuilder, noodles_position};
use crate::genome::Span;

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn runs_change_nothing_in_the_index(
        steps_and_lengths in prop::collection::vec((0..3000u32, prop_oneof![9 => 0..3u32, 1 => 0..40_000u32]), 100),
    ) {
        let mut in_runs = IndexBuilder::for_vcf();
        let mut one_by_one = Indexer::new(14, 5).unwrap();
        let mut offset = 0;
        for (number, (name, records)) in ["1", "2"].into_iter().zip(steps_and_lengths.chunks(50)).enumerate() {
            let mut pos = 0;
            for (step, length) in records {
                pos += step;
                in_runs.add(name, Span::new(pos, pos + length), (offset, offset + 1000)).unwrap();
                let record = (number, noodles_position(pos), noodles_position(pos + length), true);
                one_by_one.add_record(Some(record), Chunk::new(offset.into(), (offset + 1000).into())).unwrap();
                offset += 1000;
            }
        }
        let written = noodles_tabix::io::Reader::new(&in_runs.finish().unwrap().bytes[..]).read_index().unwrap();
        let expected: noodles_tabix::Index = one_by_one.build(2);
        prop_assert_eq!(written.reference_sequences(), expected.reference_sequences());
        prop_assert_eq!(written.unplaced_unmapped_record_count(), Some(0));
    }
}

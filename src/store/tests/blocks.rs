//! What comes out of blocks is what went in.

use proptest::prelude::*;

use super::fixtures::{
    FIXED_COLUMNS, SMALL_BLOCKS, any_limits, cohort_label, exported, import_cohort, population, temporary_store,
};
use crate::formats::testing::{any_vcf, body, spool, vcf};
use crate::formats::{OutputFormat, VariantWriter};
use crate::genome::random::{Seed, below};
use crate::genome::{Dataset, Detail, Dosages, IndexSet, Interrupt, Position, Record, Region, ShownFields, Sink, Span};
use crate::store::address::BlockIndex;
use crate::store::cursor::RecordCursor;
use crate::store::writer::BlockLimits;

/// The text of a VCF that has at least one record.
fn any_dataset() -> impl Strategy<Value = String> {
    let populations = (1..300usize, 1..60usize, any::<u64>())
        .prop_map(|(sample_count, record_count, seed)| population(sample_count, record_count, seed));
    prop_oneof![any_vcf().prop_filter("a dataset has records", |text| !body(text).is_empty()), populations]
}

fn all_records(dataset: &dyn Dataset, detail: Detail) -> Vec<Record> {
    let mut records = Vec::new();
    for chromosome in 0..dataset.chromosomes().len() {
        for block in dataset.stream(chromosome, Span::WHOLE, detail) {
            records.extend(block.unwrap());
        }
    }
    records
}

/// Makes the `AF` of each line that of the calls on that line.
fn with_frequencies(lines: Vec<String>) -> Vec<String> {
    let recount = |line: String| {
        let columns: Vec<&str> = line.split('\t').collect();
        let calls = columns[FIXED_COLUMNS..].iter().map(|cell| cell.split(':').next().unwrap());
        let alleles: Vec<usize> = calls.flat_map(|call| call.split(['/', '|'])).flat_map(str::parse).collect();
        let frequency = |alt: usize| {
            let share = alleles.iter().filter(|&&allele| allele == alt).count() as f64 / alleles.len() as f64;
            if alleles.is_empty() { ".".to_owned() } else { format!("{share:.5e}").parse::<f64>().unwrap().to_string() }
        };
        let frequencies: Vec<String> = (1..=columns[4].split(',').count()).map(frequency).collect();
        line.replace(
            "AF=0.25,.",
            &format!("AF={}", if columns[4] == "." { ".".to_owned() } else { frequencies.join(",") }),
        )
    };
    lines.into_iter().map(recount).collect()
}

/// The slow, obvious twin of a view: it cuts the lines of a VCF down to a region and some samples, as text.
fn filtered(lines: &[String], region: &Region, samples: &[usize]) -> Vec<String> {
    let mut kept_lines = Vec::new();
    for line in lines {
        let columns: Vec<&str> = line.split('\t').collect();
        let [chromosome, pos, _, reference, _, _, _, info, ..] = columns[..] else { panic!("{line} is too short") };
        let pos: Position = pos.parse().unwrap();
        let end = match info.strip_prefix("END=") {
            Some(end) => end.parse().unwrap(),
            None => pos + reference.len() as u32 - 1,
        };
        if chromosome == region.chromosome && pos <= region.last && end >= region.first {
            let mut kept_columns = columns[..FIXED_COLUMNS].to_vec();
            kept_columns.extend(samples.iter().map(|sample| columns[FIXED_COLUMNS + sample]));
            kept_lines.push(kept_columns.join("\t"));
        }
    }
    kept_lines
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn an_export_gives_back_every_record_and_field(text in any_dataset(), limits in any_limits()) {
        let (_folder, store) = temporary_store();
        let dataset = import_cohort(&store, "a", &text, limits);
        let source = spool(&text);
        prop_assert_eq!(dataset.header(), source.header());
        for detail in [Detail::Sites, Detail::Calls, Detail::Everything] {
            prop_assert_eq!(all_records(&dataset, detail), all_records(&source, detail));
        }
        prop_assert_eq!(exported(&dataset.view(None, None).unwrap()), body(&text));
        prop_assert!(store.check().unwrap().is_empty());
    }

    #[test]
    fn a_query_equals_the_filtered_export(text in any_dataset(), limits in any_limits(), seed: u64) {
        let (_folder, store) = temporary_store();
        let dataset = import_cohort(&store, "a", &text, limits);
        let lines = body(&text);
        let mut random = Seed(seed).stream();
        for _ in 0..8 {
            // The region starts from one base before a random record to two bases after it.
            let columns: Vec<&str> = lines[below(&mut random, lines.len())].split('\t').collect();
            let record_pos: Position = columns[1].parse().unwrap();
            let first = (record_pos + below(&mut random, 4) as u32).saturating_sub(1);
            let length = [0, 10_000, 200_000][below(&mut random, 3)];
            let region = Region { chromosome: columns[0].to_owned(), first, last: first + length };

            let everyone: Vec<usize> = (0..columns.len() - FIXED_COLUMNS).collect();
            let mut samples = everyone.clone();
            samples.sort_by_cached_key(|_| below(&mut random, 1000));
            samples.truncate([1, 2, 40, 300][below(&mut random, 4)]);
            let names: Vec<String> = samples.iter().map(|sample| format!("S{sample}")).collect();

            let view = dataset.clone().view(Some(&region), Some(&names.join(","))).unwrap();
            prop_assert_eq!(view.samples(), names);
            prop_assert_eq!(exported(&view), with_frequencies(filtered(&lines, &region, &samples)));
            let view_of_everyone = dataset.clone().view(Some(&region), None).unwrap();
            prop_assert_eq!(exported(&view_of_everyone), filtered(&lines, &region, &everyone));

            // Small pages add up to one large page. Each cursor goes through its text, as a client's does.
            let page_size = 1 + below(&mut random, 9);
            let mut paged_records = Vec::new();
            let mut start = Some(RecordCursor::default());
            while let Some(cursor) = start {
                let (page, next_start) = view.page(cursor.to_string().parse().unwrap(), page_size).unwrap();
                prop_assert!(page.len() == page_size || next_start.is_none());
                paged_records.extend(page);
                start = next_start;
            }
            let (large_page, _) = view.page(RecordCursor::default(), 1000).unwrap();
            prop_assert_eq!(paged_records, large_page);
        }
    }
}

#[test]
fn fields_that_fill_many_pages_come_back_whole_and_by_region() {
    let row = |pos: usize| format!("1 {pos} A C GT:XT 0/1:{pos} 1/1:{}", "x".repeat(30_000 + pos));
    let rows: Vec<String> = (1..=40).map(row).collect();
    let text = vcf(&rows.join("\n"));
    let (_folder, store) = temporary_store();
    let dataset = import_cohort(&store, "a", &text, BlockLimits { records: 100, columns: 100, ..SMALL_BLOCKS });
    assert!(dataset.read_sites(BlockIndex { chromosome: 0, block: 0 }).unwrap().pages.len() > 3);

    let region: Region = "1:17-29".parse().unwrap();
    let view = dataset.clone().view(Some(&region), Some("S0")).unwrap();
    assert_eq!(exported(&view), filtered(&body(&text), &region, &[0]));
    assert_eq!(exported(&dataset.view(None, None).unwrap()), body(&text));
}

#[test]
fn a_dataset_wider_than_the_widest_tile_comes_back() {
    let text = population(33_000, 12, 1);
    let (_folder, store) = temporary_store();
    let entry = store.import(cohort_label("a"), &spool(&text), None, &Interrupt::default()).unwrap();
    let dataset = store.open_dataset(entry).unwrap();
    assert_eq!(dataset.manifest.tiling.tile_count(), 2);
    assert!(exported(&dataset.clone().view(None, None).unwrap()) == body(&text));

    // These are the first sample of the second tile and the last of the first.
    let region = "1".parse().unwrap();
    let view = dataset.view(Some(&region), Some("S32768,S32767")).unwrap();
    assert_eq!(exported(&view), filtered(&body(&text), &region, &[32_768, 32_767]));
}

#[test]
fn allele_counts_follow_the_samples_chosen() {
    let text = vcf("1 5 A C,G GT 0/1 2/2 1 ./1").replace("\t.\tGT", "\tDB;AC=3,2;AF=0.5,0.3;AN=6\tGT");
    let (_folder, store) = temporary_store();
    let view = import_cohort(&store, "a", &text, SMALL_BLOCKS).view(None, Some("S3,S2")).unwrap();
    assert_eq!(exported(&view), ["1\t5\t.\tA\tC,G\t.\t.\tDB;AC=2,0;AF=1,0;AN=2\tGT\t./1\t1"]);
}

#[test]
fn samples_and_chromosomes_are_found_by_name_or_refused_by_name() {
    let text = vcf("chr1 5 A C GT 0/1 1/1 0/0").replace("S1", "Doe, J").replace("#CHROM", "##contig=<ID=chr2>\n#CHROM");
    let (_folder, store) = temporary_store();
    let dataset = import_cohort(&store, "a", &text, SMALL_BLOCKS);
    let view = |region: &str, samples: &str| dataset.clone().view(Some(&region.parse().unwrap()), Some(samples));
    assert_eq!(view("1", "S2,Doe, J,S0").unwrap().samples(), ["S2", "Doe, J", "S0"]);
    assert!(exported(&view("2", "S0").unwrap()).is_empty());

    let refusal = |region, samples| view(region, samples).err().unwrap().to_string();
    assert_eq!(refusal("3", "S0"), "cohort 'a' has no chromosome '3'; it has chr1");
    assert_eq!(refusal("1", "S0,S9,S2"), "cohort 'a' has no sample 'S9'");
    assert_eq!(refusal("1", "S0,S2,S0"), "sample 'S0' is asked for twice");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(16))]

    #[test]
    fn dosages_are_kept_and_follow_the_samples_chosen(sample_count in 3..100usize, limits in any_limits(), seed: u64) {
        let source = spool(population(sample_count, 30, seed));
        let mut random = Seed(seed).stream();
        let mut records = source.block(0, 0, Detail::Everything).unwrap();
        for record in &mut records {
            let alt_count = record.site.alts().count();
            let any_percent = |_| [0, 0, 3, 40, 100][below(&mut random, 5)];
            let percents: Vec<u8> = (0..2 * sample_count * alt_count).map(any_percent).collect();
            let shown = ShownFields { hds: true, gp: true };
            let (calls, dosages) = Dosages::call(&percents, alt_count, IndexSet::empty(sample_count), shown);
            record.calls = Some(calls);
            record.fields.dosages = Some(dosages);
        }

        let (_folder, store) = temporary_store();
        let mut store_writer = store.dataset_writer(cohort_label("a")).unwrap();
        store_writer.limits = limits;
        let mut vcf_writer = VariantWriter::new(Vec::new(), OutputFormat::VCF);
        for sink in [&mut store_writer as &mut dyn Sink, &mut vcf_writer] {
            sink.begin(source.header()).unwrap();
            sink.write("1", records.clone()).unwrap();
        }
        let entry = store_writer.publish(None, None, |_| Ok(())).unwrap();
        let dataset = store.open_dataset(entry).unwrap();
        let (file, _) = vcf_writer.finish().unwrap();
        let lines = body(file);

        prop_assert!(lines[0].contains("GT:DS:HDS:GP"));
        prop_assert_eq!(&exported(&dataset.clone().view(None, None).unwrap()), &lines);
        let last_sample = sample_count - 1;
        let view = dataset.view(None, Some(&format!("S{last_sample},S1"))).unwrap();
        prop_assert_eq!(exported(&view), filtered(&lines, &"1".parse().unwrap(), &[last_sample, 1]));
    }
}

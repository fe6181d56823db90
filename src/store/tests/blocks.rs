//! What comes out of blocks is what went in.

use proptest::prelude::*;

use super::*;
use crate::formats::testing::{any_vcf, vcf};
use crate::genome::{Dataset, Dosages, IndexSet, Position, Record, Region, Shown, Sink};
use crate::store::Cursor;

fn any_dataset() -> impl Strategy<Value = String> {
    let populations =
        (1..300usize, 1..60usize, any::<u64>()).prop_map(|(samples, sites, seed)| population(samples, sites, seed));
    prop_oneof![any_vcf().prop_filter("a dataset has records", |text| !body(text).is_empty()), populations]
}

fn records(dataset: &dyn Dataset, detail: Detail) -> Vec<Record> {
    let chromosome = |at| dataset.stream(at, (0, Position::MAX), detail).flat_map(Result::unwrap);
    (0..dataset.chromosomes().len()).flat_map(chromosome).collect()
}

/// Cuts lines of a VCF down to a region and some samples, as text.
fn filtered(lines: &[String], region: &Region, samples: &[usize]) -> Vec<String> {
    let filter = |line: &String| {
        let columns: Vec<&str> = line.split('\t').collect();
        let pos: u32 = columns[1].parse().unwrap();
        let end = columns[7].strip_prefix("END=").map_or(pos + columns[3].len() as u32 - 1, |end| end.parse().unwrap());
        let kept: Vec<&str> = columns[..9].iter().copied().chain(samples.iter().map(|s| columns[9 + s])).collect();
        (columns[0] == region.chromosome && pos <= region.last && end >= region.first).then(|| kept.join("\t"))
    };
    lines.iter().filter_map(filter).collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn an_export_gives_back_every_record_and_field(text in any_dataset(), limits in any_limits()) {
        let (_folder, store) = scratch();
        let (dataset, source) = (stored(&store, "a", &text, limits), spool(&text));
        prop_assert_eq!(dataset.header(), source.header());
        for detail in [Detail::Sites, Detail::Calls, Detail::Everything] {
            prop_assert_eq!(records(&dataset, detail), records(&source, detail));
        }
        prop_assert_eq!(exported(&dataset.view(None, None).unwrap()), body(&text));
        prop_assert!(store.check().unwrap().is_empty());
    }

    #[test]
    fn a_query_equals_the_filtered_export(text in any_dataset(), limits in any_limits(), seed: u64) {
        let (_folder, store) = scratch();
        let dataset = stored(&store, "a", &text, limits);
        let (lines, mut stream) = (body(&text), Seed(seed).stream());
        for _ in 0..8 {
            let columns: Vec<&str> = lines[below(&mut stream, lines.len())].split('\t').collect();
            let first = (columns[1].parse::<u32>().unwrap() + below(&mut stream, 4) as u32).saturating_sub(1);
            let length = [0, 10_000, 200_000][below(&mut stream, 3)];
            let region = Region { chromosome: columns[0].to_owned(), first, last: first + length };
            let everyone: Vec<usize> = (0..columns.len() - 9).collect();
            let mut samples = everyone.clone();
            samples.sort_by_cached_key(|_| below(&mut stream, 1000));
            samples.truncate([1, 2, 40, 300][below(&mut stream, 4)]);
            let names: Vec<String> = samples.iter().map(|sample| format!("S{sample}")).collect();

            let view = dataset.clone().view(Some(&region), Some(&names.join(","))).unwrap();
            prop_assert_eq!(view.samples(), names);
            prop_assert_eq!(exported(&view), filtered(&lines, &region, &samples));
            let wide = dataset.clone().view(Some(&region), None).unwrap();
            prop_assert_eq!(exported(&wide), filtered(&lines, &region, &everyone));

            let (mut paged, mut next, limit) = (Vec::new(), Some(Cursor::default()), 1 + below(&mut stream, 9));
            while let Some(cursor) = next {
                let page;
                (page, next) = view.page(cursor.to_string().parse().unwrap(), limit).unwrap();
                prop_assert!(page.len() == limit || next.is_none());
                paged.extend(page);
            }
            prop_assert_eq!(paged, view.page(Cursor::default(), 1000).unwrap().0);
        }
    }
}

#[test]
fn fields_that_fill_many_pages_come_back_whole_and_by_region() {
    let row = |pos: usize| format!("1 {pos} A C GT:XT 0/1:{pos} 1/1:{}", "x".repeat(30_000 + pos));
    let text = vcf(&(1..=40).map(row).collect::<Vec<_>>().join("\n"));
    let (_folder, store) = scratch();
    let dataset = stored(&store, "a", &text, Limits { records: 100, columns: 100, ..SMALL });
    assert!(dataset.sites((0, 0)).unwrap().pages.len() > 3);
    let region: Region = "1:17-29".parse().unwrap();
    let view = dataset.clone().view(Some(&region), Some("S0")).unwrap();
    assert_eq!(exported(&view), filtered(&body(&text), &region, &[0]));
    assert_eq!(exported(&dataset.view(None, None).unwrap()), body(&text));
}

#[test]
fn a_dataset_wider_than_the_widest_tile_comes_back() {
    let text = population(33_000, 12, 1);
    let (_folder, store) = scratch();
    let entry = store.import(cohort("a"), &spool(&text), None, &Interrupt::default()).unwrap();
    let dataset = store.dataset(entry).unwrap();
    assert_eq!(dataset.manifest.tiling.tiles(), 2);
    assert!(exported(&dataset.clone().view(None, None).unwrap()) == body(&text));
    let region = "1".parse().unwrap();
    let view = dataset.view(Some(&region), Some("S32768,S32767")).unwrap();
    assert_eq!(exported(&view), filtered(&body(&text), &region, &[32_768, 32_767]));
}

#[test]
fn allele_counts_follow_the_samples_chosen() {
    let text = vcf("1 5 A C,G GT 0/1 2/2 1 ./1").replace("\t.\tGT", "\tDB;AC=3,2;AF=0.5,0.3;AN=6\tGT");
    let (_folder, store) = scratch();
    let view = stored(&store, "a", &text, SMALL).view(None, Some("S3,S2")).unwrap();
    assert_eq!(exported(&view), ["1\t5\t.\tA\tC,G\t.\t.\tDB;AC=2,0;AF=0.5,0.3;AN=2\tGT\t./1\t1"]);
}

#[test]
fn samples_and_chromosomes_are_found_by_name_or_refused_by_name() {
    let text = vcf("chr1 5 A C GT 0/1 1/1 0/0").replace("S1", "Doe, J").replace("#CHROM", "##contig=<ID=chr2>\n#CHROM");
    let (_folder, store) = scratch();
    let dataset = stored(&store, "a", &text, SMALL);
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
    fn dosages_are_kept_and_follow_the_samples_chosen(samples in 3..100usize, limits in any_limits(), seed: u64) {
        let (source, mut stream) = (spool(population(samples, 30, seed)), Seed(seed).stream());
        let mut records = source.block(0, 0, Detail::Everything).unwrap();
        for record in &mut records {
            let alts = record.site.alts().count();
            let percents = Vec::from_iter((0..2 * samples * alts).map(|_| [0, 0, 3, 40, 100][below(&mut stream, 5)]));
            let shown = Shown { hds: true, gp: true };
            let (calls, dosages) = Dosages::call(&percents, alts, IndexSet::empty(samples), shown);
            (record.calls, record.fields.dosages) = (Some(calls), Some(dosages));
        }
        let (_folder, store) = scratch();
        let (mut writer, mut direct) = (store.writer(cohort("a")).unwrap(), VariantWriter::new(Vec::new(), Format::Vcf));
        writer.limits = limits;
        for sink in [&mut writer as &mut dyn Sink, &mut direct] {
            sink.begin(source.header()).unwrap();
            sink.write("1", records.clone()).unwrap();
        }
        let dataset = store.dataset(writer.publish(None, None, |_, _| Ok(())).unwrap()).unwrap();
        let lines = body(direct.finish().unwrap().0);
        prop_assert!(lines[0].contains("GT:DS:HDS:GP"));
        prop_assert_eq!(&exported(&dataset.clone().view(None, None).unwrap()), &lines);
        let chosen = dataset.view(None, Some(&format!("S{},S1", samples - 1))).unwrap();
        prop_assert_eq!(exported(&chosen), filtered(&lines, &"1".parse().unwrap(), &[samples - 1, 1]));
    }
}

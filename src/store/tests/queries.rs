//! Every query gives what filtering the text of the whole export gives.

use proptest::prelude::*;

use super::fixtures::{
    FIXED_COLUMNS, SMALL_BLOCKS, any_limits, cohort_label, exported, import_cohort, population, temporary_store,
};
use crate::formats::testing::{body, input, spool};
use crate::formats::{OutputFormat, VariantWriter, read_genes};
use crate::genome::random::{Seed, below};
use crate::genome::{
    Dataset, Detail, DosageVariance, Dosages, Position, QueryField, Region, ShownFields, Sink, Site, SiteOrigin,
    SiteQuality, VarianceKind,
};
use crate::store::database::Store;
use crate::store::dataset::StoredDataset;
use crate::store::view::DatasetView;
use crate::store::writer::BlockLimits;
use crate::store::{DatasetQuery, NamedGenes, RecordCursor, TextList};

const RECORDS: usize = 45;
const ALL_SHOWN: ShownFields = ShownFields { hds: true, gp: true };

/// Stores a [`population`] as an imputation would: with dosages, R2, and IDs of which some are shared or missing.
fn imputed(
    store: &Store,
    name: &str,
    samples: usize,
    seed: u64,
    limits: BlockLimits,
    shown: ShownFields,
) -> StoredDataset {
    let source = spool(population(samples, RECORDS, seed));
    let mut random = Seed(seed).stream();
    let mut header = source.header().clone();
    SiteQuality::declare(&mut header, VarianceKind::Haplotypes);
    shown.declare(&mut header);
    let mut writer = store.dataset_writer(cohort_label(name)).unwrap();
    writer.limits = limits;
    writer.begin(&header).unwrap();
    for (index, chromosome) in source.chromosomes().iter().enumerate() {
        let mut records = source.block(index, 0, Detail::Everything).unwrap();
        for record in &mut records {
            let alts = record.site.alts().count();
            let percents: Vec<u8> =
                (0..2 * samples * alts).map(|_| [0, 0, 3, 40, 100][below(&mut random, 5)]).collect();
            let (calls, dosages) = Dosages::call(&percents, alts, record.calls.take().unwrap().haploid, shown);
            record.calls = Some(calls);
            record.fields.dosages = Some(dosages);
            let r2: Vec<f32> = (0..alts).map(|_| below(&mut random, 11) as f32 / 10.0).collect();
            let origin = [SiteOrigin::Imputed, SiteOrigin::Typed][below(&mut random, 2)];
            let variance = DosageVariance::of_haplotypes(None);
            let quality = SiteQuality { frequencies: &vec![0.5; alts], r2: &r2, variance, empirical_r2: &[], origin };
            let ids: Vec<String> =
                (0..below(&mut random, 3)).map(|_| format!("rs{}", below(&mut random, RECORDS))).collect();
            let id = if ids.is_empty() { ".".to_owned() } else { ids.join(";") };
            record.site = quality.annotate(&record.site, |_| true).with_column(Site::ID, &id);
        }
        writer.write(&chromosome.name, records).unwrap();
    }
    store.open_dataset(writer.publish(None, None, |_| Ok(())).unwrap()).unwrap()
}

/// One line of a VCF.
struct Line<'a>(Vec<&'a str>);

impl<'a> Line<'a> {
    fn new(line: &'a str) -> Self {
        Self(line.split('\t').collect())
    }

    fn info(&self, key: &str) -> Option<&'a str> {
        self.0[7].split(';').find_map(|entry| entry.strip_prefix(key)?.strip_prefix('='))
    }

    fn pos(&self) -> Position {
        self.0[1].parse().unwrap()
    }

    fn overlaps(&self, region: &Region) -> bool {
        let end = self.info("END").map_or(self.pos(), |end| end.parse().unwrap());
        self.0[0] == region.chromosome && self.pos() <= region.last && end >= region.first
    }

    fn has_id(&self, wanted: &str) -> bool {
        match self.0[2] {
            "." => self.0[4].split(',').any(|alt| format!("{}:{}:{}:{alt}", self.0[0], self.0[1], self.0[3]) == wanted),
            ids => ids.split(';').any(|id| id == wanted),
        }
    }

    /// Each sample's value of a FORMAT field.
    fn field(&self, key: &str) -> Vec<&'a str> {
        let index = self.0[8].split(':').position(|known| known == key).unwrap();
        self.0[FIXED_COLUMNS..].iter().map(|cell| cell.split(':').nth(index).unwrap()).collect()
    }
}

fn numbers(list: &str) -> Vec<f64> {
    list.split(',').map(|number| number.parse().unwrap()).collect()
}

fn table(view: &DatasetView) -> Vec<String> {
    let mut writer = VariantWriter::new(Vec::new(), OutputFormat::TSV).showing(view.fields());
    view.write_to(&mut writer, OutputFormat::TSV.detail).unwrap();
    body(writer.finish().unwrap().0)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(16))]

    #[test]
    fn every_choice_of_records_equals_the_filtered_export(samples in 1..12usize, limits in any_limits(), seed: u64) {
        let (_folder, store) = temporary_store();
        let dataset = imputed(&store, "a", samples, seed, limits, ShownFields::default());
        let export = exported(&dataset.clone().view(None, None).unwrap());
        let lines: Vec<Line> = export.iter().map(|line| Line::new(line)).collect();
        let mut random = Seed(seed).child(1).stream();
        let mut any = |count: usize| below(&mut random, count);
        // Each bit of `conditions` says whether one of the five is given.
        for conditions in 0..32 {
            let mut near_records = |count: usize, length: Position| -> Vec<Region> {
                let near_one = |_| {
                    let line = &lines[any(RECORDS)];
                    let first = (line.pos() + any(3) as Position - 1).max(1);
                    Region { chromosome: line.0[0].to_owned(), first, last: first + length * any(3) as Position }
                };
                (0..count).map(near_one).collect()
            };
            let region = near_records(1, 100_000).pop().filter(|_| conditions & 1 != 0);
            let regions = Some(near_records(12, 10_000)).filter(|_| conditions & 2 != 0);
            let exons = Some(near_records(6, 30_000)).filter(|_| conditions & 4 != 0);
            let mut ids: Vec<String> = (0..20).map(|_| format!("rs{}", any(RECORDS))).collect();
            ids.extend((0..10).map(|_| &lines[any(RECORDS)].0).map(|line| format!("{}:{}:A:C", line[0], line[1])));
            let ids = Some(ids).filter(|_| conditions & 8 != 0);
            let min_r2 = Some(any(11) as f64 / 10.0).filter(|_| conditions & 16 != 0);

            let is_chosen = |line: &&Line| {
                region.iter().all(|region| line.overlaps(region))
                    && regions.iter().chain(&exons).all(|list| list.iter().any(|region| line.overlaps(region)))
                    && ids.iter().all(|ids| ids.iter().any(|id| line.has_id(id)))
                    && min_r2.iter().all(|least| numbers(line.info("R2").unwrap()).iter().any(|r2| r2 >= least))
            };
            let expected: Vec<String> = lines.iter().filter(is_chosen).map(|line| line.0.join("\t")).collect();

            let genes = exons.map(|exons| {
                let row = |exon: &Region| format!("chr{}\t{}\t{}\tG\n", exon.chromosome, exon.first - 1, exon.last);
                let bed = exons.iter().map(row).collect::<String>() + "chr1\t0\t999999\tOther\n";
                NamedGenes { names: vec!["G".to_owned()], annotation: read_genes(input(bed)).unwrap() }
            });
            let query = DatasetQuery { region, regions, genes, ids, min_r2, ..DatasetQuery::default() };
            let view = dataset.clone().query(query).unwrap();
            prop_assert_eq!(&exported(&view), &expected);

            let mut paged = Vec::new();
            let mut start = Some(RecordCursor::default());
            while let Some(cursor) = start {
                let (page, next) = view.page(cursor, 7).unwrap();
                prop_assert!(page.len() == 7 || next.is_none());
                paged.extend(page.into_iter().map(|(_, record)| record.site.text().to_owned()));
                start = next;
            }
            let sites: Vec<String> = expected.iter().map(|line| Line::new(line).0[2..8].join("\t")).collect();
            prop_assert_eq!(paged, sites);
        }
    }

    #[test]
    fn fields_and_frequencies_are_those_of_the_export(samples in 2..40usize, limits in any_limits(), seed: u64) {
        let (_folder, store) = temporary_store();
        let shown = imputed(&store, "shown", samples, seed, limits, ALL_SHOWN);
        let hidden = imputed(&store, "hidden", samples, seed, limits, ShownFields::default());
        let mut writer = VariantWriter::new(Vec::new(), OutputFormat::VCF);
        (&shown as &dyn Dataset).copy_to(&mut writer).unwrap();
        let export = String::from_utf8(writer.finish().unwrap().0).unwrap();
        let as_text = import_cohort(&store, "text", &export, limits);

        let chosen: Vec<usize> = (0..samples).rev().step_by(1 + seed as usize % 5).collect();
        for dataset in [shown, hidden, as_text] {
            let names = TextList::Apart(chosen.iter().map(|sample| format!("S{sample}")).collect());
            let fields = vec![QueryField::Gp, QueryField::Ds, QueryField::Hds];
            let view = dataset.query(DatasetQuery { samples: Some(names), fields, ..DatasetQuery::default() }).unwrap();
            let rows = table(&view);
            let records = exported(&view);
            prop_assert_eq!([rows.len() - 1, records.len()], [RECORDS; 2]);
            for ((line, row), record) in body(&export).iter().zip(&rows[1..]).zip(&records) {
                let line = Line::new(line);
                let of_chosen = |key| Vec::from_iter(chosen.iter().map(|&sample| line.field(key)[sample]));
                let row = Line::new(row).0;
                let imputed = if line.0[7].ends_with("IMPUTED") { "1" } else { "0" };
                prop_assert_eq!(&row[5..7], [line.info("R2").unwrap(), imputed]);
                prop_assert_eq!(&row[7 + 2 * chosen.len()..], ["GP", "DS", "HDS"].map(of_chosen).concat());

                let record = Line::new(record);
                prop_assert_eq!(record.field("HDS"), of_chosen("HDS"));
                let haplotypes: usize = of_chosen("GT").iter().map(|call| call.split('|').count()).sum();
                for (alt, frequency) in numbers(record.info("AF").unwrap()).into_iter().enumerate() {
                    let copies: f64 = of_chosen("DS").iter().map(|dosages| numbers(dosages)[alt]).sum();
                    prop_assert!((frequency - copies / haplotypes as f64).abs() < 1e-6);
                }
            }
        }
    }
}

#[test]
fn the_quality_keys_of_other_programs_are_understood() {
    let (_folder, store) = temporary_store();
    for (name, infos) in [
        ("beagle", ["DR2=0.2;IMP", "DR2=0.9;IMP", "DR2=1"]),
        ("minimac", ["IMPUTED;R2=0.2", "IMPUTED;R2=0.9", "TYPED;IMPUTED;R2=1"]),
        ("impute", ["IMP;INFO=0.2", "IMP;INFO=0.9", "INFO=1"]),
    ] {
        let mut text = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS\n".to_owned();
        text.extend(infos.iter().zip(1..).map(|(info, pos)| format!("1\t{pos}\t.\tA\tC\t.\t.\t{info}\tGT\t0|1\n")));
        let query = DatasetQuery { min_r2: Some(0.9), fields: vec![QueryField::R2], ..DatasetQuery::default() };
        let view = import_cohort(&store, name, &text, SMALL_BLOCKS).query(query).unwrap();
        let expected = ["chrom pos id ref alt r2 imputed S_0 S_1", "1 2 . A C 0.9 1 0 1", "1 3 . A C 1 0 0 1"];
        assert_eq!(table(&view), expected.map(|row| row.replace(' ', "\t")), "{name}");
    }
}

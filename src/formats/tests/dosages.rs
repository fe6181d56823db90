//! The dosages that a job makes are written as the FORMAT fields DS, HDS and GP.

use proptest::prelude::*;

use super::examples::records_of;
use crate::formats::testing::{spool, vcf};
use crate::formats::vcf::print_record;
use crate::formats::{OutputFormat, VariantWriter};
use crate::genome::codec::Decoder;
use crate::genome::{Dataset, Detail, DosageField, Dosages, FormatFields, IndexSet, Record, ShownFields, Sink, Site};

/// Writes one record with dosages in a format, reads it back, and gives its FORMAT column and its samples' cells.
/// `percents` has the probability of each ALT allele on each haplotype.
fn written_cells(
    percents: &[u8],
    alt_count: usize,
    haploid: IndexSet,
    shown: ShownFields,
    format: OutputFormat,
) -> Vec<String> {
    let placeholder_calls = " 0".repeat(haploid.universe());
    let mut header = spool(vcf(&format!("1 5 A C GT{placeholder_calls}"))).header().clone();
    shown.declare(&mut header);

    // The dosages are encoded and decoded on the way, as they are in a spool or the store.
    let (calls, dosages) = Dosages::call(percents, alt_count, haploid, shown);
    let mut encoded = Vec::new();
    FormatFields { dosages: Some(dosages), ..FormatFields::default() }.encode(&mut encoded);
    let fields = FormatFields::decode(&mut Decoder(&encoded)).unwrap();
    let alts = ["C", "G", "T"][..alt_count].join(",");
    let site = Site::new(5, format!(".\tA\t{alts}\t.\t.\t.")).unwrap();

    let mut writer = VariantWriter::new(Vec::new(), format);
    writer.begin(&header).unwrap();
    writer.write("1", vec![Record { site, calls: Some(calls), fields }]).unwrap();
    let (file, _) = writer.finish().unwrap();
    records_of(file)[0].split('\t').skip(8).map(str::to_owned).collect()
}

/// A probability in per cent. Most are certain, as they are in imputed data.
fn any_percent() -> impl Strategy<Value = u8> {
    prop_oneof![6 => Just(0u8), 3 => Just(100), 1 => 0..=100u8]
}

#[test]
fn dosages_are_written_as_ds_hds_and_gp() {
    let second_is_haploid = IndexSet::from_sorted(2, vec![1]);
    let shown = ShownFields { hds: true, gp: true };
    assert_eq!(
        written_cells(&[60, 10, 0, 100, 20, 30, 9, 9], 2, second_is_haploid, shown, OutputFormat::VCF),
        ["GT:DS:HDS:GP", "1|2:0.6,1.1:0.6,0.1,0,1:0,0,0,0.3,0.6,0.1", "0:0.2,0.3:0.2,0.3:0.5,0.2,0.3"]
    );
}

proptest! {
    #[test]
    fn cells_of_any_length_come_back_whole_and_their_quick_sum_is_that_of_their_dosages(
        cells in prop::collection::vec(prop_oneof![
            20 => Just("0|0:0".to_owned()),
            8 => "[01]\\|[01]:[01](\\.[0-9]{1,2})?",
            1 => "[01.]\\|[01]:(\\.|2|0\\.[0-9]{3,16})",
        ], 1..30),
    ) {
        let text = vcf(&format!("1 5 A C GT:DS {}", cells.join(" ")));
        let record = spool(&text).block(0, 0, Detail::Everything).unwrap().remove(0);
        let mut line = Vec::new();
        print_record("1", &record, cells.len(), &mut line);
        prop_assert!(text.as_bytes().ends_with(&line));

        let listed = record.sample_dosages(0, cells.len()).unwrap();
        let copies = |sample: usize| match listed.iter().find(|dosage| dosage.sample as usize == sample) {
            Some(dosage) => u64::from(dosage.copies),
            None => u64::from(DosageField::ONE) * record.calls.as_ref().unwrap().alts[0].copies(sample) as u64,
        };
        let is_plain = |cell: &String| {
            let dosage = cell.split(':').nth(1).unwrap();
            !cell.starts_with('.') && dosage != "." && dosage.len() <= 4
        };
        let expected = cells.iter().all(is_plain).then(|| (0..cells.len()).map(copies).sum());
        prop_assert_eq!(record.plain_dosage_sum(), expected);
    }

    #[test]
    fn copied_cells_equal_those_that_bcf_gives_back(
        samples in prop::collection::vec(prop::array::uniform2(any_percent()), 1..70),
        hds: bool,
        gp: bool,
    ) {
        let percents = samples.as_flattened();
        let cells = |format| written_cells(percents, 1, IndexSet::empty(samples.len()), ShownFields { hds, gp }, format);
        prop_assert_eq!(cells(OutputFormat::VCF), cells(OutputFormat::BCF));
    }
}

//! PGEN, and the dosages that it and BGEN are made from, against slow and obvious twins.

use proptest::prelude::*;

use crate::formats::testing::{any_vcf, input, spool, vcf, written};
use crate::formats::{OutputFormat, Spool, fuzzing};
use crate::genome::{
    Call, Calls, Dataset, Detail, Dosages, FormatFields, IndexSet, Record, SampleDosage, ShownFields, Site, Span,
};

fn all_records(dataset: &dyn Dataset) -> Vec<Record> {
    let blocks =
        (0..dataset.chromosomes().len()).flat_map(|index| dataset.stream(index, Span::WHOLE, Detail::Everything));
    blocks.flat_map(Result::unwrap).collect()
}

fn read_set(pgen: &[u8], pvar: &[u8], psam: &[u8]) -> crate::error::Result<Spool> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in [("a.pgen", pgen), ("a.pvar", pvar), ("a.psam", psam)] {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, content).unwrap();
    }
    Spool::read(input(archive.into_inner().unwrap()))
}

fn pgen_files(dataset: &dyn Dataset) -> [Vec<u8>; 3] {
    let format = |name: &str| *OutputFormat::ALL.iter().find(|format| format.name == name).unwrap();
    ["pgen", "pvar", "psam"].map(|name| written(dataset, format(name)))
}

/// What PGEN keeps of a call, for one ALT allele.
fn as_in_pgen(call: Call, alt: u16) -> String {
    let (alleles, phased) = match call {
        Call::Haploid(allele) => ([allele; 2], false),
        Call::Diploid { alleles, phased } => (alleles, phased),
    };
    match alleles.map(|allele| allele.map(|allele| u8::from(allele == alt))) {
        [Some(first), Some(second)] if phased && first != second => format!("{first}|{second}"),
        [Some(first), Some(second)] => format!("{}/{}", first.min(second), first.max(second)),
        _ => "./.".to_owned(),
    }
}

fn by_variant(dataset: &dyn Dataset) -> Vec<Vec<String>> {
    let mut variants = Vec::new();
    for calls in all_records(dataset).into_iter().filter_map(|record| record.calls) {
        for alt in 1..=calls.alts.len().max(1) as u16 {
            variants.push(calls.iter().map(|call| as_in_pgen(call, alt)).collect());
        }
    }
    variants
}

/// A record of up to 1,500 samples in which one or two kinds of call are far commoner than the others.
fn lopsided_vcf() -> impl Strategy<Value = String> {
    let any_call = || prop::sample::select(vec!["0|0", "0|1", "1|0", "0/1", "1|1", "./."]);
    (any_call(), any_call(), 0..2u32, 1..1500usize).prop_flat_map(move |(commonest, second, weight, samples)| {
        let call = prop_oneof![20 => Just(commonest), 1 + 15 * weight => Just(second), 1 => any_call()];
        prop::collection::vec(call, samples).prop_map(|calls| vcf(&format!("1 5 A C GT {}", calls.join(" "))))
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn a_pgen_is_read_back_with_its_calls_and_phase(text in prop_oneof![any_vcf(), lopsided_vcf()]) {
        let dataset = spool(text);
        let [pgen, pvar, psam] = pgen_files(&dataset);
        prop_assert_eq!(by_variant(&read_set(&pgen, &pvar, &psam).unwrap()), by_variant(&dataset));
    }

    #[test]
    fn a_damaged_pgen_is_refused_or_read_whole(
        text in lopsided_vcf(),
        changes in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 8),
    ) {
        let [pgen, pvar, psam] = pgen_files(&spool(text));
        for (place, byte) in changes {
            let place = place.index(pgen.len());
            prop_assert!(read_set(&pgen[..place], &pvar, &psam).is_err());
            let mut damaged = pgen.clone();
            damaged[place] = byte;
            if let Ok(dataset) = read_set(&damaged, &pvar, &psam) {
                prop_assert_eq!(all_records(&dataset).len(), 1);
            }
        }
    }

    #[test]
    fn a_record_of_any_type_and_bytes_is_refused_or_read(samples in 1..9u8, alts in 0..6u8, bytes in any::<[u8; 12]>()) {
        // A record with dosages may go on after its hard calls, and so is most often accepted.
        for length in [3, 5, 12] {
            let record = [&[samples, alts, bytes[0] | 0x20], &bytes[1..length]].concat();
            if let Some(dataset) = fuzzing::pgen(1, &record) {
                prop_assert_eq!(all_records(&dataset).len(), 2);
            }
        }
    }

    #[test]
    fn dosages_as_numbers_and_as_text_are_the_same(
        people in prop::collection::vec((prop::array::uniform4(prop_oneof![Just(0u8), 0..=50u8]), any::<bool>()), 1..20),
    ) {
        let percents: Vec<u8> = people.iter().flat_map(|(percents, _)| *percents).collect();
        let haploid = IndexSet::from_fn(people.len(), |sample| people[sample].1);
        let (calls, dosages) = Dosages::call(&percents, 2, haploid, ShownFields { hds: true, gp: false });
        let fields = FormatFields { dosages: Some(dosages), ..FormatFields::default() };
        let as_numbers = Record { site: Site::new(5, ".\tA\tC,G\t.\t.\t.").unwrap(), calls: Some(calls), fields };
        let mut as_text = as_numbers.clone();
        as_text.spell_out_dosages();
        for alt in 0..2 {
            let mut expected = Vec::new();
            for (&(percents, is_haploid), sample) in people.iter().zip(0..) {
                let first = 100 * u16::from(percents[alt]);
                let second = if is_haploid { first } else { 100 * u16::from(percents[2 + alt]) };
                let homozygous = is_haploid.then_some(first);
                expected.push(SampleDosage { sample, copies: first + second, on_first: Some(first), homozygous });
            }
            expected.retain(|dosage| dosage.copies > 0);
            for record in [&as_numbers, &as_text] {
                let mut listed = record.sample_dosages(alt, people.len()).unwrap();
                listed.retain(|dosage| dosage.copies > 0);
                prop_assert_eq!(&listed, &expected);
            }
        }
    }

    #[test]
    fn calls_side_by_side_are_those_of_one_wide_record(
        parts in prop::collection::vec(prop::collection::vec(prop_oneof![30 => Just("0|0"), 1 => Just("2|1"), 1 => Just("0/1"), 1 => Just("1"), 1 => Just("./.")], 1..70), 1..4),
    ) {
        let calls_of = |cells: &[&str]| all_records(&spool(vcf(&format!("1 5 A C,G GT {}", cells.join(" "))))).remove(0).calls.unwrap();
        let by_part: Vec<Calls> = parts.iter().map(|cells| calls_of(cells)).collect();
        prop_assert_eq!(Calls::side_by_side(&by_part), calls_of(&parts.concat()));
    }
}

#[test]
fn the_records_that_only_plink_writes_are_read() {
    let psam = b"#IID SID SEX\na 0 1\na 2 1\nb 0 2\nc 0 NA\n";
    let pvar = b"#CHROM POS REF ALT\n23 1 A C\n23 2 A C\n23 3 A C\n23 4 A C,G\nPAR2 155000000 A C\n23 154000000 A C\n";
    let records: [(u8, &[u8]); 6] = [
        (0x00, &[0b11_10_01_00]),
        // The second and third are as the first, but for the last sample, which has two ALT alleles before any inversion.
        (0x02, &[1, 3, 2]),
        (0x03, &[1, 3, 2]),
        // The first sample has REF and ALT 2, and the second ALT 1 and ALT 2. The first is unphased, the second swapped.
        (0x18, &[0b00_10_10_01, 0x00, 0b1, 0b01, 0b0, 0b101, 0b1]),
        (0x05, &[]),
        (0x07, &[0]),
    ];
    let mut pgen = b"\x6c\x1b\x10\x06\0\0\0\x04\0\0\0\x44\x20\0\0\0\0\0\0\0".to_vec();
    pgen.extend(records.map(|(record_type, _)| record_type));
    pgen.extend(records.map(|(_, bytes)| bytes.len() as u8));
    pgen.extend(records.map(|(_, bytes)| bytes).concat());
    let picture = |dataset: Spool| {
        let text = String::from_utf8(written(&dataset, OutputFormat::VCF)).unwrap();
        let rows = text.lines().filter(|line| !line.starts_with("##")).map(|line| Vec::from_iter(line.split('\t')));
        Vec::from_iter(rows.map(|cells| [&cells[..1], &cells[9..]].concat().join(" ")))
    };
    let expected = [
        "#CHROM a a_2 b c",
        "X 0/0 0/1 1/1 ./.",
        "X 0/0 0/1 1/1 1/1",
        "X 1/1 0/1 0/0 0/0",
        "X 0/2 2|1 1|1 0|0",
        "X .|. .|. .|. .|.",
        "X 0|0 0|0 0|0 0|0",
    ];
    assert_eq!(picture(read_set(&pgen, pvar, psam).unwrap()), expected);

    // In the modes of fixed width, a record has no dosages, or 2 or 4 bytes of them for each sample.
    for (mode, dosage_bytes) in [(2, 0), (3, 8), (4, 16)] {
        let pgen =
            [&[0x6c, 0x1b, mode, 1, 0, 0, 0, 4, 0, 0, 0, 0x80, 0b11_10_01_00][..], &vec![0; dosage_bytes]].concat();
        assert_eq!(picture(read_set(&pgen, b"1 v 0 5 C A\n", psam).unwrap())[1..], ["1 0/0 0/1 1/1 ./."]);
    }
}

#[test]
fn a_dosage_comes_from_gp_if_that_is_all_and_is_on_the_scale_of_probabilities() {
    let text = vcf("1 5 A C,G GT:GP 0/1:0.1,0.5,0.2,0,0.2,0 0/1:10,0,30,40,50,60 2:0,0.25,0.75");
    let dosages = all_records(&spool(text))[0].sample_dosages(0, 3).unwrap();
    let figures = Vec::from_iter(dosages.iter().map(|dosage| (dosage.sample, dosage.copies, dosage.homozygous)));
    assert_eq!(figures, [(0, 11_000, Some(2_000)), (2, 5_000, Some(2_500))]);
}

mod specifications;

use std::io::Write;

use proptest::prelude::*;

use super::testing::{any_vcf, body, input, spool, vcf, written};
use super::*;
use crate::genome::codec::Decoder;
use crate::genome::{Call, Dataset, Detail, Dosages, Fields, IndexSet, Record, Shown, Sink, Site};

const PICTURE: &str = "20 100 A C GT 0/1 1|1 ./.
                       20 200 A C,G GT 2/1 0|1 ./1
                       20 300 A C GT 0/0 0|1 1/1";

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    Spool::read(input(bytes)).err().expect("the file is refused").to_string()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The slow twin of the genotype scanner.
fn split_call(cell: &str) -> Call {
    let text = cell.split(':').next().unwrap();
    match text.split(['/', '|']).map(|allele| allele.parse().ok()).collect::<Vec<_>>()[..] {
        [one] => Call::Haploid(one),
        [a, b] => Call::Diploid { alleles: [a, b], phased: text.contains('|') },
        _ => unreachable!(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn every_record_and_field_survives_every_format(text in any_vcf()) {
        for format in [Format::Vcf, Format::VcfGz, Format::Bcf] {
            let again = spool(written(&spool(&text), format));
            prop_assert_eq!(body(written(&again, Format::Vcf)), body(&text));
        }
    }

    #[test]
    fn scanned_calls_equal_split_ones(text in any_vcf()) {
        let dataset = spool(&text);
        let records = (0..dataset.chromosomes().len()).flat_map(|at| dataset.block(at, 0, Detail::Calls).unwrap());
        for (record, line) in records.zip(body(&text)) {
            let calls = record.calls.unwrap();
            let expected: Vec<Call> = line.split('\t').skip(9).map(split_call).collect();
            prop_assert_eq!(&calls.iter().collect::<Vec<_>>(), &expected);
            prop_assert_eq!((0..calls.samples()).map(|sample| calls.get(sample)).collect::<Vec<_>>(), expected);
        }
    }

    #[test]
    fn a_changed_byte_never_causes_a_panic(text in any_vcf(), at: prop::sample::Index, byte: u8) {
        let mut bcf = Vec::new();
        std::io::copy(&mut input(written(&spool(&text), Format::Bcf)).bytes, &mut bcf).unwrap();
        for mut bytes in [text.into_bytes(), bcf] {
            let at = at.index(bytes.len());
            bytes[at] = byte;
            match Spool::read(input(bytes)) {
                Ok(dataset) => prop_assert!(written(&dataset, Format::Vcf).starts_with(b"##fileformat")),
                Err(error) => prop_assert!(error.to_string().starts_with("test")),
            }
        }
    }
}

#[test]
fn a_file_saved_another_way_gives_the_same_records() {
    let clean = vcf(PICTURE);
    let utf16: Vec<u8> = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let halves = clean.as_bytes().split_at(90);
    let forms = [
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        clean.replace('\n', "\t\n\n").into_bytes(),
        format!("\u{feff}{}", clean.trim_end()).into_bytes(),
        utf16,
        [gzip(halves.0), gzip(halves.1)].concat(),
        zstd::encode_all(clean.as_bytes(), 3).unwrap(),
        gzip(&written(&spool(&clean), Format::VcfGz)),
    ];
    for (at, form) in forms.iter().enumerate() {
        assert_eq!(body(written(&spool(form), Format::Vcf)), body(&clean), "form {at}");
    }
}

#[test]
fn a_trip_through_a_spreadsheet_is_undone() {
    let meta = r#"##INFO=<ID=DP,Number=1,Type=Integer,Description="Depth; raw">"#;
    let clean = vcf("20 100 A C GT 0/1 1|1 1/1\n20 200 A C,G GT 1/2 0|1 ./1\n20 300 A C GT:AD 0/0:3,0 0|1:1,1 1/1:0,2");
    let clean = clean.replace("#CHROM", &format!("{meta}\n#CHROM")).replace("\t.\t.\t.", "\t37.5\t.\tDP=3;DB");
    for (separator, dates) in
        [("\t", ["1-Jan", "02-Jan"]), (",", ["1/1/2026", "2/1/2026"]), (";", ["2026-01-01", "01. Feb"])]
    {
        let cell = |cell: &str| match cell {
            "1/1" => dates[0].to_owned(),
            "1/2" => dates[1].to_owned(),
            "37.5" if separator == ";" => "37,5".to_owned(),
            _ if cell.contains([',', ';', '"']) => format!("\"{}\"", cell.replace('"', "\"\"")),
            _ => cell.to_owned(),
        };
        let row =
            |line: &str| Vec::from_iter(line.split('\t').chain([""; 14]).take(14).map(cell)).join(separator) + "\r\n";
        let saved = spool(String::from_iter(clean.lines().chain([""]).map(row)));
        assert!(written(&saved, Format::Vcf) == written(&spool(&clean), Format::Vcf), "{separator}");
        assert_eq!(saved.repairs()[0], "undid a spreadsheet's separators, quotes or dates in 3 records");
    }
    assert_eq!(body(written(&spool(clean.replace('\t', "  ")), Format::Vcf)), body(&clean));
}

#[test]
fn unsorted_records_and_interleaved_chromosomes_are_sorted() {
    let row = |at: usize| format!("{} {} A C GT 0/{}", ["1", "2"][at % 2], at * 7919 % 5003, at % 3 / 2);
    let text = vcf(&(0..6000).map(row).collect::<Vec<_>>().join("\n"));
    let mut expected = body(&text);
    expected.sort_by_key(|line| line.split('\t').take(2).map(|cell| cell.parse::<u32>().unwrap()).collect::<Vec<_>>());
    let dataset = spool(&text);
    assert_eq!(body(written(&dataset, Format::Vcf)), expected);
    assert_eq!(dataset.repairs()[0], "sorted the 3,000 records of chromosome 1 by position");
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    let dataset = spool(vcf(PICTURE));
    for whole in [written(&dataset, Format::VcfGz), written(&dataset, Format::Bcf), gzip(vcf(PICTURE).as_bytes())] {
        for length in 18..whole.len() {
            let read = Input::new("test", std::io::Cursor::new(whole[..length].to_vec())).and_then(Spool::read);
            let message = read.err().expect("the file is refused").to_string();
            assert!(message.starts_with("test") && message.contains("truncated"), "{length}: {message}");
        }
    }
    let whole = written(&dataset, Format::VcfGz);
    assert!(
        refusal(&whole[..whole.len() - 28]).contains("(20:300): the file is truncated: its BGZF end marker is missing")
    );
    let text = vcf(PICTURE);
    for cut in 2..12 {
        assert!(
            refusal(&text[..text.len() - cut]).starts_with("test, line 5 (20:300): the file is truncated"),
            "{cut}"
        );
    }
}

#[test]
fn bad_records_are_named_by_line_and_cause() {
    let with = |old: &str, new: &str| refusal(vcf(PICTURE).replace(old, new));
    assert_eq!(with("\t./1", ""), "test, line 4 (20:200): 2 genotypes, but the header names 3 samples");
    assert_eq!(with("./1", "0/1\t0/1"), "test, line 4 (20:200): 4 genotypes, but the header names 3 samples");
    assert!(with("2/1", "0/1/1").starts_with("test, line 4 (20:200): sample 'S0': the call has ploidy 3"));
    assert!(with("2/1", "3/1").ends_with("sample 'S0': the call has allele 3, but ALT lists 2"));
    assert!(with("2/1", "A/C").ends_with("'A/C' is not a genotype such as 0/1, 1|0 or ./."));
    assert!(with("200", "2e2").starts_with("test, line 4 (20:2e2): POS is '2e2'"));
    assert!(with("S2", "S0").starts_with("test, line 2: sample 'S0' is named twice, in columns 10 and 12"));
    assert!(refusal("<!DOCTYPE html>\n").contains("web page") && refusal("").contains("empty"));
}

/// One record with dosages, as each format gives it back.
fn with_dosages(percents: &[u8], alts: usize, haploid: IndexSet, shown: Shown, format: Format) -> Vec<String> {
    let mut header = spool(vcf(&format!("1 5 A C GT{}", " 0".repeat(haploid.universe())))).header().clone();
    shown.declare(&mut header);
    let (calls, dosages) = Dosages::call(percents, alts, haploid, shown);
    let mut saved = Vec::new();
    Fields { dosages: Some(dosages), ..Fields::default() }.encode(&mut saved);
    let site = Site::new(5, format!(".\tA\t{}\t.\t.\t.", ["C", "G", "T"][..alts].join(","))).unwrap();
    let record = Record { site, calls: Some(calls), fields: Fields::decode(&mut Decoder(&saved)).unwrap() };
    let mut writer = VariantWriter::new(Vec::new(), format);
    writer.begin(&header).unwrap();
    writer.write("1", vec![record]).unwrap();
    let line = body(written(&spool(writer.finish().unwrap().0), Format::Vcf)).remove(0);
    line.split('\t').skip(8).map(str::to_owned).collect()
}

#[test]
fn dosages_are_written_as_ds_hds_and_gp() {
    let (haploid, shown) = (IndexSet::from_sorted(2, vec![1]), Shown { hds: true, gp: true });
    assert_eq!(
        with_dosages(&[60, 10, 0, 100, 20, 30, 9, 9], 2, haploid, shown, Format::Vcf),
        ["GT:DS:HDS:GP", "1|2:0.6,1.1:0.6,0.1,0,1:0,0,0,0.3,0.6,0.1", "0:0.2,0.3:0.2,0.3:0.5,0.2,0.3"]
    );
}

proptest! {
    #[test]
    fn copied_cells_equal_those_that_bcf_gives_back(
        pairs in prop::collection::vec(prop::array::uniform2(prop_oneof![6 => Just(0u8), 3 => Just(100), 1 => 0..=100u8]), 1..70),
        hds: bool, gp: bool,
    ) {
        let cells = |format| with_dosages(pairs.as_flattened(), 1, IndexSet::empty(pairs.len()), Shown { hds, gp }, format);
        prop_assert_eq!(cells(Format::Vcf), cells(Format::Bcf));
    }
}

#[test]
fn a_line_without_end_is_refused_in_bounded_memory() {
    for start in [String::new(), vcf("1 5 A C GT 0/1"), "rs1 1 5 AA\n".to_owned()] {
        let endless = std::io::Read::chain(std::io::Cursor::new(start), std::io::repeat(b'x'));
        let refusal = Spool::read(Input::new("endless", endless).unwrap()).err().unwrap();
        assert!(refusal.to_string().contains("8,388,608 bytes in one line"), "{refusal}");
    }
}

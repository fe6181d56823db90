//! Corners of the specifications that everyday files do not reach.

use std::io::Read;

use noodles_csi::BinningIndex;

use super::*;

fn raw_bcf(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    input(written(&spool(text), Format::Bcf)).bytes.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn a_bcf_whose_records_are_not_in_the_headers_order_is_indexed_by_the_header() {
    let text = vcf("2 5 A C GT 0/1\n2 6 A C GT 0/1\n1 5 A C GT 0/1");
    let text = text.replace("#CHROM", "##contig=<ID=1>\n##contig=<ID=unused>\n##contig=<ID=2>\n#CHROM");
    let mut writer = VariantWriter::new(Vec::new(), Format::Bcf);
    (&spool(&text) as &dyn Dataset).copy_to(&mut writer).unwrap();
    let (file, index) = writer.finish().unwrap();
    assert_eq!(body(written(&spool(file), Format::Vcf)), body(&text));
    let index = noodles_csi::io::Reader::new(&index.unwrap().bytes[..]).read_index().unwrap();
    let counts =
        BinningIndex::reference_sequences(&index).map(|own| own.metadata().map(|own| own.mapped_record_count()));
    assert_eq!(Vec::from_iter(counts), [Some(1), None, Some(2)]);
}

#[test]
fn other_versions_of_bcf_are_refused() {
    for version in [[2, 1], [2, 3], [4, 0]] {
        let mut bytes = raw_bcf(&vcf(PICTURE));
        bytes[3..5].copy_from_slice(&version);
        assert!(refusal(bytes).contains("not version 2.2"));
    }
}

#[test]
fn a_separator_in_a_bcf_string_stays_in_its_value() {
    let mut bytes = raw_bcf(&vcf("1 5 A C GT:A:B 0/1:x@y:z").replace(".\tGT", "N=p!q\tGT"));
    for (stand_in, separator) in [(b"x@y", b':'), (b"p!q", b';')] {
        let at = memchr::memmem::find(&bytes, stand_in).unwrap();
        bytes[at + 1] = separator;
    }
    assert_eq!(body(written(&spool(bytes), Format::Vcf)), ["1\t5\t.\tA\tC\t.\t.\tN=p%3Bq\tGT:A:B\t0/1:x%3Ay:z"]);
}

#[test]
fn a_repeated_key_and_an_empty_allele_are_refused() {
    assert!(refusal(vcf("1 5 A C GT:DP:GT 0/1:3:1/1")).ends_with("FORMAT has the key 'GT' twice"));
    assert!(refusal(vcf("1 5 A C,,G GT 0/3")).contains("empty allele"));
}

#[test]
fn a_structural_variant_without_end_covers_its_length() {
    let end = |alts: &str, info: &str| Site::new(100, format!(".\tA\t{alts}\t.\t.\t{info}")).unwrap().end();
    assert_eq!(end("<DEL>", "SVLEN=-50"), 150);
    assert_eq!(end("<INS>,<DUP:TANDEM>", "SVLEN=900,70"), 170);
    assert_eq!([end("<INS>", "SVLEN=50"), end("<DEL>", "SVLEN=50;END=120")], [100, 120]);
}

#[test]
fn the_pp_that_vcf_reserves_is_not_taken_for_a_phase_confidence() {
    let has = |kind: &str| {
        let line = format!("##FORMAT=<ID=PP,{kind}>\n#CHROM");
        spool(vcf(PICTURE).replace("#CHROM", &line)).header().has_phase_confidence()
    };
    assert_eq!([has("Number=G,Type=Integer"), has("Number=1,Type=Float")], [false, true]);
}

#[test]
fn zstd_may_start_with_a_skippable_frame() {
    let file = [b"\x50\x2a\x4d\x18\x01\0\0\0x", &zstd::encode_all(vcf(PICTURE).as_bytes(), 1).unwrap()[..]].concat();
    assert_eq!(body(written(&spool(file), Format::Vcf)), body(vcf(PICTURE)));
}

#[test]
fn no_file_of_a_set_is_lost_in_silence() {
    let (folder, mut archive) = (tempfile::tempdir().unwrap(), tar::Builder::new(Vec::new()));
    std::fs::write(folder.path().join("20.vcf"), vcf(PICTURE)).unwrap();
    archive.append_dir_all("", folder.path()).unwrap();
    let cut = archive.get_ref().clone();
    assert!(Input::new("test", std::io::Cursor::new(cut)).err().unwrap().to_string().contains("truncated"));
    std::os::unix::fs::symlink("moved.vcf", folder.path().join("21.vcf")).unwrap();
    assert!(Input::open(folder.path()).err().unwrap().to_string().contains("cannot open 21.vcf"));
}

#[test]
fn a_changed_header_of_a_cram_container_is_noticed() {
    let file = [b"CRAM", &include_bytes!("../../../fuzz/cases/reads/cram")[1..]].concat();
    let open = |bytes: &[u8]| {
        let copy = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&copy, bytes).unwrap();
        Reads::open(String::new(), &[Listed::file(copy.path())], None).map(|reads| reads.files[0].extents().unwrap()[0])
    };
    let (mut changed, first) = (file.clone(), open(&file).unwrap());
    // After its length and its contig comes its first position.
    changed[first.offset as usize + 5] ^= 1;
    assert!(open(&changed).err().unwrap().to_string().contains("fails its checksum"));
}

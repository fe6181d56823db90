use std::io::{Cursor, Write};

use proptest::prelude::*;

use crate::error::Result;
use crate::formats::testing::{body, input, vcf, written};
use crate::formats::{Format, Input, Spool, read_map};
use crate::genome::Dataset;

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The samples, then each record without QUAL, FILTER, INFO and FORMAT.
fn picture(spool: Result<Spool>) -> Vec<String> {
    let spool = spool.unwrap_or_else(|error| panic!("{error}"));
    let rows =
        body(written(&spool, Format::Vcf)).into_iter().map(|line| line.replace("\t.\t.\t.\tGT", "").replace('\t', " "));
    [spool.header().samples.join(" ")].into_iter().chain(rows).collect()
}

/// Reads the files from a folder, by the first one's path, and from a zip and a tar archive. All must agree.
fn read(files: &[(&str, &[u8])]) -> Vec<String> {
    let (folder, mut tar) = (tempfile::tempdir().unwrap(), tar::Builder::new(Vec::new()));
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    tar.append_dir_all("data", folder.path()).unwrap();
    let found = picture(Spool::read(Input::open(&folder.path().join(files[0].0)).unwrap()));
    for other in [Input::open(folder.path()).unwrap(), input(zipped(files)), input(tar.into_inner().unwrap())] {
        assert_eq!(picture(Spool::read(other)), found);
    }
    found
}

fn refusal(files: &[(&str, &[u8])]) -> String {
    Spool::read(input(zipped(files))).err().unwrap().to_string()
}

proptest! {
    #[test]
    fn a_bed_read_by_words_equals_one_read_by_codes(codes in prop::collection::vec(0..4u8, 1..70)) {
        let packed = codes.chunks(4).map(|four| four.iter().rev().fold(0, |byte, code| byte << 2 | code));
        let bed: Vec<u8> = [0x6c, 0x1b, 1].into_iter().chain(packed).collect();
        let fam: String = (0..codes.len()).map(|at| format!("F S{at} 0 0 0 -9\n")).collect();
        let found = picture(Spool::read(input(zipped(&[("a.bed", &bed), ("a.bim", b"1 rs1 0 5 G A"), ("a.fam", fam.as_bytes())]))));
        let calls: Vec<&str> = codes.iter().map(|&code| ["1/1", "./.", "0/1", "0/0"][usize::from(code)]).collect();
        prop_assert_eq!(&found[1], &format!("1 5 rs1 A G {}", calls.join(" ")));
    }
}

#[test]
fn plink_files_are_read_with_their_companions() {
    let (bim, fam): (&[u8], &[u8]) =
        (b"1 a 0 5 0 C\n0 b 0 0 A C\n23 c 0 150000000 T G\n", b"F 1 0 0 1 1\nG 1 0 0 2 1\n");
    let bed = [0x6c, 0x1b, 1, 0b0111, 0, 0b1000];
    let expected = ["F_1 G_1", "1 5 a C . 0/0 ./.", "X 150000000 c G T 1/1 0/1"];
    assert_eq!(read(&[("a.bed", &bed), ("a.bim", bim), ("a.fam", fam)]), expected);
    assert!(
        refusal(&[("a.bed", &bed[..5]), ("a.bim", bim), ("a.fam", fam)])
            .contains("a.bed: it is too short for the 3 variants and 2 samples")
    );
    assert!(refusal(&[("a.bed", &bed), ("a.bim", bim)]).contains("needs a.fam beside it"));

    let map: &[u8] = b"2 a 0 5\r\n24 b 0 9\r\n";
    let expected = ["Ann Bo", "2 5 a C A 0/1 0/0", "24 9 b G . ./. 0/0"];
    assert_eq!(read(&[("s.ped", b"F Ann 0 0 2 -9 A C 0 0\r\nF Bo 0 0 1 -9 C C G G\r\n"), ("s.map", map)]), expected);
    let ragged = refusal(&[("s.ped", b"F Ann 0 0 2 -9 A C 0 0\n"), ("s.map", b"1 a 0 5\nb 0 9\n")]);
    assert!(ragged.contains("line 2: 3 columns where a variant has 4"), "{ragged}");
    assert_eq!(read(&[("s.ped", b"F Ann 0 0 2 -9 AC 00\nF Bo 0 0 1 -9 CC GG"), ("s.map", map)]), expected);
    assert!(
        refusal(&[("s.ped", b"F Ann 0 0 2 -9 A C 0 0\nF Bo 0 0 1 -9 C C G\n"), ("s.map", map)])
            .contains("s.ped, line 2: 9 columns")
    );
}

#[test]
fn oxford_haplotypes_are_read_in_both_layouts() {
    let expected = ["Ann Bo", "20 5 a A C 0|1 1", "20 9 b G T 0/1 ."];
    let sample: &[u8] = b"ID_1 ID_2 missing\n0 0 0\nF Ann 0\nF Bo 0\n";
    assert_eq!(
        read(&[("p.haps", b"20 a 5 A C 0 1 1 -\n20:9_G_T b 9 G T 0* 1* ? -\n"), ("p.sample", sample)]),
        expected
    );
    let (hap, legend): (&[u8], &[u8]) = (b"0 1 1 -\n0* 1* ? -\n", b"id position a0 a1\na 5 A C\nb 9 G T\n");
    let sample: &[u8] = b"sample population group sex\nAnn A A 2\nBo A A 1\n";
    assert_eq!(read(&[("chr20.hap", hap), ("chr20.legend", legend), ("chr20.samples", sample)]), expected);
    assert!(
        refusal(&[("chr20.hap", &hap[..8]), ("chr20.legend", legend), ("chr20.samples", sample)]).contains("truncated")
    );
}

#[test]
fn consumer_files_of_every_maker_give_the_same_records() {
    let expected = ["SAMPLE", "1 101 rs1 A . 0/0", "1 103 i3 C T 0/1", "MT 7 rs4 G . 0/0"];
    for text in [
        "# 23andMe\r\n# rsid\tchromosome\tposition\tgenotype\r\nrs1\t1\t101\tAA\r\nrs2\t1\t102\t--\r\ni3\t1\t103\tTC\r\nrs4\tMT\t7\tGG\r\n",
        "#AncestryDNA\nrsid\tchromosome\tposition\tallele1\tallele2\nrs1\t1\t101\tA\tA\nrs2\t\t1\t102\t0\t0\ni3\t1\t103\tC\tT\nrs4\t26\t7\tG\tG\n",
        "sep=,\nMy genome,,,\nRSID,CHROMOSOME,POSITION,RESULT\n\"rs1\",\"1\",\"101\",\"AA\"\n\"i3\"\",\"\"1\"\",\"\"103\"\",\"\"CT\"\nrs4,MT,7,G,G",
    ] {
        assert_eq!(read(&[("genome.txt", text.as_bytes())]), expected);
    }
    assert!(refusal(&[("genome.txt", b"rs1 1 101 AA\nrs2 1 102 AXE\n")]).contains("line 2: 'rs2 1 102 AXE' is not"));
    let rest = "rs2 1 102 AA\nrs3 1 103 AA\nrs4 1 104 AA\n";
    for (first, cause) in
        [("rs1 101 AA", "line 1: 'rs1 101 AA' is not"), ("rs1 1 1.000 AA", "'1.000' is not a position")]
    {
        assert!(refusal(&[("genome.txt", format!("{first}\n{rest}").as_bytes())]).contains(cause), "{first}");
    }
}

#[test]
fn a_file_for_each_chromosome_makes_one_dataset_or_map() {
    let [two, ten] = ["2 5 A C GT 0/1 1/1", "10 7 G T GT 0/0 0/1"].map(vcf);
    let files: [(&str, &[u8]); 3] =
        [("chr10.vcf", ten.as_bytes()), ("chr2.vcf", two.as_bytes()), ("chr2.vcf.tbi", b"TBI")];
    assert_eq!(picture(Spool::read(input(zipped(&files)))), ["S0 S1", "2 5 . A C 0/1 1/1", "10 7 . G T 0/0 0/1"]);
    assert!(
        refusal(&[files[1], ("chr3.vcf", ten.replace("S1", "S2").as_bytes())])
            .contains("chr3.vcf: its samples are not those of")
    );
    assert!(refusal(&[files[1], ("copy.vcf", two.as_bytes())]).contains("chromosome 2"));

    let maps: [(&str, &[u8]); 2] =
        [("genetic_map_chr2_b37.txt", b"position rate cM\n5 1 0\n9 1 1\n"), ("x.gmap", b"pos chr cM\n5 X 0\n9 X 2\n")];
    let (map, _) = read_map(input(zipped(&maps))).unwrap();
    assert_eq!(["2", "chrX"].map(|name| map.chromosome(name).unwrap().cm(9)), [1.0, 2.0]);
    assert!(map.chromosome("3").is_err());
}

//! The files of a PGEN and a BGEN, from each way of asking for them.

use std::io::Read;

use super::*;
use crate::server::client::Server;

const ENDINGS: [&str; 6] = ["pgen", "pvar", "psam", "bgen", "sample", "bgen.bgi"];

const BY_ALT: &str = "##INFO=<ID=AF,Number=A,Type=Float,Description=\"f\">\n";

fn exported(text: &str) -> Lab {
    let lab = Lab::new();
    lab.write("in.vcf", text);
    lab.run("import cohort in.vcf --name in");
    lab.run("export in -o out.pgen");
    lab.run("export in -o out.bgen");
    lab
}

#[test]
fn each_alt_allele_is_a_variant_with_a_unique_id() {
    let rows = "1 5 rs1     A C,G . . AF=0.5,0.25 GT 1|2 1|0
                1 7 .       A C   . . .           GT 0/1 1|0
                1 7 .       A C   . . .           GT ./. 1|1
                1 7 1:7:A:C A C   . . .           GT .|1 0|0
                1 9 .       A .   . . .           GT 0|0 ./.
                X 9 rs2     A T   . . .           GT 1   0|1";
    let lab = exported(&vcf(BY_ALT, "a b", rows));
    let expected = [
        "1 5 rs1:C A C . . AF=0.5 GT 1|0 1|0",
        "1 5 rs1:G A G . . AF=0.25 GT 0|1 0|0",
        "1 7 1:7:A:C A C . . . GT 0/1 1|0",
        "1 7 1:7:A:C:2 A C . . . GT .|. 1|1",
        "1 7 1:7:A:C:3 A C . . . GT .|. 0|0",
        "1 9 1:9:A:. A . . . . GT 0|0 .|.",
        "X 9 rs2 A T . . . GT 1|1 0|1",
    ];
    assert_eq!(lab.as_records("out"), expected);
    assert_eq!(spaced(&lab.read("out.psam")), ["0 a 0 0 1", "0 b 0 0 2"]);
    assert_eq!(lab.read("out.sample"), "ID_1 ID_2 missing sex\n0 0 0 D\n0 a 0 1\n0 b 0 2\n");
}

#[test]
fn dosages_are_stored_as_the_specifications_say() {
    let row = "X 5 v A C . . . GT:DS:HDS 1:0.8:0.8 0|0:0.8:0.4,0.4 0|1:1:0.3,0.7 0|1:0.9:0,0.9 1|1:2:1,1 .|.:0:0,0";
    let lab = exported(&vcf("", "a b c d e f", row));
    let record = [
        // The second call is too far from its dosage, and becomes missing.
        &[0b01_01_11_10, 0b11_10][..],
        // Both heterozygotes are phased, with ALT second.
        &[0],
        // Four samples have dosages: 1.6, 0.8, 1 and 0.9, in 16,384ths.
        &[0b1111],
        &[26214u16, 13107, 16384, 14746].map(u16::to_le_bytes).concat(),
        // Only the third's haplotypes are not as a reader would assume. They differ by -0.4.
        &[0b0100],
        &(-6554i16).to_le_bytes(),
    ]
    .concat();
    let header = [&b"\x6c\x1b\x10\x01\0\0\0\x06\0\0\0\x44\x16\0\0\0\0\0\0\0\xf0"[..], &[record.len() as u8]].concat();
    assert_eq!(lab.bytes("out.pgen"), [header, record].concat());

    let index = rusqlite::Connection::open(lab.0.path().join("out.bgen.bgi")).unwrap();
    let number = |query: &str| index.query_row(query, [], |row| row.get::<_, u32>(0)).unwrap() as usize;
    let file = lab.bytes("out.bgen");
    assert_eq!(number("SELECT file_size FROM Metadata"), file.len());
    assert_eq!(number("SELECT file_start_position + size_in_bytes FROM Variant"), file.len());
    let variant = &file[number("SELECT file_start_position FROM Variant WHERE rsid = 'v'")..];
    let after_identity = variant.strip_prefix(b"\x01\0v\x01\0v\x01\0X\x05\0\0\0\x02\0\x01\0\0\0A\x01\0\0\0C").unwrap();
    let mut block = Vec::new();
    flate2::read::ZlibDecoder::new(&after_identity[8..]).read_to_end(&mut block).unwrap();
    assert_eq!(block[..16], [6, 0, 0, 0, 2, 0, 2, 2, 2, 2, 2, 2, 2, 0x82, 0, 8]);
    assert_eq!(block[16..], [51, 0, 92, 122, 54, 148, 26, 229, 0, 0, 0, 0]);
}

#[test]
fn a_job_the_store_and_the_server_give_the_same_files() {
    let lab = Lab::new();
    lab.write_study("X", &[("study", 4)]);
    lab.write("family.fam", "F study0 0 0 1 -9\nF study1 0 0 2 -9\nF study2 study0 study1 1 -9\n");
    let server = Server::start(lab.0.path(), &[]);
    let job = "impute study.vcf --panel panel.vcf --pedigree family.fam --fields HDS";
    for ending in ["pgen", "bgen"] {
        lab.run(&format!("{job} -o local.{ending}"));
        let remote = format!("{job} -o remote.{ending} --server http://{}", server.address);
        output(lab.command(&remote).env("NO_PROXY", "*"));
    }
    let people = ["F study0 0 0 1", "F study1 0 0 2", "F study2 study0 study1 1", "0 study3 0 0 2"];
    assert_eq!(spaced(&lab.read("local.psam")), people);

    let cohort = server.get("/v1/jobs/1")["output"].as_str().unwrap().to_owned();
    lab.run(&format!("export {cohort} -o stored.pgen"));
    lab.run(&format!("export {cohort} -o stored.bgen"));
    for ending in ENDINGS {
        let stored = lab.bytes(&format!("stored.{ending}"));
        assert!(lab.bytes(&format!("remote.{ending}")) == stored, "{ending}");
        // The header of a `.pvar` names the inputs as the command did.
        assert!(ending == "pvar" || lab.bytes(&format!("local.{ending}")) == stored, "{ending}");
        for path in [format!("/v1/files/{cohort}.{ending}"), format!("/v1/cohorts/{cohort}/haplotypes?format={ending}")]
        {
            assert!(server.open(&path).read_to_vec().unwrap() == stored, "{path}");
        }
    }
    assert_eq!(records(&lab.read("local.pvar")), records(&lab.read("stored.pvar")));

    let part_of_it = server.send(&format!("GET /v1/files/{cohort}.psam"), &[("range", "bytes=2-5")], b"");
    assert_eq!(part_of_it.text(200), lab.read("stored.psam"));
    let one_sample = lab.run(&format!("export {cohort} --samples study3 -o -"));
    assert!(one_sample.contains("##person=<ID=study3,Sex=female>") && !one_sample.contains("study0"));
}

#[test]
fn families_parents_and_sexes_are_kept_from_plinks_files() {
    let lab = Lab::new();
    lab.write("in.map", "1 v 0 5\n");
    lab.write("in.ped", "A,x 1 0 0 1 -9 A C\nA,x 2 1 0 2 -9 A A\nB 1 0 0 0 -9 C C\n");
    lab.run("import cohort in.ped --name first");
    lab.run("export first -o first.pgen");
    lab.run("import cohort first.pgen --name second");
    lab.run("export second -o second.pgen");
    assert_eq!(spaced(&lab.read("second.psam")), ["A,x 1 0 0 1", "A,x 2 1 0 2", "B 1 0 0 NA"]);
    assert_eq!(lab.bytes("first.pgen"), lab.bytes("second.pgen"));
}

#[test]
fn files_that_do_not_belong_together_are_refused() {
    let lab = exported(&vcf("", "a b", "1 5 . A C . . . GT 0|1 1|0\n1 6 . A C . . . GT 0|1 1|1"));
    let pgen = lab.bytes("out.pgen");
    let pvar = lab.read("out.pvar");
    for (name, content, cause) in [
        ("out.pgen", pgen[..pgen.len() - 1].to_vec(), "variant 2 (1:6): the file is truncated"),
        ("out.pgen", [&pgen[..], &[0]].concat(), "longer than its header says"),
        ("out.pvar", format!("{pvar}1\t7\t.\tA\tC\t.\t.\t.\n").into(), "its .pvar has more"),
        ("out.pvar", pvar[..pvar.rfind("1\t6").unwrap()].into(), "its .pvar has fewer"),
        ("out.pvar", pvar.replace("\tA\tC", "\tA\t.").into(), "does not name"),
        ("out.psam", b"#IID\na\nb\nc\n".into(), "it has 2 samples and its .psam has 3"),
    ] {
        let intact = lab.bytes(name);
        lab.write(name, content);
        lab.refuses("inspect out.pgen", cause);
        lab.write(name, intact);
    }
    lab.refuses("phase in.vcf --pedigree out.psam -o out.pgen", "out.psam is an input");
    lab.refuses("phase out -o out.pgen", "is an input");
}

#[test]
fn what_the_formats_cannot_hold_is_refused_and_leaves_no_file() {
    let lab = Lab::new();
    lab.write("space.vcf", vcf("", "a_b", "1 5 . A C . . . GT 0|1").replace('_', " "));
    lab.write("dosage.vcf", vcf("", "a", "1 5 . A C . . . GT:DS 0|1:7"));
    for (name, cause) in [("space", "called 'a b'"), ("dosage", "1:5: sample number 1: '7' is not a dosage")] {
        lab.run(&format!("import cohort {name}.vcf --name {name}"));
        lab.refuses(&format!("export {name} -o out.pgen"), cause);
        lab.refuses(&format!("export {name} -o out.bgen"), cause);
    }
    assert!(ENDINGS.iter().all(|ending| !lab.0.path().join(format!("out.{ending}")).exists()));
}

#[test]
fn a_pgen_beside_its_original_in_a_folder_is_passed_over() {
    let lab = exported(&vcf("", "a b", "1 5 . A C . . . GT:DP 0|1:3 1|0:4"));
    fs::create_dir(lab.0.path().join("both")).unwrap();
    for name in ["out.pgen", "out.pvar", "out.psam"] {
        lab.write(&format!("both/{name}"), lab.bytes(name));
    }
    assert_eq!(lab.as_records("both"), ["1 5 1:5:A:C A C . . . GT 0|1 1|0"]);
    lab.write("both/out.vcf", lab.bytes("in.vcf"));
    assert_eq!(lab.as_records("both"), ["1 5 . A C . . . GT:DP 0|1:3 1|0:4"]);
}

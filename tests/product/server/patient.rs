//! One patient's compound heterozygotes against a panel, by command and by route.

use std::fs;

use serde_json::{Value, json};

use super::client::{haploom, output};
use super::genes::vcf;
use super::{empty_server, failure};

const TRIO: &str = "10 GT 0/1 0/1 0/0\n20 GT 0/1 0/1 1/1\n30 GT 0/1 0/0 0/1\n40 GT 0/1 0/0 0/0";

/// Of 60 samples, one has the allele at 10, all have that at 20, and none the others.
fn panel() -> String {
    let names: Vec<String> = (0..60).map(|sample| format!("P{sample}")).collect();
    vcf(&names.join(" "), &format!("10 GT 1|0{}\n20 GT{}", " 0|0".repeat(59), " 0|1".repeat(60)))
}

#[test]
fn a_childs_pairs_are_listed_from_unphased_files_though_its_parents_carry_them() {
    let folder = tempfile::tempdir().unwrap();
    let genes = "7\t0\t35\tONE\n7\t35\t50\tTWO\n".to_owned();
    let files = [
        ("trio.vcf", vcf("Cy Al Bea", TRIO)),
        ("panel.vcf", panel()),
        ("trio.txt", "Cy Al Bea\n".into()),
        ("genes.bed", genes),
    ];
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let command = |options: &str| {
        let words = format!("compound-hets trio.vcf {options}");
        haploom(folder.path(), &Vec::from_iter(words.split(' ')))
    };
    let done =
        command("--panel panel.vcf --pedigree trio.txt --genes genes.bed --gene ONE --samples Cy").output().unwrap();
    let expected = "gene sample chrom pos1 id1 ref1 allele1 af1 pos2 id2 ref2 allele2 af2 phase probability \
        conclusion evidence origin1 origin2 de_novo1 de_novo2\n\
        ONE Cy 7 10 . A G 0.008333 30 . A G 0.000000 trans 0.999 trans parents paternal maternal no no\n";
    assert_eq!(String::from_utf8(done.stdout).unwrap(), expected.replace(' ', "\t"));
    assert_eq!(String::from_utf8(done.stderr).unwrap(), "");

    let table = output(&mut command("--pedigree trio.txt --variants 7:30,7:40"));
    assert!(table.ends_with("\t0.5\tunresolved\tpopulation\tmaternal\t.\tno\tyes\n"), "{table}");
    let unaided = command("--region 7").output().unwrap();
    assert!(String::from_utf8(unaided.stderr).unwrap().contains("3 samples are too few"));
    assert!(failure(&mut command("--region 7 --samples Di")).message.contains("no sample 'Di'"));
    assert!(failure(&mut command("--region 7:1-25 --variants 10,30")).message.contains("not within the region"));
    assert_eq!(failure(&mut command("--region 7 --panel panel.vcf -o panel.vcf")).status, 2);
}

#[test]
fn the_route_takes_a_panel_and_a_pedigree_but_no_restricted_panel() {
    let (folder, server) = empty_server(&[]);
    server.upload("cohorts", "trio", vcf("Cy Al Bea", TRIO)).json(201);
    server.upload("panels", "panel", panel()).json(201);
    server.upload("pedigrees", "parents", "Cy Al Bea\n").json(201);
    server.upload("genes", "genes", "7\t0\t35\tONE\n").json(201);
    let ask = |query: &str| server.ask(&format!("GET /v1/cohorts/trio/compound-hets?{query}"));
    let page = ask("gene=ONE&panel=panel&pedigree=parents&samples=Cy").json(200);
    let of_pair = |key: &str| page["items"][0][key].clone();
    assert_eq!(
        Value::from_iter(["conclusion", "probability", "evidence", "origins", "de_novo"].map(of_pair)),
        json!(["trans", 0.999, "parents", ["paternal", "maternal"], [false, false]])
    );
    assert_eq!([&page["items"][1], &page["warnings"]], [&Value::Null, &json!([])]);
    assert!(ask("region=7").json(200)["warnings"][0].as_str().unwrap().contains("too few"));
    assert_eq!(ask("variants=7:10,7:20&pedigree=parents&samples=Cy").json(200)["items"][0]["origins"][1], "maternal");
    ask("samples=Cy").text(400);
    ask("region=7&panel=panel&af_field=AF").text(400);
    ask("region=7&panel=./panel.vcf").text(404);

    output(&mut haploom(folder.path(), &["restrict", "panel"]));
    for query in ["region=7&panel=panel", "variants=10,30&panel=panel&pedigree=parents&absent_is_ref=true"] {
        ask(query).text(403);
    }
}

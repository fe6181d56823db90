//! Tests of pedigrees, ranked pairs and compound heterozygotes, by command and by route.

use std::fs;

use serde_json::json;

use super::client::{haploom, output, records};
use super::{empty_server, failure};

/// Makes a VCF from rows of `POS FORMAT cell…`, all A to G on chromosome 7.
pub fn vcf(samples: &str, rows: &str) -> String {
    let row = |row: &str| {
        let cells: Vec<&str> = row.split_whitespace().collect();
        format!("7\t{}\t.\tA\tG\t.\t.\t.\t{}\n", cells[0], cells[1..].join("\t"))
    };
    let columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
    format!(
        "##fileformat=VCFv4.2\n{columns}\t{}\n{}",
        samples.replace(' ', "\t"),
        String::from_iter(rows.lines().map(row))
    )
}

#[test]
fn a_job_uses_an_uploaded_pedigree_as_the_command_uses_a_file() {
    let (folder, server) = empty_server(&[]);
    let cohort = vcf("Ada Bo Cy", "10 GT 1/1 0/1 0/1\n20 GT 0/1 1/1 0/1\n30 GT 0/0 1/1 ./.");
    let pedigree = "F Cy Ada Bo 2 -9\n";
    server.upload("cohorts", "cohort", &cohort).json(201);
    assert_eq!(server.upload("pedigrees", "trio", pedigree).json(201)["samples"], 3);
    assert!(server.upload("pedigrees", "ring", "A B 0\nB A 0\n").text(422).contains("cycle"));
    let job = server.submit(&json!({"kind": "phase", "cohort": "cohort", "pedigree": "trio", "method": "hapiur", "runs": 3, "output": "out"}));
    server.finish(&job);
    assert_eq!(server.get("/v1/cohorts/out/haplotypes")["haplotypes"]["Cy"], json!([[1, 0, 0], [0, 1, 1]]));
    assert_eq!(server.get(&format!("{job}/report"))["pedigree"]["trios"], 1);

    fs::write(folder.path().join("in.vcf"), cohort).unwrap();
    fs::write(folder.path().join("trio.fam"), pedigree).unwrap();
    let arguments = ["phase", "in.vcf", "-o", "-", "--pedigree", "trio.fam", "--method", "hapiur", "--runs", "3"];
    let served = server.ask("GET /v1/cohorts/out/haplotypes?format=vcf").text(200);
    assert_eq!(records(&output(&mut haploom(folder.path(), &arguments))), records(&served));
}

#[test]
fn a_genotype_gets_the_pair_that_the_panel_has() {
    let (folder, server) = empty_server(&[]);
    let panel = vcf("P Q", "10 GT 1|0 1|0\n20 GT 0|1 0|1\n30 GT 1|0 1|0\n40 GT 1|0 1|0");
    let sample = vcf("Ada", "10 GT 0/1\n20 GT 0/1\n30 GT 0/1\n40 GT ./.");
    server.upload("panels", "panel", &panel).json(201);
    let genotype = |(pos, gt)| json!({"chrom": "chr7", "pos": pos, "ref": "A", "alt": "G", "gt": gt});
    let body = json!({"genotypes": ([(10, "0/1"), (20, "0/1"), (30, "0/1"), (40, "./.")].map(genotype))}).to_string();
    let ask = |path: &str, body: &str| server.send(&format!("POST /v1/panels/{path}"), &[], body.as_bytes());
    let pairs = ask("panel/phase", &body).json(200)["pairs"].clone();
    assert_eq!((pairs.as_array().unwrap().len(), &pairs[0]["haplotypes"]), (4, &json!([[0, 1, 0, 0], [1, 0, 1, 1]])));
    assert!(pairs[0]["probability"].as_f64().unwrap() > 0.8);
    assert_eq!(ask("panel/phase", &sample).json(200)["pairs"], pairs);
    assert!(ask("panel/phase", &panel).text(400).contains("has 2 samples"));
    assert!(ask("panel/phase", &body.replace("0/1", "0/1\\t1/1")).text(400).contains("white space"));
    ask("nothing/phase", &body).text(404);

    fs::write(folder.path().join("in.vcf"), sample).unwrap();
    let table = output(&mut haploom(
        folder.path(),
        &["diplotypes", "in.vcf", "--panel", "panel", "--db", "haploom.db", "--top", "1"],
    ));
    assert!(table.ends_with("\t7\t20A>G\t10A>G,30A>G,40A>G\n") && table.lines().count() == 2, "{table}");
    output(&mut haploom(folder.path(), &["restrict", "panel"]));
    ask("panel/phase", &body).text(403);
}

#[test]
fn a_pairs_probability_comes_from_its_ends_and_the_common_heterozygotes_between() {
    let (folder, server) = empty_server(&[]);
    let cohort = vcf(
        "=Ada Bo",
        "10 GT:PP 0|1:0.9 0|0:.\n20 GT:PP 0|1:0.75 1|0:0.5\n30 GT:PP 1|0:1 0|0:.\n40 GT:PP 1|0:0.6 0|0:.",
    );
    server.upload("cohorts", "cohort", &cohort).json(201);
    let page = server.get("/v1/cohorts/cohort/compound-hets?region=chr7:1-100&limit=2");
    let brief = |index: usize| ["phase", "probability"].map(|key| page["items"][index][key].clone());
    assert_eq!([brief(0), brief(1)], [[json!("trans"), json!(0.785)], [json!("trans"), json!(0.571)]]);
    let rest =
        server.get(&format!("/v1/cohorts/cohort/compound-hets?region=7&cursor={}", page["next"].as_str().unwrap()));
    assert_eq!(
        (&rest["items"][0]["phase"], &rest["items"][0]["variants"][0]["pos"], &rest["next"]),
        (&json!("cis"), &json!(30), &json!(null))
    );

    fs::write(folder.path().join("in.vcf"), cohort).unwrap();
    fs::write(folder.path().join("genes.bed"), "chr7\t9\t10\tG1\nchr7\t29\t39\tG1\nchr9\t1\t5\tG2\n").unwrap();
    let table = output(&mut haploom(folder.path(), &["compound-hets", "in.vcf", "--genes", "genes.bed"]));
    assert_eq!(
        Vec::from_iter(table.lines().skip(1)),
        [
            "G1\t'=Ada\t7\t10\t.\tA\tG\t0.250000\t30\t.\tA\tG\t0.250000\ttrans\t0.785\tunresolved\tpopulation\t.\t.\t.\t."
        ]
    );
    assert_eq!(
        failure(&mut haploom(folder.path(), &["compound-hets", "in.vcf", "--region", "7", "-o", "in.vcf"])).status,
        2
    );
}

#[test]
fn a_cohort_without_pp_is_rated_on_the_spot() {
    let folder = tempfile::tempdir().unwrap();
    for cohort in [super::COHORT, super::TRUTH] {
        let table =
            output(&mut haploom(folder.path(), &["compound-hets", cohort, "--region", "20:1,000,000-1,020,000"]));
        let probability = |row: &str| row.split('\t').nth(14).unwrap().parse::<f64>().unwrap();
        let sure: Vec<bool> = table.lines().skip(1).map(|row| probability(row) > 0.95).collect();
        assert!(sure.contains(&true) && sure.contains(&false) && !table.contains("unknown"));
    }
}

//! Tests of choosing records and fields, which a GET, a POST and `haploom export` must do alike.

use super::*;

const IMPUTED: &str = "##fileformat=VCFv4.2
##FORMAT=<ID=PP,Number=1,Type=Float>
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT Ada Bo
7 100 rs1;x1 A C . . AF=0.25;R2=1;TYPED GT:DS:HDS:PP 0|1:1:0,1:0.93 0|0:0:0,0:.
7 200 rs2 ACGT A . . AF=0.3;R2=0.3;IMPUTED GT:DS:HDS 0|0:0.3:0.1,0.2 1|0:0.9:0.9,0
7 300 . G A,T . . AF=0.25,0.2;R2=0.1,0.8;IMPUTED GT:DS:HDS 1|2:1,0.8:1,0,0,0.8 0|0:0,0:0,0,0,0
X 400 rs4 T C . . AF=0.3;R2=0.6;IMPUTED GT:DS:HDS 1:0.9:0.9 0|0:0:0,0
";

const GENES: &str = "##gff-version 3
chr7 x gene 203 300 . + . ID=gene:ENSG01;Name=CFTR
chrX x gene 350 450 . + . ID=gene:ENSG02;Name=G6PD
";

fn tabs(text: &str) -> String {
    text.replace(' ', "\t")
}

fn server_with_result() -> (TempDir, Server) {
    let (folder, server) = empty_server(&[]);
    server.upload("cohorts", "c", tabs(IMPUTED)).json(201);
    assert_eq!(server.upload("genes", "g", tabs(GENES)).json(201)["variants"], 2);
    (folder, server)
}

fn post(server: &Server, query: &Value) -> client::Reply {
    server.send("POST /v1/cohorts/c/haplotypes", &[], query.to_string().as_bytes())
}

#[test]
fn a_url_a_body_and_an_export_choose_the_same_records() {
    let (folder, server) = server_with_result();
    let all = records(&tabs(IMPUTED));
    for (parameters, expected) in [
        (&[("region", "7:200")][..], &[1, 2][..]),
        (&[("regions", "X:400,7:200,chr7:201-202")], &[1, 3]),
        (&[("ids", "rs4,x1,rs1,7:300:G:T")], &[0, 2, 3]),
        (&[("gene", "CFTR"), ("genes", "g")], &[1, 2]),
        (&[("gene", "g6pd,ENSG01"), ("min_r2", "0.6")], &[2, 3]),
        (&[("ids", "rs1,rs4"), ("region", "X")], &[3]),
        (&[("regions", "7:150")], &[]),
    ] {
        let expected: Vec<String> = expected.iter().map(|&index: &usize| all[index].clone()).collect();
        let mut url = "GET /v1/cohorts/c/haplotypes?format=vcf".to_owned();
        let mut body = json!({"format": "vcf"});
        let mut export = haploom(folder.path(), &["export", "c", "-o", "-"]);
        for &(key, value) in parameters {
            url += &format!("&{key}={value}");
            export.args([&format!("--{}", key.replace('_', "-")), value]);
            body[key] = match key {
                "min_r2" => json!(value.parse::<f64>().unwrap()),
                "region" | "genes" => json!(value),
                _ => json!(Vec::from_iter(value.split(','))),
            };
        }
        for vcf in [server.ask(&url).text(200), post(&server, &body).text(200), output(&mut export)] {
            assert_eq!(records(&vcf), expected, "{url}");
        }
    }
}

#[test]
fn json_and_tables_have_dosages_and_their_quality() {
    let (folder, server) = server_with_result();
    let page = server.get("/v1/cohorts/c/haplotypes?samples=Ada&fields=DS,HDS,PP");
    let expected = json!({
        "DS": {"Ada": [1.0, 0.3, [1.0, 0.8], 0.9]},
        "HDS": {"Ada": [[0.0, 1.0], [0.1, 0.2], [1.0, 0.0, 0.0, 0.8], [0.9]]},
        "PP": {"Ada": [0.93, null, null, null]},
    });
    assert_eq!(page["fields"], expected);
    let quality = |index: usize| json!([page["variants"][index]["r2"], page["variants"][index]["imputed"]]);
    assert_eq!([quality(0), quality(2)], [json!([1.0, false]), json!([[0.1, 0.8], true])]);

    let table = tabs(
        "chrom pos id ref alt r2 imputed Ada_0 Ada_1 Bo_0 Bo_1 Ada_DS Bo_DS Ada_PP Bo_PP
7 100 rs1;x1 A C 1 0 0 1 0 0 1 0 0.93 .
7 200 rs2 ACGT A 0.3 1 0 0 1 0 0.3 0.9 . .
",
    );
    assert_eq!(server.ask("GET /v1/cohorts/c/haplotypes?ids=rs1,rs2&fields=DS,PP&format=tsv").text(200), table);
    fs::write(folder.path().join("ids.txt"), "rs2\nrs1\n").unwrap();
    fs::write(folder.path().join("r.bed"), "7\t99\t200\n").unwrap();
    for list in [["--ids-file", "ids.txt"], ["--regions-file", "r.bed"]] {
        output(haploom(folder.path(), &["export", "c", "-o", "c.tsv", "--fields", "DS,PP"]).args(list));
        assert_eq!(fs::read_to_string(folder.path().join("c.tsv")).unwrap(), table);
    }
}

#[test]
fn what_is_not_there_is_said() {
    let (folder, server) = server_with_result();
    let warnings =
        ["cohort 'c' lacks these chromosomes, which are left out: 8", "cohort 'c' lacks 1 of the 2 IDs: rs9"];
    assert_eq!(server.get("/v1/cohorts/c/haplotypes?regions=7:100,8:100")["warnings"], json!([warnings[0]]));
    assert_eq!(post(&server, &json!({"ids": "rs1,rs9", "format": "bcf"})).headers["haploom-warning"], warnings[1]);
    let export = haploom(folder.path(), &["export", "c", "-o", "-", "--ids", "rs1,rs9"]).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&export.stderr).trim(), format!("warning: {}", warnings[1]));

    server.upload("cohorts", "typed", TINY).json(201);
    server.upload("genes", "other", "7\t0\t5\tA\n").json(201);
    for (query, cause) in [
        ("c/haplotypes?regions=8:1,9:1", "no chromosome '8'"),
        ("c/haplotypes?ids=", "the list of IDs is empty"),
        ("c/haplotypes?gene=BRCA1&genes=g", "none named 'BRCA1'"),
        ("c/haplotypes?gene=CFTR", "several sets of genes"),
        ("c/haplotypes?genes=g", "Choose among them with gene"),
        ("c/haplotypes?min_r2=80", "from 0 to 1"),
        ("c/haplotypes?fields=DP", "'DP' is not one of the fields"),
        ("c/haplotypes?fields=GP", "has no GP"),
        ("typed/haplotypes?min_r2=0.3", "has no R2"),
        ("typed/haplotypes?fields=DS", "has no DS"),
    ] {
        server.ask(&format!("GET /v1/cohorts/{query}")).is_problem(400, "invalid_request", cause);
    }
    post(&server, &json!({"samples": []})).is_problem(400, "invalid_request", "the list of samples is empty");
    post(&server, &json!({"id": ["rs1"]})).is_problem(400, "invalid_request", "unknown field `id`");
    let twice = server.send("POST /v1/cohorts/c/haplotypes?ids=rs1", &[], br#"{"ids": ["rs2"]}"#);
    twice.is_problem(400, "invalid_request", "both in the URL and in the body");
}

#[test]
fn a_reader_may_post_more_samples_than_a_url_holds_but_not_to_a_restricted_panel() {
    let (folder, server) = server_with_result();
    let names: Vec<String> = (0..9000).map(|sample| format!("Sample{sample:06}")).collect();
    let calls: Vec<&str> = (0..9000).map(|sample| if sample == 8999 { "1|0" } else { "0|0" }).collect();
    let header = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT";
    let wide = format!("{header} {}\n7 5 rs1 A C . . . GT {}\n", names.join(" "), calls.join(" "));
    server.upload("cohorts", "wide", tabs(&wide)).json(201);
    server.upload("panels", "p&restricted=true", tabs(IMPUTED)).json(201);
    let token = output(&mut haploom(folder.path(), &["token", "create", "reader", "--scope", "read"]));
    let bearer = format!("Bearer {}", token.trim());
    let send =
        |request: &str, body: Value| server.send(request, &[("authorization", &bearer)], body.to_string().as_bytes());

    let reversed: Vec<&String> = names.iter().rev().collect();
    let page = send("POST /v1/cohorts/wide/haplotypes?limit=1", json!({"samples": reversed})).json(200);
    assert_eq!(page["samples"], json!(reversed));
    assert_eq!(page["haplotypes"]["Sample008999"], json!([[1], [0]]));

    for query in ["ids=rs1", "ids=rs9", "regions=7:100", "gene=CFTR", "min_r2=0.5", "fields=DS", "format=tsv"] {
        for method in ["GET", "POST"] {
            send(&format!("{method} /v1/panels/p/haplotypes?{query}"), json!({})).is_problem(403, "restricted", "'p'");
        }
    }
    for route in ["/v1/cohorts?name=haplotypes", "/v1/genes?name=h", "/v1/jobs/haplotypes/cancel", "/v1/panels/p/phase"]
    {
        send(&format!("POST {route}"), json!({})).is_problem(403, "forbidden", "scope write");
    }
    server.send("POST /v1/cohorts/c/haplotypes", &[], b"{}").is_problem(401, "unauthorized", "token");
}

#[test]
fn matches_are_ordered_by_length_over_all_pages() {
    let (_folder, server) = empty_server(&[]);
    // The first haplotype of Ada agrees with that of Bo over 1 cM, and after one mismatch over 3 cM.
    let mut text = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT Ada Bo\n".to_owned();
    for megabases in 1..=7 {
        text += &format!("7 {megabases}000000 . A C . . . GT 1|0 {}|{}\n", u8::from(megabases != 3), megabases % 2);
    }
    server.upload("panels", "p", tabs(&text)).json(201);
    let lengths = |order: &str| -> Vec<Value> {
        let page = |cursor| server.get(&format!("/v1/panels/p/matches?sample=Ada&limit=1&cursor={cursor}{order}"));
        (0..2).map(|cursor| page(cursor)["items"][0]["cm"].clone()).collect()
    };
    assert_eq!(lengths(""), [1.0, 3.0]);
    assert_eq!(lengths("&order=length"), [3.0, 1.0]);
}

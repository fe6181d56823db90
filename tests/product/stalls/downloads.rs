//! A download is made in steps, and holds next to nothing while it waits for its client.

use super::*;

#[test]
fn stalled_downloads_hold_no_turn_thread_or_block_and_go_on_afterwards() {
    let (_folder, server) = empty_server(&["--threads", "1"]);
    let vcf = random_vcf(500, 1200);
    server.upload("cohorts", "c", &vcf).json(201);
    let stalled: Vec<TcpStream> = (0..60).map(|_| begin(&server, "GET /v1/files/c.vcf", "")).collect();
    for download in &stalled {
        download.peek(&mut [0]).unwrap();
    }
    eventually(|| load_of(&server, "cheap") == [0.0, 0.0] && load_of(&server, "bulk") == [0.0, 0.0]);
    eventually(|| server.metric("haploom_request_memory_reserved_bytes") == 0.0);
    assert!(server.metric("haploom_reply_backlog_bytes") <= f64::from(32 << 20));
    assert_few_threads(&server);

    let whole = server.ask("GET /v1/files/c.vcf").text(200);
    assert!(records(&whole) == records(&vcf));
    for download in stalled.into_iter().step_by(20) {
        assert!(body_of(download, 200) == whole);
    }
    eventually(|| server.metric("haploom_reply_backlog_bytes") == 0.0);
}

#[test]
fn a_range_is_that_of_the_whole_file_where_a_block_takes_many_steps() {
    let (_folder, server) = empty_server(&[]);
    // Each declared field makes a record seem longer, so that a step has fewer of them.
    let declare = |number| format!("##FORMAT=<ID=F{number},Number=1,Type=Integer,Description=\"Unused\">\n");
    let declarations: String = (0..200).map(declare).collect();
    let vcf = random_vcf(50, 1500).replace("#CHROM", &format!("{declarations}#CHROM"));
    server.upload("cohorts", "c", &vcf).json(201);
    for ending in ["vcf.gz", "bcf", "vcf"] {
        let request = format!("GET /v1/files/c.{ending}");
        let whole = server.ask(&request).body;
        for first in (0..whole.len() - 3000).step_by(whole.len() / 4) {
            let range = format!("bytes={first}-{}", first + 2999);
            assert!(
                server.send(&request, &[("range", &range)], b"").body == whole[first..][..3000],
                "{ending} {range}"
            );
        }
    }
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(&server.ask("GET /v1/files/c.vcf.gz").body[..])
        .read_to_string(&mut text)
        .unwrap();
    assert!(records(&text) == records(&vcf));
}

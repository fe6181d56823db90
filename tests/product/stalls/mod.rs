//! No client stalls the others. These tests wait for states that the metrics show, and none of them is timed.

mod conditions;
mod disks;
mod downloads;
mod slow_clients;
mod work;

use std::fmt::Write as _;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::server::client::{Server, records};
use crate::server::{TINY, empty_server, eventually};

/// A VCF of random genotypes, with a record every 100 bases of chromosome 1.
fn random_vcf(samples: usize, record_count: usize) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut vcf = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT".to_owned();
    for sample in 0..samples {
        write!(vcf, "\tS{sample}").unwrap();
    }
    for record in 1..=record_count {
        write!(vcf, "\n1\t{}\t.\tA\tC\t.\t.\t.\tGT", 100 * record).unwrap();
        for _ in 0..samples {
            vcf.push_str(["\t0|0", "\t0|1", "\t1|0", "\t1|1"][random.random_range(0..4)]);
        }
    }
    vcf + "\n"
}

/// Sends a request's line and headers, and reads nothing. Dropping the stream abandons the request.
fn begin(server: &Server, request: &str, headers: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&server.address).unwrap();
    write!(stream, "{request} HTTP/1.0\r\nHost: localhost\r\n{headers}\r\n").unwrap();
    stream
}

/// Reads a reply to its end, and gives its body. HTTP/1.0 sends a body as it is, and then closes the connection.
#[track_caller]
fn body_of(mut stream: TcpStream, status: u16) -> String {
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    assert_eq!(head.split(' ').nth(1), Some(status.to_string().as_str()), "{head}");
    body.to_owned()
}

/// How many requests of a class have their turn, and how many wait for it.
fn load_of(server: &Server, class: &str) -> [f64; 2] {
    ["working", "waiting"].map(|state| server.metric(&format!("haploom_requests_{state}{{class=\"{class}\"}}")))
}

/// Fails unless the server has far fewer threads than the tests have clients. Only Linux tells.
fn assert_few_threads(server: &Server) {
    if let Ok(threads) = fs::read_dir(format!("/proc/{}/task", server.process.id())) {
        let count = threads.count();
        assert!(count < 50, "{count} threads");
    }
}

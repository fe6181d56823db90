//! Time and memory at some size, and at ten times that size. It needs GNU time.
//!
//! `cargo bench --bench growth -- [samples|sites|contigs|store]…`

mod measure;

use std::fmt::Write;
use std::fs;
use std::path::Path;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use self::measure::client::{Server, after, haploom, output};
use self::measure::{arguments, quantile, resident_megabytes, seconds};

const COMMANDS: [(&str, &str); 5] = [
    ("import", "import panel panel.vcf --name panel"),
    ("import, shuffled", "import cohort shuffled.vcf --name shuffled"),
    ("export", "export panel -o out.bcf"),
    ("phase", "phase study.vcf --map map --preset fast -o out.bcf"),
    ("impute", "impute study.vcf --panel panel --db haploom.db --map map --preset fast -o out.bcf"),
];

/// Samples, sites on each contig, and contigs.
type Shape = [usize; 3];

fn main() {
    let chosen = arguments();
    let wanted = |name: &str| chosen.is_empty() || chosen.iter().any(|own| own == name);
    let shapes: [(_, Shape); 3] =
        [("samples", [1000, 2000, 1]), ("sites", [100, 50_000, 1]), ("contigs", [20, 60, 1000])];
    for (axis, (name, shape)) in shapes.into_iter().enumerate().filter(|(_, own)| wanted(own.0)) {
        let mut larger = shape;
        larger[axis] *= 10;
        let [small, large] = [shape, larger].map(commands);
        for (((command, _), [time, memory]), [more_time, more_memory]) in COMMANDS.iter().zip(small).zip(large) {
            println!(
                "{name} {} to {}, {command}: {time:.2} to {more_time:.2} CPU s, {memory:.0} to {more_memory:.0} MB",
                shape[axis], larger[axis]
            );
        }
    }
    if wanted("store") {
        store();
    }
}

/// Mosaics of 16 founders, at every so many sites. The contigs' names start with `prefix`.
fn vcf([samples, sites, contigs]: Shape, every: usize, prefix: &str, separator: char) -> (String, Vec<String>) {
    let [mut founders, mut random] = [0, every as u64].map(Xoshiro256PlusPlus::seed_from_u64);
    let mut header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT".to_owned();
    header.extend((0..samples).map(|sample| format!("\tS{sample}")));
    let mut copied = Vec::from_iter((0..2 * samples).map(|_| random.random_range(0..16)));
    let row = |at: usize| {
        let alleles = founders.random::<u16>() & founders.random::<u16>();
        let mut row = format!("{prefix}{}\t{}\t.\tA\tC\t.\t.\t.\tGT", 1000 + at / sites, 1000 * (1 + at % sites));
        for (haplotype, founder) in copied.iter_mut().enumerate().filter(|_| at.is_multiple_of(every)) {
            if random.random_range(0..500) < every {
                *founder = random.random_range(0..16);
            }
            row.extend([
                if haplotype % 2 == 0 { '\t' } else { separator },
                ['0', '1'][usize::from(alleles >> *founder & 1)],
            ]);
        }
        at.is_multiple_of(every).then(|| row + "\n")
    };
    (header + "\n", (0..sites * contigs).filter_map(row).collect())
}

/// The CPU seconds and the peak megabytes of each command. The study spells its contigs otherwise than the panel.
fn commands(shape: Shape) -> [[f64; 2]; COMMANDS.len()] {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, header: &str, rows: &[String]| {
        fs::write(folder.path().join(name), header.to_owned() + &rows.concat()).unwrap()
    };
    let ((header, mut panel), (_, study)) = (vcf(shape, 1, "chr", '|'), vcf(shape, 5, "", '/'));
    write("panel.vcf", &header, &panel);
    write("study.vcf", &header, &study);
    panel.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    write("shuffled.vcf", &header, &panel);
    let mut map = "chr pos cM\n".to_owned();
    (0..shape[2]).for_each(|at| {
        writeln!(map, "chr{0} 1 0\nchr{0} {1} {2}", 1000 + at, 1000 * shape[1], shape[1] as f64 / 1000.0).unwrap()
    });
    write("map", &map, &[]);
    COMMANDS.map(|(_, line)| cost(folder.path(), line))
}

fn cost(folder: &Path, line: &str) -> [f64; 2] {
    let mut command = haploom(folder, &Vec::from_iter(line.split(' ')));
    output(&mut after("exec env time -o cost -f '%U %S %M'", command.args(["--threads", "1"])));
    let text = fs::read_to_string(folder.join("cost")).unwrap();
    let figures = Vec::from_iter(text.split_whitespace().map(|own| own.parse::<f64>().unwrap()));
    [figures[0] + figures[1], figures[2] / 1000.0]
}

/// Each job makes a dataset.
fn store() {
    let (folder, (header, rows)) = (tempfile::tempdir().unwrap(), vcf([4, 20, 1], 1, "", '|'));
    let (file, start) =
        (header + &rows.concat(), || Server::start(folder.path(), &["--threads", "1", "--log-level", "warn"]));
    let (mut server, mut done) = (start(), 0);
    server.upload("cohorts", "first", &file).json(201);
    let job = json!({"kind": "phase", "cohort": "first", "burn_in": 0, "iterations": 1, "states": 16});
    for count in [300, 3000] {
        for wave in Vec::from_iter(done..count).chunks(100) {
            Vec::from_iter(wave.iter().map(|_| server.submit(&job))).iter().for_each(|job| drop(server.finish(job)));
        }
        drop(server);
        let starting;
        (starting, server) = seconds(start);
        let median = |work: &dyn Fn(usize)| {
            1000.0 * quantile(&mut Vec::from_iter((0..21).map(|at| seconds(|| work(at)).0)), 0.5)
        };
        let get = |path: &str| median(&|_| drop(server.ask(&format!("GET {path}")).text(200)));
        let [query, datasets, jobs, metrics] =
            ["/v1/cohorts/job-9/haplotypes", "/v1/cohorts?limit=100", "/v1/jobs?limit=100", "/metrics"].map(get);
        let upload = median(&|at| drop(server.upload("cohorts", &format!("{count}-{at}"), &file).json(201)));
        let submit = median(&|_| drop(server.submit(&job)));
        println!(
            "{count} datasets and jobs, in ms: start {:.0}, query {query:.1}, 100 datasets {datasets:.1}, 100 jobs {jobs:.1}, \
             metrics {metrics:.1}, upload {upload:.1}, submit {submit:.1}; {:.0} MB; check: {:.2} CPU s",
            1000.0 * starting,
            resident_megabytes(&server),
            cost(folder.path(), "check")[0]
        );
        done = count;
    }
}

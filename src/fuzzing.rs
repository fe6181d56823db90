//! What the targets in `fuzz/` call. It is compiled for them and for the tests only. In each, the first byte chooses
//! among related parsers. Any bytes may be refused, and none may cause a panic or a silent loss.

use crate::genome::{Dataset, Span};
use crate::{formats, schedule, store, workflows};

/// Fuzzes the readers of genotypes, with their compression and archives, and the writers.
pub fn variants(bytes: &[u8]) {
    run_target(bytes, |choice, bytes| {
        if let Some(spool) = formats::fuzzing::variants(choice, bytes) {
            let _ = crate::qc::inspect(&spool, "", &[]);
        }
    });
}

/// Fuzzes the readers of bref3 and MVCF, the joining of files with different samples, and their use as a panel.
pub fn panels(bytes: &[u8]) {
    run_target(bytes, |choice, bytes| {
        let Some(panel) = formats::fuzzing::panels(choice, bytes) else { return };
        for chromosome in 0..panel.chromosomes().len() {
            let _ = crate::qc::visit_panel(&panel, chromosome, Span::WHOLE, |_, _, _| Ok(()));
        }
    });
}

/// Fuzzes the reader of PGEN, with its lists of variants and of samples.
pub fn pgen(bytes: &[u8]) {
    run_target(bytes, |choice, bytes| drop(formats::fuzzing::pgen(choice, bytes)));
}

/// Fuzzes the parsers of maps, chains, pedigrees, genes, lists, sites, regions, requests and what Slurm says.
pub fn texts(bytes: &[u8]) {
    run_target(bytes, |choice, bytes| match choice % 16 {
        parser @ ..8 => formats::fuzzing::texts(parser, bytes),
        parser @ 12.. => formats::fuzzing::texts(parser - 4, bytes),
        parser => schedule::fuzzing::texts(parser - 8, &String::from_utf8_lossy(bytes)),
    });
}

/// Fuzzes the readers of BAM and of the containers of CRAM.
pub fn reads(bytes: &[u8]) {
    run_target(bytes, formats::fuzzing::reads);
}

/// Fuzzes the decoders of what lies under the checksums of the store and of a plan's folder.
pub fn stored(bytes: &[u8]) {
    run_target(bytes, |choice, bytes| match choice % 8 {
        7 => formats::fuzzing::block(bytes),
        parser => store::fuzzing::decode(parser, bytes),
    });
}

/// Fuzzes whole jobs, which read `PS`, `PL` and `GL`, and every method's checkpoints.
pub fn jobs(bytes: &[u8]) {
    run_target(bytes, workflows::fuzzing::jobs);
}

/// Gives `target` the first byte and the rest. It runs on this thread alone, so that the fuzzer sees the same coverage
/// each time.
fn run_target(bytes: &[u8], target: impl FnOnce(u8, &[u8])) {
    if cfg!(fuzzing) {
        let _ = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global();
    }
    if let Some((&choice, rest)) = bytes.split_first() {
        target(choice, rest);
    }
}

#[test]
fn the_seeds_and_all_past_findings_pass() {
    let targets = [
        ("variants", variants as fn(&[u8])),
        ("panels", panels),
        ("pgen", pgen),
        ("texts", texts),
        ("reads", reads),
        ("stored", stored),
        ("jobs", jobs),
    ];
    for (name, target) in targets {
        let cases = std::fs::read_dir(format!("{}/fuzz/cases/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        for case in cases.map(|entry| entry.unwrap().path()) {
            let bytes = std::fs::read(&case).unwrap();
            assert!(std::panic::catch_unwind(|| target(&bytes)).is_ok(), "{}", case.display());
        }
    }
}

//! Tests the checks of reads on allele depths that are drawn from known people.

use super::findings::{ReadChecks, check_reads};
use super::tally::{SampleReads, TalliedWindow, tally_window};
use crate::call::PileupLocus;
use crate::genome::InheritanceMode;
use crate::genome::random::{Seed, below, uniform};
use crate::inputs::Notes;
use crate::qc::{Finding, FindingCode, Severity};

const SNPS: usize = 2000;
const NAMES: [&str; 8] = ["A", "B", "C", "D", "E", "F", "G", "H"];

/// A sample's reads come from these founding haplotypes, with equal chances.
type SourceHaplotypes = Vec<usize>;

fn strangers() -> Vec<SourceHaplotypes> {
    (0..NAMES.len()).map(|sample| vec![2 * sample, 2 * sample + 1]).collect()
}

/// Checks samples with so many reads at each of some SNPs, which have a frequency of 0.3 and span 200 Mb.
fn checked(samples: &[SourceHaplotypes], depth: usize, has_panel: bool) -> Notes {
    let mut stream = Seed(1).stream();
    let mut reads_of = |haplotypes: &SourceHaplotypes| {
        let mut reads = SampleReads::new(SNPS);
        for (snp, depths) in reads.snp_depths.iter_mut().enumerate() {
            for _ in 0..depth {
                let haplotype = haplotypes[below(&mut stream, haplotypes.len())];
                let has_alt = Seed(snp as u64).child(haplotype).0 % 10 < 3;
                let is_miscalled = uniform(&mut stream) < 0.001;
                *(if has_alt != is_miscalled { &mut depths.other } else { &mut depths.reference }) += 1;
            }
        }
        reads
    };
    let loci: Vec<PileupLocus> =
        (0..SNPS as u32).map(|snp| PileupLocus { pos: 100_000 * snp, alleles: vec![] }).collect();
    let snps: Vec<&PileupLocus> = loci.iter().collect();
    let window = TalliedWindow { sites: SNPS, snps: &snps, mode: InheritanceMode::Autosomal, has_panel, windows: 1 };
    let mut tallies = tally_window(&window, samples.iter().map(&mut reads_of).collect(), 0);
    for tally in &mut tallies {
        tally.sightings = depth * SNPS;
    }
    let mut notes = Notes::default();
    check_reads(&ReadChecks { names: &NAMES, tallies: &tallies, are_called: true }, &mut notes);
    notes
}

fn only_finding(notes: Notes) -> Finding {
    assert_eq!(notes.findings.len(), 1, "{:?}", notes.findings);
    notes.findings[0].clone()
}

#[test]
fn a_child_an_inbred_line_and_a_sibling_draw_no_finding() {
    let mut samples = strangers();
    samples[2] = vec![0, 2];
    samples[3] = vec![6];
    samples[4] = vec![0, 3];
    for has_panel in [true, false] {
        assert_eq!(checked(&samples, 6, has_panel).findings, []);
    }
}

#[test]
fn a_tenth_of_foreign_reads_is_measured() {
    let mut samples = strangers();
    samples[1] = [[2, 3].repeat(9), vec![30, 31]].concat();
    let finding = only_finding(checked(&samples, 12, true));
    assert_eq!(finding.code, FindingCode::ContaminatedReads);
    assert!(finding.message.contains("B (about 10%)"), "{}", finding.message);
}

#[test]
fn one_person_under_two_names_is_found_from_two_reads_at_a_site() {
    let mut samples = strangers();
    samples[5] = samples[1].clone();
    let notes = checked(&samples, 2, true);
    assert!(notes.skipped.iter().any(|skipped| skipped.code == FindingCode::ContaminatedReads));
    let finding = only_finding(notes);
    assert_eq!((finding.code, finding.severity), (FindingCode::SamePersonsReads, Severity::Warn));
    assert!(finding.samples == ["F"] && finding.message.ends_with("B and F"), "{finding:?}");
}

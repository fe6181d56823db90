//! What planning says of a plate of samples, when it is clean and with each fault.

use super::*;
use crate::genome::Person;
use crate::genome::random::{Seed, Stream, below, uniform};
use crate::qc::{FindingCode, Severity};
use crate::study::StudyPlan;

const SAMPLES: usize = 40;
const PANEL_SAMPLES: usize = 60;

/// The markers lie 100 kb apart, and so cover 100 cM.
const MARKERS: usize = 1000;

/// Strangers at unlinked markers. Each sample has its copies of ALT at each marker.
struct Plate {
    study: Vec<Vec<Option<u8>>>,
    panel: Vec<Vec<Option<u8>>>,
    stream: Stream,
}

fn frequency(marker: usize) -> f32 {
    0.05 + 0.08 * (marker % 11) as f32
}

impl Plate {
    fn new() -> Self {
        let mut plate = Self { study: Vec::new(), panel: Vec::new(), stream: Seed(1).stream() };
        plate.study = (0..SAMPLES).map(|_| plate.stranger()).collect();
        plate.panel = (0..PANEL_SAMPLES).map(|_| plate.stranger()).collect();
        plate
    }

    fn allele(&mut self, marker: usize) -> u8 {
        u8::from(uniform(&mut self.stream) < frequency(marker))
    }

    fn stranger(&mut self) -> Vec<Option<u8>> {
        (0..MARKERS).map(|marker| Some(self.allele(marker) + self.allele(marker))).collect()
    }

    fn make_child(&mut self, child: usize, parent: usize) {
        for marker in 0..MARKERS {
            let inherited = (self.study[parent][marker].unwrap() + below(&mut self.stream, 2) as u8) / 2;
            self.study[child][marker] = Some(inherited + self.allele(marker));
        }
    }

    /// Changes a random share of a sample's calls. `change` is given the marker and the call.
    fn alter(&mut self, sample: usize, share: f32, change: impl Fn(usize, u8) -> Option<u8>) {
        for (marker, call) in self.study[sample].iter_mut().enumerate() {
            if uniform(&mut self.stream) < share {
                *call = call.and_then(|copies| change(marker, copies));
            }
        }
    }

    fn alter_all(&mut self, change: impl Fn(usize, u8) -> Option<u8>) {
        (0..self.study.len()).for_each(|sample| self.alter(sample, 1.0, &change));
    }

    /// The study has only the markers that `is_typed` chooses. The panel's samples have the same names as its own.
    fn trial(&self, is_typed: impl Fn(usize) -> bool) -> Trial {
        let text = |samples: &[Vec<Option<u8>>], cells: [&str; 3], is_kept: &dyn Fn(usize) -> bool| {
            let row = |marker: usize| {
                let cell = |calls: &Vec<Option<u8>>| calls[marker].map_or("./.", |copies| cells[usize::from(copies)]);
                format!(
                    "1 {} A C GT {}",
                    100_000 * (marker + 1),
                    samples.iter().map(cell).collect::<Vec<_>>().join(" ")
                )
            };
            vcf(&(0..MARKERS).filter(|&marker| is_kept(marker)).map(row).collect::<Vec<_>>().join("\n"))
        };
        let panel = text(&self.panel, ["0|0", "0|1", "1|1"], &|_| true);
        Trial::new(&IMPUTE, &text(&self.study, ["0/0", "0/1", "1/1"], &is_typed), Some(&panel))
    }

    fn plan(&self) -> StudyPlan {
        self.trial(|_| true).plan().unwrap().plan
    }

    fn findings(&self) -> Vec<String> {
        described(&self.plan())
    }
}

/// Each finding's severity, code, samples and variants.
fn described(plan: &StudyPlan) -> Vec<String> {
    let findings = plan.notes.findings.iter();
    findings
        .map(|finding| {
            let named = [finding.samples.clone(), finding.variants.clone()].concat();
            format!("{:?} {} {}", finding.severity, finding.code.name(), named.join(" ")).trim_end().to_owned()
        })
        .collect()
}

fn is_skipped(plan: &StudyPlan, code: FindingCode) -> bool {
    plan.notes.skipped.iter().any(|skipped| skipped.code == code)
}

#[test]
fn a_clean_plate_has_no_finding_and_skips_no_check() {
    let mut plate = Plate::new();
    (0..SAMPLES).for_each(|sample| plate.alter(sample, 0.02, |_, _| None));
    let plan = plate.plan();
    assert_eq!(plan.notes.findings, []);
    assert_eq!(plan.notes.skipped, []);
}

#[test]
fn the_statistics_count_only_whole_diploid_calls() {
    let study = vcf("1 1 A C   GT 0/1 ./1 0/0
                     1 2 A C,G GT 1/2 1   0/0
                     1 3 A C   GT 1/1 0/1 ./.
                     1 4 A C   GT 0/0 0/0 0/0");
    let statistics = Trial::new(&PHASE, &study, None).plan().unwrap().plan.statistics.samples;
    assert_eq!(statistics.iter().map(|sample| sample.call_rate).collect::<Vec<_>>(), [1.0, 0.75, 0.75].map(Some));
    assert_eq!(statistics.iter().map(|sample| sample.heterozygosity).collect::<Vec<_>>(), [0.5, 0.5, 0.0].map(Some));
    // The first sample has 2 heterozygotes, where 12/25 + 16/25 + 3/8 are expected.
    assert!((statistics[0].inbreeding.unwrap() - (1.0 - 2.0 / 1.495)).abs() < 1e-9);
}

#[test]
fn samples_and_markers_with_many_missing_calls_are_named() {
    let mut plate = Plate::new();
    plate.alter(7, 0.1, |_, _| None);
    (10..25).for_each(|sample| plate.study[sample][4] = None);
    let plan = plate.plan();
    assert_eq!(described(&plan), ["Warn marker_call_rate 1:500000:A:C", "Warn sample_call_rate S7"]);
    assert_eq!(plan.statistics.variants[0].call_rate, Some(25.0 / 40.0));
}

#[test]
fn a_bad_batch_is_not_taken_for_a_chip() {
    let mut plate = Plate::new();
    (0..8).for_each(|sample| plate.alter(sample, 0.4, |_, _| None));
    let findings = plate.plan().notes.findings;
    assert_eq!(findings.iter().map(|finding| finding.code).collect::<Vec<_>>(), [FindingCode::SampleCallRate]);
    assert_eq!(findings[0].samples.len(), 8);
}

#[test]
fn mixed_chips_are_no_fault_and_hide_none() {
    for sparse in [5, 20, 38] {
        let mut plate = Plate::new();
        plate.study[0] = plate.study[39].clone();
        (0..sparse).for_each(|sample| plate.alter(sample, 1.0, |marker, copies| (marker % 5 == 0).then_some(copies)));
        plate.alter(3, 0.3, |_, _| None);
        let plan = plate.plan();
        assert_eq!(described(&plan), ["Warn sample_call_rate S3", "Note mixed_chips", "Warn duplicate_samples S0 S39"]);
        assert_eq!([0, 39].map(|sample| plan.statistics.samples[sample].chip_call_rate), [Some(1.0); 2]);
    }
}

#[test]
fn mixed_dna_and_pseudo_haploid_calls_are_named() {
    let mut plate = Plate::new();
    let stranger = plate.stranger();
    plate.alter(20, 0.6, |marker, copies| Some(if stranger[marker] == Some(copies) { copies } else { 1 }));
    plate.alter(5, 1.0, |marker, copies| Some(if copies == 1 { 2 * (marker % 2) as u8 } else { copies }));
    assert_eq!(plate.findings(), ["Warn excess_heterozygosity S20", "Warn low_heterozygosity S5"]);
}

#[test]
fn inbred_lines_are_no_fault_but_a_hybrid_among_them_is_named() {
    let mut plate = Plate::new();
    for line in 1..SAMPLES {
        plate.study[line] = (0..MARKERS).map(|marker| Some(2 * plate.allele(marker))).collect();
    }
    plate.study[9] = plate.study[8].clone();
    let plan = plate.plan();
    assert_eq!(described(&plan), ["Warn excess_heterozygosity S0", "Warn duplicate_samples S8 S9"]);
    assert!(is_skipped(&plan, FindingCode::LowHeterozygosity) && is_skipped(&plan, FindingCode::UnnamedRelatives));
}

#[test]
fn duplicates_are_named_despite_wrong_calls() {
    let mut plate = Plate::new();
    plate.study[31] = plate.study[12].clone();
    plate.alter(31, 0.03, |_, copies| Some((copies + 1) % 3));
    plate.alter(31, 0.01, |_, _| None);
    assert_eq!(plate.findings(), ["Warn duplicate_samples S31 S12"]);
}

#[test]
fn identical_samples_among_many_nearly_identical_ones_are_only_noted() {
    let mut plate = Plate::new();
    for (pair, shared_markers) in [1000, 860, 830, 800].into_iter().enumerate() {
        let shared = plate.study[2 * pair][..shared_markers].to_vec();
        plate.study[2 * pair + 1][..shared_markers].copy_from_slice(&shared);
    }
    assert_eq!(plate.findings(), ["Note duplicate_samples S0 S1"]);
}

#[test]
fn a_parent_and_child_are_named_unless_the_pedigree_has_them() {
    let mut plate = Plate::new();
    plate.make_child(30, 2);
    assert_eq!(plate.findings(), ["Warn unnamed_relatives S2 S30"]);
    let over_20_cm = plate.trial(|marker| marker < 200).plan().unwrap().plan;
    assert!(described(&over_20_cm).contains(&"Note unnamed_relatives S2 S30".to_owned()));

    let person = |id: &str, father| Person { family: None, id: id.to_owned(), parents: [father, None], sex: None };
    let pedigree = Pedigree::new("family".to_owned(), vec![person("S2", None), person("S30", Some(0))]).unwrap();
    let plan = Trial { pedigree: Some(Arc::new(pedigree)), ..plate.trial(|_| true) }.plan().unwrap().plan;
    assert_eq!(plan.notes.findings, []);
    let [pair] = &plan.statistics.related[..] else { panic!("{:?}", plan.statistics.related) };
    assert!(pair.in_pedigree && pair.ibs0 == 0.0 && (pair.kinship.unwrap() - 0.25).abs() < 0.04);
}

#[test]
fn a_sample_in_the_panel_is_found_under_any_name_and_even_alone() {
    let mut plate = Plate::new();
    plate.study[0] = plate.panel[50].clone();
    plate.study[4] = plate.panel[4].clone();
    plate.alter(0, 0.02, |_, copies| Some((copies + 1) % 3));
    let plan = plate.plan();
    assert_eq!(described(&plan), ["Warn samples_in_panel S0 S4"]);
    assert!(!plan.notes.findings[0].message.contains("S50"));
    plate.study.truncate(1);
    assert_eq!(plate.findings(), ["Warn samples_in_panel S0"]);
}

#[test]
fn exchanged_alleles_are_found_at_one_marker_or_at_all() {
    let mut plate = Plate::new();
    plate.alter_all(|marker, copies| Some(if marker == 12 { 2 - copies } else { copies }));
    assert_eq!(plate.findings(), ["Warn marker_frequency 1:1300000:A:C"]);
    plate.alter_all(|_, copies| Some(2 - copies));
    assert_eq!(plate.findings(), ["Fail opposite_frequencies"]);
    plate.study.truncate(1);
    assert_eq!(plate.findings(), ["Fail opposite_frequencies"]);
}

#[test]
fn a_merge_without_reference_calls_is_found_in_some_samples_or_in_all() {
    let without_reference = |_, copies| (copies > 0).then_some(copies);
    let mut plate = Plate::new();
    plate.alter(6, 1.0, without_reference);
    assert_eq!(plate.findings(), ["Warn missing_reference_calls S6"]);
    plate.alter_all(without_reference);
    assert_eq!(plate.findings(), ["Fail missing_reference_calls"]);
}

#[test]
fn a_stretch_without_typed_markers_is_named_even_with_a_stray_one_in_it() {
    let plan = Plate::new().trial(|marker| !(300..500).contains(&marker) || marker == 400).plan().unwrap().plan;
    let [finding] = &plan.notes.findings[..] else { panic!("{:?}", plan.notes.findings) };
    assert_eq!((finding.code, finding.severity), (FindingCode::UntypedStretch, Severity::Warn));
    assert!(finding.message.ends_with("lie in 1:29800000-50300000"), "{}", finding.message);
}

#[test]
fn too_little_genome_is_not_judged() {
    let mut plate = Plate::new();
    plate.study[1] = plate.study[0].clone();
    let plan = Trial { kind: &PHASE, ..plate.trial(|marker| marker < 15) }.plan().unwrap().plan;
    assert_eq!(plan.notes.findings, []);
    assert!(is_skipped(&plan, FindingCode::DuplicateSamples) && is_skipped(&plan, FindingCode::ExcessHeterozygosity));
}

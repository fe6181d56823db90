//! More information never makes a result worse: a panel, a map, a pedigree or more samples may fail to help, but none
//! of them does harm.

use super::*;
use crate::formats::testing::input;
use crate::formats::{read_map, read_pedigree};
use crate::genome::random::{Seed, below, uniform};
use crate::genome::testing::{bits, random_bits};

const MARKERS: usize = 500;

/// The samples whose errors are counted come first in every population.
const JUDGED: Range<usize> = 0..40;
const OTHERS: Range<usize> = 40..160;

/// An outbred population. Each haplotype is a mosaic of those before it, with a few mutations (Li and Stephens 2003).
fn population(seed: u64) -> BitMatrix {
    let count = 2 * OTHERS.end;
    let mut stream = Seed(seed).stream();
    let founders = random_bits(4, MARKERS, 0.4, seed);
    let mut haplotypes: Vec<Vec<bool>> =
        (0..4).map(|row| (0..MARKERS).map(|marker| founders.get(row, marker)).collect()).collect();
    for earlier in 4..count {
        let mut copied = below(&mut stream, earlier);
        let allele = |marker: usize| {
            if uniform(&mut stream) < 0.8 / earlier as f32 {
                copied = below(&mut stream, earlier);
            }
            haplotypes[copied][marker] ^ (uniform(&mut stream) < 0.05 / earlier as f32)
        };
        let haplotype = (0..MARKERS).map(allele).collect();
        haplotypes.push(haplotype);
    }
    for row in 1..count {
        haplotypes.swap(row, below(&mut stream, row + 1));
    }
    bits(count, MARKERS, |row, marker| haplotypes[row][marker])
}

/// Unphased calls wherever `is_called` holds of the marker and the sample.
fn study(truth: &BitMatrix, samples: Range<usize>, is_called: impl Fn(usize, usize) -> bool) -> String {
    let call = |marker, sample, [first, second]: [u8; 2]| match is_called(marker, sample) {
        true => format!("{}/{}", first.min(second), first.max(second)),
        false => "./.".to_owned(),
    };
    cohort(truth, samples, 1, call)
}

/// The other samples' haplotypes at some markers, under names of their own.
fn panel(truth: &BitMatrix, has_marker: impl Fn(usize) -> bool) -> String {
    let whole = cohort(truth, OTHERS, 1, phased).replace("\tS", "\tP");
    let (header, records): (Vec<&str>, Vec<&str>) = whole.lines().partition(|line| line.starts_with('#'));
    let kept = records.into_iter().enumerate().filter(|&(marker, _)| has_marker(marker)).map(|(_, record)| record);
    header.into_iter().chain(kept).map(|line| format!("{line}\n")).collect()
}

fn inputs(study: &str, panel: Option<String>) -> JobInputs {
    let panel = panel.map(|text| Arc::new(spool(text)) as _);
    JobInputs { cohort: Some(Arc::new(spool(study))), panel, ..JobInputs::default() }
}

/// The result's cells, by marker and sample.
fn result(kind: &'static JobKind, inputs: JobInputs, preset: Preset) -> Vec<Vec<String>> {
    let settings = Settings { preset, ..Settings::default() };
    let planned = Job::new(kind, &settings).unwrap().plan(inputs, Reading::Whole, &Interrupt::default()).unwrap();
    let mut writer = VariantWriter::new(Vec::new(), OutputFormat::VCF);
    planned.run(&Control::default(), &mut writer).unwrap();
    let cells = |line: &String| line.split('\t').skip(9).map(str::to_owned).collect();
    body(writer.finish().unwrap().0).iter().map(cells).collect()
}

fn alleles(cell: &str) -> [bool; 2] {
    [0, 2].map(|offset| cell.as_bytes()[offset] == b'1')
}

/// The judged samples' switch errors.
fn switches(truth: &BitMatrix, cells: &[Vec<String>]) -> usize {
    let mut errors = 0;
    for sample in JUDGED {
        let heterozygous =
            (0..MARKERS).filter(|&marker| truth.get(2 * sample, marker) != truth.get(2 * sample + 1, marker));
        let is_turned: Vec<bool> =
            heterozygous.map(|marker| alleles(&cells[marker][sample])[0] != truth.get(2 * sample, marker)).collect();
        errors += is_turned.windows(2).filter(|pair| pair[0] != pair[1]).count();
    }
    errors
}

/// The share of wrong alleles among the calls that were missing.
fn fill_error(truth: &BitMatrix, cells: &[Vec<String>], is_called: impl Fn(usize, usize) -> bool) -> f64 {
    let mut wrong = 0;
    let mut filled = 0;
    for (marker, row) in cells.iter().enumerate() {
        for (sample, cell) in row.iter().enumerate().filter(|&(sample, _)| !is_called(marker, sample)) {
            let true_copies = (0..2).filter(|side| truth.get(2 * sample + side, marker)).count();
            wrong += true_copies.abs_diff(alleles(cell).into_iter().filter(|&is_alt| is_alt).count());
            filled += 2;
        }
    }
    wrong as f64 / filled as f64
}

/// The population with its last twenty samples replaced by children of the judged ones, and their pedigree.
fn with_children(truth: &BitMatrix) -> (BitMatrix, String) {
    let first_child = JUDGED.end;
    let inherited = |row: usize, marker: usize| match row.checked_sub(2 * first_child) {
        Some(parent) if parent < JUDGED.end => truth.get(2 * parent + usize::from(parent % 3 == 0), marker),
        _ => truth.get(row, marker),
    };
    let trio = |child: usize| format!("S{} S{} S{}\n", first_child + child, 2 * child, 2 * child + 1);
    (bits(truth.rows(), MARKERS, inherited), (0..JUDGED.end / 2).map(trio).collect())
}

/// The judged samples with each kind of further information.
fn additions(truth: &BitMatrix, seed: u64) -> Vec<(&'static str, JobInputs)> {
    let judged = study(truth, JUDGED, |_, _| true);
    let with_others = |is_called: &dyn Fn(usize, usize) -> bool| {
        inputs(
            &study(truth, 0..OTHERS.end, |marker, sample| JUDGED.contains(&sample) || is_called(marker, sample)),
            None,
        )
    };
    let map = read_map(input("pos chr cM\n1 1 0\n6000000 1 6\n")).unwrap().0;
    let (family, pedigree) = with_children(truth);
    let pedigree = Some(Arc::new(read_pedigree(input(pedigree)).unwrap().0));
    let scattered = random_bits(MARKERS, OTHERS.end, 0.15, seed);
    vec![
        ("a whole panel", inputs(&judged, Some(panel(truth, |_| true)))),
        ("a panel of every tenth marker", inputs(&judged, Some(panel(truth, |marker| marker % 10 == 0)))),
        ("a panel without every fourth", inputs(&judged, Some(panel(truth, |marker| marker % 4 != 0)))),
        ("a panel of half the region", inputs(&judged, Some(panel(truth, |marker| marker < MARKERS / 2)))),
        ("a panel of another population", inputs(&judged, Some(panel(&population(seed + 100), |_| true)))),
        ("a map", JobInputs { map: Some(Arc::new(map)), ..inputs(&judged, None) }),
        ("children", JobInputs { pedigree, ..inputs(&study(&family, 0..JUDGED.end * 3 / 2, |_, _| true), None) }),
        ("a sparse chip", with_others(&|marker, _| marker % 10 == 0)),
        ("two chips", with_others(&|marker, sample| marker % 5 != sample % 2 && marker % 5 != 2 + sample % 2)),
        ("samples with scattered calls", with_others(&|marker, sample| scattered.get(marker, sample))),
        ("samples that lack a stretch", with_others(&|marker, sample| marker / 125 != sample % 4)),
    ]
}

#[test]
fn nothing_that_is_added_makes_the_phase_of_the_first_samples_worse() {
    let mut alone = 0;
    let mut with_more = std::collections::BTreeMap::<&str, usize>::new();
    for seed in 1..=5 {
        let truth = population(seed);
        let errors = |inputs| switches(&truth, &result(&PHASE, inputs, Preset::Balanced));
        alone += errors(inputs(&study(&truth, JUDGED, |_, _| true), None));
        for (name, inputs) in additions(&truth, seed) {
            *with_more.entry(name).or_default() += errors(inputs);
        }
    }
    assert!(alone > 200, "the test needs errors to count");
    // Another seed alone moves such a total by 6.5% (one standard deviation), and the bound is three of those.
    assert!(with_more.values().all(|&errors| errors * 100 <= alone * 120), "{alone} {with_more:#?}");
    // What is plainly useful is also used.
    for name in ["a whole panel", "a panel without every fourth", "children"] {
        assert!(with_more[name] * 2 < alone, "{alone} {with_more:#?}");
    }
}

#[test]
fn a_sparse_chip_is_filled_as_well_as_by_imputing_it_from_the_dense_one() {
    let is_called = |marker: usize, sample: usize| OTHERS.contains(&sample) || marker.is_multiple_of(8);
    let mut together = 0.0;
    let mut in_two_steps = 0.0;
    // The ratio varies by a tenth between populations, so several are summed.
    for truth in (1..=8).map(population) {
        let filled = result(&PHASE, inputs(&study(&truth, 0..OTHERS.end, is_called), None), Preset::Fast);
        together += fill_error(&truth, &filled, is_called);

        let dense = Trial::new(&PHASE, &study(&truth, OTHERS, is_called).replace("\tS", "\tP"), None).run().0;
        let imputed = result(&IMPUTE, inputs(&cohort(&truth, JUDGED, 8, unphased), Some(dense)), Preset::Fast);
        in_two_steps += fill_error(&truth, &imputed, is_called);
    }
    assert!(together < 1.1 * in_two_steps, "{together} against {in_two_steps}");
}

#[test]
fn a_mixed_cohort_keeps_its_calls_and_gives_the_same_records_on_any_threads_and_after_resuming() {
    let truth = population(5);
    let is_called =
        |marker: usize, sample: usize| sample < 8 || marker.is_multiple_of(3) || (marker + sample).is_multiple_of(29);
    let mut trial = Trial::new(&PHASE, &study(&truth, 0..16, is_called), Some(&panel(&truth, |marker| marker % 7 > 0)));
    trial.settings = Settings { burn_in: Some(1), iterations: Some(1), fields: vec![Field::Pp], ..trial.settings };
    let mut tidy = Trial::new(&PHASE, &study(&truth, 0..16, |_, _| true), None);
    tidy.settings = trial.settings.clone();
    // Each subset has steps of its own, and the job is stopped after every one.
    assert!(trial.assert_reproducible() >= 3 * tidy.assert_reproducible());
    let cells: Vec<Vec<String>> = trial.rows().into_iter().map(|row| row[9..].to_vec()).collect();
    assert_eq!(fill_error(&truth, &cells, |marker, sample| !is_called(marker, sample)), 0.0);
}

#[test]
fn a_filled_call_at_a_site_that_the_panel_lacks_has_a_dosage_that_beats_the_call() {
    let truth = population(6);
    let is_called = |marker: usize, sample: usize| !marker.is_multiple_of(6) || (marker / 6 + sample).is_multiple_of(2);
    let given = inputs(&study(&truth, JUDGED, is_called), Some(panel(&truth, |marker| marker % 6 > 0)));
    let mut squared_errors = [0.0; 2];
    for (marker, row) in result(&IMPUTE, given, Preset::Fast).iter().enumerate() {
        for (sample, cell) in row.iter().enumerate() {
            let true_copies = (0..2).filter(|side| truth.get(2 * sample + side, marker)).count() as f64;
            let called = alleles(cell).into_iter().filter(|&is_alt| is_alt).count() as f64;
            let dosage: f64 = cell.split(':').nth(1).unwrap().parse().unwrap();
            assert!(!is_called(marker, sample) || dosage == true_copies);
            squared_errors[0] += (dosage - true_copies).powi(2);
            squared_errors[1] += (called - true_copies).powi(2);
        }
    }
    assert!(squared_errors[0] < 0.9 * squared_errors[1], "{squared_errors:?}");
}

//! Jobs with a map that fits, with one that does not, and with one that came with their genotypes or their panel.

use std::path::Path;

use super::*;
use crate::formats::{Input, read_map};
use crate::genome::random::{Seed, below, uniform};
use crate::genome::testing::{bits, random_bits};
use crate::genome::{ChromosomeMap, ChromosomeSpan, GeneticMap, Position, Span};
use crate::inputs::{InputRole, NamedInputs, NewDataset, Opener, import};
use crate::qc::MapFit;
use crate::store::{DatasetKind, DatasetLabel, Store};

const MARKERS: usize = 1200;

/// The distance between the markers that [`cohort`] writes.
const GAP_BP: Position = 10_000;

/// The centimorgans before each marker. One gap in twelve has a hotspot.
fn hotspots(markers: usize, seed: u64) -> Vec<f64> {
    let mut stream = Seed(seed).stream();
    (0..markers).map(|_| if below(&mut stream, 12) == 0 { 0.1 } else { 0.003 }).collect()
}

fn map_of(gaps_cm: &[f64], gap_bp: Position) -> ChromosomeMap {
    let mut cm = 0.0;
    let mut point = |(marker, gap_cm): (Position, &f64)| {
        cm += gap_cm;
        (gap_bp * marker, cm)
    };
    ChromosomeMap { name: Some("1".to_owned()), points: (1..).zip(gaps_cm).map(&mut point).collect() }
}

/// Haplotypes that are mosaics of three founders, and change founder as often as the centimorgans say.
fn population(samples: usize, gaps_cm: &[f64]) -> BitMatrix {
    const FOUNDERS: usize = 3;
    const SWITCHES_PER_CM: f64 = 8.0;
    let founders = random_bits(FOUNDERS, gaps_cm.len(), 0.5, 1);
    let mut stream = Seed(2).stream();
    let mut founder = 0;
    bits(2 * samples, gaps_cm.len(), |_, marker| {
        if marker == 0 || f64::from(uniform(&mut stream)) < SWITCHES_PER_CM * gaps_cm[marker] {
            founder = below(&mut stream, FOUNDERS);
        }
        founders.get(founder, marker)
    })
}

fn fit(gaps_cm: &[f64], genotypes: &dyn Dataset) -> MapFit {
    MapFit::judge(&map_of(gaps_cm, GAP_BP), genotypes, "chr1", Span::WHOLE).unwrap()
}

fn whole_map(chromosome: ChromosomeMap) -> GeneticMap {
    GeneticMap { name: "m".to_owned(), chromosomes: vec![chromosome].into(), ..GeneticMap::default() }
}

fn plan_with(trial: &Trial, map: GeneticMap) -> PlannedJob {
    let inputs = JobInputs { map: Some(Arc::new(map)), ..trial.inputs() };
    trial.job().unwrap().plan(inputs, Reading::Whole, &Interrupt::default()).unwrap()
}

fn records(planned: &PlannedJob) -> Vec<String> {
    let mut writer = VariantWriter::new(Vec::new(), OutputFormat::VCF);
    planned.run(&Control::default(), &mut writer).unwrap();
    body(writer.finish().unwrap().0)
}

fn map_warnings(planned: &PlannedJob) -> Vec<&String> {
    let findings = planned.plan.notes.findings.iter().filter(|finding| finding.code.name().starts_with("map_"));
    findings.map(|finding| &finding.message).collect()
}

fn uses_a_map(planned: &PlannedJob) -> bool {
    let has_points =
        |covered: &ChromosomeSpan| planned.study.chromosome_map(covered.chromosome).unwrap().span().is_some();
    planned.plan.spans().iter().any(has_points)
}

#[test]
fn unphased_genotypes_tell_their_map_from_a_shifted_a_reversed_and_an_unrelated_one() {
    let right = hotspots(4000, 1);
    let genotypes = spool(cohort(&population(60, &right), 0..60, 1, unphased));
    assert_eq!(fit(&right, &genotypes), MapFit::Supported);

    let reversed: Vec<f64> = right.iter().rev().copied().collect();
    for wrong in [&right[20..], &reversed, &hotspots(4000, 2)] {
        assert_eq!(fit(wrong, &genotypes), MapFit::Contradicted);
    }
}

#[test]
fn nothing_is_said_of_few_samples_few_markers_or_a_linkage_map() {
    let right = hotspots(MARKERS, 1);
    let wrong = hotspots(MARKERS, 2);
    let truth = population(60, &right);
    let genotypes = spool(cohort(&truth, 0..60, 1, unphased));
    assert_eq!(fit(&wrong, &spool(cohort(&truth, 0..10, 1, unphased))), MapFit::Unknown);
    assert_eq!(fit(&wrong[..200], &genotypes), MapFit::Unknown);

    let steps: Vec<f64> = (0..MARKERS).map(|marker| if marker % 10 == 0 { 0.1 } else { 0.0 }).collect();
    assert_eq!(fit(&steps, &genotypes), MapFit::Unknown);
}

#[test]
fn a_desert_of_recombination_must_be_where_the_map_says() {
    let desert_before = |end: usize| (0..6000).map(|marker| if marker < end { 0.0005 } else { 0.01 }).collect();
    let with_desert: Vec<f64> = desert_before(3000);
    let without_desert: Vec<f64> = desert_before(0);
    let genotypes = |gaps_cm: &[f64]| spool(cohort(&population(40, gaps_cm), 0..40, 1, unphased));
    assert_eq!(fit(&with_desert, &genotypes(&with_desert)), MapFit::Unknown);
    assert_eq!(fit(&with_desert, &genotypes(&without_desert)), MapFit::Contradicted);
}

#[test]
fn a_map_that_does_not_fit_draws_a_warning_and_gives_the_records_of_no_map() {
    let right = hotspots(MARKERS, 1);
    let truth = population(64, &right);
    let panel = cohort(&truth, 4..64, 1, phased);
    let likelihoods = |_, _, [a, b]: [u8; 2]| ["0,10,20", "10,0,10", "20,10,0"][usize::from(a + b)].to_owned();
    let trials = [
        Trial::new(&PHASE, &cohort(&truth, 0..60, 1, unphased), None),
        Trial::new(&IMPUTE, &cohort(&truth, 0..4, 3, unphased), Some(&panel)),
        Trial::new(&CALL, &cohort(&truth, 0..4, 2, likelihoods).replace("\tGT\t", "\tPL\t"), Some(&panel)),
    ];
    for trial in trials {
        let fitting = plan_with(&trial, whole_map(map_of(&right, GAP_BP)));
        assert!(uses_a_map(&fitting) && map_warnings(&fitting).is_empty(), "{}", trial.kind.name);

        let misled = plan_with(&trial, whole_map(map_of(&hotspots(MARKERS, 2), GAP_BP)));
        assert!(map_warnings(&misled)[0].starts_with("m: the map does not fit chromosome 1,"), "{}", trial.kind.name);
        assert!(records(&misled) == records(&trial.plan().unwrap()), "{}", trial.kind.name);
    }
}

#[test]
fn only_the_chromosome_that_the_map_does_not_fit_goes_without_it() {
    let right = hotspots(MARKERS, 1);
    let first = cohort(&population(60, &right), 0..60, 1, unphased);
    let second: String = body(&first).iter().map(|line| format!("2{}\n", &line[1..])).collect();
    let wrong = ChromosomeMap { name: Some("2".to_owned()), ..map_of(&hotspots(MARKERS, 2), GAP_BP) };
    let mut map = whole_map(map_of(&right, GAP_BP));
    map.chromosomes = vec![map.chromosomes[0].clone(), wrong].into();

    let planned = plan_with(&Trial::new(&PHASE, &(first + &second), None), map);
    assert!(map_warnings(&planned)[0].contains("does not fit chromosome 2,"));
    assert_eq!([0, 1].map(|chromosome| planned.study.chromosome_map(chromosome).unwrap().points.len()), [MARKERS, 0]);
}

#[test]
fn a_lone_map_named_for_another_chromosome_is_used_only_if_it_fits() {
    let right = hotspots(MARKERS, 1);
    let truth = population(60, &right);
    let rows: String = map_of(&right, GAP_BP).points.iter().map(|(pos, cm)| format!("{pos} {cm}\n")).collect();
    let plan = |samples: usize, file_name: &str| {
        let text = std::io::Cursor::new(format!("position cM\n{rows}"));
        let (map, _) = read_map(Input::new(file_name, text).unwrap()).unwrap();
        plan_with(&Trial::new(&PHASE, &cohort(&truth, 0..samples, 1, unphased), None), map)
    };
    for file_name in ["genetic_map_chr1_b37.txt", "chrom.map", "chr20/map.txt"] {
        let planned = plan(5, file_name);
        assert!(uses_a_map(&planned) && map_warnings(&planned).is_empty(), "{file_name}");
    }
    for (samples, is_used) in [(5, false), (60, true)] {
        let planned = plan(samples, "genetic_map_chr20_b37.txt");
        assert!(map_warnings(&planned)[0].contains("named for chromosome 20, but the input is on chromosome 1."));
        assert_eq!(uses_a_map(&planned), is_used);
    }
}

/// A store beside some files, in which jobs find their inputs as a command does.
struct Lab {
    folder: tempfile::TempDir,
    store: Store,
}

impl Lab {
    /// Writes `study.ped`, whose `.map` has these centimorgans on chromosome 1 and none on chromosome 2.
    fn new(centimorgans: [f64; 3]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let [a, b, c] = centimorgans;
        let variants = format!("1 a {a} 1000000\n1 b {b} 2000000\n1 c {c} 3000000\n2 d 0 500\n");
        std::fs::write(folder.path().join("study.map"), variants).unwrap();
        let samples = "F Ann 0 0 2 -9 A C A C A A A C\nF Bo 0 0 2 -9 A A A C A C A A\n";
        std::fs::write(folder.path().join("study.ped"), samples).unwrap();
        let store = Store::open_or_create(&folder.path().join("lab.db")).unwrap();
        Self { folder, store }
    }

    fn study_path(&self) -> String {
        self.folder.path().join("study.ped").display().to_string()
    }

    fn import(&self, kind: DatasetKind, name: &str, input: Input, map: Option<GeneticMap>) -> Result<String> {
        let label = DatasetLabel { name: name.to_owned(), kind, restricted: false };
        Ok(import(&self.store, NewDataset { label, map }, input, &Interrupt::default())?.summary.fingerprint)
    }

    fn import_study(&self) -> String {
        self.import(DatasetKind::Cohort, "study", Input::open(Path::new(&self.study_path())).unwrap(), None).unwrap()
    }

    fn import_panel(&self, map: GeneticMap) -> Result<String> {
        let rows = ["1 1000000", "1 2000000", "1 3000000", "2 500"].map(|place| format!("{place} A C GT 0|1 0|0"));
        self.import(DatasetKind::Panel, "panel", crate::formats::testing::input(vcf(&rows.join("\n"))), Some(map))
    }

    fn plan(&self, names: &[(InputRole, &str)]) -> PlannedJob {
        let names = NamedInputs::new(names.iter().map(|&(role, name)| (role, Some(name))));
        let inputs = JobInputs::open(&names, &mut Opener::for_command(Some(self.store.clone()))).unwrap();
        Job::new(&PHASE, &Settings::default()).unwrap().plan(inputs, Reading::Whole, &Interrupt::default()).unwrap()
    }
}

/// The genetic position of 2 Mb on each of a [`Lab`]'s chromosomes.
fn cm_at_2_mb(planned: &PlannedJob) -> [f64; 2] {
    [0, 1].map(|chromosome| planned.study.chromosome_map(chromosome).unwrap().cm(2_000_000))
}

#[test]
fn the_centimorgans_of_plinks_variants_are_the_map_of_the_file_and_of_its_stored_copy() {
    let lab = Lab::new([0.5, 7.0, 8.5]);
    let fingerprint = lab.import_study();
    for name in [&lab.study_path(), "study"] {
        let planned = lab.plan(&[(InputRole::Cohort, name)]);
        assert_eq!(cm_at_2_mb(&planned), [7.0, 2.0]);
        assert!(map_warnings(&planned).is_empty());
    }

    let without = Lab::new([0.0; 3]);
    assert_eq!(without.import_study(), fingerprint);
    assert!(without.plan(&[(InputRole::Cohort, "study")]).study.map.is_none());
}

#[test]
fn a_panels_map_comes_before_the_studys_and_a_given_one_before_both() {
    let lab = Lab::new([0.5, 7.0, 8.5]);
    lab.import_study();
    lab.import_panel(whole_map(map_of(&[1.0, 3.0, 1.0], 1_000_000))).unwrap();
    let with_panel = lab.plan(&[(InputRole::Cohort, "study"), (InputRole::Panel, "panel")]);
    assert_eq!(cm_at_2_mb(&with_panel), [4.0, 2.0]);
    assert_eq!(map_warnings(&with_panel), ["m: 1 cM per Mb is assumed where it has no map: 2"]);

    let given = crate::formats::testing::input("pos chr cM\n1 1 0\n2000000 1 5\n1 2 0\n2000000 2 6\n");
    lab.import(DatasetKind::Map, "given", given, None).unwrap();
    let with_both = lab.plan(&[(InputRole::Cohort, "study"), (InputRole::Panel, "panel"), (InputRole::Map, "given")]);
    assert_eq!(cm_at_2_mb(&with_both), [5.0, 6.0]);
    assert!(lab.store.check().unwrap().is_empty());
}

#[test]
fn a_panel_keeps_only_a_map_of_its_chromosomes() {
    let lab = Lab::new([0.0; 3]);
    let named = |name: Option<&str>| {
        whole_map(ChromosomeMap { name: name.map(str::to_owned), ..map_of(&[1.0, 3.0, 1.0], 1_000_000) })
    };
    assert!(lab.import_panel(named(Some("7"))).unwrap_err().to_string().contains("none of the panel's chromosomes"));
    assert!(lab.import_panel(named(None)).unwrap_err().to_string().contains("names no chromosome"));

    lab.import_panel(GeneticMap { named_for: Some("1".to_owned()), ..named(None) }).unwrap();
    let planned = lab.plan(&[(InputRole::Cohort, &lab.study_path()), (InputRole::Panel, "panel")]);
    assert_eq!(cm_at_2_mb(&planned), [4.0, 2.0]);
}

#[test]
fn a_stored_lone_map_remembers_the_chromosome_in_its_files_name() {
    let lab = Lab::new([0.0; 3]);
    let lone = |file_name: &str| Input::new(file_name, &b"position cM\n1 0\n2000000 5\n"[..]).unwrap();
    lab.import(DatasetKind::Map, "plain", lone("chr20.txt"), None).unwrap();
    lab.import(DatasetKind::Map, "chr7", lone("the upload"), None).unwrap();
    let named_for = |name| lab.store.read_map(&lab.store.entry(name, &[]).unwrap()).unwrap().named_for.unwrap();
    assert_eq!(["plain", "chr7"].map(named_for), ["20", "7"]);
}

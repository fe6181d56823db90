//! Every method, the votes, the draws and the families, as whole jobs on simulated people.

use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::formats::testing::{body, input, spool, vcf};
use crate::formats::{OutputFormat, VariantWriter, read_pedigree};
use crate::genome::testing::{bits, mosaics, random_bits};
use crate::genome::{BitMatrix, Interrupt};
use crate::inputs::JobInputs;
use crate::pipeline::{Checkpoints, Control, on_threads};
use crate::workflows::MethodName::{self, Cluster, Coalescent, Consensus, Hapiur, Lookahead, Progressive};
use crate::workflows::phase::PHASE;
use crate::workflows::settings::Preset;
use crate::workflows::{Job, Reading, Report, Settings};

const METHODS: [MethodName; 5] = [Progressive, Cluster, Hapiur, Coalescent, Consensus];
const MARKERS: usize = 300;

/// The sample numbers of a child and its parents.
struct FamilyTrio {
    child: usize,
    father: usize,
    mother: usize,
}

const fn trio(child: usize, father: usize, mother: usize) -> FamilyTrio {
    FamilyTrio { child, father, mother }
}

/// The children that follow 40 founders: of a trio, of a duo, two siblings, three siblings, and a grandchild.
const CHILDREN: [FamilyTrio; 8] = [
    trio(40, 0, 1),
    trio(41, 2, 3),
    trio(42, 4, 5),
    trio(43, 4, 5),
    trio(44, 6, 7),
    trio(45, 6, 7),
    trio(46, 6, 7),
    trio(47, 44, 8),
];
const PEDIGREE: &str = "S40 S0 S1\nS41 0 S3\nS42 S4 S5\nS43 S4 S5\nS44 S6 S7\nS45 S6 S7\nS46 S6 S7\nS47 S44 S8";

#[derive(Clone, Default)]
struct PhasingCase {
    input: String,
    panel: Option<String>,
    pedigree: Option<&'static str>,
    settings: Settings,
}

/// A VCF's sample columns, by record and then by sample.
type Cells = Vec<Vec<String>>;

impl PhasingCase {
    fn try_run(&self, control: &Control) -> Result<(Cells, Report)> {
        let inputs = JobInputs {
            cohort: Some(Arc::new(spool(&self.input))),
            panel: self.panel.as_ref().map(|text| Arc::new(spool(text)) as _),
            pedigree: self.pedigree.map(|text| Arc::new(read_pedigree(input(text)).unwrap().0)),
            ..JobInputs::default()
        };
        let planned = Job::new(&PHASE, &self.settings)?.plan(inputs, Reading::Whole, &Interrupt::default())?;
        let mut writer = VariantWriter::new(Vec::new(), OutputFormat::VCF);
        let report = planned.run(control, &mut writer)?;
        Ok((cells(writer.finish()?.0), report))
    }

    fn run(&self) -> (Cells, Report) {
        self.try_run(&Control::default()).unwrap()
    }

    /// A cohort of 30, with a panel of 30 more for the method that needs one. Its own settings keep a method quick.
    fn for_method(method: MethodName) -> (Self, BitMatrix) {
        let all = mosaics(120, MARKERS, 7);
        let [truth, panel] = [0, 60].map(|first| bits(60, MARKERS, |row, marker| all.get(first + row, marker)));
        let panel = (method == Coalescent).then(|| vcf_of(&panel, |_, _, [a, b]| format!("{a}|{b}")));
        let segment = matches!(method, Hapiur | Consensus).then_some(16);
        let settings = Settings { method, segment, preset: Preset::Fast, ..Settings::default() };
        (Self { input: observed(&truth), panel, pedigree: None, settings }, truth)
    }

    /// The founders with their [`CHILDREN`], over several windows.
    fn families(method: MethodName) -> (Self, BitMatrix) {
        let founders = mosaics(80, MARKERS, 11);
        let truth = bits(96, MARKERS, |haplotype, marker| inherited_allele(&founders, haplotype, marker));
        let (case, _) = Self::for_method(method);
        let settings = Settings { window: Some(2.0), ..case.settings };
        (Self { input: observed(&truth), panel: None, pedigree: Some(PEDIGREE), settings }, truth)
    }
}

/// Follows a haplotype back to a founder. Haplotype 90, which child 45 has from its father, has a crossover.
fn inherited_allele(founders: &BitMatrix, haplotype: usize, marker: usize) -> bool {
    let Some(trio) = CHILDREN.iter().find(|trio| trio.child == haplotype / 2) else {
        return founders.get(haplotype, marker);
    };
    let parent = [trio.father, trio.mother][haplotype % 2];
    let crossovers = usize::from(haplotype == 90 && marker > 170);
    let side = (trio.child + haplotype + crossovers) % 2;
    inherited_allele(founders, 2 * parent + side, marker)
}

fn cells(vcf: impl AsRef<[u8]>) -> Cells {
    body(vcf).iter().map(|line| line.split('\t').skip(9).map(str::to_owned).collect()).collect()
}

fn vcf_of(truth: &BitMatrix, cell: impl Fn(usize, usize, [u8; 2]) -> String) -> String {
    let row = |marker: usize| {
        let call =
            |sample: usize| cell(sample, marker, [0, 1].map(|side| u8::from(truth.get(2 * sample + side, marker))));
        format!("1 {} A G GT {}\n", 10_000 * (marker + 1), Vec::from_iter((0..truth.rows() / 2).map(call)).join(" "))
    };
    vcf(&String::from_iter((0..truth.columns()).map(row)))
}

/// Writes `truth` without phase, and with 2% of the calls missing.
fn observed(truth: &BitMatrix) -> String {
    let lost = random_bits(truth.rows() / 2, truth.columns(), 0.02, 3);
    vcf_of(
        truth,
        |sample, marker, [a, b]| {
            if lost.get(sample, marker) { "./.".to_owned() } else { format!("{}/{}", a & b, a | b) }
        },
    )
}

/// For each of a sample's heterozygotes, whether it lies the other way round from the truth.
fn turned(result: &Cells, truth: &BitMatrix, sample: usize) -> Vec<bool> {
    let hets =
        (0..truth.columns()).filter(|&marker| truth.get(2 * sample, marker) != truth.get(2 * sample + 1, marker));
    let hets = hets.filter(|&marker| matches!(&result[marker][sample][..3], "0|1" | "1|0"));
    hets.map(|marker| result[marker][sample].starts_with('1') != truth.get(2 * sample, marker)).collect()
}

fn switch_error(result: &Cells, truth: &BitMatrix, samples: impl IntoIterator<Item = usize>) -> f64 {
    let by_sample: Vec<Vec<bool>> = samples.into_iter().map(|sample| turned(result, truth, sample)).collect();
    let pairs = by_sample.iter().flat_map(|turns| turns.windows(2));
    pairs.clone().filter(|pair| pair[0] != pair[1]).count() as f64 / pairs.count() as f64
}

#[track_caller]
fn assert_calls_kept(input: &str, result: &Cells) {
    for (given, got) in cells(input).iter().flatten().zip(result.iter().flatten()) {
        let mut left: Vec<&str> = got.split(':').next().unwrap().split('|').collect();
        assert!(left.iter().all(|allele| allele.parse::<u8>().is_ok()), "{given} became {got}");
        for allele in given.split(':').next().unwrap().split(['/', '|']).filter(|&allele| allele != ".") {
            left.remove(
                left.iter().position(|&found| found == allele).unwrap_or_else(|| panic!("{given} became {got}")),
            );
        }
    }
}

#[test]
fn each_method_keeps_the_calls_finds_the_phase_and_gives_its_own_answer() {
    let mut seen = vec![PhasingCase::for_method(Lookahead).0.run().0];
    for method in METHODS {
        let (mut case, truth) = PhasingCase::for_method(method);
        // The model of coalescent has no recombination, so each haplotype needs a relative that matches throughout.
        let relatives = bits(60, MARKERS, |row, marker| truth.get((row + 1) % 60, marker));
        case.panel = case.panel.map(|_| vcf_of(&relatives, |_, _, [a, b]| format!("{a}|{b}")));
        let result = case.run().0;
        assert_calls_kept(&case.input, &result);
        let error = switch_error(&result, &truth, 0..30);
        assert!(error < 0.15, "{method}: {error}");
        let given = cells(&case.input);
        let filled = (0..MARKERS)
            .flat_map(|marker| (0..30).map(move |sample| (marker, sample)))
            .filter(|&(marker, sample)| given[marker][sample] == "./.");
        let copies = |marker, sample: usize| (0..2).filter(|side| truth.get(2 * sample + side, marker)).count();
        let wrong = filled
            .clone()
            .filter(|&(marker, sample)| result[marker][sample].matches('1').count() != copies(marker, sample));
        assert!(5 * wrong.count() < filled.count(), "{method} fills badly");
        assert!(!seen.contains(&result), "{method}");
        seen.push(result);
    }
}

#[test]
fn each_method_takes_odd_calls_and_keeps_phase_sets() {
    let rows = "1 10 A C,G GT:PS 1/2 0/2 ./1 0 ./.
                1 20 A C GT:PS 0|1:7 0/1 0/1 1 ./.
                1 30 A . GT 0/0 0/0 0/0 0 ./.
                1 40 A C GT:PS 0/1 0|1:9 0/. . ./.
                1 50 A C GT:PS 1|0:7 0|1:9 1/1 1 ./.
                2 10 A C GT 0/0 0/0 0/1 0/0 0/0";
    let panel = vcf(
        "1 10 A C,G GT 1|2 0|0\n1 20 A C GT 1|0 0|0\n1 40 A C GT 1|0 0|1\n1 50 A C GT 1|0 0|0\n2 10 A C GT 0|0 0|0",
    );
    for (method, with_panel) in METHODS.into_iter().flat_map(|method| [(method, true), (method, method == Coalescent)])
    {
        let settings = Settings { method, draws: Some(1), ..Settings::default() };
        let case = PhasingCase { input: vcf(rows), panel: with_panel.then(|| panel.clone()), pedigree: None, settings };
        let result = case.run().0;
        assert_calls_kept(&case.input, &result);
        assert!(
            result[1][0][..3] != result[4][0][..3] && result[3][1][..3] == result[4][1][..3],
            "{method}: {result:?}"
        );
    }
}

/// Keeps every checkpoint of slot 0, and gives back one.
#[derive(Default)]
struct FirstSlotLog {
    saved: Mutex<Vec<Vec<Vec<u8>>>>,
    given: Option<Vec<Vec<u8>>>,
}

impl Checkpoints for FirstSlotLog {
    fn load(&self, slot: usize) -> Result<Option<Vec<Vec<u8>>>> {
        Ok(self.given.clone().filter(|_| slot == 0))
    }

    fn save(&self, slot: usize, parts: Vec<Vec<u8>>) -> Result<()> {
        if slot == 0 {
            self.saved.lock().unwrap().push(parts);
        }
        Ok(())
    }
}

#[test]
fn threads_and_resuming_change_no_record() {
    for (mut case, _) in METHODS.map(PhasingCase::for_method).into_iter().chain([PhasingCase::families(Hapiur)]) {
        case.settings.draws = Some(1);
        let run = |log: &FirstSlotLog, threads| {
            on_threads(threads, || case.try_run(&Control { checkpoints: Some(log), ..Control::default() })).unwrap()
        };
        let log = FirstSlotLog::default();
        let (whole, _) = run(&log, 1);
        let saved = log.saved.into_inner().unwrap();
        for step in [0, saved.len() / 3, 2 * saved.len() / 3, saved.len() - 2, saved.len() - 1] {
            let (resumed, report) =
                run(&FirstSlotLog { given: Some(saved[step].clone()), ..FirstSlotLog::default() }, 3);
            assert!(
                resumed == whole && report.windows[0].resumed_steps == step + 1,
                "{} after step {step}",
                case.settings.method
            );
        }
    }
}

#[test]
fn a_vote_of_runs_beats_one_run() {
    let (mut case, truth) = PhasingCase::for_method(Hapiur);
    let single_run = switch_error(&case.run().0, &truth, 0..30);
    case.settings.runs = Some(5);
    assert!(switch_error(&case.run().0, &truth, 0..30) < single_run);
}

#[test]
fn draws_keep_the_calls_differ_from_each_other_and_are_joined_across_windows() {
    for method in [Lookahead, Cluster, Hapiur, Coalescent] {
        let (mut case, truth) = PhasingCase::for_method(method);
        case.settings.window = case.settings.window.or((method != Coalescent).then_some(2.0));
        let plain = case.run().0;
        case.settings.draws = Some(2);
        let (result, report) = case.run();
        // A cell is GT and then the two draws, as in `0|1:0|1,1|0`.
        let part = |number: usize| {
            Cells::from_iter(
                result.iter().map(|row| row.iter().map(|cell| cell[4 * number..][..3].to_owned()).collect()),
            )
        };
        assert!(report.windows.len() > 1 && part(0) == plain && part(1) != part(2), "{method}");
        for draw in [part(1), part(2)] {
            assert_calls_kept(&case.input, &draw);
            assert!(switch_error(&draw, &truth, 0..30) < 0.15, "{method}");
        }
    }
}

#[test]
fn children_come_paternal_first_parents_gain_and_filled_calls_obey_mendel() {
    for method in [Lookahead, Progressive, Cluster, Hapiur] {
        let (case, truth) = PhasingCase::families(method);
        let (result, report) = case.run();
        assert_calls_kept(&case.input, &result);
        let found = report.pedigree.unwrap();
        assert_eq!((report.windows.len() > 1, found.trios, found.duos, found.mendel_errors), (true, 7, 1, 0));
        for FamilyTrio { child, father, mother } in CHILDREN {
            let wrong = turned(&result, &truth, child);
            assert!(20 * wrong.iter().filter(|&&is_turned| is_turned).count() < wrong.len(), "{method}, S{child}");
            let obeys = |row: &Vec<String>| {
                (child == 41 || row[father].contains(&row[child][..1])) && row[mother].contains(&row[child][2..])
            };
            assert!(result.iter().all(obeys), "{method}, S{child}");
        }
        assert!(switch_error(&result, &truth, [0, 1, 3, 4, 5, 6, 7, 8]) < 0.02, "{method}");
    }
}

#[test]
fn a_mendel_error_is_counted_and_its_calls_are_kept() {
    let input =
        vcf("1 10 A C GT 0/0 0/1 0/1\n1 20 A C GT 0/0 0/0 1/1\n1 30 A C GT 1/1 0/1 0/1\n1 40 A C GT 1/1 0/0 ./.");
    let (result, report) =
        PhasingCase { input, pedigree: Some("S2 S0 S1\nS1 Nobody 0"), ..PhasingCase::default() }.run();
    assert_eq!(Vec::from_iter(result.iter().map(|row| &row[2])), ["0|1", "1|1", "1|0", "1|0"]);
    assert_eq!(result[1][..2], ["0|0", "0|0"]);
    assert_ne!(result[0][1], result[2][1]);
    assert_eq!(report.pedigree.unwrap().mendel_errors, 1);
    assert!(report.findings[0].message.ends_with("relatives missing from the data are left out: Nobody"));
}

#[test]
fn a_stranger_is_dropped_as_a_parent() {
    let (result, report) = PhasingCase { pedigree: Some("S40 S0 S9"), ..PhasingCase::families(Lookahead).0 }.run();
    let found = report.pedigree.unwrap();
    assert_eq!((found.duos, found.mendel_errors, &*found.dropped[0].parent), (1, 0, "S9"));
    assert!(report.warnings.iter().any(|warning| warning.starts_with("S9 is not the mother of S40")));
    assert!(result.iter().all(|row| row[0].contains(&row[40][..1])));
}

#[test]
fn a_sons_x_comes_from_his_mother_alone() {
    let input = vcf(
        "X 10 A C GT 1 0/1 0 0/1\nX 20 A C GT 0 0/1 1 0/0\nX 30 A C GT 0 1/1 . 0/1\nX 40 A C GT . 0/0 0 0/1\nX 50 A C GT 1 0/0 0 0/1",
    );
    let (result, report) = PhasingCase { input, pedigree: Some("S2 S0 S1\nS3 S0 S1"), ..PhasingCase::default() }.run();
    let column = |sample: usize| Vec::from_iter(result.iter().map(|row| &*row[sample])).join(" ");
    assert_eq!([0, 2, 3].map(column), ["1 0 0 1 1", "0 1 1 0 0", "1|0 0|0 0|1 1|0 1|0"]);
    assert_eq!(report.pedigree.unwrap().mendel_errors, 0);
}

#[test]
fn a_method_says_what_it_cannot_use() {
    let refusal = |case: PhasingCase| case.try_run(&Control::default()).unwrap_err().to_string();
    let case = PhasingCase::for_method(Coalescent).0;
    assert!(refusal(PhasingCase { panel: None, ..case.clone() }).contains("Give one with --panel"));
    assert!(refusal(PhasingCase { pedigree: Some(PEDIGREE), ..case.clone() }).contains("cannot use a pedigree"));
    let settings = Settings { method: Cluster, beam: Some(5), ..Settings::default() };
    assert_eq!(
        refusal(PhasingCase { settings, ..case }),
        "method cluster has no setting beam, which is for: coalescent"
    );
}

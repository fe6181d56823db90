//! Jobs of kind `impute`.

use super::*;
use crate::analyses::MaskedJob;
use crate::formats::read_chain;
use crate::formats::testing::input;
use crate::genome::testing::mosaics;
use crate::qc::{ScoreOptions, score};

/// Three VCFs of one simulated population.
struct SimulatedStudy {
    /// The study's 30 samples at every fourth marker.
    input: String,
    /// Another 100 samples at all markers.
    panel: String,
    /// The study's samples at all markers.
    truth: String,
}

fn study(call: impl Fn(usize, usize, [u8; 2]) -> String) -> SimulatedStudy {
    let haplotypes = mosaics(260, 800, 1);
    SimulatedStudy {
        input: cohort(&haplotypes, 0..30, 4, call),
        panel: cohort(&haplotypes, 30..130, 1, phased),
        truth: cohort(&haplotypes, 0..30, 1, phased),
    }
}

fn trial(input: &str, panel: &str) -> Trial {
    Trial::new(&IMPUTE, input, Some(panel))
}

/// Gives each record from POS on, without ID, QUAL and FORMAT.
fn picture(trial: &Trial) -> Vec<String> {
    trial.rows().iter().map(|row| [&row[1..2], &row[3..5], &row[6..8], &row[9..]].concat().join(" ")).collect()
}

#[test]
fn the_records_do_not_depend_on_threads_instruction_set_or_resuming() {
    let truth = mosaics(900, 240, 2);
    let panel = cohort(&truth, 270..450, 1, phased);
    // Two batches, after a phasing of fourteen steps or none.
    assert_eq!(trial(&cohort(&truth, 0..270, 4, phased), &panel).assert_reproducible(), 2);
    assert_eq!(trial(&cohort(&truth, 0..10, 4, unphased), &panel).assert_reproducible(), 14 + 1);
}

#[test]
fn an_unphased_study_is_imputed_well_across_windows_and_its_calls_stay() {
    let SimulatedStudy { input, panel, truth } = study(unphased);
    let mut trial = trial(&input, &panel);
    trial.settings.window = Some(5.0);
    let (result, report) = trial.run();
    assert_eq!((report.records, report.windows.len()), (800, 2));
    let against = |truth: &str, input| {
        score(&spool(&result), &spool(truth), ScoreOptions { input, ..ScoreOptions::default() }).unwrap()
    };
    let typed = against(&input, None);
    let all = against(&truth, Some(&*trial.input));
    assert_eq!((typed.records, typed.discordance.errors), (200, 0));
    let common = all.dosage.last().unwrap();
    assert!(
        common.r2.unwrap() > 0.88 && (common.mean_r2.unwrap() - common.mean_stated_r2.unwrap()).abs() < 0.05,
        "{common:?}"
    );
    assert!(all.switch.percent().unwrap() < 3.0, "{all:?}");
    let masked = MaskedJob::new(trial.job().unwrap(), trial.inputs(), 0.1).unwrap();
    let (masked, _) = masked.run(&Control::default()).unwrap();
    assert!(
        (8..35).contains(&masked.records) && (0.8..0.999).contains(&masked.dosage.last().unwrap().r2.unwrap()),
        "{masked:?}"
    );
}

#[test]
fn given_phase_stays_and_gaps_are_filled_with_or_without_the_panels_help() {
    let SimulatedStudy { input, panel, .. } =
        study(
            |marker, sample, pair| {
                if marker == 40 && sample == 3 { "./.".to_owned() } else { phased(marker, sample, pair) }
            },
        );
    let without: String =
        panel.lines().filter(|line| !line.starts_with("1\t410000\t")).flat_map(|line| [line, "\n"]).collect();
    for (panel, mark) in [(&panel, "TYPED"), (&without, "TYPED;TYPED_ONLY")] {
        let rows = trial(&input, panel).rows();
        assert!(rows.len() == 800 && rows[40][7].ends_with(mark));
        for (given, found) in body(&input).iter().zip(rows.iter().step_by(4)) {
            let mut cells = given.split('\t').zip(found).skip(9);
            assert!(
                cells.all(|(given, found)| found.starts_with(given) || given == "./." && !found.starts_with('.')),
                "{given}"
            );
        }
    }
}

#[test]
fn a_study_in_other_terms_gives_the_clean_studys_records() {
    let SimulatedStudy { input: clean, panel, .. } = study(phased);
    let expected = trial(&clean, &panel).rows();
    let swapped = study(|marker, sample, pair| phased(marker, sample, pair.map(|allele| 1 - allele)))
        .input
        .replace("A\tC", "G\tT");
    assert_eq!(trial(&swapped, &panel).rows(), expected);

    let shift = |line: &str| match line.split('\t').nth(1).and_then(|pos| pos.parse::<u32>().ok()) {
        Some(pos) => line.replacen(&pos.to_string(), &(pos + 77).to_string(), 1) + "\n",
        None => format!("{line}\n"),
    };
    let mut moved = trial(&clean.lines().map(shift).collect::<String>(), &panel);
    assert!(moved.attempt(&Control::default()).unwrap_err().to_string().contains("another genome build"));
    moved.chain = Some(Arc::new(
        read_chain(input("chain 1 chr1 9000000 + 77 8500077 chr1 9000000 + 0 8500000 1\n8500000\n")).unwrap().0,
    ));
    assert_eq!(moved.rows(), expected);
}

#[test]
fn multi_allelic_haploid_and_study_only_records_keep_their_calls() {
    let with_30_copies = |row: &str| {
        let (site, calls) = row.split_once(" GT ").unwrap();
        format!("{site} GT {}", [calls; 30].join(" "))
    };
    let panel =
        ["X 10 A C GT 0|1 1", "X 20 A C,G GT 1|2 2", "X 30 T G GT 0|1 1", "X 40 T A,G GT 2|1 1", "X 50 A G GT 1|1 1"];
    let input = "X 10 A C GT 0|1 1\nX 20 A G GT 0|1 1\nX 25 C T GT 1|0 0\nX 30 T G,C GT 2|1 1\nX 50 G . GT 0|0 0";
    let mut trial = trial(&vcf(input), &vcf(&panel.map(with_30_copies).join("\n")));
    let calls = |row: &String| {
        let words: Vec<&str> = row.split(' ').collect();
        let origin = words[4].rsplit(';').next().unwrap();
        [&words[..3], &[origin, words[5].split(':').next().unwrap(), words[6].split(':').next().unwrap()]]
            .concat()
            .join(" ")
    };
    let expected = [
        "10 A C TYPED 0|1 1",
        "20 A C,G TYPED 0|2 2",
        "25 C T TYPED_ONLY 1|0 0",
        "30 T C TYPED_ONLY 1|0 0",
        "30 T G TYPED 0|1 1",
        "40 T A,G IMPUTED 2|1 1",
        "50 A G TYPED 1|1 1",
    ];
    assert_eq!(picture(&trial).iter().map(calls).collect::<Vec<_>>(), expected);
    trial.settings.region = Some("X:25-45".parse().unwrap());
    assert_eq!(picture(&trial).iter().map(calls).collect::<Vec<_>>(), expected[2..6]);
}

#[test]
fn min_r2_drops_only_imputed_records() {
    let SimulatedStudy { input, panel, .. } = study(phased);
    let mut trial = trial(&input, &panel);
    let all = trial.rows();
    trial.settings.min_r2 = Some(0.9005);
    let r2 =
        |row: &[String]| row[7].split(';').find_map(|entry| entry.strip_prefix("R2=")).unwrap().parse::<f32>().unwrap();
    let expected: Vec<_> = all.into_iter().filter(|row| row[7].contains("TYPED") || r2(row) > 0.9005).collect();
    assert!((250..750).contains(&expected.len()) && trial.rows() == expected);
}

#[test]
fn an_unphased_panel_is_refused_with_counts_and_the_remedy() {
    let SimulatedStudy { input, panel, .. } = study(phased);
    let error = trial(&input, &panel.replacen("0|1", "0/1", 1).replacen("1|1", ".|.", 1))
        .attempt(&Control::default())
        .unwrap_err();
    assert!(
        error.to_string().contains("of its 800 records on chromosome 1, 1 have unphased heterozygotes (as at"),
        "{error}"
    );
    assert!(error.to_string().contains("haploom phase"));
    assert_eq!(trial(&input, &panel.replace("0|0", "0/0")).rows(), trial(&input, &panel).rows());
}

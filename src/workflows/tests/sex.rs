//! Jobs on X, Y and MT, where some samples have one copy or none.

use super::*;
use crate::formats::read_pedigree;
use crate::formats::testing::input;
use crate::genome::Sex;
use crate::genome::testing::mosaics;

const SAMPLES: usize = 20;
const GRCH37: &str = "##contig=<ID=X,length=155270560>\n#CHROM";

/// With markers 50 kb apart, the first 53 lie in GRCh37's first pseudo-autosomal region.
const PAR_MARKERS: usize = 53;

/// Writes a VCF of X, in which even samples are male. `male` writes the call of a sample with one copy, and
/// `both` that of one with two. If they write likelihoods, the field is `PL`. Otherwise a few calls are missing.
fn x_cohort(
    samples: Range<usize>,
    step: usize,
    male: fn(u8) -> String,
    both: impl Fn(usize, usize, [u8; 2]) -> String,
) -> String {
    let truth = mosaics(200, 400, 3);
    let writes_genotypes = male(0).len() < 4;
    let format = if writes_genotypes { "GT" } else { "PL" };
    let cell = |marker: usize, sample: usize| {
        let alleles = [0, 1].map(|side| u8::from(truth.get(2 * sample + side, marker)));
        let is_missing = sample < SAMPLES && (marker + 3 * sample) % 37 == 5 && marker.is_multiple_of(4);
        if is_missing && writes_genotypes {
            "./.".to_owned()
        } else if sample.is_multiple_of(2) && marker >= PAR_MARKERS {
            male(alleles[0])
        } else {
            both(marker, sample, alleles)
        }
    };
    let row = |marker: usize| {
        let cells: Vec<String> = samples.clone().map(|sample| cell(marker, sample)).collect();
        format!("X {} A C {format} {}", 50_000 * (marker + 1), cells.join(" "))
    };
    vcf(&Vec::from_iter((0..400).step_by(step).map(row)).join("\n"))
}

fn homozygous(allele: u8) -> String {
    format!("{allele}/{allele}")
}

fn haploid(allele: u8) -> String {
    allele.to_string()
}

fn sorted(_: usize, _: usize, [a, b]: [u8; 2]) -> String {
    format!("{}/{}", a.min(b), a.max(b))
}

fn assert_even_samples_are_male(report: &Report) {
    let expected = (0..SAMPLES).map(|sample| Some([Sex::Male, Sex::Female][sample % 2]));
    assert_eq!(Vec::from_iter(report.samples.iter().map(|sample| sample.sex)), Vec::from_iter(expected));
}

#[test]
fn males_written_as_homozygous_get_the_result_of_haploid_ones_written_twice() {
    let panel = x_cohort(SAMPLES..100, 1, haploid, phased);
    for (kind, header) in [(&PHASE, GRCH37), (&IMPUTE, GRCH37), (&IMPUTE, "#CHROM")] {
        let trial =
            |male| Trial::new(kind, &x_cohort(0..SAMPLES, 2, male, sorted).replace("#CHROM", header), Some(&panel));
        let doubled = trial(homozygous);
        let single = trial(haploid);
        assert_even_samples_are_male(&doubled.run().1);
        assert_even_samples_are_male(&single.run().1);
        // The males' heterozygotes are counted up to a little past the pseudo-autosomal boundary, and beyond that.
        let mut heterozygous = [0; 2];
        let mut same = 0;
        let mut compared = 0;
        for (twice, once) in doubled.rows().iter().zip(single.rows()) {
            let pos: usize = twice[1].parse().unwrap();
            for (twice, once) in twice[9..].iter().zip(&once[9..]).step_by(2) {
                assert_eq!(&twice[1..2], "|");
                heterozygous[usize::from(pos > 50_000 * (PAR_MARKERS + 6))] += usize::from(twice[..1] != twice[2..3]);
                if !once.contains('|') {
                    let dosage = |cell: &str| cell.split(':').nth(1).map_or(0.0, |field| field.parse::<f32>().unwrap());
                    let alike = twice[..1] == once[..1] && (dosage(twice) - 2.0 * dosage(once)).abs() < 0.1;
                    same += usize::from(alike);
                    compared += 1;
                }
            }
        }
        assert!(heterozygous[0] > 20 && heterozygous[1] == 0, "{kind:?} {heterozygous:?}");
        assert!(compared > 1500 && 100 * same > 98 * compared, "{kind:?}: {same} of {compared}");
    }
}

#[test]
fn males_are_diploid_in_a_pseudo_autosomal_region_that_the_study_has_not_typed() {
    let study = x_cohort(0..SAMPLES, 2, haploid, sorted).replace("#CHROM", GRCH37);
    let beyond = |line: &&str| {
        line.split('\t').nth(1).and_then(|pos| pos.parse().ok()).is_none_or(|pos: usize| pos > 50_000 * PAR_MARKERS)
    };
    let study = String::from_iter(study.lines().filter(beyond).flat_map(|line| [line, "\n"]));
    let rows = Trial::new(&IMPUTE, &study, Some(&x_cohort(SAMPLES..100, 1, haploid, phased))).rows();
    let diploid = |marker: usize| rows[marker][9].contains('|');
    assert_eq!([0, PAR_MARKERS - 1, PAR_MARKERS, 399].map(diploid), [true, true, false, false]);
}

#[test]
fn a_pedigree_that_the_calls_contradict_is_reported_and_one_that_they_leave_open_is_followed() {
    let mut trial = Trial::new(&PHASE, &x_cohort(0..SAMPLES, 1, homozygous, sorted), None);
    trial.pedigree = Some(Arc::new(read_pedigree(input("F S0 0 0 2 0\nF S1 0 0 1 0\nF S2 0 0 1 0")).unwrap().0));
    let report = trial.run().1;
    assert_even_samples_are_male(&report);
    let messages = Vec::from_iter(report.findings.iter().map(|finding| &finding.message));
    assert_eq!(messages, ["test: the data show another sex, and are followed, for S0, S1"]);

    trial.input = Arc::new(spool(vcf("X 5 A C GT 0/0 0/0 1/1\nX 9 A C GT 1/1 ./. 0/0")));
    let sexes = Vec::from_iter(trial.run().1.samples.iter().map(|sample| sample.sex));
    assert_eq!(sexes, [Sex::Female, Sex::Male, Sex::Male].map(Some));
}

#[test]
fn y_is_not_filled_in_females_and_chromosomes_that_the_panel_lacks_are_kept() {
    let autosome = |cells: &str| String::from_iter((1..=12).map(|pos| format!("1 {pos} A C GT {cells}\n")));
    let on_y = (1..=12).map(|pos| {
        format!(
            "Y {pos} A C GT 1/1 {} {}\n",
            if pos == 2 { "0/0" } else { "./." },
            if pos == 3 { "./." } else { "1/1" }
        )
    });
    let study = vcf(&(autosome("0/1 0/0 1/1") + &String::from_iter(on_y) + "MT 5 A C GT 1 0 ."));
    for kind in [&PHASE, &IMPUTE] {
        let trial = Trial::new(kind, &study, Some(&vcf(&autosome("0|1 1|0"))));
        let calls =
            |row: &Vec<String>| Vec::from_iter(row[9..].iter().map(|cell| cell.split(':').next().unwrap())).join(" ");
        let rows = Vec::from_iter(trial.rows().iter().map(calls));
        assert_eq!(rows[12..15], ["1|1 ./. 1|1", "1|1 0|0 1|1", "1|1 ./. 1|1"]);
        assert!(["1 0 0", "1 0 1"].contains(&&*rows[24]), "{rows:?}");
        assert!(trial.run().1.warnings.iter().any(|warning| warning.contains("it lacks Y, MT")));
    }
}

#[test]
fn calling_finds_the_males_and_makes_them_haploid_between_the_pseudo_autosomal_regions() {
    let likelihoods = |_, _, [a, b]: [u8; 2]| ["0,15,60", "30,0,30", "60,15,0"][usize::from(a + b)].to_owned();
    let given = x_cohort(0..SAMPLES, 1, |allele| ["0,15,60", "60,15,0"][usize::from(allele)].to_owned(), likelihoods);
    let panel = x_cohort(SAMPLES..100, 1, haploid, phased).replace("#CHROM", GRCH37);
    for panel in [Some(panel.as_str()), None] {
        let (result, report) = Trial::new(&CALL, &given.replace("#CHROM", GRCH37), panel).run();
        assert_even_samples_are_male(&report);
        let rows = body(result);
        assert_eq!(rows.len(), 400);
        for (marker, row) in rows.iter().enumerate() {
            let mut cells = row.split('\t').skip(9).enumerate();
            assert!(
                cells.all(|(sample, cell)| cell.contains('|') == (marker < PAR_MARKERS || sample % 2 == 1)),
                "{row}"
            );
        }
    }
}

//! Jobs with a pedigree whose people are in the study, in the panel, or in both.

use super::*;
use crate::formats::read_pedigree;
use crate::formats::testing::input;
use crate::genome::testing::{bits, mosaics, random_bits};
use crate::workflows::settings::Field;

const MARKERS: usize = 600;

/// Samples 0 to 11 are six couples, 12 to 59 are strangers, and the rest are the couples' children, two of each.
const PARENTS: Range<usize> = 0..12;
const STRANGERS: Range<usize> = 12..60;
const CHILDREN: Range<usize> = 60..72;

fn parents_of(child: usize) -> [usize; 2] {
    let father = (child - CHILDREN.start) / 2 * 2;
    [father, father + 1]
}

/// Every fifth of the children's haplotypes has a crossover.
fn with_children(founders: &BitMatrix) -> BitMatrix {
    bits(2 * CHILDREN.end, founders.columns(), |haplotype, marker| {
        if haplotype < 2 * CHILDREN.start {
            return founders.get(haplotype, marker);
        }
        let crossovers = usize::from(haplotype % 5 == 0 && marker > 250);
        founders.get(2 * parents_of(haplotype / 2)[haplotype % 2] + (haplotype / 3 + crossovers) % 2, marker)
    })
}

/// The founders share no haplotypes, so that only a relative tells anything.
fn unrelated_founders() -> BitMatrix {
    with_children(&random_bits(2 * CHILDREN.start, MARKERS, 0.4, 5))
}

/// Writes some samples at every `step`th marker, each under the name of its number in `truth`.
fn named(truth: &BitMatrix, samples: &[usize], step: usize, call: impl Fn(usize, usize, [u8; 2]) -> String) -> String {
    let chosen =
        bits(2 * samples.len(), truth.columns(), |row, marker| truth.get(2 * samples[row / 2] + row % 2, marker));
    let text = cohort(&chosen, 0..samples.len(), step, |marker, column, pair| call(marker, samples[column], pair));
    let (head, rest) = text.split_once("FORMAT\t").unwrap();
    let names: Vec<String> = samples.iter().map(|sample| format!("N{sample}")).collect();
    format!("{head}FORMAT\t{}\n{}", names.join("\t"), rest.split_once('\n').unwrap().1)
}

fn list(ranges: &[Range<usize>]) -> Vec<usize> {
    ranges.iter().cloned().flatten().collect()
}

fn pedigree(parents: impl Fn(usize) -> [Option<usize>; 2]) -> String {
    let row = |child: usize| {
        let [father, mother] =
            parents(child).map(|parent| parent.map_or("0".to_owned(), |parent| format!("N{parent}")));
        format!("N{child} {father} {mother}\n")
    };
    CHILDREN.map(row).collect()
}

fn trios() -> String {
    pedigree(|child| parents_of(child).map(Some))
}

fn trial(kind: &'static JobKind, study: &str, panel: Option<&str>, pedigree: &str) -> Trial {
    Trial { pedigree: Some(Arc::new(read_pedigree(input(pedigree)).unwrap().0)), ..Trial::new(kind, study, panel) }
}

/// `truth` with the result's calls of the study's `samples` written over it. A haploid call stands twice.
fn called(trial: &Trial, samples: &[usize], truth: &BitMatrix) -> BitMatrix {
    let rows = trial.rows();
    bits(truth.rows(), truth.columns(), |haplotype, marker| {
        let Some(column) = samples.iter().position(|&sample| sample == haplotype / 2) else {
            return truth.get(haplotype, marker);
        };
        let call = rows[marker][9 + column].split(':').next().unwrap();
        if haplotype % 2 == 0 { call.starts_with('1') } else { call.ends_with('1') }
    })
}

fn copies(haplotypes: &BitMatrix, sample: usize, marker: usize) -> usize {
    usize::from(haplotypes.get(2 * sample, marker)) + usize::from(haplotypes.get(2 * sample + 1, marker))
}

fn share(samples: Range<usize>, holds: impl Fn(usize, usize) -> bool) -> f64 {
    let count: usize = samples.clone().map(|sample| (0..MARKERS).filter(|&marker| holds(sample, marker)).count()).sum();
    count as f64 / (samples.len() * MARKERS) as f64
}

fn wrong_genotypes(result: &BitMatrix, truth: &BitMatrix, samples: Range<usize>) -> f64 {
    share(samples, |sample, marker| copies(result, sample, marker) != copies(truth, sample, marker))
}

/// The share of the children's alleles from one side that are wrong, with the paternal haplotype taken to be the first.
fn wrong_alleles(result: &BitMatrix, truth: &BitMatrix, side: usize) -> f64 {
    share(CHILDREN, |child, marker| result.get(2 * child + side, marker) != truth.get(2 * child + side, marker))
}

fn mendel_errors(result: &BitMatrix) -> f64 {
    share(CHILDREN, |child, marker| {
        let parents = parents_of(child).map(|parent| copies(result, parent, marker));
        let possible = parents[0] / 2 + parents[1] / 2..=parents[0].min(1) + parents[1].min(1);
        !possible.contains(&copies(result, child, marker))
    })
}

/// Writes the haplotypes in either order, with a switch error now and then.
fn phased_elsewhere(marker: usize, sample: usize, [a, b]: [u8; 2]) -> String {
    phased(marker, sample, if (sample + marker / 170).is_multiple_of(2) { [a, b] } else { [b, a] })
}

#[test]
fn children_are_imputed_from_their_parents_in_the_panel() {
    let truth = unrelated_founders();
    let children = list(&[CHILDREN]);
    let panel = named(&truth, &list(&[PARENTS, STRANGERS]), 1, phased);
    let trial = trial(&IMPUTE, &named(&truth, &children, 10, unphased), Some(&panel), &trios());
    let result = called(&trial, &children, &truth);
    assert_eq!(mendel_errors(&result), 0.0);
    assert!(wrong_alleles(&result, &truth, 0) < 0.01 && wrong_alleles(&result, &truth, 1) < 0.01);
    let report = trial.run().1;
    let found = report.pedigree.unwrap();
    assert_eq!((found.trios, found.mendel_errors, found.absent.len(), report.warnings.len()), (12, 0, 0, 0));
    trial.assert_reproducible();
}

#[test]
fn a_phased_study_keeps_its_phase_and_gains_as_much() {
    let truth = unrelated_founders();
    let children = list(&[CHILDREN]);
    let study = named(&truth, &children, 10, phased_elsewhere);
    let panel = named(&truth, &list(&[PARENTS, STRANGERS]), 1, phased);
    let trial = trial(&IMPUTE, &study, Some(&panel), &trios());
    let result = called(&trial, &children, &truth);
    assert_eq!(mendel_errors(&result), 0.0);
    assert!(wrong_genotypes(&result, &truth, CHILDREN) < 0.02);
    for (given, found) in body(&study).iter().zip(trial.rows().iter().step_by(10)) {
        assert!(given.split('\t').zip(found).skip(9).all(|(given, found)| found.starts_with(given)));
    }
}

#[test]
fn one_parent_in_the_panel_gives_one_haplotype() {
    let truth = unrelated_founders();
    let children = list(&[CHILDREN]);
    let panel = named(&truth, &list(&[PARENTS, STRANGERS]), 1, phased);
    let duos = pedigree(|child| [None, Some(parents_of(child)[1])]);
    let result =
        called(&trial(&IMPUTE, &named(&truth, &children, 4, unphased), Some(&panel), &duos), &children, &truth);
    assert!(wrong_alleles(&result, &truth, 1) < 0.01);
}

#[test]
fn relatives_obey_mendel_at_untyped_sites_wherever_they_are() {
    let fathers: Vec<usize> = PARENTS.step_by(2).collect();
    let mut totals = Vec::new();
    for study in [list(&[PARENTS, CHILDREN]), [fathers.clone(), list(&[CHILDREN])].concat(), list(&[PARENTS]), fathers]
    {
        let others: Vec<usize> = (0..CHILDREN.end).filter(|sample| !study.contains(sample)).collect();
        // The errors of one small population vary by a tenth, so those of several are summed.
        let mut errors = [0.0; 2];
        for (seed, call) in (3..7).zip([unphased, phased_elsewhere].into_iter().cycle()) {
            let truth = with_children(&mosaics(2 * CHILDREN.start, MARKERS, seed));
            let panel = named(&truth, &others, 1, phased_elsewhere);
            let mut trial = trial(&IMPUTE, &named(&truth, &study, 8, call), Some(&panel), &trios());
            let with_pedigree = called(&trial, &study, &truth);
            trial.pedigree = None;
            let without = called(&trial, &study, &truth);
            assert!(mendel_errors(&without) > 0.0);
            assert_eq!(mendel_errors(&with_pedigree), 0.0, "{study:?}");
            errors[0] += wrong_genotypes(&with_pedigree, &truth, 0..CHILDREN.end);
            errors[1] += wrong_genotypes(&without, &truth, 0..CHILDREN.end);
        }
        totals.push(errors);
    }
    // Relatives on the same chip tell each other little, so the first arrangement need not gain.
    let [with_pedigree, without] = totals[0];
    assert!(with_pedigree < 1.05 * without, "{totals:?}");
    assert!(totals[1..].iter().all(|[with_pedigree, without]| with_pedigree < without), "{totals:?}");
}

#[test]
fn a_dense_child_loses_nothing_to_its_sparse_parents() {
    let truth = with_children(&mosaics(2 * CHILDREN.start, MARKERS, 3));
    let study = list(&[PARENTS, CHILDREN]);
    let call = |marker: usize, sample, pair| {
        if PARENTS.contains(&sample) && !marker.is_multiple_of(30) {
            "./.".to_owned()
        } else {
            unphased(marker, sample, pair)
        }
    };
    let panel = named(&truth, &list(&[STRANGERS]), 1, phased);
    let mut trial = trial(&IMPUTE, &named(&truth, &study, 3, call), Some(&panel), &trios());
    let with_pedigree = called(&trial, &study, &truth);
    trial.pedigree = None;
    let without = called(&trial, &study, &truth);
    assert_eq!(mendel_errors(&with_pedigree), 0.0);
    let errors = |samples: Range<usize>| {
        [&with_pedigree, &without].map(|result| wrong_genotypes(result, &truth, samples.clone()))
    };
    let [of_children, of_parents] = [CHILDREN, PARENTS].map(errors);
    assert!(
        of_children[0] < 1.2 * of_children[1] && of_parents[0] < 0.7 * of_parents[1],
        "{of_children:?} {of_parents:?}"
    );
}

#[test]
fn phasing_takes_a_childs_order_from_its_parents_in_the_panel_in_every_window() {
    let truth = unrelated_founders();
    let children = list(&[CHILDREN]);
    let panel = named(&truth, &list(&[PARENTS, STRANGERS]), 1, phased_elsewhere);
    let mut trial = trial(&PHASE, &named(&truth, &children, 1, unphased), Some(&panel), &trios());
    trial.settings.window = Some(2.0);
    let result = called(&trial, &children, &truth);
    assert_eq!(mendel_errors(&result), 0.0);
    assert!(wrong_alleles(&result, &truth, 0) < 0.005 && wrong_alleles(&result, &truth, 1) < 0.005);
}

#[test]
fn a_wrong_parent_in_the_panel_is_dropped_or_at_least_not_copied() {
    let truth = unrelated_founders();
    let children = list(&[CHILDREN]);
    let panel = named(&truth, &list(&[PARENTS, STRANGERS]), 1, phased);
    let wrong_fathers = pedigree(|child| [Some(child - 40), Some(parents_of(child)[1])]);
    let dense = trial(&IMPUTE, &named(&truth, &children, 2, unphased), Some(&panel), &wrong_fathers).run().1;
    let found = dense.pedigree.unwrap();
    assert_eq!((found.duos, found.dropped.len(), &*found.dropped[0].parent), (12, 12, "N20"));
    assert!(dense.warnings[0].starts_with("N20 is not the father of N60"));

    let mut sparse = trial(&IMPUTE, &named(&truth, &children, 12, phased), Some(&panel), &wrong_fathers);
    assert!(sparse.run().1.pedigree.unwrap().trios > 6);
    let with_pedigree = wrong_genotypes(&called(&sparse, &children, &truth), &truth, CHILDREN);
    sparse.pedigree = None;
    assert!(with_pedigree < wrong_genotypes(&called(&sparse, &children, &truth), &truth, CHILDREN) + 0.01);
}

#[test]
fn a_name_in_both_the_study_and_the_panel_is_the_studys() {
    let truth = unrelated_founders();
    let panel = named(&truth, &list(&[STRANGERS]), 1, phased).replace("N12\t", "N0\t");
    let study = named(&truth, &[0, 1, 60], 1, unphased);
    let found = trial(&PHASE, &study, Some(&panel), "N60 N0 N1").run().1.pedigree.unwrap();
    assert_eq!((found.trios, found.dropped.len(), found.mendel_errors), (1, 0, 0));
}

#[test]
fn a_sons_x_is_imputed_from_his_mother_and_a_daughters_from_both() {
    let is_male = |sample: usize| sample.is_multiple_of(2);
    let autosome = unrelated_founders();
    let truth = bits(autosome.rows(), MARKERS, |haplotype, marker| match haplotype / 2 {
        male if is_male(male) => autosome.get(2 * male + 1, marker),
        daughter if CHILDREN.contains(&daughter) && haplotype % 2 == 0 => {
            autosome.get(2 * parents_of(daughter)[0] + 1, marker)
        }
        _ => autosome.get(haplotype, marker),
    });
    let on_x = |samples: &[usize], step, call: fn(usize, usize, [u8; 2]) -> String| {
        let call = |marker, sample, pair: [u8; 2]| {
            if is_male(sample) { pair[0].to_string() } else { call(marker, sample, pair) }
        };
        named(&truth, samples, step, call).replace("\n1\t", "\nX\t")
    };
    let children = list(&[CHILDREN]);
    let panel = on_x(&list(&[PARENTS, STRANGERS]), 1, phased);
    let result = called(&trial(&IMPUTE, &on_x(&children, 10, unphased), Some(&panel), &trios()), &children, &truth);
    assert!(wrong_alleles(&result, &truth, 0) < 0.01 && wrong_alleles(&result, &truth, 1) < 0.01);
}

#[test]
fn where_a_lone_family_is_all_heterozygous_its_phase_is_written_as_a_guess() {
    let truth = with_children(&random_bits(2 * CHILDREN.start, MARKERS, 0.5, 5));
    for (family, pedigree) in
        [(&[60, 0, 1][..], "N60 N0 N1"), (&[60, 0], "N60 N0 0"), (&[62, 63, 2, 3], "N62 N2 N3\nN63 N2 N3")]
    {
        let study = named(&truth, family, 1, |_, _, [a, b]| format!("{}/{}", a.min(b), a.max(b)));
        let mut trial = trial(&PHASE, &study, None, pedigree);
        trial.settings.fields = vec![Field::Pp];
        let mut guesses = 0;
        for (marker, row) in
            trial.rows().iter().enumerate().filter(|&(marker, _)| copies(&truth, family[0], marker) == 1)
        {
            let confidence: f64 = row[9].split_once(':').unwrap().1.parse().unwrap();
            if family.iter().all(|&member| copies(&truth, member, marker) == 1) {
                assert!(confidence < 0.6, "{confidence} in {pedigree}");
                guesses += 1;
            } else {
                assert!(confidence > 0.9, "{confidence} in {pedigree}");
            }
        }
        assert!(guesses > 10);
    }
}

//! Alleles that cannot share a haplotype, and `*` alleles.

use super::*;
use crate::genome::testing::mosaics;

/// The pairs of records that are put among a cohort's markers.
const PAIRS: usize = 12;

/// Adds pairs of records to a VCF. Each of `sites` is `REF ALT INFO`, and the second lies two bases after the first.
/// `cells` is given the pair and the sample. A `{end}` in INFO becomes a position beyond the second.
fn with_pairs(text: &str, sites: [&str; 2], cells: impl Fn(usize, usize) -> [&'static str; 2]) -> String {
    let mut text = text.to_owned();
    let first_row: Vec<String> = body(&text)[0].split('\t').map(str::to_owned).collect();
    for pair in 0..PAIRS {
        for (which, site) in sites.iter().enumerate().filter(|(_, site)| !site.is_empty()) {
            let pos = 100_000 * pair + 55_000 + 2 * which;
            let (alleles, info) = site.rsplit_once(' ').unwrap();
            let info = info.replace("{end}", &(pos + 900).to_string());
            let cells: Vec<&str> = (0..first_row.len() - 9).map(|sample| cells(pair, sample)[which]).collect();
            let alleles = alleles.replace(' ', "\t");
            text += &format!("1\t{pos}\t.\t{alleles}\t.\t.\t{info}\t{}\t{}\n", first_row[8], cells.join("\t"));
        }
    }
    text
}

/// For each pair and sample, the haplotypes that carry the last ALT of each of the two records.
fn carried(trial: &Trial) -> Vec<[[bool; 2]; 2]> {
    let rows: Vec<Vec<String>> = trial.rows().into_iter().filter(|row| !row[1].ends_with("0000")).collect();
    assert_eq!(rows.len(), 2 * PAIRS);
    let sides = |row: &[String], column: usize| {
        let last_alt = b'0' + row[4].split(',').count() as u8;
        [0, 2].map(|offset| row[column].as_bytes()[offset] == last_alt)
    };
    let mut found = Vec::new();
    for pair in rows.chunks(2) {
        found.extend((9..pair[0].len()).map(|column| [sides(&pair[0], column), sides(&pair[1], column)]));
    }
    found
}

fn is_shared([first, second]: &[[bool; 2]; 2]) -> bool {
    (first[0] && second[0]) || (first[1] && second[1])
}

const DELETION: &str = "GACTC G .";

#[test]
fn called_heterozygotes_lie_apart_and_a_star_lies_with_its_deletion() {
    let truth = mosaics(160, 130, 1);
    let study = cohort(&truth, 0..20, 1, unphased);
    let panel = cohort(&truth, 20..80, 1, phased);
    let cases = [
        [DELETION, "C A ."],
        [DELETION, "CT AG ."],
        [DELETION, "C CTT ."],
        [DELETION, "CTCAA C ."],
        ["G <DEL> END={end}", "C A ."],
        [DELETION, "C * ."],
    ];
    for sites in cases {
        // Every other pair is common, and so on the scaffold, and the others are rare. In some, the SNP is doubtful.
        let is_carrier =
            |pair: usize, sample: usize| (sample + pair).is_multiple_of(if pair.is_multiple_of(2) { 3 } else { 20 });
        let cells = |pair, sample| match [is_carrier(pair, sample), pair % 3 == 0] {
            [true, false] => ["0/1", "0/1"],
            [true, true] => ["0/1", "0/1:0"],
            _ => ["0/0", "0/0"],
        };
        let input = with_pairs(&study.replace("\tGT\t", "\tGT:GQ\t"), sites, cells);
        for trial in [Trial::new(&PHASE, &input, None), Trial::new(&IMPUTE, &input, Some(&panel))] {
            let mut found = carried(&trial);
            found.retain(|pair| pair[0] != [false; 2]);
            assert!(found.len() > 40 && found.iter().all(|pair| pair[1][0] != pair[1][1]));
            assert!(found.iter().all(|pair| is_shared(pair) == sites[1].contains('*')), "{sites:?}");
        }
    }
}

#[test]
fn alleles_that_the_data_put_on_one_haplotype_are_phased_like_any_others() {
    let truth = mosaics(160, 130, 4);
    // Both records of a pair repeat the marker before them, so its homozygotes have both on each haplotype.
    let pair_of = |pair: usize, sample: usize| [0, 1].map(|side| truth.get(2 * sample + side, 10 * pair + 4));
    let called =
        |pair, sample| [["0/0", "0/1", "1/1"][pair_of(pair, sample).into_iter().filter(|&alt| alt).count()]; 2];
    let copied = |pair, sample: usize| {
        let [first, second] = pair_of(pair, 1 + sample).map(usize::from);
        [[["0|0", "0|1"], ["1|0", "1|1"]][first][second]; 2]
    };
    let phased_with = |deletion: &str, samples: Range<usize>, has_panel: bool| {
        let sites = [deletion, "C A ."];
        let panel = has_panel.then(|| with_pairs(&cohort(&truth, 1..80, 1, phased), sites, copied));
        let study = with_pairs(&cohort(&truth, samples, 1, unphased), sites, called);
        carried(&Trial::new(&PHASE, &study, panel.as_deref()))
    };
    let is_heterozygous = |pair: &[[bool; 2]; 2]| pair[0][0] != pair[0][1];
    for (samples, has_panel) in [(0..80, false), (0..1, true)] {
        let by_pair = phased_with(DELETION, samples.clone(), has_panel);
        let has_homozygotes = |pair: usize| (1..80).filter(|&sample| pair_of(pair, sample) == [true; 2]).count() >= 2;
        let shown = by_pair.chunks(samples.len()).enumerate().filter(|&(pair, _)| has_homozygotes(pair));
        let found: Vec<_> = shown.flat_map(|(_, calls)| calls.to_vec()).collect();
        let together = found.iter().filter(|pair| is_heterozygous(pair) && is_shared(pair)).count();
        let heterozygotes = found.iter().filter(|pair| is_heterozygous(pair)).count();
        assert!(heterozygotes > 0 && 10 * together >= 9 * heterozygotes, "{together} of {heterozygotes}");
    }
    let in_structural = phased_with("G <DEL> END={end}", 0..80, false);
    assert!(!in_structural.iter().any(|pair| is_heterozygous(pair) && is_shared(pair)));
}

#[test]
fn a_filled_call_gives_way_to_a_called_one() {
    let study = cohort(&mosaics(40, 130, 2), 0..20, 1, unphased);
    let filled = |sites, missing: [&'static str; 2], others: [&'static str; 2]| {
        let input = with_pairs(&study, sites, |pair, sample| if sample == pair { missing } else { others });
        let found = carried(&Trial::new(&PHASE, &input, None));
        (0..PAIRS).map(move |pair| found[20 * pair + pair])
    };
    for missing in ["./.", "./1"] {
        let mut found = filled([DELETION, "C A ."], ["0/1", missing], ["0/0", "1/1"]);
        assert!(found.all(|[deletion, snp]| snp == deletion.map(|deleted| !deleted)));
    }
    assert!(filled([DELETION, "C A ."], ["./.", "0/1"], ["1/1", "0/0"]).all(|pair| !is_shared(&pair)));
    assert!(filled([DELETION, "C A,* ."], ["0/1", "./."], ["0/0", "1/1"]).all(|[deletion, star]| deletion == star));
    assert!(filled([DELETION, "C A,* ."], ["./.", "1/2"], ["0/0", "0/0"]).all(|[deletion, star]| deletion == star));
}

#[test]
fn an_imputed_allele_gives_way_to_a_called_one_and_to_a_deletion() {
    let truth = mosaics(120, 130, 3);
    let study = cohort(&truth, 0..10, 1, unphased);
    let panel = cohort(&truth, 10..60, 1, phased);
    let imputed = |in_study: [&str; 2], called: [&'static str; 2], in_panel: [&str; 2], copied: [&'static str; 2]| {
        let panel = with_pairs(&panel, in_panel, |_, _| copied);
        carried(&Trial::new(&IMPUTE, &with_pairs(&study, in_study, |_, _| called), Some(&panel)))
    };
    let are_opposite = |found: Vec<[[bool; 2]; 2]>| found.iter().all(|pair| pair[0] == pair[1].map(|has| !has));
    assert!(are_opposite(imputed([DELETION, ""], ["0/1", ""], ["", "C A ."], ["", "1|1"])));
    assert!(are_opposite(imputed([DELETION, ""], ["0/1", ""], [DELETION, "C A ."], ["0|0", "1|1"])));
    assert!(are_opposite(imputed(["", "C A ."], ["", "0/1"], [DELETION, "C A ."], ["1|1", "0|0"])));
    assert!(are_opposite(imputed(["", ""], ["", ""], ["G <DEL> END={end}", "C A ."], ["1|1", "1|1"])));
    // A small deletion and a SNP that the panel carries together are one change, which is written twice.
    assert!(imputed(["", ""], ["", ""], [DELETION, "C A ."], ["1|1", "1|1"]).iter().all(is_shared));
    let with_star = imputed([DELETION, ""], ["0/1", ""], [DELETION, "C A,* ."], ["0|0", "1|1"]);
    assert!(with_star.iter().all(|[deletion, star]| deletion == star));
}

#[test]
fn calling_takes_one_copy_inside_a_deletion_for_what_it_is() {
    let likelihoods = |_, _, [a, b]: [u8; 2]| ["0,30,300", "30,0,30", "300,30,0"][usize::from(a + b)].to_owned();
    let study = cohort(&mosaics(40, 130, 2), 0..20, 1, likelihoods).replace("\tGT\t", "\tPL\t");
    let cells =
        |_, sample: usize| [["90,0,90", "300,90,0"], ["90,0,90", "90,0,90"], ["0,90,300", "0,90,300"]][sample % 3];
    let mut found = carried(&Trial::new(&CALL, &with_pairs(&study, [DELETION, "C A ."], cells), None));
    found.retain(|pair| pair[0] != [false; 2]);
    assert!(found.len() == 14 * PAIRS && found.iter().all(|[deletion, snp]| *snp == deletion.map(|deleted| !deleted)));
}

#[test]
fn a_long_deletion_full_of_heterozygotes_does_not_decide_their_phase() {
    let study = cohort(&mosaics(60, 400, 5), 0..30, 1, unphased);
    let with_deletion = |alt: &str| {
        let input = format!("{study}1\t5\t.\tG\t{alt}\t.\t.\tEND=9000000\tGT\t0/1{}\n", "\t0/0".repeat(29));
        Trial::new(&PHASE, &input, None).rows().split_off(1)
    };
    assert_eq!(with_deletion("<DEL>"), with_deletion("<DUP>"));
}

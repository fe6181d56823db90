//! Panels with missing calls.

use super::*;
use crate::genome::Span;
use crate::genome::testing::mosaics;
use crate::qc::{ScoreOptions, score, visit_panel};

/// Writes about one call in fifty as missing, in one of the ways in which that is done.
fn with_gaps(marker: usize, sample: usize, pair: [u8; 2]) -> String {
    match (7 * marker + 13 * sample) % 151 {
        0 => "./.".to_owned(),
        1 => ".".to_owned(),
        2 => format!(".|{}", pair[1]),
        _ => phased(marker, sample, pair),
    }
}

fn haplotypes(panel: &dyn Dataset, span: Span) -> Vec<Vec<bool>> {
    let mut by_marker = Vec::new();
    let visited = visit_panel(panel, 0, span, |_, _, alts| {
        by_marker.push((0..alts[0].universe()).map(|haplotype| alts[0].contains(haplotype)).collect());
        Ok(())
    });
    visited.unwrap();
    by_marker
}

#[test]
fn a_missing_allele_is_its_relatives_whichever_region_is_read() {
    // The panel has two blocks.
    let truth = mosaics(120, 1300, 1);
    let panel = spool(cohort(&truth, 0..60, 1, with_gaps));
    let whole = haplotypes(&panel, Span::WHOLE);
    let wrong = (0..1300).map(|marker| (0..120).filter(|&row| whole[marker][row] != truth.get(row, marker)).count());
    // Of about 2,600 missing alleles, 30% are ALT.
    assert!(wrong.sum::<usize>() < 150);
    assert_eq!(haplotypes(&panel, Span::new(10_200_000, 10_240_000)), whole[1019..1024]);
}

#[test]
fn every_job_does_about_as_well_as_with_the_whole_panel() {
    let truth = mosaics(240, 400, 2);
    let expected = spool(cohort(&truth, 0..20, 1, phased));
    let likelihoods = |_, _, [a, b]: [u8; 2]| ["0,6,60", "20,0,20", "60,6,0"][usize::from(a + b)].to_owned();
    let inputs = [
        (&PHASE, cohort(&truth, 0..20, 1, unphased)),
        (&IMPUTE, cohort(&truth, 0..20, 3, unphased)),
        (&CALL, cohort(&truth, 0..20, 3, likelihoods).replace("\tGT\t", "\tPL\t")),
    ];
    for (kind, input) in inputs {
        let [whole, gapped] = [phased, with_gaps].map(|call| {
            let panel = cohort(&truth, 20..120, 1, call).replace("\tS", "\tP");
            let (result, report) = Trial::new(kind, &input, Some(&panel)).run();
            assert_eq!(report.warnings, [""; 0]);
            let score = score(&spool(result), &expected, ScoreOptions::default()).unwrap();
            score.switch.errors + score.discordance.errors
        });
        assert!(gapped <= whole + whole / 5 + 10, "{}: {gapped} against {whole}", kind.name);
    }
}

#[test]
fn a_marker_that_much_of_the_panel_lacks_does_not_choose_what_is_copied() {
    let truth = mosaics(240, 400, 3);
    let is_lacking = |marker: usize| marker.is_multiple_of(8);
    let panel = cohort(&truth, 20..120, 1, |marker, sample, pair| {
        if is_lacking(marker) && sample > 24 { "./.".to_owned() } else { phased(marker, sample, pair) }
    });
    let imputed = |at_lacking: [u8; 2]| {
        let call = |marker, sample, pair| phased(marker, sample, if is_lacking(marker) { at_lacking } else { pair });
        let trial = Trial::new(&IMPUTE, &cohort(&truth, 0..20, 2, call), Some(&panel));
        assert!(trial.run().1.warnings.iter().any(|warning| warning.contains("12% of its alleles are missing")));
        let mut rows = trial.rows();
        rows.retain(|row| row[7].contains("IMPUTED"));
        rows
    };
    assert_eq!(imputed([0, 0]), imputed([1, 1]));
}

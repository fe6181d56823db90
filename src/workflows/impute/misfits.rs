//! Judges the typed markers and the samples by imputation's leave-one-out.

use super::phased_study::PhasedStudy;
use super::stretch::LoadedStretch;
use crate::impute::LeftOut;
use crate::qc::{PanelFit, misfit_markers, variant_name};
use crate::study::Study;
use crate::workflows::report::Report;

/// Adds one stretch to `fit`. Says of each of its typed markers whether the calls disagree with the haplotypes.
pub fn judge_stretch(
    fit: &mut PanelFit,
    chromosome: &str,
    study: &PhasedStudy,
    loaded: &LoadedStretch,
    left_out: &LeftOut,
) -> Vec<bool> {
    fit.add_samples(&left_out.by_sample);
    let Some(is_misfit) = misfit_markers(&left_out.by_marker) else { return vec![false; loaded.typed_markers.len()] };
    // A marker in a flank is judged with the stretch that it belongs to.
    let in_stretch = || loaded.typed_markers.iter().zip(&is_misfit).filter(|(typed, _)| typed.variant.is_some());
    let misfits = in_stretch().filter(|(_, is_misfit)| **is_misfit);
    let mut markers: Vec<usize> = misfits.map(|(typed, _)| typed.matched.marker as usize).collect();
    markers.sort_unstable();

    // The names are those of the study's records, so that they can be left out of it.
    let mut names = Vec::new();
    let mut later_markers = &markers[..];
    let mut site_end = study.markers().start;
    for site in study.sites.iter().take_while(|_| !markers.is_empty()) {
        site_end += site.alts().count();
        let at_site = later_markers.partition_point(|&marker| marker < site_end);
        if at_site > 0 {
            names.push(variant_name(chromosome, site));
        }
        later_markers = &later_markers[at_site..];
    }
    fit.add_markers(in_stretch().count(), names);
    is_misfit
}

pub fn report_fit(fit: &PanelFit, study: &Study, report: &mut Report) {
    for outcome in [fit.marker_finding(), fit.sample_finding(&study.input.header().samples)] {
        match outcome {
            Ok(Some(finding)) => report.add_finding(finding),
            Ok(None) => {}
            Err(skipped) => report.skipped_checks.push(skipped),
        }
    }
}

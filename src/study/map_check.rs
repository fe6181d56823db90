//! Sets a chromosome's map aside where the haplotypes, or the name of its file, say that it is not that chromosome's.

use super::datasets::Study;
use super::evidence::EvidenceInput;
use crate::error::{Result, some_names};
use crate::genome::{ChromosomeSpan, Dataset, GeneticMap, MapOrigin, find_chromosome, is_unplaced_contig};
use crate::qc::{Finding, FindingCode, MapFit};

/// What has been found wrong with a study's map so far.
#[derive(Default)]
pub struct MapCheck {
    /// The names of the chromosomes whose haplotypes contradict the map.
    contradicted: Vec<String>,
    misnamed_finding: Option<Finding>,
}

impl MapCheck {
    /// Checks the map on a span that has records, and tells whether the job is better off without it on that chromosome.
    pub fn sets_aside(&mut self, study: &Study, covered: ChromosomeSpan) -> Result<bool> {
        let name = study.chromosome_name(covered.chromosome);
        let has_points = !study.chromosome_map(covered.chromosome)?.points.is_empty();
        let Some(map) = study.map.as_ref().filter(|_| has_points) else { return Ok(false) };
        let fit = judge(study, covered)?;
        let is_set_aside = match map.named_for.as_deref().filter(|named_for| is_another(named_for, name)) {
            Some(named_for) => {
                self.misnamed_finding = Some(misnamed_finding(map, named_for, name, fit));
                fit != MapFit::Supported
            }
            None if fit == MapFit::Contradicted => {
                self.contradicted.push(name.to_owned());
                true
            }
            None => false,
        };
        Ok(is_set_aside)
    }

    pub fn findings(self, map: &GeneticMap) -> Vec<Finding> {
        let mut findings = Vec::from_iter(self.misnamed_finding);
        if !self.contradicted.is_empty() {
            let chromosomes = if self.contradicted.len() == 1 { "chromosome" } else { "chromosomes" };
            let remedy = match map.origin {
                MapOrigin::Given => "Give the map of the same build as the genotypes.",
                MapOrigin::Panel => "Give the right one with --map, or import the panel again with it.",
                MapOrigin::Genotypes => "Give the right one with --map.",
            };
            let message = format!(
                "{}: the map does not fit {chromosomes} {}, where haplotypes do not break at the places that it says, \
                 so 1 cM per Mb is assumed instead. It may be of another genome build, chromosome or species",
                map.name,
                some_names(&self.contradicted)
            );
            findings.push(Finding::new(FindingCode::MapMisfit, message).with_remedy(remedy));
        }
        findings
    }
}

/// The study is asked before the panel, since it is nearly always the quicker to read.
fn judge(study: &Study, covered: ChromosomeSpan) -> Result<MapFit> {
    let map = study.chromosome_map(covered.chromosome)?;
    let name = study.chromosome_name(covered.chromosome);
    let panel = study.panel.as_deref();
    let datasets: [Option<&dyn Dataset>; 2] = match study.evidence.as_ref().map(|evidence| &evidence.source) {
        None => [Some(&*study.input), panel],
        // The genotypes beside likelihoods are rough, if there are any.
        Some(EvidenceInput::Likelihoods(likelihoods)) => [panel, Some(&**likelihoods)],
        Some(EvidenceInput::Reads(_) | EvidenceInput::Unopened(_)) => [panel, None],
    };
    for genotypes in datasets.into_iter().flatten() {
        let fit = MapFit::judge(map, genotypes, name, covered.span)?;
        if fit != MapFit::Unknown {
            return Ok(fit);
        }
    }
    Ok(MapFit::Unknown)
}

/// Whether two names are plainly of different chromosomes. An accession or a scaffold's name could be that of any.
fn is_another(named_for: &str, chromosome: &str) -> bool {
    let matches = |name: &str, wanted: &str| find_chromosome([name].into_iter(), wanted).is_some();
    let number = |name: &str| name.trim_start_matches(char::is_alphabetic).parse::<u32>().ok();
    let has_same_number = number(named_for).is_some() && number(named_for) == number(chromosome);
    let is_same = has_same_number || matches(named_for, chromosome) || matches(chromosome, named_for);
    !is_same && !is_unplaced_contig(chromosome)
}

fn misnamed_finding(map: &GeneticMap, named_for: &str, chromosome: &str, fit: MapFit) -> Finding {
    let [outcome, remedy] = match fit {
        MapFit::Supported => ["It fits the haplotypes, and is used", "Check both names."],
        MapFit::Contradicted => {
            ["It does not fit the haplotypes, so 1 cM per Mb is assumed instead", "Give the right map."]
        }
        MapFit::Unknown => ["1 cM per Mb is assumed instead", "Give the right map, or rename this one if it is right."],
    };
    let message = format!(
        "{}: the map is named for chromosome {named_for}, but the input is on chromosome {chromosome}. {outcome}",
        map.name
    );
    Finding::new(FindingCode::MapMisfit, message).with_remedy(remedy)
}

//! Matches a pedigree to a study and its panel, drops the parents that the genotypes refute, and counts the Mendel errors that
//! remain.

mod calls;
mod column_order;
mod people;
mod report;
mod scan;

use std::collections::BTreeMap;

use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use self::calls::RegionCalls;
use self::column_order::column_order_warning;
use self::people::People;
pub use self::report::PedigreeReport;
use self::report::{ChildReport, DroppedParent};
use self::scan::OppositeHomozygotes;
use super::findings::{Finding, FindingCode};
use super::matching::Matching;
use crate::error::{Result, commas, some_names};
use crate::genome::{ChromosomeSpan, Dataset, InheritanceMode, Kinship, Parents, Pedigree, Span};

/// A parent is refuted by more than this share of a stranger's opposite homozygotes. A true parent and child have them
/// only by error. Full siblings have a quarter as many as strangers, and half siblings half as many.
const MAX_OPPOSITE_SHARE: f64 = 0.18;

/// It takes this many opposite homozygotes to refute a parent. Fewer could be errors, or one inherited deletion.
const MIN_OPPOSITE_HOMOZYGOTES: usize = 10;

/// This many dropped parents get a warning each. The report lists them all.
const MAX_DROP_WARNINGS: usize = 10;

/// The pedigree as a job uses it.
#[derive(Default, Serialize, Deserialize)]
pub struct Relatives {
    /// The kinship on each of the input's chromosomes, by its index.
    chromosomes: BTreeMap<usize, Kinship>,
    pub report: PedigreeReport,
    #[serde(default)]
    pub findings: Vec<Finding>,
}

impl Relatives {
    /// Checks a pedigree against the calls in `regions`. `matchings` has an entry for each of the input's chromosomes.
    pub fn new(
        pedigree: &Pedigree,
        input: &dyn Dataset,
        panel: Option<&dyn Dataset>,
        matchings: &[Option<Matching>],
        regions: &[ChromosomeSpan],
    ) -> Result<Self> {
        let study_names = &input.header().samples;
        let panel_names = panel.map_or(&[][..], |panel| &panel.header().samples);
        let People { names, mut parents, male, panel_samples, unmatched } =
            People::find(pedigree, study_names, panel_names);
        let mut relatives = Self::default();
        relatives.report_absent(pedigree, unmatched, study_names.iter().chain(panel_names).collect());
        let read_region = |region: ChromosomeSpan| -> Result<RegionCalls> {
            let mut calls = RegionCalls::new(input, region);
            if let (Some(panel), Some(matching)) = (panel, &matchings[region.chromosome])
                && !panel_samples.is_empty()
            {
                calls.add_relatives(panel, matching, &panel_samples)?;
            }
            Ok(calls)
        };

        let mut opposites = vec![[OppositeHomozygotes::default(); 2]; names.len()];
        for &region in regions {
            let mut kinship = Kinship {
                inheritance_mode: input.inheritance_mode(region.chromosome),
                parents: parents.clone(),
                male: male.clone(),
                haploid: vec![None; names.len()],
                panel_samples: panel_samples.clone(),
                shared_span: matchings[region.chromosome].as_ref().and_then(shared_span).unwrap_or_default(),
            };
            scan::survey(region.chromosome, &read_region(region)?, &mut kinship, &mut opposites)?;
            relatives.chromosomes.insert(region.chromosome, kinship);
        }
        relatives.drop_refuted(&mut parents, &opposites, &names);

        let mut errors = vec![0; names.len()];
        for &region in regions {
            let Some(kinship) = relatives.chromosomes.get_mut(&region.chromosome) else { continue };
            kinship.parents.clone_from(&parents);
            scan::count_mendel_errors(&read_region(region)?, kinship, &mut errors)?;
        }
        for child in (0..names.len()).filter(|&person| parents[person] != [None; 2]) {
            let name = names[child].clone();
            let [father, mother] = parents[child].map(|parent| parent.map(|sample| names[sample].clone()));
            relatives.report.add_child(ChildReport { name, father, mother, mendel_errors: errors[child] });
        }

        let wrong_order =
            column_order_warning(&pedigree.name, &opposites, MAX_OPPOSITE_SHARE, MIN_OPPOSITE_HOMOZYGOTES);
        if let Some(message) = wrong_order {
            let remedy = "A header such as 'child father mother' settles the order.";
            relatives.findings.push(Finding::new(FindingCode::PedigreeContradicted, message).with_remedy(remedy));
        }

        // Off the autosomes, a pedigree without children still tells the sexes.
        let only_autosomes =
            relatives.chromosomes.values().all(|kinship| kinship.inheritance_mode == InheritanceMode::Autosomal);
        if relatives.report.children.is_empty() && only_autosomes {
            let message =
                format!("{}: no sample has a parent among the samples, so the pedigree changes nothing", pedigree.name);
            let remedy = format!("Its names must be those in {}.", input.name());
            relatives.findings.push(Finding::new(FindingCode::PedigreeNames, message).with_remedy(remedy));
        }
        Ok(relatives)
    }

    /// The parents on one chromosome. The kinship is empty if the job has no pedigree.
    pub fn kinship(&self, chromosome: usize) -> &Kinship {
        static NOBODY: Kinship = Kinship {
            inheritance_mode: InheritanceMode::Autosomal,
            parents: Vec::new(),
            male: Vec::new(),
            haploid: Vec::new(),
            panel_samples: Vec::new(),
            shared_span: Span::new(0, 0),
        };
        self.chromosomes.get(&chromosome).unwrap_or(&NOBODY)
    }

    /// Reports the children and parents of the pedigree that were matched to no sample.
    fn report_absent(&mut self, pedigree: &Pedigree, unmatched: Vec<String>, sample_names: HashSet<&String>) {
        // If a sample does have such a name, it could not be told which of several people it is.
        let (ambiguous, absent): (Vec<String>, Vec<String>) =
            unmatched.into_iter().partition(|id| sample_names.contains(id));
        let name = &pedigree.name;
        if !absent.is_empty() {
            let message = format!("{name}: relatives missing from the data are left out: {}", some_names(&absent));
            self.findings.push(Finding::new(FindingCode::PedigreeNames, message));
        }
        if !ambiguous.is_empty() {
            let message = format!("{name}: names in several families are left out: {}", some_names(&ambiguous));
            let remedy = "Give each person one row, or call the samples FAMILY_ID.";
            self.findings.push(Finding::new(FindingCode::PedigreeNames, message).with_remedy(remedy));
        }
        self.report.absent = [absent, ambiguous].concat();
    }

    fn drop_refuted(&mut self, parents: &mut [Parents], opposites: &[[OppositeHomozygotes; 2]], names: &[String]) {
        for (child, child_parents) in parents.iter_mut().enumerate() {
            for (side, role) in ["father", "mother"].into_iter().enumerate() {
                let OppositeHomozygotes { observed, expected_of_stranger: expected, .. } = opposites[child][side];
                let is_refuted = observed >= MIN_OPPOSITE_HOMOZYGOTES
                    && observed as f64 > MAX_OPPOSITE_SHARE * expected
                    && !opposites[child][side].are_of_one_locus();
                let Some(parent) = child_parents[side].take_if(|_| is_refuted) else { continue };
                let dropped = DroppedParent {
                    child: names[child].clone(),
                    parent: names[parent].clone(),
                    opposite_homozygotes: observed,
                    expected_of_stranger: expected.round() as usize,
                };
                if self.report.dropped.len() < MAX_DROP_WARNINGS {
                    let message = format!(
                        "{} is not the {role} of {}, and is dropped as a parent: they share no allele at {} markers, \
                         where strangers would at about {}",
                        dropped.parent,
                        dropped.child,
                        commas(dropped.opposite_homozygotes),
                        commas(dropped.expected_of_stranger)
                    );
                    let finding = Finding::new(FindingCode::PedigreeContradicted, message);
                    self.findings.push(finding.with_samples([&dropped.child]));
                }
                self.report.dropped.push(dropped);
            }
        }
        let unnamed = self.report.dropped.len().saturating_sub(MAX_DROP_WARNINGS);
        if unnamed > 0 {
            let message = format!("{} more parents are dropped; the report lists them", commas(unnamed));
            let children = self.report.dropped[MAX_DROP_WARNINGS..].iter().map(|dropped| &dropped.child);
            self.findings.push(Finding::new(FindingCode::PedigreeContradicted, message).with_samples(children));
        }
    }
}

/// The span from the first marker that the study shares with the panel to the last.
fn shared_span(matching: &Matching) -> Option<Span> {
    Some(Span::new(matching.matches.first()?.address.pos, matching.matches.last()?.address.pos))
}

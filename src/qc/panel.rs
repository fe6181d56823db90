//! Reads a panel as whole, phased haplotypes, and refuses one that is not.

use crate::error::{Error, Result, commas};
use crate::genome::{Calls, Dataset, Detail, IndexSet, Phased, Position, Record, Site};

/// Names one of a panel's markers: a position, and which of the ALT alleles there, counted through its records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Address {
    pub pos: Position,
    pub index: u32,
}

impl Address {
    /// Gives the address of a site's first marker, and moves past the site.
    pub fn pass(&mut self, site: &Site) -> Self {
        let first = if self.pos == site.pos { *self } else { Self { pos: site.pos, index: 0 } };
        *self = Self { index: first.index + site.alts().count() as u32, ..first };
        first
    }

    pub fn plus(self, alt: usize) -> Self {
        Self { index: self.index + alt as u32, ..self }
    }
}

/// Gives `visit` each site in `span`, its first marker's address, and the carriers of each ALT allele. A haploid
/// sample's one haplotype stands twice.
pub fn visit_panel(
    panel: &dyn Dataset,
    chromosome: usize,
    span: (Position, Position),
    mut visit: impl FnMut(Site, Address, Vec<IndexSet>) -> Result<()>,
) -> Result<()> {
    let mut next = Address::default();
    for records in panel.stream(chromosome, span, Detail::Calls) {
        for Record { site, calls, .. } in records? {
            let Some(mut calls) = calls.filter(|calls| calls.missing.is_empty() && is_phased(calls)) else {
                return Err(refusal(panel, chromosome, site.pos)?);
            };
            if !calls.haploid.is_empty() {
                calls.alts = calls.alts.iter().map(|carriers| calls.doubled(carriers)).collect();
            }
            let first = next.pass(&site);
            visit(site, first, calls.alts)?;
        }
    }
    Ok(())
}

/// Whether every heterozygote is. A homozygote may be written with either sign, and so may a half-missing call.
pub fn is_phased(calls: &Calls) -> bool {
    let settled = |sample: usize| {
        calls.is_phased(sample)
            || calls.haploid.contains(sample)
            || calls.missing.contains(2 * sample)
            || calls.missing.contains(2 * sample + 1)
    };
    calls.phased == Phased::All || calls.alts.iter().flat_map(IndexSet::heterozygotes).all(settled)
}

fn refusal(panel: &dyn Dataset, chromosome: usize, pos: Position) -> Result<Error> {
    let (mut unphased, mut incomplete) = (0, 0);
    for records in panel.stream(chromosome, (0, Position::MAX), Detail::Calls) {
        for Record { calls, .. } in records? {
            unphased += usize::from(calls.as_ref().is_some_and(|calls| !is_phased(calls)));
            incomplete += usize::from(calls.is_none_or(|calls| !calls.missing.is_empty()));
        }
    }
    let own = &panel.chromosomes()[chromosome];
    let faults = [(unphased, "unphased heterozygotes"), (incomplete, "missing genotypes")];
    let faults: Vec<String> = faults
        .iter()
        .filter(|fault| fault.0 > 0)
        .map(|(count, what)| format!("{} have {what}", commas(*count)))
        .collect();
    let cause = format!(
        "a panel must be phased and complete, but of its {} records on chromosome {}, {} (as at position {pos}). \
         Run 'haploom phase' on it first, which also fills missing genotypes",
        commas(own.records()),
        own.name,
        faults.join(" and ")
    );
    Ok(Error::input(cause).at(panel.name()))
}

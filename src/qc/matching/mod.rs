//! Finds the panel's marker for each of the study's, however the two files spell them.

mod change;
mod nearby;
mod profile;
mod reading;
mod report;
mod sharing;
mod strand;
#[cfg(test)]
mod tests;

pub use nearby::Nearby;
pub use report::{Fate, MatchingReport};

use self::reading::{Reading, Shape};
use self::strand::{Evidence, Habits};
use super::panel::{Address, visit_panel};
use crate::error::Result;
use crate::genome::{Dataset, Detail, IndexSet, Marker, Position};

/// Fewer samples say too little about frequencies to be worth reading the panel once more.
const FEW_SAMPLES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Link {
    pub address: Address,
    /// The study's marker, counted from the start of its span.
    pub marker: u32,
    /// The study's REF is the panel's ALT.
    pub inverted: bool,
    /// The study is on the other strand. That changes letters, and no genotype.
    pub flipped: bool,
}

/// Of one chromosome.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Matching {
    /// The panel's.
    pub chromosome: usize,
    pub span: (Position, Position),
    /// In the panel's order. No marker of either file has two.
    pub links: Vec<Link>,
    /// By the study's marker.
    pub fates: Vec<Fate>,
}

/// What is to be matched.
#[derive(Clone, Copy)]
pub struct Pairing<'a> {
    pub study: &'a dyn Dataset,
    /// The study's.
    pub chromosome: usize,
    pub span: (Position, Position),
    pub panel: &'a dyn Dataset,
    /// The share of markers that the two must have in common.
    pub min_shared: f64,
}

impl Matching {
    /// Also gives the positions of the panel's markers in the span.
    pub fn new(pairing: Pairing, report: &mut MatchingReport) -> Result<(Self, Vec<Position>)> {
        let Pairing { study, span, panel, .. } = pairing;
        let (name, chromosome) = (&study.chromosomes()[pairing.chromosome].name, sharing::panel_chromosome(pairing)?);
        let sites = || study.stream(pairing.chromosome, span, Detail::Sites);
        let mut nearby = Nearby::new(panel, chromosome, span);
        let (mut readings, mut positions) = (Vec::new(), Vec::new());
        for records in sites() {
            for record in records? {
                nearby.advance_to(record.site.pos)?;
                reading::read(&record.site, &nearby, &mut readings);
                positions.resize(readings.len(), record.site.pos);
            }
        }
        let (habits, in_panel) = (Habits::new(&readings), nearby.finish()?);
        let links = claim(&mut readings, &habits);
        sharing::check(pairing, links.len(), &positions, &in_panel)?;
        let mut matching =
            Self { chromosome, span, links, fates: readings.iter().map(|reading| reading.fate).collect() };
        matching.settle_strands(pairing, &readings, &habits, report)?;

        let mut fates = matching.fates.iter();
        for records in sites() {
            for site in records?.iter().map(|record| &record.site) {
                site.alts().zip(&mut fates).for_each(|(alt, &fate)| report.add(name, site, alt, fate));
            }
        }
        if *name != panel.chromosomes()[chromosome].name {
            report.renamed.insert(name.clone(), panel.chromosomes()[chromosome].name.clone());
        }
        Ok((matching, in_panel))
    }

    /// Of a chromosome that the panel lacks.
    pub fn none(span: (Position, Position), markers: usize) -> Self {
        Self { chromosome: 0, span, links: Vec::new(), fates: vec![Fate::Absent; markers] }
    }

    fn settle_strands(
        &mut self,
        pairing: Pairing,
        readings: &[Reading],
        habits: &Habits,
        report: &mut MatchingReport,
    ) -> Result<()> {
        let Pairing { study, chromosome, span, panel, .. } = pairing;
        let profiles = if study.samples() >= FEW_SAMPLES || habits.ever_flips() {
            profile::profiles((study, chromosome, span), (panel, self.chromosome), &self.links)?
        } else {
            Vec::new()
        };
        let palindromic = |link: &Link| readings[link.marker as usize].shape == Shape::Palindromic;
        let evidence = Evidence::new(&profiles, |at| palindromic(&self.links[at]), study.samples());
        for (at, link) in self.links.iter_mut().enumerate() {
            let (profile, fate) = (profiles.get(at), &mut self.fates[link.marker as usize]);
            let log_odds = || habits.prior(link.inverted) + profile.map_or(0.0, |_| evidence.against(at));
            let Some(turn) = (if palindromic(link) { strand::verdict(log_odds()) } else { Some(false) }) else {
                *fate = Fate::StrandUnknown;
                continue;
            };
            if turn {
                (link.inverted, link.flipped) = (!link.inverted, true);
                *fate = Fate::turned(link.inverted, true);
            }
            if let Some(profile) = profile.filter(|profile| !profile.study.is_nan()) {
                report.add_frequencies(if turn { 1.0 - profile.study } else { profile.study }, profile.panel);
            }
        }
        self.links.retain(|link| self.fates[link.marker as usize].is_matched());
        Ok(())
    }

    /// The links of the study's `markers`, in the panel's order.
    pub fn links_of(&self, markers: std::ops::Range<usize>) -> Vec<Link> {
        self.links.iter().filter(|link| markers.contains(&(link.marker as usize))).copied().collect()
    }

    /// Gives a window's markers, which start at the study's marker `first`, their carriers in the panel.
    pub fn attach(&self, panel: &dyn Dataset, first: usize, markers: &mut [Marker]) -> Result<()> {
        let links = self.links_of(first..first + markers.len());
        visit_linked(panel, self.chromosome, &links, |at, carriers| {
            let carriers = if links[at].inverted { carriers.complement() } else { carriers.clone() };
            markers[links[at].marker as usize - first].panel = Some(carriers);
        })
    }
}

/// Gives each of the panel's markers to the study's marker that needs the least repair to be it.
fn claim(readings: &mut [Reading], habits: &Habits) -> Vec<Link> {
    for reading in readings.iter_mut().filter(|reading| reading.shape == Shape::Other && !habits.often_swaps()) {
        if reading.link.take_if(|link| link.inverted).is_some() {
            reading.fate = Fate::OtherAlleles;
        }
    }
    let mut links: Vec<Link> = readings.iter().filter_map(|reading| reading.link).collect();
    links.sort_by_key(|link| (link.address, readings[link.marker as usize].fate));
    links.dedup_by(|later, kept| {
        if later.address == kept.address {
            readings[later.marker as usize].fate = Fate::Repeated;
        }
        later.address == kept.address
    });
    links
}

/// Gives `visit` the index of each of `links`, which are in the panel's order, and the carriers of the panel's ALT.
fn visit_linked(
    panel: &dyn Dataset,
    chromosome: usize,
    links: &[Link],
    mut visit: impl FnMut(usize, &IndexSet),
) -> Result<()> {
    let (Some(first), Some(last)) = (links.first(), links.last()) else { return Ok(()) };
    let mut waiting = links.iter().enumerate().peekable();
    visit_panel(panel, chromosome, (first.address.pos, last.address.pos), |_, address, alts| {
        for (alt, carriers) in alts.iter().enumerate() {
            waiting
                .next_if(|(_, link)| link.address == address.plus(alt))
                .into_iter()
                .for_each(|(at, _)| visit(at, carriers));
        }
        Ok(())
    })
}

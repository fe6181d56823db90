//! Hides part of a study, runs a job on the rest, and scores what it makes of the hidden part.

use super::{Control, Job, JobKind, Report, Settings};
use crate::error::{Error, Result};
use crate::formats::Spool;
use crate::genome::random::{Seed, Stream, uniform};
use crate::genome::{Call, Dataset, Detail, Header, Position, Record, Sink};
use crate::qc::{Link, Score, Scoring, score};

impl Job<'_> {
    /// Imputation hides a `share` of the sites that the panel has, and phasing a share of the genotypes.
    pub fn run_masked(&self, share: f32, control: &Control) -> Result<(Score, Report)> {
        let settings = Settings { min_r2: None, ..self.settings.clone() };
        let mut dice = Seed(settings.seed).named("mask").stream();
        let (rest, hidden) = match self.kind {
            JobKind::Impute => hide_sites(self, share, &mut dice).map(|(rest, hidden)| (rest, Some(hidden)))?,
            _ => (hide_genotypes(self.input, share, &mut dice)?, None),
        };
        let job = Job { input: &rest, settings: &settings, chain: self.chain.filter(|_| hidden.is_none()), ..*self };
        let truth = hidden.as_ref().map_or(self.input, |hidden| hidden);
        let mut result =
            Kept { truth, spool: Spool::new("the result", rest.header().clone())?, positions: Default::default() };
        let report = job.run(&job.plan()?, control, &mut result)?;
        let scoring = Scoring { input: Some(&rest), panel: self.panel, region: settings.region.as_ref() };
        Ok((score(&result.spool, truth, scoring)?, report))
    }
}

/// The rest of the study, and the hidden sites with their alleles as the panel has them.
fn hide_sites(job: &Job, share: f32, dice: &mut Stream) -> Result<(Spool, Spool)> {
    let plan = job.plan()?;
    let study = plan.study.as_ref().map_or(job.input, |study| study);
    let mut hidden = Vec::new();
    let (mut current, mut links, mut marker) = (None, Vec::<Link>::new(), 0);
    let rest = Spool::rewrite(study, study.header().clone(), |chromosome, record| {
        let matching = plan.matchings[chromosome].as_ref();
        let Some(matching) = matching.filter(|own| (own.span.0..=own.span.1).contains(&record.site.pos)) else {
            return Ok(Some(record));
        };
        if current.replace(chromosome) != Some(chromosome) {
            (links, marker) = (matching.links.clone(), 0);
            links.sort_unstable_by_key(|link| link.marker);
        }
        let alts = record.site.alts().count() as u32;
        let link =
            links.binary_search_by_key(&marker, |link| link.marker).ok().filter(|_| alts == 1 && uniform(dice) < share);
        marker += alts;
        Ok(match link {
            Some(at) => {
                hidden.push((chromosome, respelt(record, links[at])));
                None
            }
            None => Some(record),
        })
    })?;
    if hidden.is_empty() {
        return Err(Error::input(format!(
            "--mask {share} hides none of the sites that the panel has. Choose a larger share"
        ))
        .at(study.name()));
    }
    let mut truth = Spool::new("the hidden sites", study.header().clone())?;
    for own in hidden.chunk_by(|a, b| a.0 == b.0) {
        truth.write(&study.chromosomes()[own[0].0].name, own.iter().map(|(_, record)| record.clone()).collect())?;
    }
    Ok((rest, truth))
}

fn respelt(mut record: Record, link: Link) -> Record {
    record.site = record.site.on_other_strand().filter(|_| link.flipped).unwrap_or(record.site);
    if let Some(calls) = record.calls.as_mut().filter(|_| link.inverted) {
        let swapped = record.site.alts().next().map(|alt| record.site.with_alleles(alt, [record.site.reference()]));
        record.site = swapped.unwrap_or(record.site);
        *calls = calls.recoded(|_, call| match call {
            Call::Haploid(allele) => Call::Haploid(allele.map(|own| 1 - own)),
            Call::Diploid { alleles, phased } => {
                Call::Diploid { alleles: alleles.map(|own| own.map(|own| 1 - own)), phased }
            }
        });
    }
    record
}

fn hide_genotypes(study: &dyn Dataset, share: f32, dice: &mut Stream) -> Result<Spool> {
    let mut hide = |_, call| match call {
        _ if uniform(dice) >= share => call,
        Call::Haploid(_) => Call::Haploid(None),
        Call::Diploid { .. } => Call::Diploid { alleles: [None; 2], phased: false },
    };
    Spool::rewrite(study, study.header().clone(), |_, record| {
        Ok(Some(Record { calls: record.calls.as_ref().map(|calls| calls.recoded(&mut hide)), ..record }))
    })
}

/// Keeps the records at the truth's positions, which in imputation are a small part of the result.
struct Kept<'a> {
    truth: &'a dyn Dataset,
    spool: Spool,
    /// Of the chromosome last written.
    positions: (String, Vec<Position>),
}

impl Sink for Kept<'_> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.spool.begin(header)
    }

    fn write(&mut self, chromosome: &str, mut records: Vec<Record>) -> Result<()> {
        if self.positions.0 != chromosome {
            self.positions = (chromosome.to_owned(), Vec::new());
            let found = self.truth.chromosomes().iter().position(|own| own.name == chromosome);
            for own in found.into_iter().flat_map(|at| self.truth.stream(at, (0, Position::MAX), Detail::Sites)) {
                self.positions.1.extend(own?.iter().map(|record| record.site.pos));
            }
        }
        records.retain(|record| self.positions.1.binary_search(&record.site.pos).is_ok());
        self.spool.write(chromosome, records)
    }
}

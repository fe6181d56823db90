//! Hides part of a study, runs a job on the rest, and scores what it makes of the hidden part.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formats::Spool;
use crate::genome::random::{Seed, Stream, uniform};
use crate::genome::{Call, Dataset, Detail, Header, Interrupt, Position, Record, Sink, Span};
use crate::inputs::JobInputs;
use crate::pipeline::Control;
use crate::qc::{MarkerMatch, Score, ScoreOptions, score};
use crate::study::Study;
use crate::workflows::{Job, PlannedJob, Reading, Report, Settings, no_effect};

/// A job on a study from which something was hidden, with the truth to score it against.
pub struct MaskedJob {
    /// The job on what is left of the study.
    pub planned: PlannedJob,
    /// What is left of the study.
    visible: Arc<dyn Dataset>,
    truth: Arc<dyn Dataset>,
}

impl MaskedJob {
    /// With a panel, a `share` of the sites that it has is hidden. Without one, a share of the genotypes is.
    pub fn new(job: Job, inputs: JobInputs, share: f32) -> Result<Self> {
        // Every hidden site is scored, however poorly it is imputed, and none may come back as a reference call.
        let mut masked_job =
            Job::new(job.kind, &Settings { min_r2: None, absent_is_ref: false, ..job.settings.clone() })?;
        masked_job.unused_options = job.unused_options.clone();
        if job.settings.min_r2.is_some() {
            masked_job.unused_options.push(no_effect("min_r2", "evaluate"));
        }
        let mut random = Seed(job.settings.seed).named("mask").stream();
        let mut study = job.study(inputs, Reading::Whole, &Interrupt::default())?;
        let truth: Arc<dyn Dataset>;
        let visible: Arc<dyn Dataset>;
        if study.panel.is_some() {
            // Planning the whole study finds out which of its sites the panel has.
            let whole = job.plan_study(study.clone())?;
            let MaskedSites { kept, hidden } = hide_sites(&whole, share, &mut random)?;
            visible = Arc::new(kept);
            truth = Arc::new(hidden);
            // The kept sites have been lifted over and thinned already, and must not be so again.
            study.chain = None;
            study.excluded_variants = None;
        } else {
            visible = Arc::new(hide_genotypes(&*study.input, share, &mut random)?);
            truth = study.input.clone();
        }
        let planned = masked_job.plan_study(Study { input: visible.clone(), ..study })?;
        Ok(Self { planned, visible, truth })
    }

    /// Runs the job, and gives its score and its report.
    pub fn run(&self, control: &Control) -> Result<(Score, Report)> {
        let spool = Spool::new("the result", self.visible.header().clone())?;
        let mut result =
            TruthPositionSink { truth: &*self.truth, spool, chromosome: String::new(), positions: Vec::new() };
        let report = self.planned.run(control, &mut result)?;
        let scoring = ScoreOptions {
            input: Some(&*self.visible),
            panel: self.planned.study.panel.as_deref(),
            region: self.planned.job.settings.region.as_ref(),
        };
        let score = score(&result.spool, &*self.truth, scoring)?;
        Ok((score, report))
    }
}

/// A study whose sites are parted in two.
struct MaskedSites {
    kept: Spool,
    /// The hidden sites, with their alleles as the panel has them, since that is how they will be imputed.
    hidden: Spool,
}

struct HiddenRecord {
    chromosome: usize,
    record: Record,
}

/// Hides each biallelic site that the panel has with the probability `share`.
fn hide_sites(planned: &PlannedJob, share: f32, random: &mut Stream) -> Result<MaskedSites> {
    let study = &*planned.study.input;
    let mut hidden = Vec::new();
    let mut current_chromosome = None;
    // These are the matches on the current chromosome, in the order of the study's markers.
    let mut matches = Vec::<MarkerMatch>::new();
    let mut next_marker = 0;
    let kept = Spool::rewrite(study, study.header().clone(), |chromosome, record| {
        let matching = planned.plan.matchings[chromosome].as_ref();
        let Some(matching) = matching.filter(|matching| matching.span.contains(record.site.pos)) else {
            return Ok(Some(record));
        };
        if current_chromosome != Some(chromosome) {
            current_chromosome = Some(chromosome);
            matches = matching.matches.clone();
            // The result has an MNP as the panel spells it, and so could not be scored against the study's record.
            matches.retain(|matched| matched.compound.is_none());
            matches.sort_unstable_by_key(|matched| matched.marker);
            next_marker = 0;
        }
        let marker = next_marker;
        let alts = record.site.alts().count() as u32;
        next_marker += alts;
        match matches.binary_search_by_key(&marker, |matched| matched.marker) {
            Ok(index) if alts == 1 && uniform(random) < share => {
                hidden.push(HiddenRecord { chromosome, record: with_panel_alleles(record, matches[index]) });
                Ok(None)
            }
            _ => Ok(Some(record)),
        }
    })?;
    if hidden.is_empty() {
        return Err(Error::input(format!(
            "--mask {share} hides none of the sites that the panel has. Choose a larger share"
        ))
        .at(study.name()));
    }
    let mut truth = Spool::new("the hidden sites", study.header().clone())?;
    for on_chromosome in hidden.chunk_by(|left, right| left.chromosome == right.chromosome) {
        let name = &study.chromosomes()[on_chromosome[0].chromosome].name;
        truth.write(name, on_chromosome.iter().map(|hidden| hidden.record.clone()).collect())?;
    }
    Ok(MaskedSites { kept, hidden: truth })
}

/// Puts a biallelic record on the panel's strand, and gives it the panel's REF and ALT.
fn with_panel_alleles(mut record: Record, matched: MarkerMatch) -> Record {
    if matched.flipped {
        record.site = record.site.on_other_strand().unwrap_or(record.site);
    }
    if matched.inverted
        && let Some(calls) = &mut record.calls
    {
        let swapped = record.site.alts().next().map(|alt| record.site.with_alleles(alt, [record.site.reference()]));
        record.site = swapped.unwrap_or(record.site);
        let invert = |allele: Option<u16>| allele.map(|allele| 1 - allele);
        *calls = calls.recoded(|_, call| match call {
            Call::Haploid(allele) => Call::Haploid(invert(allele)),
            Call::Diploid { alleles, phased } => Call::Diploid { alleles: alleles.map(invert), phased },
        });
    }
    record
}

/// Makes each call missing with the probability `share`.
fn hide_genotypes(study: &dyn Dataset, share: f32, random: &mut Stream) -> Result<Spool> {
    let mut hide = |_, call| match call {
        _ if uniform(random) >= share => call,
        Call::Haploid(_) => Call::Haploid(None),
        Call::Diploid { .. } => Call::Diploid { alleles: [None; 2], phased: false },
    };
    Spool::rewrite(study, study.header().clone(), |_, record| {
        let calls = record.calls.as_ref().map(|calls| calls.recoded(&mut hide));
        Ok(Some(Record { calls, ..record }))
    })
}

/// Keeps the records at the truth's positions, which in imputation are a small part of the result.
struct TruthPositionSink<'a> {
    truth: &'a dyn Dataset,
    spool: Spool,
    /// The chromosome that was last written.
    chromosome: String,
    /// The positions of the truth on that chromosome, in order.
    positions: Vec<Position>,
}

impl TruthPositionSink<'_> {
    fn start_chromosome(&mut self, name: &str) -> Result<()> {
        self.chromosome = name.to_owned();
        self.positions.clear();
        if let Some(index) = self.truth.chromosomes().iter().position(|chromosome| chromosome.name == name) {
            for records in self.truth.stream(index, Span::WHOLE, Detail::Sites) {
                self.positions.extend(records?.iter().map(|record| record.site.pos));
            }
        }
        Ok(())
    }
}

impl Sink for TruthPositionSink<'_> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.spool.begin(header)
    }

    fn write(&mut self, chromosome: &str, mut records: Vec<Record>) -> Result<()> {
        if self.chromosome != chromosome {
            self.start_chromosome(chromosome)?;
        }
        records.retain(|record| self.positions.binary_search(&record.site.pos).is_ok());
        self.spool.write(chromosome, records)
    }
}

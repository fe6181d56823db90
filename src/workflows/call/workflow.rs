//! Plans and runs a job of kind `call`.

use std::sync::Arc;

use super::batch::{call_batch, slot_of};
use super::batches::call_window;
use super::costs::{calling_costs, evidence_bytes_per_genotype, memory_for_finding_sites};
use super::evidence::{read_evidence, report_reads};
use super::options::CallOptions;
use super::sex::{by_ploidy, signs};
use super::tally::CallTally;
use super::write::{CalledRecords, called_header};
use crate::error::{Error, Result};
use crate::genome::{Header, InheritanceMode, Interrupt};
use crate::inputs::{JobInputs, RegionReach};
use crate::pipeline::{JobCosts, Parts, Task, WaveWidth, in_waves};
use crate::study::{
    AlleleCompletion, EvidenceDataset, EvidenceInput, MatchBy, PedigreeUse, PlannedStudy, Planner, ReadTally, Study,
    StudyPlan, VariantExclusion, join_split_chromosomes,
};
use crate::workflows::bookmark::{Bookmark, BookmarkSink, ResultPlace, ResultTallies, ResultTally, Tally};
use crate::workflows::marker_stats::WindowStats;
use crate::workflows::report::Report;
use crate::workflows::settings::{Field, Settings};
use crate::workflows::workflow::{
    ExpectedTasks, JobKind, MainInput, MethodVersions, Reading, RunningJob, Workflow, WritingWorkflow, Written,
};

/// Raise this whenever calling's records or checkpoints change.
const CALLING_VERSION: u32 = 4;

/// Enough samples to keep one thread busy with calling.
const SAMPLES_PER_THREAD: usize = 4;

const NO_VOTES_OR_DRAWS: &str = "calling does not use --runs or --draws. Run haploom phase on its result";

pub static CALL: JobKind = JobKind {
    name: "call",
    title: "Call",
    about: "Call phased genotypes from low-coverage reads or likelihoods, with or without a panel",
    input_help: "In place of --reads: a VCF or BCF with PL or GL; '-' is standard input",
    main_input: MainInput::InPlaceOfReads,
    needs_panel: false,
    writes_records: true,
    options: &["batch", "haploid", "without", "sites"],
    refused: &[
        ("method", "calling has one method, so --method does not apply"),
        ("runs", NO_VOTES_OR_DRAWS),
        ("draws", NO_VOTES_OR_DRAWS),
    ],
    option_help: &[
        ("pedigree", "The samples' sexes, for X and Y, in a PLINK .fam file or a table of names and sexes"),
        ("window", "The length of a window, which sets memory [default: 12]"),
        ("overlap", "The overlap of adjacent windows [default: 1.5]"),
        ("batch", "The samples that are called together against a panel [default: 1024]"),
        ("switch_rate", "Switches of the copied haplotype per cM [default: by the number of haplotypes]"),
        ("error_rate", "The probability of differing from the copied haplotype [default: by the number of haplotypes]"),
    ],
    fields: &[Field::Pp, Field::Hds, Field::Gp, Field::Ad],
    resolve: |settings| Ok(Box::new(CallWorkflow { options: CallOptions::resolve(settings)? })),
    done: "Called",
    summary,
};

struct CallWorkflow {
    options: CallOptions,
}

impl Workflow for CallWorkflow {
    fn settings(&self) -> Settings {
        self.options.settings.clone()
    }

    fn method_versions(&self) -> MethodVersions {
        MethodVersions::from([("calling".to_owned(), CALLING_VERSION)])
    }

    /// A job that is given no sites must search all its reads for them.
    fn memory_if_size_unknown(&self, inputs: &JobInputs) -> Option<u64> {
        let has_sites = inputs.cohort.is_some() || inputs.panel.is_some() || inputs.sites.is_some();
        let reads = inputs.reads.as_ref().filter(|reads| !has_sites && reads.fasta.is_some())?;
        Some(memory_for_finding_sites(reads.samples.len()))
    }

    fn region_reach(&self) -> RegionReach {
        RegionReach { finds_sex_at_panel: true, ..RegionReach::default() }
    }

    fn study(&self, mut inputs: JobInputs, _: Reading, interrupt: &Interrupt) -> Result<Study> {
        if inputs.sites.is_some() && inputs.panel.is_some() {
            return Err(Error::usage("'sites' is for a call job that has no panel"));
        }
        if inputs.chain.is_some() {
            return Err(Error::usage("calling does not lift over. Give a panel or sites on the build of the reads"));
        }
        if inputs.genome.is_some() {
            return Err(Error::usage("in a call job, 'fasta' goes with 'reads'"));
        }
        let region = self.options.evidence.region.as_ref();
        for dataset in [&mut inputs.panel, &mut inputs.sites].into_iter().flatten() {
            *dataset = join_split_chromosomes(dataset.clone(), None, region, &mut inputs.notes.repairs)?;
        }
        if let Some(cohort) = &mut inputs.cohort {
            *cohort =
                join_split_chromosomes(cohort.clone(), inputs.panel.as_deref(), region, &mut inputs.notes.repairs)?;
        }
        let source = match (inputs.cohort.take(), inputs.reads.take(), inputs.unopened_reads.take()) {
            (Some(likelihoods), None, None) => EvidenceInput::Likelihoods(likelihoods),
            (None, Some(reads), None) => EvidenceInput::Reads(reads),
            (None, None, Some(unopened)) => EvidenceInput::Unopened(unopened),
            _ => return Err(Error::usage("a call job takes either 'reads' or a 'cohort' with PL or GL")),
        };
        let sites = inputs.panel.clone().or(inputs.sites.take());
        let found_earlier = inputs.found_in_reads.take();
        let mut evidence =
            EvidenceDataset::new(source, sites, found_earlier, &self.options.evidence, &mut inputs.notes, interrupt)?;
        if let Some(list) = &inputs.excluded_variants {
            let mut exclusion = VariantExclusion::new(list);
            evidence.sites = exclusion.apply(evidence.sites.clone(), MatchBy::PositionOrId)?;
            exclusion.finish(region, &mut inputs.notes);
            // The sites that are called must be the panel's, record for record.
            inputs.panel = inputs.panel.as_ref().map(|_| evidence.sites.clone());
        }
        let evidence = Arc::new(evidence);
        if self.options.writes_depths && !evidence.has_reads() {
            return Err(Error::usage("AD counts reads, and the input is likelihoods"));
        }
        Ok(Study { evidence: Some(evidence.clone()), ..Study::new(evidence, inputs) })
    }

    fn plan(&mut self, study: Study) -> Result<PlannedStudy> {
        check_study(&study)?;
        let region = self.options.evidence.region.as_ref();
        let mut planner = Planner::new(study, region, AlleleCompletion::IfOnlyObserved, false, signs)?;
        planner.plan.notes.findings.extend(planner.study.evidence()?.mixed_samples(&planner.wanted)?);
        for wanted in by_ploidy(&planner.wanted, &planner.plan.sexes) {
            planner.cut(wanted, self.options.window_size)?;
        }
        planner.finish(PedigreeUse::SexOnly)
    }

    fn costs(&self, study: &Study, plan: &StudyPlan) -> Result<JobCosts> {
        let batches = self.options.batches(study).len();
        let evidence_bytes = evidence_bytes_per_genotype(study, &plan.windows[plan.windows.len() / 2])?;
        let mut windows = Vec::new();
        for bounds in &plan.windows {
            let stats = WindowStats::measure(study, plan, bounds)?;
            windows.push(calling_costs(&stats, &self.options, batches, evidence_bytes));
        }
        Ok(JobCosts::new(windows, batches, wave_width(study)))
    }

    /// Each batch of each window is a task.
    fn tasks(&self, study: &Study, plan: &StudyPlan) -> Vec<Task> {
        let batches = self.options.batches(study);
        let mut tasks = Vec::new();
        for window in 0..plan.windows.len() {
            for (batch, samples) in batches.iter().cloned().enumerate() {
                let slots = vec![slot_of(window, batch, batches.len())];
                tasks.push(Task {
                    window,
                    solves_window: false,
                    batches: batch..batch + 1,
                    samples,
                    slots,
                    after: None,
                });
            }
        }
        tasks
    }

    fn run_task(&self, job: &RunningJob, task: &Task) -> Result<Vec<usize>> {
        let on_step = |step, steps| job.tracker.report(task.window, 0.0..1.0, step, steps);
        Ok(vec![call_batch(job, &self.options, task.window, task.batches.start, &on_step)?.resumed_steps])
    }

    fn writing(&self) -> Option<&dyn WritingWorkflow> {
        Some(self)
    }

    fn check(&self, job: &RunningJob, report: &mut Report) -> Result<()> {
        let batches = self.options.batches(job.study);
        let mut totals = vec![ReadTally::default(); job.study.samples()];
        for (window, bounds) in job.plan.windows.iter().enumerate() {
            for (batch, samples) in batches.iter().enumerate() {
                let tallies = read_evidence(job, bounds, samples.clone())?.tallies;
                for (total, in_window) in totals[samples.clone()].iter_mut().zip(tallies) {
                    total.add(in_window);
                }
                job.tracker.report(window, 0.0..1.0, batch + 1, batches.len());
            }
        }
        for (sample, total) in report.samples.iter_mut().zip(&totals) {
            sample.depth = total.depth();
        }
        report_reads(job.study, &totals, report);
        Ok(())
    }
}

impl WritingWorkflow for CallWorkflow {
    fn header(&self, study: &Study) -> Header {
        called_header(study, &self.options)
    }

    fn write(&self, job: &RunningJob, from: &Bookmark, end: usize, sink: &mut dyn BookmarkSink) -> Result<Written> {
        let batches = self.options.batches(job.study).len();
        let mut records = CalledRecords::new(job, &self.options, &from.carried)?;
        let mut tally: CallTally = from.tally.open()?;
        tally.phase.count_as_resumed();
        let times = in_waves(
            wave_width(job.study).waves(&job.plan.windows, from.next.window..end, job.control.most_windows),
            |window| call_window(job, &self.options, window),
            |window, called| {
                tally.append(records.write(&job.plan.windows[window], called, sink)?);
                let slots: Vec<usize> = (0..batches).map(|batch| slot_of(window, batch, batches)).collect();
                sink.mark(&slots, &|| Bookmark::new(ResultPlace::start_of(window + 1), records.carried(), &tally))
            },
        )?;
        Ok(Written { tally: ResultTally::new(&tally), times })
    }

    fn pass_over(&self, job: &RunningJob, window: usize, carried: &[Vec<u8>]) -> Result<Parts> {
        let mut records = CalledRecords::new(job, &self.options, carried)?;
        records.pass_over(&job.plan.windows[window], call_window(job, &self.options, window)?.result.markers)?;
        Ok(records.carried())
    }

    fn expected_tasks(&self, samples: usize, panel_samples: Option<usize>) -> ExpectedTasks {
        let window_size = self.options.window_size;
        let batch_tasks = self.options.batch_count(samples, panel_samples.is_some());
        ExpectedTasks { window_size, cuts_given_sites: true, solves_windows: false, batch_tasks }
    }

    fn report(&self, study: &Study, tallies: &mut ResultTallies, report: &mut Report) -> Result<()> {
        ResultTally::sum::<CallTally>(tallies)?.fill_in(study, report)
    }
}

fn check_study(study: &Study) -> Result<()> {
    let mut chromosomes = 0..study.input.chromosomes().len();
    let only_autosomes =
        chromosomes.all(|chromosome| study.input.inheritance_mode(chromosome) == InheritanceMode::Autosomal);
    if study.pedigree.is_some() && only_autosomes {
        return Err(Error::usage(
            "calling takes only sex from a pedigree, and there is no X or Y. Give it to haploom phase on the result",
        ));
    }
    if study.samples() == 1 && study.panel.is_none() {
        let cause = "one sample cannot be called on its own. Give a phased panel with --panel";
        return Err(Error::input(cause).at(study.input.name()));
    }
    Ok(())
}

fn wave_width(study: &Study) -> WaveWidth {
    WaveWidth { samples_per_thread: SAMPLES_PER_THREAD, samples: study.samples() }
}

fn summary(report: &Report) -> Option<String> {
    let mut depths: Vec<f64> = report.samples.iter().filter_map(|sample| sample.depth).collect();
    depths.sort_by(f64::total_cmp);
    let least = depths.first()?;
    let median = depths[depths.len() / 2];
    let most = depths.last()?;
    Some(format!("Depth at the sites: median {median:.2}, from {least:.2} to {most:.2}."))
}

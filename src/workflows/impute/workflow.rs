//! Plans and runs a job of kind `impute`.

use std::ops::Range;
use std::time::Instant;

use serde_json::Value;

use super::batches::{ImputedStretch, StretchImputer, batch_count, samples_per_batch};
use super::costs::imputing_costs;
use super::layout::{GivenPhase, ImputationLayout, Stretch};
use super::misfits::{judge_stretch, report_fit};
use super::options::ImputeOptions;
use super::phased_study::PhasedStudy;
use super::records::declare;
use super::relatives::StretchRelatives;
use super::report::{ImputationReport, StretchReport, summary};
use super::stretch::{LoadedStretch, WantedVariants};
use super::tally::ImputationTally;
use super::write::FinishedStretch;
use crate::error::{Error, Result};
use crate::genome::codec::damaged;
use crate::genome::{ChromosomeSpan, FieldRules, Header, Interrupt, Region, Span};
use crate::impute::batch_samples;
use crate::inputs::{JobInputs, RegionReach};
use crate::phase::PhasingOutcome;
use crate::pipeline::{Completed, JobCosts, Parts, Tallies, Task, WaveTimes, WaveWidth, in_waves};
use crate::qc::PanelFit;
use crate::study::{AlleleCompletion, PedigreeUse, PlannedStudy, REGION_FLANK, Study, StudyPlan};
use crate::workflows::bookmark::{Bookmark, BookmarkSink, ResultPlace, ResultTallies, ResultTally, Tally};
use crate::workflows::marker_stats::WindowStats;
use crate::workflows::phase::{PhaseOptions, PhasedRecords, PhasingUse, phase_window};
use crate::workflows::phase_tally::PhaseTally;
use crate::workflows::report::Report;
use crate::workflows::result_fields::{InputPhase, ResultFields};
use crate::workflows::settings::{Field, GENOTYPES_HELP, Settings};
use crate::workflows::workflow::{
    ExpectedTasks, JobKind, MainInput, MethodVersions, Reading, RunningJob, Workflow, WritingWorkflow, Written,
};

/// Raise this whenever imputation's records or checkpoints change.
const IMPUTATION_VERSION: u32 = 4;

/// Roughly the share of a job's time that phasing takes, and the share of the rest that writing takes.
const PHASING_SHARE: f64 = 0.5;
const WRITING_SHARE: f64 = 0.4;

pub static IMPUTE: JobKind = JobKind {
    name: "impute",
    title: "Impute",
    about: "Match a study to a panel, phase it, and impute all of the panel's variants",
    input_help: GENOTYPES_HELP,
    main_input: MainInput::Required,
    needs_panel: true,
    writes_records: true,
    options: &[
        "method",
        "members",
        "runs",
        "keep_phase",
        "min_r2",
        "min_shared",
        "batch",
        "ne",
        "pairs",
        "scale",
        "segment",
        "beam",
        "min_link_quality",
        "chain",
    ],
    refused: &[("draws", "draws are written by jobs of kind phase only")],
    option_help: &[("batch", "The samples in one chunk of a plan [default: 8192]")],
    fields: &[Field::Pp, Field::Hds, Field::Gp],
    resolve: |settings| {
        Ok(Box::new(ImputeWorkflow { options: ImputeOptions::resolve(settings)?, layout: ImputationLayout::default() }))
    },
    done: "Imputed",
    summary,
};

struct ImputeWorkflow {
    options: ImputeOptions,
    layout: ImputationLayout,
}

/// What the windows of a run write to, one after another.
struct ResultWriter<'a> {
    sink: &'a mut dyn BookmarkSink,
    field_rules: &'a FieldRules,
    /// The place that the next records have in the result.
    next: ResultPlace,
    /// What the windows before it handed on, if this one has several stretches.
    carried: Parts,
    tally: ImputationTally,
    seconds: f64,
}

impl Workflow for ImputeWorkflow {
    fn settings(&self) -> Settings {
        self.phasing().settings.clone()
    }

    fn method_versions(&self) -> MethodVersions {
        let mut versions = self.phasing().method_versions.clone();
        versions.insert("imputation".to_owned(), IMPUTATION_VERSION);
        versions
    }

    fn region_reach(&self) -> RegionReach {
        RegionReach { flank: REGION_FLANK, ..RegionReach::default() }
    }

    fn study(&self, inputs: JobInputs, reading: Reading, interrupt: &Interrupt) -> Result<Study> {
        self.phasing().study(inputs, reading, interrupt)
    }

    fn plan(&mut self, study: Study) -> Result<PlannedStudy> {
        if study.panel.is_none() {
            return Err(Error::usage("imputation needs a panel. Give one with --panel"));
        }
        let phasing = self.options.phasing(GivenPhase::Lacking);
        let mut planner = phasing.planner(study, AlleleCompletion::Always)?;
        let keeps_phase = planner.study.keeps_phase(phasing.keep_all_phase);
        for wanted in planner.wanted.clone() {
            let span = Span::new(
                wanted.span.first.saturating_sub(REGION_FLANK),
                wanted.span.last.saturating_add(REGION_FLANK),
            );
            let flanked = ChromosomeSpan { span, ..wanted };
            let windows = planner.cut(flanked, phasing.window_size)?;
            let panel_positions = planner.match_panel(flanked, phasing.min_shared)?.unwrap_or_default();
            planner.check_coverage(wanted, &panel_positions);
            if let Some(matching) = &planner.plan.matchings[wanted.chromosome] {
                let windows = &planner.plan.windows[windows];
                self.layout.add(&planner.study, keeps_phase, windows, matching, &panel_positions, wanted.span)?;
            }
        }
        planner.finish(PedigreeUse::SexAndParents)
    }

    fn save_layout(&self) -> Value {
        serde_json::json!(self.layout)
    }

    fn restore_layout(&mut self, layout: Value) -> Result<()> {
        self.layout = serde_json::from_value(layout).map_err(|_| damaged())?;
        Ok(())
    }

    fn costs(&self, study: &Study, plan: &StudyPlan) -> Result<JobCosts> {
        let mut windows = Vec::new();
        for (bounds, stretches) in plan.windows.iter().zip(&self.layout.stretches) {
            let stats = WindowStats::measure(study, plan, bounds)?;
            windows.push(imputing_costs(&stats, study, &self.options, self.layout.phase, stretches));
        }
        Ok(JobCosts::new(windows, batch_count(study), WaveWidth::one_window(study.samples())))
    }

    /// A window with few samples is one task. Otherwise one task phases it, and others impute some batches each.
    fn tasks(&self, study: &Study, plan: &StudyPlan) -> Vec<Task> {
        let all_batches = batch_count(study);
        let parts = study.samples().div_ceil(self.options.task_samples).min(all_batches);
        let batch_start = |batch: usize| study.samples().min(batch * samples_per_batch(study));
        let mut tasks = Vec::new();
        for window in 0..plan.windows.len() {
            let solves_window = self.must_phase() && parts == 1;
            let mut after = None;
            if self.must_phase() && parts > 1 {
                after = Some(tasks.len());
                tasks.push(Task::whole_window(window, study.samples()));
            }
            for part in 0..parts {
                let batches = all_batches * part / parts..all_batches * (part + 1) / parts;
                let mut slots = if solves_window { vec![window] } else { Vec::new() };
                for first_slot in self.layout.first_slots(window, all_batches) {
                    slots.extend(batches.clone().map(|batch| first_slot + batch));
                }
                let samples = batch_start(batches.start)..batch_start(batches.end);
                tasks.push(Task { window, solves_window, batches, samples, slots, after });
            }
        }
        tasks
    }

    fn run_task(&self, job: &RunningJob, task: &Task) -> Result<Vec<usize>> {
        let phasing_share = match (task.solves_window, task.batches.is_empty()) {
            (true, true) => 1.0,
            (true, false) => PHASING_SHARE,
            (false, _) => 0.0,
        };
        // If another task has phased the window, this only loads its result.
        let phased = self.phase(job, task.window, 0.0..phasing_share)?;
        let mut resumed_steps = Vec::new();
        if let Some(phased) = phased.as_ref().filter(|_| task.solves_window) {
            resumed_steps.push(phased.resumed_steps);
        }
        if !task.batches.is_empty() {
            let phasing = phased.map(|phased| phased.result.phasing);
            let study = PhasedStudy::new(job, self.phasing(), &job.plan.windows[task.window], phasing, None)?;
            resumed_steps.extend(self.impute_task_batches(job, task, &study, phasing_share..1.0)?);
        }
        Ok(resumed_steps)
    }

    fn writing(&self) -> Option<&dyn WritingWorkflow> {
        Some(self)
    }

    fn check(&self, job: &RunningJob, report: &mut Report) -> Result<()> {
        let mut fit = PanelFit::default();
        let windows = job.plan.windows.iter().enumerate().filter(|_| PanelFit::can_judge(job.study.samples()));
        for (window, bounds) in windows {
            if job.plan.matchings[bounds.chromosome].as_ref().is_none_or(|matching| matching.matches.is_empty()) {
                continue;
            }
            let phasing = self.phase(job, window, 0.0..PHASING_SHARE)?.map(|phased| phased.result.phasing);
            let study = PhasedStudy::new(job, self.phasing(), bounds, phasing, None)?;
            let stretches = &self.layout.stretches[window];
            let first_slots = self.layout.first_slots(window, batch_count(job.study));
            for (number, (&stretch, first_slot)) in stretches.iter().zip(first_slots).enumerate() {
                let loaded = self.load(job, window, stretch, WantedVariants::Typed)?;
                let left_out = StretchImputer::new(job, &self.options, &loaded, &study, first_slot).left_out()?;
                judge_stretch(&mut fit, job.study.chromosome_name(bounds.chromosome), &study, &loaded, &left_out);
                job.tracker.report(window, PHASING_SHARE..1.0, number + 1, stretches.len());
            }
        }
        report_fit(&fit, job.study, report);
        Ok(())
    }
}

impl WritingWorkflow for ImputeWorkflow {
    fn header(&self, study: &Study) -> Header {
        let mut header = self.phasing().header(study, &self.fields(study));
        declare(study, self.options.dosage_fields, &mut header);
        header
    }

    fn write(&self, job: &RunningJob, from: &Bookmark, end: usize, sink: &mut dyn BookmarkSink) -> Result<Written> {
        let fields = self.fields(job.study);
        let mut typed_records =
            PhasedRecords::new(job.study, job.plan, self.phasing(), &fields, &mut &from.carried[..])?;
        let mut writer = ResultWriter {
            sink,
            field_rules: &fields.rules,
            next: from.next,
            carried: Parts::new(),
            tally: from.tally.open()?,
            seconds: 0.0,
        };
        writer.tally.count_as_resumed(batch_count(job.study));
        let phasing_share = if self.must_phase() { PHASING_SHARE } else { 0.0 };
        let times = in_waves(
            WaveWidth::one_window(job.study.samples()).waves(&job.plan.windows, from.next.window..end, None),
            |window| self.phase(job, window, 0.0..phasing_share),
            |window, phased| {
                if self.layout.stretches[window].len() > 1 {
                    writer.carried = typed_records.carried();
                }
                let study = self.typed_window(job, phased, &mut typed_records, &mut writer)?;
                self.impute_and_write(job, window, &study, phasing_share..1.0, &mut writer)?;

                let batches = batch_count(job.study);
                let last_stretch = self.layout.first_slots(window, batches).last();
                let mut spent_slots = vec![window];
                spent_slots.extend(last_stretch.into_iter().flat_map(|first_slot| first_slot..first_slot + batches));
                writer.next = ResultPlace::start_of(window + 1);
                writer.sink.mark(&spent_slots, &|| Bookmark::new(writer.next, typed_records.carried(), &writer.tally))
            },
        )?;
        let times = WaveTimes { solving: times.solving + times.writing - writer.seconds, writing: writer.seconds };
        Ok(Written { tally: ResultTally::new(&writer.tally), times })
    }

    fn pass_over(&self, job: &RunningJob, window: usize, mut carried: &[Vec<u8>]) -> Result<Parts> {
        let fields = self.fields(job.study);
        let mut typed_records = PhasedRecords::new(job.study, job.plan, self.phasing(), &fields, &mut carried)?;
        let phasing = self.phase(job, window, 0.0..1.0)?.map(|phased| phased.result.phasing);
        PhasedStudy::new(job, self.phasing(), &job.plan.windows[window], phasing, Some(&mut typed_records))?;
        Ok(typed_records.carried())
    }

    fn leaves_batches_to_writer(&self, study: &Study, task: &Task) -> bool {
        task.batches == (0..batch_count(study))
    }

    fn expected_tasks(&self, samples: usize, panel_samples: Option<usize>) -> ExpectedTasks {
        let batches = samples.div_ceil(batch_samples(2 * panel_samples.unwrap_or(0).max(1)));
        let parts = samples.div_ceil(self.options.task_samples).min(batches);
        let batch_tasks = if parts > 1 { parts } else { 0 };
        let window_size = self.phasing().window_size;
        ExpectedTasks { window_size, cuts_given_sites: false, solves_windows: true, batch_tasks }
    }

    fn cuts_windows(&self) -> bool {
        self.layout.stretches.iter().any(|stretches| stretches.len() > 1)
    }

    fn report(&self, study: &Study, tallies: &mut ResultTallies, report: &mut Report) -> Result<()> {
        ResultTally::sum::<ImputationTally>(tallies)?.fill_in(study, self.is_prephased(), report);
        Ok(())
    }
}

impl ImputeWorkflow {
    fn fields(&self, study: &Study) -> ResultFields {
        let input_phase = match self.layout.phase {
            GivenPhase::Whole => InputPhase::TakenAsItIs,
            GivenPhase::WithGaps => InputPhase::Kept,
            GivenPhase::Lacking => self.phasing().input_phase(study),
        };
        self.phasing().result_fields(study, input_phase).for_imputation(self.is_prephased())
    }

    /// Makes the study's records in the window that is next to be written, and counts the window.
    fn typed_window(
        &self,
        job: &RunningJob,
        phased: Option<Completed<PhasingOutcome>>,
        typed_records: &mut PhasedRecords,
        writer: &mut ResultWriter,
    ) -> Result<PhasedStudy> {
        let bounds = &job.plan.windows[writer.next.window];
        let mut tally = PhaseTally::default();
        let mut fill_dosages = Vec::new();
        let phasing = phased.map(|phased| {
            let steps = phased.steps();
            tally.add_window(job.study, bounds, phased.result.diagnostics, steps);
            fill_dosages = phased.result.fill_dosages;
            phased.result.phasing
        });
        let mut study = PhasedStudy::new(job, self.phasing(), bounds, phasing, Some(typed_records))?;
        study.fill_dosages = fill_dosages;
        tally.calls = Tallies::new(job.study.samples());
        tally.field_changes = writer.field_rules.changes();
        // The run that wrote the window's first stretch has counted it already.
        if writer.next.stretch == 0 {
            writer.tally.typed.append(tally);
        }
        Ok(study)
    }

    fn phasing(&self) -> &PhaseOptions {
        self.options.phasing(self.layout.phase)
    }

    /// Whether the study came phased, so that the job cannot say how sure that phase is.
    fn is_prephased(&self) -> bool {
        self.layout.phase != GivenPhase::Lacking
    }

    fn must_phase(&self) -> bool {
        self.layout.phase != GivenPhase::Whole
    }

    fn load(&self, job: &RunningJob, window: usize, stretch: Stretch, wanted: WantedVariants) -> Result<LoadedStretch> {
        LoadedStretch::read(job, window, stretch, self.phasing().window_size.overlap_cm, wanted)
    }

    /// Gives `None` if the study's own phase is used as it is.
    fn phase(&self, job: &RunningJob, window: usize, stage: Range<f64>) -> Result<Option<Completed<PhasingOutcome>>> {
        self.must_phase().then(|| phase_window(job, self.phasing(), PhasingUse::Imputation, window, stage)).transpose()
    }

    /// Leaves a task's batches of each stretch in their slots, and gives the steps that each had there already.
    fn impute_task_batches(
        &self,
        job: &RunningJob,
        task: &Task,
        study: &PhasedStudy,
        stage: Range<f64>,
    ) -> Result<Vec<usize>> {
        let stretches = &self.layout.stretches[task.window];
        let first_slots = self.layout.first_slots(task.window, batch_count(job.study));
        let steps = stretches.len() * task.batches.len();
        let mut resumed_steps = Vec::new();
        for (&stretch, first_slot) in stretches.iter().zip(first_slots) {
            // Loading the panel is costly, and needless if every batch is there.
            if StretchImputer::has_finished(job, first_slot, task.batches.clone())? {
                resumed_steps.extend(task.batches.clone().map(|_| 1));
                continue;
            }
            job.control.interrupt.check()?;
            let loaded = self.load(job, task.window, stretch, WantedVariants::All)?;
            let imputer = StretchImputer::new(job, &self.options, &loaded, study, first_slot);
            imputer.impute_batches(task.batches.clone(), |batch| {
                resumed_steps.push(batch.resumed_steps);
                job.tracker.report(task.window, stage.clone(), resumed_steps.len(), steps);
                Ok(())
            })?;
        }
        Ok(resumed_steps)
    }

    fn impute_and_write(
        &self,
        job: &RunningJob,
        window: usize,
        study: &PhasedStudy,
        stage: Range<f64>,
        writer: &mut ResultWriter,
    ) -> Result<()> {
        let chromosome = job.plan.windows[window].chromosome;
        let Some(matching) = &job.plan.matchings[chromosome] else { return Ok(()) };
        let name = job.study.chromosome_name(chromosome);
        let stretches = &self.layout.stretches[window];
        let batches = batch_count(job.study);
        for (number, (&stretch, first_slot)) in
            stretches.iter().zip(self.layout.first_slots(window, batches)).enumerate().skip(writer.next.stretch)
        {
            let report_progress = |batches_done: usize, share_written: f64| {
                let share_imputed = batches_done as f64 / batches as f64;
                let of_stretch = (1.0 - WRITING_SHARE) * share_imputed + WRITING_SHARE * share_written;
                let of_stage = (number as f64 + of_stretch) / stretches.len() as f64;
                let of_window = stage.start + (stage.end - stage.start) * of_stage;
                job.tracker.report_share(window, of_window, number * batches + batches_done, stretches.len() * batches);
            };
            report_progress(0, 0.0);
            job.control.interrupt.check()?;
            let loaded = self.load(job, window, stretch, WantedVariants::All)?;
            let imputer = StretchImputer::new(job, &self.options, &loaded, study, first_slot);
            let imputed = ImputedStretch::new(imputer, batches, |batches_done| report_progress(batches_done, 0.0))?;

            let relatives = StretchRelatives::trace(job, chromosome, &loaded, study, self.must_phase())?;

            let started = Instant::now();
            let copies = job.plan.sexes.copies(chromosome);
            let finished = FinishedStretch {
                chromosome: name,
                stretch,
                copies,
                study,
                fates: &matching.fates,
                loaded: &loaded,
                imputed: &imputed,
                is_misfit: judge_stretch(&mut writer.tally.fit, name, study, &loaded, &imputed.left_out),
                relatives,
                writes_confidence: self.phasing().writes_confidence && !self.is_prephased(),
            };
            let mut report = ImputationReport::new(false);
            let tallies = &mut writer.tally.typed.calls;
            finished.write(&self.options, writer.field_rules, &mut report, tallies, |records, share_written| {
                job.control.interrupt.check()?;
                writer.sink.write(name, records)?;
                report_progress(batches, share_written);
                Ok(())
            })?;
            writer.seconds += started.elapsed().as_secs_f64();

            if let (Some(first), Some(last)) = (loaded.sites.first(), loaded.sites.last()) {
                report.stretches.push(StretchReport {
                    region: Region { chromosome: name.to_owned(), first: first.pos, last: last.pos },
                    markers: stretch.markers,
                    typed_markers: loaded.typed_markers.len(),
                    switch_rate: imputed.rates.switch,
                    error_rate: imputed.rates.mismatch,
                    resumed_batches: imputed.resumed_batches,
                });
            }
            writer.tally.stretches.push(report);
            writer.tally.typed.field_changes.extend(&writer.field_rules.changes());

            // The mark after the last stretch is that of the window.
            if number + 1 < stretches.len() {
                writer.next.stretch = number + 1;
                let spent_slots: Vec<usize> = (first_slot..first_slot + batches).collect();
                writer
                    .sink
                    .mark(&spent_slots, &|| Bookmark::new(writer.next, writer.carried.clone(), &writer.tally))?;
            }
        }
        Ok(())
    }
}

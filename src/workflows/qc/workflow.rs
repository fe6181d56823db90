//! Plans and runs a job of kind `qc`.

use crate::error::{Error, Result};
use crate::genome::{HeaderSection, Interrupt};
use crate::inputs::JobInputs;
use crate::pipeline::{Cost, JobCosts, MB, Task, WaveWidth, WindowCosts};
use crate::study::{AlleleCompletion, PedigreeUse, PlannedStudy, Study, StudyPlan};
use crate::workflows::call::CALL;
use crate::workflows::impute::IMPUTE;
use crate::workflows::phase::PhaseOptions;
use crate::workflows::report::Report;
use crate::workflows::settings::{Preset, Settings};
use crate::workflows::workflow::{JobKind, MainInput, MethodVersions, Reading, RunningJob, Workflow};

/// Roughly the bytes of the blocks that are being checked, and those that the checks keep of each sample.
const BLOCK_BYTES: f64 = 50.0 * MB;
const SAMPLE_BYTES: f64 = 10_000.0;

/// Roughly the time that the checks take for one genotype, in seconds.
const GENOTYPE_SECONDS: f64 = 5e-9;

pub static QC: JobKind = JobKind {
    name: "qc",
    title: "QC",
    about: "Check samples, markers and reads as every job does, and give the verdict without a result",
    input_help: "Genotypes or likelihoods, in any format that a job reads; with --reads they may be left out",
    main_input: MainInput::OptionalWithReads,
    needs_panel: false,
    writes_records: false,
    options: &["min_shared", "chain", "sites"],
    refused: &[],
    option_help: &[
        ("strict", "Exit with status 1 if the verdict is 'fail'"),
        ("db", "A store, in which the inputs may be names"),
    ],
    fields: &[],
    resolve: |settings| {
        Ok(Box::new(QcWorkflow {
            phasing: PhaseOptions::resolve(settings)?,
            // A few more switch errors hardly change the leave-one-out.
            imputing: (IMPUTE.resolve)(&Settings { preset: Preset::Fast, ..settings.clone() })?,
            calling: (CALL.resolve)(settings)?,
        }))
    },
    done: "Checked",
    summary: |_| None,
};

/// Genotypes are checked as they would be for phasing, or with a panel as for imputing. Reads or likelihoods alone are
/// checked as for calling.
struct QcWorkflow {
    phasing: PhaseOptions,
    imputing: Box<dyn Workflow>,
    calling: Box<dyn Workflow>,
}

impl QcWorkflow {
    /// The workflow that has more to check than its plan shows, if there is one.
    fn further_checks(&self, study: &Study) -> Option<&dyn Workflow> {
        match &study.evidence {
            Some(evidence) => evidence.has_reads().then_some(&*self.calling),
            None => study.panel.is_some().then_some(&*self.imputing),
        }
    }
}

impl Workflow for QcWorkflow {
    fn settings(&self) -> Settings {
        self.phasing.settings.clone()
    }

    fn method_versions(&self) -> MethodVersions {
        self.imputing.method_versions()
    }

    fn memory_if_size_unknown(&self, inputs: &JobInputs) -> Option<u64> {
        self.calling.memory_if_size_unknown(inputs)
    }

    fn study(&self, inputs: JobInputs, reading: Reading, interrupt: &Interrupt) -> Result<Study> {
        if inputs.cohort.is_none() && inputs.reads.is_none() {
            return Err(Error::usage("the job has nothing to check. Give it a 'cohort' or 'reads'"));
        }
        if has_genotypes(&inputs) {
            self.phasing.study(inputs, reading, interrupt)
        } else {
            self.calling.study(inputs, reading, interrupt)
        }
    }

    fn plan(&mut self, study: Study) -> Result<PlannedStudy> {
        if study.evidence.is_some() {
            return self.calling.plan(study);
        }
        if study.panel.is_some() {
            return self.imputing.plan(study);
        }
        let mut planner = self.phasing.start_plan(study, AlleleCompletion::IfOnlyObserved)?;
        for wanted in planner.wanted.clone() {
            planner.cut(wanted, self.phasing.window_size)?;
        }
        planner.finish(PedigreeUse::SexAndParents)
    }

    fn costs(&self, study: &Study, plan: &StudyPlan) -> Result<JobCosts> {
        // The checks do a part of that workflow's work, so its costs are an upper bound.
        if let Some(workflow) = self.further_checks(study) {
            return workflow.costs(study, plan);
        }
        let samples = (study.samples() + study.panel_haplotypes() / 2) as f64;
        let markers: usize = plan.windows.iter().map(|window| window.core_markers.len()).sum();
        let checking = Cost {
            bytes: BLOCK_BYTES + SAMPLE_BYTES * samples,
            cpu_seconds: GENOTYPE_SECONDS * samples * markers as f64,
            ..Cost::default()
        };
        let windows = vec![WindowCosts { solving: checking, ..WindowCosts::default() }];
        Ok(JobCosts::new(windows, 0, WaveWidth::one_window(study.samples())))
    }

    fn tasks(&self, _: &Study, _: &StudyPlan) -> Vec<Task> {
        Vec::new()
    }

    fn run_task(&self, _: &RunningJob, _: &Task) -> Result<Vec<usize>> {
        Err(Error::usage("a job of kind qc has no chunks"))
    }

    fn check(&self, job: &RunningJob, report: &mut Report) -> Result<()> {
        report.add_unphased_samples(job.study, job.plan);
        self.further_checks(job.study).map_or(Ok(()), |workflow| workflow.check(job, report))
    }
}

fn has_genotypes(inputs: &JobInputs) -> bool {
    let Some(cohort) = &inputs.cohort else { return false };
    let declares = |key| cohort.header().declares(HeaderSection::Format, key);
    declares("GT") || !(declares("PL") || declares("GL"))
}

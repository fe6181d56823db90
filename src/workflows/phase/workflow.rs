//! Plans and runs a job of kind `phase`.

use super::costs::phasing_costs;
use super::draws::DrawWriter;
use super::options::PhaseOptions;
use super::records::PhasedRecords;
use super::window::{PhasingUse, phase_window};
use crate::error::{Result, commas};
use crate::genome::{Header, Interrupt};
use crate::inputs::JobInputs;
use crate::pipeline::{JobCosts, Parts, Tallies, Task, WaveWidth, in_waves};
use crate::study::{AlleleCompletion, PedigreeUse, PlannedStudy, Study, StudyPlan};
use crate::workflows::bookmark::{Bookmark, BookmarkSink, ResultPlace, ResultTallies, ResultTally};
use crate::workflows::marker_stats::WindowStats;
use crate::workflows::phase_tally::PhaseTally;
use crate::workflows::phased_children::ChildWithParents;
use crate::workflows::report::Report;
use crate::workflows::result_fields::ResultFields;
use crate::workflows::settings::{Field, GENOTYPES_HELP, Settings};
use crate::workflows::workflow::{
    ExpectedTasks, JobKind, MainInput, MethodVersions, Reading, RunningJob, Workflow, WritingWorkflow, Written,
};

/// Enough samples to keep one thread busy with phasing.
const SAMPLES_PER_THREAD: usize = 16;

pub static PHASE: JobKind = JobKind {
    name: "phase",
    title: "Phase",
    about: "Phase a cohort, and fill its missing genotypes",
    input_help: GENOTYPES_HELP,
    main_input: MainInput::Required,
    needs_panel: false,
    writes_records: true,
    options: &[
        "method",
        "members",
        "runs",
        "draws",
        "keep_phase",
        "min_shared",
        "ne",
        "pairs",
        "scale",
        "segment",
        "beam",
        "min_link_quality",
        "chain",
    ],
    refused: &[],
    option_help: &[],
    fields: &[Field::Pp],
    resolve: |settings| Ok(Box::new(PhaseWorkflow { options: PhaseOptions::resolve(settings)? })),
    done: "Phased",
    summary,
};

struct PhaseWorkflow {
    options: PhaseOptions,
}

impl Workflow for PhaseWorkflow {
    fn settings(&self) -> Settings {
        self.options.settings.clone()
    }

    fn method_versions(&self) -> MethodVersions {
        self.options.method_versions.clone()
    }

    fn study(&self, inputs: JobInputs, reading: Reading, interrupt: &Interrupt) -> Result<Study> {
        self.options.study(inputs, reading, interrupt)
    }

    fn plan(&mut self, study: Study) -> Result<PlannedStudy> {
        let mut planner = self.options.planner(study, AlleleCompletion::IfOnlyObserved)?;
        for wanted in planner.wanted.clone() {
            planner.cut(wanted, self.options.window_size)?;
            planner.match_panel(wanted, self.options.min_shared)?;
        }
        planner.finish(PedigreeUse::SexAndParents)
    }

    fn costs(&self, study: &Study, plan: &StudyPlan) -> Result<JobCosts> {
        let of_window = |bounds| Ok(phasing_costs(&WindowStats::measure(study, plan, bounds)?, study, &self.options));
        let windows = plan.windows.iter().map(of_window).collect::<Result<_>>()?;
        Ok(JobCosts::new(windows, 0, wave_width(study)))
    }

    fn tasks(&self, study: &Study, plan: &StudyPlan) -> Vec<Task> {
        (0..plan.windows.len()).map(|window| Task::whole_window(window, study.samples())).collect()
    }

    fn run_task(&self, job: &RunningJob, task: &Task) -> Result<Vec<usize>> {
        Ok(vec![phase_window(job, &self.options, PhasingUse::Result, task.window, 0.0..1.0)?.resumed_steps])
    }

    fn writing(&self) -> Option<&dyn WritingWorkflow> {
        Some(self)
    }
}

impl WritingWorkflow for PhaseWorkflow {
    fn header(&self, study: &Study) -> Header {
        self.options.header(study, &self.fields(study))
    }

    fn write(&self, job: &RunningJob, from: &Bookmark, end: usize, sink: &mut dyn BookmarkSink) -> Result<Written> {
        let RunningJob { study, plan, control, .. } = *job;
        let fields = self.fields(study);
        let mut carried = &from.carried[..];
        let mut records = PhasedRecords::new(study, plan, &self.options, &fields, &mut carried)?;
        let mut draws = DrawWriter::new(study.samples(), carried)?;
        let mut tally: PhaseTally = from.tally.open()?;
        tally.count_as_resumed();
        let times = in_waves(
            wave_width(study).waves(&job.plan.windows, from.next.window..end, control.most_windows),
            |window| phase_window(job, &self.options, PhasingUse::Result, window, 0.0..1.0),
            |window, phased| {
                let bounds = &plan.windows[window];
                let steps = phased.steps();
                let result = phased.result;
                tally.add_window(study, bounds, result.diagnostics, steps);
                draws.add(bounds, result.draws, study.samples(), plan.relatives.kinship(bounds.chromosome));
                let mut tallies = Tallies::new(study.samples());
                records.add(bounds, result.phasing, |mut block| {
                    control.interrupt.check()?;
                    let chromosome = study.chromosome_name(bounds.chromosome);
                    block.rate_and_count(chromosome, self.options.writes_confidence, &mut tallies);
                    draws.write(&mut block.records, &block.marker_ranges);
                    sink.write(chromosome, block.records)
                })?;
                tally.calls.append(tallies);
                tally.field_changes.extend(&fields.rules.changes());
                let next = ResultPlace::start_of(window + 1);
                sink.mark(&[window], &|| Bookmark::new(next, carried_by(&records, &draws, study), &tally))
            },
        )?;
        Ok(Written { tally: ResultTally::new(&tally), times })
    }

    fn pass_over(&self, job: &RunningJob, window: usize, mut carried: &[Vec<u8>]) -> Result<Parts> {
        let RunningJob { study, plan, .. } = *job;
        let fields = self.fields(study);
        let mut records = PhasedRecords::new(study, plan, &self.options, &fields, &mut carried)?;
        let mut draws = DrawWriter::new(study.samples(), carried)?;
        let outcome = phase_window(job, &self.options, PhasingUse::Result, window, 0.0..1.0)?.result;
        let bounds = &plan.windows[window];
        draws.add(bounds, outcome.draws, study.samples(), plan.relatives.kinship(bounds.chromosome));
        records.pass_over(bounds, outcome.phasing)?;
        Ok(carried_by(&records, &draws, study))
    }

    fn expected_tasks(&self, _: usize, _: Option<usize>) -> ExpectedTasks {
        let window_size = self.options.window_size;
        ExpectedTasks { window_size, cuts_given_sites: false, solves_windows: true, batch_tasks: 0 }
    }

    fn report(&self, study: &Study, tallies: &mut ResultTallies, report: &mut Report) -> Result<()> {
        ResultTally::sum::<PhaseTally>(tallies)?.fill_in(study, report);
        Ok(())
    }

    fn header_notes(&self, plan: &StudyPlan) -> Vec<String> {
        let report = plan.pedigree_report.as_ref().filter(|_| self.options.writes_confidence);
        report.into_iter().flat_map(ChildWithParents::in_report).map(|child| child.header_line()).collect()
    }

    fn keeps_input_info(&self) -> bool {
        true
    }
}

impl PhaseWorkflow {
    fn fields(&self, study: &Study) -> ResultFields {
        self.options.result_fields(study, self.options.input_phase(study))
    }
}

fn carried_by(records: &PhasedRecords, draws: &DrawWriter, study: &Study) -> Parts {
    let mut parts = records.carried();
    parts.extend(draws.carried(study.samples()));
    parts
}

fn wave_width(study: &Study) -> WaveWidth {
    WaveWidth { samples_per_thread: SAMPLES_PER_THREAD, samples: study.samples() }
}

fn summary(report: &Report) -> Option<String> {
    let heterozygotes: usize = report.samples.iter().map(|sample| sample.heterozygotes).sum();
    let doubtful: usize = report.samples.iter().map(|sample| sample.doubtful).sum();
    let filled: f64 = report.samples.iter().map(|sample| sample.missing * report.records as f64).sum();
    Some(format!(
        "{} heterozygotes, {:.1}% of them with PP of 0.9 or more; {} missing genotypes filled.",
        commas(heterozygotes),
        100.0 - 100.0 * doubtful as f64 / heterozygotes.max(1) as f64,
        commas(filled.round() as usize)
    ))
}

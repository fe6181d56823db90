//! A plan whose inputs stay in place. Its first tasks read a piece of them each, and the next one plans the job.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::archive::{ArchiveAddress, ArchiveName, ArchiveReader, ArchiveWriter};
use super::contents::write_job;
use super::dataset::{ArchivedBlock, ArchivedDatasetIndex, BlockCoding};
use super::disk::write_json;
use super::file_names::{ESTIMATES, task_file};
use super::given_inputs::GivenInputs;
use super::limits::{SettledEstimates, TaskLimits};
use super::manifest::Manifest;
use super::outline::JobOutline;
use super::roster::{Duty, DutyRoster, TaskKind};
use crate::error::{Error, Result};
use crate::formats::{InPlaceInput, InPlaceReader, Input, RecordRange, Spool, SurveyedBlock, read_region};
use crate::genome::Dataset;
use crate::inputs::{InputRole, JobInputs, JobRegion};
use crate::pipeline::{Control, ResourceEstimate};
use crate::workflows::{Job, Reading, Report};

/// What is known of such a plan when it is made.
#[derive(Serialize, Deserialize)]
pub struct InPlacePlan {
    /// A hash of all the inputs. Those in place count by their paths and stamps.
    pub inputs_key: u128,
    pub inputs: Vec<InPlaceRole>,
    /// There is one for each of the first tasks.
    pieces: Vec<InputPiece>,
    /// The kind of each task.
    pub kinds: Vec<TaskKind>,
    limits: TaskLimits,
}

#[derive(Serialize, Deserialize)]
pub struct InPlaceRole {
    role: InputRole,
    pub input: InPlaceInput,
}

#[derive(Serialize, Deserialize)]
struct InputPiece {
    role: InputRole,
    ranges: Vec<RecordRange>,
}

/// The root of a reading task's archive is a list of these, or nothing if the piece was not in order.
#[derive(Serialize, Deserialize)]
struct KeptBlock {
    surveyed: SurveyedBlock,
    /// Its sites and its calls.
    parts: [ArchiveAddress; 2],
}

/// The root of the planning task's archive.
#[derive(Serialize, Deserialize)]
pub struct SettledContents {
    pub job: ArchiveAddress,
    pub roster: ArchiveAddress,
}

impl InPlacePlan {
    pub fn new(inputs: &JobInputs, outline: &JobOutline, limits: TaskLimits) -> Result<Self> {
        let mut roles = Vec::new();
        let mut pieces = Vec::new();
        for (&role, indexed) in &inputs.in_place {
            roles.push(InPlaceRole { role, input: indexed.input.clone() });
            pieces.extend(indexed.pieces(outline.windows).into_iter().map(|ranges| InputPiece { role, ranges }));
        }
        let mut kinds = vec![TaskKind::Read; pieces.len()];
        kinds.push(TaskKind::Plan);
        kinds.extend(&outline.later_tasks);
        let described = serde_json::to_vec(&(inputs.fingerprints(), &inputs.names, &roles, &pieces, &kinds));
        let described = described.map_err(|_| Error::usage("with --in-place, the inputs' paths must be UTF-8"))?;
        Ok(Self { inputs_key: xxh3_128(&described), inputs: roles, pieces, kinds, limits })
    }

    /// The number of the task that plans the job.
    pub fn planner(&self) -> usize {
        self.pieces.len()
    }

    /// The tasks after the planner are not known yet, and get its estimate until they are.
    pub fn first_estimate(&self, task: usize, outline: &JobOutline) -> ResourceEstimate {
        let threads = self.limits.threads;
        match self.pieces.get(task) {
            Some(piece) => {
                let bytes = piece.ranges.iter().map(|range| range.compressed_bytes).sum();
                ResourceEstimate::of_reading(bytes, outline.samples, threads)
            }
            None => ResourceEstimate::of_planning(outline.records, outline.samples, outline.genotypes, threads),
        }
    }

    pub fn read_piece(&self, task: usize, folder: &Path, manifest: &Manifest, control: &Control) -> Result<()> {
        let InputPiece { role, ranges } = &self.pieces[task];
        let placed = self.inputs.iter().find(|placed| placed.role == *role).expect("a piece is of one of the inputs");
        let mut archive = ArchiveWriter::create(folder, ArchiveName::Task(task))?;
        let mut blocks = Vec::new();
        let reader = InPlaceReader::new(placed.input.clone());
        let is_in_order = reader.survey(ranges, &control.interrupt, &mut |surveyed, [sites, calls]| {
            blocks.push(KeptBlock { surveyed, parts: [archive.write_bytes(sites)?, archive.write_bytes(calls)?] });
            Ok(())
        })?;
        placed.input.check_unchanged()?;
        archive.commit_with_root(&is_in_order.then_some(blocks), &manifest.task_key())
    }

    /// Plans the job as one process would, and deals its work out to the later tasks. Gives the findings so far.
    pub fn plan_job(&self, folder: &Path, manifest: &Manifest, control: &Control) -> Result<Report> {
        let job = manifest.job()?;
        let given_archive = ArchiveReader::open(folder, ArchiveName::Plan)?;
        let given: GivenInputs = given_archive.read_value(manifest.contents.job)?;
        let panel_records = given.panel_records;
        let (mut inputs, mut archived) = given.open(&given_archive, folder)?;
        for placed in &self.inputs {
            archived.extend(self.open_input(placed, &job, &mut inputs, folder, &manifest.task_key())?);
        }
        let mut planned = job.plan(inputs, Reading::Whole, &control.interrupt)?;
        for panel in planned.inputs.iter_mut().filter(|input| input.role == InputRole::Panel.key()) {
            panel.records = panel_records.unwrap_or(panel.records);
        }
        let report = planned.report_of_plan(control);
        if let Err(refusal) = report.enforce_verdict() {
            return Err(Error::input(format!("{refusal}.\n{}", report.warnings.join("\n"))));
        }

        let format = manifest.format()?;
        let roster = DutyRoster::dealt(planned.key, Duty::all_of(&planned, format.is_some())?, &self.kinds);
        let estimates = SettledEstimates::new(&planned, &roster, format, self.limits)?;
        let mut archive = ArchiveWriter::create(folder, ArchiveName::Task(self.planner()))?;
        let contents = SettledContents {
            job: write_job(&mut archive, folder, &planned, &archived, &control.interrupt)?,
            roster: archive.write_value(&roster)?,
        };
        write_json(&task_file(folder, self.planner(), ESTIMATES), &estimates)?;
        archive.commit_with_root(&contents, &manifest.task_key())?;
        Ok(report)
    }

    /// Adds an input that stays in place to `inputs`. Gives its index, unless it had to be read in the ordinary way.
    fn open_input(
        &self,
        placed: &InPlaceRole,
        job: &Job,
        inputs: &mut JobInputs,
        folder: &Path,
        plan_key: &str,
    ) -> Result<Option<ArchivedDatasetIndex>> {
        let InPlaceRole { role, input } = placed;
        let request_for = |study| match job.region() {
            Some(region) => JobRegion::request(&region, *role, &inputs.names, study),
            None => Ok(None),
        };
        let request = request_for(inputs.cohort.as_deref())?;
        // The study's records may show that all of a panel is needed, when only a region of it was read.
        let mut surveyed = None;
        if request.is_some() || request_for(None)?.is_none() {
            surveyed = self.surveyed(placed, folder, plan_key)?;
        }
        if let (Some(request), Some((index, _))) = (&request, &surveyed)
            && !request.is_met_by(&*index.clone().open(folder))?
        {
            surveyed = None;
        }

        let dataset: Arc<dyn Dataset> = if let Some((index, repairs)) = &surveyed {
            inputs.notes.add_repairs(&input.name, repairs);
            index.clone().open(folder)
        } else {
            let mut spool = match &request {
                Some(request) => read_region(&input.path, request)?,
                None => Spool::read(Input::open(&input.path)?)?,
            };
            input.check_unchanged()?;
            spool.rename(&input.name);
            inputs.notes.add_repairs(&input.name, spool.repairs());
            Arc::new(spool)
        };
        if *role == InputRole::Cohort {
            inputs.notes.add_absent_samples(&*dataset);
        }
        inputs.set_dataset(*role, dataset);
        Ok(surveyed.map(|(index, _)| index))
    }

    /// Puts an input's pieces together, and gives its repairs too. Gives `None` if any was not in order.
    fn surveyed(
        &self,
        placed: &InPlaceRole,
        folder: &Path,
        plan_key: &str,
    ) -> Result<Option<(ArchivedDatasetIndex, Vec<String>)>> {
        let mut surveyed_blocks = Vec::new();
        let mut archived_blocks = Vec::new();
        for task in (0..self.pieces.len()).filter(|&task| self.pieces[task].role == placed.role) {
            let archive = ArchiveName::Task(task);
            let kept: Option<Vec<KeptBlock>> = ArchiveReader::open(folder, archive)?.read_root(plan_key)?;
            let Some(kept) = kept else { return Ok(None) };
            for KeptBlock { surveyed, parts } in kept {
                let coding = BlockCoding::InPlace(surveyed.has_fields.then_some(surveyed.place));
                archived_blocks.push(ArchivedBlock { archive, parts: parts.into(), coding });
                surveyed_blocks.push(surveyed);
            }
        }
        let reader = InPlaceReader::new(placed.input.clone());
        let Some(mut contents) = reader.contents(surveyed_blocks.iter())? else { return Ok(None) };
        let repairs = std::mem::take(&mut contents.repairs);
        Ok(Some((ArchivedDatasetIndex::of_survey(&placed.input, contents, archived_blocks), repairs)))
    }
}

//! The options of phasing, resolved. Imputation phases its study with them too.

use std::sync::Arc;

use super::draws::SG;
use super::methods::{self, GENE_CM};
use crate::error::{Error, Result};
use crate::genome::{Header, Interrupt, Region};
use crate::inputs::JobInputs;
use crate::phase::MethodSet;
use crate::pipeline::WindowSize;
use crate::qc::SexSigns;
use crate::study::{AlleleCompletion, Planner, ReadPhaseOptions, ReadPhased, Study};
use crate::workflows::result_fields::{InputPhase, ResultFields, declare_confidence};
use crate::workflows::settings::{Field, MethodName, Settings, USUAL_WINDOW, within};
use crate::workflows::workflow::{MethodVersions, Reading};

/// The share of markers that a study and its panel must have in common, unless the user gives another.
const MIN_SHARED: f64 = 0.2;

pub struct PhaseOptions {
    pub region: Option<Region>,
    pub seed: u64,
    pub window_size: WindowSize,
    pub methods: MethodSet,
    /// Whether every heterozygote that the input writes with `|` keeps its phase, and not only those in phase sets.
    pub keep_all_phase: bool,
    pub writes_confidence: bool,
    pub min_shared: f64,
    /// The settings with the defaults filled in.
    pub settings: Settings,
    pub method_versions: MethodVersions,
    read_phase: ReadPhaseOptions,
}

impl PhaseOptions {
    pub fn resolve(settings: &Settings) -> Result<Self> {
        methods::check(settings)?;
        let options = Self::unchecked(settings);
        settings.check_shared(options.window_size.length_cm)?;
        within("min-shared", options.min_shared, 0.0..=1.0)?;
        Ok(options)
    }

    /// For settings that the program has derived from checked ones.
    pub fn unchecked(settings: &Settings) -> Self {
        let usual_length_cm = if settings.method == MethodName::Coalescent { GENE_CM } else { USUAL_WINDOW.length_cm };
        let window_size = settings.window_size(WindowSize { length_cm: usual_length_cm, ..USUAL_WINDOW });
        Self {
            region: settings.region.clone(),
            seed: settings.seed,
            window_size,
            methods: methods::method_set(settings),
            keep_all_phase: settings.keep_phase,
            writes_confidence: settings.fields.contains(&Field::Pp),
            min_shared: settings.min_shared.unwrap_or(MIN_SHARED),
            settings: methods::filled(settings.with_window_size(window_size)),
            method_versions: methods::versions(settings),
            read_phase: ReadPhaseOptions {
                region: settings.region.clone(),
                filters: settings.evidence.filters(),
                link_quality: settings.evidence.link_quality(),
                keep_all: settings.keep_phase,
            },
        }
    }

    /// Makes the study from genotypes. If there are reads, the phase that they settle is written into it.
    pub fn study(&self, mut inputs: JobInputs, reading: Reading, interrupt: &Interrupt) -> Result<Study> {
        if inputs.sites.is_some() {
            return Err(Error::usage("'sites' is for a call job that has no panel"));
        }
        let Some(cohort) = inputs.cohort.take() else {
            return Err(Error::usage("the job has no 'cohort', the name of the genotypes to work on"));
        };
        let Some(reads) = inputs.reads.take() else { return Ok(Study::new(cohort, inputs)) };
        let saved_links = inputs.found_in_reads.take();
        let is_outline = reading == Reading::Outline || saved_links.is_some();
        let mut phased = ReadPhased::new(cohort, &reads, &self.read_phase, is_outline, interrupt)?;
        phased.restore_links(&saved_links.unwrap_or_default())?;
        inputs.notes.append(std::mem::take(&mut phased.notes));
        let phased = Arc::new(phased);
        Ok(Study { read_phased: Some(phased.clone()), ..Study::new(phased, inputs) })
    }

    /// Refuses a study that cannot be phased with these options, and starts its plan.
    pub fn planner(&self, study: Study, completion: AlleleCompletion) -> Result<Planner> {
        methods::check_inputs(self.settings.method, &study)?;
        if study.panel.is_none() && study.samples() == 1 && !study.keeps_phase(self.keep_all_phase) {
            let cause = "one sample cannot be phased on its own. Give a phased panel with --panel";
            return Err(Error::input(cause).at(study.input.name()));
        }
        self.start_plan(study, completion)
    }

    /// Starts the plan of a study, whether or not it could be phased.
    pub fn start_plan(&self, study: Study, completion: AlleleCompletion) -> Result<Planner> {
        if study.panel.is_none() && study.chain.is_some() {
            return Err(Error::usage("lifting over needs a panel. Give one with --panel"));
        }
        if study.panel.is_none() && self.settings.absent_is_ref {
            return Err(Error::usage("--absent-is-ref is about a panel's sites. Give a panel with --panel"));
        }
        Planner::new(study, self.region.as_ref(), completion, self.settings.absent_is_ref, |study| {
            SexSigns::of_calls(&*study.input, study.panel.as_ref().and_then(|panel| panel.likely_build()))
        })
    }

    /// Says what phasing does with the phase that the study has.
    pub fn input_phase(&self, study: &Study) -> InputPhase {
        let is_kept = self.keep_all_phase && !study.input.header().limits_phase_to_sets();
        if is_kept { InputPhase::Kept } else { InputPhase::Redrawn }
    }

    pub fn result_fields(&self, study: &Study, input_phase: InputPhase) -> ResultFields {
        let confidence = self.writes_confidence.then_some("PP");
        let draws = (self.methods.draws > 0).then_some("SG");
        let written_keys: Vec<&str> = confidence.into_iter().chain(draws).collect();
        ResultFields::new(study.input.header(), input_phase, &written_keys)
    }

    pub fn header(&self, study: &Study, fields: &ResultFields) -> Header {
        let mut header = fields.header(study.input.header());
        if self.writes_confidence {
            declare_confidence(&mut header);
        }
        if self.methods.draws > 0 {
            header.declare(SG);
        }
        header
    }
}

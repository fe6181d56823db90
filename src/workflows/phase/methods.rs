//! Turns the settings into the phasing methods to run, each with its paper's defaults, and refuses what a method
//! cannot use.

use MethodName::{Cluster, Coalescent, Consensus, Hapiur, Lookahead, Progressive};

use crate::error::{Error, Result};
use crate::hmm::Rates;
use crate::phase::{LookaheadParameters, MethodSet, Voter, cluster, hapiur, progressive};
use crate::study::Study;
use crate::workflows::settings::{MethodName, Settings, within};
use crate::workflows::workflow::MethodVersions;

/// The methods that can vote, which are also a consensus's members unless the user names them.
const VOTING_METHODS: [MethodName; 4] = [Lookahead, Progressive, Cluster, Hapiur];

/// The length of the windows of `coalescent`, which ignores recombination inside one.
pub const GENE_CM: f64 = 0.3;

pub const DEFAULT_BEAM: usize = 20;
const MAX_BEAM: usize = 10_000;

/// Raise a method's version whenever its records or its checkpoints change.
fn version(method: MethodName) -> u32 {
    match method {
        Lookahead => 1,
        Progressive => 1,
        Cluster => 1,
        Hapiur => 1,
        Coalescent => 1,
        Consensus => 1,
    }
}

/// The version of what the methods have in common: the scaffold, placing rare variants, families, votes and draws.
const PHASING_VERSION: u32 = 3;

pub fn versions(settings: &Settings) -> MethodVersions {
    let methods = methods_run(settings).iter().chain([&settings.method]);
    let versions = methods.map(|&method| (method.to_string(), version(method)));
    versions.chain([("phasing".to_owned(), PHASING_VERSION)]).collect()
}

/// The method itself, or the members of a consensus.
fn methods_run(settings: &Settings) -> &[MethodName] {
    match settings.method {
        Consensus if settings.members.is_empty() => &VOTING_METHODS,
        Consensus => &settings.members,
        _ => std::slice::from_ref(&settings.method),
    }
}

pub fn method_set(settings: &Settings) -> MethodSet {
    let runs = settings.runs.unwrap_or(1);
    let voters = methods_run(settings).iter().flat_map(|&method| std::iter::repeat_n(voter(method, settings), runs));
    MethodSet { voters: voters.collect(), draws: settings.draws.unwrap_or(0), rates_fills: false }
}

pub fn lookahead_parameters(settings: &Settings) -> LookaheadParameters {
    let preset = settings.preset;
    LookaheadParameters {
        states: settings.states.unwrap_or(preset.choose(96, 128, 192)),
        burn_in: settings.burn_in.unwrap_or(preset.choose(6, 6, 10)),
        iterations: settings.iterations.unwrap_or(preset.choose(12, 30, 120)),
        rates: Rates { switch: settings.switch_rate.unwrap_or(1.0), mismatch: settings.error_rate.unwrap_or(1e-3) },
    }
}

fn voter(method: MethodName, settings: &Settings) -> Voter {
    let preset = settings.preset;
    match method {
        Lookahead | Consensus => Voter::Lookahead(lookahead_parameters(settings)),
        Progressive => Voter::Progressive(progressive::ProgressiveParameters {
            states: settings.states.unwrap_or(preset.choose(140, 280, 560)),
            burn_in: settings.burn_in.unwrap_or(preset.choose(2, 3, 6)),
            iterations: settings.iterations.unwrap_or(preset.choose(6, 12, 24)),
            ne: settings.ne.unwrap_or(100_000.0),
        }),
        Cluster => {
            let pairs = settings.pairs.unwrap_or(preset.choose(1, 4, 25));
            let scale = settings.scale.unwrap_or(cluster::default_scale(pairs));
            Voter::Cluster(cluster::ClusterParameters { iterations: settings.iterations.unwrap_or(10), pairs, scale })
        }
        Hapiur => Voter::Hapiur(hapiur::HapiurParameters {
            largest_interval: settings.segment,
            pairs: settings.pairs.unwrap_or(preset.choose(2, 4, 8)),
            ne: settings.ne.unwrap_or(10_000.0),
        }),
        Coalescent => Voter::Coalescent { beam: settings.beam.unwrap_or(preset.choose(10, DEFAULT_BEAM, 200)) },
    }
}

/// Fills in what the preset and the method choose. A consensus leaves those choices to each of its members.
pub fn filled(mut settings: Settings) -> Settings {
    if settings.method == Consensus {
        settings.members = methods_run(&settings).to_vec();
        return settings;
    }
    match voter(settings.method, &settings) {
        Voter::Lookahead(chosen) => {
            settings.states = Some(chosen.states);
            settings.burn_in = Some(chosen.burn_in);
            settings.iterations = Some(chosen.iterations);
            settings.switch_rate = Some(chosen.rates.switch);
            settings.error_rate = Some(chosen.rates.mismatch);
        }
        Voter::Progressive(chosen) => {
            settings.states = Some(chosen.states);
            settings.burn_in = Some(chosen.burn_in);
            settings.iterations = Some(chosen.iterations);
            settings.ne = Some(chosen.ne);
        }
        Voter::Cluster(chosen) => {
            settings.iterations = Some(chosen.iterations);
            settings.pairs = Some(chosen.pairs);
            settings.scale = Some(chosen.scale);
        }
        Voter::Hapiur(chosen) => {
            settings.pairs = Some(chosen.pairs);
            settings.ne = Some(chosen.ne);
        }
        Voter::Coalescent { beam } => settings.beam = Some(beam),
    }
    settings
}

pub fn check(settings: &Settings) -> Result<()> {
    // Refuses a setting that was given, unless one of the methods that have it is run.
    let only_for = |methods: &[MethodName], name: &str, given: bool| {
        let mut chosen = methods_run(settings).iter().chain([&settings.method]);
        if !given || chosen.any(|method| methods.contains(method)) {
            return Ok(());
        }
        let methods = Vec::from_iter(methods.iter().map(MethodName::to_string)).join(", ");
        Err(Error::usage(format!("method {} has no setting {name}, which is for: {methods}", settings.method)))
    };
    only_for(&[Consensus], "members", !settings.members.is_empty())?;
    only_for(&VOTING_METHODS, "runs", settings.runs.is_some_and(|runs| runs > 1))?;
    only_for(&[Lookahead, Progressive], "states", settings.states.is_some())?;
    only_for(&[Lookahead, Progressive], "burn-in", settings.burn_in.is_some())?;
    only_for(&[Lookahead, Progressive, Cluster], "iterations", settings.iterations.is_some())?;
    only_for(&[Lookahead], "switch-rate", settings.switch_rate.is_some())?;
    only_for(&[Lookahead], "error-rate", settings.error_rate.is_some())?;
    only_for(&[Progressive, Hapiur], "ne", settings.ne.is_some())?;
    only_for(&[Cluster, Hapiur], "pairs", settings.pairs.is_some())?;
    only_for(&[Cluster], "scale", settings.scale.is_some())?;
    only_for(&[Hapiur], "segment", settings.segment.is_some())?;
    only_for(&[Coalescent], "beam", settings.beam.is_some())?;
    if let Some(member) = settings.members.iter().find(|member| !VOTING_METHODS.contains(member)) {
        let remedy = "Choose from lookahead, progressive, cluster and hapiur";
        return Err(Error::usage(format!("{member} cannot be a member. {remedy}")));
    }
    within("runs", settings.runs, 1..=100)?;
    within("draws", settings.draws, 0..=100)?;
    within("ne", settings.ne, 1.0..=1e9)?;
    within("pairs", settings.pairs, 1..=100)?;
    within("scale", settings.scale, 0.1..=100.0)?;
    within("segment", settings.segment, hapiur::FIRST_SIZE..=hapiur::MAX_MARKERS)?;
    within("beam", settings.beam, 1..=MAX_BEAM)
}

pub fn check_inputs(method: MethodName, study: &Study) -> Result<()> {
    if method == Coalescent && study.panel.is_none() {
        return Err(Error::usage("method coalescent phases each sample against a panel. Give one with --panel"));
    }
    if method == Coalescent && study.pedigree.is_some() {
        let cause = "method coalescent takes each sample on its own, and cannot use a pedigree. Choose another method";
        return Err(Error::usage(cause));
    }
    Ok(())
}

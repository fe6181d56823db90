//! Names each phasing method with its parameters, and starts it.

use super::cluster::{self, ClusterModel};
use super::coalescent::Coalescent;
use super::hapiur::{self, HapiurModel};
use super::lookahead::{LookaheadParameters, LookaheadPhaser};
use super::method::{Context, Method};
use super::progressive::{self, Progressive};
use super::resample::Resampler;
use super::short_window::ShortWindowPhaser;
use crate::genome::{Parents, Window};

/// One run of one method. Where a job has several, they vote on the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Voter {
    Lookahead(LookaheadParameters),
    Progressive(progressive::ProgressiveParameters),
    Cluster(cluster::ClusterParameters),
    Hapiur(hapiur::HapiurParameters),
    Coalescent { beam: usize },
}

impl Voter {
    /// Starts the run. Only HAPI-UR reads `parents`, since it alone phases a trio or a duo in one HMM.
    pub(super) fn start<'a>(self, window: &'a Window, parents: &[Parents], context: Context) -> Box<dyn Method + 'a> {
        match self {
            Self::Lookahead(parameters) => match ShortWindowPhaser::new(window, parameters.rates, &context) {
                Some(phaser) => Box::new(phaser),
                None => Box::new(LookaheadPhaser::new(window, parameters, context)),
            },
            Self::Progressive(parameters) => Box::new(Progressive::new(window, parameters, context)),
            Self::Cluster(parameters) => {
                Box::new(Resampler::<ClusterModel>::new(window, parameters, parameters.pairs, &[], context))
            }
            Self::Hapiur(parameters) => {
                Box::new(Resampler::<HapiurModel>::new(window, parameters, parameters.pairs, parents, context))
            }
            Self::Coalescent { beam } => Box::new(Coalescent::new(window, beam, context)),
        }
    }

    /// How far a vote trusts this method's confidence, relative to that of the default method.
    pub(super) fn weight(&self) -> f32 {
        match self {
            Self::Lookahead(_) => 1.0,
            Self::Progressive(_) => 0.5,
            Self::Cluster(_) => 0.15,
            Self::Hapiur(_) | Self::Coalescent { .. } => 0.1,
        }
    }
}

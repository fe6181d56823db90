//! Hands the plan of a small job from its submission to its run. A plan that gets lost is only made again.

use std::collections::VecDeque;
use std::sync::Mutex;

use super::locking::lock;
use crate::pipeline::Parts;
use crate::store::JobId;

/// Only the latest plans are held. A job behind a longer queue loses next to nothing by planning again.
const MAX_PLANS: usize = 8;

#[derive(Default)]
pub struct SubmittedPlans(Mutex<VecDeque<SubmittedPlan>>);

struct SubmittedPlan {
    job: JobId,
    parts: Parts,
}

impl SubmittedPlans {
    pub fn add(&self, job: JobId, parts: Parts) {
        let mut plans = lock(&self.0);
        plans.push_front(SubmittedPlan { job, parts });
        plans.truncate(MAX_PLANS);
    }

    pub fn take(&self, job: JobId) -> Option<Parts> {
        let mut plans = lock(&self.0);
        let index = plans.iter().position(|plan| plan.job == job)?;
        plans.remove(index).map(|plan| plan.parts)
    }
}

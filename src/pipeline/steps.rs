//! The one checkpoint loop. It takes the work of one slot from its checkpoint, or from the start, to its result.

use std::time::Instant;

use super::checkpoint::{CheckpointFault, Checkpoints, Parts, Seal, Stage};
use super::control::Control;
use crate::error::{Kind, Result};
use crate::genome::codec::damaged;

/// A method that advances in steps. Its state between two steps is all that a checkpoint needs to hold.
pub trait Stepwise {
    fn steps_taken(&self) -> usize;

    fn total_steps(&self) -> usize;

    fn step(&mut self) -> Result<()>;

    fn save(&self) -> Parts;

    /// Puts a method that has just been started into a saved state. After an error, the method is dropped.
    fn restore(&mut self, parts: &[Vec<u8>]) -> Result<()>;
}

/// The result of a slot's work, as its last checkpoint holds it.
pub trait SlotResult: Sized {
    fn encode(&self, samples: usize) -> Parts;

    fn decode(samples: usize, parts: Parts) -> Result<Self>;
}

pub struct Completed<T> {
    pub result: T,
    /// How many steps were restored from a checkpoint, and so did not have to be taken.
    pub resumed_steps: usize,
    pub total_steps: usize,
}

/// The steps of some work that has been completed.
#[derive(Clone, Copy)]
pub struct StepCount {
    pub resumed: usize,
    pub total: usize,
}

impl<T> Completed<T> {
    pub fn steps(&self) -> StepCount {
        StepCount { resumed: self.resumed_steps, total: self.total_steps }
    }
}

/// One slot of a running job.
pub struct CheckpointSlot<'a> {
    control: &'a Control<'a>,
    seal: Seal,
    /// Is told the steps taken and the steps in all.
    on_step: &'a dyn Fn(usize, usize),
    /// The method's state, if an earlier run was stopped on the way.
    saved_state: Option<Parts>,
    resumed_steps: usize,
    /// The method's steps and one more, since making the result counts as a last step.
    total_steps: usize,
}

impl<'a> CheckpointSlot<'a> {
    pub fn new(control: &'a Control<'a>, seal: Seal, on_step: &'a dyn Fn(usize, usize)) -> Self {
        Self { control, seal, on_step, saved_state: None, resumed_steps: 0, total_steps: 1 }
    }

    /// Gives the result that the checkpoint holds. Without one, `work` makes it, and it is saved.
    ///
    /// `work` reads its input only then. If it has a method with steps, it hands that to [`Self::take_steps`].
    pub fn complete<T: SlotResult>(
        mut self,
        samples: usize,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Completed<T>> {
        match self.load()? {
            Some((Stage::Finished, parts)) => {
                if let Some(completed) = self.unless_damaged(self.decode_result(samples, parts))? {
                    return Ok(completed);
                }
            }
            Some((Stage::Running, parts)) => self.saved_state = Some(parts),
            None => {}
        }
        let result = work(&mut self)?;
        self.save(Stage::Finished, || {
            let mut parts = result.encode(samples);
            parts.push((self.total_steps as u64).to_le_bytes().to_vec());
            parts
        })?;
        (self.on_step)(self.total_steps, self.total_steps);
        Ok(Completed { result, resumed_steps: self.resumed_steps, total_steps: self.total_steps })
    }

    /// Starts a method, restores its saved state if there is one, and takes its remaining steps, saving after each.
    pub fn take_steps<M: Stepwise>(&mut self, start: impl Fn() -> M) -> Result<M> {
        let mut method = start();
        if let Some(parts) = self.saved_state.take() {
            let restored = restore(&mut method, &parts);
            if self.unless_damaged(restored)?.is_none() {
                method = start();
            }
        }
        self.resumed_steps = method.steps_taken();
        let method_steps = method.total_steps();
        self.total_steps = method_steps + 1;
        for step in self.resumed_steps..method_steps {
            (self.on_step)(step, self.total_steps);
            self.control.interrupt.check()?;
            method.step()?;
            self.save(Stage::Running, || method.save())?;
        }
        (self.on_step)(method_steps, self.total_steps);
        Ok(method)
    }

    /// Whether the slot holds a result already.
    pub fn is_finished(&self) -> Result<bool> {
        Ok(matches!(self.load()?, Some((Stage::Finished, _))))
    }

    fn decode_result<T: SlotResult>(&self, samples: usize, mut parts: Parts) -> Result<Completed<T>> {
        let step_count = parts.pop().and_then(|part| part.try_into().ok()).ok_or_else(damaged)?;
        let total_steps = u64::from_le_bytes(step_count).max(1) as usize;
        let result = T::decode(samples, parts)?;
        (self.on_step)(total_steps, total_steps);
        let elsewhere = self.control.checkpoints.and_then(|checkpoints| checkpoints.resumed_elsewhere(self.seal.slot));
        Ok(Completed { result, resumed_steps: elsewhere.unwrap_or(total_steps), total_steps })
    }

    fn checkpoints(&self) -> Option<&'a dyn Checkpoints> {
        self.control.checkpoints.filter(|checkpoints| checkpoints.keeps(self.seal.slot))
    }

    fn load(&self) -> Result<Option<(Stage, Parts)>> {
        let Some(checkpoints) = self.checkpoints() else { return Ok(None) };
        let sealed = checkpoints.load(self.seal.slot)?.ok_or(CheckpointFault::Missing);
        match sealed.and_then(|parts| self.seal.open(parts)) {
            Ok(checkpoint) => Ok(Some(checkpoint)),
            Err(fault) => self.start_from_nothing(fault).map(|()| None),
        }
    }

    /// A checkpoint that passes its seal and then cannot be decoded is as good as none.
    fn unless_damaged<T>(&self, decoded: Result<T>) -> Result<Option<T>> {
        match decoded {
            Err(error) if error.kind == Kind::Damaged => {
                self.start_from_nothing(CheckpointFault::Damaged).map(|()| None)
            }
            decoded => decoded.map(Some),
        }
    }

    fn start_from_nothing(&self, fault: CheckpointFault) -> Result<()> {
        if let Some(checkpoints) = self.control.checkpoints {
            checkpoints.allow_start(self.seal.slot)?;
        }
        self.control.tell_of_restart(fault);
        Ok(())
    }

    /// `encode` is not called if the job keeps no checkpoints.
    fn save(&self, stage: Stage, encode: impl FnOnce() -> Parts) -> Result<()> {
        let Some(checkpoints) = self.checkpoints() else { return Ok(()) };
        let started = Instant::now();
        checkpoints.save(self.seal.slot, self.seal.apply(stage, encode()))?;
        checkpoints.record_time(started.elapsed());
        Ok(())
    }
}

fn restore(method: &mut impl Stepwise, parts: &[Vec<u8>]) -> Result<()> {
    method.restore(parts)?;
    if method.steps_taken() > method.total_steps() {
        return Err(damaged());
    }
    Ok(())
}

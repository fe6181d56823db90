//! Whole jobs on small cohorts, in memory.

mod checkpoints;
mod doubtful_calls;
mod downloads;
mod families;
mod fields;
mod genotype_checks;
mod gvcf;
mod impute;
mod inbreeding;
mod large_panel;
mod maps;
mod methods;
mod misfits;
mod more_information;
mod options;
mod overlaps;
mod panel_gaps;
mod phase;
mod report_counts;
mod sex;
mod variants;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

use super::call::CALL;
use super::impute::IMPUTE;
use super::phase::PHASE;
use super::settings::Preset;
use super::*;
use crate::error::{Kind, Result};
use crate::formats::testing::{body, spool, vcf};
use crate::formats::{OutputFormat, VariantWriter};
use crate::genome::{BitMatrix, Dataset, Interrupt, LiftoverChain, Pedigree};
use crate::hmm::Isa;
use crate::inputs::JobInputs;
use crate::pipeline::{Checkpoints, Control};

/// Writes a VCF of some samples of `truth` at every `step`th of its markers, which lie 10 kb apart. `call` is given the
/// marker, the sample and its alleles.
fn cohort(
    truth: &BitMatrix,
    samples: Range<usize>,
    step: usize,
    call: impl Fn(usize, usize, [u8; 2]) -> String,
) -> String {
    let row = |marker: usize| {
        let cell = |sample: usize| call(marker, sample, [0, 1].map(|side| truth.get(2 * sample + side, marker).into()));
        format!("1 {} A C GT {}", 10_000 * (marker + 1), samples.clone().map(cell).collect::<Vec<_>>().join(" "))
    };
    vcf(&(0..truth.columns()).step_by(step).map(row).collect::<Vec<_>>().join("\n"))
}

fn phased(_: usize, _: usize, [a, b]: [u8; 2]) -> String {
    format!("{a}|{b}")
}

/// Writes a call without its phase, and with one call in about a hundred missing.
fn unphased(marker: usize, sample: usize, [a, b]: [u8; 2]) -> String {
    if (7 * marker + 13 * sample).is_multiple_of(101) { "./.".to_owned() } else { format!("{}/{}", a.min(b), a.max(b)) }
}

/// A job with its inputs, which can be run again and again.
struct Trial {
    kind: &'static JobKind,
    input: Arc<dyn Dataset>,
    panel: Option<Arc<dyn Dataset>>,
    chain: Option<Arc<LiftoverChain>>,
    pedigree: Option<Arc<Pedigree>>,
    settings: Settings,
}

impl Trial {
    fn new(kind: &'static JobKind, input: &str, panel: Option<&str>) -> Self {
        let settings = Settings { preset: Preset::Fast, ..Settings::default() };
        let panel = panel.map(|text| Arc::new(spool(text)) as _);
        Self { kind, input: Arc::new(spool(input)), panel, chain: None, pedigree: None, settings }
    }

    fn inputs(&self) -> JobInputs {
        JobInputs {
            cohort: Some(self.input.clone()),
            panel: self.panel.clone(),
            chain: self.chain.clone(),
            pedigree: self.pedigree.clone(),
            ..JobInputs::default()
        }
    }

    fn job(&self) -> Result<Job> {
        Job::new(self.kind, &self.settings)
    }

    fn plan(&self) -> Result<PlannedJob> {
        self.job()?.plan(self.inputs(), Reading::Whole, &Interrupt::default())
    }

    fn attempt(&self, control: &Control) -> Result<(String, Report)> {
        let mut writer = VariantWriter::new(Vec::new(), OutputFormat::VCF);
        let report = self.plan()?.run(control, &mut writer)?;
        Ok((String::from_utf8(writer.finish()?.0).unwrap(), report))
    }

    fn run(&self) -> (String, Report) {
        self.attempt(&Control::default()).unwrap()
    }

    fn rows(&self) -> Vec<Vec<String>> {
        body(self.run().0).iter().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
    }

    /// Runs it on several numbers of threads, on each instruction set, and stopped after every checkpoint. Gives the
    /// number of stops.
    fn assert_reproducible(&self) -> usize {
        let expected = self.run().0;
        for threads in [1, 2, 5] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert!(pool.install(|| self.run().0) == expected, "{threads} threads");
        }
        for isa in Isa::available() {
            assert!(self.attempt(&Control { isa, ..Control::default() }).unwrap().0 == expected, "{}", isa.name);
        }
        let saved = StoppingCheckpoints::default();
        for stops in 0.. {
            saved.interrupt.flag().store(false, Ordering::Relaxed);
            let control =
                Control { interrupt: saved.interrupt.clone(), checkpoints: Some(&saved), ..Control::default() };
            match self.attempt(&control) {
                Err(error) => assert!(error.kind == Kind::Interrupted && stops < 200, "{error}"),
                Ok((found, _)) if found == expected => return stops,
                Ok(_) => break,
            }
        }
        panic!("resuming changed the records");
    }
}

/// Interrupts the job at each checkpoint.
#[derive(Default)]
struct StoppingCheckpoints {
    parts: Mutex<HashMap<usize, Vec<Vec<u8>>>>,
    interrupt: Interrupt,
}

impl Checkpoints for StoppingCheckpoints {
    fn load(&self, slot: usize) -> Result<Option<Vec<Vec<u8>>>> {
        Ok(self.parts.lock().unwrap().get(&slot).cloned())
    }

    fn save(&self, slot: usize, parts: Vec<Vec<u8>>) -> Result<()> {
        self.parts.lock().unwrap().insert(slot, parts);
        self.interrupt.flag().store(true, Ordering::Relaxed);
        Ok(())
    }
}

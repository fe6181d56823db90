//! `haploom merge`, which joins batches of samples that were imputed apart.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{say, tell_repairs, warn};
use super::flags::ThreadsFlag;
use super::guards::{interrupt_on_signal, refuse_overwriting};
use super::job::result_help;
use crate::analyses::{MergeSettings, MergeSummary, merge};
use crate::error::{Result, commas};
use crate::formats::{Input, Output};
use crate::genome::Interrupt;
use crate::inputs::Opener;
use crate::store::Store;

#[derive(Args)]
pub struct MergeCommand {
    /// The batches: files, or names in the store
    #[arg(required = true, num_args = 2.., value_name = "RESULT")]
    batches: Vec<PathBuf>,

    #[arg(long, short, value_name = "OUT", help = result_help())]
    output: PathBuf,

    /// Take the batches' panels for one, as when it was read from another format or for another region
    #[arg(long)]
    same_panel: bool,

    /// The store, if batches are named in it [default: haploom.db]
    #[arg(long, value_name = "F", env = "HAPLOOM_DB")]
    db: Option<PathBuf>,

    #[command(flatten)]
    threads: ThreadsFlag,

    /// Show only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

impl MergeCommand {
    pub fn run(self) -> Result<()> {
        let store = self.store()?;
        let store_path = store.as_ref().map(Store::path);
        refuse_overwriting(&self.output, self.batches.iter().map(PathBuf::as_path).chain(store_path))?;
        let interrupt = Interrupt::default();
        interrupt_on_signal(&interrupt)?;
        let settings = MergeSettings { same_panel: self.same_panel, command: self.words(), interrupt: &interrupt };
        let summary = self.threads.run(|| {
            let mut output = Output::create(&self.output)?;
            let mut opener = Opener::for_command(store);
            let batches = self.batches.iter().map(|name| opener.stream(name)).collect::<Result<_>>()?;
            warn(&opener.notes.warnings());
            let summary = merge(batches, &settings, &mut output)?;
            output.commit()?;
            Ok(summary)
        })?;
        self.tell(&summary);
        Ok(())
    }

    /// The store is opened only if a batch may be in it.
    fn store(&self) -> Result<Option<Store>> {
        let path = self.db.as_deref().unwrap_or(Path::new(Store::DEFAULT_PATH));
        let is_needed = self.batches.iter().any(|name| name != Path::new("-") && Input::resolve(name).is_none());
        let may_be_used = if self.db.is_some() { is_needed || path.exists() } else { is_needed && path.exists() };
        may_be_used.then(|| Store::open(path)).transpose()
    }

    /// The command as the header has it, without the options that change no record.
    fn words(&self) -> Vec<String> {
        let mut words = vec!["merge".to_owned()];
        words.extend(self.batches.iter().map(|name| name.to_string_lossy().into_owned()));
        words.extend(self.same_panel.then(|| "--same-panel".to_owned()));
        words
    }

    fn tell(&self, summary: &MergeSummary) {
        warn(&summary.warnings);
        if self.quiet {
            return;
        }
        tell_repairs(&summary.repairs);
        let samples = commas(summary.samples);
        let records = commas(summary.records);
        say(format_args!("Merged {} batches: {samples} samples, {records} variants.", self.batches.len()));
        for (count, meaning) in [
            (summary.typed_in_some, "are typed in only some batches (TYPED_IN_SOME)"),
            (summary.r2_differs, "differ in R2 between batches (R2_DIFFERS)"),
            (summary.absent_in_some, "are absent from some batches (ABSENT_IN_SOME)"),
        ] {
            if count > 0 {
                say(format_args!("{} variants {meaning}.", commas(count)));
            }
        }
    }
}

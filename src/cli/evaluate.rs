//! `haploom evaluate`, which scores a result against a truth, or a job against genotypes that are hidden from it.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::console::{columns, print, print_json, warn};
use super::job::JobOptions;
use super::job_command::show_options_of;
use crate::error::{Error, Result, commas};
use crate::inputs::Opener;
use crate::qc::{DosageBin, ErrorRate, Score, ScoreOptions, score};
use crate::store::Store;
use crate::workflows::impute::IMPUTE;
use crate::workflows::no_effect;
use crate::workflows::phase::PHASE;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("against").required(true))]
pub struct EvaluateCommand {
    /// A phased or imputed result; with --mask, the genotypes to try a job on
    result: PathBuf,

    /// The true haplotypes. Samples are matched by name, and records by position and alleles
    #[arg(long, value_name = "F", group = "against")]
    truth: Option<PathBuf>,

    /// Hide this share of the sites and impute them from --panel; without one, hide genotypes and fill them
    #[arg(long, value_name = "SHARE", group = "against")]
    mask: Option<f32>,

    /// The job's input, to score the calls that were filled in, and dosages at untyped sites only
    #[arg(long, value_name = "F", requires = "truth", conflicts_with = "mask")]
    input: Option<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    options: JobOptions,
}

/// Hides the options of jobs that have no bearing on a score.
///
/// With `--mask` the job phases or imputes. Imputation has every option of phasing that bears on a score, so its
/// options are the ones to start from.
pub fn hide_irrelevant_options(command: clap::Command) -> clap::Command {
    let has_no_bearing = |flag: &clap::Arg| ["min_r2", "batch"].contains(&flag.get_id().as_str());
    show_options_of(&IMPUTE, command).mut_args(|flag| if has_no_bearing(&flag) { flag.hide(true) } else { flag })
}

impl EvaluateCommand {
    pub fn run(self) -> Result<()> {
        let score = match (&self.truth, self.mask) {
            (Some(truth), _) => self.score_against(truth)?,
            (None, Some(share)) if share > 0.0 && share <= 0.5 => {
                let kind = if self.options.panel.is_some() { &IMPUTE } else { &PHASE };
                let names = self.options.inputs(Some(&self.result), None);
                self.options.run_masked(kind, &names, share)?
            }
            _ => return Err(Error::usage("--mask is a share above 0 and up to 0.5, such as 0.02")),
        };
        if self.json { print_json(&score) } else { print(score_table(&score)) }
    }

    /// A warning for each option of a job that was given, since scoring against a truth runs no job.
    fn unused_option_warnings(&self) -> Vec<String> {
        let options = &self.options;
        let mut unused: Vec<String> = options.settings.canonical().into_iter().map(|(key, _)| key).collect();
        unused.extend(options.inputs(None, None).iter().map(|(role, _)| role.key().to_owned()));
        if !options.report.is_empty() {
            unused.push("report".to_owned());
        }
        if options.settings.strict {
            unused.push("strict".to_owned());
        }
        if options.max_memory.is_some() {
            unused.push("max_memory".to_owned());
        }
        // Scoring itself uses these two.
        unused.retain(|key| key != "region" && key != "panel");
        unused.iter().map(|key| no_effect(key, "evaluate --truth")).collect()
    }

    fn score_against(&self, truth: &Path) -> Result<Score> {
        warn(&self.unused_option_warnings());
        let store =
            self.options.db.as_deref().map(Store::open).transpose()?.map(|store| self.options.project.enter(store));
        let mut opener = Opener::for_command(store);
        self.options.threads.run(|| {
            let result = opener.dataset(&self.result)?;
            let truth = opener.dataset(truth)?;
            let input = self.input.as_deref().map(|path| opener.dataset(path)).transpose()?;
            let panel = self.options.panel.as_deref().map(|path| opener.dataset(path)).transpose()?;
            let region = self.options.settings.region.as_ref();
            score(&*result, &*truth, ScoreOptions { input: input.as_deref(), panel: panel.as_deref(), region })
        })
    }
}

/// Sets out the error rates that could be measured, and then the accuracy of dosages by minor allele frequency.
pub fn score_table(score: &Score) -> String {
    let mut text = format!("Compared {} samples at {} records.", commas(score.samples), commas(score.records));
    let mut add_rate = |name: &str, rate: ErrorRate, unit: &str| {
        let Some(percent) = rate.percent() else { return };
        let line = format!("{name:<16} {percent:>7.3}%  {} of {} {unit}", commas(rate.errors), commas(rate.chances));
        let _ = write!(text, "\n{}", line.trim_end());
    };
    add_rate("switch error", score.switch, "pairs of heterozygotes");
    add_rate("  flips", score.flip, "(two switches each)");
    add_rate("  long switches", score.long_switch, "");
    add_rate("fill error", score.fill, "missing alleles");
    add_rate("discordance", score.discordance, "genotypes");
    add_rate("unphased", score.unphased, "heterozygotes");
    if !score.dosage.is_empty() {
        let r2_cell = |r2: Option<f64>| r2.map_or("-".to_owned(), |r2| format!("{r2:.3}"));
        let row = |bin: &DosageBin| {
            let range = format!("{}% to {}%", 100.0 * bin.maf_from, 100.0 * bin.maf_to);
            [range, commas(bin.variants), r2_cell(bin.r2), r2_cell(bin.mean_r2), r2_cell(bin.mean_stated_r2)]
        };
        let titles = ["MAF", "variants", "pooled r2", "mean r2", "mean stated R2"];
        let _ = write!(text, "\n\n{}", columns(titles, score.dosage.iter().map(row)));
    }
    text
}

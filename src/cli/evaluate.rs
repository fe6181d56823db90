//! `haploom evaluate`

use std::fmt::Write;
use std::path::PathBuf;

use super::sources::Sources;
use super::{Threads, print};
use crate::error::{Result, commas};
use crate::genome::Region;
use crate::qc::{Rate, Score, score};

#[derive(clap::Args)]
pub struct Evaluate {
    /// The phased result
    result: PathBuf,

    /// The true haplotypes. Samples are matched by name, and records by position and alleles
    #[arg(long, value_name = "F")]
    truth: PathBuf,

    /// The genotypes that were phased, to score the calls that were filled in
    #[arg(long, value_name = "F")]
    input: Option<PathBuf>,

    /// Score one chromosome or region only
    #[arg(long, value_name = "R")]
    region: Option<Region>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    threads: Threads,
}

impl Evaluate {
    pub fn run(self) -> Result<()> {
        let score = self.threads.run(|| {
            let mut sources = Sources::default();
            let (result, truth) = (sources.dataset(&self.result)?, sources.dataset(&self.truth)?);
            let input = self.input.as_deref().map(|path| sources.dataset(path)).transpose()?;
            score(&*result, &*truth, input.as_deref(), self.region.as_ref())
        })?;
        print(if self.json {
            serde_json::to_string_pretty(&score).map_err(std::io::Error::from)?
        } else {
            table(&score)
        })
    }
}

pub fn table(score: &Score) -> String {
    let mut text = format!("Compared {} samples at {} records.", commas(score.samples), commas(score.records));
    let rows: [(&str, Rate, &str); 6] = [
        ("switch error", score.switch, "pairs of heterozygotes"),
        ("  flips", score.flip, "(two switches each)"),
        ("  long switches", score.long_switch, ""),
        ("fill error", score.fill, "missing alleles"),
        ("discordance", score.discordance, "genotypes"),
        ("unphased", score.unphased, "heterozygotes"),
    ];
    for (name, rate, unit) in rows {
        if let Some(percent) = rate.percent() {
            let line = format!("{name:<16} {percent:>7.3}%  {} of {} {unit}", commas(rate.errors), commas(rate.of));
            let _ = write!(text, "\n{}", line.trim_end());
        }
    }
    text
}

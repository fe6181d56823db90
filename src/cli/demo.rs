//! `haploom demo`: the main job on a slice of the 1000 Genomes Project (see `demo/README.md`).

use std::fs;
use std::path::{Path, PathBuf};

use super::job::JobOptions;
use super::sources::Sources;
use super::{Threads, evaluate, print, say};
use crate::error::{At, Result};
use crate::formats::WholeFile;
use crate::jobs::JobKind;
use crate::qc::score;

const COHORT: (&str, &[u8]) = ("cohort.vcf.gz", include_bytes!("../../demo/cohort.vcf.gz"));
const TRUTH: (&str, &[u8]) = ("truth.bcf", include_bytes!("../../demo/truth.bcf"));
const MAP: (&str, &[u8]) = ("chr20.gmap.gz", include_bytes!("../../demo/chr20.gmap.gz"));

#[derive(clap::Args)]
pub struct Demo {
    /// Keep the data and the result in this folder [default: a temporary one]
    #[arg(long, value_name = "D")]
    dir: Option<PathBuf>,

    #[command(flatten)]
    threads: Threads,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let temporary = tempfile::tempdir().at("cannot make a temporary folder")?;
        let folder = self.dir.as_deref().unwrap_or(temporary.path());
        fs::create_dir_all(folder).at(format_args!("cannot make {}", folder.display()))?;
        let [cohort, truth, map] = [unpack(COHORT, folder)?, unpack(TRUTH, folder)?, unpack(MAP, folder)?];
        let result = folder.join("phased.vcf.gz");

        say("Europeans of the 1000 Genomes Project on part of chromosome 20, with their phase and some calls removed.");
        say(format_args!("\n$ haploom phase {} --map {} -o phased.vcf.gz", COHORT.0, MAP.0));
        let options = JobOptions { map: Some(map), threads: self.threads.clone(), ..JobOptions::default() };
        options.run(JobKind::Phase, &cohort, &result)?;

        say(format_args!("\n$ haploom evaluate phased.vcf.gz --truth {} --input {}", TRUTH.0, COHORT.0));
        let score = self.threads.run(|| {
            let mut sources = Sources::default();
            score(&*sources.dataset(&result)?, &*sources.dataset(&truth)?, Some(&*sources.dataset(&cohort)?), None)
        })?;
        print(evaluate::table(&score))
    }
}

fn unpack((name, bytes): (&str, &[u8]), folder: &Path) -> Result<PathBuf> {
    let path = folder.join(name);
    WholeFile::create(&path)?.put(bytes)?;
    Ok(path)
}

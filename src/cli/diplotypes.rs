//! `haploom diplotypes`, which ranks each sample's haplotype pairs over one gene against a panel.

use std::io::Write;
use std::path::PathBuf;

use rayon::prelude::*;

use super::console::warn;
use super::gene_table::GeneTableFlags;
use crate::analyses::GeneDiplotypes;
use crate::error::Result;
use crate::formats::write_row;
use crate::genome::{Dataset, Interrupt, Region, Site};
use crate::inputs::{InputRole, JobRegion, NamedInputs, Opener, RegionReach};

/// So many samples are ranked in parallel and then written, which bounds the pairs that are in memory.
const BATCH_SAMPLES: usize = 256;

#[derive(clap::Args)]
pub struct DiplotypesCommand {
    /// Genotypes, as VCF or BCF
    input: PathBuf,

    /// Phased reference haplotypes
    #[arg(long, value_name = "P")]
    panel: PathBuf,

    /// The gene, if the input holds more
    #[arg(long, value_name = "R")]
    region: Option<Region>,

    /// The haplotype pairs kept at each site [default: 20]
    #[arg(long, value_name = "N")]
    beam: Option<usize>,

    /// The pairs shown for each sample
    #[arg(long, value_name = "N", default_value_t = 5)]
    top: usize,

    #[command(flatten)]
    table: GeneTableFlags,
}

impl DiplotypesCommand {
    pub fn run(self) -> Result<()> {
        self.table.write_table(&[Some(&self.input), Some(&self.panel)], |opener, out| self.write_rows(opener, out))
    }

    fn write_rows(&self, opener: &mut Opener, out: &mut dyn Write) -> Result<()> {
        let names = NamedInputs::new([(InputRole::Cohort, Some(&self.input)), (InputRole::Panel, Some(&self.panel))]);
        let region = self.region.clone().map(|region| JobRegion { region, reach: RegionReach::default() });
        let request = |role, study: Option<&dyn Dataset>| match &region {
            Some(region) => region.request(role, &names, study),
            None => Ok(None),
        };
        let study = opener.dataset_for(&self.input, request(InputRole::Cohort, None)?.as_ref())?;
        let panel = opener.dataset_for(&self.panel, request(InputRole::Panel, Some(&*study))?.as_ref())?;
        let gene =
            GeneDiplotypes::new(study.clone(), panel, self.region.clone(), self.beam, &Interrupt::default(), |_| {
                Ok(())
            })?;
        opener.notes.repairs.extend_from_slice(&gene.repairs);
        warn(&gene.warnings);

        write_row(out, ["sample", "rank", "probability", "chrom", "haplotype1", "haplotype2"])?;
        for (batch, names) in study.header().samples.chunks(BATCH_SAMPLES).enumerate() {
            let first_sample = batch * BATCH_SAMPLES;
            let samples = first_sample..first_sample + names.len();
            let rankings = samples.into_par_iter().map(|sample| gene.ranked_for(sample)).collect::<Result<Vec<_>>>()?;
            for (name, ranking) in names.iter().zip(rankings) {
                for (rank, diplotype) in (1_usize..).zip(ranking).take(self.top) {
                    let probability = format!("{:.6}", diplotype.probability);
                    let [first, second] = diplotype.haplotypes.map(|alleles| spell_haplotype(&gene.sites, &alleles));
                    write_row(out, [name, &rank.to_string(), &probability, &gene.chromosome, &first, &second])?;
                }
            }
        }
        Ok(())
    }
}

/// Lists a haplotype's ALT alleles, as in `100A>G,250C>T`. A haplotype that has only REF alleles is a dot.
fn spell_haplotype(sites: &[Site], alleles: &[u16]) -> String {
    let mut changes = Vec::new();
    for (site, allele) in sites.iter().zip(alleles) {
        let Some(alt_index) = allele.checked_sub(1) else { continue };
        if let Some(alt) = site.alts().nth(alt_index.into()) {
            changes.push(format!("{}{}>{alt}", site.pos, site.reference()));
        }
    }
    if changes.is_empty() { ".".to_owned() } else { changes.join(",") }
}

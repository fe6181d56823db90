//! `haploom compound-hets`, which lists each sample's pairs of rare heterozygotes in genes, as cis or trans.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use super::console::say;
use super::gene_table::GeneTableFlags;
use crate::analyses::{CompoundSearch, DEFAULT_MAX_FREQUENCY};
use crate::error::{Error, Result};
use crate::formats::{RegionRequest, SexEvidence, Widening, write_row};
use crate::genome::{Dataset, Gene, Interrupt, Region, Span};
use crate::inputs::Opener;
use crate::qc::{CompoundHet, Relation};

const COLUMN_TITLES: &str = "gene sample chrom pos1 id1 ref1 allele1 af1 pos2 id2 ref2 allele2 af2 phase probability";

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("place").required(true))]
pub struct CompoundHetsCommand {
    /// A cohort, best one phased with --fields PP
    input: PathBuf,

    /// One gene: chr7:117,480,025-117,668,665
    #[arg(long, value_name = "R", group = "place")]
    region: Option<Region>,

    /// A BED file. Rows with the same name are one gene's exons
    #[arg(long, value_name = "F", group = "place")]
    genes: Option<PathBuf>,

    /// The highest frequency in the cohort at which an allele is rare
    #[arg(long, value_name = "AF", default_value_t = DEFAULT_MAX_FREQUENCY)]
    max_af: f64,

    /// A genetic map, for a cohort that has no PP and is phased here
    #[arg(long, value_name = "M")]
    map: Option<PathBuf>,

    #[command(flatten)]
    table: GeneTableFlags,
}

impl CompoundHetsCommand {
    pub fn run(self) -> Result<()> {
        let inputs = [Some(&self.input), self.genes.as_ref(), self.map.as_ref()];
        self.table.write_table(&inputs, |opener, out| self.write_rows(opener, out))
    }

    fn write_rows(&self, opener: &mut Opener, out: &mut dyn Write) -> Result<()> {
        let genes = match &self.genes {
            Some(path) => opener.genes(path)?.genes,
            None => Vec::from_iter(self.region.clone().map(Gene::from)),
        };
        let map = self.map.as_deref().map(|path| opener.map(path)).transpose()?;
        // A gene may be phased with markers from anywhere on its chromosome.
        let request = self.region.as_ref().filter(|_| self.genes.is_none()).map(|region| RegionRequest {
            chromosome: region.chromosome.clone(),
            span: Span::WHOLE,
            sex_evidence: SexEvidence::Calls,
            widening: Widening::Never,
        });
        let cohort = opener.dataset_for(&self.input, request.as_ref())?;
        let genes = genes_on_chromosomes_of(&*cohort, &genes)?;
        let search = CompoundSearch {
            cohort: &cohort,
            map: map.map(Arc::new),
            max_frequency: self.max_af,
            max_phased_genotypes: usize::MAX,
            interrupt: Interrupt::default(),
            reserve_memory: &|_| Ok(()),
        };
        search.check_max_frequency()?;
        if search.must_phase() {
            say(format_args!(
                "warning: {} has no PP, so each gene is phased here. Phasing once with --fields PP is quicker",
                cohort.name()
            ));
        }
        write_row(out, COLUMN_TITLES.split(' '))?;
        for gene in genes {
            let rare_hets = search.run(gene)?;
            for pair in rare_hets.pairs() {
                write_row(out, cells(gene, &pair))?;
            }
        }
        Ok(())
    }
}

/// The genes whose chromosomes the cohort has. Leaving some out draws a warning, and leaving all out is an error.
fn genes_on_chromosomes_of<'a>(cohort: &dyn Dataset, genes: &'a [Gene]) -> Result<Vec<&'a Gene>> {
    let (present, absent): (Vec<_>, Vec<_>) =
        genes.iter().partition(|gene| gene.region.locate(cohort.chromosomes()).is_some());
    if let Some(gene) = absent.first() {
        let cause = format!("{}: it has no records on chromosome {}", cohort.name(), gene.region.chromosome);
        if present.is_empty() {
            return Err(Error::input(cause));
        }
        say(format_args!("warning: {cause}; {} of the {} genes are left out", absent.len(), genes.len()));
    }
    Ok(present)
}

/// The row of one pair, in the order of [`COLUMN_TITLES`].
fn cells(gene: &Gene, pair: &CompoundHet) -> Vec<String> {
    let mut cells = vec![gene.name.clone(), pair.sample.to_owned(), pair.variants[0].chrom.clone()];
    for variant in pair.variants {
        cells.extend([
            variant.pos.to_string(),
            variant.id.clone(),
            variant.reference.clone(),
            variant.allele.clone(),
            format!("{:.6}", variant.frequency),
        ]);
    }
    let phase = match pair.phase {
        Relation::Cis => "cis",
        Relation::Trans => "trans",
        Relation::Unknown => "unknown",
    };
    cells.push(phase.to_owned());
    cells.push(pair.probability.map_or(".".to_owned(), |probability| probability.to_string()));
    cells
}

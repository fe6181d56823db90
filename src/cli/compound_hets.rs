//! `haploom compound-hets`, which lists each sample's pairs of rare heterozygotes in genes, as cis or trans.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use bitvec::vec::BitVec;
use hashbrown::HashMap;
use serde::Serialize;

use super::console::warn;
use super::gene_table::GeneTableFlags;
use crate::analyses::{AskedVariants, CompoundHet, CompoundSearch, DEFAULT_MAX_FREQUENCY};
use crate::error::{At, Error, Kind, Result, commas, some_names};
use crate::formats::{RegionRequest, SexEvidence, Widening, write_row};
use crate::genome::{Dataset, Gene, GeneSet, Interrupt, Region, Span};
use crate::inputs::{InputRole, JobRegion, NamedInputs, Notes, Opener, RegionReach};

const COLUMN_TITLES: &str = "gene sample chrom pos1 id1 ref1 allele1 af1 pos2 id2 ref2 allele2 af2 phase probability \
    conclusion evidence origin1 origin2 de_novo1 de_novo2";

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("place").required(true).multiple(true))]
pub struct CompoundHetsCommand {
    /// One patient, a family or a cohort. Unless it has PP, each gene is phased here
    input: PathBuf,

    /// One gene: chr7:117,480,025-117,668,665
    #[arg(long, value_name = "R", group = "place", conflicts_with_all = ["genes", "gene"])]
    region: Option<Region>,

    /// A GFF3, GTF or BED file. In a BED file, rows with the same name are one gene's exons
    #[arg(long, value_name = "F", group = "place")]
    genes: Option<PathBuf>,

    /// Only these genes of --genes, or of the store's only genes, separated by commas
    #[arg(long, value_name = "NAMES", group = "place", value_delimiter = ',')]
    gene: Vec<String>,

    /// Only these variants, however common: IDs, CHROM:POS or CHROM:POS:REF:ALT, separated by commas
    #[arg(long, value_name = "V1,V2", group = "place")]
    variants: Option<String>,

    /// Only these samples' pairs, separated by commas. The other samples still help to phase them
    #[arg(long, value_name = "A,B")]
    samples: Option<String>,

    /// A reference panel, to take the allele frequencies from and to phase with
    #[arg(long, value_name = "P")]
    panel: Option<PathBuf>,

    /// An INFO field to take the allele frequencies from, such as gnomAD_AF
    #[arg(long, value_name = "KEY", conflicts_with = "panel")]
    af_field: Option<String>,

    /// The highest frequency at which an allele is rare
    #[arg(long, value_name = "AF", default_value_t = DEFAULT_MAX_FREQUENCY)]
    max_af: f64,

    /// The samples' parents, whose calls then settle the phase and show new mutations
    #[arg(long, value_name = "F")]
    pedigree: Option<PathBuf>,

    /// A genetic map, for a gene that is phased here
    #[arg(long, value_name = "M")]
    map: Option<PathBuf>,

    /// Take each site of the panel that the input lacks as 0/0, for a genome that lists only its variants
    #[arg(long, requires = "panel")]
    absent_is_ref: bool,

    #[command(flatten)]
    table: GeneTableFlags,
}

impl CompoundHetsCommand {
    pub fn run(self) -> Result<()> {
        let inputs =
            [Some(&self.input), self.genes.as_ref(), self.panel.as_ref(), self.pedigree.as_ref(), self.map.as_ref()];
        self.table.write_table(&inputs, |opener, out| self.write_rows(opener, out))
    }

    fn write_rows(&self, opener: &mut Opener, out: &mut dyn Write) -> Result<()> {
        let variants = self.variants.as_deref().map(AskedVariants::parse).transpose()?;
        let gene_set = self.open_genes(opener)?;
        let map = self.map.as_deref().map(|path| opener.map(path)).transpose()?;
        let pedigree = self.pedigree.as_deref().map(|path| opener.pedigree(path)).transpose()?;
        let chromosome = match &self.region {
            Some(region) => Some(region.chromosome.as_str()),
            None => variants.as_ref().filter(|_| gene_set.is_none()).and_then(AskedVariants::chromosome),
        };
        // A gene may be phased with markers from anywhere on its chromosome.
        let request = chromosome.map(|chromosome| RegionRequest {
            chromosome: chromosome.to_owned(),
            span: Span::WHOLE,
            sex_evidence: SexEvidence::Calls,
            widening: Widening::Never,
        });
        let cohort = opener.dataset_for(&self.input, request.as_ref())?;
        let samples = chosen_samples(&*cohort, self.samples.as_deref())?;
        let mut genes = self.chosen_genes(&*cohort, gene_set)?;
        if let Some(variants) = &variants {
            genes = variants.genes(&*cohort, genes)?;
        }
        let search = CompoundSearch {
            cohort: &cohort,
            panel: self.open_panel(opener, &*cohort, &genes)?,
            pedigree: pedigree.map(Arc::new),
            map: map.map(Arc::new),
            absent_is_ref: self.absent_is_ref,
            frequency_field: self.af_field.as_deref(),
            max_frequency: self.max_af,
            samples,
            variants: variants.as_ref(),
            max_phased_genotypes: usize::MAX,
            interrupt: Interrupt::default(),
            reserve_memory: &|_| Ok(()),
        };
        search.check()?;
        if search.must_phase() && self.panel.is_none() && self.pedigree.is_none() {
            let name = cohort.name();
            warn(&[format!("{name} has no PP, so each gene is phased here. Phasing once with --fields PP is quicker")]);
        }
        write_table(&search, &genes, &mut opener.notes, out)
    }

    fn open_genes(&self, opener: &mut Opener) -> Result<Option<GeneSet>> {
        match &self.genes {
            Some(path) => opener.genes(path).map(Some),
            None if self.gene.is_empty() => Ok(None),
            None => opener.only_genes().map(Some),
        }
    }

    /// Leaving out genes on chromosomes that the cohort lacks draws a warning, and leaving all out is an error.
    fn chosen_genes(&self, cohort: &dyn Dataset, gene_set: Option<GeneSet>) -> Result<Vec<Gene>> {
        let genes = match gene_set.map(|gene_set| gene_set.fitted_to(cohort)).transpose()? {
            Some(gene_set) if self.gene.is_empty() => gene_set.genes,
            Some(gene_set) => gene_set.find(&self.gene)?.into_iter().cloned().collect(),
            None => Vec::from_iter(self.region.clone().map(Gene::from)),
        };
        let (present, absent): (Vec<_>, Vec<_>) =
            genes.into_iter().partition(|gene| gene.region.locate(cohort.chromosomes()).is_some());
        if let Some(gene) = absent.first() {
            let cause = format!("{}: it has no records on chromosome {}", cohort.name(), gene.region.chromosome);
            if present.is_empty() {
                return Err(Error::input(cause));
            }
            warn(&[format!("{cause}; {} of the {} genes are left out", absent.len(), absent.len() + present.len())]);
        }
        Ok(present)
    }

    /// If the genes share a chromosome, only their part of an indexed panel is read.
    fn open_panel(
        &self,
        opener: &mut Opener,
        cohort: &dyn Dataset,
        genes: &[Gene],
    ) -> Result<Option<Arc<dyn Dataset>>> {
        let Some(path) = &self.panel else { return Ok(None) };
        let places: Vec<_> = genes.iter().filter_map(|gene| gene.region.locate(cohort.chromosomes())).collect();
        let mut request = None;
        if let Some(one) = places.first().filter(|one| places.iter().all(|place| place.chromosome == one.chromosome)) {
            let first = places.iter().map(|place| place.span.first).fold(one.span.first, Ord::min);
            let last = places.iter().map(|place| place.span.last).fold(one.span.last, Ord::max);
            let Span { first, last } = CompoundSearch::needed_span(Span { first, last });
            let region = Region { chromosome: cohort.chromosomes()[one.chromosome].name.clone(), first, last };
            let reach = RegionReach { absent_is_ref: self.absent_is_ref, ..RegionReach::default() };
            request = JobRegion { region, reach }.request(InputRole::Panel, &NamedInputs::default(), Some(cohort))?;
        }
        opener.dataset_for(path, request.as_ref()).map(Some)
    }
}

/// A bit for each of the cohort's samples. A list that is itself a sample's name is not split at its commas.
fn chosen_samples(cohort: &dyn Dataset, list: Option<&str>) -> Result<BitVec> {
    let Some(list) = list else { return Ok(BitVec::repeat(true, cohort.samples())) };
    let names = &cohort.header().samples;
    let columns: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
    let asked: Vec<&str> = if columns.contains_key(list) { vec![list] } else { list.split(',').collect() };
    let mut chosen = BitVec::repeat(false, names.len());
    for name in asked {
        let Some(&column) = columns.get(name) else {
            let cause = format!("it has no sample '{}'; it has {}", name.escape_debug(), some_names(names));
            return Err(Error::usage(cause).at(cohort.name()));
        };
        chosen.set(column, true);
    }
    Ok(chosen)
}

/// Among many genes of an exome, some share too few sites with any panel. Those are left out with a warning, unless no
/// gene fares better.
fn write_table(search: &CompoundSearch, genes: &[Gene], notes: &mut Notes, out: &mut dyn Write) -> Result<()> {
    write_row(out, COLUMN_TITLES.split(' '))?;
    let mut warnings = Vec::new();
    let mut unmatched = Vec::new();
    let mut first_refusal = None;
    let mut has_matched = false;
    for gene in genes {
        let pairs = match search.run(gene) {
            Err(error) if error.kind == Kind::Input && search.panel.is_some() => {
                unmatched.push(gene.name.as_str());
                first_refusal.get_or_insert(error);
                continue;
            }
            pairs => pairs?,
        };
        has_matched |= pairs.was_searched();
        for pair in pairs.iter() {
            write_row(out, cells(gene, &pair))?;
        }
        // Each gene would say much the same, so the first speaks for all.
        let Notes { repairs, findings, .. } = pairs.notes;
        if genes.len() == 1 {
            notes.repairs.extend(repairs);
        }
        let told: Vec<_> = notes.findings.iter().map(|finding| finding.code).collect();
        notes.findings.extend(findings.into_iter().filter(|finding| !told.contains(&finding.code)));
        for warning in pairs.warnings {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
    }
    if let Some(refusal) = first_refusal {
        if !has_matched {
            return Err(refusal);
        }
        let count = commas(unmatched.len());
        warnings
            .push(format!("{count} of the genes are left out: {}. For the first, {refusal}", some_names(&unmatched)));
    }
    // A command whose reader has left ends here, without a word.
    out.flush().at("cannot write the table")?;
    warn(&warnings);
    Ok(())
}

/// A value as the server's JSON has it, with `.` for null.
fn cell(value: impl Serialize) -> String {
    match serde_json::to_value(value) {
        Ok(serde_json::Value::String(text)) => text,
        _ => ".".to_owned(),
    }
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
    cells.push(cell(pair.phase));
    cells.push(cell(pair.probability.map(|probability| probability.to_string())));
    cells.push(cell(pair.conclusion));
    cells.push(cell(pair.evidence));
    cells.extend(pair.origins.map(cell));
    cells.extend(pair.de_novo.map(|de_novo| cell(de_novo.map(|is_new| if is_new { "yes" } else { "no" }))));
    cells
}

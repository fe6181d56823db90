//! `haploom export`, which writes a stored dataset, or the part of it that a query chooses.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::warn;
use super::flags::{StoreFlag, ThreadsFlag};
use super::guards::{interrupt_on_signal, refuse_overwriting};
use crate::error::{At, Error, Result};
use crate::formats::{
    Input, Output, OutputFormat, StandardOutput, WholeFile, print_bed, print_map, read_ids, read_regions, read_samples,
};
use crate::genome::{Dataset, Detail, Interrupt, Region};
use crate::inputs::Opener;
use crate::store::{DatasetEntry, DatasetKind, DatasetQuery, NamedGenes, Store, TextList};

#[derive(Args)]
pub struct ExportCommand {
    /// The dataset, by its name in the store
    name: String,

    #[arg(long, short, value_name = "OUT", help = export_help())]
    output: PathBuf,

    #[command(flatten)]
    query: QueryFlags,

    #[command(flatten)]
    db: StoreFlag,

    #[command(flatten)]
    threads: ThreadsFlag,
}

#[derive(Args, Default, PartialEq)]
struct QueryFlags {
    /// One chromosome or region only: 20, or chr20:1,000,000-2,000,000. 20:61098 runs to the chromosome's end
    #[arg(long, value_name = "R")]
    region: Option<Region>,

    /// These regions only: 20:61098,20:70000-80000. Here 20:61098 is that position alone
    #[arg(long, value_name = "R1,R2")]
    regions: Option<String>,

    /// Likewise, from a file of chromosome, position and perhaps end, counted from 1; or from a .bed
    #[arg(long, value_name = "F", conflicts_with = "regions")]
    regions_file: Option<PathBuf>,

    /// The records with these IDs only
    #[arg(long, value_name = "ID1,ID2")]
    ids: Option<String>,

    /// Likewise, from a file with an ID on each line
    #[arg(long, value_name = "F", conflicts_with = "ids")]
    ids_file: Option<PathBuf>,

    /// These genes only, by name or accession
    #[arg(long, value_name = "G1,G2")]
    gene: Option<String>,

    /// Where the genes lie: a name in the store, or a GFF3, GTF or BED [default: the store's only genes]
    #[arg(long, value_name = "NAME", requires = "gene")]
    genes: Option<PathBuf>,

    /// The records with at least this R2 only
    #[arg(long, value_name = "R2")]
    min_r2: Option<f64>,

    /// These samples only, in this order
    #[arg(long, value_name = "A,B")]
    samples: Option<String>,

    /// Likewise, from a file with a name on each line
    #[arg(long, value_name = "F", conflicts_with = "samples")]
    samples_file: Option<PathBuf>,

    /// Columns for a .tsv, of DS, HDS, GP, PP and R2. A job's output gives HDS and GP in VCF too
    #[arg(long, value_name = "DS,PP")]
    fields: Option<String>,
}

fn export_help() -> String {
    let endings = OutputFormat::command_line_endings();
    format!("The file to write: .tsv, {endings}, or any name for a map or genes; '-' is standard output")
}

impl ExportCommand {
    pub fn run(self) -> Result<()> {
        let store = self.db.open()?;
        let entry = store.entry(&self.name, &[])?;
        if self.output.canonicalize().is_ok_and(|output| output == store.path()) {
            return Err(Error::usage("the output would overwrite the store. Choose another name"));
        }
        if !DatasetKind::WITH_RECORDS.contains(&entry.label.kind) {
            return self.write_whole(&store, &entry);
        }
        let QueryFlags { regions_file, ids_file, genes, .. } = &self.query;
        refuse_overwriting(&self.output, [regions_file, ids_file, genes].into_iter().flatten())?;
        let interrupt = Interrupt::default();
        interrupt_on_signal(&interrupt)?;
        let mut dataset = store.open_dataset(entry)?;
        dataset.stop_on(&interrupt);
        let query = self.query.read(&store, &dataset)?;
        self.threads.run(|| {
            let view = dataset.query(query)?;
            warn(&view.warnings());
            let is_table = self.output.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("tsv"));
            let output = if is_table {
                Output::create_as(&self.output, OutputFormat::TSV)
            } else {
                Output::create(&self.output)
            };
            let mut output = output?.showing(view.fields());
            view.write_to(&mut output, if is_table { Detail::Calls } else { Detail::Everything })?;
            output.commit()
        })
    }

    /// Exports a dataset that has no records, such as a map, and so has no regions or samples to choose from.
    fn write_whole(&self, store: &Store, entry: &DatasetEntry) -> Result<()> {
        if DatasetKind::FILES.contains(&entry.label.kind) {
            return Err(Error::usage(format!("{} can be used by jobs, but not exported", entry.label)));
        }
        if self.query != QueryFlags::default() {
            return Err(Error::usage(format!("{} is exported whole, without --region or --samples", entry.label)));
        }
        let write = |out: &mut dyn Write| match entry.label.kind {
            DatasetKind::Map => out.write_all(print_map(&store.read_map(entry)?).as_bytes()),
            DatasetKind::Genes => out.write_all(print_bed(&store.read_genes(entry)?.genes).as_bytes()),
            _ => std::io::copy(&mut store.open_file_dataset(entry), out).map(drop),
        };
        if self.output == Path::new("-") {
            return write(&mut StandardOutput).at("cannot write to standard output");
        }
        let mut file = WholeFile::create(&self.output)?;
        write(&mut file).at(format_args!("cannot write {}", self.output.display()))?;
        file.commit()
    }
}

impl QueryFlags {
    /// Reads the files that the flags name.
    fn read(&self, store: &Store, dataset: &dyn Dataset) -> Result<DatasetQuery> {
        let list = |flag: &Option<String>| flag.clone().map(TextList::Joined);
        let regions = match &self.regions_file {
            Some(path) => Some(read_regions(Input::open(path)?)?),
            None => list(&self.regions).map(TextList::into_regions).transpose()?,
        };
        let ids = match &self.ids_file {
            Some(path) => Some(read_ids(Input::open(path)?)?),
            None => list(&self.ids).map(TextList::into_items),
        };
        let samples = match &self.samples_file {
            Some(path) => {
                let listed = read_samples(Input::open(path)?, &dataset.header().samples)?;
                warn(&listed.warnings);
                Some(TextList::Apart(listed.names))
            }
            None => list(&self.samples),
        };
        Ok(DatasetQuery {
            region: self.region.clone(),
            regions,
            genes: list(&self.gene).map(|names| self.read_genes(store, names)).transpose()?,
            ids,
            min_r2: self.min_r2,
            samples,
            fields: list(&self.fields).map_or(Ok(Vec::new()), TextList::into_fields)?,
        })
    }

    fn read_genes(&self, store: &Store, names: TextList) -> Result<NamedGenes> {
        let mut opener = Opener::for_command(Some(store.clone()));
        let annotation = match &self.genes {
            Some(name) => opener.genes(name)?,
            None => opener.only_genes()?,
        };
        warn(&opener.notes.warnings());
        Ok(NamedGenes { names: names.into_items(), annotation })
    }
}

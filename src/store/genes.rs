//! Stores the genes of an annotation as their names and spans, which is all that a query needs of it.
//!
//! The bytes are the name of the build, the chromosomes' accessions with their usual names, and then the genes.

use std::collections::BTreeMap;
use std::io::Read;

use hashbrown::HashSet;
use xxhash_rust::xxh3::xxh3_128;

use super::database::Store;
use super::entry::{DatasetEntry, DatasetKind, DatasetLabel, DatasetSummary};
use crate::error::{At, Error, Result, some_names};
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Gene, GeneSet, GenomeBuild, Region, Span};

impl Store {
    pub fn import_genes(&self, label: DatasetLabel, set: &GeneSet) -> Result<DatasetEntry> {
        let bytes = encode(set);
        let mut seen = HashSet::new();
        let chromosomes = set.genes.iter().map(|gene| &gene.region.chromosome).filter(|&name| seen.insert(name));
        let summary = DatasetSummary {
            variants: set.genes.len(),
            chromosomes: chromosomes.cloned().collect(),
            fingerprint: format!("{:032x}", xxh3_128(&bytes)),
            warnings: set.warnings.clone(),
            ..DatasetSummary::default()
        };
        self.import_file(label, bytes.as_slice(), summary)
    }

    pub fn read_genes(&self, entry: &DatasetEntry) -> Result<GeneSet> {
        let mut bytes = Vec::new();
        self.open_file_dataset(entry).read_to_end(&mut bytes)?;
        Ok(GeneSet { name: entry.label.name.clone(), ..decode(&bytes).at(&entry.label)? })
    }

    /// The store's only set of genes, for a request that names none.
    pub fn only_genes(&self) -> Result<DatasetEntry> {
        let mut entries = self.entries(Some(DatasetKind::Genes), "", u32::MAX)?;
        let names: Vec<&str> = entries.iter().map(|entry| entry.label.name.as_str()).collect();
        let cause = match names.len() {
            1 => return Ok(entries.remove(0)),
            0 => "the store has no genes. Add a GFF3, GTF or BED with 'haploom import genes' or POST /v1/genes"
                .to_owned(),
            _ => format!("the store has several sets of genes. Give one as 'genes': {}", some_names(&names)),
        };
        Err(Error::usage(cause))
    }
}

fn encode(set: &GeneSet) -> Vec<u8> {
    let mut out = Vec::new();
    out.bytes(set.build.map_or("", |build| build.name).as_bytes());
    out.size(set.chromosome_names.len());
    for (accession, usual_name) in &set.chromosome_names {
        out.bytes(accession.as_bytes());
        out.bytes(usual_name.as_bytes());
    }
    out.size(set.genes.len());
    for gene in &set.genes {
        for text in [&gene.name, &gene.id, &gene.region.chromosome] {
            out.bytes(text.as_bytes());
        }
        out.size(gene.synonyms.len());
        for synonym in &gene.synonyms {
            out.bytes(synonym.as_bytes());
        }
        out.size(gene.parts.len());
        for part in &gene.parts {
            out.number(part.first.into());
            out.number(part.last.into());
        }
    }
    out
}

fn decode(bytes: &[u8]) -> Result<GeneSet> {
    let mut decoder = Decoder(bytes);
    let build = GenomeBuild::named_in(decoder.text()?);
    let names = decoder.list(|decoder| Ok((decoder.text()?.to_owned(), decoder.text()?.to_owned())))?;
    let genes = decoder.list(decode_gene)?;
    Ok(GeneSet { genes, build, chromosome_names: BTreeMap::from_iter(names), ..GeneSet::default() })
}

fn decode_gene(decoder: &mut Decoder) -> Result<Gene> {
    let name = decoder.text()?.to_owned();
    let id = decoder.text()?.to_owned();
    let chromosome = decoder.text()?.to_owned();
    let synonyms = decoder.list(|decoder| decoder.text().map(str::to_owned))?;
    let parts = decoder.list(|decoder| Ok(Span::new(decoder.number_as()?, decoder.number_as()?)))?;
    let Span { first, last } = parts.iter().copied().reduce(Span::hull).ok_or_else(damaged)?;
    Ok(Gene { name, region: Region { chromosome, first, last }, parts, id, synonyms })
}

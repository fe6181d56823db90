//! Genes from GFF3 or GTF, which is read as a stream, since an annotation has gigabytes of text.
//!
//! | Publisher | A gene's row | Its name | Its accession |
//! | --- | --- | --- | --- |
//! | Ensembl, GFF3 | `gene`, `ncRNA_gene`, `pseudogene`, or any with `ID=gene:…` | `Name` | `gene_id` |
//! | Ensembl, GTF; GENCODE | `gene` | `gene_name` | `gene_id` |
//! | RefSeq | `gene`, `pseudogene` | `Name` or `gene` | `ID` or `gene_id` |
//! | UCSC | None: there are only transcripts, or only their exons | `gene_name` | `gene_id` |
//!
//! A gene is its row's whole span, introns included. One without a row is the spans of its transcripts. Those that do
//! not overlap stay apart, because UCSC gives one name to the copies of a gene, which may lie megabases apart.

use std::borrow::Cow;

use hashbrown::{HashMap, HashSet};

use super::feature::Feature;
use crate::error::{Error, Result};
use crate::formats::input::Input;
use crate::formats::limits::{GENE_NAME_BYTES, GENES};
use crate::formats::tables::{TableLines, is_blank_or_comment};
use crate::genome::{Gene, GeneSet, GenomeBuild, Region, Span};

/// The keys that give the accession and the name of a row's gene, whatever part of the gene the row is.
const GENE_ID_KEYS: &[&str] = &["gene_id", "geneID"];
const GENE_NAME_KEYS: &[&str] = &["gene_name", "gene_symbol", "gene"];

/// The comments that name the genome's build.
const BUILD_COMMENTS: [&str; 4] = ["genome-build", "genome-version", "description", "assembly"];

pub fn read_gff(input: Input) -> Result<GeneSet> {
    let mut lines = TableLines::new(input)?;
    let mut reader = GffReader::default();
    while lines.parse_next_unless(|_| false, |line| reader.read_line(line))?.is_some() && !reader.is_at_sequences {}
    let genes = reader.finish(lines.file_name);
    if genes.genes.is_empty() {
        let cause = "it has no rows of genes or transcripts, and no row has a gene_id. Give the whole annotation";
        return Err(Error::input(cause).at(genes.name));
    }
    Ok(genes)
}

/// What tells one gene from another. GENCODE gives the same accession to a gene on X and to its copy on Y.
#[derive(Clone, PartialEq, Eq, Hash)]
struct GeneKey {
    chromosome: String,
    /// The gene's accession, or else its name.
    label: String,
}

/// A gene whose rows are still being read.
struct GeneDraft {
    gene: Gene,
    has_gene_row: bool,
    /// The index among the gene's parts of each transcript, by its ID.
    transcripts: HashMap<String, usize>,
}

#[derive(Default)]
struct GffReader {
    /// All that is known but the genes themselves.
    set: GeneSet,
    drafts: Vec<GeneDraft>,
    draft_indexes: HashMap<GeneKey, usize>,
    /// These two count what is held in memory against its limits.
    part_count: usize,
    name_bytes: usize,
    has_rows: bool,
    /// GFF3 may end with the genome's sequences, as FASTA.
    is_at_sequences: bool,
}

impl GffReader {
    fn read_line(&mut self, line: &str) -> Result<()> {
        if line.starts_with("##FASTA") || line.starts_with('>') {
            self.is_at_sequences = true;
        } else if is_blank_or_comment(line) {
            self.set.build = self.set.build.or_else(|| build_in_comment(line));
        } else if self.has_rows || !is_title(line) {
            self.read_feature(&Feature::parse(line)?)?;
        }
        Ok(())
    }

    fn read_feature(&mut self, feature: &Feature) -> Result<()> {
        // UCSC's Table Browser puts the build before the track's name, as in `hg38_knownGene`.
        if !self.has_rows && feature.source.starts_with("hg") {
            self.set.build = self.set.build.or_else(|| GenomeBuild::named_in(feature.source));
        }
        self.has_rows = true;
        if let Some(usual_name) = usual_chromosome_name(feature) {
            self.name_bytes += feature.chromosome.len() + usual_name.len();
            self.part_count += 1;
            self.set.chromosome_names.insert(feature.chromosome.clone(), usual_name.into_owned());
        } else if let Some(labels) = GeneLabels::of(feature) {
            self.add_to_gene(feature, labels);
        }
        GENES.check(self.part_count)?;
        GENE_NAME_BYTES.check(self.name_bytes)
    }

    fn add_to_gene(&mut self, feature: &Feature, GeneLabels { name, id, is_gene_row }: GeneLabels) {
        let label = if id.is_empty() { &name } else { &id };
        let key = GeneKey { chromosome: feature.chromosome.clone(), label: label.to_string() };
        let index = *self.draft_indexes.entry(key).or_insert(self.drafts.len());
        if index == self.drafts.len() {
            self.name_bytes += feature.chromosome.len() + name.len() + id.len();
            let Span { first, last } = feature.span;
            let region = Region { chromosome: feature.chromosome.clone(), first, last };
            let gene = Gene { name: name.to_string(), id: id.into_owned(), parts: Vec::new(), ..region.into() };
            self.drafts.push(GeneDraft { gene, has_gene_row: false, transcripts: HashMap::new() });
        }
        let GeneDraft { gene, has_gene_row, transcripts } = &mut self.drafts[index];
        if is_gene_row {
            *has_gene_row = true;
            self.name_bytes += name.len();
            gene.name = name.into_owned();
            for synonym in feature.attribute_list("gene_synonym") {
                self.name_bytes += size_of::<String>() + synonym.len();
                gene.synonyms.push(synonym.into_owned());
            }
        } else if *has_gene_row {
            return;
        } else {
            let transcript = feature.attribute(&["transcript_id", "Parent", "ID"]).unwrap_or_default();
            if let Some(&part) = transcripts.get(&*transcript) {
                gene.parts[part] = gene.parts[part].hull(feature.span);
                return;
            }
            self.name_bytes += transcript.len();
            transcripts.insert(transcript.into_owned(), gene.parts.len());
        }
        gene.parts.push(feature.span);
        self.part_count += 1;
    }

    fn finish(self, name: String) -> GeneSet {
        // A transcript may call its gene by name, where the gene's row has an accession too. That is one gene.
        let key_by_name =
            |gene: &Gene| GeneKey { chromosome: gene.region.chromosome.clone(), label: gene.name.clone() };
        let with_rows = self.drafts.iter().filter(|draft| draft.has_gene_row);
        let names_with_rows: HashSet<GeneKey> = with_rows.map(|draft| key_by_name(&draft.gene)).collect();
        let mut genes = Vec::new();
        for GeneDraft { mut gene, has_gene_row, .. } in self.drafts {
            if has_gene_row || !names_with_rows.contains(&key_by_name(&gene)) {
                for part in Span::merged(std::mem::take(&mut gene.parts)) {
                    gene.add_part(part);
                }
                genes.push(gene);
            }
        }
        GeneSet { name, genes, ..self.set }
    }
}

/// What a row says of the gene that it belongs to.
struct GeneLabels<'a> {
    name: Cow<'a, str>,
    /// It is empty if the row gives only a name.
    id: Cow<'a, str>,
    is_gene_row: bool,
}

impl<'a> GeneLabels<'a> {
    /// Gives `None` for a row that names no gene, such as an enhancer, or an exon that only has a `Parent`.
    fn of(feature: &Feature<'a>) -> Option<Self> {
        let row_id = feature.attribute(&["ID"]);
        let is_gene_row = matches!(feature.kind, "gene" | "pseudogene")
            || feature.kind.ends_with("_gene")
            || row_id.as_ref().is_some_and(|id| id.starts_with("gene:"));
        let is_transcript = feature.kind.ends_with("transcript") || feature.kind.ends_with("RNA");
        let mut id = feature.attribute(GENE_ID_KEYS);
        let mut name = feature.attribute(GENE_NAME_KEYS);
        if is_gene_row || (is_transcript && feature.attribute(&["Parent"]).is_none() && id.is_none() && name.is_none())
        {
            name = name.or_else(|| feature.attribute(&["Name", "locus_tag"]));
            id = id.or_else(|| row_id.map(|id| id.strip_prefix("gene:").unwrap_or(&id).to_owned().into()));
        } else if id.is_none() && !is_transcript && feature.attribute(&["gene_name"]).is_none() {
            // RefSeq puts `gene` on much that only lies near one.
            return None;
        }
        let name = name.or_else(|| id.clone())?;
        Some(Self { name, id: id.unwrap_or_default(), is_gene_row })
    }
}

/// Whether a line above the first row is a title, a genome browser's setting or a row of headings.
fn is_title(line: &str) -> bool {
    let has_coordinates = line.split('\t').skip(3).any(|cell| cell.starts_with(|first: char| first.is_ascii_digit()));
    !has_coordinates && !Feature::is_row(line)
}

/// RefSeq's GFF3 starts each sequence with a row that says which chromosome it is. A scaffold or a patch has the
/// `chromosome` that it belongs to as well, but other coordinates.
fn usual_chromosome_name<'a>(feature: &Feature<'a>) -> Option<Cow<'a, str>> {
    if feature.kind != "region" {
        return None;
    }
    match &*feature.attribute(&["genome"])? {
        "chromosome" => feature.attribute(&["chromosome"]),
        "mitochondrion" => Some("MT".into()),
        _ => None,
    }
}

fn build_in_comment(line: &str) -> Option<&'static GenomeBuild> {
    let comment = line.trim_start_matches(['"', '#', '!']);
    // GENCODE's annotation for GRCh37 is described as that of "GRCh38, mapped to GRCh37".
    let last_clause = comment.rsplit("mapped to").next()?;
    BUILD_COMMENTS.iter().any(|key| comment.starts_with(key)).then(|| GenomeBuild::named_in(last_clause))?
}

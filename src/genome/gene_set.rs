//! The genes of one annotation, and how the names that people use find them.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};

use super::{Dataset, Gene, GenomeBuild, HeaderSection};
use crate::error::{Error, Result, some_names};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GeneSet {
    /// What messages call the set: a path, or a name in the store.
    pub name: String,
    /// A name that the annotation has in several places, such as on both X and Y, has a gene for each.
    pub genes: Vec<Gene>,
    /// The human build that the annotation says it is of.
    pub build: Option<&'static GenomeBuild>,
    /// The usual name of each chromosome that the annotation calls by its accession, as RefSeq does.
    pub chromosome_names: BTreeMap<String, String>,
    /// What was left out in reading its file. Those of a stored set are in its summary instead.
    pub warnings: Vec<String>,
}

/// How well a name fits a gene, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum NameFit {
    Name,
    Id,
    OtherCase,
    WithoutVersion,
}

impl GeneSet {
    /// Spells the chromosomes as the dataset does. It fails if the two are known to be of different builds, since every
    /// gene would then be looked for in the wrong place.
    pub fn fitted_to(mut self, dataset: &dyn Dataset) -> Result<Self> {
        if let Some(of_genes) = self.build
            && let Some(of_dataset) = dataset.likely_build().filter(|&build| build != of_genes)
        {
            return Err(Error::input(format!(
                "the genes '{}' are of {}, and '{}' is of {}. Use the annotation for {3}",
                self.name,
                of_genes.name,
                dataset.name(),
                of_dataset.name
            )));
        }
        let contigs: HashSet<&str> = dataset.header().section(HeaderSection::Contig).map(|line| line.id).collect();
        for Gene { region, .. } in &mut self.genes {
            if let Some(usual_name) = self.chromosome_names.get(&region.chromosome)
                && !contigs.contains(region.chromosome.as_str())
            {
                region.chromosome.clone_from(usual_name);
            }
        }
        Ok(self)
    }

    /// The genes of these names, in the order asked for and each once. A name may also be an accession, with or without
    /// its version, and may be in another case. One that is unknown or could mean two genes is an error.
    pub fn find(&self, names: &[impl AsRef<str>]) -> Result<Vec<&Gene>> {
        let mut candidates: HashMap<String, Vec<usize>> = HashMap::new();
        candidates.extend(names.iter().map(|name| (search_key(name.as_ref()), Vec::new())));
        for (index, gene) in self.genes.iter().enumerate() {
            for label in [&gene.name, &gene.id].into_iter().filter(|label| !label.is_empty()) {
                if let Some(indexes) = candidates.get_mut(&search_key(label)) {
                    indexes.push(index);
                }
            }
        }
        let mut seen_names = HashSet::new();
        let mut seen_genes = HashSet::new();
        let mut found = Vec::new();
        for name in names.iter().map(AsRef::as_ref).filter(|&name| seen_names.insert(name)) {
            let best = self.best_fits(name, &candidates[&search_key(name)])?;
            found.extend(best.into_iter().filter(|&index| seen_genes.insert(index)).map(|index| &self.genes[index]));
        }
        Ok(found)
    }

    fn best_fits(&self, name: &str, candidates: &[usize]) -> Result<Vec<usize>> {
        let fit_of = |&index: &usize| name_fit(name, &self.genes[index]);
        let best_fit = candidates.iter().filter_map(fit_of).min().ok_or_else(|| self.unknown(name))?;
        let best: Vec<usize> = candidates.iter().copied().filter(|index| fit_of(index) == Some(best_fit)).collect();
        let distinct_names = BTreeSet::from_iter(best.iter().map(|&index| self.genes[index].name.as_str()));
        if distinct_names.len() > 1 {
            let listed = some_names(&Vec::from_iter(distinct_names));
            return Err(Error::usage(format!("gene '{}' could be any of {listed}. Name one", name.escape_debug())));
        }
        Ok(best)
    }

    /// A synonym is only suggested, since many stand for more than one gene.
    fn unknown(&self, name: &str) -> Error {
        let has_synonym = |gene: &&Gene| gene.synonyms.iter().any(|synonym| synonym.eq_ignore_ascii_case(name));
        let usual_names = BTreeSet::from_iter(self.genes.iter().filter(has_synonym).map(|gene| gene.name.as_str()));
        let hint = if usual_names.is_empty() {
            let examples: Vec<&str> = self.genes.iter().take(3).map(|gene| gene.name.as_str()).collect();
            format!("They have names such as {}", examples.join(", "))
        } else {
            format!("It is another name for {}", some_names(&Vec::from_iter(usual_names)))
        };
        Error::usage(format!("the genes '{}' have none named '{}'. {hint}", self.name, name.escape_debug()))
    }
}

fn name_fit(name: &str, gene: &Gene) -> Option<NameFit> {
    let labels = || [&gene.name, &gene.id].into_iter().filter(|label| !label.is_empty());
    if gene.name == name {
        Some(NameFit::Name)
    } else if gene.id == name && !name.is_empty() {
        Some(NameFit::Id)
    } else if labels().any(|label| label.eq_ignore_ascii_case(name)) {
        Some(NameFit::OtherCase)
    } else if labels().any(|label| without_version(label).eq_ignore_ascii_case(name)) {
        Some(NameFit::WithoutVersion)
    } else {
        None
    }
}

/// A name and the labels that it can fit all have the same key.
fn search_key(label: &str) -> String {
    label.split('.').next().unwrap_or_default().to_ascii_uppercase()
}

/// Gives the `ENSG00000182378` of `ENSG00000182378.15`, and of GENCODE's `….15_PAR_Y` and `….15_8` too.
fn without_version(label: &str) -> &str {
    match label.rsplit_once('.') {
        Some((stem, version)) if version.starts_with(|first: char| first.is_ascii_digit()) => stem,
        _ => label,
    }
}

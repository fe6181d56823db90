//! A dataset's sample names and `##` lines.

use std::fmt;

use super::{Position, find_chromosome};

#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Header {
    /// The whole lines, `##fileformat` first. Once a dataset is read, they declare every contig and key that it uses.
    pub lines: Vec<String>,
    pub samples: Vec<String>,
}

/// The kinds of structured line that records refer to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum HeaderSection {
    Contig,
    Filter,
    Info,
    Format,
}

impl fmt::Display for HeaderSection {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Contig => "contig",
            Self::Filter => "FILTER",
            Self::Info => "INFO",
            Self::Format => "FORMAT",
        })
    }
}

/// A structured line such as `##INFO=<ID=DP,Number=1,…>` (VCF 4.3, section 1.4).
#[derive(Clone, Debug)]
pub struct Declaration<'a> {
    pub section: HeaderSection,
    pub id: &'a str,
    /// Each key with its value, which keeps its quotes. `ID` is among them.
    pub attributes: Vec<(&'a str, &'a str)>,
}

impl<'a> Declaration<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let (name, body) = line.strip_prefix("##")?.split_once("=<")?;
        let section = match name {
            "contig" => HeaderSection::Contig,
            "FILTER" => HeaderSection::Filter,
            "INFO" => HeaderSection::Info,
            "FORMAT" => HeaderSection::Format,
            _ => return None,
        };
        let body = body.trim_end().strip_suffix('>')?;
        let mut in_quotes = false;
        let mut escaped = false;
        let is_separator = |character: char| {
            if character == '"' && !escaped {
                in_quotes = !in_quotes;
            }
            escaped = character == '\\' && !escaped;
            character == ',' && !in_quotes
        };
        let pairs = body.split(is_separator).filter_map(|pair| pair.split_once('='));
        let attributes: Vec<_> = pairs.map(|(key, value)| (key.trim(), value.trim())).collect();
        if in_quotes {
            return None;
        }
        let &(_, id) = attributes.iter().find(|(key, _)| *key == "ID")?;
        Some(Self { section, id, attributes })
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.attributes.iter().find(|(name, _)| *name == key).map(|(_, value)| *value)
    }
}

impl fmt::Display for Declaration<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let attributes: Vec<String> = self.attributes.iter().map(|(key, value)| format!("{key}={value}")).collect();
        write!(f, "##{}=<{}>", self.section, attributes.join(","))
    }
}

impl Header {
    /// The line of a dataset whose format names only the alleles that were seen, and not the genome's.
    pub const OBSERVED_ALLELES: &str = "##alleles=as observed; REF may not be the genome's";

    /// The start of the line that counts the samples to whom a `.fam` or `.ped` gave a parent in the same file.
    pub const SAMPLES_WITH_PARENTS: &str = "##samplesWithParents=";

    pub fn samples_with_parents(&self) -> Option<usize> {
        self.lines.iter().find_map(|line| line.strip_prefix(Self::SAMPLES_WITH_PARENTS)?.parse().ok())
    }

    pub fn declarations(&self) -> impl Iterator<Item = Declaration<'_>> {
        self.lines.iter().filter_map(|line| Declaration::parse(line))
    }

    /// The declarations of one section. Other lines are not parsed, since a draft assembly has very many contigs.
    pub fn section(&self, section: HeaderSection) -> impl Iterator<Item = Declaration<'_>> {
        let prefix = format!("##{section}=");
        self.lines.iter().filter(move |line| line.starts_with(&prefix)).filter_map(|line| Declaration::parse(line))
    }

    pub fn declares(&self, section: HeaderSection, id: &str) -> bool {
        self.section(section).any(|line| line.id == id)
    }

    /// Whether the header declares a contig of this name, in any spelling.
    pub fn has_contig(&self, name: &str) -> bool {
        let contigs: Vec<&str> = self.section(HeaderSection::Contig).map(|line| line.id).collect();
        find_chromosome(contigs.into_iter(), name).is_some()
    }

    /// The length that the header gives a contig of this very spelling.
    pub fn contig_length(&self, name: &str) -> Option<Position> {
        self.section(HeaderSection::Contig).find(|line| line.id == name)?.get("length")?.parse().ok()
    }

    /// Whether the header declares SHAPEIT's PP, the confidence in a phase. VCF 4.3 reserves the same key for GATK's
    /// genotype posteriors, which are whole numbers.
    pub fn has_phase_confidence(&self) -> bool {
        self.section(HeaderSection::Format)
            .any(|line| line.id == "PP" && line.get("Type") != Some("Integer") && line.get("Number") != Some("G"))
    }

    /// Takes out the declarations of one section whose IDs `is_removed` chooses.
    pub fn undeclare(&mut self, section: HeaderSection, is_removed: impl Fn(&str) -> bool) {
        let prefix = format!("##{section}=");
        let is_chosen = |line: &str| Declaration::parse(line).is_some_and(|declared| is_removed(declared.id));
        self.lines.retain(|line| !(line.starts_with(&prefix) && is_chosen(line)));
    }

    /// Adds a structured line, in place of any that declares the same thing.
    pub fn declare(&mut self, line: &str) {
        let replaced = Declaration::parse(line).and_then(|new| {
            let is_same = |old: Declaration| old.section == new.section && old.id == new.id;
            self.lines.iter().position(|old_line| Declaration::parse(old_line).is_some_and(is_same))
        });
        match replaced {
            Some(index) => self.lines[index] = line.to_owned(),
            None => self.lines.push(line.to_owned()),
        }
    }
}

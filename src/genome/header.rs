//! A dataset's sample names and `##` lines.

use std::fmt;

use super::find_chromosome;

#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Header {
    /// Whole lines, `##fileformat` first. Once a dataset is read, they declare every contig and key that it uses.
    pub lines: Vec<String>,
    pub samples: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Section {
    Contig,
    Filter,
    Info,
    Format,
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["contig", "FILTER", "INFO", "FORMAT"][*self as usize])
    }
}

/// A structured line such as `##INFO=<ID=DP,Number=1,…>` (VCF 4.3, section 1.4).
#[derive(Clone, Debug)]
pub struct Declaration<'a> {
    pub section: Section,
    pub id: &'a str,
    pub attributes: Vec<(&'a str, &'a str)>,
}

impl<'a> Declaration<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let (name, body) = line.strip_prefix("##")?.split_once("=<")?;
        let section = match name {
            "contig" => Section::Contig,
            "FILTER" => Section::Filter,
            "INFO" => Section::Info,
            "FORMAT" => Section::Format,
            _ => return None,
        };
        let (mut quoted, mut escaped) = (false, false);
        let outside_quotes = |character: char| {
            quoted ^= character == '"' && !escaped;
            escaped = character == '\\' && !escaped;
            character == ',' && !quoted
        };
        let pairs = body.trim_end().strip_suffix('>')?.split(outside_quotes).filter_map(|pair| pair.split_once('='));
        let attributes: Vec<_> = pairs.map(|(key, value)| (key.trim(), value.trim())).collect();
        let id = attributes.iter().find(|(key, _)| *key == "ID")?.1;
        (!quoted).then_some(Self { section, id, attributes })
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.attributes.iter().find(|(own, _)| *own == key).map(|(_, value)| *value)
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

    pub fn declarations(&self) -> impl Iterator<Item = Declaration<'_>> {
        self.lines.iter().filter_map(|line| Declaration::parse(line))
    }

    /// Other lines are not parsed: a draft assembly has very many.
    pub fn section(&self, section: Section) -> impl Iterator<Item = Declaration<'_>> {
        let start = format!("##{section}=");
        self.lines.iter().filter(move |line| line.starts_with(&start)).filter_map(|line| Declaration::parse(line))
    }

    pub fn declares(&self, section: Section, id: &str) -> bool {
        self.section(section).any(|line| line.id == id)
    }

    /// Whether it declares a contig of this name, in any spelling.
    pub fn has_contig(&self, name: &str) -> bool {
        find_chromosome(Vec::from_iter(self.section(Section::Contig).map(|line| line.id)).into_iter(), name).is_some()
    }

    /// Whether it has SHAPEIT's PP, the confidence in a phase. VCF 4.3 reserves the key for GATK's whole numbers.
    pub fn has_phase_confidence(&self) -> bool {
        self.section(Section::Format).any(|line| line.id == "PP" && line.get("Type") != Some("Integer"))
    }

    /// Adds a structured line, in place of any that declares the same thing.
    pub fn declare(&mut self, line: &str) {
        let name = |line| Declaration::parse(line).map(|declaration| (declaration.section, declaration.id));
        let new = name(line);
        match self.lines.iter().position(|own| new.is_some() && name(own) == new) {
            Some(at) => self.lines[at] = line.to_owned(),
            None => self.lines.push(line.to_owned()),
        }
    }
}

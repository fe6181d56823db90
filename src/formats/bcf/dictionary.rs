//! The numbers by which BCF records refer to header lines (section 6.2.1).

use hashbrown::HashMap;

use crate::error::{Error, Result};
use crate::genome::{Header, Section};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueType {
    Integer,
    Float,
    Text,
}

#[derive(Default)]
struct Numbering {
    names: HashMap<usize, String>,
    numbers: HashMap<String, usize>,
    next: usize,
}

impl Numbering {
    fn add(&mut self, name: &str, stated: Option<usize>) -> usize {
        *self.numbers.entry_ref(name).or_insert_with(|| {
            let number = stated.unwrap_or(self.next);
            self.names.insert(number, name.to_owned());
            self.next = self.next.max(number.saturating_add(1));
            number
        })
    }
}

pub struct Dictionary {
    contigs: Numbering,
    keys: Numbering,
    types: HashMap<(Section, usize), ValueType>,
    /// From VCF 4.4 on, a call's first allele has a phase bit too.
    pub marks_first_allele: bool,
}

impl Dictionary {
    pub fn new(header: &Header) -> Self {
        let version = header.lines.first().and_then(|line| line.strip_prefix("##fileformat=VCFv"));
        let mut dictionary = Self {
            contigs: Numbering::default(),
            keys: Numbering::default(),
            types: HashMap::new(),
            marks_first_allele: version.is_some_and(|version| version >= "4.4"),
        };
        dictionary.keys.add("PASS", None);
        for line in header.declarations() {
            let numbering =
                if line.section == Section::Contig { &mut dictionary.contigs } else { &mut dictionary.keys };
            let number = numbering.add(line.id, line.get("IDX").and_then(|stated| stated.parse().ok()));
            dictionary.types.entry((line.section, number)).or_insert(match line.get("Type") {
                Some("Integer") => ValueType::Integer,
                Some("Float") => ValueType::Float,
                _ => ValueType::Text,
            });
        }
        dictionary
    }

    fn numbering(&self, section: Section) -> &Numbering {
        if section == Section::Contig { &self.contigs } else { &self.keys }
    }

    pub fn name(&self, section: Section, number: i32) -> Result<&str> {
        let name = usize::try_from(number).ok().and_then(|number| self.numbering(section).names.get(&number));
        name.map(String::as_str).ok_or_else(|| Error::input(format!("the header has no {section} number {number}")))
    }

    pub fn find(&self, section: Section, name: &str) -> Result<(i32, ValueType)> {
        let number = *self.numbering(section).numbers.get(name).ok_or_else(|| {
            Error::input(format!("{section} '{name}' cannot be declared in a BCF header. Write .vcf.gz instead"))
        })?;
        Ok((number as i32, self.types.get(&(section, number)).copied().unwrap_or(ValueType::Text)))
    }
}

//! Completes a header, so that it declares every contig and key that the records use. BCF cannot do without.

use hashbrown::HashSet;

use super::limits::{HEADER, HEADER_LINES};
use crate::error::Result;
use crate::genome::{Declaration, Header, Record, Section};

const GENOTYPE: &str = r#"##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">"#;

pub struct Declarer {
    header: Header,
    /// By section.
    known: [HashSet<String>; 4],
    added: Vec<String>,
    /// The lines that have been counted, and their bytes.
    checked: (usize, usize),
}

impl Declarer {
    pub fn new(given: &Header) -> Self {
        let is_version = |line: &str| line.get(..13).is_some_and(|start| start.eq_ignore_ascii_case("##fileformat="));
        let version = given.lines.iter().find(|line| is_version(line)).map(|line| &line[13..]);
        let lines =
            vec![format!("##fileformat={}", version.filter(|text| text.starts_with("VCFv4.")).unwrap_or("VCFv4.2"))];
        let header = Header { lines, samples: given.samples.clone() };
        let mut declarer = Self { header, known: Default::default(), added: Vec::new(), checked: (0, 0) };
        declarer.take(given.lines.iter().filter(|line| !is_version(line)));
        if declarer.known[Section::Filter as usize].insert("PASS".to_owned()) {
            declarer.header.lines.insert(1, r#"##FILTER=<ID=PASS,Description="All filters passed">"#.to_owned());
        }
        declarer
    }

    /// Adds what the header of a further file declares.
    pub fn adopt(&mut self, other: &Header) -> Result<()> {
        self.take(other.lines.iter().filter(|line| Declaration::parse(line).is_some()));
        self.check()
    }

    /// Keeps the header within what a file's may be, however many files and records add to it.
    fn check(&mut self) -> Result<()> {
        let (lines, bytes) = &mut self.checked;
        *bytes += self.header.lines[*lines..].iter().map(String::len).sum::<usize>();
        *lines = self.header.lines.len();
        HEADER_LINES.check(*lines).and(HEADER.check(*bytes))
    }

    fn take<'a>(&mut self, given: impl Iterator<Item = &'a String>) {
        let (lines, known) = (&mut self.header.lines, &mut self.known);
        for line in given {
            let structured =
                ["##INFO=", "##FORMAT=", "##FILTER=", "##contig="].iter().any(|start| line.starts_with(start));
            match Declaration::parse(line) {
                Some(declared) if !known[declared.section as usize].insert(declared.id.to_owned()) => {}
                Some(Declaration { section: Section::Format, id: "GT", .. }) => lines.push(GENOTYPE.to_owned()),
                // IDX numbers belong to the BCF that they came in.
                Some(mut declared) if declared.get("IDX").is_some() => {
                    declared.attributes.retain(|(key, _)| *key != "IDX");
                    lines.push(declared.to_string());
                }
                // htslib skips these as well; kept, they would put our BCF numbering out of step with its.
                None if structured => {}
                _ => lines.push(line.clone()),
            }
        }
    }

    pub fn see(&mut self, chromosome: &str, record: &Record) -> Result<()> {
        self.need(Section::Contig, chromosome, "");
        for filter in record.site.filters() {
            self.need(Section::Filter, filter, "");
            self.check()?;
        }
        for (key, value) in record.site.info() {
            let kind = match value {
                None => ",Number=0,Type=Flag",
                Some(_) if key == "END" => ",Number=1,Type=Integer",
                Some(_) => ",Number=.,Type=String",
            };
            self.need(Section::Info, key, kind);
            self.check()?;
        }
        if record.calls.is_some() && self.known[Section::Format as usize].insert("GT".to_owned()) {
            self.header.lines.push(GENOTYPE.to_owned());
        }
        record.fields.keys().for_each(|key| self.need(Section::Format, key, ",Number=.,Type=String"));
        self.check()
    }

    fn need(&mut self, section: Section, id: &str, kind: &str) {
        if self.known[section as usize].contains(id) {
            return;
        }
        self.known[section as usize].insert(id.to_owned());
        if section == Section::Contig {
            self.header.lines.push(format!("##contig=<ID={id}>"));
        } else {
            self.header.lines.push(format!(r#"##{section}=<ID={id}{kind},Description="Not declared in the input">"#));
            self.added.push(format!("{section}/{id}"));
        }
    }

    /// The whole header, and the keys that had to be declared.
    pub fn finish(self) -> (Header, Vec<String>) {
        (self.header, self.added)
    }
}

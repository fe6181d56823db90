//! Completes a header, so that it declares every contig and key that the records use. BCF cannot do without.

use hashbrown::HashSet;

use super::limits::{HEADER, HEADER_LINES};
use super::text::starts_with_ignoring_case;
use crate::error::Result;
use crate::genome::{Declaration, Header, HeaderSection, Record};

const VERSION_PREFIX: &str = "##fileformat=";
const DECLARATION_PREFIXES: [&str; 4] = ["##INFO=", "##FORMAT=", "##FILTER=", "##contig="];

const GT_LINE: &str = r#"##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">"#;
const PASS_LINE: &str = r#"##FILTER=<ID=PASS,Description="All filters passed">"#;

/// Any value fits a key with these attributes.
const ANY_TEXT: &str = ",Number=.,Type=String";

pub struct HeaderCompleter {
    header: Header,
    /// The IDs that the header declares, in a set for each [`Section`].
    declared: [HashSet<String>; 4],
    undeclared_keys: Vec<String>,
    /// The number of lines that have been checked against the limits.
    checked_lines: usize,
    checked_bytes: usize,
}

impl HeaderCompleter {
    /// Starts from the header of the first file. The line with the version comes first, as VCF requires.
    pub fn new(given: &Header) -> Self {
        let is_version = |line: &str| starts_with_ignoring_case(line, VERSION_PREFIX);
        let stated_version = given.lines.iter().find(|line| is_version(line)).map(|line| &line[VERSION_PREFIX.len()..]);
        let version = stated_version.filter(|version| version.starts_with("VCFv4.")).unwrap_or("VCFv4.2");
        let mut completer = Self {
            header: Header { lines: vec![format!("{VERSION_PREFIX}{version}")], samples: given.samples.clone() },
            declared: Default::default(),
            undeclared_keys: Vec::new(),
            checked_lines: 0,
            checked_bytes: 0,
        };
        for line in given.lines.iter().filter(|line| !is_version(line)) {
            completer.add_line(line);
        }
        if completer.mark_declared(HeaderSection::Filter, "PASS") {
            completer.header.lines.insert(1, PASS_LINE.to_owned());
        }
        completer
    }

    /// Adds what the header of a further file declares.
    pub fn merge(&mut self, other: &Header) -> Result<()> {
        for line in other.lines.iter().filter(|line| Declaration::parse(line).is_some()) {
            self.add_line(line);
        }
        self.check_limits()
    }

    /// Declares whatever the record uses and the header lacks.
    pub fn declare_for(&mut self, chromosome: &str, record: &Record) -> Result<()> {
        self.ensure_declared(HeaderSection::Contig, chromosome, "");
        for filter in record.site.filters() {
            self.ensure_declared(HeaderSection::Filter, filter, "");
            self.check_limits()?;
        }
        for (key, value) in record.site.info() {
            let attributes = match value {
                None => ",Number=0,Type=Flag",
                Some(_) if key == "END" => ",Number=1,Type=Integer",
                Some(_) => ANY_TEXT,
            };
            self.ensure_declared(HeaderSection::Info, key, attributes);
            self.check_limits()?;
        }
        if record.calls.is_some() && self.mark_declared(HeaderSection::Format, "GT") {
            self.header.lines.push(GT_LINE.to_owned());
        }
        for key in record.fields.keys() {
            self.ensure_declared(HeaderSection::Format, key, ANY_TEXT);
        }
        self.check_limits()
    }

    pub fn line_count(&self) -> usize {
        self.header.lines.len()
    }

    /// Names the keys, such as `INFO/DP`, that records used and no file declared.
    pub fn repair(&self) -> Option<String> {
        let keys = &self.undeclared_keys;
        (!keys.is_empty()).then(|| format!("declared keys that the header lacked: {}", keys.join(", ")))
    }

    pub fn finish(self) -> Header {
        self.header
    }

    /// Keeps the header within what a file's may be, however many files and records add to it.
    fn check_limits(&mut self) -> Result<()> {
        let new_lines = &self.header.lines[self.checked_lines..];
        self.checked_bytes += new_lines.iter().map(String::len).sum::<usize>();
        self.checked_lines = self.header.lines.len();
        HEADER_LINES.check(self.checked_lines)?;
        HEADER.check(self.checked_bytes)
    }

    /// Says whether the ID is new to its section.
    fn mark_declared(&mut self, section: HeaderSection, id: &str) -> bool {
        let ids = &mut self.declared[section as usize];
        !ids.contains(id) && ids.insert(id.to_owned())
    }

    /// Copies a line of a file's header, unless it declares an ID for the second time.
    fn add_line(&mut self, line: &str) {
        let Some(mut declaration) = Declaration::parse(line) else {
            // htslib skips a malformed declaration. Keeping one would put our BCF numbering out of step with its.
            if !DECLARATION_PREFIXES.iter().any(|prefix| line.starts_with(prefix)) {
                self.header.lines.push(line.to_owned());
            }
            return;
        };
        if !self.mark_declared(declaration.section, declaration.id) {
            return;
        }
        if declaration.section == HeaderSection::Format && declaration.id == "GT" {
            self.header.lines.push(GT_LINE.to_owned());
        } else if declaration.get("IDX").is_some() {
            // IDX numbers belong to the BCF that they came in.
            declaration.attributes.retain(|(key, _)| *key != "IDX");
            self.header.lines.push(declaration.to_string());
        } else {
            self.header.lines.push(line.to_owned());
        }
    }

    fn ensure_declared(&mut self, section: HeaderSection, id: &str, attributes: &str) {
        if !self.mark_declared(section, id) {
            return;
        }
        if section == HeaderSection::Contig {
            self.header.lines.push(format!("##contig=<ID={id}>"));
        } else {
            let line = format!(r#"##{section}=<ID={id}{attributes},Description="Not declared in the input">"#);
            self.header.lines.push(line);
            self.undeclared_keys.push(format!("{section}/{id}"));
        }
    }
}

//! The lines of a result's header that name each child who was phased with its parents.
//!
//! Such a child has its father's haplotype first, and its PP rates that order. A later job renames the lines with the
//! rest of the provenance, so they never outlive the phase that they describe.

use crate::genome::Header;
use crate::qc::PedigreeReport;

const KEY: &str = "##haploom_child_father_mother=";

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct ChildWithParents {
    pub child: String,
    pub father: Option<String>,
    pub mother: Option<String>,
}

impl ChildWithParents {
    /// The children with the parents that a job uses, who are those that the genotypes do not refute.
    pub fn in_report(report: &PedigreeReport) -> Vec<Self> {
        let children = report.children.iter();
        children
            .map(|child| Self { child: child.name.clone(), father: child.father.clone(), mother: child.mother.clone() })
            .collect()
    }

    /// There are none if the PP that the lines were written for has since been removed.
    pub fn in_header(header: &Header) -> Vec<Self> {
        if !header.has_phase_confidence() {
            return Vec::new();
        }
        let read_line = |line: &String| {
            let [child, father, mother]: [Option<String>; 3] = serde_json::from_str(line.strip_prefix(KEY)?).ok()?;
            Some(Self { child: child?, father, mother })
        };
        header.lines.iter().filter_map(read_line).collect()
    }

    /// The names are written as JSON, so that any of them stays on one line and can be read back.
    pub(super) fn header_line(&self) -> String {
        format!("{KEY}{}", serde_json::json!([self.child, self.father, self.mother]))
    }
}

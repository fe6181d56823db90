//! Writes a genetic map in SHAPEIT's layout.

use std::fmt::Write;

use crate::genome::{ChromosomeMap, GeneticMap};

pub fn print_map(map: &GeneticMap) -> String {
    let named = map.chromosomes.iter().any(|own| own.name.is_some());
    let mut text = String::from(if named { "pos\tchr\tcM\n" } else { "pos\tcM\n" });
    for ChromosomeMap { name, points } in &map.chromosomes {
        let name = name.as_ref().map(|name| format!("\t{name}")).unwrap_or_default();
        // A chromosome without distances still needs a line.
        for (pos, cm) in if points.is_empty() { &[(1, 0.0)] } else { &points[..] } {
            let _ = writeln!(text, "{pos}{name}\t{cm}");
        }
    }
    text
}

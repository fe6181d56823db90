//! Writes a genetic map in SHAPEIT's layout.

use std::fmt::Write;

use crate::genome::{ChromosomeMap, GeneticMap};

pub fn print_map(map: &GeneticMap) -> String {
    let has_names = map.chromosomes.iter().any(|chromosome| chromosome.name.is_some());
    let mut text = String::from(if has_names { "pos\tchr\tcM\n" } else { "pos\tcM\n" });
    for ChromosomeMap { name, points } in map.chromosomes.iter() {
        let name_cell = name.as_ref().map(|name| format!("\t{name}")).unwrap_or_default();
        // A chromosome without distances still needs a line.
        let points = if points.is_empty() { &[(1, 0.0)] } else { &points[..] };
        for (pos, cm) in points {
            let _ = writeln!(text, "{pos}{name_cell}\t{cm}");
        }
    }
    text
}

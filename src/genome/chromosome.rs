//! Matches chromosome names between files that spell them differently.

/// `chr20`, `Chr20` and `20` all give `20`.
fn bare(name: &str) -> String {
    let name = name.to_ascii_uppercase();
    match name.strip_prefix("CHR").unwrap_or(&name) {
        "M" => "MT".to_owned(),
        rest => rest.to_owned(),
    }
}

/// The place of `wanted` among `names`: its very spelling if that is there, or else another.
pub fn find_chromosome<'a>(mut names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    let plain = bare(wanted);
    names.clone().position(|name| name == wanted).or_else(|| names.position(|name| bare(name) == plain))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_spelling_wins_over_another() {
        let names = ["chr2", "chr20", "20", "chrM"].into_iter();
        let found = ["20", "Chr2", "MT", "21"].map(|wanted| find_chromosome(names.clone(), wanted));
        assert_eq!(found, [Some(2), Some(0), Some(3), None]);
    }
}

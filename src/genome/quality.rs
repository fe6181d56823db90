//! What the INFO column of an imputed or called record says about it.

use super::{Header, Site};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Imputed,
    /// The study has the site.
    Typed,
    /// The study has the site, and the panel does not.
    TypedOnly,
}

/// Each list has a value from 0 to 1 for each ALT allele, or is empty if unknown.
pub struct Quality<'a> {
    pub frequencies: &'a [f32],
    pub r2: &'a [f32],
    /// At a typed site, the squared correlation of the calls with what would have been imputed without them.
    pub empirical_r2: &'a [f32],
    pub origin: Origin,
}

const KEYS: [(&str, &str); 6] = [
    ("AF", r#"Number=A,Type=Float,Description="Estimated frequency of each ALT allele in these samples""#),
    ("R2", r#"Number=A,Type=Float,Description="Estimated squared correlation of DS with the true genotype""#),
    (
        "ER2",
        r#"Number=A,Type=Float,Description="Squared correlation of typed alleles with their leave-one-out dosage""#,
    ),
    ("IMPUTED", r#"Number=0,Type=Flag,Description="Only the panel has this site""#),
    ("TYPED", r#"Number=0,Type=Flag,Description="The study has this site""#),
    ("TYPED_ONLY", r#"Number=0,Type=Flag,Description="The study has this site, and the panel does not""#),
];

impl Quality<'_> {
    pub fn declare(header: &mut Header) {
        KEYS.iter().for_each(|(key, rest)| header.declare(&format!("##INFO=<ID={key},{rest}>")));
    }

    /// The site with these keys at the end of its INFO, of which only the other keys that `keep` accepts remain.
    pub fn annotate(&self, site: &Site, keep: impl Fn(&str) -> bool) -> Site {
        let mut text = String::with_capacity(site.text().len() + 40);
        text.push_str(&site.text()[..site.text().rfind('\t').map_or(0, |tab| tab + 1)]);
        for (key, value) in site.info().filter(|(key, _)| keep(key) && KEYS.iter().all(|own| own.0 != *key)) {
            text.extend([key, if value.is_some() { "=" } else { "" }, value.unwrap_or_default(), ";"]);
        }
        for (key, values, places) in [("AF", self.frequencies, 6), ("R2", self.r2, 3), ("ER2", self.empirical_r2, 3)] {
            for (at, &value) in values.iter().enumerate() {
                if at == 0 {
                    text.extend([key, "="]);
                }
                push_share(value, places, &mut text);
                text.push(if at + 1 == values.len() { ';' } else { ',' });
            }
        }
        text.push_str(["IMPUTED", "TYPED", "TYPED;TYPED_ONLY"][self.origin as usize]);
        Site::new(site.pos, text).expect("the columns are those of a site")
    }
}

/// NaN, for a value that does not exist, is written as missing.
fn push_share(value: f32, places: u32, text: &mut String) {
    let one = 10u32.pow(places);
    match (value.clamp(0.0, 1.0) * one as f32 + 0.5) as u32 {
        _ if value.is_nan() => text.push('.'),
        0 => text.push('0'),
        units if units >= one => text.push('1'),
        units => text.extend(["0.", itoa::Buffer::new().format(one + units)[1..].trim_end_matches('0')]),
    }
}

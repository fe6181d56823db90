//! The variants of PGEN and BGEN, and their IDs.
//!
//! PGEN has no dosages of several ALT alleles, and regenie and SAIGE read no such variant in any format. So each ALT
//! allele is a variant by itself. Those programs also choose and report variants by ID, so each needs one.

use std::borrow::Cow;

use hashbrown::HashSet;

use crate::genome::{Position, Site};

/// What stands for the ALT allele of a record that has none.
const NO_ALLELE: &str = ".";

/// A longer allele is cut to this many characters in an ID. PLINK refuses an ID of over 16,000.
const MAX_ALLELE_IN_ID: usize = 1000;

/// The second allele of each variant that a record becomes.
pub fn variant_alleles(site: &Site) -> impl Iterator<Item = &str> {
    site.alts().chain(site.alts().next().is_none().then_some(NO_ALLELE))
}

/// Names variants in the order of their file. An ID that is made up holds its position, so only the IDs at one position
/// have to be remembered.
#[derive(Default)]
pub struct VariantIds {
    chromosome: String,
    pos: Position,
    /// The IDs at this position, separated by tabs, that records came with.
    given: String,
    made_up: HashSet<String>,
}

impl VariantIds {
    /// A record with one ALT keeps its ID, and one with several gets `ID:ALT`. One without gets `CHROM:POS:REF:ALT`.
    /// If that is taken, `:2` is added, or the next number that is free.
    pub fn next<'a>(&mut self, chromosome: &str, site: &'a Site, allele: &str) -> Cow<'a, str> {
        if self.pos != site.pos || self.chromosome != chromosome {
            self.pos = site.pos;
            chromosome.clone_into(&mut self.chromosome);
            self.given.clear();
            self.made_up.clear();
        }
        let allele = shortened(allele);
        let wanted = match site.id() {
            "." => {
                let mut digits = itoa::Buffer::new();
                [chromosome, digits.format(site.pos), shortened(site.reference()), allele].join(":")
            }
            id if site.alts().nth(1).is_some() => [id, allele].join(":"),
            id if self.made_up.contains(id) || id.contains(' ') => id.to_owned(),
            id => {
                self.given.extend([id, "\t"]);
                return id.into();
            }
        };
        let mut id = if wanted.contains(' ') { wanted.replace(' ', "_") } else { wanted };
        let stem_length = id.len();
        let mut number = 1;
        while self.made_up.contains(&id) || self.given.split('\t').any(|given| given == id) {
            number += 1;
            id.truncate(stem_length);
            id.extend([":", itoa::Buffer::new().format(number)]);
        }
        self.made_up.insert(id.clone());
        id.into()
    }
}

fn shortened(allele: &str) -> &str {
    &allele[..allele.floor_char_boundary(MAX_ALLELE_IN_ID)]
}

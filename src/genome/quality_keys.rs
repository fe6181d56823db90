//! Reads how well a site was imputed, under whichever keys the program that imputed it uses.

use super::{Header, HeaderSection, Site};

/// The keys of the estimated r²: ours and Minimac's, Beagle's, and that of IMPUTE5 and GLIMPSE.
const R2_KEYS: [&str; 3] = ["R2", "DR2", "INFO"];

/// Minimac4 puts `IMPUTED` on typed sites too, so a mark of a typed site counts first.
const TYPED_MARKS: [&str; 4] = ["TYPED", "TYPED_ONLY", "GENOTYPED", "GENOTYPED_ONLY"];
const IMPUTED_MARKS: [&str; 2] = ["IMPUTED", "IMP"];

/// How one dataset tells the quality and the origin of its sites.
#[derive(Clone, Copy, Debug, Default)]
pub struct QualityKeys {
    r2: Option<&'static str>,
    /// Whether a site without any mark is imputed. Beagle marks only the imputed ones, and Minimac3 only the typed.
    unmarked_is_imputed: Option<bool>,
}

impl QualityKeys {
    pub fn of(header: &Header) -> Self {
        let declares_info = |key: &&str| header.declares(HeaderSection::Info, key);
        let unmarked_is_imputed = if IMPUTED_MARKS.iter().any(declares_info) {
            Some(false)
        } else {
            header.declares(HeaderSection::Filter, "GENOTYPED").then_some(true)
        };
        Self { r2: R2_KEYS.into_iter().find(declares_info), unmarked_is_imputed }
    }

    pub fn has_r2(self) -> bool {
        self.r2.is_some()
    }

    pub fn has_origin(self) -> bool {
        self.unmarked_is_imputed.is_some()
    }

    /// The site's r² as INFO has it: a value for each ALT allele, between commas.
    pub fn r2(self, site: &Site) -> Option<&str> {
        site.info_value(self.r2?)
    }

    /// Gives `None` if the dataset does not say.
    pub fn is_imputed(self, site: &Site) -> Option<bool> {
        let unmarked_is_imputed = self.unmarked_is_imputed?;
        let keys = || site.info().map(|(key, _)| key);
        if keys().chain(site.filters()).any(|mark| TYPED_MARKS.contains(&mark)) {
            return Some(false);
        }
        Some(unmarked_is_imputed || keys().any(|mark| IMPUTED_MARKS.contains(&mark)))
    }

    /// Whether any ALT allele has an r² of at least `min_r2`. A typed site without an r² was not estimated, and passes.
    pub fn reaches(self, site: &Site, min_r2: f64) -> bool {
        let values = self.r2(site).unwrap_or_default().split(',').filter_map(|value| value.parse::<f64>().ok());
        match values.reduce(f64::max) {
            Some(best) => best >= min_r2,
            None => min_r2 == 0.0 || self.is_imputed(site) == Some(false),
        }
    }
}

//! The fields that a query can ask for beside the alleles.

use std::str::FromStr;

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryField {
    Ds,
    Hds,
    Gp,
    Pp,
    /// It is a field of the site, and comes with whether the site was imputed.
    R2,
}

impl QueryField {
    pub const ALL: [Self; 5] = [Self::Ds, Self::Hds, Self::Gp, Self::Pp, Self::R2];

    pub fn key(self) -> &'static str {
        match self {
            Self::Ds => "DS",
            Self::Hds => "HDS",
            Self::Gp => "GP",
            Self::Pp => "PP",
            Self::R2 => "R2",
        }
    }

    pub fn is_by_sample(self) -> bool {
        self != Self::R2
    }

    /// How many values a diploid sample has at a record with one ALT allele.
    pub fn values_per_sample(self) -> usize {
        match self {
            Self::R2 => 0,
            Self::Ds | Self::Pp => 1,
            Self::Hds => 2,
            Self::Gp => 3,
        }
    }
}

impl FromStr for QueryField {
    type Err = Error;

    fn from_str(key: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|field| field.key().eq_ignore_ascii_case(key.trim())).ok_or_else(|| {
            let known = Self::ALL.map(Self::key).join(", ");
            Error::usage(format!("'{}' is not one of the fields {known}", key.escape_debug()))
        })
    }
}

//! The variants that the user asks about by name, and where they lie.

use crate::error::{Error, Result, some_names};
use crate::formats::VariantPosition;
use crate::genome::{Dataset, Detail, Gene, Position, Region, Site, Span, find_chromosome};

/// Two or more variants, which are paired whatever their frequency.
pub struct AskedVariants(Vec<AskedVariant>);

struct AskedVariant {
    /// The name as it was typed. Whatever it looks like, it may be a record's ID.
    name: String,
    coordinates: Option<VariantCoordinates>,
}

enum VariantCoordinates {
    /// A bare position, which may be on any chromosome.
    Anywhere(Position),
    On(VariantPosition),
}

fn is_same_chromosome(name: &str, spelling: &str) -> bool {
    find_chromosome([name].into_iter(), spelling).is_some()
}

impl VariantCoordinates {
    fn parse(name: &str) -> Option<Self> {
        name.parse().ok().map(Self::Anywhere).or_else(|| VariantPosition::parse(name).map(Self::On))
    }

    fn pos(&self) -> Position {
        match self {
            Self::Anywhere(pos) | Self::On(VariantPosition { pos, .. }) => *pos,
        }
    }

    fn chromosome(&self) -> Option<&str> {
        match self {
            Self::Anywhere(_) => None,
            Self::On(position) => Some(&position.chromosome),
        }
    }

    /// An insertion and a deletion may have the same two alleles, so REF must be REF.
    fn is_of(&self, chromosome: &str, site: &Site, alt: &str) -> bool {
        let alleles = match self {
            Self::Anywhere(_) => &[][..],
            Self::On(position) => &position.alleles,
        };
        self.pos() == site.pos
            && self.chromosome().is_none_or(|asked| is_same_chromosome(chromosome, asked))
            && alleles.iter().zip([alt, site.reference()]).all(|(asked, known)| asked.eq_ignore_ascii_case(known))
    }
}

impl AskedVariant {
    fn is(&self, chromosome: &str, site: &Site, alt: &str) -> bool {
        self.coordinates.as_ref().is_some_and(|coordinates| coordinates.is_of(chromosome, site, alt))
            || site.id().split(';').any(|id| id == self.name)
    }
}

impl AskedVariants {
    /// Reads names that are separated by commas.
    pub fn parse(list: &str) -> Result<Self> {
        let mut names: Vec<&str> = list.split(',').map(str::trim).collect();
        names.sort_unstable();
        names.dedup();
        if names.len() < 2 || names.iter().any(|name| ["", "."].contains(name)) {
            return Err(Error::usage(
                "'variants' takes two or more, between commas, each as an ID, as CHROM:POS or as CHROM:POS:REF:ALT",
            ));
        }
        let variant = |name: &str| AskedVariant { name: name.to_owned(), coordinates: VariantCoordinates::parse(name) };
        Ok(Self(names.into_iter().map(variant).collect()))
    }

    pub(super) fn contains(&self, chromosome: &str, site: &Site, alt: &str) -> bool {
        self.0.iter().any(|variant| variant.is(chromosome, site, alt))
    }

    /// The chromosome that every name says, if there is one.
    pub fn chromosome(&self) -> Option<&str> {
        let mut named = self.0.iter().map(|variant| variant.coordinates.as_ref()?.chromosome());
        let first = named.next()??;
        named.all(|other| other == Some(first)).then_some(first)
    }

    /// Those of the genes that hold all the variants. Without any genes, it is the region from the first to the last.
    pub fn genes(&self, cohort: &dyn Dataset, mut genes: Vec<Gene>) -> Result<Vec<Gene>> {
        let located = self.locate(cohort, &genes)?;
        if genes.is_empty() {
            return Ok(vec![located.into()]);
        }
        genes.retain(|gene| {
            is_same_chromosome(&located.chromosome, &gene.region.chromosome)
                && gene.region.first <= located.first
                && located.last <= gene.region.last
        });
        if genes.is_empty() {
            return Err(Error::usage(format!(
                "the variants lie at {located}, which is not within the region or a gene"
            )));
        }
        Ok(genes)
    }

    fn locate(&self, cohort: &dyn Dataset, genes: &[Gene]) -> Result<Region> {
        let mut is_found = vec![false; self.0.len()];
        for (chromosome, name) in cohort.chromosomes().iter().map(|chromosome| &chromosome.name).enumerate() {
            let is_here = |gene: &Gene| is_same_chromosome(name, &gene.region.chromosome);
            if !genes.is_empty() && !genes.iter().any(is_here) {
                continue;
            }
            let positions = self.positions_on(cohort, chromosome)?;
            if positions.iter().all(|found| !found.is_empty()) {
                let first = positions.iter().flatten().copied().min().unwrap_or_default();
                let last = positions.iter().flatten().copied().max().unwrap_or_default();
                return Ok(Region { chromosome: name.clone(), first, last });
            }
            for (is_found, found) in is_found.iter_mut().zip(&positions) {
                *is_found |= !found.is_empty();
            }
        }
        let absent = self.0.iter().zip(is_found).filter(|(_, is_found)| !is_found);
        let absent: Vec<String> = absent.map(|(variant, _)| variant.name.escape_debug().to_string()).collect();
        let cause = if absent.is_empty() {
            "the variants lie on different chromosomes, so they are neither in cis nor in trans".to_owned()
        } else {
            let place = if genes.is_empty() { "" } else { " on the chromosome that was asked for" };
            format!("it has no variant {}{place}. Write each as its record does, or as CHROM:POS", some_names(&absent))
        };
        Err(Error::usage(cause).at(cohort.name()))
    }

    /// The positions of each variant's records on one chromosome. All of it is read only for a name that is not found
    /// by its coordinates.
    fn positions_on(&self, cohort: &dyn Dataset, chromosome: usize) -> Result<Vec<Vec<Position>>> {
        let name = &cohort.chromosomes()[chromosome].name;
        let mut positions = vec![Vec::new(); self.0.len()];
        if self.chromosome().is_some_and(|asked| !is_same_chromosome(name, asked)) {
            return Ok(positions);
        }
        let stated = self.0.iter().filter_map(|variant| Some(variant.coordinates.as_ref()?.pos()));
        for span in stated.map(|pos| Span::new(pos, pos)).chain([Span::WHOLE]) {
            if positions.iter().all(|found| !found.is_empty()) {
                break;
            }
            for records in cohort.stream(chromosome, span, Detail::Sites) {
                for site in records?.iter().map(|record| &record.site) {
                    for (variant, found) in self.0.iter().zip(&mut positions) {
                        if site.alts().any(|alt| variant.is(name, site, alt)) {
                            found.push(site.pos);
                        }
                    }
                }
            }
        }
        Ok(positions)
    }
}

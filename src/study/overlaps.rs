//! Finds the pairs of ALT alleles that cannot share a haplotype, and each `*` with the deletion that it stands for.

use std::ops::Range;

use hashbrown::{HashMap, HashSet};

use super::footprint::{AlleleKind, Footprint, reach};
use crate::genome::{IndexSet, Position, Site};

/// A sample has one copy of what it has deleted, so its heterozygotes there are mostly artefacts. If there are more than
/// this many, it is the deletion that is wrong, and forcing them all onto one haplotype would ruin their phase.
const MAX_HETEROZYGOTES_IN_DELETION: usize = 50;

/// A site of more bytes than this is worth copying without its annotations.
const LONG_SITE_BYTES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OverlapKind {
    /// No haplotype can have both alleles.
    Exclusive,
    /// The later allele is a `*`, and the earlier one a deletion of its base.
    Spanning,
}

/// Two alleles of different records, by their numbers among the ALT alleles of the sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Overlap {
    pub earlier: usize,
    pub later: usize,
    pub kind: OverlapKind,
    /// Whether the earlier allele is a structural deletion. Callers of small variants and arrays do not see those, and
    /// call the one copy that is left as a homozygote.
    pub in_structural_deletion: bool,
}

/// A site that may still overlap those to come.
struct OpenSite<'a> {
    site: &'a Site,
    first_marker: usize,
    reach: Position,
}

/// One ALT allele of a site.
struct SiteAllele<'a> {
    marker: usize,
    site: &'a Site,
    alt: &'a str,
    footprint: Footprint<'a>,
}

/// Takes sites in order of position, and gives their overlaps in order of the later allele.
pub fn find_overlaps<'a>(sites: impl IntoIterator<Item = &'a Site>) -> Vec<Overlap> {
    let mut overlaps = Vec::new();
    let mut open: Vec<OpenSite> = Vec::new();
    let mut first_marker = 0;
    for site in sites {
        let alts = site.alts().count();
        open.retain(|earlier| earlier.reach >= site.pos);
        let current = OpenSite { site, first_marker, reach: reach(site) };
        if !open.is_empty() {
            for allele in current.alleles() {
                overlaps.extend(open.iter().flat_map(OpenSite::alleles).filter_map(|earlier| earlier.overlap(&allele)));
            }
        }
        open.push(current);
        first_marker += alts;
    }
    overlaps
}

/// The markers of each site that has several. They all exclude each other, and a repeat's would make too many pairs to list.
pub fn multiallelic_records(sites: &[Site]) -> Vec<Range<usize>> {
    let mut records = Vec::new();
    let mut first_marker = 0;
    for alts in sites.iter().map(|site| site.alts().count()) {
        if alts > 1 {
            records.push(first_marker..first_marker + alts);
        }
        first_marker += alts;
    }
    records
}

impl<'a> OpenSite<'a> {
    fn alleles(&self) -> impl Iterator<Item = SiteAllele<'a>> + use<'a> {
        let site = self.site;
        let allele = move |(marker, alt)| SiteAllele { marker, site, alt, footprint: Footprint::new(site, alt) };
        (self.first_marker..).zip(site.alts()).map(allele)
    }
}

impl SiteAllele<'_> {
    /// Compares the allele with one of a later record.
    fn overlap(&self, later: &Self) -> Option<Overlap> {
        let is_spanned = later.footprint.kind == AlleleKind::Spanned && self.site.pos < later.site.pos;
        let kind = if is_spanned {
            self.footprint.deletes(later.site.pos).then_some(OverlapKind::Spanning)?
        } else {
            (self.is_split_from(later) || self.footprint.excludes(&later.footprint))
                .then_some(OverlapKind::Exclusive)?
        };
        let in_structural_deletion = self.footprint.is_structural_deletion() && self.site.pos < later.site.pos;
        Some(Overlap { earlier: self.marker, later: later.marker, kind, in_structural_deletion })
    }

    /// Whether the two look like alleles of one record that was split. A substitution and an insertion after the same
    /// base do not, since they can lie on one haplotype.
    fn is_split_from(&self, other: &Self) -> bool {
        let keeps_length = |allele: &Self| allele.alt.len() == allele.site.reference().len();
        self.site.pos == other.site.pos
            && self.site.reference().eq_ignore_ascii_case(other.site.reference())
            && !self.alt.eq_ignore_ascii_case(other.alt)
            && keeps_length(self) == keeps_length(other)
    }
}

/// Keeps of a site what [`find_overlaps`] needs, so that a window's sites take little memory.
pub fn without_annotations(site: Site) -> Site {
    if site.text().len() <= LONG_SITE_BYTES {
        return site;
    }
    let text = format!("{}\t.\t.\tEND={}", site.identity(), site.end());
    Site::new(site.pos, text).expect("there are six columns")
}

/// The calls at one marker.
#[derive(Clone, Copy)]
pub struct CalledAllele<'a> {
    pub carriers: &'a IndexSet,
    pub missing: &'a IndexSet,
}

impl CalledAllele<'_> {
    pub fn is_heterozygous(&self, sample: usize) -> bool {
        self.carriers.copies(sample) == 1 && self.missing.copies(sample) == 0
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct CarriedDeletion {
    marker: usize,
    sample: usize,
}

/// The structural deletions that a sample's heterozygotes show it not to have.
#[derive(Default)]
pub struct RefutedDeletions(HashSet<CarriedDeletion>);

impl RefutedDeletions {
    /// `calls_at` gives nothing for a marker that the study lacks.
    pub fn find<'a>(overlaps: &[Overlap], calls_at: impl Fn(usize) -> Option<CalledAllele<'a>>) -> Self {
        let mut heterozygotes = HashMap::<CarriedDeletion, usize>::new();
        for overlap in overlaps.iter().filter(|overlap| overlap.in_structural_deletion) {
            if overlap.kind == OverlapKind::Exclusive
                && let Some(deletion) = calls_at(overlap.earlier)
                && let Some(inside) = calls_at(overlap.later)
            {
                for sample in deletion.carriers.samples().filter(|&sample| inside.is_heterozygous(sample)) {
                    *heterozygotes.entry(CarriedDeletion { marker: overlap.earlier, sample }).or_default() += 1;
                }
            }
        }
        heterozygotes.retain(|_, count| *count > MAX_HETEROZYGOTES_IN_DELETION);
        Self(heterozygotes.into_keys().collect())
    }

    /// Whether an overlap does not hold for a sample.
    pub fn excuses(&self, overlap: &Overlap, sample: usize) -> bool {
        overlap.in_structural_deletion && self.0.contains(&CarriedDeletion { marker: overlap.earlier, sample })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::OverlapKind::*;
    use super::*;

    /// Makes a site from `POS REF ALT`, with INFO after those if it has any.
    fn site(picture: &str) -> Site {
        let words: Vec<&str> = picture.split(' ').collect();
        let info = words.get(3).unwrap_or(&".");
        Site::new(words[0].parse().unwrap(), format!(".\t{}\t{}\t.\t.\t{info}", words[1], words[2])).unwrap()
    }

    #[test]
    fn alleles_exclude_each_other_where_they_change_the_same_bases() {
        let cases = [
            ("10 GACTC G", "12 C A", Some(Exclusive)),
            ("10 GACTC G", "14 CT AG", Some(Exclusive)),
            ("10 GACTC G", "12 C CTT", Some(Exclusive)),
            ("10 GACTC G", "13 TCAA T", Some(Exclusive)),
            ("10 GACTC G", "10 GA G", Some(Exclusive)),
            ("10 GACTC G", "10 G GT", Some(Exclusive)),
            ("10 GACTC G", "12 C *", Some(Spanning)),
            ("10 GACTC G", "10 GACTC *", Some(Exclusive)),
            ("10 GACTC G", "10 G T", None),
            ("10 GACTC G", "15 A T", None),
            ("10 GACTC G", "10 gactc g", None),
            ("10 GACTC GCTC", "13 T A", None),
            ("10 AA A", "10 A C", None),
            ("10 G <DEL> END=500", "500 C A", Some(Exclusive)),
            ("10 G <DEL:ME> SVLEN=-90", "100 C *", Some(Spanning)),
            ("10 G <CN0> END=500", "400 C <DEL> END=900", Some(Exclusive)),
            ("10 G <DEL> END=500", "501 C A", None),
            ("10 G <DUP> END=500", "400 C A", None),
            ("10 G <NON_REF> END=500", "400 C A", None),
            ("10 ACG TCA", "12 G C", Some(Exclusive)),
            ("10 ACG TCA", "12 G A", None),
            ("10 A C", "10 A G", Some(Exclusive)),
            ("10 A C", "10 T G", None),
            ("10 A C", "10 A AT", None),
        ];
        for (earlier, later, expected) in cases {
            let found: Vec<_> = find_overlaps(&[site(earlier), site(later)]).iter().map(|found| found.kind).collect();
            assert_eq!(found, Vec::from_iter(expected), "{earlier} and {later}");
        }
    }

    proptest! {
        #[test]
        fn one_pass_finds_what_comparing_every_pair_does(
            mut rows in prop::collection::vec((1..25u32, "[AC]{1,6}", "[AC]{1,3}|\\*"), 0..20),
        ) {
            rows.sort();
            let sites: Vec<Site> = rows.iter().map(|(pos, from, to)| site(&format!("{pos} {from} {to}"))).collect();
            let allele = |marker: usize| {
                OpenSite { site: &sites[marker], first_marker: marker, reach: 0 }.alleles().next().unwrap()
            };
            let mut expected = Vec::new();
            for later in 0..sites.len() {
                let within_reach = (0..later).filter(|&earlier| reach(&sites[earlier]) >= sites[later].pos);
                expected.extend(within_reach.filter_map(|earlier| allele(earlier).overlap(&allele(later))));
            }
            prop_assert_eq!(find_overlaps(&sites), expected);
        }
    }
}

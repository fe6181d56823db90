//! Turns the PP of a sample's heterozygotes into the probability that any two of them are rightly phased.
//!
//! The PP of a heterozygote on the scaffold rates its *link* to the one before, however rare either is. A pair's phase
//! is right if an even number of the links between them are wrong. But links do not err independently. Most doubts come
//! in twos, on either side of a heterozygote that may lie on either haplotype, and such a *flip* says nothing against the
//! phase across it. Only a doubt that no nearby link shares is a *switch*, which turns all that follows.
//!
//! ```text
//! PP          1   0.6   0.6   1      1   0.6   1   1
//! first–last  sure                   0.6
//! ```
//!
//! Call 1 − 2·doubt the *sureness* of a step that is wrong with the probability `doubt`. That of independent steps is
//! the product of theirs, so two doubts of 0.1 give 0.8² = 0.64, which is a probability of 0.82.
//!
//! `benches/compound_hets` fits the constants to children of the 1000 Genomes Project, whose parents give the truth.

/// A doubt can be shared with so many links on each side.
const REACH_LINKS: usize = 6;

/// A link's doubt explains this share as much of another's for each link between them.
const SHARING_DECAY: f64 = 0.44;

/// The unshared part of a doubt is raised to this power, since a flip's two doubts also differ by chance.
const UNSHARED_POWER: f64 = 3.2;

/// This share of a shared doubt is a switch all the same.
const HIDDEN_SWITCH_SHARE: f64 = 0.018;

/// Where the scaffold is not known, a doubt is a switch this often. The others are rare alleles, which link nothing.
const UNKNOWN_LINK_SHARE: f64 = 0.05;

/// The odds of an allele's own side are raised to this power. They trust the phase of its few other carriers, which was
/// itself estimated.
const ODDS_POWER: f64 = 0.94;

/// An allele is on the wrong side this often though PP has no doubt: it arose twice, or was miscalled in its carriers.
const LEAST_SNP_DOUBT: f64 = 0.0011;
const LEAST_INDEL_DOUBT: f64 = 0.008;

/// Whether a heterozygote was on the scaffold when it was phased.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScaffoldPlace {
    On,
    Off,
    /// It was phased with a panel, whose frequencies are not at hand.
    Unknown,
}

/// One sample's links. Only those in doubt take room.
#[derive(Clone, Default)]
pub struct PhaseChain {
    links: usize,
    doubted: Vec<DoubtedLink>,
}

#[derive(Clone, Copy)]
struct DoubtedLink {
    index: usize,
    doubt: f64,
    place: ScaffoldPlace,
}

/// Where a heterozygote lies in its sample's chain.
#[derive(Clone, Copy)]
pub struct PlaceInChain {
    links_before: usize,
    place: ScaffoldPlace,
    /// This is 1 − PP.
    doubt: f64,
}

/// All that is needed of a heterozygote to rate its phase with any other.
#[derive(Clone, Copy)]
pub struct ChainEnd {
    /// The sureness of its side, but for a flip.
    sureness: f64,
    /// The sureness that it is not flipped, alone or with its neighbours.
    unflipped: f64,
    /// The chain before its link, and through its link. They are the same off the scaffold.
    before: ChainSum,
    through: ChainSum,
    is_link: bool,
}

#[derive(Clone, Copy, Default)]
struct ChainSum {
    doubted_links: usize,
    /// The log of the sureness that there is no switch.
    log_sureness: f64,
}

/// A chain to which all heterozygotes have been added.
pub struct RatedChain<'a> {
    chain: &'a PhaseChain,
    /// The log of the sureness of the first so many doubted links.
    log_sureness: Vec<f64>,
}

/// The floor keeps its log finite.
pub fn sureness(doubt: f64) -> f64 {
    (1.0 - 2.0 * doubt).max(1e-6)
}

/// The doubt about an allele's side that PP's `doubt` amounts to.
pub fn allele_doubt(doubt: f64) -> f64 {
    if doubt <= 0.0 {
        return 0.0;
    }
    1.0 / (1.0 + libm::pow((1.0 - doubt) / doubt, ODDS_POWER))
}

/// The sureness of an allele's side where PP has no doubt.
pub fn greatest_sureness(is_indel: bool) -> f64 {
    sureness(if is_indel { LEAST_INDEL_DOUBT } else { LEAST_SNP_DOUBT })
}

impl PhaseChain {
    /// Takes the sample's heterozygotes in order, each with its 1 − PP.
    pub fn add(&mut self, place: ScaffoldPlace, doubt: f64) -> PlaceInChain {
        let added = PlaceInChain { links_before: self.links, place, doubt };
        if place != ScaffoldPlace::Off {
            if doubt > 0.0 {
                self.doubted.push(DoubtedLink { index: self.links, doubt, place });
            }
            self.links += 1;
        }
        added
    }

    pub fn rated(&self) -> RatedChain<'_> {
        let mut log_sureness = vec![0.0];
        let mut sum = 0.0;
        for link in &self.doubted {
            let share = if link.place == ScaffoldPlace::Unknown { UNKNOWN_LINK_SHARE } else { 1.0 };
            let switch = share * self.unshared_doubt(link.index, link.doubt) + HIDDEN_SWITCH_SHARE * link.doubt;
            sum += libm::log(sureness(switch.min(link.doubt)));
            log_sureness.push(sum);
        }
        RatedChain { chain: self, log_sureness }
    }

    /// The number of doubted links before the one with this index.
    fn doubted_before(&self, index: usize) -> usize {
        self.doubted.partition_point(|link| link.index < index)
    }

    /// The most doubt that the links before the one with this index have to share with it.
    fn shared_before(&self, index: usize) -> f64 {
        let nearby = &self.doubted[self.doubted_before(index.saturating_sub(REACH_LINKS))..self.doubted_before(index)];
        nearby.iter().map(|link| link.shared_with(index)).fold(0.0, f64::max)
    }

    fn shared_after(&self, index: usize) -> f64 {
        let nearby = &self.doubted[self.doubted_before(index + 1)..self.doubted_before(index + 1 + REACH_LINKS)];
        nearby.iter().map(|link| link.shared_with(index)).fold(0.0, f64::max)
    }

    /// The part of a link's doubt that no flip explains.
    fn unshared_doubt(&self, index: usize, doubt: f64) -> f64 {
        let shared = self.shared_before(index).max(self.shared_after(index));
        if shared >= doubt { 0.0 } else { doubt * libm::pow(1.0 - shared / doubt, UNSHARED_POWER) }
    }
}

impl DoubtedLink {
    fn shared_with(&self, other: usize) -> f64 {
        let links_between = self.index.abs_diff(other) - 1;
        self.doubt * libm::pow(SHARING_DECAY, links_between as f64)
    }
}

impl RatedChain<'_> {
    pub fn end(&self, point: PlaceInChain, is_indel: bool) -> ChainEnd {
        let PlaceInChain { links_before: index, place, doubt } = point;
        let is_link = place != ScaffoldPlace::Off;
        // The heterozygote lies between its link and the next, and a flip needs a doubt on both sides.
        let flip = || self.chain.shared_before(index + 1).min(self.chain.shared_after(index));
        let [side_doubt, flip_doubt] = match place {
            // A lone doubt counts at the first of a pair too, since within a family PP rates the site and not its link.
            ScaffoldPlace::On => [self.chain.unshared_doubt(index, doubt), flip()],
            ScaffoldPlace::Off => [doubt, 0.0],
            // It may be off the scaffold, and then no neighbour explains its doubt away.
            ScaffoldPlace::Unknown => [doubt.max(flip()), 0.0],
        };
        ChainEnd {
            sureness: sureness(allele_doubt(side_doubt)) * greatest_sureness(is_indel),
            unflipped: sureness(allele_doubt(flip_doubt)),
            before: self.sum_before(index),
            through: self.sum_before(index + usize::from(is_link)),
            is_link,
        }
    }

    fn sum_before(&self, index: usize) -> ChainSum {
        let doubted_links = self.chain.doubted_before(index);
        ChainSum { doubted_links, log_sureness: self.log_sureness[doubted_links] }
    }
}

impl ChainEnd {
    /// The sureness of the phase between this heterozygote and a later one.
    pub fn sureness_with(&self, later: &Self) -> f64 {
        let unswitched = libm::exp(later.before.log_sureness - self.through.log_sureness);
        let flip_together = self.is_link && later.is_link && self.through.doubted_links == later.through.doubted_links;
        let unflipped = if flip_together { 1.0 } else { self.unflipped * later.unflipped };
        self.sureness * later.sureness * unswitched * unflipped
    }
}

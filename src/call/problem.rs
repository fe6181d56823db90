//! One sample's evidence, reduced to the sites at which it can tell its states apart, and sorted into the paper's
//! three kinds: counts at one site, reads over two, and reads over several or distant ones.

use super::priors::Priors;
use super::{bit, ratio};
use crate::genome::{Evidence, Observation, WORD, ones};
use crate::hmm::{Block, States};

/// Under any likelihood, relative to the best. Deep reads are seldom as sure as their product says.
pub const MIN_LIKELIHOOD: f32 = 1e-10;

/// A block is so short that at most this many switches are expected inside it.
const SWITCHES_PER_BLOCK: f32 = 0.01;

/// Which kinds of evidence are used.
#[derive(Clone, Copy, Debug)]
pub struct Uses {
    /// Reads over one site, and the sites left over when longer ones are cut into pairs.
    pub counts: bool,
    /// Reads over two adjacent sites, in the emissions.
    pub pairs: bool,
    /// Whole fragments, in the crossovers.
    pub crossovers: bool,
}

/// The blocks of markers between which a haplotype may switch.
pub struct Layout {
    blocks: Vec<Block>,
    /// By block, the cM from the middle of the one before.
    distances: Vec<f32>,
    /// By marker.
    block_of: Vec<u32>,
}

impl Layout {
    pub fn new(cm: &[f32], switch_rate: f32) -> Self {
        let longest = SWITCHES_PER_BLOCK / switch_rate;
        let (mut layout, mut first, mut place) = (Self { blocks: vec![], distances: vec![], block_of: vec![] }, 0, 0.0);
        while first < cm.len() {
            let count =
                cm[first..].iter().take(WORD - first % WORD).take_while(|&&own| own - cm[first] <= longest).count();
            let middle = 0.5 * (cm[first] + cm[first + count - 1]);
            let markers = u32::MAX >> (WORD - count) << (first % WORD);
            layout.block_of.extend(std::iter::repeat_n(layout.blocks.len() as u32, count));
            layout.blocks.push(Block { word: (first / WORD) as u32, markers, switch: 0.0 });
            layout.distances.push(middle - std::mem::replace(&mut place, middle));
            first += count;
        }
        layout
    }

    pub fn blocks(&self, switch_rate: f32) -> Vec<Block> {
        let switch = |distance: f32| (-libm::expm1f(-switch_rate * distance)).clamp(1e-6, 0.999);
        self.blocks.iter().zip(&self.distances).map(|(&block, &cm)| Block { switch: switch(cm), ..block }).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub marker: u32,
    pub block: u32,
    /// Of 0, 1 and 2 copies of ALT, from the reads that cover no other site.
    pub likelihood: [f32; 3],
    /// By the allele copied, and then the haplotype's own.
    pub copying: [[f32; 2]; 2],
    /// Its place in [`Problem::pairs`].
    pub pair: Option<u32>,
}

/// Two sites of one block, with the reads that cover just these. Alleles `a` and `b` at them are numbered `a + 2b`.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub sites: [u32; 2],
    /// By each haplotype's alleles.
    pub likelihood: [[f32; 4]; 4],
}

/// Observations in these lists name a site, and not a marker.
#[derive(Default)]
pub struct Problem {
    pub sites: Vec<Site>,
    pub pairs: Vec<Pair>,
    /// The fragments that fit neither the sites' likelihoods nor the pairs'.
    pub spanning: Evidence,
    /// Every fragment that the crossovers weigh.
    pub links: Evidence,
    pub haploid: bool,
}

impl Problem {
    pub fn build(&mut self, evidence: &Evidence, states: &States, layout: &Layout, priors: &Priors, uses: Uses) {
        let live = live_markers(evidence, states, layout.block_of.len());
        let ranks: Vec<u32> =
            live.iter().scan(0, |sum, word| Some(std::mem::replace(sum, *sum + word.count_ones()))).collect();
        let site_of = |marker: usize| {
            let before = (live[marker / WORD] & !(u32::MAX << (marker % WORD))).count_ones();
            (bit(&live, marker) == 1).then_some((ranks[marker / WORD] + before) as usize)
        };
        self.haploid = evidence.haploid;
        self.sites.clear();
        self.sites.extend(ones(&live).map(|marker| Site {
            marker: marker as u32,
            block: layout.block_of[marker],
            likelihood: [1.0; 3],
            copying: Default::default(),
            pair: None,
        }));
        self.pairs.clear();
        self.spanning.observations.clear();
        self.links.observations.clear();

        let mut alone = vec![[1.0; 3]; self.sites.len()];
        for (site, own) in
            evidence.likelihoods.iter().filter_map(|&(marker, own)| Some((site_of(marker as usize)?, own)))
        {
            multiply(&mut self.sites[site].likelihood, own);
            multiply(&mut alone[site], own);
        }
        let renumber = |fragment: &[Observation], into: &mut Vec<Observation>| {
            into.clear();
            for seen in fragment {
                let first = into.is_empty();
                into.extend(
                    site_of(seen.marker()).map(|site| Observation::new(site, seen.alt(), seen.weight(), first)),
                );
            }
        };
        let mut own = Vec::new();
        for mut fragment in evidence.fragments() {
            renumber(fragment, &mut own);
            own.iter().for_each(|&seen| multiply(&mut alone[seen.marker()], single_site(seen)));
            if uses.crossovers && own.len() > 1 {
                self.links.observations.extend(&own);
            }
            if uses.counts && uses.pairs && uses.crossovers {
                self.emit(&own);
                continue;
            }
            while let [first, rest @ ..] = fragment {
                let paired = uses.pairs && rest.first().is_some_and(|next| next.marker() == first.marker() + 1);
                renumber(&fragment[..1 + usize::from(paired)], &mut own);
                fragment = &rest[usize::from(paired)..];
                if paired || uses.counts {
                    self.emit(&own);
                }
                if !uses.crossovers && own.len() > 1 {
                    self.links.observations.extend(&own);
                }
            }
        }
        for (site, alone) in self.sites.iter_mut().zip(alone) {
            let [gain, loss] = priors.mutations(site.marker as usize, alone);
            site.copying = [[1.0 - gain, gain], [loss, 1.0 - loss]];
        }
    }

    fn emit(&mut self, fragment: &[Observation]) {
        match *fragment {
            [] => {}
            [seen] => multiply(&mut self.sites[seen.marker()].likelihood, single_site(seen)),
            [a, b] if let Some(pair) = self.pair(a.marker(), b.marker()) => {
                let given: [f32; 4] = std::array::from_fn(|alleles| weights(a)[alleles & 1] * weights(b)[alleles >> 1]);
                let both: [f32; 16] = std::array::from_fn(|at| given[at / 4] + given[at % 4]);
                multiply(bytemuck::cast_mut(&mut self.pairs[pair as usize].likelihood), both);
            }
            _ => self.spanning.observations.extend(fragment),
        }
    }

    /// The pair of these sites, which is made if they share a block and neither is in another.
    fn pair(&mut self, first: usize, second: usize) -> Option<u32> {
        let (a, b) = (self.sites[first], self.sites[second]);
        if a.pair.is_none() && b.pair.is_none() && a.block == b.block {
            [first, second].into_iter().for_each(|site| self.sites[site].pair = Some(self.pairs.len() as u32));
            self.pairs.push(Pair { sites: [first as u32, second as u32], likelihood: [[1.0; 4]; 4] });
        }
        self.sites[first].pair.filter(|&pair| self.sites[second].pair == Some(pair))
    }
}

/// The markers that are covered, and at which the states differ from each other or from a read.
fn live_markers(evidence: &Evidence, states: &States, markers: usize) -> Vec<u32> {
    let mut seen = vec![[0u32; 2]; markers.div_ceil(WORD)];
    let mut see = |marker: usize, alt: bool| seen[marker / WORD][usize::from(alt)] |= 1 << (marker % WORD);
    evidence.observations.iter().for_each(|own| see(own.marker(), own.alt()));
    for &(marker, [none, one, two]) in &evidence.likelihoods {
        [(false, none.max(one) > two), (true, one.max(two) > none)]
            .into_iter()
            .filter(|own| own.1)
            .for_each(|(alt, _)| see(marker as usize, alt));
    }
    let live = |(word, [reference, alt]): (usize, [u32; 2])| {
        let present = states.present(word);
        reference & present[1] | alt & present[0]
    };
    seen.into_iter().enumerate().map(live).collect()
}

/// The likelihood of an observation if its haplotype has REF, and if ALT.
#[inline]
pub fn weights(seen: Observation) -> [f32; 2] {
    let mut weights = [ratio(seen.weight()); 2];
    weights[usize::from(seen.alt())] = 1.0;
    weights
}

#[inline]
pub fn single_site(seen: Observation) -> [f32; 3] {
    let [reference, alt] = weights(seen);
    [reference, 0.5 * (reference + alt), alt]
}

/// The product, scaled so that its largest value is 1. The floor here is far below [`MIN_LIKELIHOOD`], so that the
/// first reads do not decide for the later ones.
#[inline]
pub fn multiply<const N: usize>(values: &mut [f32; N], by: [f32; N]) {
    let product: [f32; N] = std::array::from_fn(|at| values[at] * by[at]);
    let scale = 1.0 / product.iter().fold(0.0, |most, &own| if own > most { own } else { most });
    *values = product.map(|own| (own * scale).max(1e-24));
}

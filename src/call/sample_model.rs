//! Prepares one sample's evidence for the sampler, given its states.
//!
//! A marker is *live* if the evidence can tell the states apart there, or contradicts them, and yet leaves the genotype
//! in doubt. Few markers are live, at low coverage as at high, and the sampler visits only those.
//! It knows each by its *rank*, which is its index among the live markers.
//!
//! What is left of each fragment is sorted into the paper's three kinds (section 2.2): it covers one marker, a pair of
//! markers, or several or distant ones.

use super::bits::{bit, set_bit};
use super::inputs::FragmentUses;
use super::probability::{allele_likelihoods, genotype_likelihoods, multiply};
use super::ruled_out::{RuledOut, rules_out_only_the_heterozygote};
use super::sample_states::SampleStates;
use super::settled::SettledModel;
use super::support::SampleSupport;
use super::window_model::WindowModel;
use crate::genome::{Evidence, Observation, WORD, ones};
use crate::hmm::{GroupModel, Isa};

/// All that a sweep reads: the posterior that it draws from, and the instruction set that it runs on.
#[derive(Clone, Copy)]
pub struct SweepInputs<'a> {
    pub isa: Isa,
    pub window: &'a WindowModel,
    /// The probability of a switch just before each group.
    pub switches: &'a [f32],
    pub states: &'a SampleStates,
    pub support: &'a SampleSupport,
    pub sample: &'a SampleModel,
}

impl<'a> SweepInputs<'a> {
    pub fn copying(&self) -> GroupModel<'a> {
        GroupModel { states: &self.states.columns, switches: self.switches }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct LiveMarker {
    pub marker: u32,
    pub group: u32,
    /// The column of [`SampleStates::columns`] that has the marker.
    pub column: u32,
    /// Whether the states differ here. If they do not, the marker says nothing of which one is copied.
    pub varies: bool,
    /// The likelihood of 0, 1 and 2 copies of ALT, from the evidence that covers no other live marker.
    pub likelihood: [f32; 3],
    /// `copying[c][a]` is the probability that a haplotype has allele `a` if the state that it copies has `c`.
    pub copying: [[f32; 2]; 2],
    /// The index in [`SampleModel::pairs`] of the pair that the marker is in.
    pub pair: Option<u32>,
    /// If the two haplotypes are drawn as one here, the probability that the sample is heterozygous all the same.
    pub stray_heterozygosity: Option<f32>,
}

impl LiveMarker {
    /// The probability of a haplotype's `allele` if it copies REF, and if it copies ALT. Neither is below the `heat`.
    #[inline]
    pub fn weights_of(&self, allele: u8, heat: f32) -> [f32; 2] {
        let allele = usize::from(allele & 1);
        [self.copying[0][allele].max(heat), self.copying[1][allele].max(heat)]
    }

    /// Where the two haplotypes are drawn as one, the weights of the homozygote for its allele, and of a heterozygote.
    #[inline]
    pub fn autozygous_weights(&self, allele: usize) -> [f32; 2] {
        let stray_heterozygosity = self.stray_heterozygosity.unwrap_or(0.0);
        [(1.0 - stray_heterozygosity) * self.likelihood[2 * allele], stray_heterozygosity * self.likelihood[1]]
    }
}

/// Two live markers of one group, with the fragments that cover just these two (the paper's equations 2 to 4).
#[derive(Clone, Copy, Debug)]
pub struct LivePair {
    pub first_rank: u32,
    pub second_rank: u32,
    /// The fragments' likelihood, by the alleles of one haplotype and then those of the other. Allele `a` at the first
    /// marker and `b` at the second are numbered `a + 2b`.
    pub likelihood: [[f32; 4]; 4],
}

/// One sample's evidence at its live markers. In its lists of fragments, [`Observation::marker`] is a rank.
#[derive(Default)]
pub struct SampleModel {
    pub markers: Vec<LiveMarker>,
    pub pairs: Vec<LivePair>,
    /// The fragments that fit neither the markers' likelihoods nor the pairs'.
    pub spanning: Evidence,
    /// Every fragment that the crossovers weigh, whether or not it is also in a pair or in `spanning`.
    pub linking: Evidence,
    pub haploid: bool,
    has_autozygous_runs: bool,
    pub settled: SettledModel,
    /// The live markers at which the two haplotypes are drawn as one, by rank.
    pub drawn_as_one: Vec<u32>,
    /// The live markers at which the evidence rules a genotype out.
    pub ruled_out: Vec<RuledOut>,
}

impl SampleModel {
    /// Replaces the model with that of another sample, and keeps the buffers. The `states` get a column for each live
    /// marker that is rare.
    pub fn build(&mut self, isa: Isa, window: &WindowModel, support: &SampleSupport, states: &mut SampleStates) {
        let WindowModel { priors, keys, layout, uses } = window;
        let uses = *uses;
        let evidence = &support.doubtful;
        let ranks = LiveRanks::new(window, support, states);
        self.haploid = evidence.haploid;
        self.has_autozygous_runs = !support.autozygous.is_empty();
        self.settled.build(isa, window, support, states);
        self.markers.clear();
        let mut live_rare = Vec::new();
        for marker in ones(&ranks.live) {
            let key = keys.key_of(marker);
            let column = key.unwrap_or_else(|| {
                live_rare.push(marker);
                states.rare_column(live_rare.len() - 1)
            });
            self.markers.push(LiveMarker {
                marker: marker as u32,
                group: layout.group_of(marker),
                column: column as u32,
                varies: key.is_some_and(|key| states.differ_at_key(key)),
                likelihood: [1.0; 3],
                copying: Default::default(),
                pair: None,
                stray_heterozygosity: support.autozygous.stray_heterozygosity(marker, priors),
            });
        }
        states.add_rare_columns(keys, &live_rare, |marker| {
            let live = &mut self.markers[ranks.rank(marker)?];
            live.varies = true;
            Some(live.column as usize)
        });
        self.pairs.clear();
        self.spanning.observations.clear();
        self.linking.observations.clear();

        // The priors need each marker's likelihood from all of its evidence, as if no fragment joined it to another.
        let mut marginals = vec![[1.0; 3]; self.markers.len()];
        for (marker, given) in evidence.likelihoods.iter() {
            if let Some(rank) = ranks.rank(marker) {
                let likelihood = given.values();
                self.markers[rank].likelihood = likelihood;
                marginals[rank] = likelihood;
                // A haplotype that is drawn alone could not get from one homozygote to the other.
                if !evidence.haploid && rules_out_only_the_heterozygote(likelihood) {
                    self.markers[rank].stray_heterozygosity = Some(0.0);
                }
            }
        }
        let mut ranked = Vec::new();
        for fragment in evidence.fragments() {
            ranks.renumber(fragment, &mut ranked);
            for &observation in &ranked {
                multiply(&mut marginals[observation.marker()], genotype_likelihoods(observation));
            }
            if uses.crossovers && ranked.len() > 1 {
                self.linking.observations.extend(&ranked);
            }
            if uses.counts && uses.pairs && uses.crossovers {
                self.add_fragment(&ranked);
            } else {
                self.add_in_pieces(fragment, &ranks, uses, &mut ranked);
            }
        }
        self.drawn_as_one.clear();
        self.ruled_out.clear();
        for (rank, (live, marginal)) in self.markers.iter_mut().zip(marginals).enumerate() {
            self.drawn_as_one.extend(live.stray_heterozygosity.map(|_| rank as u32));
            // Without the counts, only a part of the reads is evidence.
            let used = if uses.counts { marginal } else { live.likelihood };
            self.ruled_out.extend(RuledOut::find(rank, used, evidence.haploid));
            let [from_reference, from_alt] = priors.mutations(live.marker as usize, marginal);
            live.copying = [[1.0 - from_reference, from_reference], [from_alt, 1.0 - from_alt]];
        }
    }

    /// Cuts a fragment into pairs of adjacent markers and single ones, and adds the pieces that are used. This is for
    /// runs in which one of the three kinds is switched off. `ranked` is a buffer.
    fn add_in_pieces(
        &mut self,
        mut fragment: &[Observation],
        ranks: &LiveRanks,
        uses: FragmentUses,
        ranked: &mut Vec<Observation>,
    ) {
        while let [first, later @ ..] = fragment {
            let is_pair = uses.pairs && later.first().is_some_and(|next| next.marker() == first.marker() + 1);
            let (piece, rest) = fragment.split_at(if is_pair { 2 } else { 1 });
            fragment = rest;
            ranks.renumber(piece, ranked);
            if is_pair || uses.counts {
                self.add_fragment(ranked);
            }
            if !uses.crossovers && ranked.len() > 1 {
                self.linking.observations.extend_from_slice(ranked);
            }
        }
    }

    /// Enters a fragment in a marker's likelihood, in a pair's, or else in the list of spanning fragments.
    fn add_fragment(&mut self, fragment: &[Observation]) {
        let is_autozygous = |seen: &Observation| self.markers[seen.marker()].stray_heterozygosity.is_some();
        match *fragment {
            [] => {}
            [only] => multiply(&mut self.markers[only.marker()].likelihood, genotype_likelihoods(only)),
            // Both haplotypes are alike in a run, so a fragment that touches one says no more than its bases do.
            _ if self.has_autozygous_runs && fragment.iter().any(is_autozygous) => {
                for &seen in fragment {
                    multiply(&mut self.markers[seen.marker()].likelihood, genotype_likelihoods(seen));
                }
            }
            [first, second] if let Some(pair) = self.find_or_make_pair(first.marker(), second.marker()) => {
                let at_first = allele_likelihoods(first);
                let at_second = allele_likelihoods(second);
                let from_haplotype: [f32; 4] =
                    std::array::from_fn(|alleles| at_first[alleles & 1] * at_second[alleles >> 1]);
                // The pair's table is taken as one row of 16, since it is scaled as a whole.
                let from_either: [f32; 16] =
                    std::array::from_fn(|cell| from_haplotype[cell / 4] + from_haplotype[cell % 4]);
                multiply(bytemuck::cast_mut(&mut self.pairs[pair as usize].likelihood), from_either);
            }
            _ => self.spanning.observations.extend(fragment),
        }
    }

    /// The pair of these two markers, which is made if they share a group and neither is in another pair.
    fn find_or_make_pair(&mut self, first_rank: usize, second_rank: usize) -> Option<u32> {
        let first = self.markers[first_rank];
        let second = self.markers[second_rank];
        if first.pair.is_none() && second.pair.is_none() && first.group == second.group {
            let pair = Some(self.pairs.len() as u32);
            self.markers[first_rank].pair = pair;
            self.markers[second_rank].pair = pair;
            self.pairs.push(LivePair {
                first_rank: first_rank as u32,
                second_rank: second_rank as u32,
                likelihood: [[1.0; 4]; 4],
            });
            return pair;
        }
        if first.pair == second.pair { first.pair } else { None }
    }
}

/// Says which markers are live, and finds the rank of one in constant time.
struct LiveRanks {
    /// One bit for each marker.
    live: Vec<u32>,
    /// For each word, the number of live markers in the words before it.
    before_word: Vec<u32>,
}

impl LiveRanks {
    /// A marker is live if its genotype is in doubt, the evidence speaks for one allele, and some state has the other.
    fn new(window: &WindowModel, support: &SampleSupport, states: &SampleStates) -> Self {
        let mut live = vec![0; window.layout.markers().div_ceil(WORD)];
        // Marking without a branch is faster, since the answers are hard to predict.
        let mut mark = |marker: usize, is_live: bool| live[marker / WORD] |= u32::from(is_live) << (marker % WORD);
        for (key, &marker) in window.keys.markers().iter().enumerate() {
            let contests = |allele: usize| support.at(marker).speaks_for(allele) & states.has_at_key(key, 1 - allele);
            mark(marker, contests(0) | contests(1));
        }
        for rare in &states.rare_alleles {
            mark(rare.marker as usize, support.at(rare.marker as usize).is_in_doubt());
        }
        for &claim in &support.rare_claims {
            set_bit(&mut live, claim as usize, 1);
        }
        let mut before_word = Vec::with_capacity(live.len());
        let mut count = 0;
        for word in &live {
            before_word.push(count);
            count += word.count_ones();
        }
        Self { live, before_word }
    }

    /// The rank of a marker, if it is live. For bit 4 of the word 0b110110, the mask 0b1111 leaves 0b0110, so two live
    /// markers of the word come before it.
    #[inline]
    fn rank(&self, marker: usize) -> Option<usize> {
        let lower_bits = !(u32::MAX << (marker % WORD));
        let rank = || self.before_word[marker / WORD] + (self.live[marker / WORD] & lower_bits).count_ones();
        (bit(&self.live, marker) == 1).then(|| rank() as usize)
    }

    /// Fills `ranked` with a fragment's observations at live markers, each with a rank in place of its marker.
    fn renumber(&self, fragment: &[Observation], ranked: &mut Vec<Observation>) {
        ranked.clear();
        for observation in fragment {
            if let Some(rank) = self.rank(observation.marker()) {
                let starts_fragment = ranked.is_empty();
                ranked.push(Observation::new(rank, observation.alt(), observation.weight(), starts_fragment));
            }
        }
    }
}

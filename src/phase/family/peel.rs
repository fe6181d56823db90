//! Decides all of a family's phased genotypes at one site together, by passing messages between its couples. That is
//! exact where the pedigree has no loop (Elston and Stewart 1971).

use crate::genome::Parents;

/// A weight for each choice. Choice `a + 2b` has `a` on the first, paternal haplotype and `b` on the second.
pub type Weights = [f64; 4];

/// The weight of an allele that the parent does not have. It is not 0, so that something is always left to choose.
const IMPOSSIBLE: f64 = 1e-30;

/// Two parents, of whom one may be unknown, and their children.
pub struct Couple {
    parents: Parents,
    children: Vec<usize>,
}

/// One member at the site.
#[derive(Clone, Copy)]
pub struct Member {
    /// From its own call and the population; in the end, from the whole family.
    pub belief: Weights,
    /// For each parent who counts here, the probability that the member got that parent's first haplotype.
    pub first: [Option<f64>; 2],
}

/// The couples, those of earlier generations first.
pub fn couples(parents: &[Parents]) -> Vec<Couple> {
    let (mut couples, mut places) = (Vec::<Couple>::new(), hashbrown::HashMap::new());
    for (child, &own) in parents.iter().enumerate().filter(|own| *own.1 != [None; 2]) {
        let place = *places.entry(own).or_insert(couples.len());
        couples.resize_with(couples.len().max(place + 1), || Couple { parents: own, children: Vec::new() });
        couples[place].children.push(child);
    }
    couples
}

fn normalised(weights: Weights) -> Weights {
    let scale = 1.0 / weights.iter().sum::<f64>();
    weights.map(|weight| weight * scale)
}

/// By the parent's choice, the weight of handing down REF and ALT.
fn gametes(first: Option<f64>) -> [[f64; 2]; 4] {
    first.map_or([[1.0; 2]; 4], |first| {
        [[1.0, IMPOSSIBLE], [1.0 - first, first], [first, 1.0 - first], [IMPOSSIBLE, 1.0]]
    })
}

#[derive(Default)]
pub struct Peeler {
    pub members: Vec<Member>,
    /// By couple, what it last told the father and the mother; by member, what its parents' couple told it.
    to_parents: Vec<[Weights; 2]>,
    to_child: Vec<Weights>,
    /// By child of the current couple, the probability of its evidence for each pair of the parents' choices.
    likelihoods: Vec<[f64; 16]>,
}

impl Peeler {
    fn without(&self, member: usize, message: Weights) -> Weights {
        normalised([0, 1, 2, 3].map(|choice| self.members[member].belief[choice] / message[choice]))
    }

    fn tell(&mut self, member: usize, rest: Weights, message: Weights) -> Weights {
        let message = normalised(message).map(|weight| weight.max(IMPOSSIBLE));
        self.members[member].belief = normalised([0, 1, 2, 3].map(|choice| rest[choice] * message[choice]));
        message
    }

    fn update(&mut self, at: usize, couple: &Couple) {
        let parents = [0, 1]
            .map(|side| couple.parents[side].map_or([0.25; 4], |own| self.without(own, self.to_parents[at][side])));
        let mut joint = [1.0; 16];
        self.likelihoods.clear();
        for &child in &couple.children {
            let (own, [paternal, maternal]) =
                (self.without(child, self.to_child[child]), self.members[child].first.map(gametes));
            let likelihood: [f64; 16] = std::array::from_fn(|pair| {
                let (a, b) = (paternal[pair % 4], maternal[pair / 4]);
                (own[0] * a[0] + own[1] * a[1]) * b[0] + (own[2] * a[0] + own[3] * a[1]) * b[1]
            });
            let scale = 1.0 / joint.iter().zip(likelihood).map(|(all, own)| all * own).sum::<f64>();
            joint = std::array::from_fn(|pair| (joint[pair] * likelihood[pair] * scale).max(1e-200));
            self.likelihoods.push(likelihood);
        }
        for (side, parent) in (0..2).filter_map(|side| Some((side, couple.parents[side]?))) {
            let pair = |own: usize, other: usize| if side == 0 { own + 4 * other } else { other + 4 * own };
            let message =
                [0, 1, 2, 3].map(|own| (0..4).map(|other| joint[pair(own, other)] * parents[1 - side][other]).sum());
            self.to_parents[at][side] = self.tell(parent, parents[side], message);
        }
        for (number, &child) in couple.children.iter().enumerate() {
            let ([paternal, maternal], mut message) = (self.members[child].first.map(gametes), [0.0; 4]);
            for (pair, (all, own)) in joint.iter().zip(self.likelihoods[number]).enumerate() {
                let weight = all / own * parents[0][pair % 4] * parents[1][pair / 4];
                (0..4).for_each(|choice| {
                    message[choice] += weight * paternal[pair % 4][choice & 1] * maternal[pair / 4][choice >> 1]
                });
            }
            self.to_child[child] = self.tell(child, self.without(child, self.to_child[child]), message);
        }
    }

    /// Makes each member's belief that of the whole family.
    pub fn propagate(&mut self, couples: &[Couple]) {
        self.to_parents.splice(.., couples.iter().map(|_| [[1.0; 4]; 2]));
        self.to_child.splice(.., self.members.iter().map(|_| [1.0; 4]));
        let (down, sweeps) = (0..couples.len(), if couples.len() == 1 { 1 } else { 5 });
        for at in down.clone().rev().chain(down).cycle().take(sweeps * couples.len()) {
            self.update(at, &couples[at]);
        }
    }

    /// Gives each member the choice that `pick` takes from its belief, given the choices made before.
    pub fn decide(&mut self, couples: &[Couple], mut pick: impl FnMut(&Weights) -> usize, choices: &mut [u8]) {
        let mut open = vec![true; self.members.len()];
        for (at, couple) in couples.iter().enumerate() {
            let mut stale = at > 0;
            for member in couple.parents.into_iter().flatten().chain(couple.children.iter().copied()) {
                if !std::mem::take(&mut open[member]) {
                    continue;
                }
                // Given the parents, the children are independent of each other.
                if std::mem::take(&mut stale) {
                    self.update(at, couple);
                }
                let choice = pick(&self.members[member].belief);
                stale = couple.parents.contains(&Some(member)) && self.members[member].belief[choice] < 1.0 - 1e-9;
                self.members[member].belief = [0, 1, 2, 3].map(|own| f64::from(own == choice));
                choices[member] = choice as u8;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Grandparents 0 and 1; their son 3, with children by 2 and by an unknown mother.
    const PARENTS: [Parents; 7] =
        [[None; 2], [None; 2], [None; 2], [Some(0), Some(1)], [Some(3), Some(2)], [Some(3), Some(2)], [Some(3), None]];

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(16))]

        #[test]
        fn beliefs_equal_the_sum_over_all_genotypes_and_choices_obey_mendel(
            own in prop::array::uniform7(prop::array::uniform4(0.001..1.0f64)), first in prop::array::uniform7(prop::array::uniform2(0.01..0.99f64)),
        ) {
            let member = |at: usize| Member { belief: own[at], first: [0, 1].map(|side| PARENTS[at][side].map(|_| first[at][side])) };
            let mut plain = [[0.0; 4]; 7];
            let weight = |choice: &dyn Fn(usize) -> usize, at: usize| {
                let got = |side: usize| PARENTS[at][side].map_or(1.0, |parent| gametes(member(at).first[side])[choice(parent)][choice(at) >> side & 1]);
                own[at][choice(at)] * got(0) * got(1)
            };
            for all in 0..1usize << 14 {
                let product: f64 = (0..7).map(|at| weight(&|at| all >> (2 * at) & 3, at)).product();
                (0..7).for_each(|at| plain[at][all >> (2 * at) & 3] += product);
            }
            let (mut peeler, couples) = (Peeler { members: (0..7).map(member).collect(), ..Peeler::default() }, couples(&PARENTS));
            peeler.propagate(&couples);
            for (found, plain) in peeler.members.iter().zip(plain) {
                prop_assert!(found.belief.iter().zip(normalised(plain)).all(|(found, plain)| (found - plain).abs() < 1e-9));
            }
            let mut choices = [0; 7];
            peeler.decide(&couples, |weights| crate::phase::solution::best(weights), &mut choices);
            prop_assert!((0..7).all(|at| weight(&|at| choices[at].into(), at) > 1e-20));
        }
    }
}

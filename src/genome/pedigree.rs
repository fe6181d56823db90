//! Who is whose parent: as a file gives it, and among a cohort's samples.

use hashbrown::HashMap;

use super::{Descent, Position, Sex};
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Pedigree {
    /// What messages call it.
    pub name: String,
    pub people: Vec<Person>,
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Person {
    pub family: Option<String>,
    pub id: String,
    /// The places of the father and the mother among the people.
    pub parents: Parents,
    pub sex: Option<Sex>,
}

/// The father, then the mother.
pub type Parents = [Option<usize>; 2];

impl Pedigree {
    /// Fails if anyone is their own ancestor.
    pub fn new(name: String, people: Vec<Person>) -> Result<Self> {
        let parents: Vec<Parents> = people.iter().map(|person| person.parents).collect();
        let Err(cycle) = parents_first(&parents) else { return Ok(Self { name, people }) };
        let line: Vec<&str> = cycle.iter().chain(&cycle[..1]).map(|&at| people[at].id.as_str()).collect();
        let cause = format!(
            "the pedigree has a cycle: {} is their own ancestor ({}). Correct the parents of one of them",
            line[0],
            line.join(", child of ")
        );
        Err(Error::input(cause).at(name))
    }

    /// Each person's place among the samples: the one called FAMILY_ID, as PLINK exports it, or else ID if no other
    /// person has that.
    pub fn samples(&self, names: &[String]) -> Vec<Option<usize>> {
        let places: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let mut namesakes = HashMap::<&str, usize>::new();
        self.people.iter().for_each(|person| *namesakes.entry(&person.id).or_default() += 1);
        let mut taken = vec![false; names.len()];
        let find = |person: &Person| {
            let joined = person.family.as_ref().and_then(|family| places.get(&*format!("{family}_{}", person.id)));
            let sample = *joined.or(places.get(&*person.id).filter(|_| namesakes[&*person.id] == 1))?;
            (!std::mem::replace(&mut taken[sample], true)).then_some(sample)
        };
        self.people.iter().map(find).collect()
    }

    /// By sample: as its row says, or else as its part as a father or a mother does.
    pub fn sexes(&self, names: &[String]) -> Vec<Option<Sex>> {
        let mut stated: Vec<Option<Sex>> = self.people.iter().map(|person| person.sex).collect();
        for (parent, sex) in self.people.iter().flat_map(|own| own.parents.into_iter().zip([Sex::Male, Sex::Female])) {
            parent.into_iter().for_each(|parent| stated[parent] = stated[parent].or(Some(sex)));
        }
        let mut sexes = vec![None; names.len()];
        for (sample, sex) in self.samples(names).into_iter().zip(stated) {
            sample.into_iter().for_each(|sample| sexes[sample] = sex);
        }
        sexes
    }

    pub fn fingerprint(&self) -> u128 {
        xxhash_rust::xxh3::xxh3_128(format!("{:?}", self.people).as_bytes())
    }
}

/// An order in which everyone follows their parents; or else a cycle, each member a child of the next.
pub fn parents_first(parents: &[Parents]) -> Result<Vec<usize>, Vec<usize>> {
    let (mut order, mut placed, mut entered) = (Vec::new(), vec![false; parents.len()], vec![false; parents.len()]);
    for start in 0..parents.len() {
        let mut line = Vec::from_iter((!placed[start]).then_some(start));
        while let Some(&person) = line.last() {
            entered[person] = true;
            match parents[person].into_iter().flatten().find(|&parent| !placed[parent]) {
                Some(parent) if entered[parent] => {
                    return Err(line.into_iter().skip_while(|&own| own != parent).collect());
                }
                Some(parent) => line.push(parent),
                None => {
                    placed[person] = true;
                    order.extend(line.pop());
                }
            }
        }
    }
    Ok(order)
}

/// The phased genotypes that a call leaves open: bit `a + 2b` for `a` on the first haplotype and `b` on the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Possible(pub u8);

impl Possible {
    pub const HETEROZYGOUS: Self = Self(0b0110);
    pub const HOMOZYGOUS: Self = Self(0b1001);

    /// From a call's numbers of ALT alleles and of missing ones.
    pub fn of(alt: u32, missing: u32) -> Self {
        Self([[0b0001, 0b0110, 0b1000], [0b0111, 0b1110, 0b1110], [0b1111; 3]][missing as usize][alt as usize])
    }

    pub fn is_called(self) -> bool {
        matches!(self.0, 0b0001 | 0b0110 | 0b1000)
    }

    /// What is left to a child by a father (side 0) or mother (side 1) with this genotype.
    pub fn bequest(self, side: usize) -> Self {
        let [reference, alt] = [[0b0101, 0b1010], [0b0011, 0b1100]][side];
        Self(if self.0 & 0b0111 != 0 { reference } else { 0 } | if self.0 & 0b1110 != 0 { alt } else { 0 })
    }

    /// The allele of the first haplotype (side 0) or the second, if only one is possible.
    pub fn allele(self, side: usize) -> Option<bool> {
        let alt = [0b1010, 0b1100][side];
        (self.0 != 0 && (self.0 & alt == 0 || self.0 & !alt == 0)).then_some(self.0 & alt != 0)
    }
}

/// A cohort's parents on one chromosome. Each list is by sample, or all are empty.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Kinship {
    pub descent: Descent,
    pub parents: Vec<Parents>,
    pub male: Vec<bool>,
    /// From a sample's first haploid call to its last.
    pub haploid: Vec<Option<(Position, Position)>>,
}

impl Kinship {
    pub fn is_haploid(&self, sample: usize, pos: Position) -> bool {
        self.haploid[sample].is_some_and(|(first, last)| (first..=last).contains(&pos))
    }

    /// The parents who handed down a site, and what Mendel's law leaves of the child's call, with the father's allele
    /// first. Nothing is left at a Mendel error.
    pub fn inherit(&self, child: usize, pos: Position, call: impl Fn(usize) -> Possible) -> (Parents, Possible) {
        let ([father, mother], own, haploid) = (self.parents[child], call(child), self.is_haploid(child, pos));
        // A son's X may be written as diploid. He is then heterozygous only where his father has a say.
        let hemizygous = haploid || self.haploid[child].is_none() && self.male[child] && own != Possible::HETEROZYGOUS;
        let parents = match self.descent {
            Descent::Autosomal if !haploid => [father, mother],
            Descent::X if !hemizygous => [father, mother],
            Descent::X | Descent::Mitochondrial => [None, mother],
            Descent::Autosomal | Descent::Y | Descent::Other => [None; 2],
        };
        let left =
            (0..2).filter_map(|side| Some(call(parents[side]?).bequest(side))).fold(own.0, |left, its| left & its.0);
        (parents, Possible(if haploid { left & Possible::HOMOZYGOUS.0 } else { left }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mendels_law_leaves_just_the_genotypes_that_some_pair_of_gametes_makes() {
        let kinship =
            Kinship { parents: vec![[Some(1), Some(2)]], male: vec![true], haploid: vec![None], ..Kinship::default() };
        let calls = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (0, 2)].map(|(alt, missing)| Possible::of(alt, missing));
        let gives = |parent: Possible, allele: u8| {
            (0..4).any(|own| parent.0 >> own & 1 == 1 && (own & 1 == allele || own >> 1 == allele))
        };
        for trio in (0..216).map(|at| [calls[at % 6], calls[at / 6 % 6], calls[at / 36]]) {
            let made =
                (0..4).filter(|own| trio[0].0 >> own & 1 == 1 && gives(trio[1], own & 1) && gives(trio[2], own >> 1));
            assert_eq!(kinship.inherit(0, 1, |sample| trio[sample]).1.0, made.map(|own| 1 << own).sum::<u8>());
        }
    }

    #[test]
    fn a_cycle_is_named_without_those_who_only_descend_from_it() {
        assert_eq!(parents_first(&[[Some(1), None], [None, Some(2)], [Some(1), None]]), Err(vec![1, 2]));
        assert_eq!(parents_first(&[[Some(1), Some(2)], [None, Some(2)], [None; 2]]), Ok(vec![2, 1, 0]));
    }
}

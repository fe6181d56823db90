//! Tells which pairs of samples a pedigree makes relatives.

use crate::genome::Pedigree;

/// Relatives have a common ancestor within this many generations. That covers second cousins, who in a closed herd can
/// be as alike as siblings.
const GENERATIONS: usize = 3;

pub struct Lineages<'a> {
    pedigree: Option<&'a Pedigree>,
    /// Each sample's place among the pedigree's people.
    person_of_sample: Vec<Option<usize>>,
}

impl<'a> Lineages<'a> {
    pub fn new(pedigree: Option<&'a Pedigree>, names: &[String]) -> Self {
        let mut person_of_sample = vec![None; names.len()];
        for (person, sample) in pedigree.iter().flat_map(|pedigree| pedigree.samples(names)).enumerate() {
            if let Some(sample) = sample {
                person_of_sample[sample] = Some(person);
            }
        }
        Self { pedigree, person_of_sample }
    }

    pub fn are_related(&self, samples: [usize; 2]) -> bool {
        let [first, second] = samples.map(|sample| self.lineage(sample));
        first.iter().any(|person| second.contains(person))
    }

    pub fn are_full_siblings(&self, samples: [usize; 2]) -> bool {
        let parents = |sample: usize| Some(self.pedigree?.people[self.person_of_sample[sample]?].parents);
        let [first, second] = samples.map(parents);
        first == second && first.is_some_and(|parents| !parents.contains(&None))
    }

    /// A sample's person, and that person's ancestors.
    fn lineage(&self, sample: usize) -> Vec<usize> {
        let Some(pedigree) = self.pedigree else { return Vec::new() };
        let mut generation: Vec<usize> = self.person_of_sample[sample].into_iter().collect();
        let mut lineage = generation.clone();
        for _ in 0..GENERATIONS {
            generation = generation.iter().flat_map(|&person| pedigree.people[person].parents).flatten().collect();
            lineage.extend(&generation);
        }
        lineage
    }
}

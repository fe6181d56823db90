//! A family's calls in a window, and what Mendel's law makes of them.

use rayon::prelude::*;

use crate::genome::{IndexSet, Kinship, Parents, Position, Possible, Window, parents_first};

/// Everyone whom a chain of parents and children connects. People are known by their place in `samples`.
pub struct Family {
    /// Parents before their children.
    pub samples: Vec<usize>,
    pub kinship: Kinship,
    /// For each member, its children, with 0 if it is their father and 1 if their mother.
    pub children: Vec<Vec<(usize, usize)>>,
    /// The markers at which the members are not all the same homozygote, with their positions.
    pub sites: Vec<(usize, Position)>,
    /// By site and member.
    calls: Vec<Possible>,
}

impl Family {
    pub fn all(kinship: &Kinship, window: &Window) -> Vec<Self> {
        let mut root: Vec<usize> = (0..kinship.parents.len()).collect();
        let find = |root: &mut [usize], mut sample: usize| {
            while root[sample] != sample {
                root[sample] = root[root[sample]];
                sample = root[sample];
            }
            sample
        };
        for (child, parents) in kinship.parents.iter().enumerate() {
            for &parent in parents.iter().flatten() {
                let (one, other) = (find(&mut root, child), find(&mut root, parent));
                root[one] = other;
            }
        }
        let mut members = vec![Vec::new(); root.len()];
        for sample in parents_first(&kinship.parents).expect("a pedigree has no cycle") {
            members[find(&mut root, sample)].push(sample);
        }
        members.into_par_iter().filter(|own| own.len() > 1).map(|own| Self::new(own, kinship, window)).collect()
    }

    fn new(samples: Vec<usize>, all: &Kinship, window: &Window) -> Self {
        let places: hashbrown::HashMap<usize, usize> = samples.iter().copied().zip(0..).collect();
        let kinship = Kinship {
            descent: all.descent,
            parents: samples.iter().map(|&own| all.parents[own].map(|parent| Some(places[&parent?]))).collect(),
            male: samples.iter().map(|&own| all.male[own]).collect(),
            haploid: samples.iter().map(|&own| all.haploid[own]).collect(),
        };
        let mut children = vec![Vec::new(); samples.len()];
        for (child, side) in (0..samples.len()).flat_map(|child| [(child, 0), (child, 1)]) {
            kinship.parents[child][side].into_iter().for_each(|parent| children[parent].push((child, side)));
        }
        let (mut sites, mut calls) = (Vec::new(), Vec::new());
        for (at, marker) in window.markers.iter().enumerate() {
            let count = |set: &IndexSet, sample: usize| {
                u32::from(set.contains(2 * sample)) + u32::from(set.contains(2 * sample + 1))
            };
            let start = calls.len();
            calls.extend(samples.iter().map(|&own| Possible::of(count(&marker.alt, own), count(&marker.missing, own))));
            if calls[start].0.is_power_of_two() && calls[start..].iter().all(|&own| own == calls[start]) {
                calls.truncate(start);
            } else {
                sites.push((at, marker.pos));
            }
        }
        Self { samples, kinship, children, sites, calls }
    }

    pub fn call(&self, site: usize, member: usize) -> Possible {
        self.calls[site * self.samples.len() + member]
    }

    pub fn inherit(&self, site: usize, member: usize) -> (Parents, Possible) {
        self.kinship.inherit(member, self.sites[site].1, |own| self.call(site, own))
    }

    /// The allele that a child had from one parent, if the calls alone tell.
    pub fn transmitted(&self, site: usize, (child, side): (usize, usize)) -> Option<bool> {
        let (parents, left) = self.inherit(site, child);
        parents[side].and(left.allele(side))
    }

    /// The site and member of every call that is part of a Mendel error.
    pub fn errors(&self) -> Vec<(usize, usize)> {
        let mut errors = Vec::new();
        for (site, child) in
            (0..self.sites.len()).flat_map(|site| (0..self.samples.len()).map(move |child| (site, child)))
        {
            if let (parents, Possible(0)) = self.inherit(site, child) {
                errors.extend(parents.into_iter().flatten().chain([child]).map(|member| (site, member)));
            }
        }
        errors
    }

    /// Whether two members are the same, siblings, or parent or grandparent and child.
    pub fn are_close(&self, one: usize, other: usize) -> bool {
        let parents = |member: usize| self.kinship.parents[member].into_iter().flatten();
        let descends = |young: usize, old: usize| {
            parents(young).any(|parent| parent == old || parents(parent).any(|own| own == old))
        };
        one == other
            || descends(one, other)
            || descends(other, one)
            || parents(one).any(|own| parents(other).any(|its| its == own))
    }
}

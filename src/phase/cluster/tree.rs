//! The prefix tree of the haplotypes, grown only as far as comparisons and merges look into it.

use crate::genome::BitMatrix;

pub const NONE: u32 = u32::MAX;

/// Only near-identical haplotypes are still undecided this many markers ahead.
const MAX_DEPTH: usize = 256;

#[derive(Clone, Copy)]
struct Node {
    count: u32,
    /// The first and last of a list of haplotypes, until the node is expanded; then, its children by allele.
    links: [u32; 2],
    expanded: bool,
}

pub struct Tree<'a> {
    /// A row for each level.
    alleles: &'a BitMatrix,
    weights: &'a [u32],
    /// By haplotype, the next in its node's list.
    next: Vec<u32>,
    nodes: Vec<Node>,
    free: Vec<u32>,
    stack: Vec<(u32, u32, usize)>,
}

impl<'a> Tree<'a> {
    /// Node 0 is the root.
    pub fn new(alleles: &'a BitMatrix, weights: &'a [u32]) -> Self {
        let last = weights.len() as u32 - 1;
        let root = Node { count: weights.iter().sum(), links: [0, last], expanded: false };
        let next = (1..=last).chain([NONE]).collect();
        Self { alleles, weights, next, nodes: vec![root], free: Vec::new(), stack: Vec::new() }
    }

    #[inline]
    pub fn count(&self, node: u32) -> u32 {
        self.nodes.get(node as usize).map_or(0, |node| node.count)
    }

    #[inline]
    pub fn children(&mut self, node: u32, level: usize) -> [u32; 2] {
        if !self.nodes[node as usize].expanded {
            self.expand(node, level);
        }
        self.nodes[node as usize].links
    }

    fn expand(&mut self, node: u32, level: usize) {
        let mut children = [Node { count: 0, links: [NONE; 2], expanded: false }; 2];
        let (row, mut haplotype) = (self.alleles.row(level), self.nodes[node as usize].links[0]);
        while haplotype != NONE {
            let child = &mut children[usize::from(crate::phase::solution::allele(row, haplotype as usize))];
            match std::mem::replace(&mut child.links[1], haplotype) {
                NONE => child.links[0] = haplotype,
                last => self.next[last as usize] = haplotype,
            }
            child.count += self.weights[haplotype as usize];
            haplotype = std::mem::replace(&mut self.next[haplotype as usize], NONE);
        }
        let links = children.map(|child| if child.count == 0 { NONE } else { self.add(child) });
        self.nodes[node as usize] = Node { links, expanded: true, ..self.nodes[node as usize] };
    }

    fn add(&mut self, node: Node) -> u32 {
        let at = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(node);
            self.nodes.len() as u32 - 1
        });
        self.nodes[at as usize] = node;
        at
    }

    pub fn release(&mut self, node: u32) {
        self.free.push(node);
    }

    /// The largest difference between the two nodes' shares of any continuation; `None` once it reaches `limit`.
    pub fn score(&mut self, x: u32, y: u32, level: usize, limit: f32) -> Option<f32> {
        let (per_x, per_y) = (1.0 / self.count(x) as f32, 1.0 / self.count(y) as f32);
        let (end, mut largest) = (self.alleles.rows().min(level + MAX_DEPTH), 0.0f32);
        self.stack.clear();
        self.stack.push((x, y, level));
        while let Some((x, y, level)) = self.stack.pop() {
            // No continuation of these can differ by more than the larger share.
            if level == end || (self.count(x) as f32 * per_x).max(self.count(y) as f32 * per_y) <= largest {
                continue;
            }
            let (xs, ys) = (self.children(x, level), self.children(y, level));
            let heavier = usize::from(self.count(xs[1]) > self.count(xs[0]));
            for (x, y) in [1 - heavier, heavier].map(|allele| (xs[allele], ys[allele])) {
                largest = largest.max((self.count(x) as f32 * per_x - self.count(y) as f32 * per_y).abs());
                if x != NONE && y != NONE {
                    self.stack.push((x, y, level + 1));
                }
            }
            if largest >= limit {
                return None;
            }
        }
        Some(largest)
    }

    /// Adds the subtree of `y` to that of `x`.
    pub fn merge(&mut self, x: u32, y: u32, level: usize) {
        self.stack.clear();
        self.stack.push((x, y, level));
        while let Some((x, y, level)) = self.stack.pop() {
            let (kept, gone) = (self.nodes[x as usize], self.nodes[y as usize]);
            let links = if kept.expanded || gone.expanded {
                let (xs, ys) = (self.children(x, level), self.children(y, level));
                let both = xs.into_iter().zip(ys).filter(|&(x, y)| x != NONE && y != NONE);
                self.stack.extend(both.map(|(x, y)| (x, y, level + 1)));
                [0, 1].map(|allele| if xs[allele] == NONE { ys[allele] } else { xs[allele] })
            } else {
                self.next[kept.links[1] as usize] = gone.links[0];
                [kept.links[0], gone.links[1]]
            };
            self.nodes[x as usize] = Node { count: kept.count + gone.count, links, ..self.nodes[x as usize] };
            self.release(y);
        }
    }
}

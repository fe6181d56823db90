//! The localized haplotype-cluster graph (Browning 2006): the prefix tree, with nodes merged level by level wherever
//! their futures look alike.

use super::tree::{NONE, Tree};
use crate::error::Result;
use crate::genome::{BitMatrix, Interrupt};

/// A pair that scores this far above its threshold is not compared again after a merge.
const FORGOTTEN: f32 = 1.4;

#[derive(Clone, Copy, Debug, Default)]
pub struct Edge {
    /// A node of the next level.
    pub child: u32,
    /// The edge's count over its parent's; 0 if there is no such edge.
    pub probability: f32,
}

#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// Of all haplotypes.
    pub share: f32,
    /// By allele.
    pub edges: [Edge; 2],
}

/// A level for each marker. The last one's edges all lead to node 0.
pub struct Graph {
    pub levels: Vec<Vec<Node>>,
}

impl Graph {
    /// `alleles` has a row for each level, and a column for each haplotype.
    pub fn new(alleles: &BitMatrix, weights: &[u32], scale: f32, interrupt: &Interrupt) -> Result<Self> {
        let mut tree = Tree::new(alleles, weights);
        let (total, mut parents, mut levels) = (tree.count(0) as f32, vec![0], Vec::with_capacity(alleles.rows()));
        for level in 0..alleles.rows() {
            interrupt.check()?;
            let (mut nodes, mut children) = (Vec::with_capacity(parents.len()), Vec::new());
            for parent in parents {
                let (own, count) = (tree.children(parent, level), tree.count(parent) as f32);
                let edges = own.map(|node| {
                    if node == NONE {
                        return Edge::default();
                    }
                    children.push(Child { node, has_sibling: !own.contains(&NONE), merged_into: None });
                    Edge { child: children.len() as u32 - 1, probability: tree.count(node) as f32 / count }
                });
                nodes.push(Node { share: count / total, edges });
                tree.release(parent);
            }
            if level + 1 == alleles.rows() {
                children[1..].iter_mut().for_each(|child| child.merged_into = Some(0));
            } else {
                merge_alike(&mut tree, &mut children, level + 1, scale);
            }
            parents = Vec::new();
            let mut places: Vec<u32> = Vec::with_capacity(children.len());
            for child in &children {
                places.push(child.merged_into.map_or(parents.len() as u32, |kept| places[kept]));
                parents.extend(child.merged_into.is_none().then_some(child.node));
            }
            nodes.iter_mut().flat_map(|node| &mut node.edges).for_each(|edge| edge.child = places[edge.child as usize]);
            levels.push(nodes);
        }
        Ok(Self { levels })
    }
}

struct Child {
    node: u32,
    has_sibling: bool,
    /// Always an earlier child.
    merged_into: Option<usize>,
}

struct Pair {
    children: (usize, usize),
    score: f32,
    mergeable: bool,
}

/// Merges the lowest-scoring mergeable pair, until there is none.
fn merge_alike(tree: &mut Tree, children: &mut [Child], level: usize, scale: f32) {
    let compare = |tree: &mut Tree, children: &[Child], one: usize, other: usize| {
        let (x, y) = (children[one].node, children[other].node);
        let threshold = scale * (1.0 / tree.count(x) as f32 + 1.0 / tree.count(y) as f32).sqrt();
        let score = tree.score(x, y, level, FORGOTTEN * threshold)?;
        Some(Pair { children: (one.min(other), one.max(other)), score, mergeable: score < threshold })
    };
    let mut pairs = Vec::new();
    for other in 1..children.len() {
        // Two only children have the futures that kept their parents apart.
        let worth = (0..other).filter(|&one| children[one].has_sibling || children[other].has_sibling);
        pairs.extend(worth.filter_map(|one| compare(tree, children, one, other)));
    }
    let mut partners = Vec::new();
    while let Some(best) = pairs.iter().filter(|pair| pair.mergeable).min_by(|a, b| a.score.total_cmp(&b.score)) {
        let (kept, gone) = best.children;
        tree.merge(children[kept].node, children[gone].node, level);
        children[gone].merged_into = Some(kept);
        let merged = |child: &usize| *child == kept || *child == gone;
        let stale = pairs.extract_if(.., |pair| merged(&pair.children.0) || merged(&pair.children.1));
        partners.extend(stale.flat_map(|pair| [pair.children.0, pair.children.1]).filter(|child| !merged(child)));
        partners.sort_unstable();
        partners.dedup();
        pairs.extend(partners.drain(..).filter_map(|partner| compare(tree, children, kept, partner)));
    }
}

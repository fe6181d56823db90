//! Tells a pedigree whose columns are in another order from one that has a few wrong parents.

use super::scan::OppositeHomozygotes;

/// If `father mother child` is read as `child father mother`, every row makes one spouse the parent of the other. A
/// short region may have too few markers to refute any one of them, so the children's counts are taken together. A
/// parent is doubted above `max_share` of a stranger's opposite homozygotes, and the doubted must have `min_count`.
pub fn column_order_warning(
    pedigree_name: &str,
    opposites: &[[OppositeHomozygotes; 2]],
    max_share: f64,
    min_count: usize,
) -> Option<String> {
    let mut children: usize = 0;
    let mut doubted_children: usize = 0;
    let mut opposites_of_doubted: usize = 0;
    for parents in opposites.iter().filter(|parents| parents.iter().any(|parent| parent.expected_of_stranger > 0.0)) {
        let doubted = parents.iter().filter(|parent| parent.observed as f64 > max_share * parent.expected_of_stranger);
        let observed: usize = doubted.map(|parent| parent.observed).sum();
        children += 1;
        doubted_children += usize::from(observed > 0);
        opposites_of_doubted += observed;
    }
    (2 * doubted_children > children && opposites_of_doubted >= min_count).then(|| {
        format!(
            "{pedigree_name}: the genotypes speak against a parent of most children, so its columns may be in another \
             order, such as father, mother, child"
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each count is that of one child and its father, where a stranger would have 20.
    fn is_doubted(counts: [usize; 3]) -> bool {
        let pair = |observed| OppositeHomozygotes::new(observed, 20.0);
        let opposites = counts.map(|count| [pair(count), pair(0)]);
        column_order_warning("p", &opposites, 0.18, 10).is_some()
    }

    #[test]
    fn the_order_is_doubted_only_if_most_children_have_a_doubtful_parent() {
        assert_eq!([[20, 0, 1], [4, 4, 0], [6, 7, 0]].map(is_doubted), [false, false, true]);
    }
}

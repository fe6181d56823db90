//! Whether two spellings of a variant change the genome in the same way.

use crate::genome::Position;

/// One ALT allele with its REF.
#[derive(Clone, Copy, Debug)]
pub struct Change<'a> {
    pub pos: Position,
    pub from: &'a str,
    pub to: &'a str,
}

impl Change<'_> {
    pub fn is_spelt_as(self, other: Self) -> bool {
        self.pos == other.pos && self.from.eq_ignore_ascii_case(other.from) && self.to.eq_ignore_ascii_case(other.to)
    }

    /// The two REF alleles must overlap or touch: they are all that is known of the genome here.
    pub fn equals(self, other: Self) -> bool {
        let (a, b) = if self.pos <= other.pos { (self, other) } else { (other, self) };
        let offset = (b.pos - a.pos) as usize;
        if offset > a.from.len() || a.from.len() + b.to.len() != b.from.len() + a.to.len() {
            return false;
        }
        let bases = |allele: &&str| allele.bytes().all(|base| b"ACGTN".contains(&base.to_ascii_uppercase()));
        if a.from.len() + b.from.len() + a.to.len() == 3 && offset == 0
            || ![a.from, a.to, b.from, b.to].iter().all(bases)
        {
            return self.is_spelt_as(other);
        }
        let genome = [a.from, b.from.get(a.from.len() - offset..).unwrap_or_default()].concat();
        let (before, rest) = genome.split_at(offset);
        let (own, after) = rest.split_at(b.from.len());
        own.eq_ignore_ascii_case(b.from)
            && [a.to, &genome[a.from.len()..]].concat().eq_ignore_ascii_case(&[before, b.to, after].concat())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn spellings_are_equal_when_they_give_the_same_genome(
            genome in "[AC]{9}", spans in prop::array::uniform2((0..5usize, 1..4usize)), alts in prop::array::uniform2("[AC]{1,3}"),
        ) {
            let [a, b] = [0, 1].map(|i| Change { pos: spans[i].0 as u32, from: &genome[spans[i].0..][..spans[i].1], to: &alts[i] });
            let applied = |own: Change| [&genome[..own.pos as usize], own.to, &genome[own.pos as usize + own.from.len()..]].concat();
            let touch = spans[0].0 <= spans[1].0 + spans[1].1 && spans[1].0 <= spans[0].0 + spans[0].1;
            prop_assume!(a.from != a.to && b.from != b.to);
            prop_assert_eq!(a.equals(b), touch && applied(a) == applied(b));
        }
    }
}

use proptest::prelude::*;

use crate::call::{Member, Vote, assemble};

/// A fragment is drawn as its alleles, with a dot where it has none. Gives each heterozygote's set as a letter, which
/// is a capital if it is turned.
fn sets(fragments: &[&str], weight: u8) -> String {
    let votes = |fragment: &&str| -> Vec<Vote> {
        let seen = (0..).zip(fragment.bytes()).filter(|own| own.1 != b'.');
        seen.map(|(heterozygote, allele)| Vote { fragment: 0, heterozygote, second: allele == b'1', weight }).collect()
    };
    let members = (0..fragments[0].len() as u32).map(|set| Member { set, turned: false }).collect();
    let votes: Vec<Vec<Vote>> = fragments.iter().map(votes).collect();
    let letter = |member: Member| char::from(if member.turned { b'A' } else { b'a' } + member.set as u8);
    assemble(members, votes.iter().map(Vec::as_slice).collect(), 20)
        .into_iter()
        .map(|own| own.map_or('.', letter))
        .collect()
}

#[test]
fn mates_make_sets_that_interleave() {
    assert_eq!(sets(&["0.1...", ".1.1..", "..0..1"], 30), "abAb.a");
}

#[test]
fn reads_that_disagree_settle_nothing_and_weak_ones_add_up() {
    assert_eq!(sets(&["00", "01"], 30), "..");
    assert_eq!(sets(&["01"; 2], 10), "..");
    assert_eq!(sets(&["01"; 4], 10), "aA");
}

proptest! {
    #[test]
    fn with_one_wrong_base_the_phase_is_the_one_with_fewest_corrections(
        truth in 0..256usize, spans in prop::collection::vec((0..7usize, 2..6usize), 1..12), wrong in 0..8usize,
    ) {
        let draw = |(&(start, length), flip): (&(usize, usize), usize)| -> String {
            (0..8).map(|at| if (start..start + length).contains(&at) { ['0', '1'][(truth ^ flip) >> at & 1] } else { '.' }).collect()
        };
        let mut fragments: Vec<String> = spans.iter().flat_map(|span| [(span, 0), (span, 255), (span, 0)]).map(draw).collect();
        fragments[0] = draw((&spans[0], 1 << wrong));
        let corrections = |haplotype: usize| -> usize {
            let misfit = |fragment: &String, own: usize| (0..8).filter(|&at| fragment.as_bytes()[at] == b"10"[own >> at & 1]).count();
            fragments.iter().map(|fragment| misfit(fragment, haplotype).min(misfit(fragment, !haplotype))).sum()
        };
        let found = sets(&fragments.iter().map(String::as_str).collect::<Vec<_>>(), 30);
        let haplotype = found.bytes().rev().fold(0, |bits, letter| 2 * bits + usize::from(letter.is_ascii_uppercase()));
        prop_assert_eq!(Some(corrections(haplotype)), (0..256).map(corrections).min());
    }
}

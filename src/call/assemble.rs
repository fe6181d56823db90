//! Haplotype assembly: joins one sample's heterozygotes into the sets whose phase its reads settle.
//!
//! Sets are merged from the best supported link down, so that weak reads add up as the sets around them grow.

use super::ratio;

/// One fragment's allele at a heterozygote.
#[derive(Clone, Copy, Debug)]
pub struct Vote {
    pub fragment: u32,
    pub heterozygote: u32,
    /// Whether it shows the second of the two alleles.
    pub second: bool,
    /// As in [`crate::genome::Observation::new`].
    pub weight: u8,
}

/// A heterozygote's place in its set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    /// The set's first heterozygote.
    pub set: u32,
    /// Whether its first allele lies with the second allele of that one.
    pub turned: bool,
}

/// The probability that a fragment joins two molecules, or is misplaced in part. It bounds what one can prove.
const CHIMERA: f32 = 1e-4;

/// A fragment links each set to this many of the next that it touches.
const LINKS: usize = 4;

/// Starts from the `members`' sets, which are joined where the odds of their phase reach `least`, in phred. A heterozygote that
/// is joined to no other has no set.
pub fn assemble(mut members: Vec<Member>, mut fragments: Vec<&[Vote]>, least: u8) -> Vec<Option<Member>> {
    let (heterozygotes, least) = (members.len(), -libm::logf(ratio(least)));
    loop {
        let mut links = links(&members, &mut fragments);
        links.retain(|link| link.2.abs() >= least);
        if links.is_empty() {
            break;
        }
        links.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        // A link is used if no better one touches one of its sets, and the other has not been merged in this round.
        let (mut touched, mut merged) = (vec![false; heterozygotes], vec![None; heterozygotes]);
        for (low, high, odds) in links {
            let [a, b] = [low, high].map(|set| std::mem::replace(&mut touched[set as usize], true));
            if !(a && b) && merged[low as usize].is_none() && merged[high as usize].is_none() {
                merged[low as usize] = Some(Member { set: low, turned: false });
                merged[high as usize] = Some(Member { set: low, turned: odds < 0.0 });
            }
        }
        for member in &mut members {
            if let Some(into) = merged[member.set as usize] {
                *member = Member { set: into.set, turned: member.turned ^ into.turned };
            }
        }
    }
    let mut sizes = vec![0u32; heterozygotes];
    members.iter().for_each(|member| sizes[member.set as usize] += 1);
    members.into_iter().map(|member| (sizes[member.set as usize] > 1).then_some(member)).collect()
}

/// Pairs of sets, with the log odds that they are in phase as they stand. Fragments within one set are dropped.
fn links(members: &[Member], fragments: &mut Vec<&[Vote]>) -> Vec<(u32, u32, f32)> {
    let (mut links, mut sides) = (Vec::new(), Vec::<(u32, i32)>::new());
    fragments.retain(|votes| {
        sides.clear();
        sides.extend(votes.iter().map(|vote| {
            let Member { set, turned } = members[vote.heterozygote as usize];
            (set, if vote.second == turned { 1 } else { -1 } * i32::from(vote.weight))
        }));
        sides.sort_unstable();
        sides.dedup_by(|next, kept| {
            next.0 == kept.0 && {
                kept.1 += next.1;
                true
            }
        });
        // From 1 if it surely comes from the set's first haplotype to -1 if from its second.
        let lean = |phred: i32| libm::tanhf(phred as f32 * (std::f32::consts::LN_10 / 20.0));
        for (at, &(low, own)) in sides.iter().enumerate() {
            for &(high, its) in sides[at + 1..].iter().take(LINKS) {
                let agreement = (1.0 - 2.0 * CHIMERA) * lean(own) * lean(its);
                links.push((low, high, libm::logf((1.0 + agreement) / (1.0 - agreement))));
            }
        }
        sides.len() > 1
    });
    links.sort_by_key(|link| (link.0, link.1));
    links.dedup_by(|next, kept| {
        (next.0, next.1) == (kept.0, kept.1) && {
            kept.2 += next.2;
            true
        }
    });
    links
}

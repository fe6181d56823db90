//! Fills a panel's missing alleles from the haplotypes that match longest around them.
//!
//! The methods take a panel as plain bits. An unknown allele must neither end a haplotype's matches nor be copied as
//! REF, and the allele of its nearest relatives does neither. Those are found among a fixed number of records on each
//! side, so an allele is the same whichever region is read, and however the panel is cut into blocks.

use std::ops::Range;

use rayon::prelude::*;

use super::stand_ins::StandIns;
use crate::error::Result;
use crate::genome::{Calls, Chromosome, Dataset, Detail, IndexSet, PhasedSamples, PositionFilter, Record, Span, WORD};

/// The records on each side by which haplotypes are compared. In sequence about a tenth of them are common variants.
const FLANK_RECORDS: usize = 256;

/// A marker whose minor allele is on less than one haplotype in this many tells little of those that lack it.
const COMMON_ONE_IN: usize = 32;

/// A record with less than this share of the calls that the best one nearby has is mostly guesses.
const MIN_CALLED_SHARE: f64 = 0.7;

/// Widens a span of a panel to the blocks that filling its gaps can need.
pub fn with_panel_flanks(chromosome: &Chromosome, span: Span) -> Span {
    let blocks = chromosome.blocks_between(span.first, span.last);
    if blocks.is_empty() {
        return span;
    }
    let flanked = flanking_blocks(chromosome, blocks);
    Span::new(chromosome.blocks[flanked.start].first, chromosome.blocks[flanked.end - 1].last)
}

fn flanking_blocks(chromosome: &Chromosome, blocks: Range<usize>) -> Range<usize> {
    let needed = |outwards: &mut dyn Iterator<Item = usize>| {
        let mut records = 0;
        let is_needed = |&block: &usize| {
            let was_short = records < FLANK_RECORDS;
            records += chromosome.blocks[block].records;
            was_short
        };
        outwards.take_while(is_needed).count()
    };
    let before = needed(&mut (0..blocks.start).rev());
    let after = needed(&mut (blocks.end..chromosome.blocks.len()));
    blocks.start - before..blocks.end + after
}

/// The wanted records of one block of a panel, with an allele on every haplotype. Only those that much of the panel
/// lacks still list their missing haplotypes.
pub fn filled_records(
    panel: &dyn Dataset,
    chromosome: usize,
    block: usize,
    is_wanted: PositionFilter,
) -> Result<Vec<Record>> {
    let mut records = panel.block_at(chromosome, block, Detail::Calls, is_wanted)?;
    let has_gaps = |record: &Record| record.calls.as_ref().is_some_and(|calls| !calls.missing.is_empty());
    if !records.iter().any(has_gaps) {
        return Ok(records);
    }

    let haplotypes = 2 * panel.samples();
    let mut nearby = Vec::new();
    // The index in `nearby` of each of `records`.
    let mut indexes = Vec::with_capacity(records.len());
    for nearby_block in flanking_blocks(&panel.chromosomes()[chromosome], block..block + 1) {
        for record in panel.block(chromosome, nearby_block, Detail::Calls)? {
            if nearby_block == block && is_wanted(record.site.pos) {
                indexes.push(nearby.len());
            }
            nearby.push(RecordBits::new(record.calls.as_ref(), haplotypes));
        }
    }
    let stand_ins = StandIns::new(panel, chromosome);
    records.par_iter_mut().zip(indexes).for_each(|(record, index)| {
        if has_gaps(record)
            && let Some(calls) = &mut record.calls
        {
            fill(calls, &stand_ins, &nearby, index);
        }
    });
    Ok(records)
}

/// One record's haplotypes, with a haploid sample's one standing twice.
struct RecordBits {
    alts: Vec<AlleleBits>,
    missing: Vec<u32>,
    called_haplotypes: usize,
}

struct AlleleBits {
    carriers: Vec<u32>,
    /// Unless the marker is common, this says whether its usual allele is ALT.
    usually_carried: Option<bool>,
}

struct RelativesVote {
    /// The most frequent allele, in which 0 is REF.
    allele: usize,
    is_unanimous: bool,
}

impl RecordBits {
    fn new(calls: Option<&Calls>, haplotypes: usize) -> Self {
        let Some(calls) = calls else {
            return Self { alts: Vec::new(), missing: vec![u32::MAX; haplotypes.div_ceil(WORD)], called_haplotypes: 0 };
        };
        let missing = calls.with_haploids_doubled(&calls.missing);
        let called_haplotypes = haplotypes - missing.len();
        let allele = |carriers: &IndexSet| {
            let carriers = calls.with_haploids_doubled(carriers);
            let minor_copies = carriers.len().min(called_haplotypes - carriers.len());
            let is_rare = COMMON_ONE_IN * minor_copies < called_haplotypes;
            let usually_carried = is_rare.then_some(2 * carriers.len() > called_haplotypes);
            AlleleBits { carriers: carriers.words().into_owned(), usually_carried }
        };
        Self { alts: calls.alts.iter().map(allele).collect(), missing: missing.words().into_owned(), called_haplotypes }
    }

    /// Counts the alleles of some called haplotypes.
    fn vote(&self, voters: &[u32]) -> RelativesVote {
        let all: u32 = voters.iter().map(|word| word.count_ones()).sum();
        let mut for_reference = all;
        let mut winner = 0;
        let mut most = 0;
        for (allele, alt) in (1..).zip(&self.alts) {
            let votes: u32 =
                voters.iter().zip(&alt.carriers).map(|(voter, carrier)| (voter & carrier).count_ones()).sum();
            for_reference -= votes;
            if votes > most {
                winner = allele;
                most = votes;
            }
        }
        RelativesVote {
            allele: if for_reference >= most { 0 } else { winner },
            is_unanimous: for_reference.max(most) == all,
        }
    }
}

fn has(words: &[u32], haplotype: usize) -> bool {
    words[haplotype / WORD] >> (haplotype % WORD) & 1 == 1
}

/// Fills the calls of the record that is `nearby[index]`.
fn fill(calls: &mut Calls, stand_ins: &StandIns, nearby: &[RecordBits], index: usize) {
    // A missing call is mostly written with `/`, and must not come to look like an unphased heterozygote.
    let with_gaps =
        IndexSet::from_sorted(calls.samples(), calls.samples_with_missing().map(|sample| sample as u32).collect());
    calls.phased = match &calls.phased {
        PhasedSamples::All => PhasedSamples::All,
        PhasedSamples::None => PhasedSamples::Only(with_gaps),
        PhasedSamples::Only(phased) => PhasedSamples::Only(phased.union(&with_gaps)),
    };
    // A lone `.` may be a diploid sample's, so both haplotypes are filled. A haploid sample's two come out alike.
    calls.alts = calls.alts.iter().map(|carriers| calls.with_haploids_doubled(carriers)).collect();
    calls.missing = calls.with_haploids_doubled(&calls.missing);
    calls.haploid = IndexSet::empty(calls.samples());
    if stand_ins.complete(calls) {
        stand_ins.fill(calls);
        return;
    }
    let called = calls.missing.complement();
    let called_words = called.words();
    let mut new_carriers = vec![Vec::new(); calls.alts.len()];
    for haplotype in calls.missing.iter() {
        if let Some(alt) = relatives_allele(haplotype, &called_words, nearby, index).checked_sub(1) {
            new_carriers[alt].push(haplotype as u32);
        }
    }
    for (carriers, new) in calls.alts.iter_mut().zip(new_carriers) {
        *carriers = carriers.union(&IndexSet::from_sorted(called.universe(), new));
    }
    // Samples that are missing all along, as females are on Y, do not make a record worse than its neighbours.
    let flanked = &nearby[index.saturating_sub(FLANK_RECORDS)..nearby.len().min(index + FLANK_RECORDS + 1)];
    let most_called = flanked.iter().map(|record| record.called_haplotypes).max().unwrap_or(0);
    if !called.is_empty() && called.len() as f64 >= MIN_CALLED_SHARE * most_called as f64 {
        calls.missing = IndexSet::empty(called.universe());
    }
}

/// Goes outwards from a record, and keeps of the `called` haplotypes those that agree with this one, until they agree
/// on the allele too. A marker at which none would be left is taken for a mutation or an error, and passed over.
fn relatives_allele(haplotype: usize, called: &[u32], nearby: &[RecordBits], index: usize) -> usize {
    let mut relatives = called.to_vec();
    let mut agreeing = vec![0; called.len()];
    let mut vote = nearby[index].vote(&relatives);
    let outwards = (1..=FLANK_RECORDS).flat_map(|distance| [index.checked_sub(distance), Some(index + distance)]);
    for record in outwards.filter_map(|other| nearby.get(other?)) {
        if vote.is_unanimous {
            break;
        }
        if has(&record.missing, haplotype) {
            continue;
        }
        for alt in &record.alts {
            let carries = has(&alt.carriers, haplotype);
            if alt.usually_carried == Some(carries) {
                continue;
            }
            // Flipping all bits turns the carriers into the others. Those that are unknown here may agree, and stay,
            // but only if one is known to.
            let flip = if carries { 0 } else { u32::MAX };
            let mut known_to_agree = 0;
            for (((kept, relative), carrier), missing) in
                agreeing.iter_mut().zip(&relatives).zip(&alt.carriers).zip(&record.missing)
            {
                *kept = relative & ((carrier ^ flip) | missing);
                known_to_agree |= *kept & !missing;
            }
            if known_to_agree != 0 {
                std::mem::swap(&mut relatives, &mut agreeing);
                vote = nearby[index].vote(&relatives);
            }
        }
    }
    vote.allele
}

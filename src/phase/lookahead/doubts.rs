//! Which of a sample's links are drawn again. The rest keep their phase, and cost no more than homozygous calls.

use super::tally::Event;
use crate::genome::WORD;

/// Every link is open in the first iterations, one in each direction, and then once in so many. That period is odd,
/// so that the reviews alternate in direction too: a lone wrong heterozygote shows only at the link that is met first.
const FIRST_ITERATIONS: usize = 2;
const REVIEW_PERIOD: usize = 5;

/// A link whose other phase was at least this likely stays open until two reviews have passed.
const LEAST_DOUBT: f32 = 0.01;

/// One sample in one iteration.
pub struct Doubts<'a> {
    /// The heterozygotes whose link to the one before was in doubt since the last review, and in the period before.
    recent: &'a mut [u32],
    earlier: &'a mut [u32],
    review: bool,
    all_open: bool,
}

impl<'a> Doubts<'a> {
    /// `rows` are the sample's two, end to end. Samples take their reviews in turn.
    pub fn new(rows: &'a mut [u32], sample: usize, iteration: usize) -> Self {
        let (recent, earlier) = rows.split_at_mut(rows.len() / 2);
        let review = iteration >= FIRST_ITERATIONS && (iteration + sample).is_multiple_of(REVIEW_PERIOD);
        Self { recent, earlier, review, all_open: review || iteration < FIRST_ITERATIONS }
    }

    pub fn open(&self, word: usize) -> u32 {
        if self.all_open { u32::MAX } else { self.recent[word] | self.earlier[word] }
    }

    pub fn note(self, events: &[Event]) {
        if self.review {
            self.earlier.copy_from_slice(self.recent);
            self.recent.fill(0);
        }
        for event in events.iter().filter(|event| event.turn.switched || event.turn.doubt > LEAST_DOUBT) {
            self.recent[event.marker as usize / WORD] |= 1 << (event.marker as usize % WORD);
        }
    }
}

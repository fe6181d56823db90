//! Sums up phase confidence along each chromosome, in bins that double in width whenever there are too many.

use serde::{Deserialize, Serialize};

use crate::genome::Position;

/// So many bins are enough for a plot. A long chromosome ends with between half of this and all of it.
const MAX_BINS: usize = 200;

/// The phase confidence along one chromosome.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Track {
    #[serde(rename = "chrom")]
    pub chromosome: String,
    pub bins: Vec<ConfidenceBin>,
}

/// A track to which more may be added.
#[derive(Default, Serialize, Deserialize)]
pub struct GrowingTrack {
    pub track: Track,
    /// A bin holds positions that are the same when shifted right by this: with 10, those from 1,024 to 2,047
    /// share one.
    shift: u32,
}

/// The heterozygotes of all samples in one bin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConfidenceBin {
    /// The first and last positions with a heterozygote.
    pub start: Position,
    pub end: Position,
    pub heterozygotes: usize,
    pub doubtful: usize,
}

impl GrowingTrack {
    /// Adds a record's counts. Each chromosome's records come together, by position.
    pub fn extend(tracks: &mut Vec<Self>, chromosome: &str, record: ConfidenceBin) {
        if record.heterozygotes > 0 {
            Self::of(tracks, chromosome).push(record);
        }
    }

    /// Adds the track of later records. The bins come out as if each of those records had been added.
    pub fn append(tracks: &mut Vec<Self>, later: Self) {
        let growing = Self::of(tracks, &later.track.chromosome);
        while growing.shift < later.shift {
            growing.widen_bins();
        }
        for bin in later.track.bins {
            growing.push(bin);
        }
    }

    fn of<'a>(tracks: &'a mut Vec<Self>, chromosome: &str) -> &'a mut Self {
        if tracks.last().is_none_or(|last| last.track.chromosome != chromosome) {
            tracks.push(Self { track: Track { chromosome: chromosome.to_owned(), bins: Vec::new() }, shift: 0 });
        }
        tracks.last_mut().expect("the chromosome has a track by now")
    }

    fn push(&mut self, bin: ConfidenceBin) {
        let absorbed = self.track.bins.last_mut().is_some_and(|last| last.absorb(&bin, self.shift));
        if !absorbed {
            self.track.bins.push(bin);
        }
        while self.track.bins.len() > MAX_BINS {
            self.widen_bins();
        }
    }

    fn widen_bins(&mut self) {
        self.shift += 1;
        self.track.bins.dedup_by(|next, kept| kept.absorb(next, self.shift));
    }
}

impl ConfidenceBin {
    /// Adds the counts of `next` if it belongs in this bin, and tells whether it does.
    fn absorb(&mut self, next: &Self, shift: u32) -> bool {
        let belongs = self.start >> shift == next.start >> shift;
        if belongs {
            self.end = next.end;
            self.heterozygotes += next.heterozygotes;
            self.doubtful += next.doubtful;
        }
        belongs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tracks_of_parts_add_up_to_the_track_of_the_whole() {
        let track_of = |roots: std::ops::Range<Position>| {
            let mut tracks = Vec::new();
            for pos in roots.map(|root| root * root) {
                GrowingTrack::extend(
                    &mut tracks,
                    "1",
                    ConfidenceBin { start: pos, end: pos, heterozygotes: 2, doubtful: 1 },
                );
            }
            tracks.remove(0)
        };
        for cut in [2, 40, 900, 2995] {
            let mut joined = Vec::new();
            GrowingTrack::append(&mut joined, track_of(1..cut));
            GrowingTrack::append(&mut joined, track_of(cut..3000));
            assert_eq!(joined[0].track, track_of(1..3000).track);
        }
    }

    #[test]
    fn few_bins_hold_all_the_counts_of_their_positions() {
        let mut tracks = Vec::new();
        let positions = (1..5000).map(|root: Position| root * root);
        for (chromosome, pos) in positions.clone().map(|pos| ("1", pos)).chain([("2", 7)]) {
            let doubtful = pos as usize % 2;
            GrowingTrack::extend(
                &mut tracks,
                chromosome,
                ConfidenceBin { start: pos, end: pos, heterozygotes: 3, doubtful },
            );
        }
        let tracks: Vec<Track> = tracks.into_iter().map(|growing| growing.track).collect();
        assert_eq!(tracks[1].bins, [ConfidenceBin { start: 7, end: 7, heterozygotes: 3, doubtful: 1 }]);
        assert!((MAX_BINS / 2..=MAX_BINS).contains(&tracks[0].bins.len()));
        assert_eq!(tracks[0].bins.iter().map(|bin| bin.heterozygotes).sum::<usize>(), 3 * 4999);
        for bin in &tracks[0].bins {
            let inside = positions.clone().filter(|pos| (bin.start..=bin.end).contains(pos));
            assert_eq!(
                (bin.heterozygotes, bin.doubtful),
                (3 * inside.clone().count(), inside.filter(|pos| pos % 2 == 1).count())
            );
        }
    }
}

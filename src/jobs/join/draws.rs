//! Joins each sampled phasing from chunk to chunk on its own, and writes them all into one FORMAT field.

use rayon::prelude::*;

use super::orientation::Flips;
use crate::genome::{Kinship, PhasedMarker, Phasing, Record};
use crate::jobs::plan::Chunk;

pub const SG: &str = r#"##FORMAT=<ID=SG,Number=.,Type=String,Description="Phased genotype in each sampled phasing">"#;

#[derive(Default)]
pub struct Draws {
    chunk: Option<Chunk>,
    /// For each draw, its flips and the chunk's markers.
    draws: Vec<(Flips, Vec<PhasedMarker>)>,
    /// The first marker that has not been written.
    next: usize,
}

impl Draws {
    /// Takes the plan's chunks in order.
    pub fn add(&mut self, chunk: &Chunk, draws: Vec<Phasing>, samples: usize, kinship: &Kinship) {
        let before = self.chunk.replace(chunk.clone()).filter(|before| before.chromosome == chunk.chromosome);
        if before.is_none() {
            self.draws = vec![(Flips::new(samples, kinship), Vec::new()); draws.len()];
        }
        let start = before.map_or(0, |before| before.markers.start);
        for ((flips, markers), draw) in self.draws.iter_mut().zip(draws) {
            flips.align((start, markers), (chunk.markers.start, &draw.markers), chunk.core_markers.start);
            *markers = draw.markers;
        }
        self.next = chunk.core_markers.start - chunk.markers.start;
    }

    /// Takes the records of the chunk's core in order.
    pub fn write(&mut self, records: &mut [Record]) {
        if self.draws.is_empty() {
            return;
        }
        let own = |record: &Record| {
            self.next += record.site.alts().count();
            self.next - record.site.alts().count()..self.next
        };
        let markers: Vec<_> = records.iter().map(own).collect();
        records.par_iter_mut().zip(markers).for_each(|(record, own)| {
            let Some(calls) = &record.calls else { return };
            let drawn = |(flips, markers): &(Flips, Vec<PhasedMarker>)| {
                let (mut alleles, mut contested) = (vec![0; 2 * calls.samples()], Vec::new());
                for (allele, marker) in (1..).zip(&markers[own.clone()]) {
                    for haplotype in flips.apply(&marker.alt).iter() {
                        contested.extend(
                            (std::mem::replace(&mut alleles[haplotype], allele) != 0).then_some(haplotype & !1),
                        );
                    }
                }
                // At a missing call two markers may claim one haplotype. The result's own genotype then stands.
                for haplotype in contested.into_iter().flat_map(|first| [first, first + 1]) {
                    alleles[haplotype] = calls.allele(haplotype).unwrap_or(0);
                }
                alleles
            };
            let draws: Vec<Vec<u16>> = self.draws.iter().map(drawn).collect();
            record.fields.set("SG", calls.samples(), |sample, out| {
                for pair in draws.iter().map(|alleles| &alleles[2 * sample..][..2]) {
                    let haploid = [pair[0].max(pair[1])];
                    for &allele in if calls.haploid.contains(sample) { &haploid } else { pair } {
                        out.extend(itoa::Buffer::new().format(allele).bytes().chain([b'|']));
                    }
                    out.pop();
                    out.push(b',');
                }
                out.pop();
            });
        });
    }
}

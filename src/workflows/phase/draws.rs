//! Splices each sampled phasing from window to window by itself, and writes them all into one FORMAT field.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::genome::{Calls, Kinship, Phasing, Record};
use crate::pipeline::{Parts, Splicer, WindowBounds};

pub const SG: &str = r#"##FORMAT=<ID=SG,Number=.,Type=String,Description="Phased genotype in each sampled phasing">"#;

pub struct DrawWriter {
    /// There is one for each draw.
    splicers: Vec<Splicer>,
}

impl DrawWriter {
    /// Goes on from what [`Self::carried`] gave.
    pub fn new(samples: usize, mut carried: &[Vec<u8>]) -> Result<Self> {
        let mut splicers = Vec::new();
        while !carried.is_empty() {
            splicers.push(Splicer::take_from_parts(samples, &mut carried)?);
        }
        Ok(Self { splicers })
    }

    pub fn carried(&self, samples: usize) -> Parts {
        self.splicers.iter().flat_map(|splicer| splicer.to_parts(samples)).collect()
    }

    /// Takes the plan's windows in order.
    pub fn add(&mut self, window: &WindowBounds, draws: Vec<Phasing>, samples: usize, kinship: &Kinship) {
        let mut previous = std::mem::take(&mut self.splicers).into_iter();
        for draw in draws {
            self.splicers.push(Splicer::next(previous.next(), window, draw.markers, samples, kinship));
        }
    }

    /// `marker_ranges` tell where each record's markers lie among those of the latest window.
    pub fn write(&self, records: &mut [Record], marker_ranges: &[Range<usize>]) {
        if self.splicers.is_empty() {
            return;
        }
        records.par_iter_mut().zip(marker_ranges).for_each(|(record, markers)| {
            let Some(calls) = &record.calls else { return };
            let draws: Vec<Vec<u16>> = self.splicers.iter().map(|draw| drawn_alleles(draw, markers, calls)).collect();
            record.fields.set("SG", calls.samples(), |sample, out| {
                for alleles in &draws {
                    let first = alleles[2 * sample];
                    let second = alleles[2 * sample + 1];
                    if calls.haploid.contains(sample) {
                        write_allele(first.max(second), b',', out);
                    } else {
                        write_allele(first, b'|', out);
                        write_allele(second, b',', out);
                    }
                }
                // The last draw has no comma after it.
                out.pop();
            });
        });
    }
}

/// Gives each haplotype's allele in one draw, at the record that has these `markers` and, in the result, these `calls`.
fn drawn_alleles(draw: &Splicer, markers: &Range<usize>, calls: &Calls) -> Vec<u16> {
    let mut alleles = vec![0; 2 * calls.samples()];
    let mut contested_samples = Vec::new();
    for (allele, marker) in (1..).zip(&draw.markers[markers.clone()]) {
        for haplotype in draw.flips.apply(&marker.alt).iter() {
            if alleles[haplotype] != 0 {
                contested_samples.push(haplotype / 2);
            }
            alleles[haplotype] = allele;
        }
    }
    // At a missing call two markers may claim one haplotype. The result's genotype then stands.
    for sample in contested_samples {
        for haplotype in [2 * sample, 2 * sample + 1] {
            alleles[haplotype] = calls.allele(haplotype).unwrap_or(0);
        }
    }
    alleles
}

fn write_allele(allele: u16, separator: u8, out: &mut Vec<u8>) {
    out.extend(itoa::Buffer::new().format(allele).bytes());
    out.push(separator);
}

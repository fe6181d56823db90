//! Seeded random input for tests.

use super::random::{Seed, below, uniform};
use super::{BitMatrix, IndexSet, Marker, WORD, Window};

pub fn bits(rows: usize, columns: usize, mut bit: impl FnMut(usize, usize) -> bool) -> BitMatrix {
    let mut matrix = BitMatrix::zeros(rows, columns);
    for row in 0..rows {
        for column in 0..columns {
            matrix.row_mut(row)[column / WORD] |= u32::from(bit(row, column)) << (column % WORD);
        }
    }
    matrix
}

pub fn random_bits(rows: usize, columns: usize, share: f32, seed: u64) -> BitMatrix {
    let mut stream = Seed(seed).stream();
    bits(rows, columns, |_, _| uniform(&mut stream) < share)
}

/// Haplotypes that are mosaics of a few founders, with a sprinkling of private mutations.
pub fn mosaics(haplotypes: usize, markers: usize, seed: u64) -> BitMatrix {
    const FOUNDERS: usize = 8;
    let founders = random_bits(FOUNDERS, markers, 0.3, seed);
    let mut stream = Seed(seed).child(1).stream();
    let mut copied = 0;
    bits(haplotypes, markers, |_, marker| {
        if marker == 0 || uniform(&mut stream) < 0.01 {
            copied = below(&mut stream, FOUNDERS);
        }
        founders.get(copied, marker) ^ (uniform(&mut stream) < 0.002)
    })
}

/// What a lab sees of `truth`: phase lost and a share of the genotypes missing, at markers 0.01 cM apart.
pub fn observe(truth: &BitMatrix, missing: f32, seed: u64) -> Window {
    let samples = truth.rows() / 2;
    let lost = random_bits(samples, truth.columns(), missing, seed ^ 0xabc);
    let marker = |at: usize| {
        let copies = |h: usize| usize::from(truth.get(h & !1, at)) + usize::from(truth.get(h | 1, at));
        Marker {
            pos: 10_000 * (at as u32 + 1),
            cm: 0.01 * at as f64,
            alt: IndexSet::from_fn(2 * samples, |h| !lost.get(h / 2, at) && copies(h) + h % 2 >= 2),
            missing: IndexSet::from_fn(2 * samples, |h| lost.get(h / 2, at)),
            panel: None,
        }
    };
    let markers = (0..truth.columns()).map(marker).collect();
    Window { samples, panel_haplotypes: 0, markers, ties: vec![Vec::new(); samples] }
}

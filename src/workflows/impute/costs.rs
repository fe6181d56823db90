//! What imputing one window takes.
//!
//! The terms follow the data structures. A constant that is called *fitted* was chosen so that the estimate lies a
//! little above the peak measured on the workload `impute` (`docs/performance.md`), which also gave the times.

use super::batches::samples_per_batch;
use super::layout::{GivenPhase, Stretch};
use super::options::ImputeOptions;
use crate::pipeline::{Cost, DiskUse, MB, ResultSize, WindowCosts};
use crate::study::Study;
use crate::workflows::marker_stats::{BITS_PER_BYTE, WindowStats};
use crate::workflows::phase::{phased_window_bytes, phasing_costs};

/// The phased study is held as a phasing, as haplotypes to impute from, and as records to write.
const STUDY_COPIES: f64 = 3.0;

/// The bytes of a loaded variant's site and of a record being read, beside their carriers. Fitted.
const LOADED_BYTES_PER_VARIANT: f64 = 200.0;
const READ_BYTES_PER_RECORD: f64 = 150.0;
/// The bytes for each carrier of a rare variant, which is listed both by variant and by haplotype. Fitted.
const BYTES_PER_RARE_CARRIER: f64 = 12.0;
/// The panel's typed markers are held twice as bits, and once more while a batch is matched.
const TYPED_PANEL_COPIES: f64 = 2.0;
/// The blocks of the panel that each thread decodes at a time.
const BLOCKS_PER_READING_THREAD: f64 = 2.0;

/// The encoded bytes of one haplotype's dosage at any variant, and what a common variant adds. They follow the
/// layout in `impute/bands.rs`, for a study in which a few per cent of the dosages are in doubt.
const DOSAGE_BYTES: f64 = 0.015;
const COMMON_DOSAGE_BYTES: f64 = 0.2;
/// In memory they grow in many small buffers, which take so many times their content.
const DOSAGE_BUFFER_FACTOR: f64 = 3.0;

/// The same for each field of a sample in compressed VCF. On simulated data they are up to twice too much.
const WRITTEN_BYTES: f64 = 0.03;
const COMMON_WRITTEN_BYTES: f64 = 1.0;
/// The bytes of a value of `DS`, `HDS` or `GP` as text, with its separator. Most are `0`.
const VALUE_TEXT_BYTES: f64 = 2.5;

/// At each selection point a haplotype keeps ten matches in each direction, as `u32`.
const MATCH_BYTES_PER_POINT: f64 = 80.0;
const POINT_SPACING_CM: f64 = 0.06;
const POINT_SPACING_MARKERS: f64 = 32.0;

/// An imputing thread's sums for each variant, in bytes. Fitted.
const THREAD_BYTES_PER_VARIANT: f64 = 20.0;
/// A forward value is an `f32`, kept for each state at each typed marker.
const BYTES_PER_FORWARD_VALUE: f64 = 4.0;
/// What a writing thread holds of formatted and compressed records. Fitted.
const WRITING_THREAD_BYTES: f64 = 8.0 * MB;

/// CPU seconds for one haplotype: for each state at each typed marker, and for each variant's dosage.
const COPYING_SECONDS: f64 = 1.3e-9;
const DOSAGE_SECONDS: f64 = 5e-9;
/// CPU seconds to sort one panel haplotype at one typed marker, which each batch does once.
const SORTING_SECONDS: f64 = 1e-8;
/// CPU seconds at each variant: to write one sample's genotype, and to read one panel haplotype's allele.
const WRITING_SECONDS: f64 = 2e-8;
const READING_SECONDS: f64 = 2e-10;

pub fn imputing_costs(
    stats: &WindowStats,
    study: &Study,
    options: &ImputeOptions,
    given_phase: GivenPhase,
    stretches: &[Stretch],
) -> WindowCosts {
    let WindowStats { samples, panel_haplotypes, markers: typed, panel, .. } = *stats;
    // One stretch is held at a time, so the longest sets the memory and all together set the time.
    let held_variants = stretches.iter().map(|stretch| stretch.markers).max().unwrap_or(0) as f64;
    let all_variants = stretches.iter().map(|stretch| stretch.markers).sum::<usize>() as f64;
    let batch_haplotypes = 2.0 * samples.min(samples_per_batch(study) as f64);
    let states = panel_haplotypes.min(options.states(study.panel_haplotypes()) as f64);

    let study_bytes = STUDY_COPIES * phased_window_bytes(stats) + typed * (stats.study.field_bytes + samples);
    let typed_panel_bytes = typed * panel_haplotypes / BITS_PER_BYTE;
    let variant_bytes = LOADED_BYTES_PER_VARIANT
        + panel.common_share * panel_haplotypes / BITS_PER_BYTE
        + BYTES_PER_RARE_CARRIER * panel.rare_carriers;
    let held_bytes = study_bytes + held_variants * variant_bytes + TYPED_PANEL_COPIES * typed_panel_bytes;
    let packed_bytes = DOSAGE_BYTES + COMMON_DOSAGE_BYTES * panel.common_share;
    let dosage_bytes = DOSAGE_BUFFER_FACTOR * held_variants * batch_haplotypes * packed_bytes;
    let points = stats.selection_points(typed, POINT_SPACING_CM, POINT_SPACING_MARKERS);
    let match_bytes = MATCH_BYTES_PER_POINT * points * batch_haplotypes + typed_panel_bytes;
    let reading_bytes = BLOCKS_PER_READING_THREAD * panel.block_markers * (READ_BYTES_PER_RECORD + panel.bytes);
    let copying_bytes = THREAD_BYTES_PER_VARIANT * held_variants + BYTES_PER_FORWARD_VALUE * states * typed;

    let batch = Cost {
        // The dosages are held by group of samples and again by band of variants.
        bytes: held_bytes + match_bytes + 2.0 * dosage_bytes,
        bytes_per_thread: copying_bytes.max(reading_bytes),
        cpu_seconds: batch_haplotypes * (COPYING_SECONDS * typed * states + DOSAGE_SECONDS * all_variants)
            + SORTING_SECONDS * typed * panel_haplotypes,
    };
    let writing = Cost {
        bytes: held_bytes + dosage_bytes,
        bytes_per_thread: reading_bytes + WRITING_THREAD_BYTES,
        cpu_seconds: all_variants * (WRITING_SECONDS * samples + READING_SECONDS * panel_haplotypes),
    };
    let phasing = match given_phase {
        GivenPhase::Whole => WindowCosts::default(),
        _ => phasing_costs(stats, study, options.phasing(given_phase)),
    };

    let shown = options.dosage_fields;
    let values = 1.0 + 2.0 * f64::from(shown.hds) + 3.0 * f64::from(shown.gp);
    let written_bytes = shown.fields().count() as f64 * (WRITTEN_BYTES + COMMON_WRITTEN_BYTES * panel.common_share);
    let disk = DiskUse {
        temporary: held_variants * 2.0 * samples * packed_bytes,
        checkpoints: phasing.disk.checkpoints + all_variants * 2.0 * samples * packed_bytes,
        result: ResultSize::new(all_variants, samples, samples * written_bytes, samples * values * VALUE_TEXT_BYTES),
    };
    WindowCosts { solving: phasing.solving, batch, writing, result_bytes: 0.0, disk }
}

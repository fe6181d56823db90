//! What calling one window takes.
//!
//! The terms follow the data structures. A constant that is called *fitted* was chosen so that the estimates lie above
//! the peaks measured on `low-pass` and `reads` (`docs/performance.md`), which also gave the times.

use super::options::CallOptions;
use crate::error::{Kind, Result};
use crate::genome::{Detail, Evidence, Interrupt};
use crate::pipeline::{Cost, DiskUse, MB, ResultSize, WindowBounds, WindowCosts};
use crate::study::Study;
use crate::workflows::marker_stats::{BITS_PER_BYTE, WindowStats};

/// The bytes of a marker beside its genotypes, in a window and in a finished result. Fitted.
const WINDOW_BYTES_PER_MARKER: f64 = 200.0;
const RESULT_BYTES_PER_MARKER: f64 = 150.0;
/// The panel is held twice as lists of carriers, and twice as bits.
const PANEL_COPIES: f64 = 2.0;
/// `AD` keeps two counts of a byte each for a genotype.
const DEPTH_BYTES: f64 = 2.0;

/// A PBWT index holds four `u32` for each haplotype at each selection point.
const INDEX_BYTES_PER_HAPLOTYPE: f64 = 16.0;
const POINT_SPACING_CM: f64 = 0.03;
const POINT_SPACING_MARKERS: f64 = 48.0;

/// The bytes of a genotype's history, and what each averaged iteration adds to it. Fitted.
const HISTORY_BYTES: f64 = 2.0;
const HISTORY_BYTES_PER_ITERATION: f64 = 0.1;

/// A thread holds these bytes at each marker, beside a byte for each iteration, and these for each state. Fitted.
const THREAD_BYTES_PER_MARKER: f64 = 100.0;
const THREAD_BYTES_PER_STATE: f64 = 0.5;
/// What a thread holds while it reads a BAM or CRAM file, and for each sample while it writes. Fitted.
const READING_THREAD_BYTES: f64 = 8.0 * MB;
const WRITING_THREAD_BYTES_PER_SAMPLE: f64 = 4096.0;

/// Samples copy from each other, which doubles an iteration's sweeps, unless the panel has more than this many
/// haplotypes for each of them.
const PANEL_HAPLOTYPES_PER_SAMPLE: f64 = 8.0;
/// CPU seconds for each varying marker, sample, state and iteration.
const SAMPLING_SECONDS: f64 = 8e-9;
/// CPU seconds to write one genotype with its dosage.
const WRITING_SECONDS: f64 = 2e-8;

/// The evidence of so many samples in so many blocks is measured.
const MEASURED_SAMPLES: usize = 8;
const MEASURED_BLOCKS: usize = 2;
/// Vectors that grow by doubling hold up to this many times what they use.
const GROWTH_FACTOR: f64 = 2.0;
/// The bytes of one likelihood, or of four reads' alleles.
const USUAL_EVIDENCE_BYTES: f64 = 16.0;

/// A genotype's fields take about so many bytes as text for each that they take in memory.
const FIELD_TEXT_BYTES: f64 = 8.0;

/// Finding sites holds a human chromosome's bases and a window's reads at ordinary depth, in MiB.
const FINDING_MIB: u64 = 400;
const FINDING_MIB_PER_SAMPLE: u64 = 1;

pub fn calling_costs(stats: &WindowStats, options: &CallOptions, batches: usize, evidence_bytes: f64) -> WindowCosts {
    let WindowStats { samples, panel_haplotypes, markers, panel, .. } = *stats;
    let batch_samples = (samples / batches as f64).ceil();
    let states = options.method.states as f64;
    let averaged = options.method.iterations as f64;

    let genotype_bytes = if options.writes_depths { 1.0 + DEPTH_BYTES } else { 1.0 };
    let result_bytes = markers * (RESULT_BYTES_PER_MARKER + samples * genotype_bytes);
    let panel_bytes = PANEL_COPIES * (panel.bytes + panel_haplotypes / BITS_PER_BYTE);
    let window_bytes = markers * (WINDOW_BYTES_PER_MARKER + panel_bytes + batch_samples * evidence_bytes);
    let varying_markers = if panel_haplotypes > 0.0 { markers * panel.scaffold_share } else { markers };
    let points = stats.selection_points(varying_markers, POINT_SPACING_CM, POINT_SPACING_MARKERS);
    let index_bytes = INDEX_BYTES_PER_HAPLOTYPE * points * (panel_haplotypes + 2.0 * batch_samples);
    let history_bytes = markers * batch_samples * (HISTORY_BYTES + HISTORY_BYTES_PER_ITERATION * averaged);

    let copy_each_other = PANEL_HAPLOTYPES_PER_SAMPLE * batch_samples >= panel_haplotypes;
    let iterations = options.method.burn_in as f64 + averaged;
    let sweeps = if copy_each_other { 2.0 * iterations } else { iterations };

    let batch = Cost {
        bytes: window_bytes + index_bytes + history_bytes + result_bytes,
        bytes_per_thread: markers * (THREAD_BYTES_PER_MARKER + THREAD_BYTES_PER_STATE * states + averaged)
            + READING_THREAD_BYTES,
        cpu_seconds: SAMPLING_SECONDS * varying_markers * batch_samples * states * sweeps,
    };
    let writing = Cost {
        // The window's result is held beside the end of the one before.
        bytes: 2.0 * result_bytes,
        bytes_per_thread: WRITING_THREAD_BYTES_PER_SAMPLE * samples,
        cpu_seconds: WRITING_SECONDS * markers * samples,
    };
    let result =
        ResultSize::new(markers, samples, samples * genotype_bytes, samples * FIELD_TEXT_BYTES * genotype_bytes);
    let disk = DiskUse { temporary: 0.0, checkpoints: result_bytes + history_bytes, result };
    WindowCosts { solving: Cost::default(), batch, writing, result_bytes, disk }
}

/// Measures the evidence of a few samples at the start of a window.
pub fn evidence_bytes_per_genotype(study: &Study, window: &WindowBounds) -> Result<f64> {
    let mut sites = Vec::new();
    for records in study.input.stream(window.chromosome, window.core, Detail::Sites).take(MEASURED_BLOCKS) {
        sites.extend(records?.into_iter().map(|record| record.site));
    }
    let samples = study.samples().min(MEASURED_SAMPLES);
    match study.evidence()?.evidence(window.chromosome, &sites, 0..samples, &Interrupt::default()) {
        Ok(evidence) => {
            let size = |sample: &Evidence| size_of_val(&sample.observations[..]) + sample.likelihoods.bytes();
            let bytes: usize = evidence.iter().map(size).sum();
            Ok(GROWTH_FACTOR * bytes as f64 / (samples * sites.len()).max(1) as f64)
        }
        Err(error) if error.kind == Kind::Interrupted => Err(error),
        // So few sites prove nothing against the input, which the whole window will judge.
        Err(_) => Ok(USUAL_EVIDENCE_BYTES),
    }
}

/// The bytes to reserve for a job that has yet to find its sites in the reads.
pub fn memory_for_finding_sites(samples: usize) -> u64 {
    (FINDING_MIB + FINDING_MIB_PER_SAMPLE * samples as u64) << 20
}

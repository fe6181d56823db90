//! What phasing one window takes.
//!
//! The terms follow the data structures. A constant that is called *fitted* was chosen so that the estimates lie a
//! little above the peaks measured on `array-5k`, `array-50k` and `sequence` (`docs/performance.md`).

use super::options::PhaseOptions;
use crate::phase::{Voter, large_panel};
use crate::pipeline::{Cost, DiskUse, ResultSize, WindowCosts};
use crate::study::Study;
use crate::workflows::marker_stats::{BITS_PER_BYTE, WindowStats};

/// Phasing frees many small buffers between others that stay, so it holds this many times what it uses. Fitted.
const FRAGMENTATION: f64 = 1.25;

/// The bytes of a marker beside its sets of carriers, in a window and in a finished phasing. Fitted.
const WINDOW_BYTES_PER_MARKER: f64 = 150.0;
const RESULT_BYTES_PER_MARKER: f64 = 100.0;

/// A study looks like an array if its markers are this many times as often common as the panel's.
const ARRAY_ENRICHMENT: f64 = 2.0;

/// The bit matrices over the scaffold: the study's genotypes, and its haplotypes by marker and by haplotype.
const STUDY_MATRICES: f64 = 3.0;
/// A large panel's order is kept at each of its points, as a `u32` for each haplotype in each direction.
const PANEL_ORDER_BYTES: f64 = 8.0;
/// An iteration adds the open links and the next haplotypes.
const ITERATION_MATRICES: f64 = 2.0;

/// The bytes for each heterozygous or missing call: its tally in an iteration, its decision in the second stage, and
/// its constraint where the input's phase is kept. Fitted.
const TALLY_BYTES_PER_CALL: f64 = 5.0;
const DECISION_BYTES_PER_CALL: f64 = 8.0;
const CONSTRAINT_BYTES_PER_CALL: f64 = 48.0;

/// The bytes that the second stage keeps of a rare marker's carriers. Fitted.
const PLACING_BYTES_PER_RARE_MARKER: f64 = 500.0;
/// The second stage looks for neighbours in both directions, for this many states.
const PLACING_DIRECTIONS: f64 = 2.0;
const PLACING_STATES: usize = 128;

/// A PBWT neighbour is a `u32`.
const BYTES_PER_NEIGHBOUR: f64 = 4.0;
/// At each selection point, a haplotype keeps one neighbour for every so many states.
const STATES_PER_NEIGHBOUR: usize = 48;
/// It keeps at least this many neighbours over a window, however short that is.
const MIN_NEIGHBOURS: f64 = 100.0;
/// Selection points lie this many cM apart, times the fourth root of the haplotypes: matches are longer among more.
const POINT_SPACING_CM: f64 = 0.01;
/// In an iteration they lie no further apart than this many cM, and never further than this many markers.
const MAX_POINT_SPACING_CM: f64 = 0.1;
const MAX_POINT_SPACING_MARKERS: f64 = 64.0;

/// A thread holds, for each state, its alleles twice as bits and these bytes at each unknown call of one sample.
const STATE_BYTES_PER_MARKER: f64 = 2.0 / BITS_PER_BYTE;
const STATE_BYTES_PER_CALL: f64 = 48.0;
/// A thread also holds a PBWT order and its divergences, each twice, as `u32`.
const THREAD_BYTES_PER_HAPLOTYPE: f64 = 16.0;

/// Each other method's peak, as a multiple of that of `lookahead`, on `array-500`. Fitted.
const PROGRESSIVE_MEMORY: f64 = 2.0;
const CLUSTER_MEMORY: f64 = 4.0;
const HAPIUR_MEMORY: f64 = 2.7;

/// CPU seconds for each unknown call, state and iteration, on `array-5k`.
const LOOKAHEAD_SECONDS: f64 = 1.6e-9;
const PROGRESSIVE_SECONDS: f64 = 6e-9;
/// CPU seconds for each scaffold genotype and sampled pair, on `array-500`. That of `cluster` is for one iteration.
const CLUSTER_SECONDS: f64 = 3e-7;
const HAPIUR_SECONDS: f64 = 1.5e-6;
/// CPU seconds for each unknown call, panel haplotype and pair in the beam, on `gene`.
const COALESCENT_SECONDS: f64 = 1e-9;

/// The text that a FORMAT field such as `PP` adds to a genotype, in bytes.
const ADDED_FIELD_BYTES: f64 = 5.0;
/// A writing thread holds a block as it was read, as it is phased, and as it is encoded.
const BLOCKS_PER_WRITING_THREAD: f64 = 3.0;
/// Compressed VCF takes so many bytes for each that the calls take in memory, and this share of the other fields' text.
const COMPRESSED_CALL_BYTES: f64 = 1.5;
const COMPRESSED_FIELD_SHARE: f64 = 0.3;
/// A checkpoint is about as large as the window's result, and is written before the last one is dropped.
const CHECKPOINT_COPIES: f64 = 2.0;
/// CPU seconds to write one field of one genotype as compressed VCF, on `sequence`.
const WRITING_SECONDS: f64 = 1.5e-8;

/// What one run of one method takes.
struct MethodCost {
    /// Its peak, as a multiple of that of `lookahead`.
    memory_factor: f64,
    states: usize,
    cpu_seconds: f64,
}

/// The bytes of one finished phasing of a window, in which a heterozygote's confidence takes one.
pub fn phased_window_bytes(stats: &WindowStats) -> f64 {
    stats.markers * (RESULT_BYTES_PER_MARKER + stats.study.bytes) + stats.unknown_calls()
}

pub fn phasing_costs(stats: &WindowStats, study: &Study, options: &PhaseOptions) -> WindowCosts {
    let draws = options.methods.draws as f64;
    let result_bytes = (1.0 + draws) * phased_window_bytes(stats);
    let added_fields = draws + f64::from(options.writes_confidence);
    let block_markers = stats.study.block_markers;
    let writing = Cost {
        // The window's result is held beside the end of the one before.
        bytes: 2.0 * result_bytes + block_markers * ADDED_FIELD_BYTES * added_fields * stats.samples,
        bytes_per_thread: BLOCKS_PER_WRITING_THREAD * block_markers * (stats.study.bytes + stats.study.field_bytes),
        cpu_seconds: WRITING_SECONDS * stats.markers * stats.samples * (1.0 + added_fields),
    };
    let field_bytes = stats.study.field_bytes + ADDED_FIELD_BYTES * added_fields * stats.samples;
    let compressed_bytes = COMPRESSED_CALL_BYTES * stats.study.bytes + COMPRESSED_FIELD_SHARE * field_bytes;
    let result = ResultSize::new(stats.markers, stats.samples, compressed_bytes, field_bytes);
    let disk = DiskUse { temporary: 0.0, checkpoints: CHECKPOINT_COPIES * result_bytes, result };
    WindowCosts { solving: solving_cost(stats, study, options), writing, result_bytes, batch: Cost::default(), disk }
}

fn solving_cost(stats: &WindowStats, study: &Study, options: &PhaseOptions) -> Cost {
    let runs: Vec<MethodCost> = options.methods.voters.iter().map(|voter| method_cost(voter, stats)).collect();
    let states = runs.iter().map(|run| run.states).fold(PLACING_STATES, usize::max);
    let memory_factor = runs.iter().map(|run| run.memory_factor).fold(0.0, f64::max);
    // With a pedigree, the families are phased first and everyone else after them.
    let family_passes = if study.pedigree.is_some() { 2.0 } else { 1.0 };
    // What a panel lacks is phased without it, in a run of its own. Mixed chips take several runs too, but those skip
    // the missing calls, which are counted here.
    let subsets = if stats.panel_lacks_markers { 2.0 } else { 1.0 };
    let passes = family_passes * subsets;
    // Each earlier run, pass and draw waits in memory, and once more in a checkpoint.
    let waiting_results = (runs.len() - 1 + options.methods.draws) as f64 + (passes - 1.0);
    let waiting_bytes = 2.0 * waiting_results * phased_window_bytes(stats);
    let constrained_calls = if study.keeps_phase(options.keep_all_phase) { stats.unknown_calls() } else { 0.0 };
    let bytes_per_state =
        STATE_BYTES_PER_MARKER * scaffold_markers(stats) + STATE_BYTES_PER_CALL * stats.unknown_calls() / stats.samples;
    Cost {
        bytes: memory_factor * lookahead_peak(stats, states)
            + waiting_bytes
            + CONSTRAINT_BYTES_PER_CALL * constrained_calls,
        bytes_per_thread: states as f64 * bytes_per_state + THREAD_BYTES_PER_HAPLOTYPE * stats.all_haplotypes(),
        cpu_seconds: passes * runs.iter().map(|run| run.cpu_seconds).sum::<f64>(),
    }
}

fn method_cost(voter: &Voter, stats: &WindowStats) -> MethodCost {
    let copying_work = |states: usize, iterations: usize| stats.unknown_calls() * (states * iterations) as f64;
    let scaffold_genotypes = stats.samples * scaffold_markers(stats);
    match *voter {
        Voter::Lookahead(run) => MethodCost {
            memory_factor: 1.0,
            states: run.states,
            cpu_seconds: LOOKAHEAD_SECONDS * copying_work(run.states, run.burn_in + run.iterations),
        },
        Voter::Progressive(run) => MethodCost {
            memory_factor: PROGRESSIVE_MEMORY,
            states: run.states,
            cpu_seconds: PROGRESSIVE_SECONDS * copying_work(run.states, run.burn_in + run.iterations),
        },
        Voter::Cluster(run) => MethodCost {
            memory_factor: CLUSTER_MEMORY,
            states: 0,
            cpu_seconds: CLUSTER_SECONDS * scaffold_genotypes * (run.iterations * run.pairs) as f64,
        },
        Voter::Hapiur(run) => MethodCost {
            memory_factor: HAPIUR_MEMORY,
            states: 0,
            cpu_seconds: HAPIUR_SECONDS * scaffold_genotypes * run.pairs as f64,
        },
        Voter::Coalescent { beam } => MethodCost {
            memory_factor: 1.0,
            states: 0,
            cpu_seconds: COALESCENT_SECONDS * stats.unknown_calls() * stats.panel_haplotypes * beam as f64,
        },
    }
}

fn scaffold_markers(stats: &WindowStats) -> f64 {
    stats.markers * stats.study.scaffold_share.max(stats.panel.scaffold_share)
}

/// The window and its matrices stay throughout. The iterations and the second stage come one after the other.
fn lookahead_peak(stats: &WindowStats, states: usize) -> f64 {
    let scaffold = scaffold_markers(stats);
    // An array's markers are commoner than most of the panel's, so the panel's carriers of them are held as bits.
    let is_array = stats.study.scaffold_share > ARRAY_ENRICHMENT * stats.panel.scaffold_share;
    let panel_bytes = if is_array { stats.panel_haplotypes / BITS_PER_BYTE } else { stats.panel.bytes };
    let window = stats.markers * (WINDOW_BYTES_PER_MARKER + stats.study.bytes + panel_bytes);

    let study_matrix = scaffold * 2.0 * stats.samples / BITS_PER_BYTE;
    let panel_matrix = scaffold * stats.panel_haplotypes / BITS_PER_BYTE;
    let matrices = STUDY_MATRICES * study_matrix + panel_matrix + panel_order_bytes(stats);

    let spacing_cm = POINT_SPACING_CM * stats.all_haplotypes().powf(0.25);
    let iteration = ITERATION_MATRICES * study_matrix
        + neighbour_bytes(stats, states, spacing_cm.min(MAX_POINT_SPACING_CM))
        + TALLY_BYTES_PER_CALL * stats.unknown_calls();

    let rare_markers = stats.markers - scaffold;
    let placing = if rare_markers >= 1.0 {
        PLACING_DIRECTIONS * neighbour_bytes(stats, PLACING_STATES, spacing_cm)
            + PLACING_BYTES_PER_RARE_MARKER * rare_markers
    } else {
        phased_window_bytes(stats)
    };
    let second_stage = DECISION_BYTES_PER_CALL * stats.unknown_calls() + placing;
    FRAGMENTATION * (window + matrices + iteration.max(second_stage))
}

fn panel_order_bytes(stats: &WindowStats) -> f64 {
    let panel_haplotypes = stats.panel_haplotypes as usize;
    if !large_panel::is_large(panel_haplotypes, 2 * stats.samples as usize) {
        return 0.0;
    }
    let spacing_cm = large_panel::spacing_cm(panel_haplotypes).into();
    let points = stats.selection_points(scaffold_markers(stats), spacing_cm, MAX_POINT_SPACING_MARKERS);
    PANEL_ORDER_BYTES * stats.panel_haplotypes * points
}

fn neighbour_bytes(stats: &WindowStats, states: usize, spacing_cm: f64) -> f64 {
    let points = stats.selection_points(scaffold_markers(stats), spacing_cm, MAX_POINT_SPACING_MARKERS);
    let neighbours = (states.div_ceil(STATES_PER_NEIGHBOUR) as f64 * points).max(MIN_NEIGHBOURS);
    BYTES_PER_NEIGHBOUR * 2.0 * stats.samples * neighbours
}

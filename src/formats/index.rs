//! Builds the index of a `.vcf.gz` or `.bcf` while it is written.
//!
//! Both tabix and CSI put each record into the smallest bin that holds it. The bins form a tree in which each has
//! eight children, and are numbered level by level from the root (SAM specification, section 5.1.1).

use hashbrown::HashMap;
use noodles_csi::binning_index::index::reference_sequence::Metadata;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::index::reference_sequence::index::{BinnedIndex, LinearIndex};
use noodles_csi::binning_index::index::{Header, ReferenceSequence, header};
use noodles_csi::binning_index::{Indexer, ReferenceSequence as _};

use crate::error::{Error, Result};
use crate::genome::{Position, Span};

/// The smallest bins hold 2^14 bases. Tabix's five levels reach 512 Mb, and six reach past any POS.
const MIN_SHIFT: u8 = 14;
const TABIX_DEPTH: u8 = 5;
const CSI_DEPTH: u8 = 6;

/// The number of the first of CSI's smallest bins. The levels above have 1 + 8 + … + 8^(depth - 1) bins.
const FIRST_LEAF_BIN: usize = ((1 << (3 * CSI_DEPTH)) - 1) / 7;

pub struct IndexFile {
    /// One of [`Self::EXTENSIONS`].
    pub extension: &'static str,
    pub bytes: Vec<u8>,
}

impl IndexFile {
    pub const EXTENSIONS: [&str; 2] = ["tbi", "csi"];
}

pub struct IndexBuilder {
    /// Tabix is preferred for a VCF, since more programs read it. It is dropped at the first position that it cannot
    /// hold, and so a CSI index is always built beside it.
    tabix: Option<Indexer<LinearIndex>>,
    csi: Indexer<LinearIndex>,
    /// The contigs that have records, in the order in which they came. A VCF's index names these.
    written_contigs: Vec<String>,
    /// The contigs of a BCF's header. Its index follows their order, which the records need not have.
    bcf_contigs: Option<Vec<String>>,
    /// How many records each of the written contigs has. The indexers count a run of them as one.
    record_counts: Vec<u64>,
    /// The latest records, which the indexers have yet to be given.
    run: Option<RecordRun>,
}

/// Consecutive records that lie within the same smallest bin, or a single record. A bin may have a thousand, and the
/// index would not tell them apart.
#[derive(Clone, Copy)]
struct RecordRun {
    /// The span of the last record.
    span: Span,
    start_offset: u64,
    end_offset: u64,
}

impl RecordRun {
    fn is_continued_by(self, next: Self) -> bool {
        let bin = |pos: Position| pos.saturating_sub(1) >> MIN_SHIFT;
        let follows = self.end_offset == next.start_offset && self.span.first <= next.span.first;
        follows && [self.span.last, next.span.last].map(bin) == [bin(self.span.first); 2]
    }
}

impl IndexBuilder {
    pub fn for_vcf() -> Self {
        Self { tabix: Indexer::new(MIN_SHIFT, TABIX_DEPTH), bcf_contigs: None, ..Self::for_bcf(Vec::new()) }
    }

    pub fn for_bcf(contigs: Vec<String>) -> Self {
        let csi = Indexer::new(MIN_SHIFT, CSI_DEPTH).expect("the constants describe a valid binning");
        Self {
            tabix: None,
            csi,
            written_contigs: Vec::new(),
            bcf_contigs: Some(contigs),
            record_counts: Vec::new(),
            run: None,
        }
    }

    /// Adds a record that covers `span` and lies between two virtual offsets.
    pub fn add(&mut self, contig: &str, span: Span, (start_offset, end_offset): (u64, u64)) -> Result<()> {
        if self.written_contigs.last().is_none_or(|last| last != contig) {
            self.end_run()?;
            self.written_contigs.push(contig.to_owned());
            self.record_counts.push(0);
        }
        self.record_counts[self.written_contigs.len() - 1] += 1;
        let mut next = RecordRun { span, start_offset, end_offset };
        match self.run {
            Some(run) if run.is_continued_by(next) => next.start_offset = run.start_offset,
            _ => self.end_run()?,
        }
        self.run = Some(next);
        Ok(())
    }

    fn end_run(&mut self) -> Result<()> {
        let Some(RecordRun { span, start_offset, end_offset }) = self.run.take() else { return Ok(()) };
        let contig_number = self.written_contigs.len() - 1;
        let is_mapped = true;
        let record = Some((contig_number, noodles_position(span.first), noodles_position(span.last), is_mapped));
        let offsets = Chunk::new(start_offset.into(), end_offset.into());
        if let Some(tabix) = &mut self.tabix
            && tabix.add_record(record, offsets).is_err()
        {
            self.tabix = None;
        }
        self.csi.add_record(record, offsets).map_err(|error| Error::input(format!("cannot index the record: {error}")))
    }

    pub fn finish(mut self) -> Result<IndexFile> {
        self.end_run()?;
        let Self { tabix, csi, written_contigs, bcf_contigs, record_counts, .. } = self;
        let contigs_of = |indexer: Indexer<LinearIndex>| -> Vec<_> {
            let built = indexer.build(written_contigs.len());
            built.reference_sequences().iter().zip(&record_counts).map(with_record_count).collect()
        };
        if let Some(tabix) = tabix {
            let index = noodles_tabix::Index::builder()
                .set_header(vcf_index_header(&written_contigs))
                .set_reference_sequences(contigs_of(tabix))
                .set_unplaced_unmapped_record_count(0)
                .build();
            let mut writer = noodles_tabix::io::Writer::new(Vec::new());
            writer.write_index(&index)?;
            return Ok(IndexFile { extension: "tbi", bytes: writer.into_inner().finish()? });
        }

        let built = contigs_of(csi);
        let bins_by_contig: HashMap<_, _> = written_contigs.iter().zip(&built).collect();
        let contig_index = |name: &String| match bins_by_contig.get(name) {
            Some(bins) => with_bin_offsets(bins),
            None => ReferenceSequence::new(Default::default(), Default::default(), None),
        };
        let contigs = bcf_contigs.as_ref().unwrap_or(&written_contigs).iter().map(contig_index).collect();
        let mut index = noodles_csi::Index::builder().set_min_shift(MIN_SHIFT).set_depth(CSI_DEPTH);
        if bcf_contigs.is_none() {
            index = index.set_header(vcf_index_header(&written_contigs));
        }
        let mut writer = noodles_csi::io::Writer::new(Vec::new());
        writer.write_index(&index.set_reference_sequences(contigs).build())?;
        Ok(IndexFile { extension: "csi", bytes: writer.into_inner().finish()? })
    }
}

/// noodles has no position 0, which VCF allows for a telomere. It becomes 1.
pub fn noodles_position(pos: Position) -> noodles_core::Position {
    noodles_core::Position::new(pos as usize).unwrap_or(noodles_core::Position::MIN)
}

fn vcf_index_header(contigs: &[String]) -> Header {
    let names = contigs.iter().cloned().map(Into::into).collect();
    header::Builder::vcf().set_reference_sequence_names(names).build()
}

fn with_record_count((contig, &records): (&ReferenceSequence<LinearIndex>, &u64)) -> ReferenceSequence<LinearIndex> {
    let counted = |metadata: &Metadata| Metadata::new(metadata.start_position(), metadata.end_position(), records, 0);
    ReferenceSequence::new(contig.bins().clone(), contig.index().clone(), contig.metadata().map(counted))
}

/// CSI wants the offset of the first record that *overlaps* each bin. noodles would give the first that lies within
/// it, and htslib would then miss a long deletion that starts in an earlier bin. The linear index has the right
/// offset for each of the smallest bins.
fn with_bin_offsets(contig: &ReferenceSequence<LinearIndex>) -> ReferenceSequence<BinnedIndex> {
    let first_overlap = |bin: usize| contig.index().get(first_leaf(bin)).copied().unwrap_or_default();
    let offsets = contig.bins().keys().map(|&bin| (bin, first_overlap(bin))).collect();
    ReferenceSequence::new(contig.bins().clone(), offsets, contig.metadata().cloned())
}

/// Finds the smallest bin with which a bin starts, counted among the smallest bins. The first child of bin 2 is
/// 8 × 2 + 1 = 17, whose first child is 137, and so on down.
fn first_leaf(mut bin: usize) -> usize {
    while bin < FIRST_LEAF_BIN {
        bin = 8 * bin + 1;
    }
    bin - FIRST_LEAF_BIN
}

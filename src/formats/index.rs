//! Builds the index of a `.vcf.gz` or `.bcf` while it is written.

use noodles_csi::binning_index::Indexer;
use noodles_csi::binning_index::ReferenceSequence as _;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::index::reference_sequence::index::{BinnedIndex, LinearIndex};
use noodles_csi::binning_index::index::{ReferenceSequence, header};

use crate::error::{Error, Result};
use crate::genome::Position;

/// The smallest bins hold 2^14 bases. Tabix's five levels reach 512 Mb, and six reach past any POS.
const MIN_SHIFT: u8 = 14;
const TABIX_DEPTH: u8 = 5;
const CSI_DEPTH: u8 = 6;

pub struct IndexFile {
    /// `tbi` or `csi`.
    pub extension: &'static str,
    pub bytes: Vec<u8>,
}

pub struct IndexBuilder {
    /// Preferred for a VCF since more programs read it, and dropped at the first position that it cannot hold.
    tabix: Option<Indexer<LinearIndex>>,
    csi: Indexer<LinearIndex>,
    /// A VCF's index names the contigs that have records; a BCF's relies on the header.
    names: Option<Vec<String>>,
    contigs: usize,
}

impl IndexBuilder {
    pub fn for_vcf() -> Self {
        Self { tabix: Indexer::new(MIN_SHIFT, TABIX_DEPTH), names: Some(Vec::new()), ..Self::for_bcf(0) }
    }

    pub fn for_bcf(contigs: usize) -> Self {
        let csi = Indexer::new(MIN_SHIFT, CSI_DEPTH).expect("the constants describe a valid binning");
        Self { tabix: None, csi, names: None, contigs }
    }

    /// For a VCF: the number of the contig that is now being written.
    pub fn number(&mut self, contig: &str) -> usize {
        let names = self.names.get_or_insert_default();
        if names.last().is_none_or(|last| last != contig) {
            names.push(contig.to_owned());
        }
        self.contigs = names.len();
        self.contigs - 1
    }

    /// Adds a record that covers `span` and lies between two virtual offsets.
    pub fn add(&mut self, contig: usize, span: (Position, Position), offsets: (u64, u64)) -> Result<()> {
        let position = |pos: Position| noodles_core::Position::new(pos as usize).unwrap_or(noodles_core::Position::MIN);
        let record = Some((contig, position(span.0), position(span.1), true));
        let chunk = Chunk::new(offsets.0.into(), offsets.1.into());
        self.tabix.take_if(|tabix| tabix.add_record(record, chunk).is_err());
        self.csi.add_record(record, chunk).map_err(|error| Error::input(format!("cannot index the record: {error}")))
    }

    pub fn finish(self) -> Result<IndexFile> {
        let header = self.names.map(|names| {
            header::Builder::vcf().set_reference_sequence_names(names.into_iter().map(Into::into).collect()).build()
        });
        if let (Some(tabix), Some(header)) = (self.tabix, header.clone()) {
            let mut writer = noodles_tabix::io::Writer::new(Vec::new());
            writer.write_index(&tabix.set_header(header).build(self.contigs))?;
            return Ok(IndexFile { extension: "tbi", bytes: writer.into_inner().finish()? });
        }
        let contigs = self.csi.build(self.contigs).reference_sequences().iter().map(with_bin_offsets).collect();
        let mut index = noodles_csi::Index::builder().set_min_shift(MIN_SHIFT).set_depth(CSI_DEPTH);
        if let Some(header) = header {
            index = index.set_header(header);
        }
        let mut writer = noodles_csi::io::Writer::new(Vec::new());
        writer.write_index(&index.set_reference_sequences(contigs).build())?;
        Ok(IndexFile { extension: "csi", bytes: writer.into_inner().finish()? })
    }
}

/// CSI wants the offset of the first record that *overlaps* each bin. noodles would give the first that lies within
/// it, and htslib would then miss a long deletion that starts in an earlier bin.
fn with_bin_offsets(contig: &ReferenceSequence<LinearIndex>) -> ReferenceSequence<BinnedIndex> {
    let first_leaf = |mut bin: usize| {
        let leaves_start = ((1 << (3 * CSI_DEPTH)) - 1) / 7;
        while bin < leaves_start {
            bin = 8 * bin + 1;
        }
        bin - leaves_start
    };
    let offsets =
        contig.bins().keys().map(|&bin| (bin, contig.index().get(first_leaf(bin)).copied().unwrap_or_default()));
    ReferenceSequence::new(contig.bins().clone(), offsets.collect(), contig.metadata().cloned())
}

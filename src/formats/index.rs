//! Builds the index of a `.vcf.gz` or `.bcf` while it is written.

use hashbrown::HashMap;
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

impl IndexFile {
    pub const EXTENSIONS: [&str; 2] = ["tbi", "csi"];
}

pub struct IndexBuilder {
    /// Preferred for a VCF since more programs read it, and dropped at the first position that it cannot hold.
    tabix: Option<Indexer<LinearIndex>>,
    csi: Indexer<LinearIndex>,
    /// The contigs that have records, as they came. A VCF's index names these.
    names: Vec<String>,
    /// A BCF's index follows its header, whose order the records need not have.
    declared: Option<Vec<String>>,
}

impl IndexBuilder {
    pub fn for_vcf() -> Self {
        Self { tabix: Indexer::new(MIN_SHIFT, TABIX_DEPTH), declared: None, ..Self::for_bcf(Vec::new()) }
    }

    pub fn for_bcf(contigs: Vec<String>) -> Self {
        let csi = Indexer::new(MIN_SHIFT, CSI_DEPTH).expect("the constants describe a valid binning");
        Self { tabix: None, csi, names: Vec::new(), declared: Some(contigs) }
    }

    /// Adds a record that covers `span` and lies between two virtual offsets.
    pub fn add(&mut self, contig: &str, span: (Position, Position), offsets: (u64, u64)) -> Result<()> {
        if self.names.last().is_none_or(|last| last != contig) {
            self.names.push(contig.to_owned());
        }
        let position = |pos: Position| noodles_core::Position::new(pos as usize).unwrap_or(noodles_core::Position::MIN);
        let record = Some((self.names.len() - 1, position(span.0), position(span.1), true));
        let chunk = Chunk::new(offsets.0.into(), offsets.1.into());
        self.tabix.take_if(|tabix| tabix.add_record(record, chunk).is_err());
        self.csi.add_record(record, chunk).map_err(|error| Error::input(format!("cannot index the record: {error}")))
    }

    pub fn finish(self) -> Result<IndexFile> {
        let header = self.declared.is_none().then(|| {
            header::Builder::vcf()
                .set_reference_sequence_names(self.names.iter().cloned().map(Into::into).collect())
                .build()
        });
        if let (Some(tabix), Some(header)) = (self.tabix, header.clone()) {
            let mut writer = noodles_tabix::io::Writer::new(Vec::new());
            writer.write_index(&tabix.set_header(header).build(self.names.len()))?;
            return Ok(IndexFile { extension: "tbi", bytes: writer.into_inner().finish()? });
        }
        let built = self.csi.build(self.names.len());
        let by_name = HashMap::<_, _>::from_iter(self.names.iter().zip(built.reference_sequences()));
        let empty = || ReferenceSequence::new(Default::default(), Default::default(), None);
        let contigs = self.declared.as_ref().unwrap_or(&self.names).iter();
        let contigs = contigs.map(|name| by_name.get(name).map_or_else(empty, |own| with_bin_offsets(own))).collect();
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

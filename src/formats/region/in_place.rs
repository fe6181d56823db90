//! Indexed files that stay where they are, while many processes read a piece of them each.
//!
//! The index only says where to cut. If the records show that anything is amiss, with the index or with themselves, the
//! pieces are given up and the files are read in the ordinary way, which repairs what it can and names the line of a fault.

use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::indexed_file::{IndexLookup, IndexedContig, IndexedFile};
use super::selection::{ContigSelection, RegionRequest};
use crate::error::{At, Error, Result};
use crate::formats::genotype_files::GenotypeFiles;
use crate::formats::input::Input;
use crate::formats::location::FileLocation;
use crate::genome::{Header, Span};

/// One file, or a folder of files with the same samples.
#[derive(Clone, Serialize, Deserialize)]
pub struct InPlaceInput {
    /// The name that messages use for the whole.
    pub name: String,
    /// The absolute path of the file or the folder.
    pub path: PathBuf,
    pub samples: Vec<String>,
    pub(super) files: Vec<InPlaceFile>,
    /// The names of the folder's files that hold no genotypes.
    pub(super) passed_over: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct InPlaceFile {
    pub path: PathBuf,
    pub is_bcf: bool,
    /// Its header, without the samples.
    pub header: Header,
    stamp: InputStamp,
}

/// Tells whether a file has changed, without reading it through.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct InputStamp {
    /// A hash of its length and of both its ends.
    fingerprint: String,
    /// The time of its last change, in whole seconds, since some shared file systems keep no more for long.
    modified: i64,
}

/// The records of one contig between two virtual offsets, of which those in `span` are wanted.
#[derive(Clone, Serialize, Deserialize)]
pub struct RecordRange {
    pub(super) file: usize,
    pub(super) contig: String,
    pub(super) offsets: Range<u64>,
    pub(super) span: Span,
    /// Whether the first record must lie before the span, to show that none of the span's was missed.
    pub(super) starts_before: bool,
    /// About how much of the file will be read, which ends with the span.
    pub compressed_bytes: u64,
}

/// What an index and a few records tell of a contig.
#[derive(Clone)]
pub struct ContigOutline {
    pub name: String,
    pub span: Span,
    pub records: usize,
}

/// An input that can stay in place, with all that is known before it is read.
pub struct InPlaceOutline {
    pub input: InPlaceInput,
    pub contigs: Vec<ContigOutline>,
    /// All that is wanted, cut wherever the indexes allow.
    ranges: Vec<RecordRange>,
}

/// Where an index counts no records, each is taken to have so many compressed bytes for each sample. That is about
/// what genotypes alone take, so the count errs on the high side.
const BYTES_PER_GENOTYPE: f64 = 0.03;

impl InPlaceOutline {
    /// Gives `None` unless every file has an index that fits it. With a `request`, only that much is to be read.
    pub fn find(path: &Path, request: Option<&RegionRequest>) -> Result<Option<Self>> {
        // A pipe must not be opened just to look at it.
        if !path.is_file() && !path.is_dir() {
            return Ok(None);
        }
        let GenotypeFiles { name, paths, passed_over, .. } = GenotypeFiles::find(Input::open(path)?)?;
        let mut indexed = Vec::new();
        for file in &paths {
            // The files of an archive lie elsewhere, and only for a while.
            match IndexedFile::open(file) {
                IndexLookup::Found(found) if file.starts_with(path) => indexed.push(found),
                _ => return Ok(None),
            }
        }
        let Some(samples) = indexed.first().map(|file| file.parsed_header.samples.clone()) else { return Ok(None) };
        if indexed.iter().any(|file| file.parsed_header.samples != samples) {
            return Ok(None);
        }
        let files = indexed.iter().map(InPlaceFile::new).collect::<Result<_>>()?;
        let input = InPlaceInput { name, path: std::path::absolute(path)?, samples, files, passed_over };
        // Whatever fails here is explained when the files are read in the ordinary way.
        Ok(Self::new(input, &indexed, request).ok().filter(|outline| !outline.ranges.is_empty()))
    }

    fn new(input: InPlaceInput, indexed: &[IndexedFile], request: Option<&RegionRequest>) -> Result<Self> {
        let selection = request.map(|request| ContigSelection::new(request, indexed));
        let mut outline = Self { input, contigs: Vec::new(), ranges: Vec::new() };
        for (number, file) in indexed.iter().enumerate() {
            let spans = match &selection {
                Some(selection) => selection.spans_of(file)?,
                None => file.contigs.iter().map(|contig| (contig, Span::WHOLE)).collect(),
            };
            let file_end = file.path.metadata()?.len() << 16;
            for (contig, span) in spans {
                let next = file.contigs.partition_point(|other| other.offsets.first() <= contig.offsets.first());
                let end = file.contigs.get(next).map_or(file_end, |next| next.offsets.first());
                outline.add_contig(number, contig, span, end)?;
            }
        }
        Ok(outline)
    }

    /// `end` is the virtual offset at which the contig's records end.
    fn add_contig(&mut self, file: usize, contig: &IndexedContig, span: Span, end: u64) -> Result<()> {
        let offsets = &contig.offsets;
        let before = offsets.before(span.first);
        let start = before.unwrap_or(offsets.first());
        let last_cut = offsets.before(span.last).unwrap_or(start);
        let mut cuts = vec![start];
        cuts.extend(offsets.all().filter(|&offset| start < offset && offset <= last_cut));
        cuts.push(end);
        cuts.dedup();
        let expected_end = offsets.all().filter(|&offset| offset > last_cut).nth(1).unwrap_or(end);
        self.ranges.extend(cuts.windows(2).map(|pair| RecordRange {
            file,
            contig: contig.name.clone(),
            offsets: pair[0]..pair[1],
            span,
            starts_before: pair[0] == start && before.is_some(),
            compressed_bytes: compressed_bytes(&(pair[0]..pair[1].min(expected_end))),
        }));

        if self.contigs.last().is_none_or(|last| last.name != contig.name) {
            let first = self.input.first_positions(file, offsets.first()..end)?.first;
            let last = self.input.first_positions(file, offsets.last()..end)?.last;
            let genotypes = compressed_bytes(&(offsets.first()..end)) as f64 / BYTES_PER_GENOTYPE;
            let guessed_records = genotypes as usize / self.input.samples.len().max(1);
            let records = offsets.records.map_or(guessed_records, |records| records as usize);
            self.contigs.push(ContigOutline { name: contig.name.clone(), span: Span::new(first, last), records });
        }
        Ok(())
    }

    /// Cuts what is wanted into at most `count` pieces of about equal size.
    pub fn pieces(&self, count: usize) -> Vec<Vec<RecordRange>> {
        // The added byte gives some weight to a range within one BGZF block.
        let weight = |range: &RecordRange| u128::from(range.compressed_bytes) + 1;
        let total: u128 = self.ranges.iter().map(weight).sum();
        let mut pieces = vec![Vec::<RecordRange>::new(); count];
        let mut before = 0;
        for range in &self.ranges {
            let piece = &mut pieces[(before * count as u128 / total) as usize];
            before += weight(range);
            match piece.last_mut() {
                Some(last) if last.is_continued_by(range) => {
                    last.offsets.end = range.offsets.end;
                    last.compressed_bytes += range.compressed_bytes;
                }
                _ => piece.push(range.clone()),
            }
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }
}

impl RecordRange {
    fn is_continued_by(&self, next: &Self) -> bool {
        let is_alike = self.file == next.file && self.contig == next.contig && self.span == next.span;
        is_alike && self.offsets.end == next.offsets.start
    }
}

fn compressed_bytes(offsets: &Range<u64>) -> u64 {
    (offsets.end >> 16).saturating_sub(offsets.start >> 16)
}

impl InPlaceInput {
    pub fn file_paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.path.as_path())
    }

    pub fn check_unchanged(&self) -> Result<()> {
        for file in &self.files {
            let stamp = InputStamp::of(&file.path).map_err(|error| {
                let cause =
                    format!("{error}. With --in-place, it must stay where it was, and every machine must see it");
                Error::input(cause).at(file.path.display())
            })?;
            if stamp != file.stamp {
                return Err(file.changed());
            }
        }
        Ok(())
    }
}

impl InPlaceFile {
    fn new(file: &IndexedFile) -> Result<Self> {
        Ok(Self {
            path: std::path::absolute(&file.path)?,
            is_bcf: file.is_bcf(),
            header: Header { lines: file.parsed_header.lines.clone(), samples: Vec::new() },
            stamp: InputStamp::of(&file.path).at(file.path.display())?,
        })
    }

    pub fn changed(&self) -> Error {
        Error::input("it has changed since the plan was made. Remove the plan, and plan again").at(self.path.display())
    }
}

impl InputStamp {
    fn of(path: &Path) -> Result<Self> {
        let fingerprint = FileLocation::Path(path.to_owned()).fingerprint()?;
        Ok(Self { fingerprint: format!("{fingerprint:032x}"), modified: path.metadata()?.mtime() })
    }
}

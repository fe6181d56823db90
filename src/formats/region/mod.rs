//! Reads only what a job on one region needs of files that have a tabix or CSI index.
//!
//! The index only says where to start. The records themselves must show that this was early enough, and where to
//! stop. If anything is amiss, the files are read whole, so an index can save time but cannot change a result.

mod entries;
mod in_place;
mod index_file;
mod indexed_file;
mod selection;
mod survey;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use hashbrown::HashMap;

pub use self::in_place::{ContigOutline, InPlaceInput, InPlaceOutline, RecordRange};
use self::indexed_file::{IndexLookup, IndexedFile};
use self::selection::ContigSelection;
pub use self::selection::{RegionRequest, SexEvidence, Widening};
pub use self::survey::{BlockPlace, InPlaceReader, SurveyedBlock, SurveyedContents};
use super::genotype_files::GenotypeFiles;
use super::input::Input;
use super::spool::Spool;
use crate::error::{Result, some_names};
use crate::genome::{Dataset, Span, find_chromosome, may_differ_by_sex};

/// The dataset has at least the requested records, and may have more. Its fingerprint is of what it has.
pub fn read_region(path: &Path, request: &RegionRequest) -> Result<Spool> {
    let find_files = || GenotypeFiles::find(Input::open(path)?);
    let files = find_files()?;
    let mut indexed = Vec::new();
    let mut stale = Vec::new();
    for path in &files.paths {
        match IndexedFile::open(path) {
            // A file of sites beside genotypes will be passed over.
            IndexLookup::Found(file) if file.parsed_header.samples.is_empty() && files.samples.is_some() => {}
            IndexLookup::Found(file) => indexed.push(file),
            IndexLookup::Stale => stale.push(file_name(path)),
            IndexLookup::Absent => {}
        }
    }
    let mut spool = if indexed.is_empty() {
        Spool::load(files)?
    } else {
        match read_selected(files, find_files, &indexed, request) {
            Ok(Some(spool)) => spool,
            Ok(None) => Spool::load(find_files()?)?,
            // Reading it all either gives the error with its line, or shows that the fault was an index's.
            Err(_) => {
                stale.extend(indexed.iter().map(|file| file_name(&file.path)));
                Spool::load(find_files()?)?
            }
        }
    };
    if !stale.is_empty() {
        let names = some_names(&stale);
        spool.add_repair(format!("read all of {names}, since an index is out of date. 'bcftools index -f' renews it"));
    }
    Ok(spool)
}

/// Gives `None` if all must be read.
fn read_selected(
    files: GenotypeFiles,
    find_files: impl Fn() -> Result<GenotypeFiles>,
    indexed: &[IndexedFile],
    request: &RegionRequest,
) -> Result<Option<Spool>> {
    let selection = ContigSelection::new(request, indexed);
    let mut spool = load_selected(files, indexed, &selection)?;
    let names = spool.chromosomes().iter().map(|chromosome| chromosome.name.as_str());
    if find_chromosome(names, &request.chromosome).is_none() {
        // If no chromosome has the region's name, what the user meant must be judged from all of them.
        if !selection.has_region() {
            return Ok(None);
        }
        // The region is empty, but its chromosome is not, and a message must not say otherwise.
        spool = load_selected(find_files()?, indexed, &selection.with_last_records())?;
    }
    if !request.widening.applies_to(&spool)? {
        return Ok(Some(spool));
    }
    // The sexes in a gVCF are told after it has gained the panel's sites, and those decide which autosome is largest.
    if request.widening == Widening::IfGvcf && may_differ_by_sex(&request.chromosome) {
        return Ok(None);
    }
    let widened = RegionRequest { span: Span::WHOLE, ..request.clone() };
    load_selected(find_files()?, indexed, &ContigSelection::new(&widened, indexed)).map(Some)
}

fn load_selected(mut files: GenotypeFiles, indexed: &[IndexedFile], selection: &ContigSelection) -> Result<Spool> {
    let mut streams = HashMap::<PathBuf, _>::new();
    for file in indexed {
        streams.insert(file.path.clone(), file.extract(&selection.spans_of(file)?));
    }
    files.inputs = Box::new(files.inputs.map(move |input| {
        let mut input = input?;
        if let Some(stream) = input.path().and_then(|path| streams.remove(&path)) {
            input.bytes = stream;
        }
        Ok(input)
    }));
    Spool::load(files)
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

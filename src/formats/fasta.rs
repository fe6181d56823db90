//! A reference genome in a local FASTA file, read a chromosome at a time. Nothing is ever fetched from elsewhere.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;

use noodles_fasta::record::{Definition, Sequence};
use noodles_fasta::repository::Adapter;
use noodles_fasta::{Record, Repository, fai};

use super::limits::BASES;
use super::{Input, Location, text};
use crate::error::{At, Error, Result};
use crate::genome::find_chromosome;

/// Chromosomes that stay in memory: one, perhaps under two spellings.
const KEPT: usize = 2;

/// The rest of a longer line that names a chromosome is not looked at.
const LONGEST_TITLE: u64 = 4096;

pub struct Fasta {
    pub name: String,
    pub location: Location,
    /// Also serves the CRAM decoder.
    pub(super) repository: Repository,
}

/// A chromosome's bases, in upper case. Cheap to clone.
#[derive(Clone)]
pub struct Bases(Arc<Sequence>);

impl std::ops::Deref for Bases {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}

impl Fasta {
    /// `name` is what messages call it.
    pub fn open(location: Location, name: String) -> Result<Self> {
        let mut lines = lines(&location, &name)?;
        if lines.fill_buf().at(&name)?.trim_ascii_start().first() != Some(&b'>') {
            return Err(Error::input("the file is not FASTA: it does not start with '>'").at(name));
        }
        Ok(Self {
            repository: Repository::new(Loader { location: location.clone(), name: name.clone() }),
            name,
            location,
        })
    }

    pub fn chromosome(&self, name: &str) -> Result<Bases> {
        if self.repository.len() > KEPT {
            self.repository.clear();
        }
        Ok(Bases(self.repository.get(name.as_bytes()).expect("the loader always answers")?))
    }
}

fn lines(location: &Location, name: &str) -> Result<impl BufRead + use<>> {
    let input = Input::new(name, location.open().at(format_args!("cannot open {name}"))?)?;
    Ok(BufReader::with_capacity(1 << 16, text::normalise(input.bytes)?))
}

struct Loader {
    location: Location,
    name: String,
}

impl Loader {
    /// `None` without an index that fits the file: it may be absent or stale, or the file compressed.
    fn by_index(&self, wanted: &str) -> Option<Vec<u8>> {
        let (path, index) = (self.location.path()?, fai::fs::read(self.location.index("fai")?).ok()?);
        let records: &[fai::Record] = index.as_ref();
        let names = records.iter().map(|record| str::from_utf8(record.name()).unwrap_or_default());
        let record = &records[find_chromosome(names, wanted)?];
        // The line that names the chromosome must end where the index says that its bases begin.
        let (mut file, lead) = (BufReader::new(File::open(path).ok()?), record.position().min(LONGEST_TITLE));
        let mut before = vec![0; lead as usize];
        file.seek(SeekFrom::Start(record.position() - lead)).and_then(|_| file.read_exact(&mut before)).ok()?;
        let title = before.strip_suffix(b"\n")?.rsplit(|&byte| byte == b'\n').next()?;
        (title_name(title)? == record.name()).then_some(())?;
        read_bases(&mut file).ok().filter(|bases| bases.len() as u64 == record.length())
    }

    fn by_reading(&self, wanted: &str) -> Result<Vec<u8>> {
        let (mut lines, mut line) = (lines(&self.location, &self.name)?, Vec::new());
        while lines.by_ref().take(LONGEST_TITLE).read_until(b'\n', &mut line).at(&self.name)? > 0 {
            if !line.ends_with(b"\n") {
                lines.skip_until(b'\n').at(&self.name)?;
            }
            if title_name(&line).is_some_and(|name| find_chromosome([name].into_iter(), wanted).is_some()) {
                return read_bases(&mut lines).at(&self.name);
            }
            line.clear();
        }
        let cause = format!("the FASTA has no chromosome {wanted}. Give the one that the reads were aligned to");
        Err(Error::input(cause).at(&self.name))
    }
}

fn title_name(line: &[u8]) -> Option<&str> {
    str::from_utf8(line.trim_ascii().strip_prefix(b">")?.trim_ascii().split(u8::is_ascii_whitespace).next()?).ok()
}

/// Up to the next title.
fn read_bases(lines: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut bases = Vec::new();
    // The line ends count too, which errs by a few per cent.
    BASES.check(lines.take(BASES.most as u64 + 1).read_until(b'>', &mut bases)?)?;
    bases.retain(|&byte| byte != b'>' && !byte.is_ascii_whitespace());
    bases.make_ascii_uppercase();
    Ok(bases)
}

impl Adapter for Loader {
    fn get(&mut self, name: &[u8]) -> Option<io::Result<Record>> {
        let wanted = String::from_utf8_lossy(name);
        let bases = self.by_index(&wanted).map_or_else(|| self.by_reading(&wanted), Ok);
        Some(bases.map(|bases| Record::new(Definition::new(name, None), bases.into())).map_err(Into::into))
    }
}

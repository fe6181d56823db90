//! Unpacks a zip or a tar archive into a temporary folder. It follows no link, and uses no name in it as a path.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use super::damage::{corrupt, is_passed_on, truncated};
use super::file_set::{FileSet, is_data};
use super::limits::{Allowance, FILES, LONGEST_PATH};
use super::scratch::{Scratch, temporary_place};
use crate::error::{At, Error, Result};

/// What may come before a member's content in a tar archive. The library holds it in memory.
const TAR_HEADERS: u64 = 1 << 20;

struct Unpacked {
    folder: Scratch,
    files: Vec<(String, PathBuf)>,
    allowance: Allowance,
}

impl Unpacked {
    fn new(allowance: &Allowance) -> Result<Self> {
        Ok(Self { folder: Scratch::new()?, files: Vec::new(), allowance: allowance.afresh() })
    }

    /// A link has no `content`. Passing over one could lose a chromosome in silence.
    fn add(&mut self, name: &[u8], content: Option<impl Read>) -> Result<()> {
        if name.len() > LONGEST_PATH {
            return Err(corrupt("a name in the archive is too long"));
        }
        let (name, path) = (String::from_utf8_lossy(name).into_owned(), self.folder.file(self.files.len()));
        if !is_data(&name) {
            return Ok(());
        }
        let link = || Error::input("it is a link, and not a file. Archive the files themselves, as 'tar -h' does");
        let mut content = self.allowance.meter(content.ok_or_else(link).at(name.escape_debug())?);
        FILES.check(self.files.len() + 1)?;
        let mut file = File::create(&path).at(temporary_place())?;
        io::copy(&mut content, &mut file).map_err(damage).at(name.escape_debug())?;
        self.files.push((name, path));
        Ok(())
    }

    fn finish(self) -> Result<FileSet> {
        FileSet::new(self.files, Some(self.folder))
    }
}

pub fn unzip(bytes: impl Read, allowance: &Allowance) -> Result<FileSet> {
    let (mut unpacked, mut copy) = (Unpacked::new(allowance)?, tempfile::tempfile().at(temporary_place())?);
    io::copy(&mut allowance.afresh().meter(bytes), &mut copy)?;
    let complaint = |error: zip::result::ZipError| match error {
        zip::result::ZipError::UnsupportedArchive(_) => {
            Error::input(format!("the zip archive cannot be read ({error}). Unpack it first"))
        }
        _ => corrupt(format_args!("zip says '{error}'")),
    };
    let mut archive = zip::ZipArchive::new(copy).map_err(complaint)?;
    if ["[Content_Types].xml", "mimetype"].iter().any(|name| archive.index_for_name(name).is_some()) {
        return Err(Error::input("the file is a spreadsheet or a document. Save it as text"));
    }
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(complaint)?;
        if !member.is_dir() {
            let name = member.name_raw().to_owned();
            unpacked.add(&name, member.is_file().then_some(member))?;
        }
    }
    unpacked.finish()
}

pub fn untar(bytes: impl Read, allowance: &Allowance) -> Result<FileSet> {
    let (mut unpacked, left) = (Unpacked::new(allowance)?, Cell::new(TAR_HEADERS));
    let mut archive = tar::Archive::new(Rationed(allowance.afresh().meter(bytes), &left));
    for member in archive.entries()? {
        let mut member = member.map_err(damage)?;
        let kind = member.header().entry_type();
        left.set(u64::MAX);
        if !kind.is_dir() && !kind.is_pax_global_extensions() {
            let is_file = kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse();
            let name = member.path_bytes().into_owned();
            unpacked.add(&name, is_file.then_some(&mut member))?;
        }
        io::copy(&mut unpacked.allowance.meter(member), &mut io::sink()).map_err(damage)?;
        left.set(TAR_HEADERS);
    }
    // Two empty blocks end the archive, of which one has been read. Any checksum of the compression comes after them.
    if io::copy(&mut archive.into_inner().0, &mut io::sink())? == 0 {
        return Err(truncated("the end of its tar archive is missing"));
    }
    unpacked.finish()
}

/// Fails once it has given so many bytes.
struct Rationed<'a, R>(R, &'a Cell<u64>);

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        let left = self.1.get().checked_sub(count as u64);
        self.1.set(left.ok_or_else(|| corrupt("a name in the archive is too long"))?);
        Ok(count)
    }
}

fn damage(error: io::Error) -> Error {
    if is_passed_on(&error) { error.into() } else { corrupt(format_args!("the archive says '{error}'")) }
}

//! An input as the body of an upload: a file, an archive of the files that belong together, or a form of reads.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use xxhash_rust::xxh3::Xxh3;

use crate::cli::console::warn;
use crate::error::{At, Error, Result};
use crate::formats::{Input, ListedReadFile, read_list};
use crate::server::SAMPLE_HEADER;
use crate::store::DatasetKind;

/// The boundary between the parts of a form. It is long enough never to be in a file by chance, and it is fixed so that
/// the same reads have the same hash.
const BOUNDARY: &str = "haploom-7c1f0b9e52d84a36b0e7a1c45f93d628";

pub struct UploadBody {
    source: UploadSource,
    /// The length in bytes.
    pub length: u64,
    /// A hash of the dataset's kind and of the bytes, from which the dataset gets its name on the server.
    pub hash: u64,
}

enum UploadSource {
    File(PathBuf),
    /// A copy of standard input or of a pipe, which cannot be read twice.
    Copied(NamedTempFile),
    /// The files of a folder, or a file with its companions, which are sent as a tar archive.
    Archive(Vec<PathBuf>),
    /// Files of reads, which are sent as a multipart form so that each can name its sample.
    Form(Vec<ListedReadFile>),
}

impl UploadBody {
    /// Reads an input through once, for its length and hash. Gives `None` if there is no such file.
    pub fn open(path: &Path, kind: DatasetKind) -> Result<Option<Self>> {
        let Some(source) = UploadSource::find(path, kind)? else { return Ok(None) };
        let mut writer = HashingWriter { hasher: Xxh3::new(), length: 0 };
        writer.hasher.update(kind.to_string().as_bytes());
        source.write(&mut writer)?;
        Ok(Some(Self { source, length: writer.length, hash: writer.hasher.digest() }))
    }

    pub fn media_type(&self) -> String {
        match self.source {
            UploadSource::Form(_) => format!("multipart/form-data; boundary={BOUNDARY}"),
            _ => "application/octet-stream".to_owned(),
        }
    }

    /// Writes the body. A file that cannot be opened is an error of input, and a failure of `out` is not.
    pub fn write(&self, out: &mut dyn Write) -> Result<()> {
        self.source.write(out)
    }
}

impl UploadSource {
    fn find(path: &Path, kind: DatasetKind) -> Result<Option<Self>> {
        if path == Path::new("-") {
            return Self::copy(io::stdin()).map(Some);
        }
        let Some(path) = Input::resolve(path) else { return Ok(None) };
        let place = format!("cannot read {}", path.display());
        if kind == DatasetKind::Reads {
            let list = read_list(&path, &Path::is_file)?;
            warn(&list.warnings);
            return Ok(Some(Self::Form(list.files)));
        }
        if path.is_dir() {
            let mut paths = Vec::new();
            for entry in fs::read_dir(&path).at(&place)? {
                paths.push(entry.at(&place)?.path());
            }
            paths.retain(|path| path.is_file());
            // The hash must not depend on the order in which the system lists the folder.
            paths.sort();
            return Ok(Some(Self::Archive(paths)));
        }
        if !path.is_file() {
            return Self::copy(File::open(&path).at(place)?).map(Some);
        }
        if !DatasetKind::WITH_RECORDS.contains(&kind) {
            return Ok(Some(Self::File(path)));
        }
        let mut paths = Input::companions(&path);
        paths.retain(|companion| companion.is_file());
        if paths.is_empty() {
            return Ok(Some(Self::File(path)));
        }
        paths.push(path);
        Ok(Some(Self::Archive(paths)))
    }

    fn copy(mut stream: impl Read) -> Result<Self> {
        let mut copy = NamedTempFile::new().at("cannot make a temporary file")?;
        io::copy(&mut stream, &mut copy).at("cannot copy the input to a temporary file")?;
        Ok(Self::Copied(copy))
    }

    fn write(&self, out: &mut dyn Write) -> Result<()> {
        match self {
            Self::File(path) => write_file(path, out),
            Self::Copied(copy) => write_file(copy.path(), out),
            Self::Archive(paths) => write_archive(paths, out),
            Self::Form(read_files) => write_form(read_files, out),
        }
    }
}

fn open_input(path: &Path) -> Result<File> {
    File::open(path).map_err(|error| Error::input(format!("cannot open {}: {error}", path.display())))
}

fn write_file(path: &Path, out: &mut dyn Write) -> Result<()> {
    io::copy(&mut open_input(path)?, out)?;
    Ok(())
}

/// Writes a tar archive without times or owners, so that the same files have the same hash.
fn write_archive(paths: &[PathBuf], out: &mut dyn Write) -> Result<()> {
    let mut archive = tar::Builder::new(out);
    for path in paths {
        let file = open_input(path)?;
        let mut header = tar::Header::new_gnu();
        header.set_size(file.metadata()?.len());
        archive.append_data(&mut header, path.file_name().unwrap_or_default(), file)?;
    }
    Ok(archive.finish()?)
}

/// Writes `multipart/form-data` with one part for each file.
fn write_form(read_files: &[ListedReadFile], out: &mut dyn Write) -> Result<()> {
    let breaks_header = |character: char| character.is_control() || matches!(character, '"' | '\\');
    for read_file in read_files {
        let Some(path) = read_file.location.path() else { continue };
        let name = path.file_name().unwrap_or_default().to_string_lossy().replace(breaks_header, "_");
        write!(out, "--{BOUNDARY}\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n")?;
        if let Some(sample) = &read_file.sample {
            write!(out, "{SAMPLE_HEADER}: {sample}\r\n")?;
        }
        out.write_all(b"\r\n")?;
        write_file(path, out)?;
        out.write_all(b"\r\n")?;
    }
    Ok(write!(out, "--{BOUNDARY}--\r\n")?)
}

/// Keeps only the hash and the length of what is written to it.
struct HashingWriter {
    hasher: Xxh3,
    length: u64,
}

impl Write for HashingWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.update(bytes);
        self.length += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

//! A result on disk or standard output.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::file_set::plain_name;
use super::haps::HapsWriter;
use super::index::IndexFile;
use super::whole_file::WholeFile;
use super::writer::{Format, VariantWriter};
use crate::error::{At, Error, Result};
use crate::genome::{Header, Record, Sink};

pub enum Output {
    Stdout(VariantWriter<io::Stdout>),
    File(VariantWriter<WholeFile>, PathBuf),
    Haps(HapsWriter<WholeFile>, PathBuf),
}

impl Output {
    /// The extension picks the format, and `-` is plain VCF on standard output.
    pub fn create(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_ascii_lowercase();
        match Format::of_path(path) {
            Some(format) if name == "-" => Ok(Self::Stdout(VariantWriter::new(io::stdout(), format))),
            Some(format) => Ok(Self::File(VariantWriter::new(WholeFile::create(path)?, format), path.to_owned())),
            None if name.ends_with(".haps") || name.ends_with(".haps.gz") => {
                Ok(Self::Haps(HapsWriter::new(WholeFile::create(path)?, name.ends_with(".gz")), path.to_owned()))
            }
            None => {
                Err(Error::usage("the output's name must end in .vcf, .vcf.gz, .bcf, .haps or .haps.gz")
                    .at(path.display()))
            }
        }
    }

    pub fn commit(self) -> Result<()> {
        let place = self.place();
        let writer = match self {
            Self::Stdout(writer) => return writer.finish().map(drop).at(place),
            Self::File(writer, _) => writer,
            Self::Haps(writer, path) => {
                let (file, samples) = writer.finish().at(place)?;
                let beside = Path::new(plain_name(&path.to_string_lossy())).with_extension("sample");
                return WholeFile::create(&beside)?.put(samples.as_bytes()).and_then(|()| file.commit());
            }
        };
        let (file, index) = writer.finish().at(place)?;
        commit_indexed(file, index)
    }

    fn place(&self) -> String {
        match self {
            Self::Stdout(_) => "cannot write to standard output".to_owned(),
            Self::File(_, path) | Self::Haps(_, path) => format!("cannot write {}", path.display()),
        }
    }

    fn writer(&mut self) -> &mut dyn Sink {
        match self {
            Self::Stdout(writer) => writer,
            Self::File(writer, _) => writer,
            Self::Haps(writer, _) => writer,
        }
    }
}

/// Puts a result in place, and then its index. An earlier result's index would send readers to the wrong place.
pub fn commit_indexed(file: WholeFile, index: Option<IndexFile>) -> Result<()> {
    let (Some(index), path) = (index, file.path().to_owned()) else { return file.commit() };
    for stale in IndexFile::EXTENSIONS.map(|extension| path.with_added_extension(extension)) {
        if stale.exists() {
            fs::remove_file(&stale).at(format_args!("cannot replace {}", stale.display()))?;
        }
    }
    file.commit()?;
    WholeFile::create(&path.with_added_extension(index.extension))?.put(&index.bytes)
}

impl Sink for Output {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.writer().begin(header).at(self.place())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        self.writer().write(chromosome, records).at(self.place())
    }
}

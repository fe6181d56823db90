//! A result on disk or standard output. A file appears under its name only when it is whole.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::file_set::plain_name;
use super::haps::HapsWriter;
use super::writer::{Format, VariantWriter};
use crate::error::{At, Error, Result};
use crate::genome::{Header, Record, Sink};

/// Written beside its final name, and removed if dropped before [`WholeFile::commit`].
pub struct WholeFile {
    path: PathBuf,
    partial: NamedTempFile,
}

impl WholeFile {
    pub fn create(path: &Path) -> Result<Self> {
        let place = format!("cannot write {}", path.display());
        if path.is_dir() {
            return Err(Error::input("it is a folder").at(place));
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut builder = tempfile::Builder::new();
        builder.prefix(".haploom-").suffix(".partial");
        // Opened like any new file, so that the umask decides who may read it.
        let open = |name: &Path| fs::OpenOptions::new().write(true).create_new(true).open(name);
        Ok(Self { path: path.to_owned(), partial: builder.make_in(folder, open).at(place)? })
    }

    pub fn commit(self) -> Result<()> {
        let place = format!("cannot write {}", self.path.display());
        self.partial.as_file().sync_all().at(&place)?;
        self.partial.persist(&self.path).map(drop).map_err(|failure| failure.error).at(place)
    }

    /// Writes all of a file at once.
    pub fn put(mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).at(format_args!("cannot write {}", self.path.display()))?;
        self.commit()
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.partial.as_file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub enum Output {
    Stdout(VariantWriter<io::Stdout>),
    File(VariantWriter<WholeFile>, PathBuf),
    Haps(HapsWriter<WholeFile>, PathBuf),
}

impl Output {
    /// The extension picks the format, and `-` is plain VCF on standard output.
    pub fn create(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_ascii_lowercase();
        let format = match () {
            () if name == "-" => return Ok(Self::Stdout(VariantWriter::new(io::stdout(), Format::Vcf))),
            () if name.ends_with(".vcf") => Format::Vcf,
            () if name.ends_with(".vcf.gz") || name.ends_with(".vcf.bgz") => Format::VcfGz,
            () if name.ends_with(".bcf") => Format::Bcf,
            () if name.ends_with(".haps") || name.ends_with(".haps.gz") => {
                return Ok(Self::Haps(
                    HapsWriter::new(WholeFile::create(path)?, name.ends_with(".gz")),
                    path.to_owned(),
                ));
            }
            () => {
                return Err(Error::usage(format!(
                    "{}: the output's name must end in .vcf, .vcf.gz, .bcf, .haps or .haps.gz",
                    path.display()
                )));
            }
        };
        Ok(Self::File(VariantWriter::new(WholeFile::create(path)?, format), path.to_owned()))
    }

    pub fn commit(self) -> Result<()> {
        let place = self.place();
        let (writer, path) = match self {
            Self::Stdout(writer) => return writer.finish().map(drop).at(place),
            Self::File(writer, path) => (writer, path),
            Self::Haps(writer, path) => {
                let (file, samples) = writer.finish().at(place)?;
                let beside = Path::new(plain_name(&path.to_string_lossy())).with_extension("sample");
                return WholeFile::create(&beside)?.put(samples.as_bytes()).and_then(|()| file.commit());
            }
        };
        let (file, index) = writer.finish().at(place)?;
        // An earlier result's index would send readers to the wrong place.
        for stale in ["tbi", "csi"].map(|extension| path.with_added_extension(extension)) {
            if index.is_some() && stale.exists() {
                fs::remove_file(&stale).at(format_args!("cannot replace {}", stale.display()))?;
            }
        }
        file.commit()?;
        index.map_or(Ok(()), |index| WholeFile::create(&path.with_added_extension(index.extension))?.put(&index.bytes))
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

impl Sink for Output {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.writer().begin(header).at(self.place())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        self.writer().write(chromosome, records).at(self.place())
    }
}

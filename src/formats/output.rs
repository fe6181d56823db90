//! Where a command writes its result: a file with its companions, or standard output.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::encoded_part::EncodedPart;
use super::file_set::plain_name;
use super::index::IndexFile;
use super::output_format::OutputFormat;
use super::stdout::StandardOutput;
use super::whole_file::WholeFile;
use super::writer::VariantWriter;
use crate::error::{At, Error, Result};
use crate::genome::{Header, QueryField, Record, Sink};

/// A result that is being written. A file appears under its name only after [`Output::commit`].
pub enum Output {
    Stdout(VariantWriter<StandardOutput>),
    File { writer: VariantWriter<WholeFile>, path: PathBuf },
}

impl Output {
    /// The path's ending picks the format, and `-` is plain VCF on standard output.
    pub fn create(path: &Path) -> Result<Self> {
        let Some(format) = OutputFormat::for_output_path(path) else {
            let message = format!("the output's name must end in {}", OutputFormat::command_line_endings());
            return Err(Error::usage(message).at(path.display()));
        };
        Self::create_as(path, format)
    }

    pub fn create_as(path: &Path, format: OutputFormat) -> Result<Self> {
        if path.as_os_str() == "-" {
            return Ok(Self::Stdout(VariantWriter::new(StandardOutput, format)));
        }
        let writer = VariantWriter::new(WholeFile::create(path)?, format);
        Ok(Self::File { writer, path: path.to_owned() })
    }

    pub fn showing(self, fields: &[QueryField]) -> Self {
        match self {
            Self::Stdout(writer) => Self::Stdout(writer.showing(fields)),
            Self::File { writer, path } => Self::File { writer: writer.showing(fields), path },
        }
    }

    /// The files that would be written beside a `.pgen` or a `.bgen` of this name.
    pub fn sidecar_paths(path: &Path) -> Vec<PathBuf> {
        let endings = OutputFormat::for_output_path(path).map_or(&[][..], |format| format.sidecar_formats);
        endings.iter().map(|ending| sidecar_path(path, ending)).collect()
    }

    /// Adds records that were encoded elsewhere, in the same format and under the same header.
    pub fn append_part(&mut self, part: EncodedPart) -> Result<()> {
        let appended = match self {
            Self::Stdout(writer) => writer.append_part(part),
            Self::File { writer, .. } => writer.append_part(part),
        };
        appended.at(self.error_context())
    }

    /// Ends the result, and puts it in place together with its companions.
    pub fn commit(self) -> Result<()> {
        let context = self.error_context();
        match self {
            Self::Stdout(writer) => writer.finish().map(drop).at(context),
            Self::File { writer, path } => {
                let (file, companions) = writer.finish_with_companions().at(&context)?;
                let mut sidecars = Vec::new();
                for mut sidecar in companions.sidecars {
                    let mut copy = WholeFile::create(&sidecar_path(&path, sidecar.extension))?;
                    io::copy(&mut sidecar.bytes, &mut copy).at(&context)?;
                    sidecars.push(copy);
                }
                commit_with_sidecars(file, sidecars, companions.index)
            }
        }
    }

    fn error_context(&self) -> String {
        match self {
            Self::Stdout(_) => "cannot write to standard output".to_owned(),
            Self::File { path, .. } => format!("cannot write {}", path.display()),
        }
    }

    fn writer(&mut self) -> &mut dyn Sink {
        match self {
            Self::Stdout(writer) => writer,
            Self::File { writer, .. } => writer,
        }
    }
}

impl Sink for Output {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.writer().begin(header).at(self.error_context())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        self.writer().write(chromosome, records).at(self.error_context())
    }
}

pub fn sidecar_path(path: &Path, extension: &str) -> PathBuf {
    Path::new(plain_name(&path.to_string_lossy())).with_extension(extension)
}

/// Puts a result in place with all its files. An earlier result goes first and the sidecars next, so that no result is
/// ever there without its sidecars, or with those of another.
pub fn commit_with_sidecars(file: WholeFile, sidecars: Vec<WholeFile>, index: Option<IndexFile>) -> Result<()> {
    if !sidecars.is_empty() && file.path().exists() {
        fs::remove_file(file.path()).at(format_args!("cannot replace {}", file.path().display()))?;
    }
    sidecars.into_iter().try_for_each(WholeFile::commit)?;
    commit_indexed(file, index)
}

/// Puts a result in place, and then its index. An earlier result's index is removed first, since it would send readers
/// to the wrong place.
fn commit_indexed(file: WholeFile, index: Option<IndexFile>) -> Result<()> {
    let Some(index) = index else { return file.commit() };
    let path = file.path().to_owned();
    for extension in IndexFile::EXTENSIONS {
        let stale_index = path.with_added_extension(extension);
        if stale_index.exists() {
            fs::remove_file(&stale_index).at(format_args!("cannot replace {}", stale_index.display()))?;
        }
    }
    file.commit()?;
    WholeFile::create(&path.with_added_extension(index.extension))?.write_and_commit(&index.bytes)
}

//! Where a command writes its result: a file with its companions, or standard output.

use std::fs;
use std::path::{Path, PathBuf};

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

    /// Ends the result, and puts it in place together with its companions.
    pub fn commit(self) -> Result<()> {
        let context = self.error_context();
        match self {
            Self::Stdout(writer) => writer.finish().map(drop).at(context),
            Self::File { writer, path } => {
                let (file, companions) = writer.finish_with_companions().at(context)?;
                // The sidecar goes first, so that the result is never there without it.
                if let Some(sidecar) = companions.sidecar {
                    let sidecar_path = Path::new(plain_name(&path.to_string_lossy())).with_extension(sidecar.extension);
                    WholeFile::create(&sidecar_path)?.write_and_commit(&sidecar.bytes)?;
                }
                commit_indexed(file, companions.index)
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

/// Puts a result in place, and then its index. An earlier result's index is removed first, since it would send readers
/// to the wrong place.
pub fn commit_indexed(file: WholeFile, index: Option<IndexFile>) -> Result<()> {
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

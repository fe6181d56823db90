//! What `haploom compound-hets` and `haploom diplotypes` share: each asks about genes, and answers with a table.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use super::console::{tell_repairs, warn};
use super::flags::{ProjectFlag, ThreadsFlag};
use super::guards::refuse_overwriting;
use crate::error::{At, Result};
use crate::formats::{StandardOutput, WholeFile};
use crate::inputs::Opener;
use crate::store::Store;

#[derive(clap::Args)]
pub struct GeneTableFlags {
    /// The table, as tab-separated values [default: standard output]
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,

    /// A store, in which the inputs may be names
    #[arg(long, value_name = "F", env = "HAPLOOM_DB")]
    db: Option<PathBuf>,

    #[command(flatten)]
    project: ProjectFlag,

    #[command(flatten)]
    threads: ThreadsFlag,
}

impl GeneTableFlags {
    /// Lets `write_rows` open the inputs and write the table, and then tells the notes that it left in the opener. The
    /// table may not overwrite any of `inputs`.
    pub fn write_table(
        &self,
        inputs: &[Option<&PathBuf>],
        write_rows: impl FnOnce(&mut Opener, &mut dyn Write) -> Result<()> + Send,
    ) -> Result<()> {
        let mut file = None;
        if let Some(path) = self.output.as_deref().filter(|path| *path != Path::new("-")) {
            refuse_overwriting(path, inputs.iter().flatten().copied().chain(&self.db))?;
            file = Some(WholeFile::create(path)?);
        }
        let store = self.db.as_deref().map(Store::open).transpose()?.map(|store| self.project.enter(store));
        let mut opener = Opener::for_command(store);
        self.threads.run(|| {
            let destination: &mut dyn Write = match &mut file {
                Some(file) => file,
                None => &mut StandardOutput,
            };
            let mut out = BufWriter::new(destination);
            write_rows(&mut opener, &mut out)?;
            out.flush().at("cannot write the table")
        })?;
        warn(&opener.notes.warnings());
        tell_repairs(&opener.notes.repairs);
        file.map_or(Ok(()), WholeFile::commit)
    }
}

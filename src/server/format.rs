//! The formats that records are sent in as a file.

use std::io::Write;

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::formats::{Format, IndexFile, TableWriter, VariantWriter};
use crate::genome::{Detail, Sink};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FileFormat {
    Tsv,
    Vcf,
    #[serde(rename = "vcf.gz")]
    VcfGz,
    Bcf,
}

impl FileFormat {
    pub const ALL: [Self; 4] = [Self::Tsv, Self::Vcf, Self::VcfGz, Self::Bcf];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Tsv => "tsv",
            Self::Vcf => "vcf",
            Self::VcfGz => "vcf.gz",
            Self::Bcf => "bcf",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Tsv => "text/tab-separated-values; charset=utf-8",
            Self::Vcf => "text/plain; charset=utf-8",
            Self::VcfGz => "application/gzip",
            Self::Bcf => "application/octet-stream",
        }
    }

    /// `fill` gives the sink its header and records, read in the detail that the format needs.
    pub fn encode(
        self,
        out: impl Write + Send,
        fill: impl FnOnce(&mut dyn Sink, Detail) -> Result<()>,
    ) -> Result<Option<IndexFile>> {
        let format = match self {
            Self::Tsv => return fill(&mut TableWriter::new(out), Detail::Calls).map(|()| None),
            Self::Vcf => Format::Vcf,
            Self::VcfGz => Format::VcfGz,
            Self::Bcf => Format::Bcf,
        };
        let mut writer = VariantWriter::new(out, format);
        fill(&mut writer, Detail::Everything)?;
        Ok(writer.finish()?.1)
    }
}

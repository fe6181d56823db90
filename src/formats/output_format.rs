//! The table of output formats. The command line, the API, its OpenAPI schema and the dashboard all follow from it.
//!
//! To add a format, implement [`FormatEncoder`] in a file of its own, and add a row to [`OutputFormat::ALL`].

use std::path::Path;

use super::bgen::BgenEncoder;
use super::format_encoder::FormatEncoder;
use super::haps::HapsEncoder;
use super::pgen::{PgenEncoder, PvarEncoder};
use super::sample_sheet::{SampleSheetEncoder, SampleSheetKind};
use super::table::TsvEncoder;
use super::vcf_family::VcfFamilyEncoder;
use crate::genome::Detail;

/// Whether and how the API sends a format.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    NotSent,
    /// Its bytes depend on earlier or later records, so it is always made from start to end.
    Whole,
    /// Any range of its bytes can be made from the few records that lie there.
    InRanges,
}

/// A format that records can be written in.
#[derive(Clone, Copy)]
pub struct OutputFormat {
    /// The API's name for the format, which is also the usual ending of its files, without the first dot.
    pub name: &'static str,
    /// Further endings that select the format on the command line.
    pub other_endings: &'static [&'static str],
    /// The name that people see, as on a download button.
    pub label: &'static str,
    pub media_type: &'static str,
    /// How much of each record must be decoded to write it.
    pub detail: Detail,
    /// The extensions that its index may have, the preferred one first. A format without an index has none.
    pub index_extensions: &'static [&'static str],
    /// The formats of the files that go with it, which the API sends one by one. Their names are their endings.
    pub sidecar_formats: &'static [&'static str],
    pub(super) new_encoder: fn() -> Box<dyn FormatEncoder>,
    pub delivery: Delivery,
    /// Whether `--output` takes it.
    pub on_command_line: bool,
    /// Whether the dashboard has a download button for it, which saves its sidecars too. It must be sent.
    pub on_dashboard: bool,
    /// Its name in the htsget protocol, if that has it.
    pub htsget_name: Option<&'static str>,
}

impl OutputFormat {
    /// Every format, in the order in which help texts and the OpenAPI schema list them. A row is a constant of its own
    /// only if other code names it.
    pub const ALL: &[Self] = &[
        Self::TSV,
        Self::VCF,
        Self::VCF_GZ,
        Self::BCF,
        Self {
            name: "haps",
            other_endings: &[],
            label: "Oxford haplotypes, uncompressed",
            media_type: "text/plain; charset=utf-8",
            detail: Detail::Calls,
            index_extensions: &[],
            sidecar_formats: &[],
            new_encoder: || Box::new(HapsEncoder::plain()),
            delivery: Delivery::NotSent,
            on_command_line: true,
            on_dashboard: false,
            htsget_name: None,
        },
        Self {
            name: "haps.gz",
            other_endings: &[],
            label: "Oxford haplotypes",
            media_type: "application/gzip",
            detail: Detail::Calls,
            index_extensions: &[],
            sidecar_formats: &[],
            new_encoder: || Box::new(HapsEncoder::compressed()),
            delivery: Delivery::NotSent,
            on_command_line: true,
            on_dashboard: false,
            htsget_name: None,
        },
        Self {
            name: "pgen",
            other_endings: &[],
            label: "PGEN",
            media_type: "application/octet-stream",
            detail: Detail::Everything,
            index_extensions: &[],
            sidecar_formats: &["pvar", "psam"],
            new_encoder: || Box::new(PgenEncoder::new()),
            delivery: Delivery::Whole,
            on_command_line: true,
            on_dashboard: true,
            htsget_name: None,
        },
        Self {
            name: "pvar",
            other_endings: &[],
            label: "PLINK 2 variants",
            media_type: "text/plain; charset=utf-8",
            detail: Detail::Sites,
            index_extensions: &[],
            sidecar_formats: &[],
            new_encoder: || Box::new(PvarEncoder::default()),
            delivery: Delivery::Whole,
            on_command_line: false,
            on_dashboard: false,
            htsget_name: None,
        },
        Self {
            name: "psam",
            other_endings: &[],
            label: "PLINK 2 samples",
            media_type: "text/plain; charset=utf-8",
            detail: Detail::Calls,
            index_extensions: &[],
            sidecar_formats: &[],
            new_encoder: || Box::new(SampleSheetEncoder::new(SampleSheetKind::Psam)),
            delivery: Delivery::Whole,
            on_command_line: false,
            on_dashboard: false,
            htsget_name: None,
        },
        Self {
            name: "bgen",
            other_endings: &[],
            label: "BGEN",
            media_type: "application/octet-stream",
            detail: Detail::Everything,
            index_extensions: &[],
            sidecar_formats: &["sample", "bgen.bgi"],
            new_encoder: || Box::new(BgenEncoder::new()),
            delivery: Delivery::Whole,
            on_command_line: true,
            on_dashboard: true,
            htsget_name: None,
        },
        Self {
            name: "sample",
            other_endings: &[],
            label: "BGEN samples",
            media_type: "text/plain; charset=utf-8",
            detail: Detail::Calls,
            index_extensions: &[],
            sidecar_formats: &[],
            new_encoder: || Box::new(SampleSheetEncoder::new(SampleSheetKind::Oxford)),
            delivery: Delivery::Whole,
            on_command_line: false,
            on_dashboard: false,
            htsget_name: None,
        },
        Self {
            name: "bgen.bgi",
            other_endings: &[],
            label: "BGEN index",
            media_type: "application/octet-stream",
            detail: Detail::Everything,
            index_extensions: &[],
            sidecar_formats: &[],
            new_encoder: || Box::new(BgenEncoder::index_alone()),
            delivery: Delivery::Whole,
            on_command_line: false,
            on_dashboard: false,
            htsget_name: None,
        },
    ];

    pub const TSV: Self = Self {
        name: "tsv",
        other_endings: &[],
        label: "Table (TSV)",
        media_type: "text/tab-separated-values; charset=utf-8",
        detail: Detail::Calls,
        index_extensions: &[],
        sidecar_formats: &[],
        new_encoder: || Box::new(TsvEncoder::default()),
        delivery: Delivery::InRanges,
        on_command_line: false,
        on_dashboard: true,
        htsget_name: None,
    };

    pub const VCF: Self = Self {
        name: "vcf",
        other_endings: &[],
        label: "VCF, uncompressed",
        media_type: "text/plain; charset=utf-8",
        detail: Detail::Everything,
        index_extensions: &[],
        sidecar_formats: &[],
        new_encoder: || Box::new(VcfFamilyEncoder::plain_vcf()),
        delivery: Delivery::InRanges,
        on_command_line: true,
        on_dashboard: false,
        htsget_name: None,
    };

    pub const VCF_GZ: Self = Self {
        name: "vcf.gz",
        other_endings: &["vcf.bgz"],
        label: "VCF",
        media_type: "application/gzip",
        detail: Detail::Everything,
        index_extensions: &["tbi", "csi"],
        sidecar_formats: &[],
        new_encoder: || Box::new(VcfFamilyEncoder::compressed_vcf()),
        delivery: Delivery::InRanges,
        on_command_line: true,
        on_dashboard: true,
        htsget_name: Some("VCF"),
    };

    pub const BCF: Self = Self {
        name: "bcf",
        other_endings: &[],
        label: "BCF",
        media_type: "application/octet-stream",
        detail: Detail::Everything,
        index_extensions: &["csi"],
        sidecar_formats: &[],
        new_encoder: || Box::new(VcfFamilyEncoder::bcf()),
        delivery: Delivery::InRanges,
        on_command_line: true,
        on_dashboard: true,
        htsget_name: Some("BCF"),
    };

    /// The format that the ending of an `--output` path selects, in either case. `-`, standard output, is plain VCF.
    pub fn for_output_path(path: &Path) -> Option<Self> {
        let path = path.to_string_lossy().to_ascii_lowercase();
        if path == "-" {
            return Some(Self::VCF);
        }
        let has_ending = |ending: &&str| path.ends_with(&format!(".{ending}"));
        Self::command_line_formats()
            .find(|format| has_ending(&format.name) || format.other_endings.iter().any(has_ending))
    }

    /// The endings that `--output` takes, as a phrase for help texts and errors: `.vcf, .vcf.gz or .bcf`.
    pub fn command_line_endings() -> String {
        Self::phrase(Self::command_line_formats(), |name| format!(".{name}"))
    }

    /// Lists formats as "a, b or c", with each name as `spell` writes it.
    pub fn phrase(formats: impl IntoIterator<Item = Self>, spell: impl Fn(&str) -> String) -> String {
        let mut names: Vec<String> = formats.into_iter().map(|format| spell(format.name)).collect();
        let last = names.pop().unwrap_or_default();
        if names.is_empty() { last } else { format!("{} or {last}", names.join(", ")) }
    }

    /// The format of this name among those that `--output` takes.
    pub fn for_command_line(name: &str) -> Option<Self> {
        Self::command_line_formats().find(|format| format.name == name)
    }

    pub fn command_line_formats() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|format| format.on_command_line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::VariantWriter;
    use crate::formats::testing::{spool, vcf};
    use crate::genome::Dataset;

    #[test]
    fn the_ending_of_an_output_selects_its_format() {
        let selected = |path: &str| OutputFormat::for_output_path(Path::new(path)).map(|format| format.name);
        assert_eq!(selected("-"), Some("vcf"));
        assert_eq!(selected("a.VCF.bgz"), Some("vcf.gz"));
        assert_eq!(selected("a.haps.gz"), Some("haps.gz"));
        assert_eq!(selected("a.tsv"), None);
        assert_eq!(selected("avcf"), None);
    }

    #[test]
    fn each_row_describes_what_its_encoder_writes() {
        let source = spool(vcf("1 5 A C GT 0|1 1|1 0|0"));
        let dataset: &dyn Dataset = &source;
        for &format in OutputFormat::ALL {
            let mut writer = VariantWriter::new(Vec::new(), format);
            dataset.copy_to(&mut writer).unwrap();
            let (_, companions) = writer.finish_with_companions().unwrap();
            let index_extension = companions.index.map(|index| index.extension);
            assert_eq!(index_extension, format.index_extensions.first().copied(), "{}", format.name);
            let mut sidecars: Vec<&str> = companions.sidecars.iter().map(|sidecar| sidecar.extension).collect();
            sidecars.sort_unstable_by(|left, right| right.cmp(left));
            let is_sent = format.delivery != Delivery::NotSent;
            assert!(!is_sent || sidecars == format.sidecar_formats, "{}", format.name);
            assert!(is_sent || !format.on_dashboard, "{}", format.name);
        }
    }
}

//! The formats of genotypes that are recognised but not read, each with the command that converts it.

use super::file_set::ending;
use crate::error::Error;

#[derive(Debug, PartialEq, Eq)]
pub struct ForeignFormat {
    name: &'static str,
    sign: FormatSign,
    conversion: &'static str,
}

#[derive(Debug, PartialEq, Eq)]
enum FormatSign {
    /// These bytes stand at this offset, after decompression.
    Bytes(usize, &'static [u8]),
    /// The format has no signature, and only the ending of a file's name shows it.
    Ending(&'static str),
}

const SAV_EXPORT: &str = "sav export FILE out.vcf.gz";

/// The first that fits is taken.
static FOREIGN_FORMATS: [ForeignFormat; 15] = [
    // The header's text comes after five bytes of signature and four of length.
    ForeignFormat {
        name: "a Minimac4 panel (msav)",
        sign: FormatSign::Bytes(9, b"##subfileformat=MVCF"),
        conversion: SAV_EXPORT,
    },
    ForeignFormat {
        name: "a Savvy file (sav or msav)",
        sign: FormatSign::Bytes(0, b"SAV\x02"),
        conversion: SAV_EXPORT,
    },
    ForeignFormat { name: "a Savvy file (sav)", sign: FormatSign::Bytes(0, b"sav\x00\x01"), conversion: SAV_EXPORT },
    ForeignFormat {
        name: "a Minimac3 panel (m3vcf)",
        sign: FormatSign::Bytes(0, b"##fileformat=M3VCF"),
        conversion: "m3vcftools convert FILE -o out.vcf.gz",
    },
    // The third byte of PLINK's binary files is a mode: 0 and 1 for a `.bed`, and higher for a `.pgen`.
    ForeignFormat {
        name: "a PLINK .bed in the old sample-major order",
        sign: FormatSign::Bytes(0, b"\x6c\x1b\x00"),
        conversion: "plink2 --bfile PREFIX --export bcf",
    },
    ForeignFormat {
        name: "a PLINK 2 .pgen with its header in a .pgi, or of a later version",
        sign: FormatSign::Bytes(0, b"\x6c\x1b"),
        conversion: "plink2 --pfile PREFIX --make-pgen",
    },
    ForeignFormat {
        name: "a BGEN file",
        sign: FormatSign::Bytes(16, b"bgen"),
        conversion: "plink2 --bgen FILE ref-first --sample PREFIX.sample --export bcf",
    },
    ForeignFormat {
        name: "a GDS file",
        sign: FormatSign::Bytes(0, b"COREARRAY"),
        conversion: r#"Rscript -e 'SeqArray::seqGDS2VCF("FILE", "out.vcf.gz")'"#,
    },
    ForeignFormat {
        name: "a tskit tree sequence",
        sign: FormatSign::Bytes(0, b"\x89KAS\r\n"),
        conversion: "tskit vcf FILE > out.vcf",
    },
    ForeignFormat {
        name: "a PBWT file",
        sign: FormatSign::Ending("pbwt"),
        conversion: "pbwt -readAll PREFIX -writeVcf out.vcf",
    },
    ForeignFormat {
        name: "a Minimac3 panel (m3vcf)",
        sign: FormatSign::Ending("m3vcf"),
        conversion: "m3vcftools convert FILE -o out.vcf.gz",
    },
    ForeignFormat {
        name: "a panel in Beagle's older bref, and not bref3",
        sign: FormatSign::Ending("bref"),
        conversion: "java -jar unbref.jar FILE > out.vcf",
    },
    ForeignFormat {
        name: "an IMPUTE5 panel (imp5)",
        sign: FormatSign::Ending("imp5"),
        conversion: "imp5Converter --h FILE --r CHROMOSOME --o out.bcf",
    },
    ForeignFormat {
        name: "an Oxford .gen file",
        sign: FormatSign::Ending("gen"),
        conversion: "plink2 --gen FILE ref-first --sample PREFIX.sample --export bcf",
    },
    ForeignFormat {
        name: "a PLINK .tped",
        sign: FormatSign::Ending("tped"),
        conversion: "plink2 --tfile PREFIX --export bcf",
    },
];

impl ForeignFormat {
    /// The bytes that it takes to see any signature.
    pub const SIGNATURE_BYTES: u64 = 32;

    pub fn by_signature(start: &[u8]) -> Option<&'static Self> {
        FOREIGN_FORMATS.iter().find(|format| match format.sign {
            FormatSign::Bytes(offset, bytes) => start.get(offset..).is_some_and(|rest| rest.starts_with(bytes)),
            FormatSign::Ending(_) => false,
        })
    }

    pub fn by_name(file_name: &str) -> Option<&'static Self> {
        let found = ending(file_name);
        FOREIGN_FORMATS.iter().find(|format| matches!(format.sign, FormatSign::Ending(ending) if ending == found))
    }

    pub fn refusal(&self) -> Error {
        Error::input(format!(
            "this is {}, which haploom does not read. Convert it with: {}",
            self.name, self.conversion
        ))
    }
}

//! Encodes the list of samples that goes with a PGEN or a BGEN: PLINK's `.psam`, or Oxford's `.sample`.

use std::io::Write;

use hashbrown::HashSet;

use super::format_encoder::{CompanionFiles, FormatEncoder, SidecarFile};
use crate::error::{Error, Result};
use crate::genome::codec::Decoder;
use crate::genome::{Header, IndexSet, Record, SampleDetails, Sex, find_chromosome};

/// What stands for a family or a parent that is not known.
const UNKNOWN: &str = "0";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SampleSheetKind {
    Psam,
    Oxford,
}

pub struct SampleSheetEncoder {
    kind: SampleSheetKind,
    rows: Vec<SampleRow>,
    /// The samples that have had a haploid call on X. They tell the sexes that the header does not.
    haploid_on_x: IndexSet,
}

/// One sample, in words without spaces.
struct SampleRow {
    family: String,
    individual: String,
    parents: [String; 2],
    sex: Option<Sex>,
}

impl SampleRow {
    fn new(name: &str, details: SampleDetails) -> Result<Self> {
        // A user's other files must name the sample as this one does, so its ID is never changed.
        let individual = details.individual.unwrap_or_else(|| name.to_owned());
        if individual.contains(char::is_whitespace) || individual == UNKNOWN {
            return Err(Error::input(format!(
                "a sample is called '{}', but PLINK and Oxford files allow neither a space in a name nor the name 0. \
                 Rename it, or write .vcf.gz",
                individual.escape_debug()
            )));
        }
        let word =
            |text: Option<String>| text.map_or(UNKNOWN.to_owned(), |text| text.replace(char::is_whitespace, "_"));
        let mut family = word(details.family);
        // The line would be taken for a header.
        if family.starts_with('#') {
            family.replace_range(..1, "_");
        }
        Ok(Self { family, individual, parents: details.parents.map(word), sex: details.sex })
    }
}

impl SampleSheetEncoder {
    pub fn new(kind: SampleSheetKind) -> Self {
        Self { kind, rows: Vec::new(), haploid_on_x: IndexSet::empty(0) }
    }

    pub fn set_samples(&mut self, header: &Header) -> Result<()> {
        if header.samples.is_empty() {
            return Err(Error::input("there are no samples, and PGEN and BGEN need some. Write .vcf.gz"));
        }
        let described = header.samples.iter().zip(header.sample_details());
        self.rows = described.map(|(name, details)| SampleRow::new(name, details)).collect::<Result<_>>()?;
        self.haploid_on_x = IndexSet::empty(self.rows.len());
        let mut seen = HashSet::new();
        match self.rows.iter().find(|row| !seen.insert((&row.family, &row.individual))) {
            None => Ok(()),
            Some(SampleRow { family, individual, .. }) => Err(Error::input(format!(
                "two samples have the family '{family}' and the ID '{individual}'. Rename or remove one of them"
            ))),
        }
    }

    pub fn note_ploidy(&mut self, chromosome: &str, records: &[Record]) {
        if find_chromosome([chromosome].into_iter(), "X").is_none() {
            return;
        }
        for calls in records.iter().filter_map(|record| record.calls.as_ref()) {
            // A lone `.` says nothing of a sample's ploidy.
            let called = calls.haploid.iter().filter(|sample| !calls.missing.contains(2 * sample));
            let called = IndexSet::from_sorted(self.rows.len(), called.map(|sample| sample as u32).collect());
            self.haploid_on_x = self.haploid_on_x.union(&called);
        }
    }

    /// Appends what the records have shown, for the summary of a part.
    pub fn save_ploidy(&self, summary: &mut Vec<u8>) {
        self.haploid_on_x.encode(summary);
    }

    pub fn add_saved_ploidy(&mut self, summary: &mut Decoder) -> Result<()> {
        self.haploid_on_x = self.haploid_on_x.union(&IndexSet::decode(self.rows.len(), summary)?);
        Ok(())
    }

    pub fn sidecar(&self) -> SidecarFile {
        let extension = if self.kind == SampleSheetKind::Psam { "psam" } else { "sample" };
        SidecarFile::from_bytes(extension, self.text().into_bytes())
    }

    /// regenie needs the column FID in a `.psam`, and takes the fourth column of a `.sample` for the sex.
    fn text(&self) -> String {
        let mut text = String::from(match self.kind {
            SampleSheetKind::Psam => "#FID\tIID\tPAT\tMAT\tSEX\n",
            SampleSheetKind::Oxford => "ID_1 ID_2 missing sex\n0 0 0 D\n",
        });
        for (sample, SampleRow { family, individual, parents: [father, mother], sex }) in self.rows.iter().enumerate() {
            let sex = match sex.or_else(|| self.sex_by_ploidy(sample)) {
                Some(Sex::Male) => "1",
                Some(Sex::Female) => "2",
                None => "NA",
            };
            text += &match self.kind {
                SampleSheetKind::Psam => format!("{family}\t{individual}\t{father}\t{mother}\t{sex}\n"),
                SampleSheetKind::Oxford => format!("{family} {individual} 0 {sex}\n"),
            };
        }
        text
    }

    /// As in a job, if some samples are haploid on X, they are male and the others are female.
    fn sex_by_ploidy(&self, sample: usize) -> Option<Sex> {
        let sex = if self.haploid_on_x.contains(sample) { Sex::Male } else { Sex::Female };
        (!self.haploid_on_x.is_empty()).then_some(sex)
    }
}

impl FormatEncoder for SampleSheetEncoder {
    fn begin(&mut self, header: &Header, _out: &mut dyn Write) -> Result<()> {
        self.set_samples(header)
    }

    fn write(&mut self, chromosome: &str, records: &[Record], _out: &mut dyn Write) -> Result<()> {
        self.note_ploidy(chromosome, records);
        Ok(())
    }

    fn finish(self: Box<Self>, out: &mut dyn Write) -> Result<CompanionFiles> {
        out.write_all(self.text().as_bytes())?;
        Ok(CompanionFiles::default())
    }
}

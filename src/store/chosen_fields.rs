//! The fields that a query asks for. A job's output keeps each haplotype's dosage, and so can give `HDS` and `GP` even
//! if the job was not told to write them.

use super::dataset::StoredDataset;
use crate::error::{Error, Result};
use crate::genome::{Dataset, FormatFields, Header, HeaderSection, QualityKeys, QueryField, ShownFields};

#[derive(Default)]
pub struct ChosenFields {
    /// The fields, each once and in the order asked for.
    pub fields: Vec<QueryField>,
    /// Those among them that the dataset does not show by itself.
    added: ShownFields,
}

impl ChosenFields {
    pub fn new(dataset: &StoredDataset, wanted: &[QueryField]) -> Result<Self> {
        let header = dataset.header();
        let mut chosen = Self::default();
        for &field in wanted {
            if chosen.fields.contains(&field) {
                continue;
            }
            chosen.fields.push(field);
            match field {
                _ if has_field(header, field) => {}
                QueryField::Hds if keeps_dosages(dataset)? => chosen.added.hds = true,
                QueryField::Gp if keeps_dosages(dataset)? => chosen.added.gp = true,
                _ => return Err(lacks_field(dataset, field)),
            }
        }
        Ok(chosen)
    }

    pub fn warning(&self) -> Option<String> {
        let doubt = "GP was not among the job's fields, so it is the product of the two haplotypes' dosages. In an \
                     inbred sample that overstates heterozygotes, which a job with the field GP allows for";
        self.added.gp.then(|| doubt.to_owned())
    }

    pub fn declare(&self, header: &mut Header) {
        if self.added != ShownFields::default() {
            self.added.declare(header);
        }
    }

    pub fn show(&self, fields: &mut FormatFields) {
        if let Some(dosages) = &mut fields.dosages {
            dosages.shown.hds |= self.added.hds;
            dosages.shown.gp |= self.added.gp;
        }
    }
}

fn has_field(header: &Header, field: QueryField) -> bool {
    match field {
        QueryField::R2 => QualityKeys::of(header).has_r2(),
        QueryField::Pp => header.has_phase_confidence(),
        QueryField::Ds | QueryField::Hds | QueryField::Gp => header.declares(HeaderSection::Format, field.key()),
    }
}

/// Whether the dataset's `DS` is kept by haplotype, and not as the text of a file. Its first page of fields tells.
fn keeps_dosages(dataset: &StoredDataset) -> Result<bool> {
    let first_block = dataset.manifest.blocks().next();
    let Some(block) = first_block.filter(|_| has_field(dataset.header(), QueryField::Ds)) else { return Ok(false) };
    let read_first_page = || {
        let sites = dataset.read_sites(block)?;
        let records: Vec<usize> = sites.pages.first().cloned().unwrap_or_default().collect();
        dataset.read_fields(block, &sites, &records, std::convert::identity)
    };
    let fields = read_first_page().map_err(|error| dataset.locate_error(block, error))?;
    Ok(fields.iter().any(|fields| fields.dosages.is_some()))
}

fn lacks_field(dataset: &StoredDataset, field: QueryField) -> Error {
    let remedy = match field {
        QueryField::Pp => "A job writes that confidence in the phase if its fields include PP",
        QueryField::Hds | QueryField::Gp => "An impute or call job writes it if its fields include it",
        QueryField::Ds | QueryField::R2 => "Only an imputed or called result has it",
    };
    Error::usage(format!("{} has no {}. {remedy}", dataset.entry.label, field.key()))
}

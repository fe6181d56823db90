//! Encodes a `.pvar`: the first eight columns of a VCF, with a row for each ALT allele.

use std::borrow::Cow;
use std::io::Write;

use crate::error::Result;
use crate::formats::format_encoder::FormatEncoder;
use crate::formats::variant_ids::{VariantIds, variant_alleles};
use crate::formats::vcf::print_header;
use crate::genome::{FieldRules, Header, HeaderSection, Record, Site};

#[derive(Default)]
pub struct PvarEncoder {
    ids: VariantIds,
    /// These tell which values of INFO belong to which allele.
    rules: Option<FieldRules>,
}

impl PvarEncoder {
    /// The site with only one of its ALT alleles.
    fn biallelic<'a>(&self, site: &'a Site, alt: usize) -> Cow<'a, Site> {
        let alts = site.alts().count();
        if alts <= 1 {
            return Cow::Borrowed(site);
        }
        let mut split = site.with_alleles(site.reference(), site.alts().nth(alt));
        if let Some(rules) = &self.rules {
            rules.follow_alts(&mut split, &Vec::from_iter((0..alts).map(|other| other == alt)));
        }
        Cow::Owned(split)
    }
}

impl FormatEncoder for PvarEncoder {
    fn begin(&mut self, header: &Header, out: &mut dyn Write) -> Result<()> {
        self.rules = Some(FieldRules::new(header));
        let mut sites_only = header.with_samples(Vec::new());
        sites_only.undeclare(HeaderSection::Format, |_| true);
        Ok(out.write_all(&print_header(&sites_only))?)
    }

    fn write(&mut self, chromosome: &str, records: &[Record], out: &mut dyn Write) -> Result<()> {
        let mut text = String::new();
        let mut digits = itoa::Buffer::new();
        for Record { site, .. } in records {
            for (alt, allele) in variant_alleles(site).enumerate() {
                let id = self.ids.next(chromosome, site, allele);
                text.extend([chromosome, "\t", digits.format(site.pos), "\t", &id]);
                let split = self.biallelic(site, alt);
                let after_id = &split.text()[split.id().len()..];
                // PLINK takes a space for the end of a column.
                if after_id.contains(' ') {
                    text.push_str(&after_id.replace(' ', "%20"));
                } else {
                    text.push_str(after_id);
                }
                text.push('\n');
            }
        }
        Ok(out.write_all(text.as_bytes())?)
    }
}

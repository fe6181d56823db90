//! A page of haplotypes as JSON.

use std::collections::BTreeMap;
use std::num::NonZero;

use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::field_values::{FieldValues, Numbers};
use crate::error::Result;
use crate::genome::{Calls, Dataset, Position, QualityKeys, Record, Site};
use crate::store::{DatasetView, RecordCursor};

/// A page of JSON holds no more alleles and values of fields than this, unless one variant or one haplotype does.
pub const VALUES_PER_PAGE: usize = 4_000_000;
const VARIANTS_PER_PAGE: usize = 10_000;

#[derive(Serialize, ToSchema)]
#[schema(as = Variant)]
pub struct VariantJson {
    chrom: String,
    #[schema(value_type = u32)]
    pos: Position,
    /// `.` if it has none.
    id: String,
    #[serde(rename = "ref")]
    reference: String,
    alt: Vec<String>,
    /// In the haplotypes of an imputed dataset: the estimated r², as a number, or as a list for several ALT alleles.
    #[serde(skip_serializing_if = "Option::is_none")]
    r2: Option<Value>,
    /// In the haplotypes of an imputed dataset: whether the study lacked the site.
    #[serde(skip_serializing_if = "Option::is_none")]
    imputed: Option<bool>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Haplotypes)]
pub struct HaplotypePage {
    samples: Vec<String>,
    variants: Vec<VariantJson>,
    /// By sample, two lists with an allele for each variant. 0 is REF; null is missing, or the second of a haploid call.
    #[schema(value_type = BTreeMap<String, Vec<Vec<Option<u16>>>>)]
    haplotypes: BTreeMap<String, [Vec<Option<u16>>; 2]>,
    /// The `fields` that were asked for: by key and then by sample, a value for each variant. A value is null, a number,
    /// or a list. `HDS` and `GP` are always lists, and `DS` is one where there are several ALT alleles.
    #[serde(skip_serializing_if = "FieldValues::is_empty")]
    #[schema(value_type = Option<BTreeMap<String, BTreeMap<String, Vec<Value>>>>)]
    fields: FieldValues,
    /// What was asked for and is not there, such as IDs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<String>,
    /// Whether all of the dataset is phased. If not, the order of a sample's two alleles may mean nothing.
    phased: bool,
    /// The `cursor` of the next page, or null on the last.
    next: Option<String>,
}

impl VariantJson {
    pub fn new(chromosome: &str, site: &Site) -> Self {
        Self {
            chrom: chromosome.to_owned(),
            pos: site.pos,
            id: site.id().to_owned(),
            reference: site.reference().to_owned(),
            alt: site.alts().map(str::to_owned).collect(),
            r2: None,
            imputed: None,
        }
    }

    pub fn with_quality(chromosome: &str, site: &Site, keys: QualityKeys) -> Self {
        let r2 = keys.has_r2().then(|| json!(Numbers { text: keys.r2(site).unwrap_or("."), is_always_list: false }));
        Self { r2, imputed: keys.is_imputed(site), ..Self::new(chromosome, site) }
    }
}

impl HaplotypePage {
    /// How many variants a page of the view holds, given the request's `limit`.
    pub fn size(view: &DatasetView, limit: Option<NonZero<usize>>) -> usize {
        let values_per_sample = 2 + view.fields().iter().map(|field| field.values_per_sample()).sum::<usize>();
        let values_per_variant = values_per_sample * view.sample_count();
        let max_variants = (VALUES_PER_PAGE / values_per_variant.max(1)).clamp(1, VARIANTS_PER_PAGE);
        limit.map_or(max_variants, NonZero::get).min(max_variants)
    }

    pub fn read(view: &DatasetView, start: RecordCursor, limit: usize) -> Result<Self> {
        let (records, next) = view.page(start, limit)?;
        let samples: Vec<String> = view.samples().into_iter().map(str::to_owned).collect();
        let all_reference = vec![Some(0); records.len()];
        let mut alleles_by_sample = vec![[all_reference.clone(), all_reference]; samples.len()];
        for (variant, (_, record)) in records.iter().enumerate() {
            set_other_alleles(record.calls.as_ref(), variant, alleles_by_sample.as_flattened_mut());
        }
        let keys = QualityKeys::of(view.dataset.header());
        let variant = |(chromosome, record): &(&str, Record)| VariantJson::with_quality(chromosome, &record.site, keys);
        Ok(Self {
            variants: records.iter().map(variant).collect(),
            fields: FieldValues::new(view.fields(), &samples, records.iter().map(|(_, record)| record)),
            warnings: view.warnings(),
            haplotypes: samples.iter().cloned().zip(alleles_by_sample).collect(),
            samples,
            phased: view.dataset.entry.summary.phased,
            next: next.map(|cursor| cursor.to_string()),
        })
    }

    /// A page is millions of tiny writes, which a `Vec` takes several times as fast as the buffer of `axum::Json`.
    pub fn respond(&self) -> Result<Response> {
        let json = serde_json::to_vec(self).map_err(std::io::Error::from)?;
        Ok(([(header::CONTENT_TYPE, "application/json")], json).into_response())
    }
}

/// Changes one variant's alleles wherever they are not REF, which at most variants is in few rows.
fn set_other_alleles(calls: Option<&Calls>, variant: usize, by_haplotype: &mut [Vec<Option<u16>>]) {
    let Some(calls) = calls else { return by_haplotype.iter_mut().for_each(|row| row[variant] = None) };
    for (carriers, allele) in calls.alts.iter().zip(1..) {
        carriers.iter().for_each(|haplotype| by_haplotype[haplotype][variant] = Some(allele));
    }
    let absent = calls.haploid.iter().map(|sample| 2 * sample + 1);
    calls.missing.iter().chain(absent).for_each(|haplotype| by_haplotype[haplotype][variant] = None);
}

//! The `haplotypes` of a panel or a cohort. A query is the same whether it comes in a URL or as a body of JSON.

use std::num::NonZero;

use axum::Extension;
use axum::body::Body;
use axum::extract::{Path, Query};
use axum::http::HeaderValue;
use bytesize::ByteSize;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::format::{HaplotypesResponse, JsonOrFile};
use super::haplotypes::HaplotypePage;
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use super::{bodies, download, paging};
use crate::error::{Error, Result};
use crate::genome::Region;
use crate::store::{DatasetKind, DatasetQuery, DatasetView, NamedGenes, TextList, ViewSize};

/// This holds the names of a million samples, or as many IDs.
const MAX_BODY: ByteSize = ByteSize::mb(16);

/// A file has no place for what a page of JSON says in `warnings`, so every reply has each in a header too.
const WARNING_HEADER: &str = "haploom-warning";

/// Reading the genes of a mammal takes as long as reading this many genotypes.
const ANNOTATION_IN_GENOTYPES: u64 = 3_000_000;

pub fn routes() -> Routes {
    Routes::default().routes(routes!(haplotypes, post_haplotypes)).route_layer(RouteClass::Costly)
}

#[derive(Deserialize, IntoParams, ToSchema)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct HaplotypeQuery {
    /// `20` or `chr20:1,000,000-2,000,000`. As in tabix, `20:61098` runs to the chromosome's end.
    #[param(value_type = Option<String>)]
    #[schema(value_type = Option<String>)]
    region: Option<Region>,
    /// Several regions: `20:61098,20:70000-80000`. As in bcftools, `20:61098` is that position alone.
    #[param(value_type = Option<String>)]
    regions: Option<TextList>,
    /// The records' IDs: `rs1,rs2`. A record without one is `CHROM:POS:REF:ALT`.
    #[param(value_type = Option<String>)]
    ids: Option<TextList>,
    /// Genes by name or accession: `CFTR,ENSG00000012048`.
    #[param(value_type = Option<String>)]
    gene: Option<TextList>,
    /// The stored genes in which `gene` is looked up. It may be left out if there is only one set.
    genes: Option<String>,
    /// The least R2 of a record, from 0 to 1.
    min_r2: Option<f64>,
    /// Names in the order wanted. The default is all.
    #[param(value_type = Option<String>)]
    samples: Option<TextList>,
    /// Any of `DS`, `HDS`, `GP`, `PP` and `R2`, to have beside the alleles.
    #[param(value_type = Option<String>)]
    fields: Option<TextList>,
    /// The default is `json`.
    #[param(inline)]
    #[schema(inline)]
    format: Option<JsonOrFile>,
    /// For JSON: the most variants in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    #[schema(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// For JSON: the `next` of the page before.
    cursor: Option<String>,
}

/// The haplotypes of some records
///
/// A record must meet every condition that is given, and without any the whole dataset comes. Lists have commas between
/// their items. JSON is paged; the other formats stream.
#[utoipa::path(
    get, path = "/{name}/haplotypes", params(("name" = String, Path), HaplotypeQuery),
    responses(HaplotypesResponse),
)]
async fn haplotypes(
    app: ProjectApp,
    work: Work,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    Query(query): Query<HaplotypeQuery>,
) -> Reply {
    answer(app, work, kind, name, query).await
}

/// The haplotypes of some records, for lists that are too long for a URL
///
/// The body has the parameters of the GET as its keys, and any of them may stand in the URL instead. It changes nothing,
/// and so needs only the read scope.
#[utoipa::path(
    post, path = "/{name}/haplotypes", params(("name" = String, Path)), request_body = HaplotypeQuery,
    responses(HaplotypesResponse),
)]
async fn post_haplotypes(
    app: ProjectApp,
    work: Work,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    Query(in_url): Query<HaplotypeQuery>,
    body: Body,
) -> Reply {
    let text = bodies::read_text_within(body, MAX_BODY).await?;
    let parsing = work.sized(text.len() as u64);
    let in_body: HaplotypeQuery = parsing.run(move |_| Ok(bodies::parse_json(&text))).await??;
    answer(app, work, kind, name, in_body.with(in_url)?).await
}

async fn answer(app: ProjectApp, work: Work, kind: DatasetKind, name: String, mut query: HaplotypeQuery) -> Reply {
    let format = query.format.unwrap_or_default();
    let limit = query.limit;
    let cursor = query.cursor.take();
    if matches!(format, JsonOrFile::File(_)) && (limit.is_some() || cursor.is_some()) {
        return Err(Error::usage("limit and cursor are for format=json; the other formats are sent whole").into());
    }
    let start = paging::parse_cursor(cursor.as_deref())?.unwrap_or_default();
    let opening_app = app.clone();
    let whole = blocking(move || opening_app.view(&[kind], &name, None, None)).await?;
    let choosing = work.sized(query.cost_of_choosing(&whole));
    let mut dataset = whole.dataset;
    let view = choosing.run(move |turn| {
        dataset.stop_on(&turn.interrupt);
        dataset.query(query.resolve(&app)?)
    });
    let view = view.await?;

    let warnings = view.warnings();
    let mut response = match format {
        JsonOrFile::File(format) => download::send_view(&work, view, format).await?,
        JsonOrFile::Json => {
            let size = HaplotypePage::size(&view, limit);
            let read_page = move |view: &DatasetView| HaplotypePage::read(view, start, size)?.respond();
            work.query_records(view, size, read_page).await?
        }
    };
    for warning in warnings {
        let in_ascii = warning.replace(|character: char| !character.is_ascii(), "?");
        if let Ok(value) = HeaderValue::try_from(in_ascii) {
            response.headers_mut().append(WARNING_HEADER, value);
        }
    }
    Ok(response)
}

impl HaplotypeQuery {
    /// Joins the parameters of the body and those of the URL.
    fn with(self, other: Self) -> Result<Self> {
        fn either<T>(key: &str, one: Option<T>, other: Option<T>) -> Result<Option<T>> {
            if one.is_some() && other.is_some() {
                return Err(Error::usage(format!("'{key}' is both in the URL and in the body. Give it once")));
            }
            Ok(one.or(other))
        }
        Ok(Self {
            region: either("region", self.region, other.region)?,
            regions: either("regions", self.regions, other.regions)?,
            ids: either("ids", self.ids, other.ids)?,
            gene: either("gene", self.gene, other.gene)?,
            genes: either("genes", self.genes, other.genes)?,
            min_r2: either("min_r2", self.min_r2, other.min_r2)?,
            samples: either("samples", self.samples, other.samples)?,
            fields: either("fields", self.fields, other.fields)?,
            format: either("format", self.format, other.format)?,
            limit: either("limit", self.limit, other.limit)?,
            cursor: either("cursor", self.cursor, other.cursor)?,
        })
    }

    /// The work of finding which records and samples are meant, in genotypes. IDs are looked for in every site.
    fn cost_of_choosing(&self, whole: &DatasetView) -> u64 {
        let lists = [&self.regions, &self.ids, &self.gene, &self.samples].into_iter().flatten();
        let list_bytes: usize = lists.map(TextList::bytes).sum();
        let sites = if self.ids.is_some() { ViewSize { samples: 0, ..whole.size() }.genotypes() } else { 0 };
        list_bytes as u64 + sites + if self.gene.is_some() { ANNOTATION_IN_GENOTYPES } else { 0 }
    }

    /// Parses the lists, and reads the stored genes.
    fn resolve(self, app: &ProjectApp) -> Result<DatasetQuery> {
        let genes = match (self.gene, self.genes.as_deref()) {
            (Some(names), set) => Some(NamedGenes { names: names.into_items(), annotation: app.genes(set)? }),
            (None, Some(_)) => {
                return Err(Error::usage("genes names a stored set of genes. Choose among them with gene"));
            }
            (None, None) => None,
        };
        Ok(DatasetQuery {
            region: self.region,
            regions: self.regions.map(TextList::into_regions).transpose()?,
            genes,
            ids: self.ids.map(TextList::into_items),
            min_r2: self.min_r2,
            samples: self.samples,
            fields: self.fields.map_or(Ok(Vec::new()), TextList::into_fields)?,
        })
    }
}

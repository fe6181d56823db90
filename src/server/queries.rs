//! Questions about a region of a panel or a cohort: its haplotypes, their frequencies, and long matches.

use std::num::NonZero;
use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::format::FileFormat;
use super::haplotypes::{Haplotypes, Variant};
use super::page::{self, Page};
use super::problem::Reply;
use super::routes::Routes;
use super::{App, blocking, download, in_turn};
use crate::error::{Error, Result};
use crate::genome::{GeneticMap, Region};
use crate::store::{DatasetKind, HaplotypeCount, Segment, View};

/// A page of JSON holds no more than this, unless one variant or one haplotype does.
const ALLELES_PER_PAGE: usize = 4_000_000;
const VARIANTS_PER_PAGE: usize = 10_000;

/// Shorter matches are mostly there by chance.
const DEFAULT_MIN_CM: f64 = 1.0;

pub fn routes() -> Routes {
    Routes::default().routes(routes!(haplotypes)).routes(routes!(frequencies)).routes(routes!(matches))
}

impl App {
    /// The one way from a route to a dataset's genotypes, so that none reads a restricted panel.
    pub fn view(
        &self,
        kinds: &[DatasetKind],
        name: &str,
        region: Option<&Region>,
        samples: Option<&str>,
    ) -> Result<View> {
        let entry = self.store.entry(name, kinds)?;
        entry.check_readable()?;
        self.store.dataset(entry)?.view(region, samples)
    }

    pub fn map(&self, name: Option<&str>) -> Result<Option<GeneticMap>> {
        name.map(|name| self.store.map(&self.store.entry(name, &[DatasetKind::Map])?)).transpose()
    }
}

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum HaplotypeFormat {
    #[default]
    Json,
    Tsv,
    Vcf,
    #[serde(rename = "vcf.gz")]
    VcfGz,
    Bcf,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct HaplotypeQuery {
    /// `20` or `chr20:1,000,000-2,000,000`. The default is everything.
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// Names between commas, in the order wanted. The default is all.
    samples: Option<String>,
    #[serde(default)]
    #[param(inline)]
    format: HaplotypeFormat,
    /// For JSON: the most variants in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// For JSON: the `next` of the page before.
    cursor: Option<String>,
}

/// The haplotypes of a region
///
/// The records are those that `bcftools view -r REGION -s SAMPLES` gives. JSON is paged; the other formats stream.
#[utoipa::path(
    get, path = "/{name}/haplotypes", params(("name" = String, Path), HaplotypeQuery),
    responses((status = OK, description = "In the format asked for", content(
        (Haplotypes = "application/json"),
        (String = "text/tab-separated-values"),
        (String = "text/plain"),
        ("application/gzip"),
        ("application/octet-stream"),
    ))),
)]
async fn haplotypes(
    State(app): State<Arc<App>>,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    Query(HaplotypeQuery { region, samples, format, limit, cursor }): Query<HaplotypeQuery>,
) -> Reply {
    let own = app.clone();
    let view = move || own.view(&[kind], &name, region.as_ref(), samples.as_deref());
    let format = match format {
        HaplotypeFormat::Tsv => FileFormat::Tsv,
        HaplotypeFormat::Vcf => FileFormat::Vcf,
        HaplotypeFormat::VcfGz => FileFormat::VcfGz,
        HaplotypeFormat::Bcf => FileFormat::Bcf,
        HaplotypeFormat::Json => {
            return in_turn(app.queries.clone(), move || {
                let (view, start) = (view()?, page::cursor(cursor.as_deref())?.unwrap_or_default());
                let most = (ALLELES_PER_PAGE / (2 * view.samples().len())).clamp(1, VARIANTS_PER_PAGE);
                let page = Haplotypes::read(&view, start, limit.map_or(most, NonZero::get).min(most))?;
                Ok(Json(page).into_response())
            })
            .await;
        }
    };
    if limit.is_some() || cursor.is_some() {
        return Err(Error::usage("limit and cursor are for format=json; the other formats are sent whole").into());
    }
    download::send(blocking(view).await?, format).await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct FrequencyQuery {
    /// `chr20:1,000,000-1,010,000`.
    #[param(value_type = String)]
    region: Region,
    /// Names between commas. The default is all.
    samples: Option<String>,
    /// Variants of a lower minor allele frequency among these samples are left out.
    #[serde(default)]
    min_maf: f64,
    /// The most distinct haplotypes in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Frequencies {
    variants: Vec<Variant>,
    /// How many haplotypes were counted.
    haplotypes: usize,
    /// How many of them differ.
    distinct: usize,
    /// The commonest first.
    items: Vec<HaplotypeCount>,
    /// The `cursor` of the next page, or null on the last.
    next: Option<String>,
}

/// The distinct haplotypes of a region, with their frequencies
#[utoipa::path(
    get, path = "/{name}/frequencies", params(("name" = String, Path), FrequencyQuery),
    responses((status = OK, description = "A page", body = Frequencies)),
)]
async fn frequencies(
    State(app): State<Arc<App>>,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    Query(query): Query<FrequencyQuery>,
) -> Reply {
    in_turn(app.queries.clone(), move || {
        let start = page::cursor(query.cursor.as_deref())?.unwrap_or_default();
        let view = app.view(&[kind], &name, Some(&query.region), query.samples.as_deref())?;
        let found = view.frequencies(query.min_maf)?;
        let limit = page::limit(query.limit).min(ALLELES_PER_PAGE / found.variants.len().max(1));
        let Page { items: ranks, next } = Page::slice(0..found.distinct(), start, limit);
        let reply = Frequencies {
            variants: found.variants.iter().map(|(chromosome, site)| Variant::new(chromosome, site)).collect(),
            haplotypes: found.haplotypes,
            distinct: found.distinct(),
            items: ranks.into_iter().map(|rank| found.get(rank)).collect(),
            next,
        };
        Ok(Json(reply).into_response())
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct MatchQuery {
    /// The sample whose haplotypes are looked for.
    sample: String,
    /// Matches are cut at its ends. The default is everything.
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// The shortest match, in centimorgans. The default is 1.
    min_cm: Option<f64>,
    /// A stored map. Without one, 1 cM per Mb is assumed.
    map: Option<String>,
    /// The most matches in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

/// The long segments that a sample shares with others
///
/// Haplotypes match where they agree on every allele that more than 1 in 256 haplotypes have, and more than 1 in 256 lack.
#[utoipa::path(
    get, path = "/{name}/matches", params(("name" = String, Path), MatchQuery),
    responses((status = OK, description = "A page, in order of position", body = Page<Segment>)),
)]
async fn matches(
    State(app): State<Arc<App>>,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    Query(query): Query<MatchQuery>,
) -> Reply {
    in_turn(app.queries.clone(), move || {
        let start = page::cursor(query.cursor.as_deref())?.unwrap_or_default();
        let view = app.view(&[kind], &name, query.region.as_ref(), None)?;
        let map = app.map(query.map.as_deref())?;
        let segments = view.matches(&query.sample, query.min_cm.unwrap_or(DEFAULT_MIN_CM), map.as_ref())?;
        Ok(Json(Page::slice(segments.into_iter(), start, page::limit(query.limit))).into_response())
    })
    .await
}

//! Questions about a region of a panel or a cohort: its haplotypes' frequencies, and long matches.

use std::num::NonZero;

use axum::extract::{Path, Query};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::haplotypes::{VALUES_PER_PAGE, VariantJson};
use super::paging::{self, Page};
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use crate::genome::Region;
use crate::store::{DatasetKind, HaplotypeCount, SegmentOrder, SharedSegment};

/// The shortest match that is listed by default, in centimorgans. Shorter ones are mostly there by chance.
const DEFAULT_MIN_CM: f64 = 1.0;

pub fn routes() -> Routes {
    Routes::default().routes(routes!(frequencies)).routes(routes!(matches)).route_layer(RouteClass::Costly)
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
#[schema(as = Frequencies)]
struct FrequencyPage {
    variants: Vec<VariantJson>,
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
    responses((status = OK, description = "A page", body = FrequencyPage)),
)]
async fn frequencies(
    app: ProjectApp,
    work: Work,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    Query(query): Query<FrequencyQuery>,
) -> Reply {
    let start = paging::parse_cursor(query.cursor.as_deref())?.unwrap_or_default();
    let view = blocking(move || app.view(&[kind], &name, Some(&query.region), query.samples.as_deref())).await?;
    work.query(view, move |view| {
        let counts = view.frequencies(query.min_maf)?;
        let max_haplotypes = VALUES_PER_PAGE / counts.variants.len().max(1);
        let page_size = paging::page_size(query.limit).min(max_haplotypes);
        let Page { items: ranks, next } = Page::slice(0..counts.distinct_count(), start, page_size);
        let page = FrequencyPage {
            variants: counts.variants.iter().map(|(chromosome, site)| VariantJson::new(chromosome, site)).collect(),
            haplotypes: counts.haplotype_count,
            distinct: counts.distinct_count(),
            items: ranks.into_iter().map(|rank| counts.at_rank(rank)).collect(),
            next,
        };
        Ok(Json(page).into_response())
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
    /// `length` gives the longest first, over all pages. The default is `position`.
    #[serde(default)]
    #[param(inline)]
    order: SegmentOrder,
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
    responses((status = OK, description = "A page", body = Page<SharedSegment>)),
)]
async fn matches(
    app: ProjectApp,
    work: Work,
    Extension(kind): Extension<DatasetKind>,
    Path(name): Path<String>,
    Query(query): Query<MatchQuery>,
) -> Reply {
    let start = paging::parse_cursor(query.cursor.as_deref())?.unwrap_or_default();
    let opening_app = app.clone();
    let view = blocking(move || opening_app.view(&[kind], &name, query.region.as_ref(), None)).await?;
    work.query(view, move |view| {
        let map = app.genetic_map(query.map.as_deref())?;
        let min_cm = query.min_cm.unwrap_or(DEFAULT_MIN_CM);
        let mut segments = view.matches(&query.sample, min_cm, map.as_ref())?;
        query.order.sort(&mut segments);
        let page = Page::slice(segments.into_iter(), start, paging::page_size(query.limit));
        Ok(Json(page).into_response())
    })
    .await
}

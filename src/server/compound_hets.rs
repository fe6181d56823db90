//! The route that lists a cohort's compound heterozygotes in one gene.

use std::num::NonZero;
use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, Query};
use axum::response::IntoResponse;
use hashbrown::HashSet;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::paging::{self, Page};
use super::problem::Reply;
use super::work::Work;
use crate::analyses::{AskedVariants, CompoundHet, CompoundSearch, DEFAULT_MAX_FREQUENCY};
use crate::error::{Error, Result};
use crate::genome::{Dataset, Gene, Interrupt, Region};
use crate::inputs::Opener;
use crate::store::DatasetKind;

/// This bounds the work that one request does outside the queue.
const MAX_PHASED_GENOTYPES: usize = 50_000_000;

pub fn routes() -> Routes {
    Routes::default().routes(routes!(compound_hets)).route_layer(RouteClass::Costly)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct CompoundQuery {
    /// The gene: `chr7:117,480,025-117,668,665`. One of `region`, `gene` and `variants` is needed.
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// The gene, by its name.
    gene: Option<String>,
    /// The stored genes that have `gene`. The default is the only ones.
    genes: Option<String>,
    /// Only these variants, however common: IDs, `CHROM:POS` or `CHROM:POS:REF:ALT`, between commas.
    variants: Option<String>,
    /// The highest frequency at which an allele is rare. The default is 0.01.
    max_af: Option<f64>,
    /// Names between commas. The default is all.
    samples: Option<String>,
    /// A stored panel, to take the allele frequencies from and to phase with. It may not be restricted.
    panel: Option<String>,
    /// An INFO field to take the allele frequencies from.
    af_field: Option<String>,
    /// A stored pedigree.
    pedigree: Option<String>,
    /// A stored map, for a gene that is phased here.
    map: Option<String>,
    /// Whether a site of the panel that the cohort lacks is 0/0.
    absent_is_ref: Option<bool>,
    /// The most pairs in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
// Generated clients know the schema by this name.
#[schema(as = Page_CompoundHet)]
struct CompoundHetPage<'a> {
    items: Vec<CompoundHet<'a>>,
    /// The `cursor` of the next page, or null on the last.
    next: Option<String>,
    /// Why the pairs may not be those that were expected, as in a cohort too small to tell which alleles are rare.
    warnings: Vec<String>,
}

/// Each sample's pairs of rare heterozygotes in a gene, in cis or in trans
///
/// The probabilities come from the cohort's PP. Without that field the gene is phased first, which takes seconds.
#[utoipa::path(
    get, path = "/{name}/compound-hets", params(("name" = String, Path), CompoundQuery),
    responses((status = OK, description = "A page, by sample and position", body = CompoundHetPage)),
)]
async fn compound_hets(
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(query): Query<CompoundQuery>,
) -> Reply {
    work.run(move |turn| {
        let start = paging::parse_cursor(query.cursor.as_deref())?.unwrap_or_default();
        let variants = query.variants.as_deref().map(AskedVariants::parse).transpose()?;
        let mut view = app.view(&[DatasetKind::Cohort], &name, query.region.as_ref(), query.samples.as_deref())?;
        view.dataset.stop_on(&turn.interrupt);
        turn.reserve(view.size().block_bytes)?;
        let asked: HashSet<&str> = view.samples().into_iter().collect();
        let samples = view.dataset.header().samples.iter().map(|name| asked.contains(name.as_str())).collect();
        drop(asked);
        let cohort: Arc<dyn Dataset> = Arc::new(view.dataset);
        let gene = query.find_gene(&app, &*cohort, variants.as_ref())?;
        let mut opener = Opener::for_client(&app.store, &turn.interrupt);
        let pedigree = query.pedigree.as_ref().map(|name| opener.pedigree(name.as_ref())).transpose()?;
        let search = CompoundSearch {
            cohort: &cohort,
            panel: query.panel.as_deref().map(|name| open_panel(&app, name, &turn.interrupt)).transpose()?,
            pedigree: pedigree.map(Arc::new),
            map: app.genetic_map(query.map.as_deref())?.map(Arc::new),
            absent_is_ref: query.absent_is_ref.unwrap_or_default(),
            frequency_field: query.af_field.as_deref(),
            max_frequency: query.max_af.unwrap_or(DEFAULT_MAX_FREQUENCY),
            samples,
            variants: variants.as_ref(),
            max_phased_genotypes: MAX_PHASED_GENOTYPES,
            interrupt: turn.interrupt.clone(),
            reserve_memory: &|bytes| turn.reserve(bytes),
        };
        let pairs = search.run(&gene)?;
        let Page { items, next } = Page::slice(pairs.iter(), start, paging::page_size(query.limit));
        let warnings = [opener.notes.warnings(), pairs.notes.warnings(), pairs.warnings.clone()].concat();
        Ok(Json(CompoundHetPage { items, next, warnings }).into_response())
    })
    .await
}

/// A restricted panel is refused. The answer would give its exact frequencies, and with a pedigree that names its
/// samples as parents, their genotypes.
fn open_panel(app: &ProjectApp, name: &str, interrupt: &Interrupt) -> Result<Arc<dyn Dataset>> {
    let mut panel = app.view(&[DatasetKind::Panel, DatasetKind::Cohort], name, None, None)?.dataset;
    panel.stop_on(interrupt);
    Ok(Arc::new(panel))
}

impl CompoundQuery {
    fn find_gene(&self, app: &ProjectApp, cohort: &dyn Dataset, variants: Option<&AskedVariants>) -> Result<Gene> {
        let mut genes = match (&self.region, &self.gene) {
            (Some(_), Some(_)) => return Err(Error::usage("give either 'region' or 'gene'")),
            (_, None) if self.genes.is_some() => return Err(Error::usage("'genes' goes with the name of a 'gene'")),
            (region, None) => Vec::from_iter(region.clone().map(Gene::from)),
            (None, Some(name)) => {
                app.genes(self.genes.as_deref())?.fitted_to(cohort)?.find(&[name])?.into_iter().cloned().collect()
            }
        };
        if let Some(variants) = variants {
            genes = variants.genes(cohort, genes)?;
        }
        // A gene of both X and Y is taken where the cohort has it.
        genes.sort_by_key(|gene| gene.region.locate(cohort.chromosomes()).is_none());
        genes.into_iter().next().ok_or_else(|| Error::usage("give a 'region', a 'gene' or two 'variants'"))
    }
}

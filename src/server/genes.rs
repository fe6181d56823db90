//! Questions about one gene: a genotype's likeliest haplotype pairs, and a cohort's compound heterozygotes.

use std::fmt::Write;
use std::io::Cursor;
use std::num::NonZero;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::haplotypes::Variant;
use super::page::{self, Page};
use super::problem::Reply;
use super::routes::Routes;
use super::{App, bodies, in_turn};
use crate::error::{Error, Result, commas};
use crate::formats::{Input, Spool};
use crate::genome::{Dataset, Position, Region};
use crate::jobs::{CompoundSearch, DEFAULT_MAX_FREQUENCY, Diplotype, Diplotypes};
use crate::qc::CompoundHet;
use crate::store::DatasetKind;

/// These bound the work that one request does outside the queue.
const MAX_VARIANTS: usize = 10_000;
const MAX_BEAM: usize = 200;
const MAX_PHASED_GENOTYPES: usize = 50_000_000;

pub fn routes(kind: DatasetKind) -> Routes {
    match kind {
        DatasetKind::Panel => Routes::default().routes(routes!(phase)),
        DatasetKind::Cohort => Routes::default().routes(routes!(compound_hets)),
        _ => Routes::default(),
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Genotypes {
    genotypes: Vec<Genotype>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Genotype {
    chrom: String,
    #[schema(value_type = u32)]
    pos: Position,
    id: Option<String>,
    #[serde(rename = "ref")]
    reference: String,
    alt: Alts,
    /// As in VCF: `0/1`, or `./.` to have it filled.
    gt: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "'alt' is an allele or a list of alleles")]
enum Alts {
    One(String),
    Several(Vec<String>),
}

impl Genotypes {
    fn into_vcf(self) -> Result<String> {
        let mut text =
            "##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">\n".to_owned();
        text.push_str("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tsample\n");
        for (at, Genotype { chrom, pos, id, reference, alt, gt }) in self.genotypes.into_iter().enumerate() {
            let (id, alt) = (
                id.unwrap_or(".".to_owned()),
                match alt {
                    Alts::One(alt) => alt,
                    Alts::Several(alts) if alts.is_empty() => ".".to_owned(),
                    Alts::Several(alts) => alts.join(","),
                },
            );
            if [&chrom, &id, &reference, &alt, &gt]
                .iter()
                .any(|cell| cell.is_empty() || cell.starts_with('#') || cell.contains(char::is_whitespace))
            {
                return Err(Error::usage(format!(
                    "genotypes[{at}] has a value that is empty, holds white space or starts with '#'"
                )));
            }
            let _ = writeln!(text, "{chrom}\t{pos}\t{id}\t{reference}\t{alt}\t.\t.\t.\tGT\t{gt}");
        }
        Ok(text)
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct RankQuery {
    /// The gene, if the body holds more.
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// The haplotype pairs kept at each site, and so the most that are ranked. The default is 20, and the most 200.
    beam: Option<usize>,
}

#[derive(Serialize, ToSchema)]
struct Ranking {
    /// In order of position.
    variants: Vec<Variant>,
    /// The likeliest first.
    pairs: Vec<Diplotype>,
    /// What was put right in matching the genotypes to the panel.
    repairs: Vec<String>,
    warnings: Vec<String>,
}

/// Rank one sample's haplotype pairs over a gene
///
/// By the method `coalescent`, at once and without a job. The body is JSON, or a VCF of one sample.
#[utoipa::path(
    post, path = "/{name}/phase", params(("name" = String, Path), RankQuery),
    request_body(content((Genotypes = "application/json"), (String = "text/plain"))),
    responses((status = OK, description = "The ranked pairs", body = Ranking)),
)]
async fn phase(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    Query(query): Query<RankQuery>,
    body: Body,
) -> Reply<Json<Ranking>> {
    let text = bodies::text(body).await?;
    let json: Option<Genotypes> = (!text.starts_with('#')).then(|| bodies::parse(&text)).transpose()?;
    in_turn(app.queries.clone(), move || {
        // Exact probabilities would tell how many of a restricted panel's haplotypes have any alleles asked about.
        let panel = app.view(&[DatasetKind::Panel], &name, None, None)?.dataset;
        let input =
            Spool::read(Input::new("the genotypes", Cursor::new(json.map_or(Ok(text), Genotypes::into_vcf)?))?)?;
        check_size(&input, query.beam)?;
        let found = Diplotypes::new(&input, &panel, query.region, query.beam)?;
        let variants = found.sites.iter().map(|site| Variant::new(&found.chromosome, site)).collect();
        Ok(Json(Ranking { variants, pairs: found.of(0), repairs: found.repairs, warnings: found.warnings }))
    })
    .await
}

fn check_size(input: &dyn Dataset, beam: Option<usize>) -> Result<()> {
    let cause = match (input.samples(), input.records()) {
        (samples, _) if samples != 1 => format!("the body has {} samples, and this route takes one", commas(samples)),
        (_, records) if records > MAX_VARIANTS => format!("the body has over {} variants", commas(MAX_VARIANTS)),
        _ if beam.is_some_and(|beam| beam > MAX_BEAM) => format!("beam is over {MAX_BEAM}"),
        _ => return Ok(()),
    };
    Err(Error::usage(format!("{cause}. For more, run a job with the method coalescent")))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct CompoundQuery {
    /// The gene: `chr7:117,480,025-117,668,665`.
    #[param(value_type = String)]
    region: Region,
    /// The highest frequency in the cohort at which an allele is rare. The default is 0.01.
    max_af: Option<f64>,
    /// Names between commas. The default is all.
    samples: Option<String>,
    /// A stored map, for a cohort that has no PP.
    map: Option<String>,
    /// The most pairs in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

/// Each sample's pairs of rare heterozygotes in a region, in cis or in trans
///
/// The probabilities come from the cohort's PP. Without that field the region is phased first, which takes seconds.
#[utoipa::path(
    get, path = "/{name}/compound-hets", params(("name" = String, Path), CompoundQuery),
    responses((status = OK, description = "A page, by sample and position", body = Page<CompoundHet>)),
)]
async fn compound_hets(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    Query(query): Query<CompoundQuery>,
) -> Reply {
    in_turn(app.queries.clone(), move || {
        let start = page::cursor(query.cursor.as_deref())?.unwrap_or_default();
        let cohort = app.view(&[DatasetKind::Cohort], &name, Some(&query.region), query.samples.as_deref())?;
        let map = app.map(query.map.as_deref())?;
        let max_frequency = query.max_af.unwrap_or(DEFAULT_MAX_FREQUENCY);
        let search =
            CompoundSearch { cohort: &cohort.dataset, map: map.as_ref(), max_frequency, budget: MAX_PHASED_GENOTYPES };
        let (found, chosen) =
            (search.run(&query.region.into())?, hashbrown::HashSet::<&str>::from_iter(cohort.samples()));
        let pairs = found.pairs().filter(|pair| chosen.contains(pair.sample));
        Ok(Json(Page::slice(pairs, start, page::limit(query.limit))).into_response())
    })
    .await
}

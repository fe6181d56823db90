//! Questions about one gene: a genotype's likeliest haplotype pairs, and a cohort's compound heterozygotes.

use std::fmt::Write;
use std::io::Cursor;
use std::num::NonZero;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query};
use axum::response::IntoResponse;
use hashbrown::HashSet;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::bodies;
use super::classes::RouteClass;
use super::haplotypes::VariantJson;
use super::paging::{self, Page};
use super::problem::Reply;
use super::work::Work;
use crate::analyses::{CompoundSearch, DEFAULT_MAX_FREQUENCY, Diplotype, GeneDiplotypes};
use crate::error::{Error, Result, commas};
use crate::formats::{Input, Spool};
use crate::genome::{Dataset, Position, Region};
use crate::qc::CompoundHet;
use crate::store::DatasetKind;

// These bound the work that one request does outside the queue.
const MAX_VARIANTS: usize = 10_000;
const MAX_BEAM: usize = 200;
const MAX_PHASED_GENOTYPES: usize = 50_000_000;

pub fn routes(kind: DatasetKind) -> Routes {
    match kind {
        DatasetKind::Panel => Routes::default().routes(routes!(phase)).route_layer(RouteClass::Costly),
        DatasetKind::Cohort => Routes::default().routes(routes!(compound_hets)).route_layer(RouteClass::Costly),
        _ => Routes::default(),
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "struct Genotypes")]
#[schema(as = Genotypes)]
struct PostedGenotypes {
    genotypes: Vec<PostedGenotype>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "struct Genotype")]
#[schema(as = Genotype)]
struct PostedGenotype {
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

impl Alts {
    fn into_vcf_cell(self) -> String {
        match self {
            Self::One(alt) => alt,
            Self::Several(alts) if alts.is_empty() => ".".to_owned(),
            Self::Several(alts) => alts.join(","),
        }
    }
}

const ONE_SAMPLE_HEADER: &str = "##fileformat=VCFv4.2\n\
    ##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">\n\
    #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tsample\n";

impl PostedGenotypes {
    /// Writes the genotypes as a VCF, so that they get the same checks and repairs as a file.
    fn into_vcf(self) -> Result<String> {
        let breaks_vcf = |cell: &String| cell.is_empty() || cell.starts_with('#') || cell.contains(char::is_whitespace);
        let mut vcf = ONE_SAMPLE_HEADER.to_owned();
        for (index, genotype) in self.genotypes.into_iter().enumerate() {
            let PostedGenotype { chrom, pos, id, reference, alt, gt } = genotype;
            let id = id.unwrap_or(".".to_owned());
            let alt = alt.into_vcf_cell();
            if [&chrom, &id, &reference, &alt, &gt].into_iter().any(breaks_vcf) {
                return Err(Error::usage(format!(
                    "genotypes[{index}] has a value that is empty, holds white space or starts with '#'"
                )));
            }
            let _ = writeln!(vcf, "{chrom}\t{pos}\t{id}\t{reference}\t{alt}\t.\t.\t.\tGT\t{gt}");
        }
        Ok(vcf)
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
#[schema(as = Ranking)]
struct DiplotypeRanking {
    /// In order of position.
    variants: Vec<VariantJson>,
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
    request_body(content((PostedGenotypes = "application/json"), (String = "text/plain"))),
    responses((status = OK, description = "The ranked pairs", body = DiplotypeRanking)),
)]
async fn phase(
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(query): Query<RankQuery>,
    body: Body,
) -> Reply<Json<DiplotypeRanking>> {
    let text = bodies::read_small_text(body).await?;
    let is_vcf = text.starts_with('#');
    let json: Option<PostedGenotypes> = if is_vcf { None } else { Some(bodies::parse_json(&text)?) };
    work.run(move |turn| {
        // A restricted panel is refused here too, since exact probabilities would tell how many of its haplotypes
        // have any alleles asked about.
        let mut panel = app.view(&[DatasetKind::Panel], &name, None, None)?.dataset;
        panel.stop_on(&turn.interrupt);
        let vcf = match json {
            Some(genotypes) => genotypes.into_vcf()?,
            None => text,
        };
        let input = Spool::read(Input::new("the genotypes", Cursor::new(vcf))?)?;
        check_size(&input, query.beam)?;
        let diplotypes = GeneDiplotypes::new(
            Arc::new(input),
            Arc::new(panel),
            query.region,
            query.beam,
            &turn.interrupt,
            |bytes| turn.reserve(bytes),
        )?;
        let variants = diplotypes.sites.iter().map(|site| VariantJson::new(&diplotypes.chromosome, site)).collect();
        Ok(Json(DiplotypeRanking {
            variants,
            pairs: diplotypes.ranked_for(0)?,
            repairs: diplotypes.repairs,
            warnings: diplotypes.warnings,
        }))
    })
    .await
}

fn check_size(input: &dyn Dataset, beam: Option<usize>) -> Result<()> {
    let cause = if input.samples() != 1 {
        format!("the body has {} samples, and this route takes one", commas(input.samples()))
    } else if input.records() > MAX_VARIANTS {
        format!("the body has over {} variants", commas(MAX_VARIANTS))
    } else if beam.is_some_and(|beam| beam > MAX_BEAM) {
        format!("beam is over {MAX_BEAM}")
    } else {
        return Ok(());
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
    app: ProjectApp,
    work: Work,
    Path(name): Path<String>,
    Query(query): Query<CompoundQuery>,
) -> Reply {
    work.run(move |turn| {
        let start = paging::parse_cursor(query.cursor.as_deref())?.unwrap_or_default();
        let mut cohort = app.view(&[DatasetKind::Cohort], &name, Some(&query.region), query.samples.as_deref())?;
        cohort.dataset.stop_on(&turn.interrupt);
        turn.reserve(cohort.size().block_bytes)?;
        let map = app.genetic_map(query.map.as_deref())?;
        let max_frequency = query.max_af.unwrap_or(DEFAULT_MAX_FREQUENCY);
        let wanted_samples: HashSet<String> = cohort.samples().into_iter().map(str::to_owned).collect();
        let genotypes: Arc<dyn Dataset> = Arc::new(cohort.dataset);
        let search = CompoundSearch {
            cohort: &genotypes,
            map: map.map(Arc::new),
            max_frequency,
            max_phased_genotypes: MAX_PHASED_GENOTYPES,
            interrupt: turn.interrupt.clone(),
            reserve_memory: &|bytes| turn.reserve(bytes),
        };
        // The search covers the whole cohort, and the samples that were asked for are picked from its result.
        let compound_hets = search.run(&query.region.into())?;
        let pairs = compound_hets.pairs().filter(|pair| wanted_samples.contains(pair.sample));
        let page = Page::slice(pairs, start, paging::page_size(query.limit));
        Ok(Json(page).into_response())
    })
    .await
}

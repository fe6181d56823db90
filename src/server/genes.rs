//! The routes that ask about one gene. That for a genotype's likeliest haplotype pairs is here.

use std::fmt::Write;
use std::io::Cursor;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::app::{ProjectApp, Routes};
use super::classes::RouteClass;
use super::haplotypes::VariantJson;
use super::problem::Reply;
use super::work::Work;
use super::{bodies, compound_hets};
use crate::analyses::{Diplotype, GeneDiplotypes};
use crate::error::{Error, Result, commas};
use crate::formats::{Input, Spool};
use crate::genome::{Dataset, Position, Region};
use crate::store::DatasetKind;

// These bound the work that one request does outside the queue.
const MAX_VARIANTS: usize = 10_000;
const MAX_BEAM: usize = 200;

pub fn routes(kind: DatasetKind) -> Routes {
    match kind {
        DatasetKind::Panel => Routes::default().routes(routes!(phase)).route_layer(RouteClass::Costly),
        DatasetKind::Cohort => compound_hets::routes(),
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

//! GA4GH htsget 1.3 for variants: a ticket lists URLs, whose bytes joined end to end are a VCF or a BCF.

mod blocks;
mod refusal;
mod request;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, RawQuery, State};
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa_axum::routes;

use self::blocks::BlockQuery;
use self::refusal::Refusal;
pub use self::refusal::{Failure, reword};
use self::request::{Class, Format, Selection, TicketQuery};
use super::routes::Routes;
use super::{App, blocking, bodies};
use crate::error::Error;
use crate::formats::BGZF_END;
use crate::store::DatasetKind;

pub const ROOT: &str = "/htsget";
const MEDIA_TYPE: &str = "application/vnd.ga4gh.htsget.v1.3.0+json; charset=utf-8";

pub fn routes() -> Routes {
    Routes::default().routes(routes!(service_info)).routes(routes!(get, post)).merge(blocks::routes())
}

#[derive(Serialize, ToSchema)]
#[schema(as = HtsgetTicket)]
struct Ticket {
    #[schema(inline)]
    htsget: Contents,
}

#[derive(Serialize, ToSchema)]
struct Contents {
    #[schema(inline)]
    format: Format,
    #[schema(inline)]
    urls: Vec<Block>,
}

#[derive(Serialize, ToSchema)]
struct Block {
    url: String,
    /// To be sent with the request for it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    headers: BTreeMap<String, String>,
    #[schema(inline)]
    class: Class,
}

/// A ticket for a panel's or a cohort's records
#[utoipa::path(
    get, path = "/variants/{name}", params(("name" = String, Path), TicketQuery),
    responses((status = OK, description = "The ticket", body = Ticket, content_type = "application/vnd.ga4gh.htsget.v1.3.0+json")),
)]
async fn get(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    Query(query): Query<TicketQuery>,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    ticket(app, name, query.try_into()?, &headers).await
}

/// A ticket for several regions
///
/// Each record comes once, in the order of the dataset. This needs only the read scope.
#[utoipa::path(
    post, path = "/variants/{name}", params(("name" = String, Path)), request_body = Selection,
    responses((status = OK, description = "The ticket", body = Ticket, content_type = "application/vnd.ga4gh.htsget.v1.3.0+json")),
)]
async fn post(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    if query.is_some_and(|query| !query.is_empty()) {
        return Err(Error::usage("a POST has its parameters in the body, and none in the query string").into());
    }
    let selection: Selection = bodies::json(body).await?;
    selection.check_ranges(|start, end| start < end)?;
    ticket(app, name, selection, &headers).await
}

async fn ticket(app: Arc<App>, name: String, selection: Selection, asked: &HeaderMap) -> Result<Response, Refusal> {
    let (format, header_only) = (selection.check()?, selection.class.is_some());
    let base = format!("{}{ROOT}/blocks/{name}", origin(asked));
    let locate = move || {
        let view = app.view(DatasetKind::VARIANTS, &name, None, None)?;
        if header_only { Ok(Vec::new()) } else { selection.locate(&view.dataset) }
    };
    let spans = blocking(locate).await?;

    // Clients send a ticket's headers, and none of their own.
    let token = asked.get(header::AUTHORIZATION).and_then(|own| own.to_str().ok());
    let headers: BTreeMap<_, _> = token.map(|own| ("Authorization".to_owned(), own.to_owned())).into_iter().collect();
    let block = |query: BlockQuery, class| {
        let url = format!("{base}?{}", serde_urlencoded::to_string(query).expect("the query is flat"));
        Block { url, headers: headers.clone(), class }
    };
    let mut urls = vec![block(BlockQuery { format, region: None, after: None }, Class::Header)];
    let body = |(region, after)| block(BlockQuery { format, region: Some(region), after }, Class::Body);
    urls.extend(spans.into_iter().map(body));
    urls.push(Block {
        url: format!("data:application/octet-stream;base64,{}", BASE64_STANDARD.encode(BGZF_END)),
        headers: BTreeMap::new(),
        class: if header_only { Class::Header } else { Class::Body },
    });
    Ok(([(header::CONTENT_TYPE, MEDIA_TYPE)], Json(Ticket { htsget: Contents { format, urls } })).into_response())
}

/// The server as the client called it. A proxy that adds TLS says so in `X-Forwarded-Proto`.
fn origin(headers: &HeaderMap) -> String {
    let text = |name| headers.get(name).and_then(|own| own.to_str().ok()).unwrap_or_default();
    format!("{}://{}", if text("x-forwarded-proto").starts_with("https") { "https" } else { "http" }, text("host"))
}

/// What this service is, as GA4GH service-info
#[utoipa::path(get, path = "/variants/service-info", responses((status = OK, description = "The service", body = Object)))]
async fn service_info(headers: HeaderMap) -> Json<Value> {
    let (url, host) = (origin(&headers), super::access::called(&headers).unwrap_or_default());
    let domain: Vec<&str> = host.split('.').rev().chain(["haploom"]).collect();
    Json(json!({
        "id": domain.join("."),
        "name": "haploom",
        "description": "Phased panels and cohorts",
        "version": env!("CARGO_PKG_VERSION"),
        "organization": {"name": host, "url": url},
        "documentationUrl": format!("{url}/docs"),
        "type": {"group": "org.ga4gh", "artifact": "htsget", "version": "1.3.0"},
        "htsget": {
            "datatype": "variants",
            "formats": [Format::Vcf, Format::Bcf],
            "fieldsParameterEffective": false,
            "tagsParametersEffective": false,
        },
    }))
}

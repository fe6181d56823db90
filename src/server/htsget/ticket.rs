//! Answers requests for tickets, and for what the service is.

use std::collections::BTreeMap;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, RawQuery};
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::ROOT;
use super::blocks::{self, BlockQuery};
use super::error::HtsgetRefusal;
use super::format::{HTSGET_FORMATS, HtsgetFormat};
use super::locate::body_parts;
use super::request::{HtsgetRequest, TicketQuery};
use crate::error::Error;
use crate::formats::BGZF_END;
use crate::server::app::{ProjectApp, Routes};
use crate::server::threads::blocking;
use crate::server::{bodies, hosts};
use crate::store::DatasetKind;

const MEDIA_TYPE: &str = "application/vnd.ga4gh.htsget.v1.3.0+json; charset=utf-8";

pub fn routes() -> Routes {
    Routes::default().routes(routes!(service_info)).routes(routes!(get, post)).merge(blocks::routes())
}

#[derive(Serialize, ToSchema)]
struct HtsgetTicket {
    #[schema(inline)]
    htsget: TicketContents,
}

#[derive(Serialize, ToSchema)]
struct TicketContents {
    #[schema(inline)]
    format: HtsgetFormat,
    #[schema(inline)]
    urls: Vec<TicketUrl>,
}

#[derive(Serialize, ToSchema)]
struct TicketUrl {
    url: String,
    /// To be sent with the request for it.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    headers: BTreeMap<String, String>,
    #[schema(inline)]
    class: UrlClass,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum UrlClass {
    Header,
    Body,
}

/// A ticket for a panel's or a cohort's records
#[utoipa::path(
    get, path = "/variants/{name}", params(("name" = String, Path), TicketQuery),
    responses((status = OK, description = "The ticket", body = HtsgetTicket, content_type = "application/vnd.ga4gh.htsget.v1.3.0+json")),
)]
async fn get(
    app: ProjectApp,
    Path(name): Path<String>,
    Query(query): Query<TicketQuery>,
    headers: HeaderMap,
) -> Result<Response, HtsgetRefusal> {
    issue_ticket(app, name, query.try_into()?, &headers).await
}

/// A ticket for several regions
///
/// Each record comes once, in the order of the dataset. This needs only the read scope.
#[utoipa::path(
    post, path = "/variants/{name}", params(("name" = String, Path)), request_body = HtsgetRequest,
    responses((status = OK, description = "The ticket", body = HtsgetTicket, content_type = "application/vnd.ga4gh.htsget.v1.3.0+json")),
)]
async fn post(
    app: ProjectApp,
    Path(name): Path<String>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, HtsgetRefusal> {
    if query.is_some_and(|query| !query.is_empty()) {
        return Err(Error::usage("a POST has its parameters in the body, and none in the query string").into());
    }
    let request: HtsgetRequest = bodies::read_json(body).await?;
    request.check_ranges(|start, end| start < end)?;
    issue_ticket(app, name, request, &headers).await
}

/// Lists the URL of the header, one for each part of the records, and a last one that holds the end of the file.
async fn issue_ticket(
    app: ProjectApp,
    name: String,
    request: HtsgetRequest,
    request_headers: &HeaderMap,
) -> Result<Response, HtsgetRefusal> {
    let format = request.format()?;
    request.check_parameters()?;
    let header_only = request.is_for_header_only();
    let blocks_url = format!("{}{ROOT}/blocks/{name}", server_url(request_headers));
    let parts = blocking(move || {
        let view = app.view(DatasetKind::WITH_RECORDS, &name, None, None)?;
        if header_only { Ok(Vec::new()) } else { body_parts(request.regions.as_deref(), &view.dataset) }
    })
    .await?;

    // Clients send a ticket's headers, and none of their own.
    let mut headers = BTreeMap::new();
    if let Some(authorization) = request_headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()) {
        headers.insert("Authorization".to_owned(), authorization.to_owned());
    }
    let block_url = |query: BlockQuery, class| {
        let query = serde_urlencoded::to_string(query).expect("the query is flat");
        TicketUrl { url: format!("{blocks_url}?{query}"), headers: headers.clone(), class }
    };
    let mut urls = vec![block_url(BlockQuery { format, region: None, after: None }, UrlClass::Header)];
    for part in parts {
        urls.push(block_url(
            BlockQuery { format, region: Some(part.region), after: part.previous_end },
            UrlClass::Body,
        ));
    }
    urls.push(TicketUrl {
        url: format!("data:application/octet-stream;base64,{}", BASE64_STANDARD.encode(BGZF_END)),
        headers: BTreeMap::new(),
        class: if header_only { UrlClass::Header } else { UrlClass::Body },
    });
    let ticket = HtsgetTicket { htsget: TicketContents { format, urls } };
    Ok(([(header::CONTENT_TYPE, MEDIA_TYPE)], Json(ticket)).into_response())
}

/// The server's URL as the client called it. A proxy that adds TLS says so in `X-Forwarded-Proto`.
fn server_url(headers: &HeaderMap) -> String {
    let header_text = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let scheme = if header_text("x-forwarded-proto").starts_with("https") { "https" } else { "http" };
    format!("{scheme}://{}", header_text("host"))
}

/// What this service is, as GA4GH service-info
#[utoipa::path(
    get, path = "/variants/service-info",
    responses((status = OK, description = "The service", body = Object)),
)]
async fn service_info(headers: HeaderMap) -> Json<Value> {
    let url = server_url(&headers);
    let host = hosts::requested_host_name(&headers).unwrap_or_default();
    let reversed_domain: Vec<&str> = host.split('.').rev().chain(["haploom"]).collect();
    Json(json!({
        "id": reversed_domain.join("."),
        "name": "haploom",
        "description": "Phased panels and cohorts",
        "version": env!("CARGO_PKG_VERSION"),
        "organization": {"name": host, "url": url},
        "documentationUrl": format!("{url}/docs"),
        "type": {"group": "org.ga4gh", "artifact": "htsget", "version": "1.3.0"},
        "htsget": {
            "datatype": "variants",
            "formats": HTSGET_FORMATS.names(),
            "fieldsParameterEffective": false,
            "tagsParametersEffective": false,
        },
    }))
}

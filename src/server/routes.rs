//! Every route, the layers around them, and `/openapi.json`, which is made from the handlers' annotations.
//!
//! The doc comments of handlers, of their parameters and of `ToSchema` types are published in that schema.

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::{Method, Uri};
use axum::middleware::{from_fn, from_fn_with_state, map_response};
use axum::{Json, Router, routing};
use clap::ValueEnum;
use tower::ServiceBuilder;
use utoipa::OpenApi;
use utoipa::openapi::path::{Operation, PathItem};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Ref, RefOr, ResponseBuilder, Schema};

use super::app::{App, Routes};
use super::haplotypes::HaplotypePage;
use super::problem::{self, ApiProblem, ProblemCode};
use super::{
    access, backlog, bodies, conditions, datasets, files, housekeeping, htsget, jobs, pages, telemetry, tokens, ui,
    work,
};
use crate::store::DatasetKind;

// The handlers' annotations bring in all schemas but these, which only responses that are built in code refer to.
#[derive(OpenApi)]
#[openapi(components(schemas(ApiProblem, htsget::HtsgetError, HaplotypePage)))]
struct ApiSchemaRoot;

pub fn router(app: Arc<App>) -> Router {
    let mut routes = Routes::with_openapi(ApiSchemaRoot::openapi());
    routes = nest(routes, "/v1/jobs", jobs::routes());
    routes = routes.merge(telemetry::routes());
    for &kind in DatasetKind::value_variants() {
        routes = nest(routes, &datasets::collection_path(kind), datasets::routes(kind));
    }
    routes = nest(routes, "/v1/files", files::routes());
    routes = nest(routes, "/v1/tokens", tokens::routes());
    routes = routes.merge(housekeeping::routes());
    routes = nest(routes, htsget::ROOT, htsget::routes());
    let (router, mut schema) = routes.split_for_parts();
    describe_errors_and_tokens(&mut schema);
    allow_keys_beside_settings(&mut schema);
    // A request meets these from the top down, and then the layer of its route's class.
    let layers = ServiceBuilder::new()
        .layer(from_fn_with_state(app.clone(), telemetry::observe))
        .layer(from_fn_with_state(app.backlog.clone(), backlog::hold_large_reply))
        .layer(from_fn(htsget::reword_problem))
        .layer(from_fn_with_state(app.clone(), bodies::limit))
        .layer(from_fn_with_state(app.clone(), access::guard))
        .layer(from_fn_with_state(app.clone(), work::prepare))
        .layer(from_fn(conditions::tag_and_compare))
        .layer(map_response(problem::from_plain_rejection))
        .layer(DefaultBodyLimit::disable());
    router
        .route("/openapi.json", routing::get(Json(schema)))
        .merge(pages::router())
        .merge(ui::router())
        .fallback(async |method: Method, uri: Uri| {
            ApiProblem::new(
                ProblemCode::NotFound,
                format!("there is no route {method} {}. /openapi.json lists them", uri.path()),
            )
        })
        .method_not_allowed_fallback(async |method: Method| {
            ApiProblem::new(ProblemCode::MethodNotAllowed, format!("this route does not take {method}"))
        })
        .layer(layers)
        .with_state(app)
}

/// Adds a collection's routes under its path. Its operations are named after it, since one handler may serve several.
fn nest(routes: Routes, path: &str, mut collection: Routes) -> Routes {
    let name = path.rsplit('/').next().unwrap_or_default();
    for operation in collection.get_openapi_mut().paths.paths.values_mut().flat_map(operations) {
        operation.operation_id = operation.operation_id.take().map(|id| format!("{name}_{id}"));
        operation.tags = Some(vec![name.to_owned()]);
    }
    routes.nest(path, collection)
}

/// Adds what is true of every route: how it fails, and that it may need a token.
fn describe_errors_and_tokens(schema: &mut utoipa::openapi::OpenApi) {
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    schema.components.get_or_insert_default().add_security_scheme("token", token);
    for (path, path_item) in &mut schema.paths.paths {
        let is_htsget = path.starts_with(htsget::ROOT);
        let error_schema = if is_htsget { "HtsgetError" } else { "Problem" };
        let media_type = if is_htsget { "application/json" } else { problem::MEDIA_TYPE };
        let content = Content::new(Some(Ref::from_schema_name(error_schema)));
        let failure = ResponseBuilder::new().description("An error").content(media_type, content).build();
        for operation in operations(path_item) {
            operation.responses.responses.insert("default".to_owned(), failure.clone().into());
            let token_or_none = vec![SecurityRequirement::new("token", [""; 0]), SecurityRequirement::default()];
            operation.security = (!access::is_public(path)).then_some(token_or_none);
        }
    }
}

/// The settings are only a part of a job's request, whose other keys their schema must not forbid.
fn allow_keys_beside_settings(schema: &mut utoipa::openapi::OpenApi) {
    let schemas = &mut schema.components.get_or_insert_default().schemas;
    if let Some(RefOr::T(Schema::Object(settings))) = schemas.get_mut("Settings") {
        settings.additional_properties = None;
    }
}

fn operations(path_item: &mut PathItem) -> impl Iterator<Item = &mut Operation> {
    [&mut path_item.get, &mut path_item.post, &mut path_item.put, &mut path_item.patch, &mut path_item.delete]
        .into_iter()
        .flatten()
}

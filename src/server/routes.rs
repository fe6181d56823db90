//! Every route, the layers around them, and `/openapi.json`, which is made from the handlers' annotations.

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::{Method, Uri};
use axum::middleware::{from_fn, from_fn_with_state, map_response};
use axum::{Json, Router, routing};
use clap::ValueEnum;
use utoipa::OpenApi;
use utoipa::openapi::path::{Operation, PathItem};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Ref, RefOr, ResponseBuilder, Schema};
use utoipa_axum::router::OpenApiRouter;

use super::problem::{self, Code, Problem};
use super::{App, access, bodies, datasets, files, htsget, jobs, pages, telemetry, ui};
use crate::store::DatasetKind;

pub type Routes = OpenApiRouter<Arc<App>>;

#[derive(OpenApi)]
#[openapi(components(schemas(Problem, htsget::Failure)))]
struct Api;

pub fn router(app: Arc<App>) -> Router {
    let mut routes = nest(Routes::with_openapi(Api::openapi()), "/v1/jobs", jobs::routes()).merge(telemetry::routes());
    for &kind in DatasetKind::value_variants() {
        routes = nest(routes, &datasets::collection(kind), datasets::routes(kind));
    }
    routes = nest(nest(routes, "/v1/files", files::routes()), htsget::ROOT, htsget::routes());
    let (router, mut schema) = routes.split_for_parts();
    describe_layers(&mut schema);
    open_settings(&mut schema);
    // The last layer is the first that a request meets.
    router
        .route("/openapi.json", routing::get(Json(schema)))
        .merge(pages::router())
        .merge(ui::router())
        .fallback(async |method: Method, uri: Uri| {
            Problem::new(Code::NotFound, format!("there is no route {method} {}. /openapi.json lists them", uri.path()))
        })
        .method_not_allowed_fallback(async |method: Method| {
            Problem::new(Code::MethodNotAllowed, format!("this route does not take {method}"))
        })
        .layer(DefaultBodyLimit::disable())
        .layer(map_response(problem::reword))
        .layer(from_fn_with_state(app.clone(), access::guard))
        .layer(from_fn_with_state(app.clone(), bodies::watch))
        .layer(from_fn(htsget::reword))
        .layer(from_fn_with_state(app.clone(), telemetry::observe))
        .with_state(app)
}

/// Names a collection's operations after it, since one handler may serve several.
fn nest(routes: Routes, path: &str, mut collection: Routes) -> Routes {
    let name = path.rsplit('/').next().unwrap_or_default();
    for operation in collection.get_openapi_mut().paths.paths.values_mut().flat_map(operations) {
        operation.operation_id = operation.operation_id.take().map(|id| format!("{name}_{id}"));
        operation.tags = Some(vec![name.to_owned()]);
    }
    routes.nest(path, collection)
}

/// Adds what is true of every route: how it fails, and that it may need a token.
fn describe_layers(schema: &mut utoipa::openapi::OpenApi) {
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    schema.components.get_or_insert_default().add_security_scheme("token", token);
    for (path, item) in &mut schema.paths.paths {
        let (name, media_type) = if path.starts_with(htsget::ROOT) {
            ("HtsgetError", "application/json")
        } else {
            ("Problem", problem::MEDIA_TYPE)
        };
        let content = Content::new(Some(Ref::from_schema_name(name)));
        let failure = ResponseBuilder::new().description("An error").content(media_type, content).build();
        for operation in operations(item) {
            operation.responses.responses.insert("default".to_owned(), failure.clone().into());
            let either = vec![SecurityRequirement::new("token", [""; 0]), SecurityRequirement::default()];
            operation.security = (!access::is_public(path)).then_some(either);
        }
    }
}

/// The settings are only a part of a job's request, whose other keys their schema must not forbid.
fn open_settings(schema: &mut utoipa::openapi::OpenApi) {
    if let Some(RefOr::T(Schema::Object(settings))) =
        schema.components.get_or_insert_default().schemas.get_mut("Settings")
    {
        settings.additional_properties = None;
    }
}

fn operations(item: &mut PathItem) -> impl Iterator<Item = &mut Operation> {
    [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete].into_iter().flatten()
}

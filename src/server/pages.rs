//! The files of `static/`, which are in the binary: the dashboard, `/docs`, and a report as one page.

use std::sync::Arc;

use axum::extract::Path;
use axum::http::header;
use axum::response::IntoResponse;
use axum::{Router, routing};
use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

use super::app::App;
use super::problem::{ApiProblem, ProblemCode, Reply};

/// The content security policy of every reply: only our own files run, and no text can be parsed as markup.
pub const SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// `/docs` needs a looser policy, since Swagger UI writes markup of its own and has icons in its style sheet.
const DOCS_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; \
    img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// The modules of a report's page, each after those that it imports. They become one script, so no two may declare the
/// same name.
const REPORT_MODULES: [&str; 7] = [
    "lib/dom.js",
    "lib/format.js",
    "lib/plot.js",
    "report/figures.js",
    "report/verdict.js",
    "report/view.js",
    "report/standalone.js",
];
const REPORT_STYLES: [&str; 2] = ["base.css", "report/report.css"];

#[derive(rust_embed::Embed)]
#[folder = "static"]
struct StaticFiles;

pub fn router() -> Router<Arc<App>> {
    let docs = async || ([(header::CONTENT_SECURITY_POLICY, DOCS_SECURITY_POLICY)], static_file("docs/index.html"));
    Router::new()
        .route("/", routing::get(async || static_file("index.html")))
        .route("/docs", routing::get(docs))
        .route("/static/swagger/{name}", routing::get(async |Path(name): Path<String>| swagger_file(&name)))
        .route("/static/{*path}", routing::get(async |Path(path): Path<String>| static_file(&path)))
}

fn static_file(path: &str) -> Reply {
    let media_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => return Err(no_file()),
    };
    let embedded = StaticFiles::get(path).ok_or_else(no_file)?;
    Ok(([(header::CONTENT_TYPE, media_type)], embedded.data).into_response())
}

fn swagger_file(name: &str) -> Reply {
    if !["swagger-ui-bundle.js", "swagger-ui.css"].contains(&name) {
        return Err(no_file());
    }
    let Ok(Some(asset)) = utoipa_swagger_ui::serve(name, Arc::default()) else { return Err(no_file()) };
    let encoding = asset.gzpipped.then_some([(header::CONTENT_ENCODING, "gzip")]);
    Ok(([(header::CONTENT_TYPE, asset.content_type)], encoding, asset.bytes.into_owned()).into_response())
}

fn no_file() -> ApiProblem {
    ApiProblem::new(ProblemCode::NotFound, "the dashboard has no such file")
}

fn static_text(path: &str) -> String {
    StaticFiles::get(path).map(|embedded| String::from_utf8_lossy(&embedded.data).into_owned()).unwrap_or_default()
}

/// The hash by which a content security policy allows one inline script or style.
fn policy_hash(source: &str) -> String {
    BASE64_STANDARD.encode(Sha256::digest(source))
}

/// A job's report, given as JSON, as a page that needs no other file and no network.
pub fn report_page(json: &str) -> String {
    let modules = REPORT_MODULES.map(static_text).concat();
    let script: String = modules.split_inclusive('\n').filter(|line| !line.starts_with("import ")).collect();
    // A browser turns CRLF into LF before it checks a hash.
    let script = script.replace("\r\n", "\n");
    let style = REPORT_STYLES.map(static_text).concat().replace("\r\n", "\n");
    let script_hash = policy_hash(&script);
    let style_hash = policy_hash(&style);
    // In JSON, `<` can only be inside a string, where its escape means the same and cannot end the element.
    let data = json.replace('<', "\\u003c");
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'sha256-{script_hash}'; style-src 'sha256-{style_hash}'; img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>haploom report</title>
<link rel="icon" href="data:,">
<style>{style}</style>
<main><noscript>This report needs JavaScript to draw its plots.</noscript></main>
<script id="report" type="application/json">{data}</script>
<script type="module">{script}</script>
</html>
"#
    )
}

//! The files of `static/`, which are in the binary: the dashboard, `/docs`, and a report as one page.

use std::borrow::Cow;
use std::sync::Arc;

use axum::extract::Path;
use axum::http::header;
use axum::response::IntoResponse;
use axum::{Router, routing};
use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

use super::App;
use super::problem::{Code, Problem, Reply};

/// Only our own files run, and no text can be parsed as markup.
pub const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// Swagger UI writes markup of its own, with icons in its style sheet and downloads made in the page.
const DOCS_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; \
    img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Each after those that it imports. They become one script, so no two may declare the same name.
const REPORT_MODULES: [&str; 6] =
    ["lib/dom.js", "lib/format.js", "lib/plot.js", "report/figures.js", "report/view.js", "report/standalone.js"];
const REPORT_STYLES: [&str; 2] = ["base.css", "report/report.css"];

#[derive(rust_embed::Embed)]
#[folder = "static"]
struct Static;

pub fn router() -> Router<Arc<App>> {
    let docs = async || ([(header::CONTENT_SECURITY_POLICY, DOCS_POLICY)], file("docs/index.html"));
    Router::new()
        .route("/", routing::get(async || file("index.html")))
        .route("/docs", routing::get(docs))
        .route("/static/swagger/{name}", routing::get(async |Path(name): Path<String>| swagger(&name)))
        .route("/static/{*path}", routing::get(async |Path(path): Path<String>| file(&path)))
}

fn file(path: &str) -> Reply {
    let media_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => return Err(no_file()),
    };
    Ok(([(header::CONTENT_TYPE, media_type)], Static::get(path).ok_or_else(no_file)?.data).into_response())
}

fn swagger(name: &str) -> Reply {
    let wanted = ["swagger-ui-bundle.js", "swagger-ui.css"].contains(&name);
    let found = wanted.then(|| utoipa_swagger_ui::serve(name, Arc::default()).ok()).flatten().flatten();
    let found = found.ok_or_else(no_file)?;
    let packed = found.gzpipped.then_some([(header::CONTENT_ENCODING, "gzip")]);
    Ok(([(header::CONTENT_TYPE, found.content_type)], packed, found.bytes.into_owned()).into_response())
}

fn no_file() -> Problem {
    Problem::new(Code::NotFound, "the dashboard has no such file")
}

fn text(path: &str) -> String {
    let bytes = Static::get(path).map(|file| file.data).unwrap_or(Cow::Borrowed(&[]));
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A job's report, given as JSON, as a page that needs no other file and no network.
pub fn report_page(json: &str) -> String {
    let modules = REPORT_MODULES.map(text).concat();
    let script: String = modules.split_inclusive('\n').filter(|line| !line.starts_with("import ")).collect();
    let style = REPORT_STYLES.map(text).concat().replace("\r\n", "\n");
    let script = script.replace("\r\n", "\n");
    let [script_hash, style_hash] = [&script, &style].map(|own| BASE64_STANDARD.encode(Sha256::digest(own)));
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

//! The API's view of the table of output formats: how a request names one, and how the OpenAPI schema lists them.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::{Deserialize, Deserializer, de};
use utoipa::openapi::{Content, ObjectBuilder, Ref, RefOr, Response, ResponseBuilder, Schema, Type};
use utoipa::{IntoResponses, PartialSchema, ToSchema};

use super::haplotypes::HaplotypePage;
use crate::formats::{Delivery, OutputFormat};

/// The formats that the API can send, in the table's order.
pub fn api_formats() -> impl Iterator<Item = OutputFormat> {
    OutputFormat::ALL.iter().copied().filter(|format| format.delivery != Delivery::NotSent)
}

/// The same formats in the order in which people are offered them: first those that have an index, and then those that
/// keep the most of each record. Those of several files come last.
pub fn api_formats_best_first() -> Vec<OutputFormat> {
    let mut formats: Vec<OutputFormat> = api_formats().collect();
    formats.sort_by_key(|format| {
        let is_whole = format.delivery == Delivery::Whole;
        (is_whole, format.index_extensions.is_empty(), Reverse(Some(format.detail).filter(|_| !is_whole)))
    });
    formats
}

/// The values that a parameter may have, each with its name. They are parsed and described as a derived enum would be.
pub struct NamedChoices<T> {
    names: Vec<&'static str>,
    values: Vec<T>,
}

impl<T: Copy> NamedChoices<T> {
    pub fn new(choices: impl IntoIterator<Item = (&'static str, T)>) -> Self {
        let (names, values) = choices.into_iter().unzip();
        Self { names, values }
    }

    pub fn names(&self) -> &[&'static str] {
        &self.names
    }

    pub fn find(&self, name: &str) -> Option<T> {
        let position = self.names.iter().position(|known| *known == name)?;
        Some(self.values[position])
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(&'static self, deserializer: D) -> Result<T, D::Error> {
        let name = String::deserialize(deserializer)?;
        self.find(&name).ok_or_else(|| de::Error::unknown_variant(&name, &self.names))
    }

    pub fn schema(&self) -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(Type::String).enum_values(Some(self.names.iter().copied())).into()
    }
}

/// The `format` parameter of a route that sends a file.
#[derive(Clone, Copy)]
pub struct FileFormatParam(pub OutputFormat);

static FILE_FORMATS: LazyLock<NamedChoices<FileFormatParam>> =
    LazyLock::new(|| NamedChoices::new(api_formats().map(|format| (format.name, FileFormatParam(format)))));

impl<'de> Deserialize<'de> for FileFormatParam {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        FILE_FORMATS.deserialize(deserializer)
    }
}

impl PartialSchema for FileFormatParam {
    fn schema() -> RefOr<Schema> {
        FILE_FORMATS.schema()
    }
}

impl ToSchema for FileFormatParam {}

/// The `format` parameter of a route that sends either a page of JSON or a file.
#[derive(Clone, Copy, Default)]
pub enum JsonOrFile {
    #[default]
    Json,
    File(OutputFormat),
}

static JSON_OR_FILE: LazyLock<NamedChoices<JsonOrFile>> = LazyLock::new(|| {
    let files = api_formats().map(|format| (format.name, JsonOrFile::File(format)));
    NamedChoices::new([("json", JsonOrFile::Json)].into_iter().chain(files))
});

impl<'de> Deserialize<'de> for JsonOrFile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        JSON_OR_FILE.deserialize(deserializer)
    }
}

impl PartialSchema for JsonOrFile {
    fn schema() -> RefOr<Schema> {
        JSON_OR_FILE.schema()
    }
}

impl ToSchema for JsonOrFile {}

/// The schema's 200 response for a file whose name says its format.
pub struct NamedFileResponse;

impl IntoResponses for NamedFileResponse {
    fn responses() -> BTreeMap<String, RefOr<Response>> {
        success_in_formats(ResponseBuilder::new().description("The file"), api_formats_best_first())
    }
}

/// The schema's 200 response for a route that takes a [`FileFormatParam`].
pub struct FileResponse;

impl IntoResponses for FileResponse {
    fn responses() -> BTreeMap<String, RefOr<Response>> {
        success_in_formats(ResponseBuilder::new().description("In the format asked for"), api_formats_best_first())
    }
}

/// The schema's 200 response for haplotypes as [`JsonOrFile`].
pub struct HaplotypesResponse;

impl IntoResponses for HaplotypesResponse {
    fn responses() -> BTreeMap<String, RefOr<Response>> {
        let page = Content::new(Some(Ref::from_schema_name(HaplotypePage::name())));
        let response = ResponseBuilder::new().description("In the format asked for").content("application/json", page);
        success_in_formats(response, api_formats())
    }
}

/// Adds each format's media type to a response, and files that under status 200.
fn success_in_formats(
    mut response: ResponseBuilder,
    formats: impl IntoIterator<Item = OutputFormat>,
) -> BTreeMap<String, RefOr<Response>> {
    for format in formats {
        let without_charset = format.media_type.split(';').next().unwrap_or_default();
        let text_schema = without_charset.starts_with("text/").then(String::schema);
        response = response.content(without_charset, Content::new(text_schema));
    }
    BTreeMap::from([("200".to_owned(), response.build().into())])
}

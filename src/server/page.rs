//! Lists, a page at a time.

use std::num::NonZero;
use std::str::FromStr;

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Error, Result};

const DEFAULT_LIMIT: usize = 1000;
const MAX_LIMIT: usize = 10_000;

#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The `cursor` of the next page, or null on the last.
    pub next: Option<String>,
}

impl<T> Page<T> {
    /// From up to one item more than the page holds. `cursor` is given the page's last item.
    pub fn new(mut items: Vec<T>, limit: usize, cursor: impl Fn(&T) -> String) -> Self {
        let more = items.len() > limit;
        items.truncate(limit);
        Self { next: items.last().filter(|_| more).map(cursor), items }
    }

    /// From all of a list, with a cursor that counts its items.
    pub fn slice(all: impl Iterator<Item = T>, start: usize, limit: usize) -> Self {
        Self::new(all.skip(start).take(limit + 1).collect(), limit, |_| (start + limit).to_string())
    }
}

pub fn limit(asked: Option<NonZero<usize>>) -> usize {
    asked.map_or(DEFAULT_LIMIT, NonZero::get).min(MAX_LIMIT)
}

pub fn cursor<T: FromStr>(given: Option<&str>) -> Result<Option<T>> {
    let wrong = |text: &str| Error::usage(format!("cursor '{}' is not the 'next' of a page", text.escape_debug()));
    given.filter(|text| !text.is_empty()).map(|text| text.parse().map_err(|_| wrong(text))).transpose()
}

//! Remembers where each stored block lies in a dataset's file, so that a byte range can be made from a few blocks.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashMap;

use crate::formats::{IndexFile, OutputFormat};
use crate::store::RecordCursor;

/// How many layouts are kept. The index of a genome takes a few megabytes.
const MAX_CACHED_LAYOUTS: usize = 64;

/// What one pass over a dataset finds out about its file in one format.
pub struct FileLayout {
    pub blocks: Vec<BlockInFile>,
    /// The length of the file in bytes.
    pub length: u64,
    pub index: Option<IndexFile>,
}

pub struct BlockInFile {
    /// The offset in the file of the block's first byte.
    pub offset: u64,
    /// Where the block starts in the store.
    pub cursor: RecordCursor,
}

pub type SharedLayout = Arc<LayoutPlace>;

/// The place of a layout that may not be known yet.
#[derive(Default)]
pub struct LayoutPlace {
    pub layout: OnceLock<Arc<FileLayout>>,
    /// This is locked during a pass that is made for the layout, so that requests do not each make their own.
    pub first_pass: tokio::sync::Mutex<()>,
}

/// A dataset's id is never used again, so no layout goes stale.
#[derive(PartialEq, Eq, Hash)]
struct FileLayoutKey {
    dataset_id: i64,
    format_name: &'static str,
}

#[derive(Default)]
pub struct FileLayoutCache(Mutex<HashMap<FileLayoutKey, SharedLayout>>);

impl FileLayoutCache {
    /// Gives the place of a file's layout. A full cache first drops all those that no request is using.
    pub fn entry(&self, dataset_id: i64, format: OutputFormat) -> SharedLayout {
        let mut layouts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = FileLayoutKey { dataset_id, format_name: format.name };
        if layouts.len() >= MAX_CACHED_LAYOUTS && !layouts.contains_key(&key) {
            layouts.retain(|_, layout| Arc::strong_count(layout) > 1);
        }
        layouts.entry(key).or_default().clone()
    }
}

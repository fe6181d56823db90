//! Past each limit of `docs/limits.md`, the refusal is clear and takes little memory.

mod connections;
mod inputs;
mod requests;

use std::fs;

use crate::server::client::{Server, after, haploom};
use crate::server::{TINY, eventually, failure, fresh};

/// A small file that decompresses to `start` and then so many megabytes of a pattern.
fn bomb(start: impl AsRef<[u8]>, pattern: &str, megabytes: usize) -> Vec<u8> {
    let pack = |bytes: &[u8]| zstd::encode_all(bytes, 1).unwrap();
    [pack(start.as_ref()), pack(pattern.repeat(1_000_000 / pattern.len()).as_bytes()).repeat(megabytes)].concat()
}

//! Tests of the store, each on a temporary one of its own.

mod blocks;
mod fixtures;
mod integrity;
mod pieces;
mod queries;
mod read_only;
mod searches;

//! Tests that run the program.

mod files;
mod server;
mod trios;

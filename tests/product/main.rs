//! Tests that run the program.

mod files;
mod reads;
mod server;
mod trios;

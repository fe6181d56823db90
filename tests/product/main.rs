//! Tests that run the program.

mod server;

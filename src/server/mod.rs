//! The HTTP server: turns requests into calls, and results into responses. Nothing that blocks runs on its workers.
//!
//! `serve.rs` starts and stops it, `connections.rs` accepts clients, and `routes.rs` lists the routes and the layers
//! that a request passes on its way to a handler. The handlers share one `App`, and reach the store through a
//! `ProjectApp`, which is that of the requester's project.

mod access;
mod app;
mod bodies;
mod body_reader;
mod config;
mod connections;
mod datasets;
mod download;
mod file_layout;
mod files;
mod form;
mod format;
mod genes;
mod haplotypes;
mod hosts;
mod housekeeping;
mod htsget;
mod job_list;
mod jobs;
mod machine;
mod metrics;
mod pages;
mod paging;
mod problem;
mod queries;
mod range_writer;
mod reads;
mod requester;
mod results;
mod routes;
mod serve;
mod telemetry;
mod threads;
mod tokens;
mod ui;
mod upload;

pub use self::config::{ServerConfig, ServerOptions};
pub use self::datasets::collection_path;
pub use self::pages::report_page;
pub use self::reads::SAMPLE_HEADER;
pub use self::serve::serve;

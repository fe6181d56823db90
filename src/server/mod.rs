//! The HTTP server: turns requests into calls, and results into responses. Nothing that blocks runs on its workers.
//!
//! `serve.rs` starts and stops it, `connections.rs` accepts clients, and `routes.rs` lists the routes and the layers
//! that a request passes on its way to a handler. The handlers share one `App`, and reach the store through a
//! `ProjectApp`, which is that of the requester's project.
//!
//! No client may stall the others. So each route is in one of the `classes`, and its handler does its `work` in the
//! `turns` of that class. Nothing holds a turn or a thread while it waits for a client: what a client has yet to take
//! lies in the `backlog`.

mod access;
mod app;
mod backlog;
mod bodies;
mod body_reader;
mod classes;
mod client_socket;
mod compound_hets;
mod conditions;
mod config;
mod connections;
mod datasets;
mod download;
mod field_values;
mod file_layout;
mod file_maker;
mod files;
mod form;
mod format;
mod genes;
mod haplotype_query;
mod haplotypes;
mod hosts;
mod housekeeping;
mod htsget;
mod job_feeds;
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
mod report_formats;
mod requester;
mod results;
mod routes;
mod serve;
mod telemetry;
mod threads;
mod tokens;
mod turns;
mod ui;
mod upload;
mod work;

pub use self::config::{ServerConfig, ServerOptions};
pub use self::datasets::collection_path;
pub use self::reads::SAMPLE_HEADER;
pub use self::report_formats::ReportFormat;
pub use self::serve::serve;

//! Counts and times the requests, for Prometheus.

use std::sync::{Mutex, PoisonError};

use axum::http::StatusCode;
use hashbrown::HashMap;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

use crate::store::Project;

/// The name and the value of each label of a series.
pub type MetricLabels<const N: usize> = [(&'static str, String); N];

/// A client can make up methods, and each would be a series of its own. So all but these count as "other".
const USUAL_METHODS: [&str; 5] = ["GET", "HEAD", "POST", "PATCH", "DELETE"];

/// The requests are counted for each project, which may see only its own, and for the whole server.
#[derive(Default)]
pub struct ServerMetrics {
    pub of_all_projects: RequestMetrics,
    by_project: Mutex<HashMap<Project, RequestMetrics>>,
}

/// The clones of this share their counts.
#[derive(Clone)]
pub struct RequestMetrics {
    /// The requests that were answered, by method, route and status.
    pub counts: Family<MetricLabels<3>, Counter>,
    /// The seconds until a reply began, by method and route.
    pub durations: Family<MetricLabels<2>, Histogram>,
}

impl Default for RequestMetrics {
    fn default() -> Self {
        // The buckets double from 1 ms to 33 s.
        let new_histogram: fn() -> Histogram = || Histogram::new(exponential_buckets(0.001, 2.0, 16));
        Self { counts: Family::default(), durations: Family::new_with_constructor(new_histogram) }
    }
}

impl ServerMetrics {
    pub fn of_project(&self, project: &Project) -> RequestMetrics {
        self.by_project.lock().unwrap_or_else(PoisonError::into_inner).entry(project.clone()).or_default().clone()
    }

    pub fn record(&self, project: &Project, method: &str, route: String, status: StatusCode, seconds: f64) {
        self.of_project(project).record(method, route.clone(), status, seconds);
        self.of_all_projects.record(method, route, status, seconds);
    }
}

impl RequestMetrics {
    fn record(&self, method: &str, route: String, status: StatusCode, seconds: f64) {
        let method = if USUAL_METHODS.contains(&method) { method } else { "other" };
        let method_label = ("method", method.to_owned());
        let route_label = ("route", route);
        let status_label = ("status", status.as_str().to_owned());
        self.durations.get_or_create(&[method_label.clone(), route_label.clone()]).observe(seconds);
        self.counts.get_or_create(&[method_label, route_label, status_label]).inc();
    }
}

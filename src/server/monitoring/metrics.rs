//! The figures that Prometheus collects.

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::model::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct ByRoute {
    route: &'static str,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct ByStatus {
    route: &'static str,
    status: u16,
}

type Requests = Family<ByStatus, Counter>;
type Durations = Family<ByRoute, Histogram, fn() -> Histogram>;

pub(crate) struct Metrics {
    registry: Registry,
    requests: Requests,
    durations: Durations,
    allowed: Counter,
    denied: Counter,
    revision: Gauge,
    pub connections: Gauge,
}

/// The figures of one route.
pub(crate) struct Meter {
    route: &'static str,
    requests: Requests,
    durations: Durations,
    /// The count of 200s and the histogram, which appear with the route's first request and are then at hand.
    usual: std::sync::OnceLock<(Counter, Histogram)>,
}

impl Meter {
    pub fn answered(&self, status: u16, seconds: f64) {
        let route = self.route;
        let counter = |status| self.requests.get_or_create(&ByStatus { route, status }).clone();
        let (succeeded, durations) =
            self.usual.get_or_init(|| (counter(200), self.durations.get_or_create(&ByRoute { route }).clone()));
        if status == 200 {
            succeeded.inc()
        } else {
            counter(status).inc()
        };
        durations.observe(seconds);
    }
}

impl Metrics {
    pub fn new(lost_log_lines: Counter) -> Self {
        let buckets: fn() -> Histogram = || Histogram::new(exponential_buckets(0.000_025, 4.0, 11));
        let (requests, durations) = (Requests::default(), Durations::new_with_constructor(buckets));
        let (revision, connections) = (Gauge::default(), Gauge::default());
        let decisions = Family::<[(&str, &str); 1], Counter>::default();
        let [allowed, denied] =
            ["allowed", "denied"].map(|answer| decisions.get_or_create(&[("answer", answer)]).clone());
        let mut registry = Registry::with_prefix("rolestore");
        registry.register("requests", "Requests answered", requests.clone());
        registry.register("request_duration_seconds", "Time until an answer began", durations.clone());
        registry.register("decisions", "Checks and operations decided", decisions);
        registry.register("revision", "The latest revision", revision.clone());
        registry.register("connections", "Connections that are open", connections.clone());
        registry.register("lost_log_lines", "Lines left out because the log was not being read", lost_log_lines);
        Self { registry, requests, durations, allowed, denied, revision, connections }
    }

    pub fn meter(&self, route: &'static str) -> Meter {
        Meter { route, requests: self.requests.clone(), durations: self.durations.clone(), usual: Default::default() }
    }

    pub fn decided(&self, allowed: bool) {
        if allowed { &self.allowed } else { &self.denied }.inc();
    }

    pub fn to_text(&self, revision: u64) -> Result<String> {
        self.revision.set(revision.try_into().unwrap_or(i64::MAX));
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .map_err(|error| Error::io("write the metrics", error))?;
        Ok(text)
    }
}

//! What the service tells its operator: the log, the metrics and the decision log.

pub(super) mod decisions;
pub(super) mod hang_up;
pub(super) mod log;
pub(super) mod metrics;

//! From a connection to a route and back, whatever the route does.

pub(super) mod blocking;
pub(super) mod body;
pub(super) mod call;
pub(super) mod connections;
mod keys;
pub(super) mod parameters;
pub(super) mod problem;
pub(super) mod queues;
pub(super) mod route;
pub(super) mod routing;

//! The HTTP service: the API, AuthZEN, SPARQL and the curator's page, on one open store.

mod api;
mod auth;
mod authzen;
pub(crate) mod config;
mod http;
mod monitoring;
mod page;
mod service;
pub(crate) mod sparql;

pub(crate) use auth::tokens;
pub(crate) use http::connections::{bind, run};
pub(crate) use monitoring::hang_up::HangUps;
pub(crate) use monitoring::log::Log;
pub use page::routes as page_routes;
pub(crate) use service::Service;

//! Filters for Solr and OpenSearch, the sync, and replicas.

#[cfg(feature = "server")]
mod live;
mod offline;
#[cfg(feature = "server")]
pub mod replica;
#[cfg(feature = "server")]
mod stand_in;

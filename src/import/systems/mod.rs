//! What each other system's data means here, as changes.

mod access;
mod avalon;
pub mod bulkrax;
mod dataverse;
mod directory;
pub mod documents;
pub mod dspace;
pub mod duke;
pub mod dumps;
pub mod hydra;
mod invenio;
pub mod koha;
pub mod ldap;
pub mod one_hop;
pub mod pkp;
mod scim;
mod solr;

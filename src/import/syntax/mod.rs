//! Readers of JSON, XML, SQL and LDIF, which know nothing of what the data means.

pub mod json;
pub mod json_lines;
pub mod ldif;
pub mod nesting;
pub mod sql;
pub mod xml;

//! The rows in a dump of a MySQL or PostgreSQL database. Nothing is executed.

mod copy;
mod dump;
mod row;
mod tokens;

pub use dump::{Dump, Table};
pub use row::{Row, declared_encoding};
pub use tokens::Dialect;

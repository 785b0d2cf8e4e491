//! What the index holds. A change to any of it needs a new [`schema::LAYOUT`], which makes every store rebuild.

pub mod analysis;
pub mod record;
pub mod schema;
pub mod stored;
pub mod tag;
pub mod values;
pub mod words;

//! What a handler is given: the address, the form, and who is looking.

pub(super) mod address;
pub(super) mod identity;
pub(super) mod search;
pub(super) mod sent;
pub(super) mod visit;

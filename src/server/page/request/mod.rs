//! What a handler is given: the address, the form, and who is looking.

pub(super) mod address;
pub(super) mod sent;
pub(super) mod viewer;
pub(super) mod visit;

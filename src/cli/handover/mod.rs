//! Running a command inside the server that has its store open.
//!
//! The process in which the command was typed is the `client`. The server is the `host`, and knows the client as its
//! `guest`.

pub(super) mod client;
#[cfg(feature = "server")]
pub(super) mod guest;
#[cfg(feature = "server")]
pub(super) mod host;
pub(super) mod wire;

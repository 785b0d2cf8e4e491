//! The store's sign-in links.

pub(crate) use crate::store::credentials::links::{Links, SignIn};

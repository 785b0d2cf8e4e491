//! Share links and access requests.
//!
//! | to | call |
//! |---|---|
//! | let one person past an embargo | [`Grant::despite`](crate::Grant::despite) |
//! | make, shorten or revoke a link | [`RoleStore::create_share`], [`RoleStore::shorten_share`], [`RoleStore::revoke_share`] |
//! | use a link | [`Caller::with_share`](crate::Caller::with_share) |
//! | ask for access, or take that back | [`RoleStore::request_access`], [`RoleStore::withdraw_request`] |
//! | answer a request | [`RoleStore::approve_request`], [`RoleStore::deny_request`] |
//! | list them | [`View::shares`](crate::View::shares), [`View::requests`](crate::View::requests) |
//!
//! [`RoleStore::create_share`]: crate::RoleStore::create_share
//! [`RoleStore::shorten_share`]: crate::RoleStore::shorten_share
//! [`RoleStore::revoke_share`]: crate::RoleStore::revoke_share
//! [`RoleStore::request_access`]: crate::RoleStore::request_access
//! [`RoleStore::withdraw_request`]: crate::RoleStore::withdraw_request
//! [`RoleStore::approve_request`]: crate::RoleStore::approve_request
//! [`RoleStore::deny_request`]: crate::RoleStore::deny_request

mod links;

mod requests;

pub use crate::model::{AccessRequest, RequestId, RequestState, Share, ShareId};
pub use crate::store::{RequestQuery, Requests, ShareQuery, Shares};
pub use links::{CreatedShare, NewShare};
pub use requests::{Approval, CreatedRequest};

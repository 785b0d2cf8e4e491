//! What a store holds: resources with their roles and restrictions, and groups.

pub(crate) mod exemption;
pub(crate) mod facts;
pub(crate) mod group;
pub(crate) mod memberships;
pub(crate) mod request;
pub(crate) mod resource;
pub(crate) mod restriction;
pub(crate) mod role;
pub(crate) mod share;

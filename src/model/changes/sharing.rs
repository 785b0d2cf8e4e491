//! The changes to share links, access requests and rosters: their keys, and what each does.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::keys::keys;
use crate::model::{
    AccessRequest, Agent, Despite, Error, Model, Patch, RequestId, RequestState, ResourceId, RestrictionChoice, Result,
    Share, ShareId, TypeName, When,
};

keys! {
    /// The keys of [`Change::Share`](crate::Change::Share). They are described on [`Share`].
    SetShare {
        /// The resource that holds the link.
        resource: ResourceId,
        /// The link's id, which is the hash of its secret.
        share: ShareId,
        ;
        /// A role type, or a permission. A new link needs one, and it never changes.
        #[serde(rename = "type")]
        role_type: TypeName,
        /// When it ends. A new link needs this, and it can only be brought forward.
        until: When,
        /// The restrictions that it passes.
        despite: BTreeSet<RestrictionChoice>,
        /// What it is for.
        label: String,
        /// Who made it. By default, the actor.
        maker: Agent,
    }
}

keys! {
    /// The keys of [`Change::Unshare`](crate::Change::Unshare).
    ShareRef {
        /// The resource that holds the link.
        resource: ResourceId,
        /// The link's id.
        share: ShareId,
    }
}

keys! {
    /// The keys of [`Change::Request`](crate::Change::Request). They are described on [`AccessRequest`].
    SetRequest {
        /// The resource that is asked for.
        resource: ResourceId,
        /// The request's id.
        request: RequestId,
        /// Who asks.
        user: Agent,
        /// A role type, or a permission.
        #[serde(rename = "type")]
        role_type: TypeName,
        ;
        /// Why they ask.
        message: String,
        /// When they asked. By default, now.
        asked: When,
        /// How it stands. A new request is open.
        state: RequestState,
        /// Why it was answered as it was.
        reason: String,
    }
}

keys! {
    /// The keys of [`Change::RemoveRequest`](crate::Change::RemoveRequest).
    RequestRef {
        /// The resource that was asked for.
        resource: ResourceId,
        /// The request's id.
        request: RequestId,
    }
}

keys! {
    /// The keys of [`Change::SetMembers`](crate::Change::SetMembers).
    SetMembers {
        /// The group.
        group: Agent,
        /// Exactly the members that it is to have.
        members: Vec<MemberSpec>,
    }
}

/// One member in the list of a [`SetMembers`]. In JSON, one with no dates may be a name alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "serde_json::Value")]
#[schemars(with = "WrittenMember")]
#[non_exhaustive]
pub struct MemberSpec {
    /// A person, or another group.
    pub member: Agent,
    /// When the membership begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<When>,
    /// When it ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<When>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct DatedMember {
    member: Agent,
    from: Option<When>,
    until: Option<When>,
}

/// A member: a name, or a name with dates.
#[derive(JsonSchema)]
#[serde(untagged)]
enum WrittenMember {
    Name(Agent),
    Dated(DatedMember),
}

impl TryFrom<serde_json::Value> for MemberSpec {
    type Error = Error;

    /// serde's own reading of an untagged enum would not say what is wrong.
    fn try_from(value: serde_json::Value) -> Result<Self> {
        let written = match value {
            serde_json::Value::String(name) => WrittenMember::Name(name.parse()?),
            keys @ serde_json::Value::Object(_) => {
                WrittenMember::Dated(DatedMember::deserialize(keys).map_err(|error| Error::from_json(&error))?)
            }
            other => {
                return Err(Error::invalid(format!(
                    "`members` lists `{other}`, which is neither a name nor an object"
                )));
            }
        };
        Ok(match written {
            WrittenMember::Name(member) => Self { member, from: None, until: None },
            WrittenMember::Dated(DatedMember { member, from, until }) => Self { member, from, until },
        })
    }
}

impl MemberSpec {
    /// A member with no dates.
    pub fn new(member: &str) -> Result<Self> {
        Ok(Self { member: member.parse()?, from: None, until: None })
    }
}

impl SetShare {
    /// The link afterwards. `model` gives the time zone.
    pub(crate) fn applied_to(self, old: Option<&Share>, model: &Model) -> Result<Share> {
        let mut role_type = old.map(|old| old.role_type.clone());
        self.role_type.apply(&mut role_type);
        let mut until = old.map(|old| old.until);
        self.until.map(|when| model.instant(when)).apply(&mut until);
        let mut share = Share {
            share: self.share,
            role_type: role_type.ok_or_else(|| Error::invalid("a share link needs a `type`"))?,
            until: until.ok_or_else(|| Error::invalid("a share link needs an `until`, since every link ends"))?,
            despite: old.map(|old| old.despite.clone()).unwrap_or_default(),
            label: old.and_then(|old| old.label.clone()),
            maker: old.and_then(|old| old.maker.clone()),
        };
        share.despite.update(self.despite)?;
        self.label.apply(&mut share.label);
        self.maker.apply(&mut share.maker);
        Ok(share)
    }

    /// The keys that make `new` of `old`.
    pub(crate) fn between(resource: &ResourceId, old: Option<&Share>, new: &Share) -> Self {
        Self {
            resource: resource.clone(),
            share: new.share.clone(),
            role_type: Patch::between(old.map(|old| &old.role_type), Some(&new.role_type)),
            until: Patch::between(old.map(|old| &old.until), Some(&new.until)).map(When::from),
            despite: old.map_or(&Despite::default(), |old| &old.despite).patch_to(&new.despite),
            label: Patch::between(old.and_then(|old| old.label.as_ref()), new.label.as_ref()),
            maker: Patch::between(old.and_then(|old| old.maker.as_ref()), new.maker.as_ref()),
        }
    }
}

impl SetRequest {
    /// The request afterwards. `model` gives the time zone.
    pub(crate) fn applied_to(self, old: Option<&AccessRequest>, model: &Model) -> Result<AccessRequest> {
        let mut asked = old.map(|old| old.asked);
        self.asked.map(|when| model.instant(when)).apply(&mut asked);
        let mut request = AccessRequest {
            request: self.request,
            user: self.user,
            role_type: self.role_type,
            message: old.and_then(|old| old.message.clone()),
            asked: asked.ok_or_else(|| Error::invalid("a request needs an `asked`"))?,
            state: old.map(|old| old.state).unwrap_or_default(),
            reason: old.and_then(|old| old.reason.clone()),
        };
        self.message.apply(&mut request.message);
        self.state.apply_or(&mut request.state, RequestState::Open);
        self.reason.apply(&mut request.reason);
        Ok(request)
    }

    /// The keys that make `new` of `old`.
    pub(crate) fn between(resource: &ResourceId, old: Option<&AccessRequest>, new: &AccessRequest) -> Self {
        Self {
            resource: resource.clone(),
            request: new.request,
            user: new.user.clone(),
            role_type: new.role_type.clone(),
            message: Patch::between(old.and_then(|old| old.message.as_ref()), new.message.as_ref()),
            asked: Patch::between(old.map(|old| &old.asked), Some(&new.asked)).map(When::from),
            state: Patch::between(old.map(|old| &old.state), Some(&new.state)),
            reason: Patch::between(old.and_then(|old| old.reason.as_ref()), new.reason.as_ref()),
        }
    }
}

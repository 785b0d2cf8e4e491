//! What the store holds and the files do not: how much it is, and the changes that would remove it.

use std::collections::BTreeSet;

use super::limits::{ALWAYS_REMOVED, REMOVED_PERCENT};
use crate::model::{
    Agent, Assertion, Change, Error, Label, Membership, Patch, Put, ResourceId, ResourceRef, Result, Revoke, ShareId,
    ShareRef, Unrestrict,
};

/// How many things of one kind the store holds where the files speak, and how many of them the files lack.
#[derive(Clone, Copy, Default)]
struct Count {
    held: usize,
    extra: usize,
}

impl Count {
    fn add(&mut self, is_extra: bool) {
        self.held += 1;
        self.extra += usize::from(is_extra);
    }
}

#[derive(Default)]
pub struct Difference {
    resources: Count,
    roles: Count,
    shares: Count,
    restrictions: Count,
    links: Count,
    members: Count,
    /// The first extra thing that gives access, and the first restriction, to show in a message.
    first: Option<String>,
    first_restriction: Option<String>,
    /// The changes that would make the store level with the files.
    pub removals: Vec<Change>,
}

impl Difference {
    pub fn add_resource(&mut self, id: &ResourceId, is_extra: bool) {
        self.resources.add(is_extra);
        if is_extra {
            self.first.get_or_insert_with(|| format!("the resource `{id}`"));
            self.removals.push(Change::Delete(ResourceRef::of(id.clone())));
        }
    }

    pub fn add_role(&mut self, id: &ResourceId, role: &Assertion, is_extra: bool) {
        self.roles.add(is_extra);
        if is_extra {
            self.first.get_or_insert_with(|| format!("{role} on `{id}`"));
            self.removals.push(Revoke::of_assertion(id.clone(), role).into());
        }
    }

    pub fn add_share(&mut self, id: &ResourceId, share: ShareId, is_extra: bool) {
        self.shares.add(is_extra);
        if is_extra {
            self.first.get_or_insert_with(|| format!("the share link `{share}` on `{id}`"));
            self.removals.push(Change::Unshare(ShareRef::of(id.clone(), share)));
        }
    }

    pub fn add_restriction(&mut self, id: &ResourceId, name: &Label, is_extra: bool) {
        self.restrictions.add(is_extra);
        if is_extra {
            self.first_restriction.get_or_insert_with(|| format!("`{name}` on `{id}`"));
            self.removals.push(Change::Unrestrict(Unrestrict::of(id.clone(), name.clone())));
        }
    }

    pub fn add_link(&mut self, id: &ResourceId, policy: &ResourceId, is_extra: bool) {
        self.links.add(is_extra);
        if is_extra {
            self.first.get_or_insert_with(|| format!("the link from `{id}` to `{policy}`"));
            self.removals.push(Put { governed_by: Patch::Clear, ..Put::of(id.clone()) }.into());
        }
    }

    pub fn add_members(&mut self, group: &Agent, held: usize, extra: BTreeSet<Agent>) {
        self.members.held += held;
        self.members.extra += extra.len();
        for member in extra {
            self.first.get_or_insert_with(|| format!("`{member}` in `{group}`"));
            self.removals.push(Change::RemoveMember(Membership::of(group.clone(), member)));
        }
    }

    fn counts(&self) -> [(Count, &'static str); 6] {
        [
            (self.resources, "resource"),
            (self.roles, "role"),
            (self.shares, "share link"),
            (self.restrictions, "restriction"),
            (self.links, "policy link"),
            (self.members, "membership"),
        ]
    }

    /// What an import that is not exact leaves in the store, if anything.
    pub fn summary(&self) -> Option<String> {
        let first = self.first.as_ref().or(self.first_restriction.as_ref())?;
        let extras = self.counts().into_iter().filter(|(count, _)| count.extra > 0);
        let extras: Vec<String> = extras.map(|(count, noun)| counted(count.extra, noun)).collect();
        Some(format!(
            "the store holds {} that the files do not, starting with {first}; only an exact import removes anything",
            extras.join(", ")
        ))
    }

    /// Of all that an exact import removes, restrictions are what opens something.
    pub fn lifted(&self) -> Option<String> {
        let first = self.first_restriction.as_ref()?;
        let count = counted(self.restrictions.extra, "restriction");
        Some(format!("this lifts {count} that the files do not have, starting with {first}"))
    }

    /// Refuses to remove more than a share of any one kind, since that is what a truncated dump would do.
    pub fn require_within(&self, percent: Option<u8>) -> Result<()> {
        let always = if percent.is_some() { 0 } else { ALWAYS_REMOVED };
        let percent = usize::from(percent.unwrap_or(REMOVED_PERCENT));
        for (Count { held, extra }, noun) in self.counts() {
            if extra > always && extra * 100 > held * percent {
                let held = counted(held, noun);
                return Err(Error::refused(format!("this removes {extra} of {held}, over the limit of {percent}%"))
                    .with_help("check that the files are whole, and if they are, force the import")
                    .with_option("force"));
            }
        }
        Ok(())
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

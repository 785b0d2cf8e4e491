//! Setting exactly the members of a group.

use std::collections::BTreeMap;

use super::Draft;
use crate::model::{Error, Membership, Patch, Result, SetMembers};

impl Draft<'_> {
    pub(super) fn set_members(&mut self, SetMembers { group, members }: SetMembers) -> Result<()> {
        let mut roster = BTreeMap::new();
        for listed in members {
            let dates = (listed.from, listed.until);
            if *roster.entry(listed.member.clone()).or_insert(dates) != dates {
                return Err(Error::invalid(format!("`members` lists `{}` twice, with different dates", listed.member)));
            }
        }
        self.stored_group(&group)?;
        self.take_members(&group)?;
        for (member, (from, until)) in roster {
            let undated = Membership::of(group.clone(), member);
            self.add_member(Membership { from: Patch::or_keep(from), until: Patch::or_keep(until), ..undated })?;
        }
        Ok(())
    }
}

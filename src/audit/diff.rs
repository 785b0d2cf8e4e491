//! The net difference between two revisions.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::diff::{group_edit, membership_edit, resource_edits};
use crate::model::{AsOf, Change, Edit, Facts, MembershipChange, Result, Subject};
use crate::store::View;
use crate::store::{Past, resource_at};

/// What differs between two revisions. Whatever was changed and then changed back is left out.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Diff {
    /// The revision that is compared.
    pub from: u64,
    /// The revision that it is compared with, which may be the earlier.
    pub to: u64,
    /// The edits that turn the first into the second: of the model, groups, memberships, then resources.
    pub edits: Vec<Edit>,
}

impl View<'_> {
    /// What differs between two revisions, or between the revisions in force at two times.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
    /// store.apply([Change::revoke_all("item:1")?])?;
    /// let diff = store.read(|view| view.diff(AsOf::Revision(0), AsOf::Revision(2)))?;
    /// assert_eq!(Vec::from_iter(diff.edits.iter().map(ToString::to_string)), ["created `item:1`"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn diff(&self, from: AsOf, to: AsOf) -> Result<Diff> {
        let from = self.moment(from)?.0;
        let to = self.moment(to)?.0;
        let mut subjects = BTreeSet::new();
        let mut memberships = BTreeSet::new();
        for number in from.min(to) + 1..=from.max(to) {
            for edit in self.edits(number)? {
                let edit = edit?;
                subjects.insert(edit.subject());
                if let Change::AddMember(keys) | Change::RemoveMember(keys) = edit.change {
                    memberships.insert((keys.group, keys.member));
                }
            }
        }
        let old = Past::new(self.history(), from)?;
        let new = Past::new(self.history(), to)?;
        let (mut edits, mut of_resources) = (Vec::new(), Vec::new());
        for subject in subjects {
            match &subject {
                Subject::Model if old.model() == new.model() => {}
                Subject::Model => {
                    let [undo, change] = [&old, &new].map(|past| Change::model(past.model().clone()));
                    edits.push(Edit { change, undo: Some(undo) });
                }
                Subject::Group(name) => edits.extend(group_edit(name, old.group(name)?, new.group(name)?)),
                Subject::Resource(id) => {
                    let at = |revision| resource_at(&self.history(), id, revision, self.model());
                    of_resources.extend(resource_edits(at(from)?.as_ref(), at(to)?.as_ref()));
                }
            }
        }
        for (group, member) in &memberships {
            let old = old.memberships(member)?.get(group);
            let new = new.memberships(member)?.get(group);
            if old != new {
                edits.push(membership_edit(member, MembershipChange { group, old, new }));
            }
        }
        edits.extend(of_resources);
        Ok(Diff { from, to, edits })
    }
}

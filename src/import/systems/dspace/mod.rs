//! DSpace's database, of any release from 1.5 on.
//!
//! Each object is governed by its container. Only ADMIN is granted in policy scope, so nothing else passes down.

mod agents;
mod tables;

use foldhash::HashSet;

use super::access::{ADD_CHILDREN, ALWAYS, BOTH_SCOPES, CURATOR, DOWNLOAD, DOWNLOADER, Roles, VIEWER, closure};
use crate::import::reading::Reading;
use crate::import::syntax::sql::Row;
use crate::model::{
    Error, Label, Origin, Patch, Put, ResourceId, Restrict, Restriction, RestrictionScope, Result, Scope,
};
use agents::Agents;
pub use tables::TABLES;
use tables::{Key, Kind, Object, Policy, State, Tables};

const UPDATE: &str = "update";

// DSpace's `action_id`.
const READ: u32 = 0;
const WRITE: u32 = 1;
const DELETE: u32 = 2;
const ADD: u32 = 3;
const REMOVE: u32 = 4;
const ADMIN: u32 = 11;

#[derive(Default)]
pub struct Dspace {
    first_file: Option<Origin>,
    /// The id that the user gave the site.
    site: Option<ResourceId>,
    found_tables: HashSet<&'static str>,
    tables: Tables,
}

impl Dspace {
    pub fn take(&mut self, row: &Row<'_>, reading: &Reading<'_>) -> Result<()> {
        self.tables.take(row, &reading.model)
    }

    pub fn end_file(&mut self, file: &Origin, about: Option<&ResourceId>, found_tables: HashSet<&'static str>) {
        self.first_file.get_or_insert_with(|| file.clone());
        self.site = self.site.take().or(about.cloned());
        self.found_tables.extend(found_tables);
    }

    pub fn finish(mut self, reading: &mut Reading<'_>) -> Result<()> {
        let Some(file) = &self.first_file else { return Ok(()) };
        if reading.has_problems() {
            return Ok(());
        }
        let types = [VIEWER, DOWNLOADER, CURATOR, DOWNLOAD, UPDATE, ADD_CHILDREN];
        reading.require_types(&types, "DSpace", "dspace").map_err(|error| error.at(file))?;
        let needed = ["resourcepolicy", "epersongroup"];
        if let Some(missing) = needed.iter().find(|table| !self.found_tables.contains(*table)) {
            return Err(Error::invalid(format!("the dump lacks DSpace's table `{missing}`"))
                .with_help("dump the whole database, and check that the file is not cut short")
                .at(file));
        }
        let handle = self.tables.site.as_ref().map_or("dspace", |(_, handle)| handle);
        let id = self.site.map_or_else(|| handle.parse(), Ok)?;
        let agents = Agents::write(&mut self.tables, &id, reading)?;
        let site = Site { id, tables: &self.tables, agents };
        site.write_root(file, reading)?;
        for (key, object) in reading.progress.track("reading objects", self.tables.objects.iter()) {
            let written = site.write_object(*key, object, reading);
            reading.checked(&object.origin, written);
        }
        if self.tables.objects.is_empty() && !self.tables.policies.is_empty() {
            return Err(Error::invalid("the dump has DSpace's policies, and none of the objects that they are about")
                .with_help("dump the whole database")
                .at(file));
        }
        Ok(())
    }
}

/// What an object's own row and those of its containers say of it.
#[derive(Clone, Copy)]
struct Status {
    state: State,
    is_discoverable: bool,
}

struct Site<'a> {
    id: ResourceId,
    tables: &'a Tables,
    agents: Agents,
}

impl Site<'_> {
    fn id_of(&self, key: Key) -> Result<ResourceId> {
        match (self.tables.handles.get(&key), key) {
            (Some((_, handle)), _) => handle.parse(),
            (None, Key::Uuid(_)) => key.to_string().parse(),
            (None, Key::Number(..)) => format!("{}/{key}", self.id).parse(),
        }
    }

    fn parents(&self, key: Key) -> impl Iterator<Item = (Key, &Object)> {
        let parents = self.tables.parents.get(&key).into_iter().flatten();
        parents.filter_map(|parent| Some((*parent, self.tables.objects.get(parent)?)))
    }

    /// A bundle or a bitstream is as closed as the most closed thing that holds it. One that nothing holds is gone.
    fn status(&self, key: Key, object: &Object) -> Status {
        let mut status = Status { state: object.state, is_discoverable: object.is_discoverable };
        if !matches!(object.kind, Kind::Bundle | Kind::Bitstream) {
            return status;
        }
        let mut is_held = false;
        // Only a larger kind can hold it, so this ends whatever the dump says.
        for (key, parent) in self.parents(key).filter(|(_, parent)| parent.kind as u8 > object.kind as u8) {
            let above = self.status(key, parent);
            status.state = status.state.max(above.state);
            status.is_discoverable &= above.is_discoverable;
            is_held = true;
        }
        if !is_held {
            status.state = State::Deleted;
        }
        status
    }

    /// The site is a resource of its own, so that its administrators need not be superusers of the whole store.
    fn write_root(&self, file: &Origin, reading: &mut Reading<'_>) -> Result<()> {
        reading.change(file, Put { kind: Patch::Set(Label::fixed(Kind::Site.name())), ..Put::of(self.id.clone()) });
        let mut roles = Roles::default();
        if let Some(administrators) = &self.agents.administrators {
            for scope in BOTH_SCOPES {
                roles.add(CURATOR, administrators, scope, ALWAYS)?;
            }
        }
        roles.write(&self.id, file, reading)
    }

    fn counts(&self, policy: &Policy, state: State) -> bool {
        match state {
            State::Archived => true,
            State::Unfinished => !policy.is_custom && !self.agents.is_everyone(policy.holder),
            State::Withdrawn => policy.action == ADMIN,
            State::Deleted => false,
        }
    }

    fn roles(&self, key: Key, object: &Object, status: Status, reading: &mut Reading<'_>) -> Result<Roles> {
        let is_file = object.kind == Kind::Bitstream;
        let mut roles = Roles::default();
        let policies = self.tables.policies.get(&key).into_iter().flatten();
        for policy in policies.filter(|policy| self.counts(policy, status.state)) {
            let role_type = match policy.action {
                // With no more than this, a search does not find the file.
                READ if is_file && !status.is_discoverable => DOWNLOAD,
                READ if is_file => DOWNLOADER,
                READ => VIEWER,
                WRITE => UPDATE,
                ADD => ADD_CHILDREN,
                ADMIN => CURATOR,
                DELETE | REMOVE => {
                    reading.warn_once("DSpace action", &object.origin, "a policy to DELETE or REMOVE gives nothing");
                    continue;
                }
                _ => continue,
            };
            let is_admin = policy.action == ADMIN;
            let agent =
                if is_admin { self.agents.as_administrator(policy.holder) } else { self.agents.of(policy.holder) };
            let Some(agent) = agent else { continue };
            roles.add(role_type, agent, Scope::Resource, policy.period)?;
            if is_admin && !is_file && !self.tables.is_before_1_6 {
                roles.add(role_type, agent, Scope::Policy, policy.period)?;
            }
        }
        Ok(roles)
    }

    /// These also close what an earlier import opened.
    fn restrictions(&self, object: &Object, status: Status, reading: &mut Reading<'_>) -> Result<Vec<Restriction>> {
        let mut restrictions = Vec::new();
        match object.state {
            State::Withdrawn => restrictions.push(closure("withdrawn", RestrictionScope::Both, &[CURATOR])?),
            State::Deleted => restrictions.push(closure("deleted", RestrictionScope::Resource, &[])?),
            State::Archived | State::Unfinished => {}
        }
        if status.state == State::Archived && !status.is_discoverable && object.kind != Kind::Bitstream {
            let search_permission = reading.model.definition().search_permission.clone();
            if search_permission.as_str() == "read" && object.kind == Kind::Item {
                let warning = "an item that is not discoverable is closed to its readers too; \
                               with the preset `dspace` they could open it";
                reading.warn_once("DSpace private item", &object.origin, warning);
            }
            let private = closure("not discoverable", RestrictionScope::Resource, &[CURATOR])?;
            restrictions.push(Restriction { permissions: Some([search_permission].into()), ..private });
        }
        Ok(restrictions)
    }

    fn write_object(&self, key: Key, object: &Object, reading: &mut Reading<'_>) -> Result<()> {
        let id = self.id_of(key)?;
        let origin = &object.origin;
        let status = self.status(key, object);
        // DSpace keeps the rows of deleted files for a while, and they are of no use to a store that never had them.
        if status.state == State::Deleted && reading.existing.access(&id)?.is_none() && object.kind == Kind::Bitstream {
            return Ok(());
        }
        let policy = self.parents(key).next().map_or_else(|| Ok(self.id.clone()), |(parent, _)| self.id_of(parent))?;
        let put = Put {
            kind: Patch::Set(Label::fixed(object.kind.name())),
            title: Patch::or_keep(self.tables.names.get(&key).map(ToString::to_string)),
            governed_by: Patch::Set(policy),
            ..Put::of(id.clone())
        };
        reading.change(origin, put);
        for restriction in self.restrictions(object, status, reading)? {
            reading.change(origin, Restrict::exactly(id.clone(), restriction));
        }
        self.roles(key, object, status, reading)?.write(&id, origin, reading)
    }
}

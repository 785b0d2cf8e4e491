//! InvenioRDM's records, as its REST API gives them.

use std::hash::BuildHasher;

use foldhash::HashMap;

use super::access::{ALWAYS, CURATOR, DOWNLOADER, EDITOR, Roles, VIEWER, closure, plain_group};
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::model::{
    Agent, Error, Instant, Label, Origin, Patch, Period, Put, ResourceId, Restrict, RestrictionScope, Result, Scope,
};

pub fn recognises(document: &Document) -> bool {
    let has = |path| document.at(path).is_ok_and(|value| value.is_some());
    has("access.record") || has("deletion_status.is_deleted") || has("id") && has("tombstone")
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Published,
    Draft,
    Deleted,
}

fn state_of(record: &Document) -> Result<State> {
    let has_deleted_status = record.text_at("deletion_status.status")?.is_some_and(|status| status != "P");
    if record.has("tombstone") || record.flag_at("deletion_status.is_deleted")? == Some(true) || has_deleted_status {
        return Ok(State::Deleted);
    }
    // The draft of an edit is `is_published` too.
    let is_draft = record.flag_at("is_draft")? == Some(true)
        || record.flag_at("is_published")? == Some(false)
        || record.text_at("status")?.is_some_and(|status| status != "published");
    Ok(if is_draft { State::Draft } else { State::Published })
}

fn is_public(record: &Document, path: &str) -> Result<bool> {
    match record.required_at(path)?.as_str() {
        "public" => Ok(true),
        "restricted" => Ok(false),
        other => Err(Error::invalid(format!("`{path}` is `{other}`, and must be `public` or `restricted`"))),
    }
}

/// When the public may see a published record, and when its files.
fn public_periods(record: &Document) -> Result<[Option<Period>; 2]> {
    let record_is_public = is_public(record, "access.record")?;
    let files_are_public = record.at("access.files")?.is_some() && is_public(record, "access.files")?;
    if record.flag_at("access.embargo.active")? != Some(true) {
        return Ok([record_is_public.then_some(ALWAYS), (record_is_public && files_are_public).then_some(ALWAYS)]);
    }
    let end = record.text_at("access.embargo.until")?.map(|date| date.parse::<Instant>()).transpose()?;
    let after_embargo = end.map(|end| Period { from: Some(end), until: None });
    Ok([if record_is_public { Some(ALWAYS) } else { after_embargo }, after_embargo])
}

fn subject(grant: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<Option<Agent>> {
    let kind = grant.required_at("subject.type")?;
    let id = grant.required_at("subject.id")?;
    match (kind.as_str(), id.as_str()) {
        ("user", _) => Agent::person(&id).map(Some),
        ("role", _) => plain_group(&id, origin, reading),
        ("system_role", "any_user") => Ok(Some(Agent::public().clone())),
        ("system_role", "authenticated_user") => Ok(Some(Agent::registered().clone())),
        _ => {
            reading.warn_once("InvenioRDM subject", origin, format_args!("the {kind} `{id}` gets nothing"));
            Ok(None)
        }
    }
}

/// All that a record says about access.
#[derive(Hash)]
struct Access {
    state: State,
    roles: Vec<(&'static str, Agent, Period)>,
}

impl Access {
    fn of(record: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<Self> {
        let state = state_of(record)?;
        let mut roles = Vec::new();
        if state == State::Deleted {
            return Ok(Self { state, roles });
        }
        let [description, files] = public_periods(record)?;
        if state == State::Published {
            if description != files {
                roles.extend(description.map(|period| (VIEWER, Agent::public().clone(), period)));
            }
            roles.extend(files.map(|period| (DOWNLOADER, Agent::public().clone(), period)));
        }
        // Early releases list several owners.
        for owner in record.documents_at("parent.access.owned_by")? {
            if let Some(account) = owner.text_at("user")?.filter(|account| account != "system") {
                roles.push((CURATOR, Agent::person(&account)?, ALWAYS));
            }
        }
        for grant in record.documents_at("parent.access.grants")? {
            let role_type = match grant.required_at("permission")?.as_str() {
                "view" if state == State::Draft => continue,
                "view" | "preview" => DOWNLOADER,
                "edit" => EDITOR,
                "manage" => CURATOR,
                other => {
                    reading.warn_once("InvenioRDM level", origin, format_args!("a grant of `{other}` gives nothing"));
                    continue;
                }
            };
            roles.extend(subject(&grant, origin, reading)?.map(|agent| (role_type, agent, ALWAYS)));
        }
        if !record.documents_at("parent.access.links")?.is_empty() {
            reading.warn_once("InvenioRDM link", origin, "the record's secret links are not carried over");
        }
        Ok(Self { state, roles })
    }
}

struct Record {
    origin: Origin,
    put: Put,
    access: Access,
}

impl Record {
    fn write(self, reading: &mut Reading<'_>) -> Result<()> {
        let Self { origin, put, access } = self;
        let id = put.resource.clone();
        reading.change(&origin, put);
        if access.state == State::Deleted {
            reading.change(&origin, Restrict::exactly(id.clone(), closure("deleted", RestrictionScope::Both, &[])?));
        }
        let mut roles = Roles::default();
        for (role_type, agent, period) in &access.roles {
            roles.add(role_type, agent, Scope::Resource, *period)?;
        }
        roles.write(&id, &origin, reading)
    }
}

#[derive(Default)]
pub struct Invenio {
    /// A hash of the access of each record so far, by its id and its state.
    seen: HashMap<(ResourceId, State), u64>,
    hasher: foldhash::quality::RandomState,
    /// They wait, because a published record with the same id takes their place.
    drafts: Vec<Record>,
}

pub fn require_model(reading: &Reading<'_>) -> Result<()> {
    reading.require_types(&[VIEWER, DOWNLOADER, EDITOR, CURATOR], "InvenioRDM", "default")
}

impl Invenio {
    /// `policy` governs the record in place of its default community.
    pub fn take(
        &mut self,
        document: &Document,
        policy: Option<&ResourceId>,
        origin: &Origin,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        let id: ResourceId = document.required_at("id")?.parse()?;
        let access = Access::of(document, origin, reading)?;
        let hash = self.hasher.hash_one(&access);
        if self.seen.insert((id.clone(), access.state), hash).is_some_and(|earlier| earlier != hash) {
            return Err(Error::invalid(format!("the record `{id}` is given twice, with different access"))
                .with_help("import only the newer dump"));
        }
        let community = document.text_at("parent.communities.default")?.map(|id| id.parse()).transpose()?;
        if community.is_some() {
            reading.warn_once("InvenioRDM community", origin, "the members of the record's community get nothing");
        }
        let put = Put {
            kind: Patch::Set(Label::fixed("Record")),
            title: Patch::or_keep(document.text_at("metadata.title")?),
            governed_by: Patch::or_keep(policy.cloned().or(community)),
            // A public community opens nothing.
            inherit: Patch::Set(false),
            ..Put::of(id)
        };
        let record = Record { origin: origin.clone(), put, access };
        if record.access.state == State::Draft {
            self.drafts.push(record);
            return Ok(());
        }
        record.write(reading)
    }

    pub fn finish(self, reading: &mut Reading<'_>) -> Result<()> {
        for draft in self.drafts {
            let has = |state| self.seen.contains_key(&(draft.put.resource.clone(), state));
            if !has(State::Published) && !has(State::Deleted) {
                draft.write(reading)?;
            }
        }
        Ok(())
    }
}

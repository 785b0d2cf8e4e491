//! Avalon's recordings, their files and their leases. Its other Solr documents are plain Hydra's.
//!
//! All three wait for the last file, since a recording's access is in its leases and a file's in its recording.

use std::collections::BTreeSet;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::access::{ALWAYS, Roles, closure};
use super::hydra::{self, DISCOVERER, EDITOR, READER};
use super::one_hop::{OneHop, System};
use super::solr;
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::model::{
    Agent, Assertion, Error, Instant, Network, Origin, Patch, Period, Put, ResourceId, Restrict, Restriction,
    RestrictionScope, Result, Scope, SetGroup,
};

/// The permission that opens a recording, and does not let a search find it.
const READ: &str = "read";
/// The group that Avalon lists to hide a recording.
const NOBODY: &str = "nobody";

struct Lease {
    period: Period,
    readers: Vec<Agent>,
}

struct Recording {
    origin: Origin,
    put: Put,
    /// Its collection, and any leases.
    policies: Vec<ResourceId>,
    grants: Vec<(&'static str, Agent)>,
    is_published: bool,
    is_hidden: bool,
}

struct MasterFile {
    origin: Origin,
    put: Put,
}

#[derive(Default)]
pub struct Avalon {
    leases: HashMap<ResourceId, Lease>,
    recordings: IndexMap<ResourceId, Recording>,
    files: Vec<MasterFile>,
    /// The recording that each file is part of.
    owners: HashMap<ResourceId, ResourceId>,
}

pub fn recognises(document: &Document) -> bool {
    matches!(solr::kind(document), Some("MediaObject" | "MasterFile" | "Lease"))
}

/// The addresses that a group stands for, if it is named as an address or a range.
fn networks(group: &Agent) -> Option<BTreeSet<Network>> {
    Network::parse_range(group.as_str()).ok().map(BTreeSet::from_iter)
}

fn looks_like_an_address(group: &Agent) -> bool {
    let name = group.as_str();
    name.contains(['.', ':']) && name.chars().all(|c| c.is_ascii_hexdigit() || ".:/-".contains(c))
}

/// Avalon copies each address of a lease into the recording's own groups, with no dates.
fn may_come_from(group: &Agent, lease: &Lease) -> bool {
    let covers = |leased: &Agent| match (networks(group), networks(leased)) {
        (Some(own), Some(leased)) => own.iter().all(|network| network.is_within(&leased)),
        _ => true,
    };
    looks_like_an_address(group) && lease.readers.iter().any(|leased| looks_like_an_address(leased) && covers(leased))
}

impl Lease {
    fn of(document: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<Self> {
        let time = |field: &str| -> Result<Instant> {
            document.one(&[field])?.ok_or_else(|| Error::invalid(format!("the lease has no `{field}`")))?.parse()
        };
        // The last second counts.
        let period = Period::new(Some(time("begin_time_dtsi")?), Some(time("end_time_dtsi")?.plus_seconds(1)))?;
        let grants = hydra::grants(document, origin, reading)?.into_iter();
        let readers = grants.filter(|(role_type, _, scope)| *role_type == READER && *scope == Scope::Policy);
        Ok(Self { period, readers: readers.map(|(_, agent, _)| agent).collect() })
    }
}

impl Recording {
    fn of(document: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<Self> {
        let honoured = ["hidden_bsi", "workflow_published", "workflow_status", "visibility"];
        solr::refuse_closing_fields(document, &honoured, reading)?;
        if hydra::has_dates(document) {
            return Err(Error::invalid("the recording has a Hydra embargo or lease, which Avalon does not write"));
        }
        let mut grants = hydra::grants(document, origin, reading)?;
        let is_marker =
            |(role_type, agent, _): &(&str, Agent, Scope)| *role_type == DISCOVERER && agent.as_str() == NOBODY;
        let is_hidden = grants.iter().any(is_marker) || document.one(&["hidden_bsi"])?.is_some_and(|on| on != "false");
        grants.retain(|grant| grant.2 == Scope::Resource && !is_marker(grant));
        Ok(Self {
            origin: origin.clone(),
            put: solr::description(document)?,
            policies: solr::policies(document)?,
            grants: grants.into_iter().map(|(role_type, agent, _)| (role_type, agent)).collect(),
            is_published: document.first(&["avalon_publisher_ssi"]).is_some(),
            is_hidden,
        })
    }
}

impl Avalon {
    pub fn take(&mut self, document: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<()> {
        let id = solr::id(document)?;
        let is_repeated = match solr::kind(document) {
            Some("Lease") => self.leases.insert(id.clone(), Lease::of(document, origin, reading)?).is_some(),
            Some("MasterFile") => {
                self.owners.extend(solr::links(document, "isPartOf_ssim")?.pop().map(|owner| (id.clone(), owner)));
                self.files.push(MasterFile { origin: origin.clone(), put: solr::description(document)? });
                false
            }
            _ => {
                for file in solr::links(document, "section_id_ssim")? {
                    self.owners.entry(file).or_insert_with(|| id.clone());
                }
                self.recordings.insert(id.clone(), Recording::of(document, origin, reading)?).is_some()
            }
        };
        if is_repeated {
            return Err(Error::invalid(format!("`{id}` is given twice")).with_help("import only the newer dump"));
        }
        Ok(())
    }

    fn collection_of<'r>(&self, recording: &'r Recording) -> Result<Option<&'r ResourceId>> {
        let mut others = recording.policies.iter().filter(|policy| !self.leases.contains_key(*policy));
        match (others.next(), others.next()) {
            (Some(first), Some(second)) => {
                Err(Error::invalid(format!("of the policies `{first}` and `{second}`, no file says which is a lease"))
                    .with_help("import the Lease documents in the same command"))
            }
            (collection, _) => Ok(collection),
        }
    }

    fn roles_of(&self, recording: &Recording) -> Vec<(&'static str, Agent, Period)> {
        let leases: Vec<&Lease> = recording.policies.iter().filter_map(|policy| self.leases.get(policy)).collect();
        let mut roles = Vec::new();
        for (role_type, agent) in &recording.grants {
            if *role_type == EDITOR || !leases.iter().any(|lease| may_come_from(agent, lease)) {
                roles.push((*role_type, agent.clone(), ALWAYS));
            }
        }
        for lease in leases {
            roles.extend(lease.readers.iter().map(|reader| (READER, reader.clone(), lease.period)));
        }
        roles
    }

    /// Gives a recording's access to itself or to one of its files.
    fn write(&self, recording: &Recording, put: &Put, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> Result<()> {
        let id = &put.resource;
        let origin = &recording.origin;
        let collection = self.collection_of(recording)?;
        let put = Put { governed_by: Patch::or_keep(collection.cloned()), ..put.clone() };
        one_hop.put(System::Hydra, put, origin, reading);

        let mut roles = Roles::default();
        for (role_type, agent, period) in self.roles_of(recording) {
            if let Some(networks) = networks(&agent) {
                reading.side_change(origin, SetGroup { networks: Patch::Set(networks), ..SetGroup::of(agent.clone()) });
            }
            if !recording.is_hidden || role_type == EDITOR {
                roles.add(role_type, &agent, Scope::Resource, period)?;
                continue;
            }
            reading.revoke_if_held(origin, id, &Assertion::new(role_type, agent.as_str(), Scope::Resource)?)?;
            if role_type == READER {
                roles.add(READ, &agent, Scope::Resource, period)?;
            }
        }
        roles.write(id, origin, reading)?;

        let editors_only = |name| closure(name, RestrictionScope::Resource, &[EDITOR]);
        if !recording.is_published {
            reading.change(origin, Restrict::exactly(id.clone(), editors_only("unpublished")?));
        }
        if let Some(collection) = collection
            && recording.is_hidden
            && passes_more_than_editors(collection, one_hop, reading)?
        {
            let warning = format_args!("`{id}` is hidden and its collection has readers, so only editors may open it");
            reading.warn_once("Avalon hidden", origin, warning);
            let permissions = Some([reading.model.definition().search_permission.clone()].into());
            reading
                .change(origin, Restrict::exactly(id.clone(), Restriction { permissions, ..editors_only("hidden")? }));
        }
        Ok(())
    }

    pub fn finish(self, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> Result<()> {
        for recording in self.recordings.values() {
            let written = self.write(recording, &recording.put, one_hop, reading);
            reading.checked(&recording.origin, written);
        }
        for MasterFile { origin, put } in &self.files {
            let id = &put.resource;
            if let Some(recording) = self.owners.get(id).and_then(|owner| self.recordings.get(owner)) {
                let written = self.write(recording, put, one_hop, reading);
                reading.checked(origin, written);
            } else {
                reading.warn_once(
                    "Avalon file",
                    origin,
                    format_args!("`{id}` is left closed: no file has its recording"),
                );
                reading.side_change(origin, put.clone());
            }
        }
        Ok(())
    }
}

/// Whether a collection lets anyone but its editors find what it governs.
fn passes_more_than_editors(collection: &ResourceId, one_hop: &OneHop, reading: &Reading<'_>) -> Result<bool> {
    let passed = one_hop.passed_by(collection, reading)?;
    let is_editor = |agent: &Agent| passed.iter().any(|role| role.agent == *agent && role.role_type.as_str() == EDITOR);
    Ok(passed.iter().any(|role| !is_editor(&role.agent)))
}

//! Hydra's permissions, admin policies, embargoes and leases as triples.

use std::collections::BTreeMap;

use foldhash::HashSet;
use percent_encoding::percent_decode_str;

use super::nodes::{ACL, HAS_MODEL, Node, Triples, Value, resource_id};
use crate::import::reading::Reading;
use crate::import::systems::hydra::{self, DISCOVERER, EDITOR, READER, Rights, Schedule};
use crate::import::systems::one_hop::OneHop;
use crate::model::{Error, Origin, Put, ResourceId, Result, Scope};

const HYDRA: &str = "http://projecthydra.org/ns/auth/";
const DEFAULT_PERMISSIONS: &str = "http://projecthydra.org/ns/auth/acl#defaultPermissions";
const STATE: &str = "http://fedora.info/definitions/1/0/access/ObjState#objState";
const INACTIVE: &str = "http://fedora.info/definitions/1/0/access/ObjState#inactive";
const HAS_MEMBER: &str = "http://pcdm.org/models#hasMember";
/// Each with whether it leads to a lease.
const SCHEDULE_LINKS: [(&str, bool); 2] =
    [("http://projecthydra.org/ns/auth/acl#hasEmbargo", false), ("http://projecthydra.org/ns/auth/acl#hasLease", true)];

pub(super) fn is_in(triples: &Triples) -> bool {
    triples.nodes().flat_map(Node::properties).any(|(predicate, value)| {
        predicate.starts_with(HYDRA) || predicate.starts_with(ACL) && value.as_str().starts_with(HYDRA)
    })
}

/// Adds what one permission node gives.
fn permission(node: Node<'_>, scope: Scope, rights: &mut Rights, reading: &mut Reading<'_>) -> Result<()> {
    let origin = node.origin();
    let is_unknown = |term: &&str| !["accessTo", "agent", "mode"].contains(term);
    if let Some(term) = node.properties().filter_map(|(predicate, _)| predicate.strip_prefix(ACL)).find(is_unknown) {
        return Err(Error::invalid(format!("`acl:{term}` has no meaning in a Hydra permission"))
            .with_help("import Fedora's own ACLs separately, in the format `webac`")
            .with_option("format"));
    }
    let mut roles = Vec::new();
    for mode in node.values(&format!("{ACL}mode")) {
        match (mode.as_str().strip_prefix(ACL), mode.as_str().strip_prefix(HYDRA)) {
            (Some("Read"), _) => roles.push(READER),
            (Some("Write"), _) => roles.push(EDITOR),
            (_, Some("acl#Discover")) => roles.push(DISCOVERER),
            _ => {
                reading.warn(&origin, format_args!("<{}> is not a mode of Hydra's, so it gives nothing", mode.as_str()))
            }
        }
    }
    for agent in node.values(&format!("{ACL}agent")) {
        let parts = agent.as_str().strip_prefix(HYDRA).and_then(|rest| rest.split_once('#'));
        let Some((kind @ ("person" | "group"), escaped)) = parts else {
            reading.warn(
                &origin,
                format_args!("`{}` is no person or group of Hydra's, so it gets nothing", agent.as_str()),
            );
            continue;
        };
        let name = percent_decode_str(escaped).decode_utf8();
        let name = name.map_err(|_| Error::invalid(format!("the name `{escaped}` is not valid UTF-8")))?;
        if let Some(agent) = hydra::agent(&name, kind == "person", &origin, reading)? {
            rights.grants.extend(roles.iter().map(|role| (*role, agent.clone(), scope)));
        }
    }
    Ok(())
}

/// `None` for one that was lifted, which keeps its node and loses its date.
fn schedule(node: Node<'_>, is_lease: bool) -> Result<Option<Schedule>> {
    // Early releases wrote `embargo_release_date` for `embargoReleaseDate`.
    let value = |name: &str| {
        let spelled = |predicate: &&str| {
            let local = predicate.strip_prefix(HYDRA).and_then(|rest| rest.strip_prefix("acl#"));
            local.is_some_and(|local| local.replace('_', "").eq_ignore_ascii_case(name))
        };
        let predicate = node.properties().map(|(predicate, _)| predicate).find(spelled);
        predicate
            .map_or(Ok(None), |predicate| node.one(predicate))
            .map(|value| value.map(|value| value.as_str().to_owned()))
    };
    let (kind, date) = if is_lease { ("Lease", "leaseExpirationDate") } else { ("Embargo", "embargoReleaseDate") };
    let Some(date) = value(date)? else { return Ok(None) };
    let during = value(&format!("visibilityDuring{kind}"))?;
    let after = value(&format!("visibilityAfter{kind}"))?;
    Ok(Some(Schedule { is_lease, date: date.parse()?, during, after }))
}

#[derive(Default)]
struct Objects(BTreeMap<ResourceId, (Origin, Rights)>);

impl Objects {
    fn rights(&mut self, name: &str, node: Node<'_>) -> Result<&mut Rights> {
        Ok(&mut self.0.entry(resource_id(name)?).or_insert_with(|| (node.origin(), Rights::default())).1)
    }

    fn read(&mut self, node: Node<'_>, is_default: bool, reading: &mut Reading<'_>) -> Result<()> {
        for default in node.linked(DEFAULT_PERMISSIONS) {
            permission(default?, Scope::Policy, self.rights(node.name, node)?, reading)?;
        }
        for (link, is_lease) in SCHEDULE_LINKS {
            for linked in node.linked(link) {
                let rights = self.rights(node.name, node)?;
                match schedule(linked?, is_lease)? {
                    Some(passed) if !is_lease && node.has(DEFAULT_PERMISSIONS) => {
                        rights.inheritable_embargo = rights.inheritable_embargo.max(Some(passed.date));
                    }
                    own => rights.schedules.extend(own),
                }
            }
        }
        if node.values(STATE).iter().any(|state| state.as_str() == INACTIVE) {
            let members = node.values(HAS_MEMBER).into_iter().map(|member| resource_id(member.as_str()));
            self.rights(node.name, node)?.suppressed = Some(members.collect::<Result<_>>()?);
        }
        if node.has(&format!("{ACL}mode")) && !is_default {
            let objects = node.values(&format!("{ACL}accessTo"));
            if objects.is_empty() {
                reading.warn(&node.origin(), "this permission has no `acl:accessTo`, so it gives nothing");
            }
            for object in objects {
                permission(node, Scope::Resource, self.rights(object.as_str(), node)?, reading)?;
            }
        }
        Ok(())
    }

    /// Reads an embargo or a lease that nothing links to, which is the object's own if it stands on one.
    fn read_unlinked(
        &mut self,
        node: Node<'_>,
        undescribed: Option<&ResourceId>,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        for found in [schedule(node, false)?, schedule(node, true)?].into_iter().flatten() {
            match resource_id(node.name).ok().and_then(|id| self.0.get_mut(&id)) {
                Some((_, rights)) => rights.schedules.push(found),
                None => match undescribed {
                    Some(id) => {
                        return Err(Error::invalid(format!(
                            "no object links to this embargo or lease, and no file describes `{id}`, which may"
                        ))
                        .with_help("import the objects' own triples in the same command"));
                    }
                    None => {
                        reading.warn(&node.origin(), "no object links to this embargo or lease, so it is passed over")
                    }
                },
            }
        }
        Ok(())
    }
}

/// The nodes that a property leads to, from anywhere.
fn targets<'a>(triples: &'a Triples, link: &'a str) -> impl Iterator<Item = &'a str> {
    triples.nodes().flat_map(move |node| node.values(link)).map(|node| node.as_str())
}

/// Avalon keeps in its own vocabulary whether a recording is published or hidden, and when a lease counts.
fn refuse_avalon(node: Node<'_>) -> Result<()> {
    let is_avalons =
        |model: &&Value| matches!(model.as_str().trim_start_matches("info:fedora/afmodel:"), "MediaObject" | "Lease");
    if node.values(HAS_MODEL).iter().any(is_avalons) {
        return Err(Error::invalid("the triples seem to be Avalon's, whose unpublished recordings they would open")
            .with_help("import its Solr documents")
            .at(&node.origin()));
    }
    Ok(())
}

/// Returns how many objects it found.
pub(super) fn read(triples: &Triples, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> Result<usize> {
    hydra::require_model(reading)?;
    triples.nodes().try_for_each(refuse_avalon)?;
    let defaults: HashSet<&str> = targets(triples, DEFAULT_PERMISSIONS).collect();
    let mut objects = Objects::default();
    let mut found = 0;
    for node in triples.nodes() {
        let read = objects.read(node, defaults.contains(node.name), reading);
        found += usize::from(reading.checked(&node.origin(), read).is_none());
    }
    let described: HashSet<ResourceId> = triples.nodes().filter_map(|node| resource_id(node.name).ok()).collect();
    let undescribed = objects.0.keys().find(|id| !described.contains(*id)).cloned();
    let linked: HashSet<&str> = SCHEDULE_LINKS.iter().flat_map(|(link, _)| targets(triples, link)).collect();
    for node in triples.nodes().filter(|node| !linked.contains(node.name)) {
        let read = objects.read_unlinked(node, undescribed.as_ref(), reading);
        reading.checked(&node.origin(), read);
    }
    found += objects.0.len();
    for (id, (origin, rights)) in objects.0 {
        reading.change(&origin, Put::of(id.clone()));
        let written = rights.write(&id, &origin, one_hop, reading);
        reading.checked(&origin, written);
    }
    Ok(found)
}

//! Fedora's authorizations, and the resource whose ACL each is in.

use std::collections::{BTreeMap, BTreeSet};

use super::fedora_paths::{ACL_SUFFIX, Address, INTERNAL};
use super::nodes::{ACL, AUTHORIZATION, Node, Triples};
use crate::import::reading::Reading;
use crate::model::{Agent, Change, Error, Membership, Origin, Result};

pub(super) const TYPES: [&str; 4] = ["Reader", "Appender", "Writer", "Controller"];
const MODES: [&str; 4] = ["Read", "Append", "Write", "Control"];
const TERMS: [&str; 7] = ["accessTo", "accessToClass", "agent", "agentClass", "agentGroup", "default", "mode"];
const EVERYONE: &str = "http://xmlns.com/foaf/0.1/Agent";
const SIGNED_IN: &str = "http://www.w3.org/ns/auth/acl#AuthenticatedAgent";
pub(super) const VCARD_GROUP: &str = "http://www.w3.org/2006/vcard/ns#Group";

/// Role types with the agents that get them.
pub(super) type Given = BTreeSet<(&'static str, Agent)>;

pub(super) struct Authorization {
    pub origin: Origin,
    pub targets: BTreeSet<String>,
    pub classes: BTreeSet<String>,
    pub is_default: bool,
    pub given: Given,
}

/// The ACLs of one repository.
#[derive(Default)]
pub(super) struct Acls {
    /// What precedes `/rest` in its addresses, once a file has said.
    repository: Option<String>,
    pub by_owner: BTreeMap<String, Vec<Authorization>>,
    /// The ACL that Fedora is configured with, for where it finds no other.
    pub fallback: Vec<Authorization>,
}

fn values<'a>(node: Node<'a>, term: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    node.values(&format!("{ACL}{term}")).into_iter().map(|value| value.as_str())
}

fn owner_in_name(node: Node<'_>) -> Option<&str> {
    let document = node.name.split('#').next()?;
    document.strip_suffix(ACL_SUFFIX).filter(|owner| Address::of(owner).is_some())
}

/// The owner of the ACL in a file, for those of its authorizations whose own names do not say.
fn owner_of_file<'a>(nodes: &[Node<'a>], origin: &Origin, reading: &mut Reading<'_>) -> Result<&'a str> {
    let named: BTreeSet<&str> = nodes.iter().filter_map(|node| owner_in_name(*node)).collect();
    let targets = nodes.iter().flat_map(|node| values(*node, "accessTo").chain(values(*node, "default")));
    let targets = targets.filter_map(|target| Some((Address::of(target)?.path, target))).collect::<BTreeMap<_, _>>();
    match (Vec::from_iter(named).as_slice(), targets.first_key_value()) {
        ([owner], _) => Ok(owner),
        ([], Some((path, target))) if targets.len() == 1 => {
            reading.warn(origin, format_args!("taken as the ACL of `{path}`, the one resource that it names"));
            Ok(target)
        }
        _ => Err(Error::invalid("the file does not say which resource's ACL it is")
            .with_help("name that resource by its path, such as `/rest/box`")
            .with_option("resource")),
    }
}

/// Fedora matches a name against the user and against each of their groups.
fn named(name: &str, origin: &Origin, reading: &mut Reading<'_>) -> Result<Vec<Agent>> {
    if [EVERYONE, SIGNED_IN].contains(&name) {
        reading.warn(origin, format_args!("<{name}> counts only as an `acl:agentClass`, so it gets nothing"));
        return Ok(Vec::new());
    } else if name != name.trim() || name.starts_with("user:") {
        reading.warn(origin, format_args!("`{name}` gets nothing, because here it would mean someone else"));
        return Ok(Vec::new());
    }
    let group = Agent::group(name).ok();
    if group.as_ref().is_some_and(Agent::is_built_in) {
        reading.warn(origin, format_args!("the group `{name}` gets nothing, because here that name is built in"));
    }
    Ok([Agent::person(name)?].into_iter().chain(group.filter(|group| !group.is_built_in())).collect())
}

impl Acls {
    /// The id of a resource of this repository.
    pub fn path(&self, iri: &str) -> Option<String> {
        let address = Address::of(iri)?;
        address.repository.is_none_or(|start| self.repository.as_deref() == Some(start)).then_some(address.path)
    }

    pub fn read(triples: &Triples, reading: &mut Reading<'_>) -> Result<Self> {
        let mut by_file: BTreeMap<usize, Vec<Node<'_>>> = BTreeMap::new();
        for node in triples.nodes() {
            if node.has(&format!("{ACL}accessControl")) {
                return Err(Error::invalid(
                    "`acl:accessControl` links an ACL of Fedora 4, which inherits by another rule",
                )
                .with_help("upgrade the export to Fedora 5 or later first")
                .at(&node.origin()));
            } else if node.is_a(AUTHORIZATION) {
                by_file.entry(node.file()).or_default().push(node);
            } else if node.has(&format!("{ACL}mode")) {
                reading.warn(&node.origin(), "this node is not an `acl:Authorization`, so it gives nothing");
            }
        }
        let mut acls = Self::default();
        let mut owned = Vec::new();
        for (file, nodes) in &by_file {
            let file = &triples.files[*file];
            let mut shared = None;
            for node in nodes {
                let owner = match (file.about.as_ref().map(|id| id.as_str()), owner_in_name(*node), shared) {
                    (Some(owner), ..) | (_, Some(owner), _) | (.., Some(owner)) => owner,
                    _ => *shared
                        .insert(owner_of_file(nodes, &file.origin, reading).map_err(|error| error.at(&file.origin))?),
                };
                let path = acls.place(owner).map_err(|error| error.at(&file.origin))?;
                owned.push((owner.trim_end_matches('/') == INTERNAL, path, *node));
            }
        }
        let groups = acls.read_groups(triples, reading)?;
        for (is_fallback, path, node) in owned {
            let read = acls.authorization(node, &groups, reading);
            let acl = if is_fallback { &mut acls.fallback } else { acls.by_owner.entry(path).or_default() };
            acl.extend(reading.checked(&node.origin(), read));
        }
        Ok(acls)
    }

    /// The id of an ACL's owner, which also tells which repository this is.
    fn place(&mut self, owner: &str) -> Result<String> {
        let address = Address::of(owner).ok_or_else(|| {
            Error::invalid(format!("`{owner}` is not the address of a Fedora resource"))
                .with_help("give a path that begins `/rest`, or a URL with one")
        })?;
        self.repository = self.repository.take().or(address.repository.map(str::to_owned));
        self.path(owner)
            .ok_or_else(|| Error::invalid(format!("`{owner}` is in another repository than the ACLs before it")))
    }

    /// Stores each `vcard:Group` as a group that is named by its path.
    fn read_groups(&self, triples: &Triples, reading: &mut Reading<'_>) -> Result<BTreeSet<Agent>> {
        let mut groups = BTreeSet::new();
        for node in triples.nodes().filter(|node| node.is_a(VCARD_GROUP)) {
            let origin = node.origin();
            let Some(path) = self.path(node.name) else {
                reading.warn(&origin, "this group is left out, because no resource is named for its file");
                continue;
            };
            let group = Agent::group(&path)?;
            for member in node.values("http://www.w3.org/2006/vcard/ns#hasMember") {
                for member in named(member.as_str(), &origin, reading)? {
                    reading.change(&origin, Change::AddMember(Membership::of(group.clone(), member)));
                }
            }
            groups.insert(group);
        }
        Ok(groups)
    }

    fn authorization(
        &self,
        node: Node<'_>,
        groups: &BTreeSet<Agent>,
        reading: &mut Reading<'_>,
    ) -> Result<Authorization> {
        let origin = node.origin();
        // Fedora reads each ACL alone. Read together, the agents of one would get the modes of the other.
        if node.is_in_several_files() {
            return Err(Error::invalid("another file describes an authorization of the same name")
                .with_help("give each file once, and each authorization a name of its own, such as `<#read>`"));
        }
        let mut terms = node.properties().filter_map(|(predicate, _)| predicate.strip_prefix(ACL));
        if let Some(term) = terms.find(|term| !TERMS.contains(term)) {
            return Err(Error::invalid(format!("`acl:{term}` cannot be expressed"))
                .with_help(format!("the terms that can are {}", TERMS.join(", "))));
        }
        let mut agents = Vec::new();
        for name in values(node, "agent") {
            agents.extend(named(name, &origin, reading)?);
        }
        for class in values(node, "agentClass") {
            match class {
                EVERYONE => agents.push(Agent::public().clone()),
                SIGNED_IN => agents.push(Agent::registered().clone()),
                _ => {
                    reading.warn(&origin, format_args!("Fedora ignores the agent class <{class}>, so it gets nothing"))
                }
            }
        }
        for name in values(node, "agentGroup") {
            let Some(group) = self.path(name).map(|path| Agent::group(&path)).transpose()? else {
                reading.warn(&origin, format_args!("the group <{name}> is outside the repository, so it gets nothing"));
                continue;
            };
            if !groups.contains(&group) && reading.existing.group(&group)?.is_none() {
                reading.warn(&origin, format_args!("no file lists the members of the group `{group}`"));
            }
            agents.push(group);
        }
        let mut given = Given::new();
        for mode in values(node, "mode") {
            match MODES.iter().position(|known| mode.strip_prefix(ACL) == Some(known)) {
                Some(known) => given.extend(agents.iter().map(|agent| (TYPES[known], agent.clone()))),
                None => reading.warn(&origin, format_args!("<{mode}> is not an access mode, so it gives nothing")),
            }
        }
        Ok(Authorization {
            targets: values(node, "accessTo").filter_map(|target| self.path(target)).collect(),
            classes: values(node, "accessToClass").map(str::to_owned).collect(),
            is_default: values(node, "default").next().is_some(),
            given,
            origin,
        })
    }
}

//! Resources, roles, restrictions, groups and the model, in Duke's vocabulary and ours.

use foldhash::HashSet;
use oxrdf::NamedNodeRef;

use super::nodes::{HAS_MODEL, Node, Triples, Value, resource_id};
use super::sharing;
use super::terms::{Terms, is_about_access, may_be_a_condition, refuse_unknown};
use crate::graph::{iri, vocab as v};
use crate::import::reading::Reading;
use crate::import::systems::duke;
use crate::import::systems::one_hop::{OneHop, System};
use crate::model::{
    Agent, Change, Error, Fields, Grant, Membership, Patch, Put, ResourceId, Restrict, Restriction, Result, SetGroup,
    When,
};

const ROLE_SET: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://repository.lib.duke.edu/vocab/roles/roleSet");
const LOCKED: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://repository.lib.duke.edu/vocab/asset/isLocked");

const OF_RESOURCE: Terms = &[
    v::HAS_ROLE,
    ROLE_SET,
    v::GOVERNED_BY,
    v::HAS_RESTRICTION,
    v::HAS_SHARE,
    v::HAS_REQUEST,
    LOCKED,
    v::KIND,
    v::CONTENT,
    v::INHERIT,
    v::CREATOR_ROLE,
];
const OF_ROLE: Terms = &[v::ROLE_TYPE, v::ROLE_AGENT, v::ROLE_SCOPE, v::AS, v::FROM, v::UNTIL, v::DESPITE];
const OF_RESTRICTION: Terms = &[
    v::NAME,
    v::SCOPE,
    v::COVERS,
    v::COVERS_ROLE,
    v::OBJECT_POLICY,
    v::ONLY,
    v::ONLY_ROLE,
    v::EXCEPT,
    v::FROM,
    v::UNTIL,
];
const OF_MEMBERSHIP: Terms = &[v::IN_GROUP, v::FROM, v::UNTIL];
const OF_AGENT: Terms = &[
    v::NAME,
    v::MEMBER_OF,
    v::HAS_MEMBERSHIP,
    v::MANAGER,
    v::NETWORK,
    v::DOMAIN,
    v::BOUND_ROLE,
    v::CONTEXT,
    v::STAGE,
    v::STANDARD,
];

fn named_values(node: Node<'_>, namespace: &str) -> Result<Option<Fields>> {
    let mut values = Fields::new();
    for (predicate, value) in node.properties() {
        if let Some(name) = iri::name_under(namespace, predicate) {
            values.entry(name.parse()?).or_default().insert(value.as_str().to_owned());
        }
    }
    Ok(Some(values).filter(|values| !values.is_empty()))
}

fn title(node: Node<'_>) -> Patch<String> {
    Patch::or_keep(node.values(v::TITLE.as_str()).first().map(|title| title.as_str().to_owned()))
}

fn put(node: Node<'_>) -> Result<Put> {
    refuse_unknown(node, OF_RESOURCE, is_about_access)?;
    let model = node.values(HAS_MODEL).first().map(|model| model.as_str().trim_start_matches("info:fedora/afmodel:"));
    Ok(Put {
        resource: resource_id(node.name)?,
        kind: Patch::or_keep(node.optional(v::KIND.as_str())?.or(model.and_then(|model| model.parse().ok()))),
        governed_by: Patch::or_keep(node.resource(v::GOVERNED_BY.as_str())?),
        inherit: Patch::or_keep(node.flag(v::INHERIT.as_str())?),
        creator_role: Patch::or_keep(node.optional(v::CREATOR_ROLE.as_str())?),
        title: title(node),
        fields: Patch::or_keep(named_values(node, v::FIELD)?),
        content: Patch::or_keep(node.one(v::CONTENT.as_str())?.map(|content| content.as_str().to_owned())),
    })
}

fn grant(holder: &ResourceId, node: Node<'_>) -> Result<Grant> {
    refuse_unknown(node, OF_ROLE, may_be_a_condition)?;
    Ok(Grant {
        resource: holder.clone(),
        role_type: node.required(v::ROLE_TYPE.as_str())?,
        agent: node.required(v::ROLE_AGENT.as_str())?,
        scope: node.optional(v::ROLE_SCOPE.as_str())?.unwrap_or_default(),
        as_group: node.optional(v::AS.as_str())?,
        despite: sharing::despite(node)?,
        from: Patch::or_keep(node.optional(v::FROM.as_str())?),
        until: Patch::or_keep(node.optional(v::UNTIL.as_str())?),
    })
}

fn restrict(holder: &ResourceId, node: Node<'_>) -> Result<Restrict> {
    refuse_unknown(node, OF_RESTRICTION, may_be_a_condition)?;
    let restriction = Restriction {
        scope: node.optional(v::SCOPE.as_str())?.unwrap_or_default(),
        permissions: node.list(v::COVERS.as_str())?,
        roles: node.list(v::COVERS_ROLE.as_str())?.unwrap_or_default(),
        object_policy: node.optional(v::OBJECT_POLICY.as_str())?,
        only: node.list(v::ONLY.as_str())?,
        only_roles: node.list(v::ONLY_ROLE.as_str())?,
        except: node.list(v::EXCEPT.as_str())?.unwrap_or_default(),
        ..Restriction::blank(node.required(v::NAME.as_str())?)
    };
    Ok(Restrict {
        from: Patch::or_clear(node.optional::<When>(v::FROM.as_str())?),
        until: Patch::or_clear(node.optional::<When>(v::UNTIL.as_str())?),
        ..Restrict::exactly(holder.clone(), restriction)
    })
}

fn resource(node: Node<'_>, system: System, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> Result<()> {
    let origin = node.origin();
    let put = put(node)?;
    // Only we type a resource, so one with no type comes from a system with one policy hop.
    let id = put.resource.clone();
    let is_ours = node.is_a(v::RESOURCE.as_str());
    if is_ours {
        reading.own_change(&origin, put)
    } else {
        one_hop.put(system, put, &origin, reading)
    }
    let mut grants = Vec::new();
    for role in node.linked(v::HAS_ROLE.as_str()) {
        let Some(role) = reading.checked(&origin, role) else { continue };
        let Some(grant) = reading.checked(&role.origin(), grant(&id, role)) else { continue };
        let written = role.one(v::ROLE_AGENT.as_str())?.map_or("", Value::as_str);
        if is_ours || reading.keeps_meaning(written, &grant.agent, &role.origin()) {
            grants.push((role.origin(), grant));
        }
    }
    if let Some(set) = node.one(ROLE_SET.as_str())? {
        let set = duke::role_set(&id, set.as_str().into(), &origin, reading)?;
        grants.extend(set.into_iter().map(|grant| (origin.clone(), grant)));
    }
    for (origin, grant) in grants {
        if is_ours { reading.change(&origin, grant) } else { one_hop.grant(system, grant, &origin, reading) }
    }
    let mut names = HashSet::default();
    for restriction in node.linked(v::HAS_RESTRICTION.as_str()) {
        let restriction = restriction?;
        let Some(keys) = reading.checked(&restriction.origin(), restrict(&id, restriction)) else { continue };
        if !names.insert(keys.name.clone()) {
            return Err(Error::invalid(format!("`{id}` has two restrictions named `{}`", keys.name)));
        }
        reading.change(&restriction.origin(), keys);
    }
    sharing::read(&id, node, reading)?;
    if let Some(locked) = node.one(LOCKED.as_str())? {
        duke::lock(&id, locked.as_str(), &reading.model)?.into_iter().for_each(|lock| reading.change(&origin, lock));
    }
    Ok(())
}

fn agent_named(triples: &Triples, name: &str) -> Result<Agent> {
    let given = triples.node(name).map(|node| node.optional(v::NAME.as_str())).transpose()?.flatten();
    given.or_else(|| iri::agent_name(name)).ok_or_else(|| Error::invalid(format!("<{name}> has no {}", v::NAME)))
}

fn group_named(triples: &Triples, value: &Value) -> Result<Agent> {
    if let Value::Text(text) = value { text.parse() } else { agent_named(triples, value.as_str()) }
}

fn dated_membership(triples: &Triples, member: &Agent, node: Node<'_>) -> Result<Membership> {
    refuse_unknown(node, OF_MEMBERSHIP, may_be_a_condition)?;
    let group = node.one(v::IN_GROUP.as_str())?;
    let group = group.ok_or_else(|| Error::invalid(format!("a membership of `{member}` has no {}", v::IN_GROUP)))?;
    Ok(Membership {
        from: Patch::or_keep(node.optional(v::FROM.as_str())?),
        until: Patch::or_keep(node.optional(v::UNTIL.as_str())?),
        ..Membership::of(group_named(triples, group)?, member.clone())
    })
}

fn agent(triples: &Triples, node: Node<'_>, reading: &mut Reading<'_>) -> Result<()> {
    let name = agent_named(triples, node.name)?;
    let origin = node.origin();
    if node.is_a(v::GROUP.as_str()) {
        refuse_unknown(node, OF_AGENT, is_about_access)?;
        let group = SetGroup {
            title: title(node),
            networks: Patch::or_keep(node.list(v::NETWORK.as_str())?),
            domains: Patch::or_keep(node.list(v::DOMAIN.as_str())?),
            attributes: Patch::or_keep(named_values(node, v::ATTRIBUTE)?),
            role: Patch::or_keep(node.optional(v::BOUND_ROLE.as_str())?),
            context: Patch::or_keep(node.resource(v::CONTEXT.as_str())?),
            stages: Patch::or_keep(node.list(v::STAGE.as_str())?),
            standard: Patch::or_keep(node.flag(v::STANDARD.as_str())?),
            managers: Patch::or_keep(node.list(v::MANAGER.as_str())?),
            ..SetGroup::of(name.clone())
        };
        reading.own_change(&origin, group);
    } else {
        refuse_unknown(node, &[v::NAME, v::MEMBER_OF, v::HAS_MEMBERSHIP], is_about_access)?;
    }
    let mut dated = HashSet::default();
    for membership in node.linked(v::HAS_MEMBERSHIP.as_str()) {
        let keys = dated_membership(triples, &name, membership?)?;
        if !dated.insert(keys.group.clone()) {
            return Err(Error::invalid(format!("`{name}` has two memberships of `{}`", keys.group)));
        }
        reading.change(&origin, keys);
    }
    for group in node.values(v::MEMBER_OF.as_str()) {
        let group = group_named(triples, group)?;
        if !dated.contains(&group) {
            reading.change(&origin, Membership::of(group, name.clone()));
        }
    }
    Ok(())
}

/// Returns how many nodes it knew.
pub(super) fn read(triples: &Triples, system: System, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> usize {
    let mut found = 0;
    for node in triples.nodes().filter(|node| node.is_a(v::MODEL.as_str())) {
        found += 1;
        if let Some(model) = reading.checked(&node.origin(), node.required(v::DEFINITION.as_str())) {
            reading.change(&node.origin(), Change::model(model));
        }
    }
    let links = triples.nodes().flat_map(Node::properties);
    let held = links.filter(|(predicate, _)| {
        [v::HAS_ROLE, v::HAS_RESTRICTION, v::HAS_MEMBERSHIP, v::HAS_SHARE, v::HAS_REQUEST, v::DESPITE]
            .iter()
            .any(|link| link.as_str() == *predicate)
    });
    let held: HashSet<&str> = held.map(|(_, node)| node.as_str()).collect();
    // The model's other triples only spell out its definition.
    let spells_model = |node: Node<'_>| {
        let parts = [v::MODEL, v::PERMISSION, v::ROLE_TYPE_CLASS];
        parts.iter().any(|class| node.is_a(class.as_str()))
    };
    for node in triples.nodes() {
        let has_field = || node.properties().any(|(predicate, _)| predicate.starts_with(v::FIELD));
        let read = if node.is_a(v::RESOURCE.as_str())
            || OF_RESOURCE.iter().any(|term| node.has(term.as_str()))
            || has_field()
        {
            resource(node, system, one_hop, reading)
        } else if node.is_a(v::GROUP.as_str())
            || node.has(v::MEMBER_OF.as_str())
            || node.has(v::HAS_MEMBERSHIP.as_str())
        {
            agent(triples, node, reading)
        } else if held.contains(node.name) || spells_model(node) {
            continue;
        } else if node.has(v::ROLE_AGENT.as_str()) {
            reading.warn(&node.origin(), "no resource holds this role, so it gives nothing");
            continue;
        } else if let Err(unknown) = refuse_unknown(node, &[], is_about_access) {
            Err(unknown.with_help("it is no resource or group, and no resource holds it as a role or a restriction"))
        } else {
            continue;
        };
        found += 1;
        reading.checked(&node.origin(), read);
    }
    found
}

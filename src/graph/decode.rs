//! The current state, read back from its triples.

use std::collections::BTreeSet;

use std::str::FromStr;

use oxrdf::vocab::rdf;
use oxrdf::{GraphNameRef, LiteralRef, NamedNode, NamedNodeRef, Term};

use super::handle::unexpected;
use super::{Graph, iri, vocab as v};
use crate::model::{
    AccessRequest, Agent, Assertion, Despite, Fields, Group, Memberships, Model, Period, Resource, ResourceId,
    Restriction, RestrictionRef, Result, Share, TypeName,
};

const CURRENT: GraphNameRef<'static> = GraphNameRef::DefaultGraph;

fn parsed<T: FromStr>(term: &Term) -> Result<T> {
    match term {
        Term::Literal(literal) => literal.value().parse().map_err(|_| unexpected(term)),
        _ => Err(unexpected(term)),
    }
}

fn node<T>(term: &Term, read: impl Fn(&str) -> Option<T>) -> Result<T> {
    match term {
        Term::NamedNode(node) => read(node.as_str()).ok_or_else(|| unexpected(term)),
        _ => Err(unexpected(term)),
    }
}

/// The properties of one subject.
pub(super) struct Properties(pub Vec<(NamedNode, Term)>);

impl Properties {
    fn terms(&self, predicate: NamedNodeRef<'static>) -> impl Iterator<Item = &Term> {
        self.0.iter().filter(move |(found, _)| *found == predicate).map(|(_, object)| object)
    }

    fn term(&self, predicate: NamedNodeRef<'static>) -> Result<Option<&Term>> {
        let mut terms = self.terms(predicate);
        let first = terms.next();
        terms.next().map_or(Ok(first), |_| Err(unexpected(format_args!("second {predicate}"))))
    }

    pub fn optional<T: FromStr>(&self, predicate: NamedNodeRef<'static>) -> Result<Option<T>> {
        self.term(predicate)?.map(parsed).transpose()
    }

    pub fn one<T: FromStr>(&self, predicate: NamedNodeRef<'static>) -> Result<T> {
        self.optional(predicate)?.ok_or_else(|| unexpected(format_args!("node with no {predicate}")))
    }

    fn set<T: FromStr + Ord>(&self, predicate: NamedNodeRef<'static>) -> Result<BTreeSet<T>> {
        self.terms(predicate).filter(|term| term.as_ref() != rdf::NIL.into()).map(parsed).collect()
    }

    /// `None` where there is no such property, and empty where it is `rdf:nil`.
    fn list<T: FromStr + Ord>(&self, predicate: NamedNodeRef<'static>) -> Result<Option<BTreeSet<T>>> {
        self.terms(predicate).next().map(|_| self.set(predicate)).transpose()
    }

    fn resource(&self, predicate: NamedNodeRef<'static>) -> Result<Option<ResourceId>> {
        self.term(predicate)?.map(|term| node(term, iri::resource_id)).transpose()
    }

    fn named_values(&self, namespace: &str) -> Result<Fields> {
        let mut values = Fields::new();
        for (predicate, object) in &self.0 {
            if let Some(name) = iri::name_under(namespace, predicate.as_str()) {
                values.entry(name.parse().map_err(|_| unexpected(predicate))?).or_default().insert(parsed(object)?);
            }
        }
        Ok(values)
    }

    fn is_a(&self, class: NamedNodeRef<'static>) -> bool {
        self.terms(rdf::TYPE).any(|term| term.as_ref() == class.into())
    }

    fn listed(&self) -> Result<RestrictionRef> {
        let resource =
            self.resource(v::HOLDER)?.ok_or_else(|| unexpected(format_args!("node with no {}", v::HOLDER)))?;
        Ok(RestrictionRef { resource, name: self.one(v::NAME)? })
    }

    fn share(&self, despite: Despite) -> Result<Share> {
        Ok(Share {
            share: self.one(v::ID)?,
            role_type: self.one(v::TYPE_NAME)?,
            until: self.one(v::UNTIL)?,
            despite,
            label: self.optional(v::LABEL)?,
            maker: self.optional(v::MAKER)?,
        })
    }

    fn request(&self) -> Result<AccessRequest> {
        Ok(AccessRequest {
            request: self.one(v::ID)?,
            user: self.one(v::USER)?,
            role_type: self.one(v::TYPE_NAME)?,
            message: self.optional(v::MESSAGE)?,
            asked: self.one(v::ASKED)?,
            state: self.one(v::STATE)?,
            reason: self.optional(v::REASON)?,
        })
    }

    fn assertion(&self, despite: Despite) -> Result<Assertion> {
        Ok(Assertion {
            role_type: self.one(v::ROLE_TYPE)?,
            agent: self.one(v::ROLE_AGENT)?,
            scope: self.one(v::ROLE_SCOPE)?,
            as_group: self.optional(v::AS)?,
            despite,
            from: self.optional(v::FROM)?,
            until: self.optional(v::UNTIL)?,
        })
    }

    fn dated_membership(&self) -> Result<(Agent, Period)> {
        let group = self.term(v::IN_GROUP)?.ok_or_else(|| unexpected("membership of no group"))?;
        let period = Period { from: self.optional(v::FROM)?, until: self.optional(v::UNTIL)? };
        Ok((node(group, iri::agent_name)?, period))
    }

    fn restriction(&self) -> Result<Restriction> {
        let restriction = Restriction {
            name: self.one(v::NAME)?,
            scope: self.one(v::SCOPE)?,
            permissions: self.list(v::COVERS)?,
            only: self.list(v::ONLY)?,
            only_roles: self.list(v::ONLY_ROLE)?,
            except: self.set(v::EXCEPT)?,
            roles: self.set(v::COVERS_ROLE)?,
            object_policy: self.optional(v::OBJECT_POLICY)?,
            from: self.optional(v::FROM)?,
            until: self.optional(v::UNTIL)?,
        };
        restriction.validate().map_err(|_| unexpected(format_args!("restriction `{}`", restriction.name)))?;
        Ok(restriction)
    }
}

impl Graph {
    fn about(&self, subject: NamedNodeRef<'_>) -> Result<Properties> {
        self.properties(subject, CURRENT).map(Properties)
    }

    fn linked<T>(
        &self,
        from: &Properties,
        link: NamedNodeRef<'static>,
        read: impl Fn(&Properties) -> Result<T>,
    ) -> Result<Vec<T>> {
        let target = |term| node(term, |iri| Some(NamedNode::new_unchecked(iri)));
        from.terms(link).map(|term| read(&self.about(target(term)?.as_ref())?)).collect()
    }

    /// `None` in an empty graph.
    pub fn model(&self) -> Result<Option<Model>> {
        self.about(v::THE_MODEL)?.optional(v::DEFINITION)
    }

    /// The resources with an assertion, a link, a restriction or a creator role that names a role type in this spelling.
    pub fn resources_using(&self, name: &TypeName) -> Result<Vec<ResourceId>> {
        let spelling = LiteralRef::new_simple_literal(name.as_str());
        let mut ids = Vec::new();
        for subject in self.subjects(v::CREATOR_ROLE, Some(spelling.into()), CURRENT) {
            ids.push(node(&subject?.into(), iri::resource_id)?);
        }
        for (names_type, holds) in [
            (v::ROLE_TYPE, v::HAS_ROLE),
            (v::ONLY_ROLE, v::HAS_RESTRICTION),
            (v::COVERS_ROLE, v::HAS_RESTRICTION),
            (v::TYPE_NAME, v::HAS_SHARE),
        ] {
            for node in self.subjects(names_type, Some(spelling.into()), CURRENT) {
                ids.extend(self.sorted(holds, Some(node?.as_ref()), iri::resource_id)?);
            }
        }
        Ok(ids)
    }

    pub fn resource(&self, id: &ResourceId) -> Result<Option<Resource>> {
        let found = self.about(iri::resource(id).as_ref())?;
        if !found.is_a(v::RESOURCE) {
            return Ok(None);
        }
        let mut resource = Resource::blank(id.clone());
        resource.description.kind = found.optional(v::KIND)?;
        resource.description.title = found.optional(v::TITLE)?;
        resource.description.fields = found.named_values(v::FIELD)?;
        resource.content = found.optional(v::CONTENT)?;
        resource.governed_by = found.resource(v::GOVERNED_BY)?;
        resource.terms.creator_role = found.optional(v::CREATOR_ROLE)?;
        resource.terms.stops_inheritance = found.optional(v::INHERIT)? == Some(false);
        let despite = |node: &Properties| self.linked(node, v::DESPITE, Properties::listed).map(Despite::from);
        resource.terms.roles = self.linked(&found, v::HAS_ROLE, |role| role.assertion(despite(role)?))?.into();
        let shares = self.linked(&found, v::HAS_SHARE, |share| share.share(despite(share)?))?;
        resource.terms.set_sharing(shares, self.linked(&found, v::HAS_REQUEST, Properties::request)?);
        resource.terms.restrictions = self.linked(&found, v::HAS_RESTRICTION, Properties::restriction)?;
        resource.terms.restrictions.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Some(resource))
    }

    fn sorted<T: Ord>(
        &self,
        predicate: NamedNodeRef<'_>,
        object: Option<NamedNodeRef<'_>>,
        read: fn(&str) -> Option<T>,
    ) -> Result<Vec<T>> {
        let nodes = self.subjects(predicate, object.map(Into::into), CURRENT);
        let mut found = nodes.map(|subject| node(&subject?.into(), read)).collect::<Result<Vec<T>>>()?;
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }

    /// The id of every resource, sorted.
    pub fn resource_ids(&self) -> Result<Vec<ResourceId>> {
        self.sorted(rdf::TYPE, Some(v::RESOURCE), iri::resource_id)
    }

    pub fn group(&self, name: &Agent) -> Result<Option<Group>> {
        let found = self.about(iri::agent(name).as_ref())?;
        if !found.is_a(v::GROUP) {
            return Ok(None);
        }
        Ok(Some(Group {
            title: found.optional(v::TITLE)?,
            networks: found.set(v::NETWORK)?,
            domains: found.set(v::DOMAIN)?,
            attributes: found.named_values(v::ATTRIBUTE)?,
            role: found.optional(v::BOUND_ROLE)?,
            context: found.resource(v::CONTEXT)?,
            stages: found.set(v::STAGE)?,
            standard: found.optional(v::STANDARD)?.unwrap_or(false),
            managers: found.set(v::MANAGER)?,
        }))
    }

    /// The name of every stored group, sorted.
    pub fn group_names(&self) -> Result<Vec<Agent>> {
        self.sorted(rdf::TYPE, Some(v::GROUP), iri::agent_name)
    }

    /// The direct members of a group, or with `None` of any group, sorted.
    pub fn members(&self, group: Option<&Agent>) -> Result<Vec<Agent>> {
        self.sorted(v::MEMBER_OF, group.map(iri::agent).as_ref().map(NamedNode::as_ref), iri::agent_name)
    }

    /// The groups of which `member` is a direct member.
    pub fn memberships(&self, member: &Agent) -> Result<Memberships> {
        let found = self.about(iri::agent(member).as_ref())?;
        let mut memberships = Memberships::default();
        for group in found.terms(v::MEMBER_OF) {
            memberships.set(node(group, iri::agent_name)?, Period::default());
        }
        for (group, period) in self.linked(&found, v::HAS_MEMBERSHIP, Properties::dated_membership)? {
            memberships.set(group, period);
        }
        Ok(memberships)
    }
}

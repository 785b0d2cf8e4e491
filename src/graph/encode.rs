//! Resources, groups and the model as triples.

use oxrdf::vocab::{rdf, rdfs, xsd};
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term, Triple};

use super::{iri, vocab as v};
use crate::model::{
    AccessRequest, Agent, Conveyed, Despite, Fields, Group, Instant, Memberships, Model, Period, Resource, Restriction,
    Share,
};

pub(super) fn instant(at: Instant) -> Literal {
    Literal::new_typed_literal(at.to_string(), xsd::DATE_TIME)
}

/// Writes the triples of one subject.
pub(super) struct About<'a> {
    pub subject: NamedNode,
    pub triples: &'a mut Vec<Triple>,
}

impl About<'_> {
    pub fn term(&mut self, predicate: NamedNodeRef<'_>, object: impl Into<Term>) -> &mut Self {
        self.triples.push(Triple::new(self.subject.clone(), predicate, object));
        self
    }

    pub fn text(&mut self, predicate: NamedNodeRef<'_>, text: impl ToString) -> &mut Self {
        self.term(predicate, Literal::new_simple_literal(text.to_string()))
    }

    pub fn texts(&mut self, predicate: NamedNodeRef<'_>, texts: impl IntoIterator<Item: ToString>) -> &mut Self {
        texts.into_iter().fold(self, |about, text| about.text(predicate, text))
    }

    fn terms(&mut self, predicate: NamedNodeRef<'_>, terms: impl IntoIterator<Item: Into<Term>>) -> &mut Self {
        terms.into_iter().fold(self, |about, term| about.term(predicate, term))
    }

    fn period(&mut self, period: Period) -> &mut Self {
        self.terms(v::FROM, period.from.map(instant)).terms(v::UNTIL, period.until.map(instant))
    }

    /// An empty list is `rdf:nil`, because it means something that no list at all does not.
    fn list(&mut self, predicate: NamedNodeRef<'_>, list: Option<impl ExactSizeIterator<Item: ToString>>) -> &mut Self {
        match list {
            Some(items) if items.len() == 0 => self.term(predicate, rdf::NIL),
            items => self.texts(predicate, items.into_iter().flatten()),
        }
    }

    fn named_values(&mut self, namespace: &str, values: &Fields) -> &mut Self {
        values
            .iter()
            .fold(self, |about, (name, values)| about.texts(iri::under(namespace, name.as_str()).as_ref(), values))
    }

    /// Each entry has a node of its own, so that a resource can be read back without the holders.
    fn despite(&mut self, despite: &Despite) {
        for listed in despite.iter() {
            let node = iri::listed(&self.subject, listed);
            self.term(v::DESPITE, node.clone());
            About { subject: node, triples: self.triples }
                .term(v::HOLDER, iri::resource(&listed.resource))
                .text(v::NAME, &listed.name);
        }
    }

    fn share(&mut self, share: &Share) {
        self.term(rdf::TYPE, v::SHARE)
            .text(v::ID, &share.share)
            .text(v::TYPE_NAME, &share.role_type)
            .term(v::UNTIL, instant(share.until))
            .texts(v::LABEL, &share.label)
            .texts(v::MAKER, &share.maker)
            .despite(&share.despite);
    }

    fn request(&mut self, request: &AccessRequest) {
        self.term(rdf::TYPE, v::REQUEST)
            .text(v::ID, request.request)
            .text(v::USER, &request.user)
            .text(v::TYPE_NAME, &request.role_type)
            .texts(v::MESSAGE, &request.message)
            .term(v::ASKED, instant(request.asked))
            .text(v::STATE, request.state)
            .texts(v::REASON, &request.reason);
    }

    fn restriction(&mut self, restriction: &Restriction) {
        self.term(rdf::TYPE, v::RESTRICTION)
            .text(v::NAME, &restriction.name)
            .text(v::SCOPE, restriction.scope)
            .texts(v::COVERS, restriction.permissions.iter().flatten())
            .list(v::ONLY, restriction.only.as_ref().map(|only| only.iter()))
            .list(v::ONLY_ROLE, restriction.only_roles.as_ref().map(|only| only.iter()))
            .texts(v::EXCEPT, &restriction.except)
            .texts(v::COVERS_ROLE, &restriction.roles)
            .texts(v::OBJECT_POLICY, &restriction.object_policy)
            .period(restriction.period());
    }
}

pub(crate) fn resource(resource: &Resource) -> Vec<Triple> {
    let (id, description, mut triples) = (resource.id(), resource.description(), Vec::new());
    let subject = iri::resource(id);
    About { subject: subject.clone(), triples: &mut triples }
        .term(rdf::TYPE, v::RESOURCE)
        .texts(v::KIND, &description.kind)
        .texts(v::TITLE, &description.title)
        .named_values(v::FIELD, &description.fields)
        .texts(v::CONTENT, resource.content())
        .texts(v::CREATOR_ROLE, resource.creator_role())
        .terms(v::GOVERNED_BY, resource.governed_by().map(iri::resource))
        .terms(v::INHERIT, (!resource.inherits()).then(|| Literal::from(false)));
    for role in resource.roles() {
        let node = iri::assertion(id, role);
        triples.push(Triple::new(subject.clone(), v::HAS_ROLE, node.clone()));
        About { subject: node, triples: &mut triples }
            .term(rdf::TYPE, v::ROLE)
            .text(v::ROLE_TYPE, &role.role_type)
            .text(v::ROLE_AGENT, &role.agent)
            .text(v::ROLE_SCOPE, role.scope)
            .texts(v::AS, &role.as_group)
            .period(role.period())
            .despite(&role.despite);
    }
    for restriction in resource.restrictions() {
        let node = iri::restriction(id, &restriction.name);
        triples.push(Triple::new(subject.clone(), v::HAS_RESTRICTION, node.clone()));
        About { subject: node, triples: &mut triples }.restriction(restriction);
    }
    for share in resource.shares() {
        let node = iri::share(id, &share.share);
        triples.push(Triple::new(subject.clone(), v::HAS_SHARE, node.clone()));
        About { subject: node, triples: &mut triples }.share(share);
    }
    for request in resource.requests() {
        let node = iri::request(id, request.request);
        triples.push(Triple::new(subject.clone(), v::HAS_REQUEST, node.clone()));
        About { subject: node, triples: &mut triples }.request(request);
    }
    triples
}

/// A group, apart from its name and its memberships.
pub(crate) fn group(name: &Agent, group: &Group) -> Vec<Triple> {
    let mut triples = Vec::new();
    About { subject: iri::agent(name), triples: &mut triples }
        .term(rdf::TYPE, v::GROUP)
        .texts(v::TITLE, &group.title)
        .texts(v::NETWORK, &group.networks)
        .texts(v::DOMAIN, &group.domains)
        .named_values(v::ATTRIBUTE, &group.attributes)
        .texts(v::BOUND_ROLE, &group.role)
        .terms(v::CONTEXT, group.context.as_ref().map(iri::resource))
        .texts(v::STAGE, &group.stages)
        .texts(v::MANAGER, &group.managers)
        .terms(v::STANDARD, group.standard.then(|| Literal::from(true)));
    triples
}

/// Joins the node of a stored group or a member to the text that assertions hold.
pub(crate) fn agent_name(agent: &Agent) -> Triple {
    Triple::new(iri::agent(agent), v::NAME, Literal::new_simple_literal(agent.as_str()))
}

/// A membership that has dates has a node for them as well.
pub(crate) fn membership(member: &Agent, group: &Agent, period: Period) -> Vec<Triple> {
    let mut triples = vec![Triple::new(iri::agent(member), v::MEMBER_OF, iri::agent(group))];
    if period.has_dates() {
        let node = iri::membership(member, group);
        triples.push(Triple::new(iri::agent(member), v::HAS_MEMBERSHIP, node.clone()));
        About { subject: node, triples: &mut triples }
            .term(rdf::TYPE, v::MEMBERSHIP)
            .term(v::IN_GROUP, iri::agent(group))
            .period(period);
    }
    triples
}

pub(crate) fn memberships(member: &Agent, memberships: &Memberships) -> Vec<Triple> {
    memberships.iter().flat_map(|(group, period)| membership(member, group, period)).collect()
}

/// The model is read back from `rs:definition`. The other triples spell it out for queries.
pub(crate) fn model(model: &Model) -> Vec<Triple> {
    let (settings, mut triples) = (model.definition(), Vec::new());
    About { subject: v::THE_MODEL.into_owned(), triples: &mut triples }
        .term(rdf::TYPE, v::MODEL)
        .text(v::DEFINITION, model)
        .term(v::POLICY_DEPTH, Literal::from(settings.policy_depth))
        .term(v::GRANULAR, Literal::from(settings.granular))
        .text(v::TIME_ZONE, &settings.time_zone)
        .text(v::SUPERUSER_GROUP, model.superuser_group())
        .text(v::SEARCH_PERMISSION, &settings.search_permission)
        .text(v::CONTENT_PERMISSION, &settings.content_permission)
        .text(v::GRANT_PERMISSION, &settings.grant_permission);
    let node = |id: usize| iri::permission(model.permissions()[id].name());
    for (id, permission) in model.permissions().iter().enumerate() {
        let others = if model.is_everything(Conveyed::Permission(id)) {
            model.ids().filter(|other| *other != id).collect()
        } else {
            permission.codes.clone()
        };
        let own = [id].into_iter().chain(others);
        About { subject: node(id), triples: &mut triples }
            .term(rdf::TYPE, v::PERMISSION)
            .text(v::NAME, permission.name())
            .text(rdfs::COMMENT, permission.description())
            .terms(v::MODULE, permission.module.map(node))
            .terms(v::CONVEYS, own.filter(|other| model.conveys(Conveyed::Permission(id), *other)).map(node));
    }
    for (number, role) in model.role_types().iter().enumerate() {
        About { subject: iri::role_type(role.name()), triples: &mut triples }
            .term(rdf::TYPE, v::ROLE_TYPE_CLASS)
            .text(v::NAME, role.name())
            .text(rdfs::COMMENT, role.description())
            .terms(v::CONVEYS, model.ids().filter(|id| model.conveys(Conveyed::Role(number), *id)).map(node));
    }
    triples
}

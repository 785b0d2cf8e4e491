//! The history as triples. They are not stored, but made from the journal as a query asks for them.

use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNodeRef, TermRef, Triple};

use super::encode::{About, instant};
use super::{iri, vocab as v};
use crate::model::{Agent, Change, Edit, EditPlace, Error, Result, Revision, Subject};

/// The predicates of a revision. All the others are an edit's.
const OF_REVISIONS: [NamedNodeRef<'static>; 8] =
    [rdf::TYPE, v::NUMBER, v::ENDED_AT, v::EDIT_COUNT, v::ACTOR, v::IMPERSONATOR, v::REASON, v::ASSOCIATED_WITH];

type Numbers = Box<dyn Iterator<Item = u64>>;

/// The history, which is kept above the graph.
pub(crate) trait HistorySource: Send + Sync {
    /// The first revision that has not been pruned.
    fn first_listed(&self) -> u64;
    fn latest(&self) -> u64;
    fn revision(&self, number: u64) -> Result<Revision>;
    fn edit(&self, place: EditPlace) -> Result<Edit>;
    fn edits_about(&self, subject: &Subject) -> Result<Vec<EditPlace>>;
    fn edits_naming(&self, agent: &Agent) -> Result<Vec<EditPlace>>;
    fn revisions_by(&self, person: &Agent) -> Result<Vec<u64>>;
}

pub(crate) fn revision_triples(revision: &Revision) -> Vec<Triple> {
    let mut triples = Vec::new();
    let mut about = About { subject: iri::revision(revision.revision), triples: &mut triples };
    about
        .term(rdf::TYPE, v::REVISION)
        .term(rdf::TYPE, v::ACTIVITY)
        .term(v::NUMBER, Literal::from(revision.revision))
        .term(v::ENDED_AT, instant(revision.time))
        .term(v::EDIT_COUNT, Literal::from(revision.changed))
        .texts(v::ACTOR, &revision.actor)
        .texts(v::IMPERSONATOR, &revision.impersonator)
        .texts(v::REASON, &revision.reason);
    for person in revision.people() {
        about.term(v::ASSOCIATED_WITH, iri::agent(person));
    }
    triples
}

/// `rs:json` holds the whole edit. The other triples are for finding it.
pub(crate) fn edit_triples(revision: u64, number: u64, edit: &Edit) -> Result<Vec<Triple>> {
    let json = serde_json::to_string(edit).map_err(|error| Error::io("record an edit", error))?;
    let mut triples = Vec::with_capacity(7);
    let mut about = About { subject: iri::edit(revision, number), triples: &mut triples };
    about
        .term(v::GENERATED_BY, iri::revision(revision))
        .text(v::OP, edit.change.op())
        .term(v::ABOUT, iri::subject(&edit.subject()))
        .term(v::JSON, Literal::new_simple_literal(json));
    let role = match &edit.change {
        Change::Grant(keys) => Some((&keys.role_type, keys.scope)),
        Change::Revoke(keys) => Some((&keys.role_type, keys.scope)),
        _ => None,
    };
    if let Some((role_type, scope)) = role {
        about.text(v::TYPE_NAME, role_type).text(v::SCOPE, scope);
    }
    about.texts(v::AGENT, edit.agents()).texts(v::MEMBER, edit.member());
    if edit.sets_rule() {
        about.term(v::SETS_RULE, Literal::from(true));
    }
    Ok(triples)
}

impl dyn HistorySource {
    /// The numbers of the revisions up to `last` that may have a triple with this predicate and object.
    fn revisions_with(
        &self,
        object: Option<TermRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        last: u64,
    ) -> Result<Numbers> {
        let all = self.first_listed()..=last;
        let numbers = match object {
            Some(TermRef::NamedNode(node)) if predicate == Some(v::ASSOCIATED_WITH) => {
                iri::agent_name(node.as_str()).map_or(Ok(Vec::new()), |person| self.revisions_by(&person))?
            }
            Some(TermRef::Literal(name)) if predicate == Some(v::ACTOR) || predicate == Some(v::IMPERSONATOR) => {
                name.value().parse().map_or(Ok(Vec::new()), |person| self.revisions_by(&person))?
            }
            Some(TermRef::Literal(number)) if predicate == Some(v::NUMBER) => {
                Vec::from_iter(number.value().parse().ok())
            }
            _ => return Ok(Box::new(all)),
        };
        Ok(Box::new(numbers.into_iter().filter(move |number| all.contains(number))))
    }

    /// The edits that may have a triple with this predicate and object. `None` if there is no telling.
    fn edits_with(
        &self,
        object: Option<TermRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
    ) -> Result<Option<Vec<EditPlace>>> {
        match object {
            Some(TermRef::NamedNode(node)) => {
                if let Some(number) = iri::revision_number(node.as_str()) {
                    let changed = if self.has(number) { self.revision(number)?.changed } else { 0 };
                    return Ok(Some((1..=changed).map(|edit| (number, edit)).collect()));
                }
                iri::subject_of(node).map_or(Ok(Vec::new()), |subject| self.edits_about(&subject)).map(Some)
            }
            Some(TermRef::Literal(name)) if predicate == Some(v::AGENT) || predicate == Some(v::MEMBER) => {
                name.value().parse().map_or(Ok(Vec::new()), |agent| self.edits_naming(&agent)).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn has(&self, revision: u64) -> bool {
        (self.first_listed()..=self.latest()).contains(&revision)
    }

    fn triples_of_edit(&self, place: EditPlace) -> Result<Vec<Triple>> {
        edit_triples(place.0, place.1, &self.edit(place)?)
    }

    fn triples_of(&self, node: NamedNodeRef<'_>, last: u64) -> Result<Vec<Triple>> {
        let is_listed = |revision: u64| revision <= last && self.has(revision);
        if let Some(number) = iri::revision_number(node.as_str()).filter(|number| is_listed(*number)) {
            return Ok(revision_triples(&self.revision(number)?));
        }
        match iri::edit_place(node.as_str()) {
            Some(place) if is_listed(place.0) && (1..=self.revision(place.0)?.changed).contains(&place.1) => {
                self.triples_of_edit(place)
            }
            _ => Ok(Vec::new()),
        }
    }

    /// The triples of each node that may fit a pattern, among the revisions up to `last`.
    pub(super) fn nodes(
        self: &Arc<Self>,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        last: u64,
    ) -> Result<Box<dyn Iterator<Item = Result<Vec<Triple>>>>> {
        if let Some(node) = subject {
            return Ok(Box::new([self.triples_of(node, last)].into_iter()));
        }
        let is_of_revisions = predicate.map(|predicate| OF_REVISIONS.contains(&predicate));
        let mut revisions: Numbers = Box::new(std::iter::empty());
        if is_of_revisions != Some(false) {
            revisions = self.revisions_with(object, predicate, last)?;
        }
        let mut edits: Box<dyn Iterator<Item = Result<EditPlace>>> = Box::new(std::iter::empty());
        if is_of_revisions != Some(true) {
            edits = self.edit_places(self.edits_with(object, predicate)?, last);
        }
        let (for_revisions, for_edits) = (Arc::clone(self), Arc::clone(self));
        let revisions = revisions.map(move |number| Ok(revision_triples(&for_revisions.revision(number)?)));
        Ok(Box::new(revisions.chain(edits.map(move |place| for_edits.triples_of_edit(place?)))))
    }

    /// Those of `places`, or with `None` of all edits, that are of the listed revisions up to `last`.
    fn edit_places(
        self: &Arc<Self>,
        places: Option<Vec<EditPlace>>,
        last: u64,
    ) -> Box<dyn Iterator<Item = Result<EditPlace>>> {
        let listed = self.first_listed()..=last;
        if let Some(places) = places {
            return Box::new(places.into_iter().filter(move |place| listed.contains(&place.0)).map(Ok));
        }
        let history = Arc::clone(self);
        Box::new(listed.flat_map(move |number| {
            let (changed, failure) = match history.revision(number) {
                Ok(revision) => (revision.changed, None),
                Err(error) => (0, Some(Err(error))),
            };
            (1..=changed).map(move |edit| Ok((number, edit))).chain(failure)
        }))
    }
}

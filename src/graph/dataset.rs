//! The state and the history as they were after a revision, for SPARQL. The graph must not be written meanwhile.
//!
//! In the past, a pattern with a known subject replays that subject's own history. Any other reads the present
//! graph, with the subjects that have changed since put back as they were.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, Term, TermRef, Triple, TripleRef};
use spareval::{InternalQuad, QueryableDataset};

use super::history::HistorySource;
use super::{Graph, encode, iri, vocab as v};
use crate::model::{Change, Edit, Error, Result, SetShare, ShareRef, Subject};

/// Gives the triples that a subject had, with those of its assertions and restrictions. A person is
/// asked for as a group is.
pub(crate) type Replay = Arc<dyn Fn(&Subject) -> Result<Vec<Triple>> + Send + Sync>;

pub(super) struct Dataset {
    graph: Graph,
    history: Arc<dyn HistorySource>,
    revision: u64,
    replay: Replay,
    known: RefCell<Known>,
}

struct Known {
    replayed: HashSet<Subject>,
    /// The triples of the subjects that have been replayed.
    triples: oxrdf::Graph,
    /// The nodes whose present triples cannot be trusted. Each has been replayed.
    changed: Rc<HashSet<NamedNode>>,
    /// The last revision that `changed` accounts for.
    accounted: u64,
}

fn nodes_of(triples: Vec<Triple>) -> impl Iterator<Item = NamedNode> {
    triples.into_iter().filter_map(|triple| match triple.subject {
        NamedOrBlankNode::NamedNode(node) => Some(node),
        NamedOrBlankNode::BlankNode(_) => None,
    })
}

/// The node of an assertion or a link, and those of each entry that an edit has in its `despite`, before or after.
fn with_listed(node: NamedNode, edit: &Edit) -> Vec<NamedNode> {
    let listed = [&edit.change].into_iter().chain(&edit.undo).flat_map(Change::listed);
    let mut nodes = Vec::from_iter(listed.map(|listed| iri::listed(&node, listed)));
    nodes.push(node);
    nodes
}

impl Dataset {
    pub fn new(graph: Graph, history: Arc<dyn HistorySource>, revision: u64, replay: Replay) -> Self {
        let (replayed, triples, changed) = Default::default();
        Self {
            graph,
            history,
            revision,
            replay,
            known: RefCell::new(Known { replayed, triples, changed, accounted: revision }),
        }
    }

    fn load(&self, known: &mut Known, subject: Subject) -> Result<()> {
        if !known.replayed.contains(&subject) {
            known.triples.extend((self.replay)(&subject)?);
            known.replayed.insert(subject);
        }
        Ok(())
    }

    /// The subjects that an edit changes, and the other nodes that it writes or removes.
    fn reach_of(&self, edit: &Edit) -> Result<(Vec<Subject>, Vec<NamedNode>)> {
        let (mut subjects, mut nodes) = (vec![edit.subject()], Vec::new());
        match (&edit.change, &edit.undo) {
            (Change::Grant(keys), _) => {
                nodes.extend(with_listed(iri::assertion(&keys.resource, &keys.undated()), edit))
            }
            (Change::Share(SetShare { resource, share, .. }) | Change::Unshare(ShareRef { resource, share }), _) => {
                nodes.extend(with_listed(iri::share(resource, share), edit))
            }
            (Change::Request(keys), _) => nodes.push(iri::request(&keys.resource, keys.request)),
            (Change::RemoveRequest(keys), _) => nodes.push(iri::request(&keys.resource, keys.request)),
            (Change::Revoke(keys), _) => {
                nodes.extend(with_listed(iri::assertion(&keys.resource, &keys.undated()), edit))
            }
            (Change::Restrict(keys), _) => nodes.push(iri::restriction(&keys.resource, &keys.name)),
            (Change::Unrestrict(keys), _) => nodes.push(iri::restriction(&keys.resource, &keys.name)),
            (Change::AddMember(keys) | Change::RemoveMember(keys), _) => {
                subjects.push(Subject::Group(keys.member.clone()));
                nodes.push(iri::membership(&keys.member, &keys.group));
            }
            (Change::Model(new), Some(Change::Model(old))) => {
                nodes.extend([old, new].into_iter().flat_map(|keys| nodes_of(encode::model(&keys.model))));
                if old.model.types_respelled_in(&new.model).next().is_some() {
                    subjects.extend(self.graph.resource_ids()?.into_iter().map(Subject::Resource));
                    subjects.extend(self.graph.group_names()?.into_iter().map(Subject::Group));
                    for names_type in [v::ROLE_TYPE, v::ONLY_ROLE, v::COVERS_ROLE, v::TYPE_NAME] {
                        for node in self.graph.subjects(names_type, None, GraphNameRef::DefaultGraph) {
                            nodes.push(node?);
                        }
                    }
                }
            }
            _ => {}
        }
        Ok((subjects, nodes))
    }

    /// Replays all that has changed since.
    fn account_for_changes(&self, known: &mut Known) -> Result<()> {
        while known.accounted < self.history.latest() {
            let next = self.history.revision(known.accounted + 1)?;
            for number in 1..=next.changed {
                let (subjects, nodes) = self.reach_of(&self.history.edit((next.revision, number))?)?;
                Rc::make_mut(&mut known.changed).extend(subjects.iter().map(iri::subject).chain(nodes));
                subjects.into_iter().try_for_each(|subject| self.load(known, subject))?;
            }
            known.accounted += 1;
        }
        Ok(())
    }

    fn state(
        &self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
    ) -> Result<Box<dyn Iterator<Item = Result<Triple>>>> {
        if self.revision == self.history.latest() {
            let present = self.graph.matching(subject, predicate, object, GraphNameRef::DefaultGraph);
            return Ok(Box::new(present.map(|quad| quad.map(Triple::from))));
        }
        let known = &mut *self.known.borrow_mut();
        let fits = |triple: &TripleRef<'_>| {
            predicate.is_none_or(|it| it == triple.predicate) && object.is_none_or(|it| it == triple.object)
        };
        let owned = |triples: &mut dyn Iterator<Item = TripleRef<'_>>| -> Vec<Result<Triple>> {
            triples.filter(fits).map(|triple| Ok(triple.into_owned())).collect()
        };
        if let Some(node) = subject {
            let whole = iri::subject_of(node);
            whole.clone().map_or(Ok(()), |subject| self.load(known, subject))?;
            if whole.is_some() || known.triples.triples_for_subject(node).next().is_some() {
                return Ok(Box::new(owned(&mut known.triples.triples_for_subject(node)).into_iter()));
            }
        }

        let present = self.graph.matching(subject, predicate, object, GraphNameRef::DefaultGraph);
        self.account_for_changes(known)?;
        let changed = Rc::clone(&known.changed);
        let is_changed = move |node: oxrdf::NamedOrBlankNodeRef<'_>| match node {
            oxrdf::NamedOrBlankNodeRef::NamedNode(node) => changed.contains(&node.into_owned()),
            oxrdf::NamedOrBlankNodeRef::BlankNode(_) => false,
        };
        let replayed: Box<dyn Iterator<Item = TripleRef<'_>>> = match (subject, predicate, object) {
            (Some(subject), ..) => Box::new(known.triples.triples_for_subject(subject)),
            (_, _, Some(object)) => Box::new(known.triples.triples_for_object(object)),
            (_, Some(predicate), _) => Box::new(known.triples.triples_for_predicate(predicate)),
            _ => Box::new(known.triples.iter()),
        };
        let restored = owned(&mut replayed.filter(|triple| is_changed(triple.subject)));
        let kept = present.filter(move |quad| !quad.as_ref().is_ok_and(|quad| is_changed(quad.subject.as_ref())));
        Ok(Box::new(kept.map(|quad| quad.map(Triple::from)).chain(restored)))
    }

    fn history(
        &self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
    ) -> Result<Box<dyn Iterator<Item = Result<Triple>>>> {
        let nodes = self.history.nodes(subject, predicate, object, self.revision)?;
        let subject = subject.map(|node| NamedOrBlankNode::from(node.into_owned()));
        let predicate = predicate.map(NamedNodeRef::into_owned);
        let object = object.map(TermRef::into_owned);
        let fits = move |triple: &Triple| {
            subject.as_ref().is_none_or(|wanted| *wanted == triple.subject)
                && predicate.as_ref().is_none_or(|wanted| *wanted == triple.predicate)
                && object.as_ref().is_none_or(|wanted| *wanted == triple.object)
        };
        Ok(Box::new(nodes.flat_map(move |triples| match triples {
            Ok(triples) => Vec::from_iter(triples.into_iter().filter(&fits).map(Ok)),
            Err(error) => vec![Err(error)],
        })))
    }
}

/// `None` for a term that no triple of ours has as its subject or predicate.
fn node(term: Option<&Term>) -> Option<Option<NamedNodeRef<'_>>> {
    match term {
        None => Some(None),
        Some(Term::NamedNode(node)) => Some(Some(node.as_ref())),
        Some(_) => None,
    }
}

impl<'a> QueryableDataset<'a> for Dataset {
    type InternalTerm = Term;
    type Error = Error;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Term>,
        predicate: Option<&Term>,
        object: Option<&Term>,
        graph: Option<Option<&Term>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Term>>> + use<'a> {
        let (history, object) = (Term::from(v::HISTORY_GRAPH), object.map(Term::as_ref));
        let triples: Box<dyn Iterator<Item = Result<Triple>>> = match (node(subject), node(predicate), graph) {
            (Some(subject), Some(predicate), Some(None)) => {
                self.state(subject, predicate, object).unwrap_or_else(|error| Box::new([Err(error)].into_iter()))
            }
            (Some(subject), Some(predicate), _) if graph.flatten().is_none_or(|name| *name == history) => {
                self.history(subject, predicate, object).unwrap_or_else(|error| Box::new([Err(error)].into_iter()))
            }
            _ => Box::new(std::iter::empty()),
        };
        let graph_name = (graph != Some(None)).then_some(history);
        triples.map(move |triple| {
            let Triple { subject, predicate, object } = triple?;
            let graph_name = graph_name.clone();
            Ok(InternalQuad { subject: subject.into(), predicate: predicate.into(), object, graph_name })
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Term>> + use<'a> {
        [Ok(v::HISTORY_GRAPH.into())].into_iter()
    }

    fn internalize_term(&self, term: Term) -> Result<Term> {
        Ok(term)
    }

    fn externalize_term(&self, term: Term) -> Result<Term> {
        Ok(term)
    }
}

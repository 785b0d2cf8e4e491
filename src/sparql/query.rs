//! SPARQL with values, a past revision, and the engine's own decisions.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Arc;

use super::saved::{Parameter, ParameterKind, SavedQuery};
use crate::decide::{Agents, Chain, EffectiveAccess};
use crate::graph::{Bound, Question, SparqlAnswer, SparqlFormat, encode, gives_triples};

use crate::model::{
    Agent, AsOf, Ask, Caller, Error, Facts, Instant, Model, ResourceId, Result, Subject, TypeName, When, did_you_mean,
};
use crate::store::RoleStore;
use crate::store::{History, Past, QueryCopy, resource_at};

/// A SPARQL query, and how to run it.
///
/// ```
/// # use rolestore::*;
/// # let folder = tempfile::tempdir()?;
/// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
/// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
/// let query = SparqlQuery::new(r#"ASK { FILTER rs:allowed(<item:1>, "read", ?who) }"#).bind("who", "staff");
/// assert_eq!(store.sparql(query)?, SparqlAnswer::Boolean(true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct SparqlQuery {
    /// The query.
    pub text: String,
    /// Values for its variables. Each becomes one term: of the kind that a `# parameter:` comment in the
    /// query declares, or else an IRI if it is in angle brackets, or else plain text.
    pub bindings: BTreeMap<String, String>,
    /// Reads the store as it then was.
    pub as_of: Option<AsOf>,
    /// Moves the clock of `rs:allowed` and `rs:now`.
    pub now: Option<When>,
    /// The graphs to merge as the default one. If either list is given, both replace `FROM` and `FROM NAMED`.
    pub default_graphs: Vec<String>,
    /// The graphs that `GRAPH` can name.
    pub named_graphs: Vec<String>,
}

impl SparqlQuery {
    /// A query of the present.
    pub fn new(text: &str) -> Self {
        Self { text: text.to_owned(), ..Self::default() }
    }

    /// One of [`SavedQuery::all`].
    pub fn saved(name: &str) -> Result<Self> {
        Ok(Self::new(SavedQuery::named(name)?.text))
    }

    /// Gives a variable its value.
    #[must_use]
    pub fn bind(mut self, name: &str, value: &str) -> Self {
        self.bindings.insert(name.trim_start_matches(['?', '$']).to_owned(), value.to_owned());
        self
    }

    /// Whether it is a CONSTRUCT or a DESCRIBE. An invalid query is an error.
    pub fn gives_triples(&self) -> Result<bool> {
        gives_triples(&self.text)
    }

    fn values(&self, history: &History, model: &Model) -> Result<Vec<(String, Bound)>> {
        let (declared, mut values) = (Parameter::declared_in(&self.text)?, Vec::new());
        for (name, value) in self.bindings.iter().filter(|(name, _)| declared.iter().all(|it| it.name != **name)) {
            if !declared.is_empty() {
                let names = || declared.iter().map(|parameter| parameter.name.as_str());
                let help = did_you_mean(name, names())
                    .unwrap_or_else(|| format!("it takes {}", Vec::from_iter(names()).join(", ")));
                return Err(Error::invalid(format!("the query has no parameter `{name}`")).with_help(help));
            }
            let iri = value.strip_prefix('<').and_then(|rest| rest.strip_suffix('>'));
            values.push((name.clone(), iri.map_or_else(|| Bound::Text(value.clone()), |it| Bound::Iri(it.into()))));
        }
        for Parameter { name, kind, default } in declared {
            let value = self.bindings.get(&name).or(default.as_ref()).ok_or_else(|| {
                Error::invalid(format!("the query needs a value for `{name}`"))
                    .with_help(format!("bind it as `{name}=VALUE`"))
                    .with_option("bind")
            })?;
            values.push((name, value_of(kind, value, history, model)?));
        }
        Ok(values)
    }
}

impl From<&str> for SparqlQuery {
    fn from(text: &str) -> Self {
        Self::new(text)
    }
}

impl From<&String> for SparqlQuery {
    fn from(text: &String) -> Self {
        Self::new(text)
    }
}

impl From<&SparqlQuery> for SparqlQuery {
    fn from(query: &Self) -> Self {
        query.clone()
    }
}

/// A value in the spelling that the graph holds. One that could match nothing is an error.
fn value_of(kind: ParameterKind, text: &str, history: &History, model: &Model) -> Result<Bound> {
    Ok(match kind {
        ParameterKind::Text => Bound::Text(text.to_owned()),
        ParameterKind::Agent => Bound::Text(text.parse::<Agent>()?.to_string()),
        ParameterKind::Person => Bound::Text(Agent::person(text)?.to_string()),
        ParameterKind::Type => Bound::Text(model.type_named(&text.parse()?)?.to_string()),
        ParameterKind::Time => Bound::Time(model.instant(text.parse()?)),
        ParameterKind::Integer => {
            Bound::Integer(text.trim().parse().map_err(|_| Error::invalid(format!("`{text}` is not a whole number")))?)
        }
        ParameterKind::Permission => match model.ask(text)? {
            Ask::One(id) => Bound::Text(model.permissions()[id].name().to_owned()),
            Ask::AnyOf(_) => Bound::Text(text.to_owned()),
        },
        ParameterKind::Resource => {
            let id: ResourceId = text.parse()?;
            if history.last_revision_about(&Subject::Resource(id.clone()))?.is_none() {
                return Err(Error::unknown_resource(id));
            }
            Bound::Resource(id)
        }
    })
}

/// `past` is the state after `revision`.
fn triples_of(subject: &Subject, history: &History, revision: u64, past: &dyn Facts) -> Result<Vec<oxrdf::Triple>> {
    let model = past.model();
    let respell = |name: &mut TypeName| model.type_named(name).map(|spelled| *name = spelled.clone()).is_ok();
    match subject {
        Subject::Model => Ok(encode::model(model)),
        Subject::Resource(id) => {
            let Some(mut resource) = resource_at(history, id, revision, model)? else { return Ok(Vec::new()) };
            resource.terms.respell(respell);
            Ok(encode::resource(&resource))
        }
        Subject::Group(agent) => {
            let mut triples = encode::memberships(agent, past.memberships(agent)?);
            if let Some(mut group) = past.group(agent)?.cloned() {
                group.role.as_mut().map(respell);
                triples.extend(encode::group(agent, &group));
            }
            triples.extend((!triples.is_empty()).then(|| encode::agent_name(agent)));
            Ok(triples)
        }
    }
}

fn question<'a>(query: &'a SparqlQuery, history: History) -> Result<Question<'a>> {
    let (revision, time) = match query.as_of {
        Some(as_of) => history.moment(as_of)?,
        None => (history.latest(), Instant::now()),
    };
    let past: Arc<dyn Facts + Send> = if revision == history.latest() {
        history.snapshot().clone()
    } else {
        Arc::new(Past::new(history.clone(), revision)?)
    };
    let now = query.now.map_or(time, |now| past.model().instant(now));
    let bindings = query.values(&history, past.model())?;
    let facts = Arc::clone(&past);
    let decide = move |id: &ResourceId, permission: &str, caller: &Caller| {
        let (facts, model) = (&*facts, facts.model());
        let ask = model.ask(permission)?;
        let now = caller.now.map_or(now, |now| model.instant(now));
        let agents = Agents::of(caller, facts, now)?;
        Ok(Chain::of(facts, id)?.is_some_and(|chain| EffectiveAccess::of(&chain, &agents, now).allows(ask)))
    };

    Ok(Question {
        text: &query.text,
        bindings,
        default_graphs: &query.default_graphs,
        named_graphs: &query.named_graphs,
        revision,
        now,
        decide: Arc::new(decide),
        history: Arc::new(history.clone()),
        replay: Arc::new(move |subject| triples_of(subject, &history, revision, &*past)),
    })
}

impl RoleStore {
    /// Runs a SPARQL query on the whole graph, with no access control. Updates and SERVICE are refused.
    ///
    /// It takes the query's text, or a [`SparqlQuery`].
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "public")?.into()])?;
    /// let answer = store.sparql(r#"ASK { <item:1> roles:hasRole/roles:agent "public" }"#)?;
    /// assert_eq!(answer, SparqlAnswer::Boolean(true));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn sparql(&self, query: impl Into<SparqlQuery>) -> Result<SparqlAnswer> {
        let (graph, history) = self.graph()?;
        graph.answer(question(&query.into(), history)?)
    }

    /// Like [`sparql`](Self::sparql), but writes the results in a standard format as they are found.
    pub fn sparql_to(
        &self,
        query: impl Into<SparqlQuery>,
        format: SparqlFormat,
        out: &mut (dyn Write + Send),
    ) -> Result<()> {
        let (graph, history) = self.graph()?;
        graph.answer_to(question(&query.into(), history)?, format, out)
    }
}

impl QueryCopy {
    pub(crate) fn query(&self, query: &SparqlQuery) -> Result<SparqlAnswer> {
        self.graph.answer(question(query, self.history.clone())?)
    }

    pub(crate) fn query_to(
        &self,
        query: &SparqlQuery,
        format: SparqlFormat,
        out: &mut (dyn Write + Send),
    ) -> Result<()> {
        self.graph.answer_to(question(query, self.history.clone())?, format, out)
    }
}

//! The three searches. Each lists exactly what an evaluation would allow.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entities::{Action, Entity, Question, being, given, object};
use super::subject_types::SubjectType;
use crate::model::{Agent, Error, Result};
use crate::server::http::call::Call;
use crate::store::Search;

const USUAL_PAGE: usize = 1000;
const LARGEST_PAGE: usize = 10_000;
/// The most hits that are fetched at once to be sorted by type.
const LARGEST_FETCH: usize = 100_000;

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenSearch")]
pub(super) struct Request {
    #[serde(flatten)]
    question: Question,
    #[serde(default, deserialize_with = "object")]
    page: Option<Page>,
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenPage")]
struct Page {
    /// The `next_token` of the page before.
    token: Option<String>,
    /// The most results to give: by default 1,000, and never more than 10,000.
    limit: Option<usize>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "{T}Results")]
pub(super) struct Results<T> {
    results: Vec<T>,
    /// Left out if the request had none and the results are all here.
    #[serde(skip_serializing_if = "Option::is_none")]
    page: Option<NextPage>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenNextPage")]
struct NextPage {
    /// Empty after the last page.
    next_token: String,
}

/// Where a search stands. As a page token it needs no signature, because it says nothing that a request could not.
#[derive(Serialize, Deserialize)]
struct Place {
    question: Question,
    limit: usize,
    /// The last result that was given. Results come in the order of these keys.
    after: Option<String>,
    /// A cursor of our own search, at or before `after`.
    cursor: Option<String>,
    #[serde(skip)]
    paged: bool,
}

impl Request {
    fn place(self) -> Result<Place> {
        let (paged, question) = (self.page.is_some(), self.question);
        let (token, limit) = self.page.map(|page| (page.token, page.limit)).unwrap_or_default();
        let place = match token.filter(|token| !token.is_empty()) {
            None => Place { question, limit: USUAL_PAGE, after: None, cursor: None, paged },
            Some(token) => {
                let place = URL_SAFE_NO_PAD.decode(token).ok().and_then(|json| serde_json::from_slice(&json).ok());
                let fits = |place: &Place| question == Question::default() || question == place.question;
                place.filter(fits).ok_or_else(|| {
                    Error::invalid("the page token is not one of this search")
                        .with_help("give the `next_token` of the page before, and change nothing else")
                })?
            }
        };
        Ok(Place { limit: limit.unwrap_or(place.limit).min(LARGEST_PAGE), paged, ..place })
    }
}

impl Place {
    fn is_before(&self, key: &str) -> bool {
        self.after.as_deref().is_none_or(|after| after < key)
    }

    /// `found` holds one key more than the limit if there is another page.
    fn page<T>(mut self, mut found: Vec<String>, result: impl Fn(&str) -> T) -> Result<Results<T>> {
        let mut next_token = String::new();
        if found.len() > self.limit {
            found.truncate(self.limit);
            self.after = found.last().cloned().or(self.after);
            let json = serde_json::to_vec(&self).map_err(|error| Error::io("write the page token", error))?;
            next_token = URL_SAFE_NO_PAD.encode(json);
        }
        let page = (self.paged || !next_token.is_empty()).then_some(NextPage { next_token });
        Ok(Results { results: found.iter().map(|key| result(key)).collect(), page })
    }
}

/// `user:ada` is `ada` to a client, unless that would be read back as someone else.
fn id_of(agent: &Agent) -> &str {
    let bare = agent.as_str().strip_prefix("user:");
    bare.filter(|bare| Agent::person(bare).is_ok_and(|read| read == *agent)).unwrap_or(agent.as_str())
}

fn type_of(agent: &Agent) -> SubjectType {
    if agent.is_person() { SubjectType::Person } else { SubjectType::Group }
}

/// The subjects are those that the store names anywhere.
pub(super) fn subjects(call: &Call, request: Request) -> Result<Results<Entity>> {
    let place = request.place()?;
    let Question { subject, action, resource, .. } = &place.question;
    let (subject, action, resource) =
        (given(subject, "subject")?, given(action, "action")?, given(resource, "resource")?);
    let (id, circumstances) = (given(&resource.id, "resource.id")?, place.question.circumstances(call)?);
    let wanted = subject.subject_type(call);
    let found = call.read_in_reach(|view| {
        let known = if resource.is_type_of(call, view, id)? { view.known_agents()? } else { Default::default() };
        let mut agents: Vec<&Agent> = known.iter().filter(|agent| type_of(agent) == wanted).collect();
        agents.retain(|agent| place.is_before(id_of(agent)));
        agents.sort_by_cached_key(|agent| id_of(agent));
        let allowed = agents.into_iter().filter_map(|agent| {
            let allowed = action.is_allowed(view, id, &being(circumstances.clone(), agent.clone()));
            allowed.map(|allowed| allowed.then(|| id_of(agent).to_owned())).transpose()
        });
        allowed.take(place.limit + 1).collect()
    })?;
    let kind = subject.kind.clone();
    place.page(found, |id| Entity::new(&kind, id))
}

pub(super) fn resources(call: &Call, request: Request) -> Result<Results<Entity>> {
    let mut place = request.place()?;
    let Question { action, resource, .. } = place.question.clone();
    let (caller, name, wanted) =
        (place.question.caller(call)?, &given(&action, "action")?.name, given(&resource, "resource")?);
    let (found, cursor) = call.read_in_reach(|view| {
        let (mut found, mut resume) = (Vec::new(), place.cursor.clone());
        let Some(caller) = &caller else { return Ok((found, resume)) };
        let everything = view.confined(call.confinement(), Search::new(""))?;
        let mut search = match view.model() {
            model if model.ask(name).is_ok() => everything.permission(name),
            model if model.operation(name).is_ok() => everything.operation(name),
            _ => return Ok((found, resume)),
        };
        // The index cannot select the resources that have no kind, so hits are fetched in growing batches.
        (search.cursor, search.limit) = (resume.clone(), Some(place.limit + 1));
        loop {
            let fetched = view.search(&search, caller)?;
            for hit in fetched.hits {
                if place.is_before(&hit.resource) && wanted.is_type_of(call, view, &hit.resource)? {
                    found.push(hit.resource);
                    if found.len() > place.limit {
                        return Ok((found, search.cursor));
                    }
                }
            }
            resume = fetched.next;
            if resume.is_none() {
                return Ok((found, resume));
            }
            (search.cursor, search.limit) = (resume, search.limit.map(|limit| (limit * 2).min(LARGEST_FETCH)));
        }
    })?;
    place.cursor = cursor;
    place.page(found, |id| Entity::new(&wanted.kind, id))
}

pub(super) fn actions(call: &Call, request: Request) -> Result<Results<Action>> {
    let place = request.place()?;
    let (caller, resource) = (place.question.caller(call)?, given(&place.question.resource, "resource")?);
    let id = given(&resource.id, "resource.id")?;
    let mut found = call.read_in_reach(|view| match &caller {
        Some(caller) if resource.is_type_of(call, view, id)? => {
            Ok([view.permissions(id, caller)?, view.operations(id, caller)?].concat())
        }
        _ => Ok(Vec::new()),
    })?;
    found.retain(|name| place.is_before(name));
    found.sort();
    place.page(found, Action::new)
}

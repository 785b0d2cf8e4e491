//! AuthZEN's subjects, actions, resources and context, in our terms.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::subject_types::SubjectType;
use crate::model::{Agent, Caller, Error, Result, When};
use crate::server::http::call::Call;
use crate::store::View;

/// A subject or a resource.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenEntity")]
pub(super) struct Entity {
    #[serde(rename = "type")]
    pub kind: String,
    /// Needed, except for what a search looks for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Of a subject, `groups` are vouched groups, `ip_address` is its address, `shares` are the secrets of its share
    /// links, and the rest are attributes.
    #[serde(skip_serializing_if = "Option::is_none")]
    properties: Option<Map<String, Value>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenAction")]
pub(super) struct Action {
    /// A permission or an operation.
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    properties: Option<Map<String, Value>>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenContext")]
pub(super) struct Context {
    /// Moves the clock, for an `audit` or `admin` token. Any other is answered for the present.
    time: Option<When>,
    /// The subject's address.
    ip: Option<String>,
    /// The secrets of the share links that the subject brings.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    shares: Vec<String>,
}

/// The parts of a question. In a batch, each may come from the item or from the defaults.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenQuestion")]
pub(super) struct Question {
    #[serde(default, deserialize_with = "object")]
    pub subject: Option<Entity>,
    #[serde(default, deserialize_with = "object")]
    pub action: Option<Action>,
    #[serde(default, deserialize_with = "object")]
    pub resource: Option<Entity>,
    #[serde(default, deserialize_with = "object")]
    pub context: Option<Context>,
}

/// Refuses an array, which serde would read as a structure's keys in their order.
pub(super) fn object<'de, D: Deserializer<'de>, T: DeserializeOwned>(from: D) -> Result<Option<T>, D::Error> {
    Option::<Map<String, Value>>::deserialize(from)?.map(T::deserialize).transpose().map_err(serde::de::Error::custom)
}

/// Like [`object`], for each item of a list.
pub(super) fn objects<'de, D: Deserializer<'de>, T: DeserializeOwned>(from: D) -> Result<Option<Vec<T>>, D::Error> {
    let items = Option::<Vec<Map<String, Value>>>::deserialize(from)?;
    items
        .map(|items| items.into_iter().map(T::deserialize).collect::<Result<_, _>>())
        .transpose()
        .map_err(serde::de::Error::custom)
}

pub(super) fn given<'a, T>(part: &'a Option<T>, name: &str) -> Result<&'a T> {
    part.as_ref().ok_or_else(|| Error::invalid(format!("missing key `{name}`")))
}

/// The texts in a property. One that holds anything else has none.
fn texts(value: &Value) -> Vec<String> {
    match value {
        Value::String(text) => vec![text.clone()],
        Value::Bool(_) | Value::Number(_) => vec![value.to_string()],
        Value::Array(items) => items.iter().flat_map(texts).collect(),
        Value::Null | Value::Object(_) => Vec::new(),
    }
}

impl Entity {
    pub fn new(kind: &str, id: &str) -> Self {
        Self { kind: kind.to_owned(), id: Some(id.to_owned()), properties: None }
    }

    pub fn subject_type(&self, call: &Call) -> SubjectType {
        call.service.config.authzen.meaning_of(&self.kind)
    }

    /// Whether a resource exists, is in the token's reach and is of this type. One with no kind is of every type.
    pub fn is_type_of(&self, call: &Call, view: &View<'_>, resource: &str) -> Result<bool> {
        let Ok(id) = resource.parse() else { return Ok(false) };
        if !view.is_in_reach(call.confinement(), resource)? {
            return Ok(false);
        }
        let described = view.description(&id)?;
        Ok(described.is_some_and(|described| described.kind.is_none_or(|kind| kind.as_str() == self.kind)))
    }
}

impl Action {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), properties: None }
    }

    /// An action that the model does not declare is denied.
    pub fn is_allowed(&self, view: &View<'_>, resource: &str, caller: &Caller) -> Result<bool> {
        match view.model() {
            model if model.ask(&self.name).is_ok() => view.check(resource, &self.name, caller),
            model if model.operation(&self.name).is_ok() => Ok(view.authorize(&self.name, resource, caller)?.allowed),
            _ => Ok(false),
        }
    }
}

impl Question {
    /// All that the question says of its caller but who they are.
    pub fn circumstances(&self, call: &Call) -> Result<Caller> {
        let (subject, context) = (given(&self.subject, "subject")?, self.context.clone().unwrap_or_default());
        let caller = Caller { now: context.time.filter(|_| call.is_auditor()), ..Caller::anonymous() };
        let mut caller = context.ip.iter().try_fold(caller, |caller, ip| caller.with_ip(ip))?;
        caller = context.shares.iter().fold(caller, |caller, secret| caller.with_share(secret));
        for (name, value) in subject.properties.iter().flatten() {
            for text in texts(value) {
                caller = match name.as_str() {
                    "groups" => caller.with_group(&text)?,
                    "shares" => caller.with_share(&text),
                    "ip_address" => caller.with_ip(&text)?,
                    _ => caller.with_attribute(name, &text)?,
                };
            }
        }
        Ok(caller)
    }

    /// `None` for a subject that nobody could be, such as a service, or a group that is spelled like a person.
    pub fn caller(&self, call: &Call) -> Result<Option<Caller>> {
        let (subject, circumstances) = (given(&self.subject, "subject")?, self.circumstances(call)?);
        let id = given(&subject.id, "subject.id")?;
        let agent = match subject.subject_type(call) {
            SubjectType::Person => Agent::person(id),
            SubjectType::Group => Agent::group(id),
            SubjectType::Anonymous => return Ok(Some(circumstances)),
            SubjectType::Other => return Ok(None),
        };
        Ok(agent.ok().map(|agent| being(circumstances, agent)))
    }
}

pub(super) fn being(mut circumstances: Caller, agent: Agent) -> Caller {
    if agent.is_person() {
        circumstances.user = Some(agent);
    } else {
        circumstances.groups.push(agent);
    }
    circumstances
}

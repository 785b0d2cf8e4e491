//! Routes that change the store, or say what a change would do.

use std::collections::BTreeSet;

use axum::body::Bytes;
use axum::http::Method;
use axum::response::Response;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::import::read_text;
use crate::model::limits::MODEL_BYTES;
use crate::model::{
    Agent, Caller, Change, Entry, Error, Model, Origin, Patch, PermissionName, Restrict, Result, TypeName, Visibility,
    When,
};
use crate::server::auth::tokens::Access;
use crate::server::http::body;
use crate::server::http::call::Call;
use crate::server::http::route::{Route, json, json_of};
use crate::store::{Outcome, RoleStore, WriteOptions};

pub(super) fn routes() -> Vec<Route> {
    let of_changes = |route: Route| {
        route
            .with_parameters::<Writing>()
            .taking([json_of::<Vec<Change>>()])
            .giving([json_of::<Outcome>()])
            .or_personal()
    };
    let impact =
        Route::plain(Method::POST, "/v1/impact", "Say who would gain and lose by a batch, and write nothing", impact);
    vec![
        of_changes(Route::plain(Method::POST, "/v1/changes", "Apply a batch of changes as one revision", apply))
            .needs(Access::Write)
            .or_confined()
            .writes(),
        of_changes(impact).needs(Access::Audit).drafts(),
        writing("/v1/embargo", "Close a resource and all beneath it until a date", embargo)
            .needs(Access::Write)
            .or_confined(),
        writing("/v1/lock", "Let nobody change a resource and all beneath it", lock).needs(Access::Write).or_confined(),
        writing("/v1/visibility", "Narrow who may fetch the files of a resource and all beneath it", visibility)
            .needs(Access::Write)
            .or_confined(),
        writing("/v1/attach", "Attach an object policy to a resource and all beneath it", attach)
            .needs(Access::Write)
            .or_confined(),
        writing("/v1/undo", "Reverse a revision, by a new one", |store, Undo { revision }, how| {
            store.undo(revision, how)
        }),
        Route::plain(Method::PUT, "/v1/model", "Replace the model", set_model)
            .with_parameters::<Writing>()
            .taking([("application/toml", None), ("text/plain", Some(SchemaGenerator::subschema_for::<String> as _))])
            .giving([json_of::<Outcome>()])
            .or_personal()
            .writes(),
    ]
}

/// A route that makes one revision from a JSON object. A personal token makes it under the delegation rules.
pub(super) fn writing<Q: DeserializeOwned + JsonSchema + 'static>(
    path: &'static str,
    summary: &'static str,
    write: fn(&RoleStore, Q, &WriteOptions) -> Result<Outcome>,
) -> Route {
    let answer = move |call: &Call, bytes: &Bytes| {
        let store = &call.service.store;
        let asked = body::json_object(bytes)?;
        let options = options(call)?;
        written(call, &store.unless_answered(&options, || write(store, asked, &options))?)
    };
    Route::plain(Method::POST, path, summary, answer)
        .with_parameters::<Writing>()
        .taking([json_of::<Q>()])
        .giving([json_of::<Outcome>()])
        .or_personal()
        .writes()
}

/// The parameters of every route that writes.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Writing {
    /// Why, for the history.
    reason: Option<String>,
    /// Say what would change, and write nothing.
    #[serde(default)]
    dry_run: bool,
    /// Refuse with 409 if what the change touches has changed since this revision.
    expected_revision: Option<u64>,
    /// Make the change as this person, under the delegation rules.
    actor: Option<String>,
    /// A group that you vouch the actor is in.
    #[serde(default)]
    actor_group: Vec<String>,
    /// The person who is logged in as the actor. Both are recorded.
    impersonator: Option<String>,
    /// Go ahead even if nobody would be left to grant, or no superuser.
    #[serde(default)]
    force: bool,
}

impl Writing {
    pub fn options(self, call: &Call) -> Result<WriteOptions> {
        let Self { reason, dry_run, expected_revision, actor, actor_group, impersonator, force } = self;
        let actor = match (call.person()?, actor, &actor_group[..]) {
            (person, None, []) if impersonator.is_none() => person,
            (Some(_), ..) => return Err(Error::refused("a personal token is its own actor, and may name no other")),
            (None, None, _) => return Err(Error::invalid("`actor_group` and `impersonator` need an `actor`")),
            (None, Some(actor), groups) => {
                Some(groups.iter().try_fold(Caller::user(&actor)?, |actor, group| actor.with_group(group))?)
            }
        };

        let options = WriteOptions { actor, reason, dry_run, force, expected_revision, ..call.write_options() };
        impersonator.iter().try_fold(options, |options, person| options.impersonated_by(person))
    }
}

pub(super) fn options(call: &Call) -> Result<WriteOptions> {
    call.parameters::<Writing>()?.options(call)
}

/// Each change is read by itself, so that a refusal can list every bad one by its number.
fn entries(bytes: &[u8]) -> Result<impl Iterator<Item = Result<Entry>>> {
    if !bytes.trim_ascii_start().starts_with(b"[") {
        return Err(Error::invalid("the body is not a JSON array of changes"));
    }
    let changes = body::json::<Vec<&RawValue>>(bytes)?.into_iter().zip(1..);
    Ok(changes.flat_map(|(change, number)| Entry::from_json(change.get(), &Origin::default().at("change", number))))
}

pub(super) fn written(call: &Call, outcome: &Outcome) -> Result<Response> {
    call.answers_from(outcome.revision);
    json(outcome)
}

fn apply(call: &Call, bytes: &Bytes) -> Result<Response> {
    written(call, &call.service.store.write(entries(bytes)?, &options(call)?)?)
}

fn impact(call: &Call, bytes: &Bytes) -> Result<Response> {
    written(call, &call.service.store.write(entries(bytes)?, &WriteOptions { dry_run: true, ..options(call)? })?)
}

fn set_model(call: &Call, bytes: &Bytes) -> Result<Response> {
    let (options, origin) = (options(call)?, Origin::default());
    let model = Model::from_toml(&read_text(&bytes[..], &origin, MODEL_BYTES)?, &origin)?;
    written(call, &call.service.store.apply_with([Change::model(model)], &options)?)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Undo {
    revision: u64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Embargo {
    resource: String,
    until: When,
    /// When it begins. Here and below, an embargo that is there already keeps what is left out, and `null` is the default.
    #[serde(default)]
    from: Patch<When>,
    /// What it covers. By default, all.
    #[serde(default)]
    permissions: Patch<BTreeSet<PermissionName>>,
    /// Agents that it admits.
    #[serde(default)]
    only: Patch<BTreeSet<Agent>>,
    /// The role types whose holders it admits. By default, those that convey the grant permission.
    #[serde(default)]
    only_roles: Patch<BTreeSet<TypeName>>,
    /// Agents that it bars, whatever else admits them. `null` keeps them too.
    except: Option<BTreeSet<Agent>>,
}

fn embargo(store: &RoleStore, asked: Embargo, how: &WriteOptions) -> Result<Outcome> {
    let usual = Restrict::embargo(&asked.resource, asked.until, &store.model()?)?;
    let given = Restrict {
        from: asked.from,
        permissions: asked.permissions,
        only: if asked.only == Patch::Clear { usual.only.clone() } else { asked.only },
        only_roles: if asked.only_roles == Patch::Clear { usual.only_roles.clone() } else { asked.only_roles },
        except: Patch::or_keep(asked.except),
        ..Restrict::of(usual.resource.clone(), usual.name.clone())
    };
    store.apply_with([usual.with_terms(given).into()], how)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Lock {
    resource: String,
}

fn lock(store: &RoleStore, Lock { resource }: Lock, how: &WriteOptions) -> Result<Outcome> {
    store.apply_with([Restrict::lock(&resource, &store.model()?)?.into()], how)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct SetVisibility {
    resource: String,
    /// `public`, `organisation`, `institute`, `internal`, `privileged` or `private`.
    level: String,
    /// The groups that the organisation or institute level admits.
    #[serde(default)]
    units: Vec<String>,
}

fn visibility(store: &RoleStore, asked: SetVisibility, how: &WriteOptions) -> Result<Outcome> {
    let units = asked.units.iter().map(|unit| Agent::group(unit)).collect::<Result<Vec<_>>>()?;
    store.apply_with([asked.level.parse::<Visibility>()?.change(&asked.resource, &units, &store.model()?)?], how)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Attach {
    resource: String,
    /// A name under `[object_policies]` in the model, or a level of visibility.
    policy: String,
}

fn attach(store: &RoleStore, Attach { resource, policy }: Attach, how: &WriteOptions) -> Result<Outcome> {
    store.apply_with([Restrict::attach(&resource, &policy, &store.model()?)?.into()], how)
}

//! Routes for operations and the editorial workflow.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::caller_keys::question;
use super::changes::writing;
use crate::audit::viewer::Disclosed;
use crate::model::{Error, Fields, LOG_IN_AS, Patch, Put, ResourceId, Result, TARGET};
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::route::Route;
use crate::store::{Outcome, RoleStore, WriteOptions};
use crate::workflow::{Assignment, Authorization, ReviewMode};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::ask("/v1/authorize", "Decide an operation, and on a permit give the authorized context", authorize)
            .needs(Access::Check)
            .or_confined(),
        Route::ask("/v1/operations", "List the operations that a caller may perform on a resource", operations)
            .needs(Access::Check)
            .or_confined(),
        writing("/v1/create-context", "Make a press, journal or server, with its user groups", create_context)
            .needs(Access::Write),
        writing(
            "/v1/review-mode",
            "Set how much a journal's authors and reviewers are told of each other",
            set_review_mode,
        )
        .needs(Access::Write)
        .or_confined(),
        writing("/v1/submit", "Make a submission with its stages and its author", submit)
            .needs(Access::Write)
            .or_confined(),
        writing(
            "/v1/assign",
            "Give a person their user group's role on stages of a submission",
            |store, asked: Assignment, how| store.assign(&asked, how),
        )
        .needs(Access::Write)
        .or_confined(),
        writing("/v1/unassign", "Take an assignment away", |store, asked: Assignment, how| store.unassign(&asked, how))
            .needs(Access::Write)
            .or_confined(),
        writing("/v1/promote", "Move a file to a later stage of its submission", |store, Promote { file, to }, how| {
            store.promote(&file, to.as_deref(), how)
        })
        .needs(Access::Write)
        .or_confined(),
    ]
}

question! {
    AuthorizeQuestion {
        operation: String,
        resource: String,
        /// For `log_in_as`, whom the caller would log in as.
        target: Option<String>,
    }
}

fn authorize(call: &Call, asked: AuthorizeQuestion) -> Result<Disclosed<Authorization>> {
    let named = asked.named(call)?;
    let AuthorizeQuestion { operation, resource, target, .. } = &asked;
    if target.is_some() && !operation.trim().eq_ignore_ascii_case(LOG_IN_AS) {
        return Err(Error::invalid(format!("`target` goes with `{LOG_IN_AS}`, not with `{operation}`")));
    }
    call.read_as_viewer(|viewer| {
        let inquiry = viewer.inquire(resource, named.as_ref())?;
        let caller =
            target.iter().try_fold(inquiry.caller().clone(), |caller, it| caller.with_attribute(TARGET, it))?;
        let decided = inquiry.authorize(operation, &caller.attributes)?;
        call.decided(resource, operation, &caller, decided.allowed);
        Ok(decided)
    })
}

question! {
    OperationsQuestion {
        resource: String,
    }
}

#[derive(Serialize, JsonSchema)]
struct Operations {
    operations: Vec<String>,
}

fn operations(call: &Call, asked: OperationsQuestion) -> Result<Disclosed<Operations>> {
    let named = asked.named(call)?;
    let permitted = call.read_as_viewer(|viewer| viewer.inquire(&asked.resource, named.as_ref())?.operations())?;
    Ok(permitted.map(|operations| Operations { operations }))
}

fn put(id: &str, policy: Option<ResourceId>, title: Option<String>, fields: Option<Fields>) -> Result<Put> {
    let (governed_by, title, fields) = (Patch::or_keep(policy), Patch::or_keep(title), Patch::or_keep(fields));
    Ok(Put { governed_by, title, fields, ..Put::new(id)? })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct CreateContext {
    /// Its id, with which the names of its user groups begin.
    context: String,
    /// Its policy. By default, the model's root.
    under: Option<ResourceId>,
    title: Option<String>,
    fields: Option<Fields>,
}

fn create_context(store: &RoleStore, asked: CreateContext, how: &WriteOptions) -> Result<Outcome> {
    store.create_context(put(&asked.context, asked.under, asked.title, asked.fields)?, how)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct SetReviewMode {
    /// The press or journal.
    context: String,
    mode: ReviewMode,
}

fn set_review_mode(store: &RoleStore, asked: SetReviewMode, how: &WriteOptions) -> Result<Outcome> {
    store.set_review_mode(&asked.context, asked.mode, how)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Submit {
    /// Its id, with which the ids of its stages begin.
    submission: String,
    /// The press, journal, series or section.
    to: ResourceId,
    /// By default, the actor.
    author: Option<String>,
    title: Option<String>,
    fields: Option<Fields>,
}

fn submit(store: &RoleStore, asked: Submit, how: &WriteOptions) -> Result<Outcome> {
    store.submit(put(&asked.submission, Some(asked.to), asked.title, asked.fields)?, asked.author.as_deref(), how)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Promote {
    file: String,
    /// A later stage than the next.
    to: Option<String>,
}

//! Routes on the store as a whole, and on tokens and sign-in links.

mod forgetting;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Agent, Error, ErrorKind, Instant, ResourceId, Result, When};
use crate::server::auth::tokens::{self, Access, Holder, Token};
use crate::server::http::call::Call;
use crate::server::http::route::{Nothing, Route};
use crate::store::{Confinement, Verification};

const BACKUP_NAME_BYTES: usize = 100;
const LINK_MINUTES: u16 = 15;
const LONGEST_LINK_MINUTES: u16 = 7 * 24 * 60;

pub(super) fn routes() -> Vec<Route> {
    let mut routes = vec![
        Route::act("/v1/verify", "Check that the index and the graph agree", verify).upkeep().even_when_stale(),
        Route::act("/v1/reindex", "Build the index and the graph again from the journal", reindex)
            .upkeep()
            .even_when_stale(),
        Route::post("/v1/backup", "Copy the store into the server's folder of backups", backup)
            .upkeep()
            .keyed()
            .even_when_stale(),
        Route::get("/v1/tokens", "List the tokens, without their secrets", list_tokens).even_when_stale(),
        Route::post("/v1/tokens", "Make a token and show it, this once", create_token).keyed().even_when_stale(),
        Route::post("/v1/tokens/expire", "Set when a token ends", expire_token).keyed().even_when_stale(),
        Route::post("/v1/tokens/revoke", "End a token at once, and forget it", revoke_token).keyed().even_when_stale(),
        Route::post("/v1/link", "Make a link that signs a person in to the curator's page, once", link).writes(),
    ];
    routes.extend(forgetting::routes());
    routes
}

fn verify(call: &Call) -> Result<Verification> {
    call.service.store.verify().inspect(|found| call.answers_from(found.revision))
}

#[derive(Serialize, JsonSchema)]
struct Reindexed {
    revision: u64,
}

fn reindex(call: &Call) -> Result<Reindexed> {
    call.service.store.reindex()?;
    call.service.store.warm()?;
    call.read(|view| Ok(Reindexed { revision: view.revision() }))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Backup {
    /// The name of the new folder: letters, digits, `.`, `-` and `_`.
    name: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct BackedUp {
    revision: u64,
    /// Where the copy is, on the server.
    folder: String,
}

/// Takes a name and not a path, because a token gives no right to write anywhere on the server's disk.
fn backup(call: &Call, Backup { name }: Backup) -> Result<BackedUp> {
    let is_plain = name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.chars().all(|mark| mark.is_ascii_alphanumeric() || ".-_".contains(mark));
    if !is_plain || name.len() > BACKUP_NAME_BYTES {
        return Err(Error::invalid(format!("`{name}` cannot name a backup")).with_help(format!(
            "use up to {BACKUP_NAME_BYTES} letters, digits, `.`, `-` and `_`, and start with a letter or a digit"
        )));
    }
    let (store, config) = (&call.service.store, &call.service.config);
    let folder = config.backup_folder.clone().unwrap_or_else(|| store.path().join("backups")).join(&name);
    let backed_up = store.once(&call.write_options(), || {
        if folder.exists() {
            return Err(Error::new(ErrorKind::Conflict, format!("there is already a backup named `{name}`")));
        }
        Ok(BackedUp { revision: store.backup(&folder)?, folder: folder.display().to_string() })
    })?;
    call.answers_from(backed_up.revision);
    Ok(backed_up)
}

#[derive(Serialize, JsonSchema)]
struct TokenList {
    tokens: Vec<Token>,
}

fn list_tokens(call: &Call, _: Nothing) -> Result<TokenList> {
    Ok(TokenList { tokens: call.service.tokens.list() })
}

fn instant(call: &Call, when: Option<When>) -> Result<Option<Instant>> {
    call.read(|view| Ok(when.map(|when| view.model().instant(when))))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewToken {
    name: String,
    /// What an application may do with it.
    access: Option<Access>,
    /// The person as whom it acts, in place of `access`.
    person: Option<String>,
    /// Confines a `check`, `write` or `audit` token to what lies beneath this resource.
    beneath: Option<ResourceId>,
    expires: Option<When>,
}

#[derive(Serialize, JsonSchema)]
struct Secret {
    /// Null in the answer to a repeat.
    token: Option<String>,
}

fn create_token(call: &Call, asked: NewToken) -> Result<Secret> {
    let holder = match (asked.access, asked.person) {
        (Some(access), None) => Holder::Application(access),
        (None, Some(person)) => Holder::Person(Agent::person(&person)?),
        _ => return Err(Error::invalid("a token needs either `access` or `person`")),
    };
    let beneath = asked.beneath.map(|root| Confinement { root });
    let token = tokens::NewToken { name: asked.name, holder, beneath, expires: instant(call, asked.expires)? };
    Ok(Secret { token: call.service.store.create_token(token, &call.write_options())? })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ExpireToken {
    name: String,
    /// When it ends. By default, now.
    at: Option<When>,
}

fn expire_token(call: &Call, asked: ExpireToken) -> Result<Token> {
    call.service.store.expire_token(&asked.name, instant(call, asked.at)?, &call.write_options())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct RevokeToken {
    name: String,
}

fn revoke_token(call: &Call, asked: RevokeToken) -> Result<Token> {
    call.service.store.revoke_token(&asked.name, &call.write_options())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewLink {
    /// An email address or a user id.
    person: String,
    /// How long the link lasts: by default 15, and up to a week.
    minutes: Option<u16>,
}

#[derive(Serialize, JsonSchema)]
struct Link {
    /// Null in the answer to a repeat.
    link: Option<String>,
    person: Agent,
    expires: Instant,
}

fn link(call: &Call, asked: NewLink) -> Result<Link> {
    let (person, minutes) = (Agent::person(&asked.person)?, asked.minutes.unwrap_or(LINK_MINUTES));
    if !(1..=LONGEST_LINK_MINUTES).contains(&minutes) {
        return Err(Error::invalid(format!("a link lasts from 1 to {LONGEST_LINK_MINUTES} minutes, not `{minutes}`")));
    }
    let (path, expires) = call.service.store.create_link(&person, minutes.into(), &call.write_options())?;
    Ok(Link { link: path.map(|path| format!("{}{path}", call.service.base_url)), person, expires })
}

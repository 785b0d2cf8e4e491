//! One row of the route table: who may call it, what it takes and gives, and what answers it.

use std::sync::Arc;

use axum::body::Bytes;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderValue, Method};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::blocking::run_blocking;
use super::body;
use super::call::Call;
use super::keys::key_of;
use super::parameters::Parameters;
use super::problem::Problem;
use super::queues::Work;
use crate::audit::viewer::Disclosed;
use crate::model::{Error, Result};
use crate::server::auth::tokens::Access;

pub(crate) const JSON: &str = "application/json";
/// A longer question, such as one with thousands of groups, would keep the others on its thread waiting.
const QUICK_BYTES: usize = 16 << 10;

type Direct = dyn Fn(&Call, &Bytes) -> Result<Response> + Send + Sync;
type Awaited = dyn Fn(Arc<Call>, Bytes) -> BoxFuture<'static, Result<Response, Problem>> + Send + Sync;

enum Handler {
    Direct(Arc<Direct>),
    Awaited(Box<Awaited>),
}

/// A media type that a route takes or gives, with its schema if it has one.
pub(crate) type Content = (&'static str, Option<fn(&mut SchemaGenerator) -> Schema>);

pub(crate) fn json_of<T: JsonSchema>() -> Content {
    (JSON, Some(SchemaGenerator::subschema_for::<T>))
}

pub(crate) struct Route {
    pub method: Method,
    pub path: &'static str,
    pub summary: &'static str,
    /// The least that an application's token needs. `None` is open to all.
    pub access: Option<Access>,
    /// Whether a personal token may call.
    pub personal: bool,
    /// Whether a confined token may call.
    pub confined: bool,
    /// Whether it changes the store's content, which a replica refuses.
    pub writes: bool,
    /// Whether it honours an `Idempotency-Key`.
    pub takes_key: bool,
    /// The queue in which it waits, if it is slow. Its body may then be as long as an upload.
    pub work: Option<Work>,
    /// Whether a replica that is stale refuses it.
    pub needs_fresh_store: bool,
    /// Whether it is answered from memory, sooner than it could be handed to another thread.
    quick: bool,
    pub parameters: Parameters,
    pub takes: Vec<Content>,
    pub gives: Vec<Content>,
    handler: Handler,
}

/// For a route that takes no query string.
#[derive(serde::Deserialize, JsonSchema)]
pub(crate) struct Nothing {}

pub(crate) fn json(answer: &impl Serialize) -> Result<Response> {
    let bytes = serde_json::to_vec(answer).map_err(|error| Error::io("write the answer", error))?;
    Ok(([(CONTENT_TYPE, HeaderValue::from_static(JSON))], bytes).into_response())
}

impl Route {
    /// Until told otherwise, a route is for `admin` tokens alone, and refuses any confined token.
    fn new(method: Method, path: &'static str, summary: &'static str, handler: Handler) -> Self {
        Self {
            method,
            path,
            summary,
            access: Some(Access::Admin),
            needs_fresh_store: true,
            personal: false,
            confined: false,
            writes: false,
            takes_key: false,
            work: None,
            quick: false,
            parameters: Parameters::default(),
            takes: Vec::new(),
            gives: Vec::new(),
            handler,
        }
    }

    /// Reads its own body, and makes its own response.
    pub fn plain(
        method: Method,
        path: &'static str,
        summary: &'static str,
        answer: impl Fn(&Call, &Bytes) -> Result<Response> + Send + Sync + 'static,
    ) -> Self {
        Self::new(method, path, summary, Handler::Direct(Arc::new(answer)))
    }

    /// Like [`plain`](Self::plain), for an answer that waits or streams.
    pub fn awaited<F: Future<Output = Result<Response, Problem>> + Send + 'static>(
        method: Method,
        path: &'static str,
        summary: &'static str,
        answer: fn(Arc<Call>, Bytes) -> F,
    ) -> Self {
        Self::new(method, path, summary, Handler::Awaited(Box::new(move |call, body| answer(call, body).boxed())))
    }

    /// Takes a query string, and gives JSON.
    pub fn get<Q: DeserializeOwned + JsonSchema + 'static, A: Serialize + JsonSchema + 'static>(
        path: &'static str,
        summary: &'static str,
        answer: fn(&Call, Q) -> Result<A>,
    ) -> Self {
        Self::plain(Method::GET, path, summary, move |call, _| json(&answer(call, call.parameters()?)?))
            .with_parameters::<Q>()
            .giving([json_of::<A>()])
    }

    /// Takes a JSON object, and gives JSON.
    pub fn post<Q: DeserializeOwned + JsonSchema + 'static, A: Serialize + JsonSchema + 'static>(
        path: &'static str,
        summary: &'static str,
        answer: fn(&Call, Q) -> Result<A>,
    ) -> Self {
        Self::plain(Method::POST, path, summary, move |call, bytes| json(&answer(call, body::json_object(bytes)?)?))
            .taking([json_of::<Q>()])
            .giving([json_of::<A>()])
    }

    /// Like [`post`](Self::post), and open to a personal token too, since its answer can come only from a viewer.
    pub fn ask<Q: DeserializeOwned + JsonSchema + 'static, A: Serialize + JsonSchema + 'static>(
        path: &'static str,
        summary: &'static str,
        answer: fn(&Call, Q) -> Result<Disclosed<A>>,
    ) -> Self {
        Self::plain(Method::POST, path, summary, move |call, bytes| json(&*answer(call, body::json_object(bytes)?)?))
            .taking([json_of::<Q>()])
            .giving([json_of::<A>()])
            .or_personal()
    }

    /// A POST that takes nothing, and gives JSON.
    pub fn act<A: Serialize + JsonSchema + 'static>(
        path: &'static str,
        summary: &'static str,
        answer: fn(&Call) -> Result<A>,
    ) -> Self {
        Self::plain(Method::POST, path, summary, move |call, _| json(&answer(call)?)).giving([json_of::<A>()])
    }

    pub fn with_parameters<Q: JsonSchema>(self) -> Self {
        Self { parameters: Parameters::of::<Q>(), ..self }
    }

    pub fn taking(self, takes: impl IntoIterator<Item = Content>) -> Self {
        Self { takes: takes.into_iter().collect(), ..self }
    }

    pub fn giving(self, gives: impl IntoIterator<Item = Content>) -> Self {
        Self { gives: gives.into_iter().collect(), ..self }
    }

    pub fn open(self) -> Self {
        Self { access: None, ..self.even_when_stale() }
    }

    pub fn even_when_stale(self) -> Self {
        Self { needs_fresh_store: false, ..self }
    }

    pub fn needs(self, access: Access) -> Self {
        Self { access: Some(access), ..self }
    }

    /// The handler can then read only through [`Call::read_as_viewer`], and must write as [`Call::person`].
    pub fn or_personal(self) -> Self {
        Self { personal: true, ..self }
    }

    /// The handler must then keep to [`Call::confinement`], and cannot use [`Call::read`].
    pub fn or_confined(self) -> Self {
        Self { confined: true, ..self }
    }

    pub fn writes(self) -> Self {
        Self { writes: true, work: Some(Work::Write), ..self.keyed() }
    }

    /// The handler must do its work with [`Call::write_options`].
    pub fn keyed(self) -> Self {
        Self { takes_key: true, ..self }
    }

    /// It tries a batch, and writes nothing.
    pub fn drafts(self) -> Self {
        Self { work: Some(Work::Preview), ..self }
    }

    pub fn upkeep(self) -> Self {
        Self { work: Some(Work::Upkeep), ..self }
    }

    fn work_of(&self, call: &Call) -> Option<Work> {
        match self.work {
            Some(Work::Write) if call.is_dry_run() => Some(Work::Preview),
            other => other,
        }
    }

    pub fn quick(self) -> Self {
        Self { quick: true, ..self }
    }

    pub async fn answer(&self, mut call: Call, body: Bytes) -> Result<Response, Problem> {
        if let Some(token) = &call.token
            && self.takes_key
        {
            call.key = key_of(self.path, token, &call.headers, &call.parameters, &body)?;
        }
        // Asked after every wait, for the body or for a turn, since either may have lapsed meanwhile.
        let still_admitted = |call: &Call| -> Result<(), Problem> {
            call.require_live_token()?;
            Ok(if self.needs_fresh_store { call.service.require_fresh() } else { Ok(()) }?)
        };
        let stamped =
            |call: &Call, answer: Result<Response>| call.stamped(answer.map_err(Problem::from).into_response());
        match &self.handler {
            Handler::Awaited(answer) => {
                still_admitted(&call)?;
                let call = Arc::new(call);
                let response = answer(Arc::clone(&call), body).await.into_response();
                Ok(call.stamped(response))
            }
            Handler::Direct(answer) if self.quick && body.len() <= QUICK_BYTES => {
                still_admitted(&call)?;
                Ok(stamped(&call, answer(&call, &body)))
            }
            Handler::Direct(answer) => {
                let _waiting = call.client.waiting();
                let permit = call.service.queues.place(self.work_of(&call)).await;
                still_admitted(&call)?;
                let answer = Arc::clone(answer);
                let work = move || {
                    let _until_done = permit;
                    let answered = answer(&call, &body);
                    // A write that was stopped because its token ended is answered as any request with that token is.
                    if answered.is_err()
                        && let Err(dead) = call.require_live_token()
                    {
                        return Ok(dead.into_response());
                    }
                    Ok(stamped(&call, answered))
                };
                Ok(run_blocking(work).await?)
            }
        }
    }
}

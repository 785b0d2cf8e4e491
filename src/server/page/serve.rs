//! One request, from its headers to a handler and back.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;

use super::components::layout::{self, Masthead, Page};
use super::pages::{preview, requests, role_types, sign_in, sparql};
use super::request::address::{Address, BROWSE};
use super::request::identity::Identity;
use super::request::sent;
use super::request::visit::{Handler, Reply, Visit};
use super::state::site::Site;
use crate::audit::viewer::Viewer;
use crate::model::{Error, ErrorKind, Result};
use crate::server::http::blocking::run_blocking;
use crate::server::http::body;
use crate::server::http::queues::Work;
use crate::store::StillWanted;

pub(crate) fn unknown(_: &Visit<'_>) -> Result<Reply> {
    Err(Error::not_found("there is no page at this address"))
}

pub(crate) async fn serve(site: Arc<Site>, request: Request, handler: Handler) -> Response {
    answer(site, request, handler).await.unwrap_or_else(|error| layout::failure_response(&error))
}

fn work_of(request: &Parts) -> Option<Work> {
    match request.uri.path() {
        _ if request.method != Method::POST => None,
        sparql::PATH => None,
        "/page/save" => Some(Work::Write),
        _ => Some(Work::Preview),
    }
}

/// Stops a write whose session ends while it waits in the store.
fn still_signed_in(site: &Arc<Site>, request: Parts, has_session: bool) -> StillWanted {
    let site = Arc::clone(site);
    StillWanted::new(move |_| {
        if site.arrival(&request)?.has_session != has_session {
            return Err(Error::refused("you were signed out before this could be saved"));
        }
        Ok(())
    })
}

async fn answer(site: Arc<Site>, request: Request, handler: Handler) -> Result<Response> {
    let (request, content) = request.into_parts();
    let (posted, uri) = (request.method == Method::POST, request.uri.clone());
    let invite = |arrival| {
        let next = uri.path_and_query().filter(|_| !posted).map_or("", |next| next.as_str());
        let status = if uri.path() == "/" { StatusCode::OK } else { StatusCode::FORBIDDEN };
        sign_in::invite(&site, &arrival, next, status)
    };
    let arrival = site.arrival(&request)?;
    if arrival.identity.is_none() {
        body::discard(content, &request.headers);
        return invite(arrival);
    }
    let (params, upload) = sent::read(&request, content, &site.service.config.limits).await?;
    if posted {
        arrival.require_own_form(&site, &request.headers, &params)?;
    }
    let permit = site.service.queues.place(work_of(&request)).await;
    // A form that was sent slowly, or waited its turn, must not outlive its session.
    let arrival = site.arrival(&request)?;
    let Some(identity) = arrival.identity.clone() else { return invite(arrival) };
    let still_wanted = still_signed_in(&site, request, arrival.has_session);
    run_blocking(move || {
        let _until_done = permit;
        let csrf = arrival.csrf(&site)?;
        site.service.store.read(|view| {
            let viewer = Viewer::new(view, identity.principal())?;
            let visit = Visit {
                site: &site,
                identity: identity.clone(),
                anywhere: viewer.oversight_anywhere()?,
                viewer,
                here: if posted { None } else { uri.path_and_query().and_then(|here| Address::own(here.as_str())) },
                params: params.clone(),
                upload: upload.as_ref(),
                csrf: &csrf,
                still_wanted: &still_wanted,
            };
            respond(&visit, handler, uri.path(), arrival.has_session)
        })
    })
    .await
}

fn masthead(visit: &Visit<'_>, path: &str, has_session: bool) -> Masthead {
    let viewer = &visit.viewer;
    let sections = [
        ("/", "Home", true),
        (BROWSE, "Browse", true),
        (requests::PATH, "Requests", viewer.writes()),
        ("/page/agents", "People and groups", visit.anywhere.oversees()),
        (role_types::PATH, "Roles", visit.anywhere.oversees()),
        (sent::UPLOAD, "Import", visit.anywhere.grants),
        ("/page/history", "History", visit.anywhere.audits),
        ("/page/reports", "Reports", visit.anywhere.audits),
        (sparql::PATH, "SPARQL", viewer.sees_everything()),
    ];
    Masthead {
        name: match &visit.identity {
            Identity::Person(caller) => caller.person().map(ToString::to_string).unwrap_or_default(),
            Identity::Auditor(name) => format!("{name} (audit token)"),
            Identity::Owner(name) => format!("{name} (admin token)"),
        },
        home: viewer.person().map(Address::agent),
        sections: sections.into_iter().filter(|(.., may)| *may).map(|(path, name, _)| (path, name)).collect(),
        path: match path {
            "/" if visit.params.iter().any(|(name, _)| name != "saved") => BROWSE,
            "/page/resource" => BROWSE,
            "/page/attention" => "/",
            "/page/agent" => "/page/agents",
            "/page/report" => "/page/reports",
            _ => sections.iter().map(|(section, ..)| *section).find(|section| *section == path).unwrap_or_default(),
        },
        sign_out: has_session.then(|| visit.csrf.to_owned()),
    }
}

fn respond(visit: &Visit<'_>, handler: Handler, path: &str, has_session: bool) -> Result<Response> {
    let mut page = match handler(visit) {
        Ok(Reply::Page(page)) => page,
        Ok(Reply::Redirect(address)) => return Ok(Redirect::to(&address.to_string()).into_response()),
        Ok(Reply::Json(value)) => return Ok(axum::Json(value).into_response()),
        Ok(Reply::Download(name, media_type, content)) => {
            let disposition = [(header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\""))];
            return Ok(([(header::CONTENT_TYPE, media_type)], disposition, content).into_response());
        }
        // The store mends a damaged index and asks again.
        Err(error) if error.kind() == ErrorKind::Damaged => return Err(error),
        // What was saved may have taken away the page that it leads back to.
        Err(error) if error.kind() == ErrorKind::NotFound && preview::saved(visit).is_some() => {
            return Ok(Redirect::to(&Address::keeping("/", &visit.params, &["saved"]).to_string()).into_response());
        }
        Err(error) => Page::failure(&error, &visit.back()),
    };
    page.body = html! { (preview::saved_notice(visit)) (page.body) };
    Ok(layout::response(&page, Some(&masthead(visit, path, has_session))))
}

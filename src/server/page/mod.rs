//! The curator's page: HTML that is rendered here, for one signed-in viewer at a time.
//!
//! A handler is a plain function of a [`request::visit::Visit`]. It learns what may be shown from the visit's
//! [`Viewer`](crate::audit::viewer::Viewer), and every write goes through [`preview`], as that viewer and under the delegation rules.

mod components;
mod forms;
mod pages;
mod request;
mod serve;
mod state;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, header};
use axum::response::Response;
use axum::routing::{get, post};

use super::service::{OIDC_RETURN, Service};
use forms::{dialogue, links, tree};
use pages::{
    agents, browse, history, home, oidc, preview, reports, requests, resource, reviews, role_types, setup, shared,
    sign_in, sparql, upload, why,
};
use request::address::BROWSE;
use request::sent;
use request::visit::Handler;
use state::site::Site;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

const ASSETS: [(&str, &str, &str); 3] = [
    ("/assets/page.css", "text/css; charset=utf-8", include_str!("assets/page.css")),
    ("/assets/page.js", "text/javascript; charset=utf-8", include_str!("assets/page.js")),
    ("/assets/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

const PAGES: [(&str, Handler); 19] = [
    ("/", home::page),
    ("/page/attention", home::attention_page),
    (BROWSE, browse::page),
    ("/page/resource", resource::page),
    (dialogue::PATH, preview::form),
    ("/page/permissions", tree::page),
    (requests::PATH, requests::page),
    (reviews::PATH, reviews::page),
    (role_types::PATH, role_types::page),
    ("/page/why", why::page),
    ("/page/agents", agents::list),
    ("/page/agent", agents::page),
    ("/page/completions", agents::completions),
    (sent::UPLOAD, upload::page),
    ("/page/template", upload::template),
    ("/page/history", history::page),
    ("/page/reports", reports::list),
    ("/page/report", reports::page),
    (sparql::PATH, sparql::page),
];

const FORMS: [(&str, Handler); 5] = [
    (dialogue::PATH, preview::form),
    ("/page/preview", preview::preview),
    ("/page/save", preview::save),
    (sent::UPLOAD, upload::preview),
    (sparql::PATH, sparql::run),
];

/// These are for those who have not signed in yet, and show nothing of the store.
const SIGN_IN: [&str; 2] = ["/sign-in", "/link"];
const SIGN_OUT: &str = "/sign-out";

/// The method and path of everything that is served to someone who has signed in.
pub fn routes() -> Vec<(&'static str, &'static str)> {
    let pages = PAGES.iter().map(|(path, _)| ("GET", *path));
    pages.chain(FORMS.iter().map(|(path, _)| ("POST", *path))).collect()
}

async fn protect(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in headers {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

pub(super) fn router(service: Arc<Service>) -> Router {
    let served =
        |handler: Handler| move |State(site): State<Arc<Site>>, request: Request| serve::serve(site, request, handler);
    let mut router = Router::new().route(SIGN_OUT, post(sign_in::serve)).fallback(served(serve::unknown));
    for path in SIGN_IN {
        router = router.route(path, get(sign_in::serve).post(sign_in::serve));
    }
    for path in [sign_in::OIDC_START, OIDC_RETURN] {
        router = router.route(path, get(oidc::serve));
    }
    router = router.route(setup::PATH, get(setup::serve).post(setup::serve)).route(links::LANDING, get(shared::serve));
    for (path, handler) in PAGES {
        router = router.route(path, get(served(handler)));
    }
    for (path, handler) in FORMS {
        router = router.route(path, post(served(handler)));
    }
    for (path, media_type, text) in ASSETS {
        let headers = [(header::CONTENT_TYPE, media_type), (header::CACHE_CONTROL, "max-age=300")];
        router = router.route(path, get((headers, text)));
    }
    let router = router.method_not_allowed_fallback(served(serve::unknown));
    let site = Site::new(service);
    setup::announce(&site);
    router.layer(axum::middleware::map_response(protect)).with_state(Arc::new(site))
}

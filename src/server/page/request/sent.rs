//! What a request sends: its query, or a form with perhaps a file.

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::Method;
use axum::http::request::Parts;

use super::address::Params;
use crate::model::{Error, Result};
use crate::server::config::Limits;
use crate::server::http::body;

/// The one address that takes a file.
pub(crate) const UPLOAD: &str = "/page/upload";

pub(crate) struct Upload {
    pub name: String,
    pub bytes: Bytes,
}

fn unread(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the form did not arrive whole: {error}"))
}

pub(crate) async fn read(request: &Parts, content: Body, limits: &Limits) -> Result<(Params, Option<Upload>)> {
    if request.method != Method::POST {
        body::discard(content, &request.headers);
        return Ok((Params::parse(request.uri.query().unwrap_or_default().as_bytes()), None));
    }
    let with_file = request.uri.path() == UPLOAD && body::media_type(&request.headers) == "multipart/form-data";
    let limit = if with_file { limits.upload_bytes } else { limits.body_bytes };
    let bytes = body::read(content, &request.headers, limit, limits.body_seconds).await.map_err(|it| it.error)?;
    if !with_file {
        return Ok((Params::parse(&bytes), None));
    }
    let (mut params, mut upload) = (Params::default(), None);
    let whole = Request::from_parts(request.clone(), Body::from(bytes));
    let mut parts = Multipart::from_request(whole, &()).await.map_err(unread)?;
    while let Some(part) = parts.next_field().await.map_err(unread)? {
        let field = part.name().unwrap_or_default().to_owned();
        match part.file_name().map(str::to_owned) {
            Some(name) => upload = Some(Upload { name, bytes: part.bytes().await.map_err(unread)? }),
            None => params.push(&field, &part.text().await.map_err(unread)?),
        }
    }
    Ok((params, upload))
}

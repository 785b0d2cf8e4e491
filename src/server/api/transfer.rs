//! Routes that import and export files.

use std::fs::File;
use std::io::{Cursor, Seek};
use std::str::FromStr;

use axum::body::{Body, Bytes};
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderName, HeaderValue, Method};
use axum::response::{AppendHeaders, IntoResponse, Response};
use futures_util::stream;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use schemars::JsonSchema;
use serde::Deserialize;
use tokio::io::AsyncReadExt;

use super::changes::{Writing, written};
use crate::export::{ExportFormat, ExportOptions};
use crate::import::{ImportOptions, Sheet, Source};
use crate::model::{Error, Result};
use crate::server::auth::tokens::Access;
use crate::server::http::body;
use crate::server::http::call::Call;
use crate::server::http::route::{Route, json_of};
use crate::store::Outcome;
use crate::{export, import};

const FORM: &str = "multipart/form-data";
const WARNING: HeaderName = HeaderName::from_static("rolestore-warning");
const NOT_IN_HEADERS: &AsciiSet = &CONTROLS.add(b'%');
const CHUNK_BYTES: usize = 256 << 10;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::plain(Method::POST, "/v1/import", "Import a file, or the files of a form, as one revision", import)
            .with_parameters::<Import>()
            .taking([("application/octet-stream", None), (FORM, None)])
            .giving([json_of::<Outcome>()])
            .or_personal()
            .writes()
            .needs(Access::Write),
        Route::plain(Method::GET, "/v1/import/template", "Give an empty spreadsheet to fill in", template)
            .with_parameters::<Template>()
            .giving([(ExportFormat::Csv.media_type(), None)])
            .needs(Access::Check)
            .or_personal(),
        Route::plain(Method::GET, "/v1/export", "Give the store's current state, in a stable order", export)
            .with_parameters::<Export>()
            .giving(ExportFormat::ALL.iter().map(|format| (format.media_type(), None)))
            .needs(Access::Audit),
    ]
}

fn parsed<T: FromStr<Err = Error>>(text: Option<String>) -> Result<Option<T>> {
    text.as_deref().map(str::parse).transpose()
}

#[derive(Deserialize, JsonSchema)]
struct Import {
    /// The file's name, for messages and as a hint at its format.
    name: Option<String>,
    /// Any format that `rolestore import` reads. By default it is detected.
    format: Option<String>,
    /// How a spreadsheet means 03/04/2027: `day-first` or `month-first`.
    date_order: Option<String>,
    /// The encoding of text that is not UTF-8 or UTF-16.
    encoding: Option<String>,
    /// A column of a spreadsheet, or a field of Solr documents, that is not to be read.
    #[serde(default)]
    ignore_column: Vec<String>,
    /// The resource that the files leave unsaid. In a form, a field `resource` says so for the file after it.
    resource: Option<String>,
    /// Accept Duke or Hydra data although its roles will reach further than one policy hop.
    #[serde(default)]
    accept_deeper_inheritance: bool,
    /// Make the `owner` and `managedBy` of each LDAP group its managers.
    #[serde(default)]
    owners_manage: bool,
    /// If a file brings a model that differs from the store's: `replace` or `keep`.
    model: Option<String>,
    /// Give each resource and group that the files name exactly the files' roles, restrictions and members.
    #[serde(default)]
    exact: bool,
    /// With `exact`, also delete the resources beneath this one that the files no longer have.
    beneath: Option<String>,
    /// The percentage of any one kind of thing that `exact` may remove without `force`. By default it is 20.
    removal_limit: Option<u8>,
    #[serde(flatten)]
    writing: Writing,
}

/// One file of a request.
struct Upload {
    name: String,
    resource: Option<String>,
    content: Bytes,
}

async fn uploads_in_form(content_type: Option<&HeaderValue>, form: Bytes) -> Result<Vec<Upload>> {
    let unread = |reason: String| Error::invalid(format!("cannot read the form: {reason}"));
    let mut request = Request::new(Body::from(form));
    request.headers_mut().extend(content_type.map(|value| (CONTENT_TYPE, value.clone())));
    // The body is within our own limit already.
    DefaultBodyLimit::disable().apply(&mut request);
    let mut fields = Multipart::from_request(request, &()).await.map_err(|error| unread(error.body_text()))?;
    let (mut uploads, mut resource) = (Vec::new(), None);
    while let Some(field) = fields.next_field().await.map_err(|error| unread(error.body_text()))? {
        let (key, name) = (field.name().unwrap_or_default().to_owned(), field.file_name().map(str::to_owned));
        let content = field.bytes().await.map_err(|error| unread(error.body_text()))?;
        match name {
            Some(name) => uploads.push(Upload { name, resource: resource.take(), content }),
            None if key == "resource" && resource.is_none() => {
                resource =
                    Some(String::from_utf8(content.into()).map_err(|_| unread("`resource` is not UTF-8".into()))?);
            }
            None => {
                return Err(Error::invalid(format!("the form's field `{key}` is not a file"))
                    .with_help("give options in the query string, and at most one `resource` before each file"));
            }
        }
    }
    match resource {
        Some(resource) => Err(Error::invalid(format!("no file follows the resource `{resource}`"))),
        None if uploads.is_empty() => Err(Error::invalid("the form has no file")),
        None => Ok(uploads),
    }
}

fn import(call: &Call, content: &Bytes) -> Result<Response> {
    let asked: Import = call.parameters()?;
    let options = ImportOptions {
        write: asked.writing.options(call)?,
        format: parsed(asked.format)?,
        // The other readers look at what the store holds, and their messages would tell a person of it.
        spreadsheets_only: call.person()?.is_some(),
        date_order: parsed(asked.date_order)?,
        encoding: asked.encoding,
        ignore_columns: asked.ignore_column,
        accept_deeper_inheritance: asked.accept_deeper_inheritance,
        owners_manage: asked.owners_manage,
        model: parsed(asked.model)?,
        exact: asked.exact,
        beneath: parsed(asked.beneath)?,
        removal_limit: asked.removal_limit,
    };
    let uploads = if body::media_type(&call.headers) == FORM {
        tokio::runtime::Handle::current().block_on(uploads_in_form(call.headers.get(CONTENT_TYPE), content.clone()))?
    } else {
        vec![Upload {
            name: asked.name.unwrap_or_else(|| "the body".to_owned()),
            resource: None,
            content: content.clone(),
        }]
    };
    let source = |Upload { name, resource, content }| {
        let about = resource.or_else(|| asked.resource.clone());
        about.iter().try_fold(Source::new(&name, Cursor::new(content)), |source, resource| source.about(resource))
    };
    let sources = uploads.into_iter().map(source).collect::<Result<_>>()?;
    written(call, &import::import(&call.service.store, sources, &options)?)
}

#[derive(Deserialize, JsonSchema)]
struct Template {
    /// What the rows are: `grants` (the default), `resources` or `members`.
    sheet: Option<String>,
}

fn template(call: &Call, _: &Bytes) -> Result<Response> {
    let sheet = parsed(call.parameters::<Template>()?.sheet)?.unwrap_or(Sheet::Grants);
    Ok(([(CONTENT_TYPE, ExportFormat::Csv.media_type())], import::template(sheet)).into_response())
}

#[derive(Deserialize, JsonSchema)]
struct Export {
    /// `jsonl` (the default), `turtle`, `ntriples`, `nquads`, `trig` or `jsonld` for everything; `csv` or `duke` for a part.
    format: Option<String>,
    /// For `csv`, what the rows are: `grants` (the default), `resources` or `members`.
    sheet: Option<String>,
    /// Leave out what the format cannot hold, and say so in `Rolestore-Warning` headers.
    #[serde(default)]
    allow_loss: bool,
}

fn streamed(file: File) -> Body {
    Body::from_stream(stream::try_unfold(tokio::fs::File::from_std(file), |mut file| async move {
        let mut chunk = Vec::with_capacity(CHUNK_BYTES);
        file.read_buf(&mut chunk).await.map(|count| (count > 0).then_some((chunk, file)))
    }))
}

/// It goes to a file with no name first, so that a failure gets its status and a slow client holds no thread.
fn export(call: &Call, _: &Bytes) -> Result<Response> {
    let (Export { format, sheet, allow_loss }, store) = (call.parameters()?, &call.service.store);
    let options = ExportOptions { format: parsed(format)?.unwrap_or_default(), sheet: parsed(sheet)?, allow_loss };
    let unwritten = |error| Error::io("write the export", error);
    let mut file = tempfile::tempfile_in(store.path()).map_err(unwritten)?;
    let exported = export::export(store, &options, &mut file)?;
    let length = file.stream_position().and_then(|end| file.rewind().map(|()| end)).map_err(unwritten)?;
    call.answers_from(exported.revision);
    let name = format!("rolestore-{}.{}", exported.revision, options.format.extension());
    let headers = [
        (CONTENT_TYPE, options.format.media_type().to_owned()),
        (CONTENT_LENGTH, length.to_string()),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
    ];
    let warnings =
        exported.warnings.iter().map(|text| (WARNING, utf8_percent_encode(text, NOT_IN_HEADERS).to_string()));
    Ok((headers, AppendHeaders(warnings), streamed(file)).into_response())
}

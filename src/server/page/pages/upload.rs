//! Uploading a spreadsheet of grants, resources or memberships.

use maud::html;

use super::{forms, preview};
use crate::import;
use crate::import::Sheet;
use crate::model::{Error, Result};
use crate::server::page::components::layout::{self, Page, choice};
use crate::server::page::request::address::Address;
use crate::server::page::request::sent::UPLOAD;
use crate::server::page::request::visit::{Reply, Visit};
use crate::server::page::state::drafts::Batch;

fn form(visit: &Visit<'_>, error: Option<&Error>) -> Result<Page> {
    if !visit.anywhere.grants {
        return Err(Error::refused("uploading is for those who may give access to something"));
    }
    let order = visit.params.get("dates");
    let template =
        |sheet: Sheet| html! { a href=(Address::to("/page/template").with("sheet", sheet)) { (sheet.as_str()) } };
    let body = html! {
        div.narrow {
            h1 { "Upload a spreadsheet" }
            p.lead { "Make many changes at once. You see what they would do before anything is saved." }
            @if let Some(error) = error { (layout::problems(error)) }
            form.card method="post" action=(UPLOAD) enctype="multipart/form-data" {
                (layout::hidden("csrf", visit.csrf))
                div.field {
                    label for="file" { "Spreadsheet" }
                    span.hint #file-hint { "Excel, OpenDocument or CSV, with the names of its columns in the first row" }
                    input #file type="file" name="file" accept=".csv,.tsv,.txt,.xlsx,.ods" required aria-describedby="file-hint";
                }
                fieldset {
                    legend { "A date such as 03/04/2027 means" }
                    (choice("radio", "dates", "", order.is_empty(), "Do not guess", "Report it as a problem"))
                    (choice("radio", "dates", "day-first", order == "day-first", "3 April", ""))
                    (choice("radio", "dates", "month-first", order == "month-first", "4 March", ""))
                }
                (forms::ending(visit, &Address::to("/")))
            }
            p.quiet { "Start from an empty sheet of " (template(Sheet::Grants)) ", " (template(Sheet::Resources)) " or " (template(Sheet::Members)) "." }
        }
    };
    Ok(Page::new("Upload a spreadsheet", body).showing(error))
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    Ok(form(visit, None)?.into())
}

pub(crate) fn template(visit: &Visit<'_>) -> Result<Reply> {
    let sheet: Sheet = visit.params.get("sheet").parse()?;
    Ok(Reply::csv(sheet.as_str(), import::template(sheet)))
}

pub(crate) fn preview(visit: &Visit<'_>) -> Result<Reply> {
    form(visit, None)?;
    let tried = || {
        let file =
            visit.upload.filter(|file| !file.name.is_empty()).ok_or_else(|| Error::invalid("no file was chosen"))?;
        let batch = Batch::Sheet(file.name.clone(), file.bytes.clone(), visit.params.parsed("dates")?);
        preview::show(visit, batch, visit.viewer.revision(), Address::to(UPLOAD))
    };
    Ok(tried().or_else(|error| form(visit, Some(&error)))?.into())
}

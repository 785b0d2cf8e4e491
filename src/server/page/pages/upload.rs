//! Uploading a spreadsheet of grants, resources or memberships.

use maud::html;

use super::preview;
use crate::import;
use crate::import::Sheet;
use crate::model::{Error, Result};
use crate::server::page::components::fields::choice;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::forms::dialogue;
use crate::server::page::request::address::Address;
use crate::server::page::request::sent::UPLOAD;
use crate::server::page::request::visit::{Reply, Visit};
use crate::server::page::state::batch::Batch;

fn form(visit: &Visit<'_>, error: Option<&Error>) -> Result<Page> {
    if !visit.anywhere.grants {
        return Err(Error::refused("importing is for those who may give access to something"));
    }
    let takes_any = visit.viewer.writes_everything();
    let order = visit.params.get("dates");
    let template =
        |sheet: Sheet| html! { a href=(Address::to("/page/template").with("sheet", sheet)) { (sheet.as_str()) } };
    let body = html! {
            div.narrow {
                h1 { "Import a file" }
                p.lead { "Make many changes at once. You see what they would do before anything is saved." }
                @if let Some(error) = error { (layout::problems(error)) }
                form.card method="post" action=(UPLOAD) enctype="multipart/form-data" {
                    (layout::hidden("csrf", visit.csrf))
                    div.field {
                        label for="file" { "File" }
                        span.hint #file-hint { "Excel, OpenDocument or CSV, with the names of its columns in the first row"
    @if takes_any { ". Or an export from another system, such as Hyrax, DSpace or Koha" } }
                        input #file type="file" name="file" accept=[(!takes_any).then_some(".csv,.tsv,.txt,.xlsx,.ods")] required aria-describedby="file-hint";
                    }
                    fieldset {
                        legend { "A date such as 03/04/2027 means" }
                        (choice("radio", "dates", "", order.is_empty(), "Do not guess", "Report it as a problem"))
                        (choice("radio", "dates", "day-first", order == "day-first", "3 April", ""))
                        (choice("radio", "dates", "month-first", order == "month-first", "4 March", ""))
                    }
                    (dialogue::ending(visit, true))
                }
                p.quiet { "Start from an empty sheet of " (template(Sheet::Grants)) ", " (template(Sheet::Resources)) " or " (template(Sheet::Members)) "." }
            }
        };
    Ok(Page::new("Import a file", body).showing(error))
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
        let batch = Batch::File {
            name: file.name.clone(),
            bytes: file.bytes.clone(),
            date_order: visit.params.parsed("dates")?,
            spreadsheets_only: !visit.viewer.writes_everything(),
        };
        let edit = html! { a.button href=(Address::keeping(UPLOAD, &visit.params, &["dates", "reason"])) { "Edit" } };
        preview::show(visit, batch.into(), visit.viewer.revision(), edit)
    };
    Ok(tried().or_else(|error| form(visit, Some(&error)))?.into())
}

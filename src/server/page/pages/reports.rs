//! Reports on the resources where the viewer holds audit.

use maud::{Markup, html};

use crate::audit::viewer::Viewer;
use crate::audit::{Report, ReportQuery, ReportTable};
use crate::model::{Agent, Result};
use crate::server::page::components::fields::Field;
use crate::server::page::components::layout::{self, Page, Slice};
use crate::server::page::components::{picker, words};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};

fn title(report: &Report) -> String {
    words::capital(&report.name.replace('-', " "))
}

/// The library's terms, in a report's description or heading, as the rest of the page says them.
fn in_plain_words(text: &str) -> String {
    const TERMS: [(&str, &str); 7] = [
        ("Assertions", "Roles"),
        ("assertion", "role"),
        ("policy", "collection"),
        ("that it governs", "in it"),
        ("an anonymous caller", "a stranger"),
        ("a superuser", "an administrator"),
        ("agent", "name"),
    ];
    TERMS.iter().fold(text.to_owned(), |text, (term, word)| text.replace(term, word))
}

pub(crate) fn list(visit: &Visit<'_>) -> Result<Reply> {
    // A report that cannot be kept to some resources is about the whole store.
    let within = visit.params.given("under").map(|id| visit.viewer.open(id)).transpose()?;
    let whole = within.is_none() && visit.viewer.sees_everything();
    let offered = |report: &&Report| report.options.contains(&"under") || whole;
    let body = html! {
        @if let Some(within) = &within { p.crumbs { (within.link()) } }
        h1 { "Reports" }
        p.lead { "Each covers the resources " @if let Some(within) = &within { "in " (within.this()) " " } "where you hold audit, and can be downloaded as a spreadsheet." }
        ul.hits {
            @for report in Report::all().iter().filter(offered) {
                li { div {
                    div.title { a href=(Address::keeping("/page/report", &visit.params, &["under"]).with("report", report.name)) { (title(report)) } }
                    div.meta { (in_plain_words(report.description)) }
                } }
            }
        }
    };
    Ok(Page::new("Reports", body).into())
}

fn cell(viewer: &Viewer<'_>, column: &str, text: &str) -> Result<Markup> {
    let id = text.parse().ok().filter(|_| ["resource", "collection", "policy"].contains(&column));
    let agent = text.parse::<Agent>().ok().filter(|_| ["person", "group"].contains(&column));
    let time = text.parse().ok().filter(|_| ["from", "until"].contains(&column));
    Ok(match (id, agent, time) {
        (Some(id), ..) if viewer.rights(&id)?.is_known() => html! { a href=(Address::resource(&id)) { (text) } },
        (Some(id), ..) => viewer.link(&id)?,
        (_, Some(agent), _) => words::agent(&agent),
        (.., Some(time)) => html! { span.whole { (words::date(viewer.model(), time)) } },
        _ if column == "permissions" => {
            words::permissions(viewer.model(), &Vec::from_iter(text.split(", ").map(str::to_owned)))
        }
        _ if ["terms", "detail", "who"].contains(&column) => words::quoting(text),
        _ => html! { (text) },
    })
}

fn rows(visit: &Visit<'_>, report: &Report, table: &ReportTable, here: &Address) -> Result<Markup> {
    let slice = Slice::of(&visit.params, "start")?;
    let shown = ReportTable { rows: slice.take(&table.rows).to_vec(), ..*table };
    let row =
        |row: Vec<String>| row.iter().zip(table.columns).map(|(text, name)| cell(&visit.viewer, name, text)).collect();
    let rows: Vec<Vec<Markup>> = shown.texts().map(row).collect::<Result<_>>()?;
    let columns: Vec<_> = table.columns.iter().map(|column| words::capital(&in_plain_words(column))).collect();
    Ok(html! {
        div.heading {
            h2 { (words::counted(table.rows.len() as u64, "row")) }
            a href=(here.clone().with("format", "csv")) { "Download CSV" }
        }
        @if rows.is_empty() { (layout::empty("There is nothing to report where you hold audit.")) }
        @else { (layout::table(&title(report), &columns.iter().map(String::as_str).collect::<Vec<_>>(), &rows)) }
        (slice.links(here, table.rows.len(), "the report"))
    })
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let (viewer, params) = (&visit.viewer, &visit.params);
    let report = Report::named(params.get("report"))?;
    let make = || {
        let under = params.given("under").map(|id| viewer.known(id)).transpose()?.map(|resource| resource.id().clone());
        let (agent, days) = (picker::given(viewer, params, "agent")?, params.number("days")?);
        viewer.report(report.name, &ReportQuery { under, agent, days, ..Default::default() })
    };
    let table = make();
    if params.get("format") == "csv" {
        return Ok(Reply::csv(report.name, table?.to_csv()?));
    }
    let here = Address::keeping("/page/report", params, &["report", "under", "agent", "days"]);
    let takes = |option| report.options.contains(&option);
    let body = html! {
        p.crumbs { a href="/page/reports" { "Reports" } }
        h1 { (title(report)) }
        p.lead { (in_plain_words(report.description)) "." }
        @if !report.options.is_empty() {
            form action="/page/report" {
                (layout::hidden("report", report.name))
                div.row.inline {
                    @if takes("under") { (Field::text(params, "under", "Within").hint("Optional: the id of a collection")) }
                    @if takes("agent") { (Field::agent(params, "agent", "Person or group").hint("Optional")) }
                    @if takes("days") { (Field::text(params, "days", "Days ahead").hint("30, if left empty")) }
                    button { "Update" }
                }
            }
        }
        @match &table { Ok(table) => (rows(visit, report, table, &here)?), Err(error) => (layout::problems(error)) }
    };
    Ok(Page::new(title(report), body).showing(table.as_ref().err()).into())
}

//! An access review: keep or revoke each row, and sign.

use maud::{Markup, html};

use super::dialogue::{Asked, Dialogue};
use super::offered;
use crate::audit::viewer::{ReviewRow, Signature};
use crate::model::{Error, Result};
use crate::server::page::components::fields::Field;
use crate::server::page::components::{layout, roles, words};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::Visit;

fn decision_key(row: &ReviewRow) -> String {
    format!("row.{}", row.key())
}

fn decision(visit: &Visit<'_>, row: &ReviewRow) -> Result<Markup> {
    let key = decision_key(row);
    let is_revoked = visit.params.get(&key) == "revoke";
    let may_revoke = offered::may_change(visit.viewer.rights(&row.resource)?, row.given.scope);
    let role = &row.given.role;
    Ok(html! {
        div.decision role="radiogroup" aria-label={ (role.role_type.as_str()) " for " (role.agent.as_str()) " on " (row.resource.as_str()) } {
            label.choice { input type="radio" name=(key) value="keep" checked[!is_revoked]; "Keep" }
            label.choice { input type="radio" name=(key) value="revoke" checked[is_revoked] disabled[!may_revoke]; "Revoke" }
        }
    })
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let collection = offered::open(visit)?;
    let review = viewer.review(&collection)?;
    let mut rows = Vec::new();
    for row in &review.rows {
        let role = &row.given.role;
        rows.push(vec![
            roles::holder(viewer, role)?,
            html! { (roles::name(viewer.model(), role)) span.hint { (words::dates(viewer.model(), role.period(), viewer.now())) } },
            roles::place(&viewer.link(&row.resource)?, row.given.scope),
            decision(visit, row)?,
        ]);
    }
    let fields = html! {
        section {
            @if rows.is_empty() { (layout::empty("No role or share link is given here.")) }
            @else { (layout::table("Access to review", &["Who", "Role", "On", "Decision"], &rows)) }
        }
        (Field::lines(&visit.params, "note", "Note", 2).hint("Optional"))
        (Field::text(&visit.params, "signature", "Sign with your full name").hint("It is recorded with your sign-in and today's date").required())
    };
    let lead = html! {
        "Every role and share link given on " (collection.this())
        @if review.has_contents { " and on what is in it. " }
        @else { " itself. It holds too much to review at once, so review its parts separately. " }
        "Access that comes from a collection above is reviewed there."
    };
    Ok(Dialogue { asks_reason: false, is_wide: true, ..Dialogue::new(visit, "Review access", lead, &[], fields) })
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let collection = offered::open(visit)?;
    let review = visit.viewer.review(&collection)?;
    if review.rows.iter().any(|row| !params.has(&decision_key(row))) {
        return Err(Error::invalid("access has been given or changed since you began")
            .with_help("look over the rows again: your other decisions are kept"));
    }
    let signature = Signature {
        name: params.required("signature", "your name")?,
        note: params.get("note"),
        revoked: review.rows.iter().filter(|row| params.get(&decision_key(row)) == "revoke").collect(),
    };
    let (changes, reason) = visit.viewer.signed_review(&collection, &review, &signature);
    let then = Address::to("/page/reviews").with("id", collection.id());
    Ok(Asked { then: Some(then), reason: Some(reason), ..changes.into() })
}

//! The outcome of a write or a dry run, for people to read.

use std::collections::BTreeMap;

use serde::Serialize;

use super::table::{Table, cell, counted, listed};
use crate::audit::AudienceKind;
use crate::cli::exit::Exit;
use crate::cli::terminal::Terminal;
use crate::model::{Change, Result};
use crate::store::{Effect, Impact, Outcome};

/// How many changes, gains and losses are printed. `--json` has them all.
const LISTED: usize = 40;

fn print_rest(terminal: &mut Terminal, total: usize, noun: &str) -> Result<()> {
    match total.saturating_sub(LISTED) {
        0 => Ok(()),
        more => terminal.line(format_args!("... and {more} more {noun}, which --json lists")),
    }
}

fn print_effects(terminal: &mut Terminal, effects: &[Effect], verb: &str, noun: &str) -> Result<()> {
    for effect in effects.iter().take(LISTED) {
        let audience = &effect.audience;
        let who = match audience.kind {
            AudienceKind::Public => "THE PUBLIC".to_owned(),
            _ if audience.is_open() || !audience.with.is_empty() => {
                format!("`{}` ({})", audience.agent, audience.description)
            }
            _ => format!("`{audience}`"),
        };
        let (permissions, resources) = (listed(&effect.permissions), counted(effect.resources, "resource"));
        let from = cell(effect.from.map(|from| format!(" from {from}")));
        terminal.line(format_args!("{who} {verb} {permissions} on {resources}{from}: {}", effect.places()))?;
    }
    print_rest(terminal, effects.len(), noun)
}

fn print_preview(terminal: &mut Terminal, outcome: &Outcome, impact: &Impact) -> Result<()> {
    print_effects(terminal, &impact.gains, "gains", "gains")?;
    print_effects(terminal, &impact.losses, "loses", "losses")?;
    if impact.withheld {
        terminal.line("Resources on which the actor holds neither grant nor audit are left out.")?;
    } else if impact.is_empty() {
        terminal.line("Nobody gains or loses a permission.")?;
    }
    if impact.partial {
        terminal.note("warning: there are too many combinations of groups to try them all");
    }
    terminal.text("\n")?;
    outcome.changes.iter().take(LISTED).try_for_each(|change| terminal.print_json(change))?;
    print_rest(terminal, outcome.changes.len(), "changes")?;
    match outcome.changes.iter().filter(|change| matches!(change, Change::Delete(_))).count() {
        0 | 1 => Ok(()),
        deleted => terminal.line(format_args!("{deleted} resources would be deleted.")),
    }
}

#[derive(Serialize)]
struct WithMade<'a> {
    #[serde(flatten)]
    made: BTreeMap<&'a str, &'a str>,
    #[serde(flatten)]
    outcome: &'a Outcome,
}

pub(crate) fn print_outcome(terminal: &mut Terminal, outcome: Outcome) -> Result<Exit> {
    print_outcome_with(terminal, outcome, &[])
}

/// `made` names what the write has made, and a dry run has not.
pub(crate) fn print_outcome_with(terminal: &mut Terminal, outcome: Outcome, made: &[(&str, String)]) -> Result<Exit> {
    for warning in &outcome.warnings {
        terminal.note(format_args!("warning: {warning}"));
    }
    let whole = WithMade { made: made.iter().map(|(key, value)| (*key, value.as_str())).collect(), outcome: &outcome };
    terminal.print(&whole, |terminal| {
        let (revision, changes) = (outcome.revision, counted(outcome.changed, "change"));
        if let Some(impact) = outcome.impact.as_ref().filter(|_| outcome.changed > 0) {
            print_preview(terminal, &outcome, impact)?;
        }
        if let Some(selected) = outcome.selected {
            terminal.line(format_args!("{} selected.", counted(selected, "resource")))?;
        }
        match (outcome.changed, outcome.dry_run) {
            (0, _) => terminal.line(format_args!("Nothing to change; the store stays at revision {revision}.")),
            (_, true) => terminal.line(format_args!("Dry run: {changes} would be made, and nothing was written.")),
            (_, false) => terminal.line(format_args!("Revision {revision}: {changes}.")),
        }?;
        if outcome.dry_run || made.is_empty() {
            return Ok(());
        }
        terminal.table(&Table::of_pairs(made.iter().cloned()), "")
    })
}

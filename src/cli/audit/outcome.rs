//! A dry run, for people to read.

use crate::audit::AudienceKind;
use crate::cli::Console;
use crate::cli::options::counted;
use crate::cli::table::{cell, listed};
use crate::model::Result;
use crate::store::{Effect, Impact, Outcome};

/// How many changes, gains and losses are printed. `--json` has them all.
const LISTED: usize = 40;

fn print_rest(console: &mut Console, total: usize, noun: &str) -> Result<()> {
    match total.saturating_sub(LISTED) {
        0 => Ok(()),
        more => console.line(format_args!("... and {more} more {noun}, which --json lists")),
    }
}

fn print_effects(console: &mut Console, effects: &[Effect], verb: &str, noun: &str) -> Result<()> {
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
        console.line(format_args!("{who} {verb} {permissions} on {resources}{from}: {}", effect.places()))?;
    }
    print_rest(console, effects.len(), noun)
}

pub(in crate::cli) fn print_preview(console: &mut Console, outcome: &Outcome, impact: &Impact) -> Result<()> {
    print_effects(console, &impact.gains, "gains", "gains")?;
    print_effects(console, &impact.losses, "loses", "losses")?;
    if impact.withheld {
        console.line("Resources on which the actor holds neither grant nor audit are left out.")?;
    } else if impact.is_empty() {
        console.line("Nobody gains or loses a permission.")?;
    }
    if impact.partial {
        console.note("warning: there are too many combinations of groups to try them all");
    }
    console.text("\n")?;
    outcome.changes.iter().take(LISTED).try_for_each(|change| console.print_json(change))?;
    print_rest(console, outcome.changes.len(), "changes")
}

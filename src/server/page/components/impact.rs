//! Who gains and who loses by a change that has not been saved.

use maud::{Markup, html};

use super::layout::{self, ROWS};
use super::words;
use crate::audit::viewer::Viewer;
use crate::audit::{Audience, AudienceKind};
use crate::model::Result;
use crate::store::{Effect, Impact};

/// How many openings to the public are set apart, above the tables.
const OPENINGS: usize = 3;
/// More people than this in one row are folded away.
const UNFOLDED: usize = 3;

/// Those who fare alike share a row, so that a large group does not bury the rest.
fn rows_of(effects: &[Effect]) -> Vec<Vec<&Effect>> {
    let (mut rows, mut places) = (Vec::<Vec<&Effect>>::new(), foldhash::HashMap::default());
    for effect in effects {
        let key = (&effect.permissions, effect.resources, &effect.examples, effect.from);
        let place = *places.entry(key).or_insert(rows.len());
        rows.resize_with(rows.len().max(place + 1), Vec::new);
        rows[place].push(effect);
    }
    rows
}

fn who(alike: &[&Effect]) -> Markup {
    let audiences = alike.iter().map(|effect| &effect.audience);
    let (people, groups): (Vec<_>, Vec<_>) = audiences.partition(|audience| audience.kind == AudienceKind::Person);
    let lines = |audiences: &[&Audience]| {
        html! {
                    @for audience in audiences.iter().take(ROWS) {
                        div {
                            @if audience.agent.is_share() { "Whoever has the link" }
        @else if audience.with.is_empty() { (words::leading_agent(&audience.agent)) }
        @else { (words::audience(&audience.agent, &audience.with)) }
                            @match audience.kind {
                                _ if audience.agent.is_share() => {}
        _ if audience.rule.is_some() => span.hint { (words::quoting(&audience.description)) },
                                AudienceKind::RuleGroup => span.hint { "a group that people join by network, domain or sign-on" },
                                AudienceKind::VouchedGroup => span.hint { "a group whose members this store does not know" },
                                _ => {}
                            }
                        }
                    }
                    @if audiences.len() > ROWS { span.hint { "and " (words::counted((audiences.len() - ROWS) as u64, "other")) } }
                }
    };
    html! {
        (lines(&groups))
        @if people.len() <= UNFOLDED { (lines(&people)) }
        @else { details.fold { summary { (words::number(people.len() as u64)) " people" } (lines(&people)) } }
    }
}

fn row(viewer: &Viewer<'_>, alike: &[&Effect]) -> Result<Vec<Markup>> {
    let effect = alike[0];
    let example = effect.examples.iter().find_map(|id| viewer.find(id).transpose()).transpose()?;
    Ok(vec![
        who(alike),
        html! {
            (words::permissions(viewer.model(), &effect.permissions))
            @if let Some(from) = effect.from { span.hint { "from " (words::date(viewer.model(), from)) } }
        },
        html! {
            (words::counted(effect.resources, "resource"))
            @if let Some(example) = example { span.hint { @if effect.resources > 1 { "such as " } (example.link()) } }
        },
    ])
}

fn table(viewer: &Viewer<'_>, heading: &str, effects: &[Effect]) -> Result<Markup> {
    let all = rows_of(effects);
    let rows: Vec<_> = all.iter().take(ROWS).map(|alike| row(viewer, alike)).collect::<Result<_>>()?;
    Ok(html! {
        @if !rows.is_empty() {
            section.even {
                h2 { (heading) }
                (layout::table(heading, &["Who", "Permissions", "On"], &rows))
                @if all.len() > ROWS { p.quiet { "And " (words::number((all.len() - ROWS) as u64)) " more." } }
            }
        }
    })
}

pub(crate) fn sections(viewer: &Viewer<'_>, impact: &Impact) -> Result<Markup> {
    let opens = |effect: &&Effect| effect.audience.kind == AudienceKind::Public;
    Ok(html! {
        @for effect in impact.gains.iter().filter(opens).take(OPENINGS) {
            div.notice.warn {
                p {
                    strong { "This opens " (words::counted(effect.resources, "resource")) " to the public" }
                    @if let Some(from) = effect.from { " on " (words::date(viewer.model(), from)) }
                    ": " (words::permissions(viewer.model(), &effect.permissions)) "."
                }
            }
        }
        @if impact.withheld {
            div.notice.warn { p { "This may also affect resources that you do not look after. They are not counted here." } }
        } @else if impact.is_empty() { section { (layout::empty("Nobody gains or loses anything.")) } }
        (table(viewer, "Who gains", &impact.gains)?)
        (table(viewer, "Who loses", &impact.losses)?)
        @if impact.partial { p.quiet { "Some people who are in several groups at once may be affected too." } }
    })
}

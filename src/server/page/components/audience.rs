//! "Who can see this?", as a badge and as one sentence.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::words;
use crate::audit::WhoQuery;
use crate::decide::{Agents, Chain, EffectiveAccess, Explanation};
use crate::model::{Agent, Ask, Caller, Facts, Instant, PermissionId, Result};
use crate::server::page::request::viewer::Viewer;

/// A sentence names this many people and groups, and counts the rest.
const NAMED: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Badge {
    Public,
    Campus,
    Restricted,
    /// Closed to the public, in whole or only its files, until then.
    Embargoed(Instant),
}

impl maud::Render for Badge {
    fn render(&self) -> Markup {
        let name = match self {
            Self::Public => "public",
            Self::Campus => "campus",
            Self::Restricted => "restricted",
            Self::Embargoed(_) => "embargoed",
        };
        html! { span class={ "badge " (name) } { (words::capital(name)) } }
    }
}

/// The callers by whom a badge is judged, resolved once for a whole page.
pub(crate) struct Audiences<'a> {
    viewer: &'a Viewer<'a>,
    public: Agents,
    /// Anyone signed in, each group that goes by network or domain, and the model's organisation.
    campus: Vec<Agents>,
}

/// The caller who is these agents and nothing more.
fn being(agents: &[&Agent]) -> Caller {
    let user = agents.iter().find(|agent| agent.is_person()).map(|person| (*person).clone());
    let groups = agents.iter().filter(|agent| !agent.is_person()).map(|group| (*group).clone()).collect();
    Caller { user, groups, ..Caller::anonymous() }
}

impl<'a> Audiences<'a> {
    pub fn new(viewer: &'a Viewer<'a>) -> Result<Self> {
        let snapshot = viewer.view.snapshot();
        let wide = snapshot.rule_groups()?.iter();
        let wide = wide.filter(|(_, group)| !group.networks.is_empty() || !group.domains.is_empty());
        let organisation = &viewer.model().definition().visibility.organisation;
        let campus = wide.map(|(name, _)| name).chain(organisation).chain([Agent::registered()]);
        let campus = campus.map(|group| Agents::of(&being(&[group, Agent::registered()]), snapshot));
        let campus = campus.filter(|agents| !agents.as_ref().is_ok_and(Agents::is_superuser)).collect::<Result<_>>()?;
        Ok(Self { viewer, public: Agents::of(&Caller::anonymous(), snapshot)?, campus })
    }

    pub fn badge(&self, chain: &Chain<'_>, now: Instant) -> Badge {
        let guards = chain.model.guards();
        let dated = chain.restrictions().any(|(_, restriction)| restriction.until.is_some());
        let asks = [guards.search, guards.content].into_iter().flatten().filter(|_| dated);
        let stops = asks.flat_map(|id| Explanation::of(Some(chain), Ask::One(id), &self.public, now).restrictions);
        let sees = |agents| EffectiveAccess::of(chain, agents, now).passes(guards.search);
        match stops.filter_map(|stop| stop.restriction.item.until).max() {
            Some(until) => Badge::Embargoed(until),
            None if sees(&self.public) => Badge::Public,
            None if self.campus.iter().any(sees) => Badge::Campus,
            None => Badge::Restricted,
        }
    }

    /// For a viewer who may not be shown others' access.
    pub fn summary(&self, chain: &Chain<'_>) -> Markup {
        let (model, now) = (chain.model, self.viewer.now);
        let public = EffectiveAccess::of(chain, &self.public, now).passes(model.guards().search);
        html! {
            @match self.badge(chain, now) {
                Badge::Public => "Anyone can see this.",
                Badge::Campus => "People on campus or signed in can see this, and the public cannot.",
                Badge::Restricted => "Only people who have been given access can see this.",
                Badge::Embargoed(until) => {
                    @if public { "Anyone can see this, but its files are" } @else { "This is" }
                    " under embargo until " (words::date(model, until)) "."
                }
            }
        }
    }

    /// For a viewer who holds grant or audit.
    pub fn sentence(&self, chain: &Chain<'_>) -> Result<Markup> {
        let (model, now) = (chain.model, self.viewer.now);
        let readers = self.holders(chain, model.guards().search)?;
        let content = model.guards().content.filter(|content| Some(*content) != model.guards().search);
        let fetchers = content.map(|content| self.holders(chain, Some(content))).transpose()?;
        let (lead, until) = match self.badge(chain, now) {
            Badge::Embargoed(until) => (readers.open, Some(words::date(model, until))),
            _ => (true, None),
        };
        Ok(html! {
            @if let Some(until) = until.as_ref().filter(|_| !lead) { "Under embargo until " (until) ": " }
            (readers.phrase(lead)) " can see this"
            @match fetchers {
                Some(fetchers) if fetchers == readers => " and download its files",
                Some(fetchers) => {
                    @if fetchers.open { ", and " } @else { ", but " } (fetchers.phrase(false)) " can download its files"
                    @if let Some(until) = until.as_ref().filter(|_| lead) { " (under embargo until " (until) ")" }
                }
                None => {}
            }
            "."
        })
    }

    /// Asks the rules about each agent that the chain names, so that the sentence cannot disagree with a check.
    fn holders<'b>(&self, chain: &Chain<'b>, permission: Option<PermissionId>) -> Result<Holders<'b>> {
        let (snapshot, now) = (self.viewer.view.snapshot(), self.viewer.now);
        let holds = |agents: &[&Agent]| -> Result<bool> {
            let agents = Agents::of(&being(agents), snapshot)?;
            Ok(!agents.is_superuser() && EffectiveAccess::of(chain, &agents, now).passes(permission))
        };
        let active = || chain.restrictions().map(|(_, rule)| rule).filter(|rule| rule.period().contains(now));
        let admitted: BTreeSet<&Agent> = active().flat_map(|rule| rule.only.iter().flatten()).collect();
        let roles = chain.assertions().map(|(_, role)| role).filter(|role| role.period().contains(now));
        let granted: BTreeSet<_> = roles.map(|role| (&role.agent, role.as_group.as_ref())).collect();
        let mut holders = Holders { open: holds(&[])?, who: BTreeSet::new(), barred: BTreeSet::new() };
        if !holders.open {
            let alone = granted.iter().map(|(agent, _)| *agent).chain(admitted.iter().copied());
            let signed_in = holds(&[Agent::registered()])?;
            for agent in alone.filter(|agent| !signed_in || !agent.is_person()) {
                if holds(&[agent])? {
                    holders.who.insert((agent.is_person(), vec![agent.clone()]));
                }
            }
            // A role to one agent under a restriction to another reaches those who are both.
            if active().next().is_some() || granted.iter().any(|(_, as_group)| as_group.is_some()) {
                holders.who.extend(self.combinations(chain, permission)?);
            }
        }
        let reached = holders.open || holders.who.iter().any(|(person, _)| !person);
        for agent in active().flat_map(|rule| &rule.except).filter(|_| reached) {
            if !holds(&[agent])? {
                holders.barred.insert(agent);
            }
        }
        Ok(holders)
    }

    fn combinations(&self, chain: &Chain<'_>, permission: Option<PermissionId>) -> Result<Vec<(bool, Vec<Agent>)>> {
        let Some(name) = permission.map(|id| chain.model.permissions()[id].name()) else { return Ok(Vec::new()) };
        let holders = self.viewer.view.who(chain.id().as_str(), name, &WhoQuery::default())?.holders.into_iter();
        let combined = holders.filter(|holder| !holder.superuser && !holder.audience.with.is_empty());
        Ok(combined
            .map(|it| (it.audience.agent.is_person(), [vec![it.audience.agent], it.audience.with].concat()))
            .collect())
    }
}

#[derive(PartialEq)]
struct Holders<'a> {
    /// Whether the public does.
    open: bool,
    /// Groups before people. Several agents stand for those who are all of them.
    who: BTreeSet<(bool, Vec<Agent>)>,
    barred: BTreeSet<&'a Agent>,
}

fn some_of(parts: impl ExactSizeIterator<Item = Markup>) -> Markup {
    let more = parts.len().saturating_sub(NAMED) as u64;
    let rest = (more > 0).then(|| html! { (words::counted(more, "other")) });
    words::listed(&parts.take(NAMED).chain(rest).collect::<Vec<_>>(), "and")
}

impl Holders<'_> {
    fn phrase(&self, begins: bool) -> Markup {
        let word = |word: &str| if begins { words::capital(word) } else { word.to_owned() };
        let one = |(_, agents): &(bool, Vec<Agent>)| html! { @if let [agent, with @ ..] = &agents[..] { (words::audience(agent, with)) } };
        html! {
            @if self.open { (word("anyone")) }
            @else if self.who.is_empty() { (word("only administrators")) }
            @else { (word("only ")) (some_of(self.who.iter().map(one))) }
            @if !self.barred.is_empty() { " (except " (some_of(self.barred.iter().copied().map(words::agent))) ")" }
        }
    }
}

//! Who may do what.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;
use jiff::Timestamp;
use serde_json::Value;

use super::sharing::Failed;
use super::{Group, Naive, Names, Period, Restriction, Role, agent, is_link, is_person, link_of, texts};

/// A caller's agents, and the instant about which they ask.
#[derive(Clone, Debug)]
pub struct Asker {
    pub agents: Names,
    /// Those of them that rest on no membership.
    pub direct: Names,
    pub now: Timestamp,
}

fn module(permission: &str) -> &str {
    permission.split(':').next().unwrap()
}

/// Whether those who hold exactly `held` pass a check.
pub fn answers(held: &Names, permission: &str) -> bool {
    match permission.strip_suffix(":*") {
        Some(wanted) => held.iter().any(|permission| module(permission) == wanted),
        None => held.contains(permission),
    }
}

/// The domains with a star that take in an address at this one.
pub fn starred(domain: &str) -> impl Iterator<Item = String> {
    domain.match_indices('.').map(|(dot, _)| format!("*{}", &domain[dot..]))
}

impl Group {
    /// Whether one of its rules takes the caller in.
    pub fn matches(&self, caller: &Value, person: Option<&str>) -> bool {
        let ip = caller["ip"].as_str().map(|ip| ip.parse::<IpAddr>().unwrap().to_canonical());
        let domain = person.and_then(|person| person.split_once('@')).map(|(_, domain)| domain);
        let has = |(name, values): (&String, &Names)| !texts(&caller["attributes"][name]).is_disjoint(values);
        ip.is_some_and(|ip| self.networks.iter().any(|network| network.parse::<IpNet>().unwrap().contains(&ip)))
            || domain.is_some_and(|domain| {
                self.domains.contains(domain) || starred(domain).any(|it| self.domains.contains(&it))
            })
            || (!self.attributes.is_empty() && self.attributes.iter().all(has))
    }
}

impl Naive {
    /// Resolves a caller in its JSON form.
    pub fn asker(&self, caller: &Value) -> Asker {
        let person = caller["user"].as_str().map(agent);
        let person = person.map(|name| if is_person(&name) { name } else { format!("user:{name}") });
        let mut agents = Names::from(["public".to_owned()]);
        agents.extend(person.iter().flat_map(|person| [person.clone(), "registered".to_owned()]));
        agents.extend(texts(&caller["groups"]).iter().map(|group| agent(group)));
        agents.extend(texts(&caller["shares"]).iter().map(|secret| link_of(secret)));
        let matching = self.groups.iter().filter(|(_, group)| group.matches(caller, person.as_deref()));
        agents.extend(matching.map(|(name, _)| name.clone()));
        let now = caller["now"].as_str().map_or_else(Timestamp::now, |now| self.instant(now));
        self.asker_at(&Asker { agents: Names::new(), direct: agents, now }, now)
    }

    /// The same caller at another instant.
    pub fn asker_at(&self, asker: &Asker, now: Timestamp) -> Asker {
        let direct = asker.direct.clone();
        Asker { agents: self.with_containing_groups(direct.clone(), |period| period.contains(now)), direct, now }
    }

    pub fn with_containing_groups(&self, mut agents: Names, counts: impl Fn(Period) -> bool) -> Names {
        while let Some(((group, _), _)) = self
            .members
            .iter()
            .find(|((group, member), period)| counts(**period) && agents.contains(member) && !agents.contains(group))
        {
            agents.insert(group.clone());
        }
        agents
    }

    pub fn is_superuser(&self, asker: &Asker) -> bool {
        asker.agents.contains(&self.model.superuser_group)
    }

    /// The policies above a resource, nearest first. One that governs itself is its own policy.
    pub fn policies<'a>(&'a self, id: &'a str) -> Vec<&'a str> {
        let mut above = Vec::new();
        while let Some(policy) = &self.resources[*above.last().unwrap_or(&id)].governed_by {
            if above.contains(&policy.as_str()) {
                break;
            }
            above.push(policy.as_str());
        }
        above
    }

    /// The policies whose roles reach a resource that exists, nearest first.
    pub fn giving<'a>(&'a self, id: &'a str) -> Vec<&'a str> {
        let mut giving = Vec::new();
        for policy in self.policies(id).into_iter().take(self.model.policy_depth) {
            if self.resources[*giving.last().unwrap_or(&id)].stops_inheritance {
                break;
            }
            giving.push(policy);
        }
        giving
    }

    /// The assertions that reach a resource that exists, whoever they are to and whatever their dates.
    pub fn reaching<'a>(&'a self, id: &'a str) -> Vec<(&'a str, &'a Role)> {
        let mut sources = vec![(id, "resource")];
        sources.extend(self.giving(id).into_iter().map(|policy| (policy, "policy")));
        let held = |(holder, scope): (&'a str, &'a str)| {
            self.resources[holder].roles.keys().filter(move |role| role.scope == scope).map(move |role| (holder, role))
        };
        sources.into_iter().flat_map(held).collect()
    }

    /// The effective roles on a resource that exists, each with its holder.
    pub fn effective_roles<'a>(&'a self, id: &'a str, asker: &Asker) -> Vec<(&'a str, &'a Role)> {
        let mut roles = self.active_roles(id, asker);
        if !self.is_superuser(asker) {
            let failed = self.failed_with(id, asker, &[]);
            roles.retain(|held| {
                failed
                    .iter()
                    .all(|failed| !failed.2.roles.contains(&held.1.role_type) || self.exempts(*held, asker, *failed))
            });
        }
        roles
    }

    /// The same, with those that a restriction sets aside.
    pub fn active_roles<'a>(&'a self, id: &'a str, asker: &Asker) -> Vec<(&'a str, &'a Role)> {
        let mut roles = self.reaching(id);
        roles.retain(|(holder, role)| {
            let theirs = role.as_group.iter().chain([&role.agent]).all(|agent| asker.agents.contains(agent));
            theirs && self.resources[*holder].roles[*role].contains(asker.now)
        });
        roles
    }

    /// Whether a type would convey a permission if `granular` were on.
    fn lists(&self, role_type: &str, permission: &str) -> bool {
        let lists = |name: &str| match self.model.roles.get(role_type) {
            Some(declared) => declared.permissions.contains(name),
            None => role_type == name,
        };
        ["*", module(permission), permission].into_iter().chain(self.model.super_permission.as_deref()).any(lists)
    }

    pub fn conveys(&self, role_type: &str, permission: &str) -> bool {
        self.lists(role_type, if self.model.granular { permission } else { module(permission) })
    }

    /// The assertions to the caller, on the resource or above it, that list a permission and do not convey it there.
    pub fn near_misses<'a>(&'a self, id: &'a str, permission: &str, asker: &Asker) -> Vec<(&'a str, &'a Role)> {
        let mut counting = self.active_roles(id, asker);
        counting.retain(|(_, role)| self.conveys(&role.role_type, permission));
        let holders = self.policies(id).into_iter().chain([id]);
        let roles = holders.flat_map(|holder| self.resources[holder].roles.keys().map(move |role| (holder, role)));
        let whatever_the_dates = self.with_containing_groups(asker.direct.clone(), |_| true);
        let above = self.policies(id);
        let is_in_scope =
            |holder, role: &Role| if role.scope == "policy" { above.contains(&holder) } else { holder == id };
        let roles = roles.filter(|(holder, role)| !is_link(&role.agent) || is_in_scope(*holder, role));
        let theirs = roles.filter(|(_, role)| whatever_the_dates.contains(&role.agent));
        theirs.filter(|held| self.lists(&held.1.role_type, permission) && !counting.contains(held)).collect()
    }

    /// What the caller's roles convey, before restrictions.
    pub fn conveyed(&self, id: &str, asker: &Asker) -> Names {
        self.conveyed_by(&self.active_roles(id, asker))
    }

    fn conveyed_by(&self, roles: &[(&str, &Role)]) -> Names {
        let conveyed = |permission: &&String| roles.iter().any(|(_, role)| self.role_conveys(role, permission));
        self.model.permissions.keys().filter(conveyed).cloned().collect()
    }

    /// The active restrictions that the caller fails, each with its holder and name.
    pub fn failed<'a>(&'a self, id: &'a str, asker: &Asker) -> Vec<(&'a str, &'a str, &'a Restriction)> {
        self.failed_with(id, asker, &self.effective_roles(id, asker))
    }

    fn failed_with<'a>(
        &'a self,
        id: &'a str,
        asker: &Asker,
        roles: &[(&str, &Role)],
    ) -> Vec<(&'a str, &'a str, &'a Restriction)> {
        let policies = self.policies(id);
        let mut failed = Vec::new();
        for (holder, resource) in &self.resources {
            for (name, rule) in &resource.restrictions {
                let reaches = (rule.on_itself && holder == id) || (rule.beneath && policies.contains(&holder.as_str()));
                let admitted = (rule.only.is_none() && rule.only_roles.is_none())
                    || rule.only.iter().flatten().any(|agent| asker.agents.contains(agent))
                    || rule.only_roles.iter().flatten().any(|name| roles.iter().any(|held| held.1.role_type == *name));
                let passes = admitted && rule.except.is_disjoint(&asker.agents);
                if reaches && rule.period.contains(asker.now) && !passes {
                    failed.push((holder.as_str(), name.as_str(), rule));
                }
            }
        }
        failed
    }

    /// Whether a restriction that the caller fails takes a permission, or a role of theirs that conveys it.
    pub fn stops(&self, failed: Failed<'_>, permission: &str, id: &str, asker: &Asker) -> bool {
        let effective = self.effective_roles(id, asker);
        let mut set_aside = self.active_roles(id, asker);
        set_aside.retain(|held| !effective.contains(held) && failed.2.roles.contains(&held.1.role_type));
        let is_kept = self.conveyed_by(&self.exempting(id, asker, failed)).contains(permission);
        (self.takes(failed.2, permission) && !is_kept) || self.conveyed_by(&set_aside).contains(permission)
    }

    /// Whether failing a restriction costs a permission, whatever conveys it.
    pub fn takes(&self, restriction: &Restriction, permission: &str) -> bool {
        let Some(listed) = &restriction.permissions else { return restriction.covers_everything() };
        let loses = |lost: &str| {
            listed.iter().any(|name| {
                let related = module(name) == module(lost);
                name == lost || (related && (name == module(name) || lost == module(lost) || !self.model.granular))
            })
        };
        loses(permission) || (permission == self.model.content_permission && loses(&self.model.search_permission))
    }

    /// Every declared permission that the caller holds.
    pub fn permissions(&self, id: &str, asker: &Asker) -> Names {
        if !self.resources.contains_key(id) {
            return Names::new();
        }
        if self.is_superuser(asker) {
            return self.model.permissions.keys().cloned().collect();
        }
        if self.is_in_a_closed_item(id, asker) { Names::new() } else { self.apart_from_items(id, asker) }
    }

    pub fn is_in_a_closed_item(&self, id: &str, asker: &Asker) -> bool {
        let is_item = |id: &&str| self.resources[*id].kind.iter().any(|kind| self.model.item_kinds.contains(kind));
        let mut items = self.policies(id).into_iter().filter(is_item);
        !self.is_superuser(asker)
            && items.any(|item| !self.apart_from_items(item, asker).contains(&self.model.search_permission))
    }

    fn apart_from_items(&self, id: &str, asker: &Asker) -> Names {
        let mut held = self.conveyed_by(&self.effective_roles(id, asker));
        for failed in self.failed(id, asker) {
            let kept = self.conveyed_by(&self.exempting(id, asker, failed));
            held.retain(|permission| !self.takes(failed.2, permission) || kept.contains(permission));
        }
        held
    }

    /// The guarded fields that are absent for the caller on a resource.
    pub fn hidden_fields(&self, id: &str, asker: &Asker) -> Names {
        let mut guarded = self.model.fields.clone();
        guarded.retain(|_, guards| guards.read.iter().any(|permission| !self.check(id, permission, asker)));
        guarded.into_keys().collect()
    }

    /// The fields of a resource that exists, less those that are absent for the caller.
    pub fn fields_for(&self, id: &str, asker: &Asker) -> BTreeMap<String, Names> {
        let hidden = self.hidden_fields(id, asker);
        let mut fields = self.resources[id].fields.clone();
        fields.retain(|field, _| !hidden.contains(field));
        fields
    }

    /// `permission` is a declared one, or `module:*`.
    pub fn check(&self, id: &str, permission: &str, asker: &Asker) -> bool {
        answers(&self.permissions(id, asker), permission)
    }

    /// What Koha is told that the caller holds. It takes the super permission to mean everything.
    pub fn handed_to_koha(&self, id: &str, asker: &Asker) -> Names {
        let mut held = self.permissions(id, asker);
        let holds_all = held.len() == self.model.permissions.len();
        held.retain(|name| holds_all || self.model.super_permission.as_ref() != Some(name));
        held
    }

    /// All that may be asked in a check.
    pub fn askable(&self) -> Vec<String> {
        let declared = self.model.permissions.keys();
        let any_code = declared.clone().filter(|name| name.contains(':')).map(|name| format!("{}:*", module(name)));
        declared.cloned().chain(any_code.collect::<Names>()).collect()
    }

    /// The first instant after the caller's at which a check gives the other answer.
    pub fn next_change(&self, id: &str, permission: &str, asker: &Asker) -> Option<Timestamp> {
        let at = |now| self.check(id, permission, &self.asker_at(asker, now));
        let present = at(asker.now);
        self.dates().into_iter().find(|date| *date > asker.now && at(*date) != present)
    }

    /// Every instant at which something begins or ends.
    pub fn dates(&self) -> BTreeSet<Timestamp> {
        let periods = self.resources.values().flat_map(|resource| {
            resource.roles.values().chain(resource.restrictions.values().map(|restriction| &restriction.period))
        });
        periods.chain(self.members.values()).flat_map(|period| [period.from, period.until]).flatten().collect()
    }

    /// The hits by id, each with whether its description may be seen. No word of `query` may occur in an id.
    pub fn search(&self, query: &str, permission: &str, asker: &Asker) -> Vec<(String, bool)> {
        self.search_where(query, asker, |id| self.check(id, permission, asker))
    }

    pub fn search_where(&self, query: &str, asker: &Asker, finds: impl Fn(&str) -> bool) -> Vec<(String, bool)> {
        let mut hits = Vec::new();
        for (id, resource) in self.resources.iter().filter(|(id, _)| finds(id)) {
            let held = self.permissions(id, asker);
            let described = held.contains(&self.model.search_permission);
            let opened = held.contains(&self.model.content_permission) || self.is_superuser(asker);
            let fields = self.fields_for(id, asker);
            let description = resource.title.iter().chain(fields.values().flatten());
            let text = description.chain(resource.content.iter().filter(|_| opened)).filter(|_| described);
            let words: Names = text.flat_map(|text| text.split_whitespace()).map(str::to_lowercase).collect();
            if query.split_whitespace().all(|word| words.contains(&word.to_lowercase())) {
                hits.push((id.clone(), described));
            }
        }
        hits
    }
}

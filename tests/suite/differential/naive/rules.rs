//! Who may do what.

use std::collections::BTreeSet;
use std::net::IpAddr;

use ipnet::IpNet;
use jiff::Timestamp;
use serde_json::Value;

use super::{Group, Naive, Names, Period, Restriction, Role, agent, is_person, texts};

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

impl Group {
    /// Whether one of its rules takes the caller in.
    pub fn matches(&self, caller: &Value, person: Option<&str>) -> bool {
        let ip = caller["ip"].as_str().map(|ip| ip.parse::<IpAddr>().unwrap().to_canonical());
        let domain = person.and_then(|person| person.split_once('@')).map(|(_, domain)| domain);
        let has = |(name, values): (&String, &Names)| !texts(&caller["attributes"][name]).is_disjoint(values);
        ip.is_some_and(|ip| self.networks.iter().any(|network| network.parse::<IpNet>().unwrap().contains(&ip)))
            || domain.is_some_and(|domain| self.domains.contains(domain))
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

    /// The assertions that reach a resource that exists, whoever they are to and whatever their dates.
    pub fn reaching<'a>(&'a self, id: &'a str) -> Vec<(&'a str, &'a Role)> {
        let (mut sources, mut below) = (vec![(id, "resource")], id);
        for policy in self.policies(id).into_iter().take(self.model.policy_depth) {
            if self.resources[below].stops_inheritance {
                break;
            }
            sources.push((policy, "policy"));
            below = policy;
        }
        let held = |(holder, scope): (&'a str, &'a str)| {
            self.resources[holder].roles.keys().filter(move |role| role.scope == scope).map(move |role| (holder, role))
        };
        sources.into_iter().flat_map(held).collect()
    }

    /// The effective roles on a resource that exists, each with its holder.
    pub fn effective_roles<'a>(&'a self, id: &'a str, asker: &Asker) -> Vec<(&'a str, &'a Role)> {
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
        let mut counting = self.effective_roles(id, asker);
        counting.retain(|(_, role)| self.conveys(&role.role_type, permission));
        let holders = self.policies(id).into_iter().chain([id]);
        let roles = holders.flat_map(|holder| self.resources[holder].roles.keys().map(move |role| (holder, role)));
        let whatever_the_dates = self.with_containing_groups(asker.direct.clone(), |_| true);
        let theirs = roles.filter(|(_, role)| whatever_the_dates.contains(&role.agent));
        theirs.filter(|held| self.lists(&held.1.role_type, permission) && !counting.contains(held)).collect()
    }

    /// What the caller's roles convey, before restrictions.
    pub fn conveyed(&self, id: &str, asker: &Asker) -> Names {
        let roles = self.effective_roles(id, asker);
        let conveyed = |permission: &&String| roles.iter().any(|(_, role)| self.conveys(&role.role_type, permission));
        self.model.permissions.keys().filter(conveyed).cloned().collect()
    }

    /// The active restrictions that the caller fails, each with its holder and name.
    pub fn failed<'a>(&'a self, id: &'a str, asker: &Asker) -> Vec<(&'a str, &'a str, &'a Restriction)> {
        let (roles, policies) = (self.effective_roles(id, asker), self.policies(id));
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

    /// Whether failing a restriction costs a permission.
    pub fn takes(&self, restriction: &Restriction, permission: &str) -> bool {
        let Some(listed) = &restriction.permissions else { return true };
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
        let (mut held, failed) = (self.conveyed(id, asker), self.failed(id, asker));
        held.retain(|permission| !failed.iter().any(|(_, _, restriction)| self.takes(restriction, permission)));
        held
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
            let description = resource.title.iter().chain(resource.fields.values().flatten());
            let text = description.chain(resource.content.iter().filter(|_| opened)).filter(|_| described);
            let words: Names = text.flat_map(|text| text.split_whitespace()).map(str::to_lowercase).collect();
            if query.split_whitespace().all(|word| words.contains(&word.to_lowercase())) {
                hits.push((id.clone(), described));
            }
        }
        hits
    }
}

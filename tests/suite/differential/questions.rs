//! Each way of asking, held to the naive evaluator for one caller and one state.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use rolestore::audit::{Audience, WhoQuery};
use rolestore::{Caller, PreparedCaller, RoleStore, Search, View};
use serde_json::{Value, json};

use super::history::{FACETS, RESOURCES};
use super::naive::{Asker, Naive, Names, Role, answers, is_link, is_person};
use super::sparql;
use crate::sandbox::caller;

/// How many answers were compared, by the way of asking and the outcome.
#[derive(Default)]
pub struct Tally(pub RefCell<BTreeMap<&'static str, usize>>);

impl Tally {
    fn count(&self, what: &'static str, more: usize) {
        *self.0.borrow_mut().entry(what).or_default() += more;
    }
}

pub struct Questions<'a> {
    store: &'a RoleStore,
    view: View<'a>,
    naive: &'a Naive,
    keys: Value,
    caller: Caller,
    asker: Asker,
    place: String,
    tally: &'a Tally,
}

/// The entries of a JSON array, each as the values of some of its keys.
fn rows(list: &Value, keys: &[&str]) -> Names {
    let row = |entry: &Value| keys.iter().map(|key| entry[key].clone()).collect::<Value>().to_string();
    list.as_array().unwrap().iter().map(row).collect()
}

#[track_caller]
fn assert_roles(list: &Value, expected: Vec<(&str, &Role)>, place: &str) {
    let row = |(on, role): (_, &Role)| json!([on, role.role_type, role.agent, role.scope, role.as_group]).to_string();
    let found = rows(list, &["resource", "type", "agent", "scope", "as"]);
    assert_eq!(found, expected.into_iter().map(row).collect(), "{place}");
    assert_eq!(found.len(), list.as_array().unwrap().len(), "{place}: one is listed twice");
}

impl<'a> Questions<'a> {
    pub fn new(store: &'a RoleStore, naive: &'a Naive, keys: Value, place: &str, tally: &'a Tally) -> Self {
        let (view, place) = (store.view().unwrap(), format!("{place}, caller {keys}"));
        Self { store, view, naive, caller: caller(keys.clone()), asker: naive.asker(&keys), place, keys, tally }
    }

    /// Every permission on every resource. The caller may have been prepared some revisions ago.
    pub fn checks(&self, prepared: &PreparedCaller<'_>) {
        let Self { view, naive, caller, asker, place, tally, .. } = self;
        let askable = naive.askable();
        let without_exemptions = naive.without_exemptions();
        for id in RESOURCES.into_iter().chain(naive.resources.keys().map(String::as_str)).collect::<BTreeSet<_>>() {
            let held = naive.permissions(id, asker);
            assert_eq!(view.permissions(id, caller).unwrap(), Vec::from_iter(held.clone()), "{place}: on {id}");
            let conveyed = if naive.resources.contains_key(id) { naive.conveyed(id, asker) } else { Names::new() };
            let unexempted = without_exemptions.permissions(id, asker);
            for permission in &askable {
                let expected = answers(&held, permission);
                let got = [view.check(id, permission, caller).unwrap(), prepared.check(id, permission).unwrap()];
                assert_eq!(got, [expected; 2], "{place}: check and prepared check of {permission} on {id}");
                let outcome = match expected {
                    true if !answers(&unexempted, permission) => "checks allowed by an exemption",
                    true => "checks allowed",
                    false if answers(&conveyed, permission) => "checks restricted",
                    false => "checks without a role",
                };
                tally.count(outcome, 1);
            }
            tally.count("checks of the past", if self.keys["as_of"].is_null() { 0 } else { askable.len() });
        }
    }

    fn authorization(&self, operation: &str, id: &str) -> Value {
        self.naive.authorize(operation, id, &self.asker, &self.keys["attributes"])
    }

    pub fn operations(&self, id: &str) {
        let Self { view, naive, caller, place, tally, .. } = self;
        let mut permitted = Vec::new();
        for operation in naive.model.operations.keys() {
            let (expected, place) = (self.authorization(operation, id), format!("{place}: {operation} on {id}"));
            assert_eq!(json!(view.authorize(operation, id, caller).unwrap()), expected, "{place}");
            assert_eq!(view.explain_operation(operation, id, caller).unwrap().allowed, expected["allowed"], "{place}");
            permitted.extend((expected["allowed"] == true).then(|| operation.clone()));
            tally.count(if expected["allowed"] == true { "operations permitted" } else { "operations denied" }, 1);
            tally.count("open stages", expected["context"]["stages"].as_array().map_or(0, Vec::len));
        }
        assert_eq!(view.operations(id, caller).unwrap(), permitted, "{place}: operations on {id}");
    }

    pub fn description(&self, id: &str) {
        let Self { view, naive, caller, asker, place, .. } = self;
        let described = view.describe(id, caller).unwrap().map(|it| json!([it.title, it.fields]));
        let expected = naive.seen_by(asker).remove(id).map(|it| json!([it.title, it.fields]));
        assert_eq!(described, expected, "{place}: describe {id}");
    }

    pub fn kohas_forms(&self, id: &str) {
        let Self { view, naive, caller, asker, place, .. } = self;
        let (handed, holds) = (naive.handed_to_koha(id, asker), |permission| naive.check(id, permission, asker));
        let mask = naive.model.bits.iter().filter(|(name, _)| handed.contains(*name)).map(|(_, bit)| 1_u64 << bit);
        assert_eq!(view.flags(id, caller).unwrap(), mask.sum::<u64>(), "{place}: flags on {id}");
        let variables = handed.iter().map(|name| format!("CAN_user_{}", name.replace(':', "_")));
        assert_eq!(view.template_vars(id, caller).unwrap(), Vec::from_iter(variables), "{place}: variables on {id}");
        let requirements = [
            (json!({"read": 1, "tools": "*"}), holds("read") && holds("tools:*")),
            (json!(["update", {"tools": "labels"}]), holds("update") || holds("tools:labels")),
            (json!({}), naive.resources.contains_key(id) && self.keys["user"].is_string()),
        ];
        for (requirement, met) in requirements {
            let place = format!("{place}: {requirement} on {id}");
            assert_eq!(view.meets(id, &requirement.into(), caller).unwrap(), met, "{place}");
        }
    }

    pub fn explanations(&self, id: &str) {
        let Self { view, naive, caller, asker, place, tally, .. } = self;
        let agents = view.agents(caller).unwrap().into_iter().map(|path| path.agent.to_string());
        let expected = asker.agents.iter().filter(|agent| !is_link(agent)).cloned();
        assert_eq!(Names::from_iter(agents), expected.collect(), "{place}");
        let effective = if naive.resources.contains_key(id) { naive.effective_roles(id, asker) } else { Vec::new() };
        assert_roles(&json!(view.effective_roles(id, caller).unwrap()), effective.clone(), place);
        if let Some(resource) = naive.resources.get(id) {
            let mut bearing = naive.reaching(id);
            bearing.extend(resource.roles.keys().map(|role| (id, role)));
            bearing.retain(|(_, role)| !is_link(&role.agent));
            let as_of = self.keys["as_of"].as_u64().map(rolestore::AsOf::Revision);
            assert_roles(&json!(view.assertions(id, true, as_of).unwrap()), bearing, place);
        }
        for permission in naive.askable() {
            let place = format!("{place}: explain {permission} on {id}");
            let why = view.explain(id, &permission, caller).unwrap();
            assert_eq!(why.allowed, naive.check(id, &permission, asker), "{place}");
            let next = naive.next_change(id, &permission, asker).map(|at| at.as_microsecond());
            assert_eq!(why.next_change.map(|at| at.unix_micros()), next, "{place}: the next change");
            assert_eq!(why.exists, naive.resources.contains_key(id), "{place}");
            assert_eq!(why.superuser.is_some(), why.exists && naive.is_superuser(asker), "{place}");
            tally.count("explanations", 1);
            if !why.exists || naive.is_superuser(asker) || permission.ends_with('*') {
                continue;
            }
            let mut conveying = if why.allowed { effective.clone() } else { naive.active_roles(id, asker) };
            let mut covering = naive.failed(id, asker);
            covering.retain(|(_, _, rule)| naive.takes(rule, &permission));
            if why.allowed && !covering.is_empty() {
                conveying.retain(|held| covering.iter().any(|failed| naive.exempts(*held, asker, *failed)));
            }
            conveying.retain(|(_, role)| naive.role_conveys(role, &permission));
            assert_roles(&json!(why.roles), conveying, &place);
            assert_eq!(why.closed_item.is_some(), naive.is_in_a_closed_item(id, asker), "{place}");
            let misses = if why.allowed { Vec::new() } else { naive.near_misses(id, &permission, asker) };
            assert_roles(&json!(why.near_misses), misses, &format!("{place}: near misses"));
            let stops =
                naive.failed(id, asker).into_iter().filter(|failed| naive.stops(*failed, &permission, id, asker));
            let stops: Names = stops.map(|(holder, name, _)| json!([holder, name]).to_string()).collect();
            let listed = (why.restrictions.len(), rows(&json!(why.restrictions), &["resource", "name"]));
            assert_eq!(listed, (stops.len(), stops), "{place}");
        }
    }

    /// Each hit in order, with its title, and the count of each facet's values.
    fn expected_of(&self, search: &Search) -> (Vec<Value>, Value) {
        let Self { naive, asker, .. } = self;
        let usual = search.operation.is_none().then_some(&naive.model.search_permission);
        let finds = |id: &str| {
            search.permission.as_ref().or(usual).is_none_or(|permission| naive.check(id, permission, asker))
                && search.operation.as_ref().is_none_or(|name| self.authorization(name, id)["allowed"] == true)
        };
        let (mut hits, mut facets) = (Vec::new(), BTreeMap::from(FACETS.map(|field| (field, BTreeMap::new()))));
        for (id, described) in naive.search_where(&search.query, asker, finds) {
            let seen = Some(&naive.resources[&id]).filter(|_| described).cloned().unwrap_or_default();
            let mut fields = if described { naive.fields_for(&id, asker) } else { BTreeMap::new() };
            fields.insert("kind".to_owned(), Names::from_iter(seen.kind));
            let has = |(field, value): &(String, String)| fields.get(field).is_some_and(|held| held.contains(value));
            let policy = seen.governed_by.filter(|policy| *policy != id);
            if !search.values.iter().all(has) || search.under.iter().any(|it| policy.as_deref() != Some(it.as_str())) {
                continue;
            }
            for (field, values) in fields {
                for value in values {
                    *facets.get_mut(field.as_str()).unwrap().entry(value).or_insert(0) += 1;
                }
            }
            let in_title = search.query.split_whitespace().all(|word| seen.title.iter().any(|it| it.contains(word)));
            hits.push((!in_title, json!([id, seen.title])));
        }
        hits.sort_by_key(|(later, _)| *later);
        (hits.into_iter().map(|(_, hit)| hit).collect(), json!(facets))
    }

    /// Reads every page.
    pub fn search(&self, search: Search) {
        let Self { view, caller, tally, .. } = self;
        let (place, (expected, facets)) = (format!("{}: {search:?}", self.place), self.expected_of(&search));
        let (mut search, mut paged) = (FACETS.iter().fold(search, |search, field| search.facet(field)), Vec::new());
        loop {
            let found = view.search(&search, caller).unwrap();
            assert_eq!((found.total, &json!(found.facets)), (expected.len() as u64, &facets), "{place}");
            assert_eq!(
                found.hits.len(),
                search.limit.unwrap_or(usize::MAX).min(expected.len() - paged.len()),
                "{place}"
            );
            paged.extend(found.hits.into_iter().map(|hit| json!([hit.resource, hit.title])));
            assert_eq!(found.next.is_some(), paged.len() < expected.len(), "{place}");
            search.cursor = found.next;
            if search.cursor.is_none() {
                break;
            }
        }
        assert_eq!(paged, expected, "{place}");
        tally.count("searches", 1);
        tally.count("search hits", paged.len());
    }

    /// Whoever is listed holds it, and whoever holds it has all the agents of some audience that is listed.
    pub fn who(&self, id: &str) {
        let Self { store, naive, asker, tally, .. } = self;
        let mut query = WhoQuery::default();
        query.now = Some(asker.now.to_string().parse().unwrap());
        query.as_of = self.keys["as_of"].as_u64().map(rolestore::AsOf::Revision);
        for permission in naive.askable() {
            let place = format!("{}: who holds {permission} on {id}", self.place);
            let found = store.read(|view| view.who(id, &permission, &query));
            assert_eq!(found.is_ok(), naive.resources.contains_key(id), "{place}");
            let Ok(found) = found else { return };
            let parts = |audience: &Audience| -> Names {
                audience.with.iter().chain([&audience.agent]).map(ToString::to_string).collect()
            };
            let holds = |audience| {
                let (people, groups): (Vec<_>, Vec<_>) = parts(audience).into_iter().partition(|part| is_person(part));
                let other = naive.asker(&json!({"user": people.first(), "groups": groups}));
                naive.check(id, &permission, &naive.asker_at(&other, asker.now))
            };
            assert!(found.holders.iter().all(|holder| holds(&holder.audience)), "{place}: {found:?}");
            assert!(!found.stopped.iter().any(|stopped| holds(&stopped.audience)), "{place}: {found:?}");
            let listed = found.holders.iter().any(|holder| parts(&holder.audience).is_subset(&asker.agents));
            assert!(listed || !naive.check(id, &permission, asker), "{place}: the caller is not in {found:?}");
            tally.count("who", 1);
        }
    }

    pub fn sparql(&self) {
        let Self { store, naive, asker, place, keys, tally, .. } = self;
        let given = Naive::new(naive.model.clone()).asker(keys).agents;
        assert_eq!(sparql::agents(store, keys, &given, asker.now), asker.agents, "{place}: agents by SPARQL");
        // The query knows nothing of items, object policies or roles that are set aside.
        if !naive.model.object_policies.is_empty() {
            return;
        }
        let held = |id: &String| naive.permissions(id, asker).into_iter().map(|name| (id.clone(), name)).collect();
        let expected: BTreeSet<_> = naive.resources.keys().flat_map::<Vec<_>, _>(held).collect();
        assert_eq!(sparql::permissions(store, &asker.agents, asker.now), expected, "{place}: permissions by SPARQL");
        tally.count("sparql", naive.resources.len() * naive.model.permissions.len());
    }
}

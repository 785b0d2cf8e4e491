//! DSpace's people and groups.

use foldhash::{HashMap, HashSet};

use super::tables::{Holder, Key, Kind, Tables};
use crate::import::reading::Reading;
use crate::import::systems::directory::{Directory, Group, Member};
use crate::model::{Agent, ResourceId, Result};

pub struct Agents {
    people: HashMap<Key, Agent>,
    groups: HashMap<Key, Agent>,
    /// Anonymous, and each group that contains it.
    everyone: HashSet<Key>,
    pub administrators: Option<Agent>,
}

/// Before DSpace 6 the two built-in groups go by their numbers, whatever they are called.
fn built_in(tables: &Tables, number: u32, name: &str) -> Option<Key> {
    let is_it = |key: &Key| match key {
        Key::Number(_, own) => *own == number,
        Key::Uuid(_) => tables.names.get(key).is_some_and(|own| **own == *name),
    };
    tables.groups.keys().copied().find(is_it)
}

fn groups_of_everyone(tables: &Tables, anonymous: Key) -> HashSet<Key> {
    let mut containing: HashMap<Key, Vec<Key>> = HashMap::default();
    for (group, member) in &tables.members {
        if let Holder::Group(inner) = member {
            containing.entry(*inner).or_default().push(*group);
        }
    }
    let mut found = HashSet::default();
    let mut waiting = vec![anonymous];
    while let Some(group) = waiting.pop() {
        if found.insert(group) {
            waiting.extend(containing.get(&group).into_iter().flatten());
        }
    }
    found
}

impl Agents {
    /// Stores the groups with their members.
    pub fn write(tables: &mut Tables, site: &ResourceId, reading: &mut Reading<'_>) -> Result<Self> {
        let anonymous = built_in(tables, 0, "Anonymous").unwrap_or(Key::Number(Kind::Group, 0));
        let administrators = built_in(tables, 1, "Administrator");
        tables.groups.shift_remove(&anonymous);

        let mut directory = Directory::default();
        for (key, origin) in &tables.groups {
            let unique_name = format!("{site}/{key}");
            let name = tables.names.get(key).map_or_else(|| unique_name.clone(), ToString::to_string);
            directory.groups.push(Group { origin: origin.clone(), name, unique_name, members: Vec::new() });
        }
        for (group, holder) in &tables.members {
            let Some(group) = tables.groups.get_index_of(group) else { continue };
            directory.groups[group].members.extend(match holder {
                Holder::Group(inner) if *inner == anonymous => Some(Member::Everyone),
                Holder::Group(inner) => tables.groups.get_index_of(inner).map(Member::Group),
                Holder::Person(person) => tables.people.get_index_of(person).map(Member::account),
            });
        }
        let person_keys: Vec<Key>;
        (person_keys, directory.accounts) = std::mem::take(&mut tables.people).into_iter().unzip();
        let names = directory.write(reading)?;

        let mut people = HashMap::default();
        for ((key, account), name) in person_keys.into_iter().zip(&directory.accounts).zip(names.people) {
            if account.usable.is_none() {
                reading.warn_once("DSpace account", &account.origin, "an account that may not log in gets nothing");
            } else if let Some(name) = name {
                people.insert(key, name);
            }
        }
        let mut groups: HashMap<Key, Agent> = tables.groups.keys().copied().zip(names.groups).collect();
        groups.insert(anonymous, Agent::public().clone());
        let mut agents = Self { people, groups, everyone: groups_of_everyone(tables, anonymous), administrators: None };
        agents.administrators = administrators.and_then(|key| agents.as_administrator(Holder::Group(key))).cloned();
        Ok(agents)
    }

    /// `None` for someone who cannot log in, or whom the dump does not have.
    pub fn of(&self, holder: Holder) -> Option<&Agent> {
        match holder {
            Holder::Person(key) => self.people.get(&key),
            Holder::Group(key) => self.groups.get(&key),
        }
    }

    /// Nobody administers anything without logging in.
    pub fn as_administrator(&self, holder: Holder) -> Option<&Agent> {
        if self.is_everyone(holder) { Some(Agent::registered()) } else { self.of(holder) }
    }

    pub fn is_everyone(&self, holder: Holder) -> bool {
        matches!(holder, Holder::Group(key) if self.everyone.contains(&key))
    }
}

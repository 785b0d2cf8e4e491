//! Accounts and groups of another system, with the names that they get here.
//!
//! Two accounts or groups that are distinct there must never become one here, nor one that is built in.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::access::{ALWAYS, overlap};
use crate::import::reading::Reading;
use crate::model::{Agent, Change, Error, Instant, Membership, Origin, Period, Result, SetGroup};

pub struct Account {
    pub origin: Origin,
    pub email: Option<String>,
    pub login: Option<String>,
    /// When the account can be used. `None` for one that is disabled.
    pub usable: Option<Period>,
}

/// Accounts and groups are given by their place in the [`Directory`].
pub enum Member {
    Account(usize, Period),
    Group(usize),
    Everyone,
}

pub struct Group {
    pub origin: Origin,
    pub name: String,
    /// A name that no other group has, for when `name` cannot be used.
    pub unique_name: String,
    pub members: Vec<Member>,
}

#[derive(Default)]
pub struct Directory {
    pub accounts: Vec<Account>,
    pub groups: Vec<Group>,
    /// How many members the files name and do not describe.
    unknown_members: usize,
}

/// The name here of each account and each group.
pub struct Names {
    /// `None` for an account that cannot be told from another.
    pub people: Vec<Option<Agent>>,
    pub groups: Vec<Agent>,
}

impl Member {
    pub fn account(place: usize) -> Self {
        Self::Account(place, ALWAYS)
    }
}

impl Account {
    fn by_email(&self) -> Option<Agent> {
        Agent::person(self.email.as_ref()?).ok().filter(|person| person.domain().is_some())
    }

    /// `user:bo` as a login would be read as the login `bo`.
    fn by_login(&self) -> Option<Agent> {
        Agent::person(self.login.as_ref().filter(|login| !login.trim().starts_with("user:"))?).ok()
    }
}

impl Directory {
    pub fn note_unknown_member(&mut self, name: &str, group: usize, reading: &mut Reading<'_>) {
        self.unknown_members += 1;
        let Group { origin, name: group, .. } = &self.groups[group];
        let warning = format_args!("`{name}` is left out of `{group}`: it names no one person or group of the files");
        reading.warn_once("unknown member", origin, warning);
    }

    /// Refuses one half of a directory, which would import as nothing.
    pub fn require_both_parts(&self, system: &str, origin: &Origin) -> Result<()> {
        let has_members = self.groups.iter().any(|group| !group.members.is_empty());
        let lacking = if self.groups.is_empty() && !self.accounts.is_empty() {
            "people, but no group"
        } else if self.accounts.is_empty() && self.unknown_members > 0 && !has_members {
            "groups, but none of their members"
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("the {system} files describe {lacking}"))
            .with_help("import the people and the groups in one command")
            .at(origin))
    }

    /// An email address names a person, unless accounts with different logins share it.
    fn people(&self) -> Vec<Option<Agent>> {
        let mut logins_of_email: HashMap<Agent, BTreeSet<Agent>> = HashMap::default();
        for account in &self.accounts {
            if let Some(email) = account.by_email() {
                logins_of_email.entry(email).or_default().extend(account.by_login());
            }
        }
        let own_email = |account: &Account| account.by_email().filter(|email| logins_of_email[email].len() <= 1);
        let name = |account: &Account| own_email(account).or_else(|| account.by_login());
        let mut uses: HashMap<Agent, usize> = HashMap::default();
        for name in self.accounts.iter().filter_map(name) {
            *uses.entry(name).or_default() += 1;
        }
        let own_login = |account: &Account| account.by_login().filter(|login| uses.get(login) == Some(&1));
        self.accounts.iter().map(|account| own_email(account).or_else(|| own_login(account))).collect()
    }

    fn group_names(&self, reading: &mut Reading<'_>) -> Result<Vec<Agent>> {
        let superusers = reading.model.superuser_group().clone();
        let usual =
            |group: &Group| Agent::group(&group.name).ok().filter(|name| !name.is_built_in() && *name != superusers);
        let mut uses: HashMap<Agent, usize> = HashMap::default();
        for name in self.groups.iter().filter_map(usual) {
            *uses.entry(name).or_default() += 1;
        }
        let mut names = Vec::new();
        for group in &self.groups {
            let why = match usual(group) {
                Some(name) if uses[&name] == 1 => {
                    names.push(name);
                    continue;
                }
                Some(_) => "another group has that name too",
                None => "here that name cannot be an ordinary group's",
            };
            let name = Agent::group(&group.unique_name.replace('@', "%40")).map_err(|error| error.at(&group.origin))?;
            if name == superusers || uses.insert(name.clone(), 2).is_some() {
                return Err(Error::invalid(format!("two groups would be named `{name}`")).at(&group.origin));
            }
            reading.warn(&group.origin, format_args!("the group `{}` is named `{name}`: {why}", group.name));
            names.push(name);
        }
        Ok(names)
    }

    /// A membership has no dates here, so one that will end or is yet to begin cannot be given.
    fn admits(&self, account: usize, period: Period, group: &Agent, reading: &mut Reading<'_>) -> bool {
        let account = &self.accounts[account];
        let now = Instant::now();
        let period = account.usable.and_then(|usable| overlap(usable, period));
        let Some(period) = period.filter(|period| !period.is_over(now)) else { return false };
        let is_lasting = period.contains(now) && period.until.is_none();
        if !is_lasting {
            let warning = format_args!("a member of `{group}`{period} is left out, because a membership has no dates");
            reading.warn_once("dated membership", &account.origin, warning);
        }
        is_lasting
    }

    fn write_group(&self, group: &Group, name: &Agent, names: &Names, reading: &mut Reading<'_>) -> Result<()> {
        let mut members = BTreeSet::new();
        let mut ruled_out = BTreeSet::new();
        for member in &group.members {
            match *member {
                Member::Everyone => drop(members.insert(Agent::public())),
                Member::Group(place) => drop(members.insert(&names.groups[place])),
                Member::Account(place, period) => match &names.people[place] {
                    Some(person) if self.admits(place, period, name, reading) => drop(members.insert(person)),
                    Some(person) => drop(ruled_out.insert(person)),
                    None => {
                        let warning = format_args!("a member of `{name}` has no email address or login of their own");
                        reading.warn_once("nameless member", &self.accounts[place].origin, warning);
                    }
                },
            }
        }
        reading.change(&group.origin, SetGroup::of(name.clone()));
        let membership = |member: &Agent| Membership::of(name.clone(), member.clone());
        for member in &members {
            reading.change(&group.origin, Change::AddMember(membership(member)));
        }
        // An earlier import may have added someone who has since been disabled.
        for person in ruled_out.difference(&members) {
            if reading.existing.is_member(person, name)? {
                reading.change(&group.origin, Change::RemoveMember(membership(person)));
            }
        }
        Ok(())
    }

    /// Stores the groups with their members.
    pub fn write(&self, reading: &mut Reading<'_>) -> Result<Names> {
        let names = Names { people: self.people(), groups: self.group_names(reading)? };
        for (group, name) in self.groups.iter().zip(&names.groups) {
            self.write_group(group, name, &names, reading)?;
        }
        Ok(names)
    }
}

//! Accounts and groups of another system, with the names that they get here.
//!
//! Two accounts or groups that are distinct there must never become one here, nor one that is built in.

use std::collections::{BTreeMap, BTreeSet};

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

/// The earliest time that some periods cover without a gap, and whether more follows it.
fn first_stretch(mut periods: Vec<Period>) -> Option<(Period, bool)> {
    periods.sort_by_key(|period| period.from);
    let mut stretch = *periods.first()?;
    for next in periods {
        if stretch.until.is_some_and(|until| Some(until) < next.from) {
            return Some((stretch, true));
        }
        stretch.until = stretch.until.zip(next.until).map(|(own, next)| own.max(next));
    }
    Some((stretch, false))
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

    /// When an account is in a group that lists it for `period`. `None` if that is never, or is over.
    fn admitted(&self, account: usize, period: Period, now: Instant) -> Option<Period> {
        let period = overlap(self.accounts[account].usable?, period)?;
        (!period.is_over(now)).then_some(period)
    }

    fn write_group(&self, group: &Group, name: &Agent, names: &Names, reading: &mut Reading<'_>) -> Result<()> {
        let now = Instant::now();
        let mut members: BTreeMap<&Agent, Vec<Period>> = BTreeMap::new();
        for member in &group.members {
            let (agent, period) = match *member {
                Member::Everyone => (Agent::public(), Some(ALWAYS)),
                Member::Group(place) => (&names.groups[place], Some(ALWAYS)),
                Member::Account(place, period) => {
                    let Some(person) = &names.people[place] else {
                        let warning = format_args!("a member of `{name}` has no email address or login of their own");
                        reading.warn_once("nameless member", &self.accounts[place].origin, warning);
                        continue;
                    };
                    (person, self.admitted(place, period, now))
                }
            };
            members.entry(agent).or_default().extend(period);
        }
        reading.change(&group.origin, SetGroup::of(name.clone()));
        for (member, periods) in members {
            let keys = Membership::of(name.clone(), member.clone());
            match first_stretch(periods) {
                Some((period, has_more)) => {
                    if has_more {
                        let warning = format_args!(
                            "`{member}` is in `{name}` for periods with a gap between them, and is given only the first"
                        );
                        reading.warn_once("several periods", &group.origin, warning);
                    }
                    // The source decides the dates, so an account that no longer expires loses its end.
                    reading.change(&group.origin, keys.exactly(period));
                }
                // An earlier import may have added someone who has since been disabled.
                None if reading.existing.is_member(member, name)? => {
                    reading.change(&group.origin, Change::RemoveMember(keys))
                }
                None => {}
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

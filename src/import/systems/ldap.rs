//! The people and groups of an LDAP directory or of Active Directory, from LDIF.

use std::collections::BTreeSet;

use foldhash::HashMap;
use jiff::civil::DateTime;

use super::access::{ALWAYS, overlap};
use super::directory::{Account, Directory, Group, Member, Names};
use crate::import::Source;
use crate::import::input::code_page;
use crate::import::reading::Reading;
use crate::import::syntax::ldif::{DistinguishedName, Record, Records};
use crate::model::{Agent, Error, Instant, Origin, Patch, Period, Result, SetGroup};

const GROUP_CLASSES: [&str; 6] =
    ["groupofnames", "groupofuniquenames", "groupofmembers", "groupofurls", "posixgroup", "group"];
const MEMBER_ATTRIBUTES: [&str; 3] = ["member", "uniquemember", "memberuid"];
const OWNER_ATTRIBUTES: [&str; 2] = ["owner", "managedby"];
const LOGIN_ATTRIBUTES: [&str; 2] = ["uid", "samaccountname"];
const EMAIL_ATTRIBUTES: [&str; 2] = ["mail", "userprincipalname"];
const DISABLED_UNLESS_FALSE: [&str; 5] =
    ["nsaccountlock", "logindisabled", "ds-pwp-account-disabled", "ibm-pwdaccountlocked", "isdeleted"];
const DISABLED_UNLESS_ACTIVE: [&str; 2] = ["inetuserstatus", "accountstatus"];
const END_TIMES: [&str; 3] = ["pwdendtime", "krbprincipalexpiration", "loginexpirationtime"];
/// The bits of `userAccountControl` for an account that is disabled, and for one that is locked out.
const DISABLED_BITS: i64 = 0x2 | 0x10;
const SECONDS_A_DAY: i64 = 24 * 60 * 60;
/// Active Directory counts tenths of a microsecond from the year 1601.
const TICKS_A_SECOND: i64 = 10_000_000;
const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;

fn number(record: &Record, name: &str) -> Result<Option<i64>> {
    let unread = |text: &str| Error::invalid(format!("`{name}` is `{text}`, which is not a whole number"));
    record.first(name)?.map(|text| text.parse().map_err(|_| unread(&text))).transpose()
}

fn time(record: &Record, name: &str) -> Result<Option<Instant>> {
    let Some(text) = record.first(name)? else { return Ok(None) };
    let time = DateTime::strptime("%Y%m%d%H%M%S%.fZ", &text);
    let time = time.map_err(|_| Error::invalid(format!("`{name}` is `{text}`, which is not a time in UTC")))?;
    time.to_string().parse().map(Some)
}

fn is_disabled(record: &Record) -> Result<bool> {
    let differs = |names: &[&str], usual: &str| -> Result<bool> {
        let values = names.iter().map(|name| record.values(name)).collect::<Result<Vec<_>>>()?;
        Ok(values.iter().flatten().any(|value| !value.eq_ignore_ascii_case(usual)))
    };
    Ok(record.has("pwdaccountlockedtime")
        || differs(&DISABLED_UNLESS_FALSE, "false")?
        || differs(&DISABLED_UNLESS_ACTIVE, "active")?
        || number(record, "useraccountcontrol")?.is_some_and(|bits| bits & DISABLED_BITS != 0)
        || record.first("sambaacctflags")?.is_some_and(|flags| flags.contains(['D', 'L'])))
}

/// When an account can be used, if ever.
fn usable(record: &Record) -> Result<Option<Period>> {
    if is_disabled(record)? {
        return Ok(None);
    }
    let since_1970 = |seconds: i64| Instant::from_unix_micros(0).plus_seconds(seconds);
    let mut ends = END_TIMES.iter().map(|name| time(record, name)).collect::<Result<Vec<_>>>()?;
    // Zero, a negative count and the largest count all stand for "never".
    if let Some(days @ 1..99_999) = number(record, "shadowexpire")? {
        ends.push(Some(since_1970(days * SECONDS_A_DAY)));
    }
    if let Some(ticks @ 1..) = number(record, "accountexpires")?
        && ticks != i64::MAX
    {
        ends.push(Some(since_1970(ticks / TICKS_A_SECOND - SECONDS_FROM_1601_TO_1970)));
    }
    let period = Period { from: time(record, "pwdstarttime")?, until: ends.into_iter().flatten().min() };
    Ok(overlap(period, ALWAYS))
}

fn first_of(record: &Record, names: &[&str]) -> Result<Option<String>> {
    names.iter().find_map(|name| record.first(name).transpose()).transpose()
}

/// Refuses a record that is not a whole entry.
fn require_entry(record: &Record) -> Result<()> {
    match record.first("changetype")? {
        Some(change) if !change.eq_ignore_ascii_case("add") => {
            Err(Error::invalid(format!("the record is a change (`changetype: {change}`), and not an entry"))
                .with_help("export the directory as it now is"))
        }
        _ => Ok(()),
    }
}

/// `ldapsearch` ends with its result, and may list referrals. Nothing else goes without a `dn`.
fn require_search_note(record: &Record) -> Result<()> {
    match record.first("result")? {
        Some(result) if !result.starts_with('0') => {
            Err(Error::invalid(format!("the search ended in `{result}`, so the file is not whole"))
                .with_help("search again, with paging or a higher limit"))
        }
        None if !record.has("ref") && !record.has("search") => Err(Error::invalid("the entry has no `dn`")),
        _ => Ok(()),
    }
}

#[derive(Clone, Copy)]
enum Entry {
    Account(usize),
    Group(usize),
}

/// How a group lists its members, any of whom may come later in the files.
#[derive(Default)]
struct Listed {
    names: Vec<String>,
    uids: Vec<String>,
}

#[derive(Default)]
pub struct Ldap {
    first_file: Option<Origin>,
    directory: Directory,
    by_name: HashMap<String, Entry>,
    accounts_by_uid: HashMap<String, Vec<usize>>,
    groups_by_gid: HashMap<i64, Vec<usize>>,
    /// For each group of the directory.
    listed: Vec<Listed>,
    /// Groups with each of their owners.
    owners: Vec<(usize, String)>,
    /// Accounts with their `gidNumber`.
    primary_gids: Vec<(usize, i64)>,
    /// Accounts with each of their `memberOf`.
    member_of: Vec<(usize, String)>,
}

impl Ldap {
    pub fn read(&mut self, source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
        source.refuse_about()?;
        code_page::guess_encoding(source, reading)?;
        let file = source.origin.clone();
        let entries_before = self.by_name.len();
        self.first_file.get_or_insert_with(|| file.clone());
        let mut records = Records::new(source.text_reporting(reading.progress)?, &file);
        while let Some(record) = records.next_record()? {
            let taken = self.take(&record, reading);
            reading.checked(&record.origin, taken);
        }
        if self.by_name.len() == entries_before && !reading.has_problems() {
            return Err(Error::invalid("the LDIF holds no person and no group"));
        }
        Ok(())
    }

    fn take(&mut self, record: &Record, reading: &mut Reading<'_>) -> Result<()> {
        require_entry(record)?;
        if !record.has("dn") {
            return require_search_note(record);
        }
        let classes: Vec<String> = record.values("objectclass")?.iter().map(|class| class.to_lowercase()).collect();
        let is_a = |wanted: &[&str]| classes.iter().any(|class| wanted.contains(&class.as_str()));
        let has_any = |names: &[&str]| names.iter().any(|name| record.has(name));
        let is_group = is_a(&GROUP_CLASSES) || has_any(&MEMBER_ATTRIBUTES);
        // A contact has an address, and no account.
        let is_account = (has_any(&LOGIN_ATTRIBUTES) || has_any(&EMAIL_ATTRIBUTES)) && !is_a(&["contact"]);
        if !is_group && !is_account {
            return Ok(());
        }
        let written = record.first("dn")?.unwrap_or_default();
        let name = DistinguishedName::of(&written);
        let name = name.ok_or_else(|| Error::invalid(format!("`{written}` is not a distinguished name")))?;
        if self.by_name.contains_key(&name.key) {
            return Err(Error::invalid(format!("the entry `{written}` is given twice")).with_help("give one export"));
        }
        let entry = if is_group { self.add_group(record, &name, reading)? } else { self.add_account(record)? };
        self.by_name.insert(name.key, entry);
        Ok(())
    }

    fn add_account(&mut self, record: &Record) -> Result<Entry> {
        let place = self.directory.accounts.len();
        self.directory.accounts.push(Account {
            origin: record.origin.clone(),
            email: first_of(record, &EMAIL_ATTRIBUTES)?,
            login: first_of(record, &LOGIN_ATTRIBUTES)?,
            usable: usable(record)?,
        });
        for uid in record.values("uid")? {
            self.accounts_by_uid.entry(uid).or_default().push(place);
        }
        self.primary_gids.extend(number(record, "gidnumber")?.map(|gid| (place, gid)));
        self.member_of.extend(record.values("memberof")?.into_iter().map(|group| (place, group)));
        Ok(Entry::Account(place))
    }

    fn add_group(&mut self, record: &Record, name: &DistinguishedName, reading: &mut Reading<'_>) -> Result<Entry> {
        let mut listed = Listed { names: record.values("member")?, uids: record.values("memberuid")? };
        // A `uniqueMember` may end in a string of bits, such as `#'0101'B`.
        let without_bits = |member: String| member.split("#'").next().unwrap_or_default().to_owned();
        listed.names.extend(record.values("uniquemember")?.into_iter().map(without_bits));
        if record.has("memberurl") || record.is_ranged("member") {
            let warning = format_args!("the file does not list all the members of `{}`", name.first_value);
            reading.warn_once("partly listed group", &record.origin, warning);
        }
        let gid = number(record, "gidnumber")?;
        let common_names = record.values("cn")?;
        let in_name = common_names.iter().find(|common| common.to_lowercase() == name.first_value.to_lowercase());
        let common_name = in_name.or(common_names.first()).unwrap_or(&name.first_value);
        let place = self.new_group(&record.origin, common_name, name, listed);
        for attribute in OWNER_ATTRIBUTES {
            self.owners.extend(record.values(attribute)?.into_iter().map(|owner| (place, owner)));
        }
        if let Some(gid) = gid {
            self.groups_by_gid.entry(gid).or_default().push(place);
        }
        Ok(Entry::Group(place))
    }

    fn new_group(&mut self, origin: &Origin, common_name: &str, name: &DistinguishedName, listed: Listed) -> usize {
        self.listed.push(listed);
        self.directory.groups.push(Group {
            origin: origin.clone(),
            name: common_name.to_owned(),
            unique_name: name.key.clone(),
            members: Vec::new(),
        });
        self.directory.groups.len() - 1
    }

    fn add_listed_members(&mut self, reading: &mut Reading<'_>) {
        for (group, listed) in std::mem::take(&mut self.listed).into_iter().enumerate() {
            let by_name = listed.names.iter().map(|written| {
                let entry = DistinguishedName::of(written).and_then(|name| self.by_name.get(&name.key).copied());
                (written, entry)
            });
            let by_uid = listed.uids.iter().map(|uid| match self.accounts_by_uid.get(uid).map(Vec::as_slice) {
                Some([account]) => (uid, Some(Entry::Account(*account))),
                _ => (uid, None),
            });
            for (written, entry) in by_name.chain(by_uid) {
                match entry {
                    Some(Entry::Account(place)) => self.directory.groups[group].members.push(Member::account(place)),
                    Some(Entry::Group(place)) => self.directory.groups[group].members.push(Member::Group(place)),
                    None => self.directory.note_unknown_member(written, group, reading),
                }
            }
        }
    }

    fn add_primary_members(&mut self, reading: &mut Reading<'_>) {
        for (account, gid) in &self.primary_gids {
            match self.groups_by_gid.get(gid).map(Vec::as_slice) {
                None => {}
                Some([group]) => self.directory.groups[*group].members.push(Member::account(*account)),
                Some(_) => {
                    let warning = format_args!("several groups have the `gidNumber` {gid}, so it leads to none");
                    reading.warn_once("shared gid", &self.directory.accounts[*account].origin, warning);
                }
            }
        }
    }

    /// `memberOf` can be out of date, so it counts only for a group that has no entry of its own in the files.
    fn add_groups_without_entries(&mut self) {
        let mut added = HashMap::default();
        for (account, written) in std::mem::take(&mut self.member_of) {
            let Some(name) = DistinguishedName::of(&written) else { continue };
            if self.by_name.contains_key(&name.key) {
                continue;
            }
            let group = *added.entry(name.key.clone()).or_insert_with(|| {
                let origin = self.directory.accounts[account].origin.clone();
                self.new_group(&origin, &name.first_value, &name, Listed::default())
            });
            self.directory.groups[group].members.push(Member::account(account));
        }
    }

    /// Managing has no dates, so an account that is disabled, will expire or is yet to begin manages nothing.
    fn manager(&self, owner: &str, names: &Names) -> Option<Agent> {
        let is_lasting = |period: Period| period.contains(Instant::now()) && period.until.is_none();
        match *self.by_name.get(&DistinguishedName::of(owner)?.key)? {
            Entry::Group(place) => Some(names.groups[place].clone()),
            Entry::Account(place) if self.directory.accounts[place].usable.is_some_and(is_lasting) => {
                names.people[place].clone()
            }
            Entry::Account(_) => None,
        }
    }

    fn write_managers(&self, names: &Names, reading: &mut Reading<'_>) {
        let mut managers = vec![BTreeSet::new(); self.directory.groups.len()];
        for (group, owner) in &self.owners {
            let Some(manager) = self.manager(owner, names) else {
                let name = &names.groups[*group];
                let warning = format_args!(
                    "`{owner}` does not manage `{name}`: it is no group, and no account that stays in use"
                );
                reading.warn_once("unfit owner", &self.directory.groups[*group].origin, warning);
                continue;
            };
            managers[*group].insert(manager);
        }
        for ((group, name), managers) in self.directory.groups.iter().zip(&names.groups).zip(managers) {
            reading.change(&group.origin, SetGroup { managers: Patch::Set(managers), ..SetGroup::of(name.clone()) });
        }
    }

    pub fn finish(mut self, reading: &mut Reading<'_>) -> Result<()> {
        let Some(file) = self.first_file.take() else { return Ok(()) };
        if reading.has_problems() {
            return Ok(());
        }
        self.add_listed_members(reading);
        self.add_primary_members(reading);
        self.add_groups_without_entries();
        self.directory.require_both_parts("LDIF", &file)?;
        let names = self.directory.write(reading)?;
        if reading.options.owners_manage {
            self.write_managers(&names, reading);
        }
        Ok(())
    }
}

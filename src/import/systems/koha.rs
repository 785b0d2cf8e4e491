//! Koha's four tables of staff permissions, from a dump or from spreadsheets.

use std::collections::{BTreeMap, BTreeSet};
use std::str::FromStr;

use crate::import::reading::Reading;
use crate::import::syntax::sql::{self, Row};
use crate::model::{
    Agent, Assertion, CodeRow, Error, FlagRow, Grant, Model, Origin, Patch, Put, ResourceId, Result, Revoke, Scope,
};

pub const TABLES: &[sql::Table] = &[
    sql::Table { name: "userflags", usual_columns: &["bit", "flag", "flagdesc", "defaulton"] },
    sql::Table { name: "permissions", usual_columns: &["module_bit", "code", "description"] },
    sql::Table { name: "user_permissions", usual_columns: &["borrowernumber", "module_bit", "code"] },
    sql::Table { name: "borrowers", usual_columns: &[] },
];

/// Gives a row's value by the name of its column. `NULL` is empty, and a column that is absent is `None`.
type Values<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Table {
    UserFlags,
    Permissions,
    Borrowers,
    UserPermissions,
}

impl Table {
    fn named(name: &str) -> Option<Self> {
        match name {
            "userflags" => Some(Self::UserFlags),
            "permissions" => Some(Self::Permissions),
            "borrowers" => Some(Self::Borrowers),
            "user_permissions" => Some(Self::UserPermissions),
            _ => None,
        }
    }

    /// Every column that is read.
    pub const COLUMNS: [&str; 12] = [
        "bit",
        "flag",
        "flagdesc",
        "defaulton",
        "module_bit",
        "code",
        "description",
        "borrowernumber",
        "userid",
        "flags",
        "login_attempts",
        "anonymized",
    ];

    /// The table whose header this is.
    pub fn with_columns(has: impl Fn(&str) -> bool) -> Option<Self> {
        if has("module_bit") && has("code") {
            Some(if has("borrowernumber") || has("userid") { Self::UserPermissions } else { Self::Permissions })
        } else if has("flags") && (has("borrowernumber") || has("userid")) {
            Some(Self::Borrowers)
        } else {
            (has("bit") && has("flag")).then_some(Self::UserFlags)
        }
    }
}

enum Held {
    Flags(u64),
    Code(u8, String),
}

/// A row that gives something to one borrower.
struct StaffRow {
    origin: Origin,
    number: Option<u64>,
    userid: Option<String>,
    held: Held,
}

#[derive(Default)]
pub struct Koha {
    library: Option<ResourceId>,
    /// Where the first row stood.
    origin: Option<Origin>,
    flags: Vec<FlagRow>,
    codes: Vec<CodeRow>,
    staff_rows: Vec<StaffRow>,
    /// By borrower number, from rows of `borrowers` that have that column. It may be empty.
    userids: BTreeMap<u64, String>,
    /// The numbers and userids of the borrowers whom Koha does not let sign in.
    locked_numbers: BTreeSet<u64>,
    locked_userids: BTreeSet<String>,
}

fn optional(values: Values<'_>, column: &str) -> Result<Option<String>> {
    // Programs that export a table write NULL in one of these ways.
    match values(column).filter(|text| !matches!(text.trim(), "" | "NULL" | "\\N")) {
        Some(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
            Err(Error::invalid(format!("`{column}` is not a plain value")))
        }
        text => Ok(text),
    }
}

fn number<T: FromStr>(values: Values<'_>, column: &str) -> Result<Option<T>> {
    let unread =
        |text: &str| Error::invalid(format!("`{column}` is `{text}`, which is not a whole number in its range"));
    // A data frame writes `4.0` in a column that has a NULL.
    let read = |text: &str| text.strip_suffix(".0").unwrap_or(text).parse().map_err(|_| unread(text));
    optional(values, column)?.map(|text| read(text.trim())).transpose()
}

fn required<T>(values: Values<'_>, column: &str, read: fn(Values<'_>, &str) -> Result<Option<T>>) -> Result<T> {
    read(values, column)?.ok_or_else(|| Error::invalid(format!("the row has no `{column}`")))
}

/// An administrator locks an account by setting its count of failed logins below zero.
fn is_locked(borrower: Values<'_>) -> Result<bool> {
    let attempts = number::<i64>(borrower, "login_attempts")?;
    let anonymized = number::<u8>(borrower, "anonymized")?;
    Ok(attempts.is_some_and(|count| count < 0) || anonymized.is_some_and(|flag| flag != 0))
}

/// Being known to the model is not enough, since it reads `tools:all` as the whole module.
fn is_code(name: &str, model: &Model) -> bool {
    model.id_of(name).is_some_and(|id| model.permissions()[id].module.is_some())
}

impl Koha {
    pub fn name_library(&mut self, about: Option<&ResourceId>) -> Result<()> {
        match (&self.library, about) {
            (Some(named), Some(other)) if named != other => {
                return Err(Error::invalid(format!("one import is of one library, not of `{named}` and `{other}`")));
            }
            (_, Some(named)) => self.library = Some(named.clone()),
            (_, None) => {}
        }
        Ok(())
    }

    pub fn take_row(&mut self, row: &Row<'_>) -> Result<()> {
        let Some(table) = Table::named(row.table) else { return Ok(()) };
        self.take(table, &|column| row.get(column).map(Into::into), &row.origin)
    }

    pub fn take(&mut self, table: Table, values: Values<'_>, origin: &Origin) -> Result<()> {
        self.origin.get_or_insert_with(|| Origin::file(origin.file_name().unwrap_or_default()));
        let described =
            |column| values(column).filter(|text| !matches!(text.as_str(), "NULL" | "\\N")).unwrap_or_default();
        let held = match table {
            Table::UserFlags => {
                self.flags.push(FlagRow {
                    bit: required(values, "bit", number)?,
                    flag: required(values, "flag", optional)?,
                    description: described("flagdesc"),
                    default_on: number::<u8>(values, "defaulton")?.is_some_and(|on| on != 0),
                });
                return Ok(());
            }
            Table::Permissions => {
                let module_bit = required(values, "module_bit", number)?;
                let code = required(values, "code", optional)?;
                self.codes.push(CodeRow { module_bit, code, description: described("description") });
                return Ok(());
            }
            Table::Borrowers => Held::Flags(number(values, "flags")?.unwrap_or(0)),
            Table::UserPermissions => {
                Held::Code(required(values, "module_bit", number)?, required(values, "code", optional)?)
            }
        };
        let number = number(values, "borrowernumber")?;
        let userid = values("userid").map(|_| optional(values, "userid")).transpose()?.map(Option::unwrap_or_default);
        if let (Table::Borrowers, Some(number), Some(userid)) = (table, number, &userid)
            && self.userids.insert(number, userid.clone()).is_some_and(|other| other != *userid)
        {
            return Err(Error::invalid(format!("borrower {number} has two userids")));
        }
        if table == Table::Borrowers && is_locked(values)? {
            self.locked_numbers.extend(number);
            self.locked_userids.extend(userid.clone());
        }
        if !matches!(held, Held::Flags(0)) {
            self.staff_rows.push(StaffRow { origin: origin.clone(), number, userid, held });
        }
        Ok(())
    }

    /// Numbers and userids are never mixed, since one borrower's userid may be another's number.
    fn person(&self, row: &StaffRow, by_userid: bool, reading: &mut Reading<'_>) -> Result<Option<Agent>> {
        let userid = row.userid.as_ref().or(row.number.and_then(|number| self.userids.get(&number)));
        let is_locked = userid.is_some_and(|userid| self.locked_userids.contains(userid))
            || row.number.is_some_and(|number| self.locked_numbers.contains(&number));
        match (userid, row.number) {
            _ if is_locked => {
                reading.warn_once(
                    "Koha account",
                    &row.origin,
                    "this borrower's account is locked, so they get nothing",
                );
                Ok(None)
            }
            (Some(userid), _) if userid.is_empty() || userid.starts_with("user:") => {
                reading.warn(&row.origin, "this borrower has no userid that can name them, so they get nothing");
                Ok(None)
            }
            (Some(userid), _) => Agent::person(userid).map(Some),
            (None, Some(number)) if by_userid => {
                Err(Error::invalid(format!("no row of `borrowers` gives the userid of borrower {number}")))
            }
            (None, Some(number)) => Agent::person(&number.to_string()).map(Some),
            (None, None) => Err(Error::invalid("the row has no `borrowernumber`")),
        }
    }

    /// The modules and codes that a row gives. Koha ignores what it does not list, and so do we.
    fn permissions(&self, row: &StaffRow, reading: &mut Reading<'_>) -> Vec<String> {
        let (bits, code) = match &row.held {
            Held::Flags(flags) => ((0..64).filter(|bit| flags >> bit & 1 == 1).collect(), None),
            Held::Code(bit, code) => (vec![*bit], Some(code.trim())),
        };
        let mut names = Vec::new();
        for bit in bits {
            // The store may know a flag from another release, which this library does not have.
            let is_listed = self.flags.is_empty() || self.flags.iter().any(|row| row.bit == bit);
            let module = if is_listed { reading.model.module_at_bit(bit) } else { None };
            match module.map(|module| code.map_or_else(|| module.to_owned(), |code| format!("{module}:{code}"))) {
                Some(name) if code.is_none() || is_code(&name, &reading.model) => names.push(name),
                Some(name) => {
                    reading.warn(&row.origin, format_args!("`{name}` is not in `permissions`, so it gives nothing"))
                }
                None => reading.warn(&row.origin, format_args!("bit {bit} is not in `userflags`, so it gives nothing")),
            }
        }
        names
    }

    pub fn finish(self, reading: &mut Reading<'_>) -> Result<()> {
        let Some(origin) = &self.origin else { return Ok(()) };
        let before = reading.model.clone();
        if !(self.flags.is_empty() && self.codes.is_empty()) {
            reading
                .set_model(origin, before.with_koha_rows(&self.flags, &self.codes).map_err(|error| error.at(origin))?);
        }
        if reading.model.bits().next().is_none() {
            let help = "import `userflags` with it, or make the store with the preset `koha`";
            return Err(Error::invalid("the model gives no module a bit").with_help(help).at(origin));
        } else if self.flags.is_empty() && self.staff_rows.is_empty() {
            return Ok(());
        }
        let library = self.library.as_ref().or(before.root()).cloned().map_or_else(|| "library".parse(), Ok)?;
        // One grant in policy scope covers the branches, and the library too if it governs itself.
        let scopes: &[Scope] = match reading.existing.access(&library)? {
            Some(stored) if stored.governed_by != Some(&library) => &[Scope::Resource, Scope::Policy],
            Some(_) => &[Scope::Policy],
            None => {
                reading.change(origin, Put { governed_by: Patch::Set(library.clone()), ..Put::of(library.clone()) });
                &[Scope::Policy]
            }
        };
        self.write_defaults(&before, &library, scopes, origin, reading)?;
        self.write_staff(&library, scopes, reading)
    }

    /// `before` is the model as it was before these files.
    fn write_defaults(
        &self,
        before: &Model,
        library: &ResourceId,
        scopes: &[Scope],
        origin: &Origin,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        for (row, scope) in self.flags.iter().flat_map(|row| scopes.iter().map(move |scope| (row, *scope))) {
            if row.default_on {
                reading.change(origin, Grant::new(library.as_str(), &row.flag, "registered")?.in_scope(scope));
            } else if before.definition().default_on.contains(&row.flag.parse()?) {
                reading.change(origin, Revoke::new(library.as_str(), &row.flag, "registered")?.in_scope(scope));
            }
        }
        if self.flags.is_empty() {
            // Only `userflags` says what is on by default.
            for (name, scope) in
                before.definition().default_on.iter().flat_map(|name| scopes.iter().map(move |scope| (name, *scope)))
            {
                reading.keep_role(library, Assertion::new(name.as_str(), "registered", scope)?)?;
            }
        }
        Ok(())
    }

    fn write_staff(&self, library: &ResourceId, scopes: &[Scope], reading: &mut Reading<'_>) -> Result<()> {
        let by_userid = !self.userids.is_empty() || self.staff_rows.iter().any(|row| row.userid.is_some());
        if let Some(first) = self.staff_rows.first() {
            if !by_userid {
                reading
                    .warn(&first.origin, "no `userid` is given, so each person is `user:` and their borrower number");
            }
            if self.flags.is_empty() {
                reading.warn(&first.origin, "bits are read by the store's model; they differ between releases of Koha, so import this library's `userflags` too");
            }
        }
        for row in &self.staff_rows {
            let person = self.person(row, by_userid, reading);
            let Some(Some(person)) = reading.checked(&row.origin, person) else { continue };
            for name in self.permissions(row, reading) {
                for scope in scopes {
                    reading
                        .change(&row.origin, Grant::of(library.clone(), name.parse()?, person.clone(), *scope, None));
                }
            }
        }
        Ok(())
    }
}

//! Koha's four tables of staff permissions, from a dump or from spreadsheets.

mod sql;

use std::collections::BTreeMap;
use std::str::FromStr;

use super::Source;
use super::reading::Reading;
use crate::model::{
    Agent, CodeRow, Error, FlagRow, Grant, Model, Origin, Patch, Put, ResourceId, Result, Revoke, Scope,
};
use sql::{Dump, Values};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Table {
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

    /// `None` for `borrowers`, whose columns differ from one release to the next.
    fn usual_columns(self) -> Option<&'static [&'static str]> {
        match self {
            Self::UserFlags => Some(&["bit", "flag", "flagdesc", "defaulton"]),
            Self::Permissions => Some(&["module_bit", "code", "description"]),
            Self::UserPermissions => Some(&["borrowernumber", "module_bit", "code"]),
            Self::Borrowers => None,
        }
    }

    /// Every column that is read.
    pub fn column_names() -> impl Iterator<Item = &'static str> {
        let of_flags = ["bit", "flag", "flagdesc", "defaulton", "module_bit", "code", "description"];
        of_flags.into_iter().chain(["borrowernumber", "userid", "flags"])
    }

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
struct Holding {
    origin: Origin,
    number: Option<u64>,
    userid: Option<String>,
    held: Held,
}

#[derive(Default)]
pub(super) struct Koha {
    library: Option<ResourceId>,
    /// Where the first row stood.
    origin: Option<Origin>,
    flags: Vec<FlagRow>,
    codes: Vec<CodeRow>,
    holdings: Vec<Holding>,
    /// By borrower number, from rows of `borrowers` that have that column. It may be empty.
    userids: BTreeMap<u64, String>,
}

fn optional(values: Values<'_>, column: &str) -> Result<Option<String>> {
    // Programs that export a table write NULL in one of these ways.
    match values(column).filter(|text| !matches!(text.trim(), "" | "NULL" | "\\N")) {
        Some(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
            Err(Error::invalid(format!("`{column}` is not a plain value in UTF-8"))
                .with_help("for a dump in another encoding, give `--encoding`"))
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

    pub fn read_sql(&mut self, source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
        self.name_library(source.about.as_ref())?;
        let (file, mut rows) = (source.origin.clone(), 0_u64);
        let mut dump = Dump::new(source.text_reporting(reading.progress)?, &file);
        let read = dump.each_row(&mut |table, values, origin| {
            rows += 1;
            let taken = self.take(table, values, origin);
            reading.checked(origin, taken);
        });
        read.map_err(|error| error.at(&dump.origin()))?;
        if rows == 0 {
            reading.warn(&file, "it inserts nothing into userflags, permissions, borrowers or user_permissions");
        }
        Ok(())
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
                let (module_bit, code) = (required(values, "module_bit", number)?, required(values, "code", optional)?);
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
        if !matches!(held, Held::Flags(0)) {
            self.holdings.push(Holding { origin: origin.clone(), number, userid, held });
        }
        Ok(())
    }

    /// Numbers and userids are never mixed, since one borrower's userid may be another's number.
    fn person(&self, holding: &Holding, by_userid: bool, reading: &mut Reading<'_>) -> Result<Option<Agent>> {
        let userid = holding.userid.as_ref().or(holding.number.and_then(|number| self.userids.get(&number)));
        match (userid, holding.number) {
            (Some(userid), _) if userid.is_empty() || userid.starts_with("user:") => {
                reading.warn(&holding.origin, "this borrower has no userid that can name them, so they get nothing");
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
    fn permissions(&self, holding: &Holding, reading: &mut Reading<'_>) -> Vec<String> {
        let (bits, code) = match &holding.held {
            Held::Flags(flags) => ((0..64).filter(|bit| flags >> bit & 1 == 1).collect(), None),
            Held::Code(bit, code) => (vec![*bit], Some(code.trim())),
        };
        let mut names = Vec::new();
        for bit in bits {
            // The store may know a flag from another release, which this library does not have.
            let is_listed = self.flags.is_empty() || self.flags.iter().any(|row| row.bit == bit);
            let module = reading.model.module_at_bit(bit).filter(|_| is_listed);
            match module.map(|module| code.map_or_else(|| module.to_owned(), |code| format!("{module}:{code}"))) {
                Some(name) if code.is_none() || is_code(&name, &reading.model) => names.push(name),
                Some(name) => {
                    reading.warn(&holding.origin, format_args!("`{name}` is not in `permissions`, so it gives nothing"))
                }
                None => {
                    reading.warn(&holding.origin, format_args!("bit {bit} is not in `userflags`, so it gives nothing"))
                }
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
            let help = "import `userflags` with it, or make the store with `rolestore init --model koha`";
            return Err(Error::invalid("the model gives no module a bit").with_help(help).at(origin));
        } else if self.flags.is_empty() && self.holdings.is_empty() {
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
        for (row, scope) in self.flags.iter().flat_map(|row| scopes.iter().map(move |scope| (row, *scope))) {
            if row.default_on {
                reading.change(origin, Grant::new(library.as_str(), &row.flag, "registered")?.in_scope(scope));
            } else if before.definition().default_on.contains(&row.flag.parse()?) {
                reading.change(origin, Revoke::new(library.as_str(), &row.flag, "registered")?.in_scope(scope));
            }
        }
        let by_userid = !self.userids.is_empty() || self.holdings.iter().any(|holding| holding.userid.is_some());
        if let Some(first) = self.holdings.first() {
            if !by_userid {
                reading
                    .warn(&first.origin, "no `userid` is given, so each person is `user:` and their borrower number");
            }
            if self.flags.is_empty() {
                reading.warn(&first.origin, "bits are read by the store's model; they differ between releases of Koha, so import this library's `userflags` too");
            }
        }
        for holding in &self.holdings {
            let person = self.person(holding, by_userid, reading);
            let Some(Some(person)) = reading.checked(&holding.origin, person) else { continue };
            for name in self.permissions(holding, reading) {
                for scope in scopes {
                    reading.change(
                        &holding.origin,
                        Grant::of(library.clone(), name.parse()?, person.clone(), *scope, None),
                    );
                }
            }
        }
        Ok(())
    }
}

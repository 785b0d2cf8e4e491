//! The header of a spreadsheet: what its rows are, and what each column holds.

use super::bulkrax_columns as bulkrax;
use super::cell::Cell;
use super::unread::objection;
use crate::import::closing::Hint;
use crate::import::options::folded;
use crate::import::reading::Reading;

use crate::import::systems::koha::Table as KohaTable;
use crate::model::spreadsheet::Sheet;
use crate::model::{Error, Label, Origin};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Ours(Sheet),
    Koha(KohaTable),
    Bulkrax,
}

/// What a sheet says that a name is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AgentKind {
    Person,
    Group,
}

pub(super) enum Use {
    /// By its usual name.
    Known(&'static str),
    Field(Label),
    /// Not read, but watched for values that would limit the row.
    Unread(Hint),
    Ignored,
}

pub(super) struct Column {
    pub usage: Use,
    /// As it was written.
    pub heading: String,
}

pub(super) struct Header {
    pub kind: Kind,
    pub columns: Vec<Column>,
    /// What the heading of `agent` or `member` says that its names are.
    pub agent_kind: Option<AgentKind>,
    /// Whether its faults, which have been reported, would make false alarms of its rows.
    pub is_faulty: bool,
}

/// Other names that people give our columns, in the form that [`folded`] gives.
const ALIASES: [(&str, &str); 6] = [
    ("role", "type"),
    ("roletype", "type"),
    ("resourceid", "resource"),
    ("policy", "governed_by"),
    ("inherits", "inherit"),
    ("groupname", "group"),
];
/// Headings that stand for `agent` or `member` in a sheet that lacks it, and say that the names are people's.
const PERSON_HEADINGS: [&str; 9] =
    ["user", "username", "userid", "person", "login", "netid", "email", "emailaddress", "useremail"];
/// The column that says whether the agent or the member of its row is a person or a group.
pub(super) const AGENT_KIND: &str = "agent_type";
const AGENT_KIND_HEADINGS: [&str; 5] = ["agenttype", "agentkind", "membertype", "memberkind", "principaltype"];

fn required_names(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Ours(Sheet::Grants) => &["resource", "type", "agent"],
        Kind::Ours(Sheet::Resources) => &["resource"],
        Kind::Ours(Sheet::Members) => &["group", "member"],
        Kind::Koha(_) | Kind::Bulkrax => &[],
    }
}

fn optional_names(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Ours(Sheet::Grants) => &["scope", "from", "until", "as", AGENT_KIND],
        Kind::Ours(Sheet::Resources) => &["kind", "title", "governed_by", "inherit", "content", "creator_role"],
        Kind::Ours(Sheet::Members) => &["from", "until", AGENT_KIND],
        Kind::Koha(_) => &KohaTable::COLUMNS,
        Kind::Bulkrax => &bulkrax::COLUMNS,
    }
}

fn all_names(kind: Kind) -> impl Iterator<Item = &'static str> {
    required_names(kind).iter().chain(optional_names(kind)).copied()
}

fn is_named(key: &str, name: &str) -> bool {
    key.chars().eq(name.chars().filter(|c| *c != '_'))
        || ALIASES.contains(&(key, name))
        || name == AGENT_KIND && AGENT_KIND_HEADINGS.contains(&key)
}

fn bulkrax_name(key: &str) -> Option<&'static str> {
    let key = key.trim_end_matches(|c: char| c.is_ascii_digit());
    let by_alias = bulkrax::ALIASES.iter().find(|(alias, _)| *alias == key).map(|(_, name)| *name);
    by_alias.or_else(|| all_names(Kind::Bulkrax).find(|name| is_named(key, name)))
}

fn field_name(heading: &str) -> Option<Label> {
    let (start, name) = heading.split_once(':')?;
    if start.trim().eq_ignore_ascii_case("field") { name.parse().ok() } else { None }
}

/// How many cells of a row name a column of any kind of sheet.
pub(super) fn known_names(cells: &[Cell]) -> usize {
    let others = [Kind::Koha(KohaTable::Borrowers), Kind::Bulkrax];
    let names = || Sheet::ALL.iter().copied().map(Kind::Ours).chain(others).flat_map(all_names);
    let is_known = |heading: &String| {
        let key = folded(heading);
        field_name(heading).is_some()
            || PERSON_HEADINGS.contains(&key.as_str())
            || names().any(|name| is_named(&key, name))
    };
    cells.iter().map(Cell::shown).filter(is_known).count()
}

/// The headings of a row that are not ignored, folded.
struct Keys(Vec<String>);

impl Keys {
    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|key| is_named(key, name))
    }

    fn kind(&self, has_field: bool) -> Option<Kind> {
        let describes = has_field || optional_names(Kind::Ours(Sheet::Resources)).iter().any(|name| self.has(name));
        let names_people = PERSON_HEADINGS.iter().any(|heading| self.has(heading));
        // Two of a grant's three columns make a header, so that the third is reported as missing.
        let grant_columns = required_names(Kind::Ours(Sheet::Grants)).iter().filter(|name| self.has(name)).count();
        if !self.has("resource") && self.0.iter().any(|key| bulkrax_name(key) == Some("source_identifier")) {
            Some(Kind::Bulkrax)
        } else if grant_columns >= 2 && (self.has("agent") || !describes) {
            Some(Kind::Ours(Sheet::Grants))
        } else if self.has("resource") && describes {
            Some(Kind::Ours(Sheet::Resources))
        } else if self.has("group") && self.has("member") {
            Some(Kind::Ours(Sheet::Members))
        } else if let Some(table) = KohaTable::with_columns(|name| self.has(name)) {
            Some(Kind::Koha(table))
        } else if self.has("group") && names_people {
            Some(Kind::Ours(Sheet::Members))
        } else {
            None
        }
    }

    /// The usual name of a column, if it is one that is read.
    fn name_of(&self, key: &str, kind: Kind) -> Option<&'static str> {
        if kind == Kind::Bulkrax {
            return bulkrax_name(key);
        }
        let names_people = PERSON_HEADINGS.contains(&key);
        let names_agents = names_people || is_named(key, "group") || key == "member";
        match kind {
            Kind::Ours(Sheet::Grants) if names_agents && !self.has("agent") => Some("agent"),
            Kind::Ours(Sheet::Members) if names_people && !self.has("member") => Some("member"),
            _ => all_names(kind).find(|name| is_named(key, name)),
        }
    }
}

impl Header {
    /// `None` for a row that is no header. Each fault in one that is becomes a problem.
    pub fn of(cells: &[Cell], origin: &Origin, reading: &mut Reading<'_>) -> Option<Self> {
        let options = reading.options;
        let mut headings: Vec<String> = cells.iter().map(Cell::shown).collect();
        headings.truncate(headings.iter().rposition(|heading| !heading.is_empty())? + 1);
        let read = || headings.iter().filter(|heading| !options.ignores(heading));
        let keys = Keys(read().map(|heading| folded(heading)).collect());
        let kind = keys.kind(read().any(|heading| field_name(heading).is_some()))?;

        let use_of = |heading: &str| match (keys.name_of(&folded(heading), kind), field_name(heading)) {
            _ if options.ignores(heading) => Use::Ignored,
            (Some(name), _) => Use::Known(name),
            (_, Some(field)) if kind == Kind::Ours(Sheet::Resources) => Use::Field(field),
            _ => Use::Unread(Hint::of(heading)),
        };
        let columns = headings.into_iter().map(|heading| Column { usage: use_of(&heading), heading }).collect();
        let mut header = Self { kind, columns, agent_kind: None, is_faulty: false };
        header.agent_kind = header.kind_in_heading();
        let mut faults = header.unread_faults(origin, reading);
        faults.extend(all_names(kind).filter_map(|name| header.count_fault(name)));
        header.is_faulty = !faults.is_empty();
        for fault in faults {
            reading.problem(origin, fault);
        }
        Some(header)
    }

    /// Refuses the unread columns that may limit access. Other systems' sheets are full of harmless ones.
    fn unread_faults(&self, origin: &Origin, reading: &mut Reading<'_>) -> Vec<Error> {
        let names: Vec<&str> = all_names(self.kind).collect();
        let mut faults = Vec::new();
        for Column { usage, heading } in &self.columns {
            if !matches!(usage, Use::Unread(_)) || heading.is_empty() {
                continue;
            }
            let (fault, is_ours) = match self.kind {
                Kind::Ours(sheet) => (objection(heading, Some(sheet), &names), true),
                Kind::Bulkrax => (objection(heading, None, &names), false),
                Kind::Koha(_) => continue,
            };
            if is_ours && fault.is_none() {
                reading.warn(origin, format_args!("the column `{heading}` is not read"));
            }
            faults.extend(fault);
        }
        faults
    }

    /// Refuses a column that is missing, or is there twice.
    fn count_fault(&self, name: &str) -> Option<Error> {
        let required = required_names(self.kind);
        let mut headings = self.places_of(name).map(|place| &self.columns[place].heading);
        match (headings.next(), headings.next()) {
            (None, _) if required.contains(&name) => Some(
                Error::invalid(format!("the header has no column `{name}`"))
                    .with_help(format!("this sheet needs the columns {}", required.join(", "))),
            ),
            (Some(_), Some(_)) if self.kind == Kind::Bulkrax && bulkrax::may_repeat(name) => None,
            (Some(first), Some(second)) => Some(
                Error::invalid(format!("the columns `{first}` and `{second}` both stand for `{name}`"))
                    .with_help("keep one of them, or ignore the other")
                    .with_option("ignore_column"),
            ),
            _ => None,
        }
    }

    pub fn places_of(&self, name: &str) -> impl Iterator<Item = usize> {
        let is_it = move |place: &usize| matches!(self.columns[*place].usage, Use::Known(own) if own == name);
        (0..self.columns.len()).filter(is_it)
    }

    pub fn place_of(&self, name: &str) -> Option<usize> {
        self.places_of(name).next()
    }

    fn kind_in_heading(&self) -> Option<AgentKind> {
        let key = folded(&self.columns[self.place_of("agent").or(self.place_of("member"))?].heading);
        if PERSON_HEADINGS.contains(&key.as_str()) {
            Some(AgentKind::Person)
        } else {
            is_named(&key, "group").then_some(AgentKind::Group)
        }
    }
}

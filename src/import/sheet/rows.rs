//! One row of a spreadsheet as changes.

use std::hash::BuildHasher;
use std::str::FromStr;

use foldhash::HashMap;

use super::cell::Cell;
use super::columns::{AGENT_KIND, AgentKind, Column, Header, Kind, Use};
use crate::import::reading::Reading;

use crate::import::{DateOrder, closing};
use crate::model::spreadsheet::Sheet;
use crate::model::{
    Agent, Error, Fields, Grant, Instant, Membership, Model, Origin, Patch, Put, RestrictionScope, Result, Scope,
    TypeName,
};

/// Hashes of what earlier rows named and said, with their numbers. A later row would silently undo one.
#[derive(Default)]
pub(super) struct Seen {
    hasher: foldhash::quality::RandomState,
    rows: HashMap<u64, (u64, u64)>,
}

impl Seen {
    /// The number of an earlier row that said something else of the same thing.
    fn contradicts(&mut self, thing: impl std::hash::Hash, said: impl std::hash::Hash, origin: &Origin) -> Option<u64> {
        let said = self.hasher.hash_one(said);
        let (earlier, row) = *self.rows.entry(self.hasher.hash_one(thing)).or_insert((said, origin.number()?));
        (earlier != said).then_some(row)
    }
}

pub struct Row<'r> {
    pub(super) header: &'r Header,
    pub(super) cells: &'r [Cell],
    pub origin: &'r Origin,
    pub date_order: Option<DateOrder>,
    pub model: Model,
}

fn optional<T: FromStr<Err = Error>>(cell: &Cell) -> Result<Option<T>> {
    cell.name()?.map(|name| name.parse()).transpose()
}

fn required<T: FromStr<Err = Error>>(cell: &Cell) -> Result<T> {
    optional(cell)?.ok_or_else(|| Error::invalid("the cell is empty"))
}

fn yes_or_no(cell: &Cell) -> Result<Option<bool>> {
    let read = |text: String| match text.to_lowercase().as_str() {
        "true" | "yes" | "y" | "1" => Ok(true),
        "false" | "no" | "n" | "0" => Ok(false),
        _ => Err(Error::invalid(format!("`{text}` is neither yes nor no")).with_help("write `true` or `false`")),
    };
    cell.description()?.map(read).transpose()
}

/// Whether text is a long number as a spreadsheet abbreviates it, such as `1.23457E+15`.
fn is_abbreviated(text: &str) -> bool {
    text.contains("E+") && text.replace(',', ".").parse::<f64>().is_ok()
}

fn scopes(cell: &Cell) -> Result<&'static [Scope]> {
    Ok(match optional(cell)?.unwrap_or_default() {
        RestrictionScope::Resource => &[Scope::Resource],
        RestrictionScope::Policy => &[Scope::Policy],
        RestrictionScope::Both => &[Scope::Resource, Scope::Policy],
    })
}

fn kind_named(text: &str) -> Option<AgentKind> {
    match text.to_lowercase().as_str() {
        "user" | "person" | "individual" | "eperson" => Some(AgentKind::Person),
        "group" => Some(AgentKind::Group),
        _ => None,
    }
}

fn agent_kind(cell: &Cell) -> Result<Option<AgentKind>> {
    let unknown = |text: &str| Error::invalid(format!("`{text}` is neither `user` nor `group`"));
    cell.description()?.map(|text| kind_named(&text).ok_or_else(|| unknown(&text))).transpose()
}

fn agent(cell: &Cell, kind: Option<AgentKind>) -> Result<Agent> {
    let name = cell.name()?.ok_or_else(|| Error::invalid("the cell is empty"))?;
    // A spreadsheet makes a link of an address, and some programs save the link.
    let link = name.split_at_checked("mailto:".len()).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("mailto:"));
    let name = link.map_or(name.as_str(), |(_, address)| address);
    match kind {
        Some(AgentKind::Person) => Agent::person(name),
        Some(AgentKind::Group) => Agent::group(name),
        None if link.is_some() => Agent::person(name),
        None => name.parse(),
    }
}

/// The letters by which a spreadsheet names a column.
fn letters(place: usize) -> String {
    let last = char::from(b'A' + (place % 26) as u8);
    if place < 26 { last.to_string() } else { format!("{}{last}", letters(place / 26 - 1)) }
}

fn unheaded(cell: &Cell) -> Error {
    Error::invalid(format!("`{}` is in a column that has no heading", cell.shown()))
        .with_help("give the column a heading, or put quotes around a cell that holds the delimiter")
}

impl Row<'_> {
    fn at(&self, place: usize) -> &Cell {
        self.cells.get(place).unwrap_or(&Cell::Empty)
    }

    /// `None` for a column that the sheet lacks.
    pub fn shown(&self, name: &str) -> Option<String> {
        Some(self.at(self.header.place_of(name)?).shown())
    }

    /// `None` once the cell's fault has been noted, so that every cell of a row is tried.
    fn cell<T>(&self, name: &str, reading: &mut Reading<'_>, read: impl FnOnce(&Cell) -> Result<T>) -> Option<T> {
        let place = self.header.place_of(name);
        let cell = place.map_or(&Cell::Empty, |place| self.at(place));
        let heading = place.map_or(name, |place| &self.header.columns[place].heading);
        if let Cell::Text(text) = cell
            && is_abbreviated(text)
        {
            let warning = format!("`{text}` looks like a long number that a spreadsheet has cut short");
            reading.warn(&self.origin.in_column(heading), warning);
        }
        read(cell).map_err(|error| reading.problem(&self.origin.in_column(heading), error)).ok()
    }

    fn agent(&self, name: &str, reading: &mut Reading<'_>) -> Option<Agent> {
        let kind = self.cell(AGENT_KIND, reading, agent_kind)?.or(self.header.agent_kind);
        let agent = self.cell(name, reading, |cell| agent(cell, kind))?;
        if agent.is_person() {
            return Some(agent);
        }
        if agent.as_str().contains('@') {
            reading.warn(self.origin, format_args!("`{agent}` is not one email address, so it names a group"));
        }
        for (column, cell) in self.header.columns.iter().zip(self.cells) {
            if matches!(column.usage, Use::Unread(_)) && kind_named(&cell.shown()) == Some(AgentKind::Person) {
                let refusal =
                    Error::invalid(format!("`{agent}` would be a group, and its row says `{}`", cell.shown()))
                        .with_help(format!("rename the column `{AGENT_KIND}`, or ignore it"))
                        .with_option("ignore_column");
                reading.problem(&self.origin.in_column(&column.heading), refusal);
            }
        }
        Some(agent)
    }

    fn grant(&self, seen: &mut Seen, reading: &mut Reading<'_>) -> Option<()> {
        let model = &self.model;
        let resource = self.cell("resource", reading, required);
        let role_type = self.cell("type", reading, |cell| model.type_named(&required::<TypeName>(cell)?).cloned());
        let agent = self.agent("agent", reading);
        let scopes = self.cell("scope", reading, scopes);
        let as_group = self.cell("as", reading, optional);
        let from = self.cell("from", reading, |cell| cell.when(self.date_order));
        let until = self.cell("until", reading, |cell| cell.when(self.date_order));
        // An empty cell keeps a date that the store has, so that a repeated grant never makes a lease permanent.
        let grant = Grant {
            from: Patch::or_keep(from?),
            until: Patch::or_keep(until?),
            ..Grant::of(resource?, role_type?, agent?, Scope::Resource, as_group?)
        };
        let dates = [from?, until?].map(|when| when.map(|when| model.instant(when)));
        for scope in scopes? {
            let grant = grant.clone().in_scope(*scope);
            if let Some(row) = seen.contradicts((&grant.resource, grant.undated()), dates, self.origin) {
                let problem = Error::invalid(format!("row {row} gives the same role with other dates"));
                reading.problem(self.origin, problem.with_help("a role has one period, so keep one of the rows"));
                return None;
            }
            reading.change(self.origin, grant);
        }
        Some(())
    }

    fn fields(&self, reading: &mut Reading<'_>) -> Fields {
        let mut fields = Fields::new();
        for (column, cell) in self.header.columns.iter().zip(self.cells) {
            if let Use::Field(name) = &column.usage
                && let Some(Some(value)) = reading.checked(&self.origin.in_column(&column.heading), cell.description())
            {
                fields.entry(name.clone()).or_default().insert(value);
            }
        }
        fields
    }

    fn resource(&self, seen: &mut Seen, reading: &mut Reading<'_>) -> Option<()> {
        let resource = self.cell("resource", reading, required);
        let kind = self.cell("kind", reading, optional);
        let policy = self.cell("governed_by", reading, optional);
        let title = self.cell("title", reading, Cell::description);
        let content = self.cell("content", reading, Cell::description);
        let inherit = self.cell("inherit", reading, yes_or_no);
        let creator_role = self.cell("creator_role", reading, optional);
        let fields = self.fields(reading);
        let resource = resource?;
        let policy = policy?;
        let inherit = inherit?;
        if (policy.is_some() || inherit.is_some())
            && let Some(row) = seen.contradicts(&resource, (&policy, inherit), self.origin)
        {
            let problem = Error::invalid(format!("row {row} gives `{resource}` another `governed_by` or `inherit`"));
            reading.problem(self.origin, problem);
            return None;
        }
        let put = Put {
            kind: Patch::or_keep(kind?),
            governed_by: Patch::or_keep(policy),
            inherit: Patch::or_keep(inherit),
            creator_role: Patch::or_keep(creator_role?),
            title: Patch::or_keep(title?),
            fields: if fields.is_empty() { Patch::Keep } else { Patch::Set(fields) },
            content: Patch::or_keep(content?),
            ..Put::of(resource)
        };
        reading.change(self.origin, put);
        Some(())
    }

    fn membership(&self, seen: &mut Seen, reading: &mut Reading<'_>) -> Option<()> {
        let group = self.cell("group", reading, |cell| required::<Agent>(cell)?.require_group());
        let member = self.agent("member", reading);
        let from = self.cell("from", reading, |cell| cell.when(self.date_order));
        let until = self.cell("until", reading, |cell| cell.when(self.date_order));
        let keys = Membership {
            from: Patch::or_keep(from?),
            until: Patch::or_keep(until?),
            ..Membership::of(group?, member?)
        };
        let dates = [from?, until?].map(|when| when.map(|when| self.model.instant(when)));
        if let Some(row) = seen.contradicts((&keys.group, &keys.member), dates, self.origin) {
            let problem = Error::invalid(format!("row {row} gives the same membership with other dates"));
            reading.problem(self.origin, problem.with_help("a membership has one period, so keep one of the rows"));
            return None;
        }
        reading.change(self.origin, keys);
        Some(())
    }

    pub(super) fn read(&self, sheet: Sheet, seen: &mut Seen, reading: &mut Reading<'_>) {
        match sheet {
            Sheet::Grants => self.grant(seen, reading),
            Sheet::Resources => self.resource(seen, reading),
            Sheet::Members => self.membership(seen, reading),
        };
    }

    /// What is wrong with leaving one cell unread.
    fn unread_fault(&self, column: &Column, cell: &Cell) -> Option<Error> {
        let Column { usage: Use::Unread(hint), heading } = column else { return None };
        let kind = self.header.kind;
        // A date that is not read would make a grant permanent, whatever language its heading is in.
        let is_date = matches!(kind, Kind::Ours(Sheet::Grants | Sheet::Members)) && cell.looks_like_a_date();
        let value = cell.shown();
        let may_close = if matches!(kind, Kind::Ours(_)) { hint.may_close(&value) } else { hint.closes(&value) };
        if !is_date && !may_close {
            return None;
        }
        if heading.is_empty() {
            return Some(unheaded(cell));
        }
        if !is_date {
            return Some(closing::refusal(heading, &value, "row"));
        }

        let refusal = Error::invalid(format!("the date `{value}` is in a column that is not read"));
        Some(refusal.with_help("rename it `from` or `until`, or ignore it").with_option("ignore_column"))
    }

    /// Refuses the row if a cell that is not read may limit it.
    pub fn watch_unread(&self, reading: &mut Reading<'_>) {
        let columns = &self.header.columns;
        for place in 0..columns.len().max(self.cells.len()) {
            let cell = self.at(place);
            let fault = match columns.get(place) {
                Some(column) => self.unread_fault(column, cell),
                None if cell.is_empty() => None,
                None => Some(unheaded(cell)),
            };
            let Some(fault) = fault else { continue };
            let heading = columns.get(place).map(|column| column.heading.clone()).filter(|heading| !heading.is_empty());
            reading.problem(&self.origin.in_column(&heading.unwrap_or_else(|| letters(place))), fault);
        }
    }

    /// The texts under a heading, which may be repeated, but for empty ones.
    pub fn texts(&self, column: &str) -> Result<Vec<String>> {
        let read = if column == "title" { Cell::description } else { Cell::name };
        let text = |place| read(self.at(place)).map_err(self.in_column(place)).transpose();
        self.header.places_of(column).filter_map(text).collect()
    }

    pub fn date(&self, column: &str) -> Result<Option<Instant>> {
        let Some(place) = self.header.place_of(column) else { return Ok(None) };
        let date = self.at(place).when(self.date_order).map_err(self.in_column(place))?;
        Ok(date.map(|date| self.model.instant(date)))
    }

    pub fn text(&self, column: &str) -> Result<Option<String>> {
        Ok(self.texts(column)?.into_iter().next())
    }

    fn in_column(&self, place: usize) -> impl Fn(Error) -> Error {
        move |error| error.at(&self.origin.in_column(&self.header.columns[place].heading))
    }
}

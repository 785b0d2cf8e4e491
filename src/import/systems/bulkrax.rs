//! A spreadsheet for Bulkrax, Hyrax's importer: a row for each collection, work and file.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::access::{self, ALWAYS, Roles, closure, overlap, plain_group};
use super::hydra;
use crate::import::reading::Reading;
use crate::import::sheet::Row;
use crate::model::{
    Agent, Change, Error, Instant, Origin, Patch, Period, Put, ResourceId, ResourceRef, Restrict, RestrictionScope,
    Result, Scope,
};

/// The items of the lists under a heading. Bulkrax splits at `:` too, but here that is tried only on a link that is
/// no id as it stands.
fn list(row: &Row<'_>, column: &str) -> Result<Vec<String>> {
    let texts = row.texts(column)?;
    let items = texts.iter().flat_map(|text| text.split(['|', ';'])).map(str::trim);
    Ok(items.filter(|item| !item.is_empty()).map(str::to_owned).collect())
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Restricted,
    Authenticated,
    Open,
}

impl Level {
    fn named(name: &str) -> Result<Self> {
        match name.to_lowercase().as_str() {
            "open" => Ok(Self::Open),
            "authenticated" | "registered" => Ok(Self::Authenticated),
            "restricted" | "private" => Ok(Self::Restricted),
            _ => Err(Error::invalid(format!("unknown visibility `{name}`"))
                .with_help("the visibilities are open, authenticated and restricted, and for a row embargo and lease")),
        }
    }
}

/// An embargo or a lease.
struct Schedule {
    date: Instant,
    during: Level,
    after: Level,
}

impl Schedule {
    /// `usual` is the visibility during it and after it, where the row gives none.
    fn of(row: &Row<'_>, kind: &str, date_column: &str, usual: [Level; 2]) -> Result<Option<Self>> {
        let Some(date) = row.date(date_column)? else { return Ok(None) };
        let level = |when: &str, usual: Level| {
            row.text(&format!("visibility_{when}_{kind}"))?.map_or(Ok(usual), |name| Level::named(&name))
        };
        Ok(Some(Self { date, during: level("during", usual[0])?, after: level("after", usual[1])? }))
    }

    fn reaches(&self, level: Level) -> Option<Period> {
        match (self.during >= level, self.after >= level) {
            (true, true) => Some(ALWAYS),
            (true, false) => Some(Period { from: None, until: Some(self.date) }),
            (false, true) => Some(Period { from: Some(self.date), until: None }),
            (false, false) => None,
        }
    }
}

/// When the public may read, and when those who sign in. Every date and visibility in the row must allow it.
fn reading_periods(row: &Row<'_>, origin: &Origin, reading: &mut Reading<'_>) -> Result<[Option<Period>; 2]> {
    let embargo = Schedule::of(row, "embargo", "embargo_release_date", [Level::Restricted, Level::Open])?;
    let lease = Schedule::of(row, "lease", "lease_expiration_date", [Level::Open, Level::Restricted])?;
    let widest = match row.text("visibility")?.map(|name| name.to_lowercase()).as_deref() {
        Some("embargo") if embargo.is_some() => Level::Open,
        Some("lease") if lease.is_some() => Level::Open,
        Some(kind @ ("embargo" | "lease")) => {
            reading.warn(origin, format_args!("the {kind} has no date, so the row is left closed"));
            Level::Restricted
        }
        Some(name) => Level::named(name)?,
        None => {
            reading.warn_once("Bulkrax visibility", origin, "the row has no visibility, so it is left closed");
            Level::Restricted
        }
    };
    let period = |level: Level| {
        let allowed = (widest >= level).then_some(ALWAYS)?;
        embargo.iter().chain(&lease).try_fold(allowed, |period, schedule| overlap(period, schedule.reaches(level)?))
    };
    Ok([period(Level::Open), period(Level::Authenticated)])
}

fn is_deleted(row: &Row<'_>) -> Result<bool> {
    match row.text("delete")?.unwrap_or_default().to_lowercase().as_str() {
        "" | "false" | "f" | "0" | "off" => Ok(false),
        "true" | "t" | "1" | "on" | "yes" | "y" => Ok(true),
        // Bulkrax would delete the object even for `no`.
        other => Err(Error::invalid(format!("`delete` is `{other}`")).with_help("write `true` or `false`")),
    }
}

/// The role types for reading and for editing: those of the preset `hyrax`, or else the default ones.
pub fn role_types(reading: &Reading<'_>) -> Result<[&'static str; 2]> {
    if hydra::require_model(reading).is_ok() {
        return Ok([hydra::READER, hydra::EDITOR]);
    }
    let types = [access::DOWNLOADER, access::EDITOR];
    reading.require_types(&types, "Bulkrax", "hyrax").map(|()| types)
}

fn roles(row: &Row<'_>, types: [&str; 2], origin: &Origin, reading: &mut Reading<'_>) -> Result<Roles> {
    let [reader, editor] = types;
    let mut roles = Roles::default();
    let [public, registered] = reading_periods(row, origin, reading)?;
    if let Some(period) = public {
        roles.add(reader, Agent::public(), Scope::Resource, period)?;
    }
    if let Some(period) = registered.filter(|period| Some(*period) != public) {
        roles.add(reader, Agent::registered(), Scope::Resource, period)?;
    }
    for (level, role_type) in [("read", reader), ("edit", editor)] {
        for name in list(row, &format!("{level}_users"))? {
            roles.add(role_type, &Agent::person(&name)?, Scope::Resource, ALWAYS)?;
        }
        // Hyrax lets the visibility alone say whether `public` and `registered` read.
        for name in list(row, &format!("{level}_groups"))? {
            if let Some(group) = plain_group(&name, origin, reading)? {
                roles.add(role_type, &group, Scope::Resource, ALWAYS)?;
            }
        }
    }
    Ok(roles)
}

struct Relatives {
    origin: Origin,
    parents: Vec<String>,
    children: Vec<String>,
    /// What governs the row if no parent does.
    top: Option<ResourceId>,
}

/// The links wait for the last row, since a parent may follow its child.
#[derive(Default)]
pub struct Bulkrax {
    rows: IndexMap<ResourceId, Relatives>,
    deleted: IndexMap<ResourceId, Origin>,
}

impl Bulkrax {
    pub fn take(
        &mut self,
        row: &Row<'_>,
        types: [&str; 2],
        top: Option<&ResourceId>,
        origin: &Origin,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        let id = row.text("source_identifier")?.ok_or_else(|| Error::invalid("the row has no `source_identifier`"))?;
        let id: ResourceId = id.parse()?;
        if self.rows.contains_key(&id) || self.deleted.contains_key(&id) {
            return Err(Error::invalid(format!("an earlier row is `{id}` too")).with_help("keep one of them"));
        }
        if is_deleted(row)? {
            self.deleted.insert(id, origin.clone());
            return Ok(());
        }
        let put = Put {
            kind: Patch::or_keep(row.text("model")?.map(|model| model.parse()).transpose()?),
            title: Patch::or_keep(row.text("title")?),
            // A parent passes no visibility down.
            inherit: Patch::Set(false),
            ..Put::of(id.clone())
        };
        reading.change(origin, put);
        roles(row, types, origin, reading)?.write(&id, origin, reading)?;
        let parents = list(row, "parents")?;
        let children = list(row, "children")?;
        self.rows.insert(id, Relatives { origin: origin.clone(), parents, children, top: top.cloned() });
        Ok(())
    }

    /// The rows and stored resources that a list names.
    fn known(&self, names: &[String], origin: &Origin, reading: &mut Reading<'_>) -> Result<Vec<ResourceId>> {
        let existing = reading.existing;
        let find = |name: &str| -> Result<Option<ResourceId>> {
            let Ok(id) = name.parse() else { return Ok(None) };
            let is_known = self.rows.contains_key(&id) || existing.access(&id)?.is_some();
            Ok((is_known && !self.deleted.contains_key(&id)).then_some(id))
        };
        let mut found = Vec::new();
        for name in names {
            let ids = match find(name)? {
                Some(id) => vec![id],
                None => name.split(':').filter_map(|part| find(part).transpose()).collect::<Result<_>>()?,
            };
            if ids.is_empty() {
                reading.warn_once("Bulkrax link", origin, format_args!("`{name}` is not in the files or the store"));
            }
            found.extend(ids);
        }
        Ok(found)
    }

    /// Each row goes under the first of its parents that makes no cycle.
    fn write_links(&self, reading: &mut Reading<'_>) -> Result<()> {
        let mut parents: HashMap<ResourceId, Vec<ResourceId>> = HashMap::default();
        for (id, row) in &self.rows {
            parents.insert(id.clone(), self.known(&row.parents, &row.origin, reading)?);
        }
        for (id, row) in &self.rows {
            for child in self.known(&row.children, &row.origin, reading)? {
                parents.entry(child).or_default().push(id.clone());
            }
        }
        let mut chosen: HashMap<&ResourceId, &ResourceId> = HashMap::default();
        for (id, row) in &self.rows {
            for parent in parents[id].iter().chain(&row.top) {
                if !lies_beneath(parent, id, &chosen, reading)? {
                    chosen.insert(id, parent);
                    reading.change(&row.origin, Put { governed_by: Patch::Set(parent.clone()), ..Put::of(id.clone()) });
                    break;
                }
            }
        }
        Ok(())
    }

    pub fn finish(self, reading: &mut Reading<'_>) -> Result<()> {
        self.write_links(reading)?;
        for (id, origin) in self.deleted {
            if reading.existing.access(&id)?.is_none() {
                continue;
            }
            if reading.existing.governed(&id)?.is_empty() {
                reading.change(&origin, Change::Delete(ResourceRef::of(id)));
            } else {
                reading
                    .warn(&origin, format_args!("`{id}` still governs something, so it is closed with all beneath it"));
                reading.change(&origin, Restrict::exactly(id, closure("deleted", RestrictionScope::Both, &[])?));
            }
        }
        Ok(())
    }
}

/// Whether `lower` is `upper` or beneath it, by the links chosen so far and otherwise the store's.
fn lies_beneath(
    lower: &ResourceId,
    upper: &ResourceId,
    chosen: &HashMap<&ResourceId, &ResourceId>,
    reading: &Reading<'_>,
) -> Result<bool> {
    let mut passed = HashSet::default();
    let mut at = lower;
    while at != upper {
        let stored = reading.existing.access(at)?.and_then(|access| access.governed_by);
        match chosen.get(at).copied().or(stored) {
            Some(above) if passed.insert(at) => at = above,
            _ => return Ok(false),
        }
    }
    Ok(true)
}

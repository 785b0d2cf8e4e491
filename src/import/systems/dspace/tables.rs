//! The rows of DSpace's tables, kept as far as they bear on access.
//!
//! A dump gives its tables in alphabetical order, so nothing can be decided before its end.

use std::borrow::Cow;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use smallvec::SmallVec;

use crate::import::syntax::sql::{Row, Table};
use crate::import::systems::access::ALWAYS;
use crate::import::systems::directory::Account;
use crate::model::{Error, Model, Origin, Period, Result};

const fn table(name: &'static str) -> Table {
    Table { name, usual_columns: &[] }
}

pub const TABLES: &[Table] = &[
    table("bitstream"),
    table("bundle"),
    table("bundle2bitstream"),
    table("collection"),
    table("community"),
    table("community2collection"),
    table("community2community"),
    table("eperson"),
    table("epersongroup"),
    table("epersongroup2eperson"),
    table("group2group"),
    table("handle"),
    table("item"),
    table("item2bundle"),
    table("metadatafieldregistry"),
    table("metadataschemaregistry"),
    table("metadatavalue"),
    table("resourcepolicy"),
];

/// In the order of DSpace's `resource_type_id`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Bitstream,
    Bundle,
    Item,
    Collection,
    Community,
    Site,
    Group,
    Person,
}

impl Kind {
    fn of_row(row: &Row<'_>) -> Result<Option<Self>> {
        use Kind::{Bitstream, Bundle, Collection, Community, Group, Item, Person, Site};
        let kinds = [Bitstream, Bundle, Item, Collection, Community, Site, Group, Person];
        Ok(number(row, "resource_type_id")?.and_then(|number| kinds.get(number as usize).copied()))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Bitstream => "Bitstream",
            Self::Bundle => "Bundle",
            Self::Item => "Item",
            Self::Collection => "Collection",
            Self::Community => "Community",
            Self::Site => "Site",
            Self::Group => "Group",
            Self::Person => "Person",
        }
    }
}

/// From DSpace 6 everything has a UUID. Before that, each kind was numbered separately.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Uuid([u8; 16]),
    Number(Kind, u32),
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Uuid(bytes) => {
                let hex = format!("{:032x}", u128::from_be_bytes(*bytes));
                write!(f, "{}-{}-{}-{}-{}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
            }
            Self::Number(kind, number) => write!(f, "{}/{number}", kind.name().to_lowercase()),
        }
    }
}

/// `None` for `NULL`, and for a column that this release lacks.
fn text<'r>(row: &'r Row<'_>, column: &str) -> Result<Option<Cow<'r, str>>> {
    match row.get(column).filter(|text| !text.trim().is_empty()) {
        Some(text) if text == "\u{fffd}" => Err(Error::invalid(format!("`{column}` is not a plain value"))),
        text => Ok(text),
    }
}

fn unread(column: &str, text: &str, wanted: &str) -> Error {
    Error::invalid(format!("`{column}` is `{text:.60}`, which is not {wanted}"))
}

fn number(row: &Row<'_>, column: &str) -> Result<Option<u32>> {
    text(row, column)?.map(|text| text.trim().parse().map_err(|_| unread(column, &text, "a number"))).transpose()
}

fn flag(row: &Row<'_>, column: &str) -> Result<Option<bool>> {
    let read = |text: Cow<'_, str>| match text.trim().to_ascii_lowercase().as_str() {
        "t" | "true" | "1" => Ok(true),
        "f" | "false" | "0" => Ok(false),
        _ => Err(unread(column, &text, "true or false")),
    };
    text(row, column)?.map(read).transpose()
}

/// A flag that must be true for something to be open. DSpace reads `NULL` as false.
fn is_on_or_absent(row: &Row<'_>, column: &str) -> Result<bool> {
    Ok(flag(row, column)?.unwrap_or(!row.has(column)))
}

fn key(row: &Row<'_>, column: &str, kind: Kind) -> Result<Option<Key>> {
    let Some(text) = text(row, column)? else { return Ok(None) };
    let digits = text.trim().replace('-', "");
    let key = match digits.len() {
        32 => u128::from_str_radix(&digits, 16).map(|uuid| Key::Uuid(uuid.to_be_bytes())),
        _ => text.trim().parse().map(|number| Key::Number(kind, number)),
    };
    key.map(Some).map_err(|_| unread(column, &text, "an id"))
}

fn require_column(row: &Row<'_>, column: &str) -> Result<()> {
    if row.has(column) {
        return Ok(());
    }
    Err(Error::invalid(format!("the table `{}` has no column `{column}`, as DSpace's has", row.table)))
}

/// The key of the row itself.
fn own_key(row: &Row<'_>, numbered_column: &str, kind: Kind) -> Result<Key> {
    let column = if row.has("uuid") { "uuid" } else { numbered_column };
    key(row, column, kind)?.ok_or_else(|| Error::invalid(format!("the row of `{}` has no `{column}`", row.table)))
}

/// What a policy, a handle or a metadata value is about. `uuid_column` replaced `resource_id` in DSpace 6.
fn subject(row: &Row<'_>, uuid_column: &str) -> Result<Option<Key>> {
    if row.has(uuid_column) {
        return key(row, uuid_column, Kind::Item);
    }
    if !row.has("resource_type_id") {
        return key(row, "item_id", Kind::Item);
    }
    Kind::of_row(row)?.map_or(Ok(None), |kind| key(row, "resource_id", kind))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Archived,
    /// A deposit that is not finished, a template, or an earlier version.
    Unfinished,
    Withdrawn,
    Deleted,
}

pub struct Object {
    pub kind: Kind,
    pub origin: Origin,
    pub state: State,
    pub is_discoverable: bool,
}

#[derive(Clone, Copy)]
pub enum Holder {
    Person(Key),
    Group(Key),
}

pub struct Policy {
    pub action: u32,
    pub holder: Holder,
    pub period: Period,
    pub is_custom: bool,
}

#[derive(Default)]
pub struct Tables {
    pub objects: IndexMap<Key, Object, RandomState>,
    /// What contains each object. Mapping an item into a collection does not count.
    pub parents: HashMap<Key, SmallVec<[Key; 1]>>,
    pub policies: HashMap<Key, SmallVec<[Policy; 1]>>,
    /// With the `handle_id` of each, since an object keeps its first handle when it is given another.
    pub handles: HashMap<Key, (u32, Box<str>)>,
    pub site: Option<(Key, String)>,
    /// Of objects and of groups.
    pub names: HashMap<Key, Box<str>>,
    pub people: IndexMap<Key, Account, RandomState>,
    pub groups: IndexMap<Key, Origin, RandomState>,
    /// Each group with one of its members.
    pub members: Vec<(Key, Holder)>,
    /// Communities had no administrators before DSpace 1.6, and nobody's rights passed down.
    pub is_before_1_6: bool,
    /// The fields named `title`, each with its schema.
    title_fields: HashMap<u32, Option<u32>>,
    other_schemas: HashSet<u32>,
}

fn listed_twice(row: &Row<'_>, key: Key) -> Error {
    Error::invalid(format!("`{}` has `{key}` twice", row.table)).with_help("import one dump at a time")
}

impl Tables {
    pub fn take(&mut self, row: &Row<'_>, model: &Model) -> Result<()> {
        use Kind::{Bitstream, Bundle, Collection, Community, Item};
        match row.table {
            "bitstream" => self.add_object(row, "bitstream_id", Bitstream),
            "bundle" => self.add_object(row, "bundle_id", Bundle),
            "item" => self.add_object(row, "item_id", Item),
            "collection" => self.add_object(row, "collection_id", Collection),
            "community" => self.add_object(row, "community_id", Community),
            "bundle2bitstream" => self.add_link(row, ("bundle_id", Bundle), ("bitstream_id", Bitstream)),
            "item2bundle" => self.add_link(row, ("item_id", Item), ("bundle_id", Bundle)),
            "community2collection" => self.add_link(row, ("community_id", Community), ("collection_id", Collection)),
            "community2community" => self.add_link(row, ("parent_comm_id", Community), ("child_comm_id", Community)),
            "eperson" => self.add_person(row),
            "epersongroup" => self.add_group(row),
            "epersongroup2eperson" | "group2group" => self.add_member(row),
            "handle" => self.add_handle(row),
            "resourcepolicy" => self.add_policy(row, model),
            "metadatavalue" => self.add_title(row),
            _ => self.add_registry_entry(row),
        }
    }

    fn link(&mut self, parent: Option<Key>, child: Option<Key>) {
        if let (Some(parent), Some(child)) = (parent, child) {
            self.parents.entry(child).or_default().push(parent);
        }
    }

    fn add_link(&mut self, row: &Row<'_>, parent: (&str, Kind), child: (&str, Kind)) -> Result<()> {
        require_column(row, parent.0)?;
        require_column(row, child.0)?;
        self.link(key(row, parent.0, parent.1)?, key(row, child.0, child.1)?);
        Ok(())
    }

    fn add_name(&mut self, of: Key, name: Option<Cow<'_, str>>) {
        if let Some(name) = name {
            self.names.entry(of).or_insert_with(|| name.into());
        }
    }

    fn add_object(&mut self, row: &Row<'_>, numbered_column: &str, kind: Kind) -> Result<()> {
        let own = own_key(row, numbered_column, kind)?;
        if kind == Kind::Item {
            require_column(row, "in_archive")?;
        }
        let state = if flag(row, "deleted")? == Some(true) {
            State::Deleted
        } else if flag(row, "withdrawn")? == Some(true) {
            State::Withdrawn
        } else if is_on_or_absent(row, "in_archive")? {
            State::Archived
        } else {
            State::Unfinished
        };
        // An upgrade that adds the column leaves it NULL on items that can be found.
        let is_discoverable = flag(row, "discoverable")?.unwrap_or(true);
        if self.objects.insert(own, Object { kind, origin: row.origin.clone(), state, is_discoverable }).is_some() {
            return Err(listed_twice(row, own));
        }
        self.add_name(own, text(row, "name")?);
        self.link(key(row, "owning_collection", Kind::Collection)?, Some(own));
        self.link(Some(own), key(row, "logo_bitstream_id", Kind::Bitstream)?);
        self.is_before_1_6 |= kind == Kind::Community && row.has("side_bar_text") && !row.has("admin");
        Ok(())
    }

    fn add_person(&mut self, row: &Row<'_>) -> Result<()> {
        let own = own_key(row, "eperson_id", Kind::Person)?;
        let account = Account {
            origin: row.origin.clone(),
            email: text(row, "email")?.map(Cow::into_owned),
            login: text(row, "netid")?.map(Cow::into_owned),
            usable: is_on_or_absent(row, "can_log_in")?.then_some(ALWAYS),
        };
        self.people.insert(own, account).map_or(Ok(()), |_| Err(listed_twice(row, own)))
    }

    fn add_group(&mut self, row: &Row<'_>) -> Result<()> {
        let own = own_key(row, "eperson_group_id", Kind::Group)?;
        self.add_name(own, text(row, "name")?);
        self.groups.insert(own, row.origin.clone()).map_or(Ok(()), |_| Err(listed_twice(row, own)))
    }

    fn add_member(&mut self, row: &Row<'_>) -> Result<()> {
        let (group, member) = if row.table == "group2group" {
            (key(row, "parent_id", Kind::Group)?, key(row, "child_id", Kind::Group)?.map(Holder::Group))
        } else {
            (key(row, "eperson_group_id", Kind::Group)?, key(row, "eperson_id", Kind::Person)?.map(Holder::Person))
        };
        self.members.extend(group.zip(member));
        Ok(())
    }

    fn add_handle(&mut self, row: &Row<'_>) -> Result<()> {
        let Some(handle) = text(row, "handle")? else { return Ok(()) };
        let Some(kind) = Kind::of_row(row)? else { return Ok(()) };
        let Some(of) = key(row, "resource_id", kind)? else { return Ok(()) };
        let order = number(row, "handle_id")?.unwrap_or(u32::MAX);
        if kind == Kind::Site {
            self.site = Some((of, handle.into_owned()));
        } else if self.handles.get(&of).is_none_or(|(earlier, _)| order < *earlier) {
            self.handles.insert(of, (order, handle.into()));
        }
        Ok(())
    }

    fn add_policy(&mut self, row: &Row<'_>, model: &Model) -> Result<()> {
        require_column(row, "action_id")?;
        let Some(object) = subject(row, "dspace_object")? else { return Ok(()) };
        let Some(action) = number(row, "action_id")? else { return Ok(()) };
        let date = |column| text(row, column)?.map(|date| date.parse().map(|date| model.instant(date))).transpose();
        // Some releases count the last day and some do not, so it is left out.
        let Ok(period) = Period::new(date("start_date")?, date("end_date")?) else { return Ok(()) };
        let is_custom = text(row, "rptype")?.is_some_and(|kind| kind.trim() == "TYPE_CUSTOM");
        let person = key(row, "eperson_id", Kind::Person)?.map(Holder::Person);
        let group = key(row, "epersongroup_id", Kind::Group)?.map(Holder::Group);
        for holder in person.into_iter().chain(group) {
            self.policies.entry(object).or_default().push(Policy { action, holder, period, is_custom });
        }
        Ok(())
    }

    fn add_registry_entry(&mut self, row: &Row<'_>) -> Result<()> {
        let schema = number(row, "metadata_schema_id")?;
        if text(row, "short_id")?.is_some_and(|prefix| prefix != "dc") {
            self.other_schemas.extend(schema);
        }
        if text(row, "element")?.is_some_and(|element| element == "title") && text(row, "qualifier")?.is_none() {
            self.title_fields.extend(number(row, "metadata_field_id")?.map(|field| (field, schema)));
        }
        Ok(())
    }

    /// In DSpace 5 a group's name is its one metadata value.
    fn add_title(&mut self, row: &Row<'_>) -> Result<()> {
        let schema = number(row, "metadata_field_id")?.and_then(|field| self.title_fields.get(&field));
        let is_title = schema.is_some_and(|schema| schema.is_none_or(|schema| !self.other_schemas.contains(&schema)));
        let names_group = self.title_fields.is_empty() && Kind::of_row(row)? == Some(Kind::Group);
        if (is_title || names_group)
            && let Some(of) = subject(row, "dspace_object_id")?
        {
            self.add_name(of, text(row, "text_value")?);
        }
        Ok(())
    }
}

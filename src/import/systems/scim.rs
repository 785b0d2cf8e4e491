//! Users and groups in SCIM 2.0 (RFC 7643).

use foldhash::HashMap;
use serde_json::{Map, Value};

use super::access::ALWAYS;
use super::directory::{Account, Directory, Group, Member};
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::model::{Error, Origin, Result};

const SCHEMA_START: &str = "urn:ietf:params:scim:";

pub fn recognises(document: &Document) -> bool {
    let names_scim = |schemas: &Value| schemas.to_string().to_ascii_lowercase().contains(SCHEMA_START);
    document.0.iter().any(|(key, value)| key.eq_ignore_ascii_case("schemas") && names_scim(value))
        || document.has("id") && document.has("userName")
}

/// SCIM's attribute names ignore letter case.
fn in_lower_case(document: Document) -> Result<Document> {
    let mut keys = Map::new();
    for (key, value) in document.0 {
        if keys.insert(key.to_ascii_lowercase(), value).is_some() {
            return Err(Error::invalid(format!("repeated key `{key}`")));
        }
    }
    Ok(Document(keys))
}

fn entries(document: &Document, key: &str) -> Result<Vec<Document>> {
    document.documents_at(key)?.into_iter().map(in_lower_case).collect()
}

/// The primary address, or else the only one.
fn email(user: &Document) -> Result<Option<String>> {
    let emails = entries(user, "emails")?;
    for email in &emails {
        if email.flag_at("primary")? == Some(true) {
            return email.text_at("value");
        }
    }
    let signs_in_by_address = user.text_at("username")?.is_some_and(|name| name.contains('@'));
    match &emails[..] {
        [only] if !signs_in_by_address => only.text_at("value"),
        _ => Ok(None),
    }
}

/// One entry of `members`. Some services number their users and their groups separately.
struct Listed {
    id: String,
    may_be_user: bool,
    may_be_group: bool,
}

impl Listed {
    fn of(member: &Document) -> Result<Self> {
        let kind = member.text_at("type")?.unwrap_or_default().to_ascii_lowercase();
        let address = member.text_at("$ref")?.unwrap_or_default();
        Ok(Self {
            id: member.required_at("value")?,
            may_be_user: kind != "group" && !address.contains("Groups/"),
            may_be_group: kind != "user" && !address.contains("Users/"),
        })
    }
}

#[derive(Default)]
pub struct Scim {
    first: Option<Origin>,
    directory: Directory,
    users: HashMap<String, usize>,
    groups: HashMap<String, usize>,
    /// For each group of the directory.
    listed: Vec<Vec<Listed>>,
}

impl Scim {
    pub fn take(&mut self, document: Document, origin: &Origin) -> Result<()> {
        let document = in_lower_case(document)?;
        if document.has("operations") {
            return Err(Error::invalid("the document is a SCIM patch, which says what changed and not what is")
                .with_help("fetch `/Users` and `/Groups`"));
        }
        self.first.get_or_insert_with(|| Origin::file(origin.file_name().unwrap_or_default()));
        let schemas = document.texts("schemas")?;
        let is_a = |kind: &str| schemas.iter().any(|schema| schema.to_ascii_lowercase().ends_with(kind));
        let earlier = if document.has("username") || is_a(":core:2.0:user") {
            self.add_user(&document, origin)?
        } else if is_a(":core:2.0:group") || schemas.is_empty() && document.has("displayname") {
            self.add_group(&document, origin)?
        } else {
            return Err(Error::invalid("the document is neither a SCIM user nor a SCIM group"));
        };
        if earlier.is_some() {
            let id = document.required_at("id")?;
            return Err(Error::invalid(format!("the id `{id}` is given twice")).with_help("give each page once"));
        }
        Ok(())
    }

    /// Returns the place of an earlier user with the same id.
    fn add_user(&mut self, user: &Document, origin: &Origin) -> Result<Option<usize>> {
        let id = user.required_at("id")?;
        let is_active = user.flag_at("active")?.unwrap_or(true);
        self.directory.accounts.push(Account {
            origin: origin.clone(),
            email: email(user)?,
            login: user.text_at("username")?,
            usable: is_active.then_some(ALWAYS),
        });
        Ok(self.users.insert(id, self.directory.accounts.len() - 1))
    }

    /// Like [`add_user`](Self::add_user).
    fn add_group(&mut self, group: &Document, origin: &Origin) -> Result<Option<usize>> {
        let id = group.required_at("id")?;
        let name = group.required_at("displayname")?;
        let mut listed = entries(group, "members")?.iter().map(Listed::of).collect::<Result<Vec<_>>>()?;
        // The standard has `active` only for users, but some services give it to groups.
        if group.flag_at("active")? == Some(false) {
            listed.clear();
        }
        self.listed.push(listed);
        let unique_name = format!("{name} ({id})");
        self.directory.groups.push(Group { origin: origin.clone(), name, unique_name, members: Vec::new() });
        Ok(self.groups.insert(id, self.directory.groups.len() - 1))
    }

    pub fn finish(mut self, reading: &mut Reading<'_>) -> Result<()> {
        let Some(file) = &self.first else { return Ok(()) };
        if reading.has_problems() {
            return Ok(());
        }
        for (group, listed) in self.listed.iter().enumerate() {
            for Listed { id, may_be_user, may_be_group } in listed {
                let as_user = if *may_be_user { self.users.get(id) } else { None };
                let as_group = if *may_be_group { self.groups.get(id) } else { None };
                match (as_user, as_group) {
                    (Some(user), None) => self.directory.groups[group].members.push(Member::account(*user)),
                    (None, Some(inner)) => self.directory.groups[group].members.push(Member::Group(*inner)),
                    _ => self.directory.note_unknown_member(id, group, reading),
                }
            }
        }
        self.directory.require_both_parts("SCIM", file)?;
        self.directory.write(reading).map(drop)
    }
}

//! Edits and effects in plain words.

use std::fmt;

use serde_json::Value;

use super::Effect;
use crate::model::{Change, Edit, Patch, RequestState, SetRequest};

/// A longer value is cut short.
const VALUE_CHARACTERS: usize = 60;
/// The keys that say which thing a change is about, and that the sentence has already named.
const NAMING: [&str; 12] =
    ["op", "resource", "group", "member", "name", "type", "agent", "share", "request", "user", "asked", "state"];

fn keys_of(change: &Change) -> serde_json::Map<String, Value> {
    let Ok(Value::Object(mut keys)) = serde_json::to_value(change) else { return serde_json::Map::new() };
    let is_grant = matches!(change, Change::Grant(_));
    if keys.get("despite").is_some_and(Value::is_array) {
        keys.insert("despite".to_owned(), change.listed().map(ToString::to_string).collect());
    }
    keys.retain(|key, _| !(NAMING.contains(&key.as_str()) || is_grant && ["scope", "as"].contains(&key.as_str())));
    keys
}

fn shown(value: &Value) -> String {
    let text = if value.is_null() { "none".to_owned() } else { value.to_string() };
    match text.char_indices().nth(VALUE_CHARACTERS) {
        Some((end, _)) if value.is_string() || value.is_object() => format!("{}…", &text[..end]),
        _ => text,
    }
}

/// The lines of one model that the other lacks, each with its table.
fn lines_only_in(these: &str, those: &str) -> Vec<String> {
    let placed = |toml: &str| -> Vec<String> {
        let mut table = String::new();
        let mut place = |line: &str| {
            let heading = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
            heading.map(|name| table = format!("{name}.")).is_none().then(|| format!("{table}{line}"))
        };
        toml.lines().filter(|line| !line.is_empty()).filter_map(&mut place).collect()
    };
    let those: foldhash::HashSet<String> = placed(those).into_iter().collect();
    placed(these).into_iter().filter(|line| !those.contains(line)).collect()
}

fn request(keys: &SetRequest) -> String {
    format!("the request of `{}` for {} on `{}`", keys.user, keys.role_type, keys.resource)
}

impl fmt::Display for Edit {
    /// Writes one line, such as ``granted Viewer to `public` in policy scope on `coll:1` ``.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let updated = self.undo.as_ref().filter(|undo| undo.op() == self.change.op());
        let verb = |new| if updated.is_some() { "changed" } else { new };
        match &self.change {
            Change::Put(keys) => write!(f, "{} `{}`", verb("created"), keys.resource)?,
            Change::Group(keys) => write!(f, "{} the group `{}`", verb("created"), keys.group)?,
            Change::Grant(keys) => write!(f, "{} {} on `{}`", verb("granted"), keys.undated(), keys.resource)?,
            Change::Restrict(keys) => {
                write!(f, "{} the restriction `{}` on `{}`", verb("added"), keys.name, keys.resource)?;
            }
            Change::Delete(keys) => return write!(f, "deleted `{}`", keys.resource),
            Change::DeleteGroup(keys) => return write!(f, "deleted the group `{}`", keys.group),
            Change::Revoke(keys) => return write!(f, "revoked {} on `{}`", keys.undated(), keys.resource),
            Change::Unrestrict(keys) => {
                return write!(f, "lifted the restriction `{}` on `{}`", keys.name, keys.resource);
            }
            Change::AddMember(keys) if updated.is_some() => {
                write!(f, "changed the dates of `{}` in the group `{}`", keys.member, keys.group)?
            }
            Change::AddMember(keys) => write!(f, "added `{}` to the group `{}`", keys.member, keys.group)?,
            Change::RemoveMember(keys) => {
                return write!(f, "removed `{}` from the group `{}`", keys.member, keys.group);
            }
            Change::Share(keys) => match &keys.role_type {
                Patch::Set(role_type) => {
                    write!(f, "{} the link `{}`, for {role_type} on `{}`", verb("made"), keys.share, keys.resource)?
                }
                _ => write!(f, "changed the link `{}` to `{}`", keys.share, keys.resource)?,
            },
            Change::Unshare(keys) => return write!(f, "revoked the link `{}` to `{}`", keys.share, keys.resource),
            Change::Request(keys) => {
                let verb = match &keys.state {
                    Patch::Set(RequestState::Open) if updated.is_some() => "reopened",
                    Patch::Set(RequestState::Approved) if updated.is_some() => "approved",
                    Patch::Set(RequestState::Denied) if updated.is_some() => "denied",
                    Patch::Set(RequestState::Withdrawn) if updated.is_some() => "withdrew",
                    Patch::Set(RequestState::Open) => "made",
                    _ => verb("restored"),
                };
                write!(f, "{verb} {}", request(keys))?;
            }
            Change::RemoveRequest(keys) => {
                return match &self.undo {
                    Some(Change::Request(was)) => write!(f, "removed {}", request(was)),
                    _ => write!(f, "removed a request for `{}`", keys.resource),
                };
            }
            Change::Model(new) => {
                let Some(Change::Model(old)) = updated else { return f.write_str("set the model") };
                let (old, new) = (old.model.to_toml(), new.model.to_toml());
                f.write_str("changed the model")?;
                lines_only_in(new, old).iter().try_for_each(|line| write!(f, "; now {line}"))?;
                return lines_only_in(old, new).iter().try_for_each(|line| write!(f, "; no longer {line}"));
            }
            other => f.write_str(other.op())?,
        }
        let was = updated.map(keys_of).unwrap_or_default();
        for (number, (key, value)) in keys_of(&self.change).iter().enumerate() {
            write!(f, "{} {key} {}", if number == 0 { ":" } else { "," }, shown(value))?;
            was.get(key).map_or(Ok(()), |old| write!(f, " (was {})", shown(old)))?;
        }
        Ok(())
    }
}

impl Effect {
    /// The examples, and how many more there are: "`a`, `b`, `c` and 7 more".
    pub(crate) fn places(&self) -> String {
        let named = Vec::from_iter(self.examples.iter().map(|id| format!("`{id}`"))).join(", ");
        match self.resources - self.examples.len() as u64 {
            0 => named,
            more => format!("{named} and {more} more"),
        }
    }
}

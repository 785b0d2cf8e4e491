//! A collection's schema: the fields that a sync needs in it, and those that an update would lose.
//!
//! Solr updates a field by reading the document back and indexing it again, so it loses what it cannot read.

use serde_json::{Value, json};

use crate::engines::document::{GUARDED, Holds, fields};
use crate::engines::remote::{Remote, list};
use crate::engines::sync_state::Mode;
use crate::engines::target::unfit;
use crate::model::Result;

/// Solr fills these in itself.
const INTERNAL: [&str; 3] = ["_version_", "_root_", "_nest_path_"];
/// Solr's default schema declares this, and puts nothing in it.
const CATCH_ALL: &str = "_text_";

/// A request to the Schema API.
pub(in crate::engines) fn additions(mode: Mode) -> String {
    let mut types = vec![
        json!({"name": "rolestore_term", "class": "solr.StrField", "docValues": true}),
        json!({"name": "rolestore_number", "class": "solr.LongPointField", "docValues": true}),
    ];
    if mode == Mode::Owned {
        let filters = [json!({"name": "lowercase"}), json!({"name": "asciiFolding"})];
        let analyzer = json!({"tokenizer": {"name": "standard"}, "filters": filters});
        types.push(json!({"name": "rolestore_text", "class": "solr.TextField", "analyzer": analyzer}));
    }
    let fields: Value = fields(mode).into_iter().map(|(name, holds)| declaration(name, holds)).collect();
    // Written out, because Solr takes the commands in order and the types must come first.
    let mut commands = format!("\"add-field-type\": {:#},\n\"add-field\": {fields:#}", Value::from(types));
    if mode == Mode::Owned {
        let patterns = GUARDED.map(|(prefix, holds)| declaration(&format!("{prefix}*"), holds));
        commands += &format!(",\n\"add-dynamic-field\": {:#}", json!(patterns));
    }
    format!("{{{commands}}}")
}

fn declaration(name: &str, holds: Holds) -> Value {
    let kind = match holds {
        Holds::Term | Holds::Terms => "rolestore_term",
        Holds::Number | Holds::Mark => "rolestore_number",
        Holds::Text | Holds::Texts => "rolestore_text",
    };
    let many = matches!(holds, Holds::Terms | Holds::Texts);
    let mut field =
        json!({"name": name, "type": kind, "indexed": holds != Holds::Mark, "stored": true, "multiValued": many});
    // What is not returned with a hit cannot be shown, or sent back, by mistake.
    if name == "content" || name.ends_with('*') || holds == Holds::Mark {
        field["stored"] = false.into();
        field["useDocValuesAsStored"] = false.into();
    }
    field
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A pattern may begin or end with `*`.
fn matches(pattern: &str, name: &str) -> bool {
    match (pattern.strip_prefix('*'), pattern.strip_suffix('*')) {
        (Some(end), _) => name.ends_with(end),
        (_, Some(start)) => name.starts_with(start),
        _ => pattern == name,
    }
}

fn is_readable(field: &Value) -> bool {
    field["stored"] == true || field["docValues"] == true && field["useDocValuesAsStored"] != false
}

/// The schema as Solr reports it, with each field's defaults filled in.
pub(super) struct Schema {
    outline: Value,
    /// The named fields, then the patterns in the order in which Solr tries them.
    fields: Vec<Value>,
}

impl Schema {
    pub fn read(remote: &Remote) -> Result<Self> {
        let outline = remote.get::<Value>("/schema?wt=json")?["schema"].take();
        let mut fields = Vec::new();
        for (path, key) in [("fields", "fields"), ("dynamicfields", "dynamicFields")] {
            let answer: Value = remote.get(&format!("/schema/{path}?showDefaults=true&wt=json"))?;
            fields.extend(answer[key].as_array().ok_or_else(|| remote.strange("schema"))?.iter().cloned());
        }
        Ok(Self { outline, fields })
    }

    pub fn unique_key(&self) -> Option<&str> {
        self.outline["uniqueKey"].as_str()
    }

    pub fn named(&self, name: &str) -> Option<&Value> {
        self.fields.iter().find(|field| field["name"] == name)
    }

    fn is_of(&self, field: &Value, class: &str) -> bool {
        let kind = list(&self.outline["fieldTypes"]).find(|kind| kind["name"] == field["type"]);
        kind.is_some_and(|kind| text(&kind["class"]).ends_with(class))
    }

    /// The sources of each copyField that fills a field.
    fn sources(&self, name: &str) -> impl Iterator<Item = &str> {
        let copies = list(&self.outline["copyFields"]).filter(move |copy| matches(text(&copy["dest"]), name));
        copies.map(|copy| text(&copy["source"]))
    }

    /// Whether Solr can change a field without indexing the document again.
    fn changes_in_place(&self, field: &Value) -> bool {
        let name = text(&field["name"]);
        let is_copied = list(&self.outline["copyFields"]).any(|copy| matches(text(&copy["source"]), name));
        let is_plain = ["indexed", "stored", "multiValued"].iter().all(|property| field[property] != true);
        is_plain && field["docValues"] == true && !is_copied && self.sources(name).next().is_none()
    }

    pub fn require_version_in_place(&self, remote: &Remote) -> Result<()> {
        let is_kept_in_place =
            |field: &Value| field["indexed"] != true && field["stored"] != true && field["docValues"] == true;
        if self.named("_version_").is_some_and(is_kept_in_place) {
            return Ok(());
        }
        Err(unfit(remote, "Solr cannot update its documents in place, because `_version_` is indexed or stored")
            .with_help("declare it with docValues, neither indexed nor stored, and index into an empty collection"))
    }

    pub fn has_guarded_fields(&self) -> bool {
        GUARDED.iter().all(|(prefix, _)| self.named(&format!("{prefix}*")).is_some())
    }

    pub fn fits(&self, name: &str, holds: Holds) -> bool {
        self.named(name).is_some_and(|field| {
            let class = match holds {
                Holds::Term | Holds::Terms => "StrField",
                Holds::Number => "LongPointField",
                Holds::Mark => {
                    let is_returned = field["useDocValuesAsStored"] != false;
                    return self.is_of(field, "LongPointField") && self.changes_in_place(field) && !is_returned;
                }
                Holds::Text | Holds::Texts => return true,
            };
            self.is_of(field, class)
                && field["indexed"] == true
                && field["stored"] == true
                && (field["multiValued"] == true) == (holds == Holds::Terms)
                && self.sources(name).next().is_none()
        })
    }

    /// Whether an update loses the values of a field with this name.
    pub fn loses(&self, name: &str) -> bool {
        let Some(field) = self.fields.iter().find(|field| matches(text(&field["name"]), name)) else { return false };
        let is_searched = |field: &Value| field["indexed"] == true || field["docValues"] == true;
        let is_real = |field: &Value| !self.is_of(field, "RandomSortField");
        if self.sources(name).next().is_none() {
            return is_searched(field) && !is_readable(field) && is_real(field) && !INTERNAL.contains(&name);
        }
        // A source that is kept nowhere leaves no trace by which to tell whether it is in use.
        let mut dropped = self.fields.iter().filter(|field| !is_searched(field) && !is_readable(field));
        dropped.any(|dropped| {
            let dropped = text(&dropped["name"]);
            self.sources(name).any(|source| matches(source, dropped) || matches(dropped, source))
        })
    }

    /// Refuses a collection in which an update would lose any of these fields.
    pub fn refuse_lost<'a>(&self, remote: &Remote, names: impl Iterator<Item = &'a str>) -> Result<()> {
        let lost: Vec<_> = names.filter(|name| self.loses(name)).collect();
        if lost.is_empty() {
            return Ok(());
        }
        Err(unfit(remote, format_args!("an update would lose the fields `{}`", lost.join("`, `")))
            .with_help(
                "sync it in place; or store them, or fill them only by copyField from stored fields, and reindex",
            )
            .with_option("in_place"))
    }

    /// The fields that are declared by name. Stock schemas declare many patterns that nobody uses, so those
    /// count only once a document has such a field.
    pub fn declared(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| text(&field["name"])).filter(|name| !name.contains('*') && *name != CATCH_ALL)
    }
}

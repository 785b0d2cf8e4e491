//! Seeded random models: settings, role types, a workflow and policy sets.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use super::history::{ATTRIBUTES, FACETS, GROUPS, KINDS, STANDINGS, WORDS};
use super::naive::{FieldGuards, Model, Names, RoleType, Workflow};

pub const SUPERUSERS: [&str; 2] = ["rolestore-admins", "root"];
/// Every model has these, and some have `Clerk`.
pub const TYPES: [&str; 5] = ["Viewer", "Downloader", "MetadataEditor", "Steward", "Curator"];
/// Every model has these, and some have `tools:later`.
pub const PERMISSIONS: [&str; 8] =
    ["read", "download", "update", "add_children", "grant", "tools", "tools:inventory", "tools:labels"];
/// Some models lack the last.
pub const OPERATIONS: [&str; 3] = ["view", "submit", "withdraw"];

const STAGES: [&str; 2] = ["review", "proof"];
const EFFECTS: [&str; 3] = ["permit", "deny", "not-applicable"];

struct Policies<'a> {
    rng: &'a mut Rng,
    has_workflow: bool,
    /// The policies and operations that may be used by name.
    named: Vec<&'static str>,
}

impl Policies<'_> {
    fn one(&mut self, pool: &[&'static str]) -> &'static str {
        pool[self.rng.usize(..pool.len())]
    }

    fn some(&mut self, pool: &[&'static str]) -> Value {
        (0..self.rng.usize(1..3)).map(|_| self.one(pool)).collect()
    }

    fn part(&mut self, depth: u32) -> Value {
        match self.rng.choice(self.named.clone()).filter(|_| self.rng.u8(..6) == 0) {
            Some(name) => json!(name),
            None => self.policy(depth - 1),
        }
    }

    fn policy(&mut self, depth: u32) -> Value {
        let mut made = match self.rng.u32(..16 + 16 * depth) {
            0 => json!({"permission": self.one(&["read", "update", "tools", "tools:labels", "tools:*"])}),
            1 => json!({"any_role": self.some(&TYPES)}),
            2 => json!({"all_roles": self.some(&TYPES)}),
            3 => json!({"no_role": self.some(&TYPES)}),
            4 => json!({"group": self.some(&GROUPS)}),
            5 => json!({"signed_in": self.rng.bool()}),
            6 => json!({"kind": self.some(&KINDS)}),
            7 => json!({"within": self.one(&KINDS)}),
            8 => json!({"field": self.one(&FACETS[..1]), "value": self.some(&WORDS)}),
            9 => json!({"within": self.one(&KINDS), "field": self.one(&FACETS[..1]), "value": self.some(&WORDS)}),
            10 => json!({"attribute": self.one(&ATTRIBUTES), "value": self.some(&STANDINGS)}),
            11..=12 if self.has_workflow => json!({"stage": self.some(&STAGES)}),
            13 if self.has_workflow => json!({"has_open_stage": self.rng.bool()}),
            11..=15 => json!({"effect": self.one(&EFFECTS)}),
            _ => json!({
                "combine": self.one(&["deny-overrides", "permit-overrides"]),
                "default": self.one(&EFFECTS),
                "policies": (0..self.rng.usize(..4)).map(|_| self.part(depth)).collect::<Value>(),
            }),
        };
        made["message"] = json!(format!("m{}", self.rng.u16(..)));
        match self.rng.u8(..8) {
            0 => made["for_operations"] = self.some(&OPERATIONS[..2]),
            1 if depth > 0 => made["when"] = self.part(depth),
            _ => {}
        }
        made
    }

    fn table(&mut self, names: &[&'static str]) -> BTreeMap<String, Value> {
        let entry = |&name: &&'static str| {
            let policy = self.policy(2);
            self.named.push(name);
            (name.to_owned(), policy)
        };
        names.iter().map(entry).collect()
    }
}

/// Adds guarded fields, an object policy and, now and then, a kind of item and a delete permission.
pub fn with_further_rules(mut model: Model, rng: &mut Rng) -> Model {
    let mut permission = |times: u8| (rng.u8(..4) < times).then(|| rng.choice(&PERMISSIONS[1..]).unwrap().to_string());
    // No operation may test a field that is guarded against reading.
    for (field, read) in [("place", permission(3)), ("year", permission(2)), ("subject", None)] {
        let write = permission(1);
        if read.is_some() || write.is_some() {
            model.fields.insert(field.to_owned(), FieldGuards { read, write });
        }
    }
    model.delete_permission = permission(2);
    model.item_kinds =
        rng.choice([None, Some(KINDS[0]), Some(KINDS[1])]).flatten().into_iter().map(str::to_owned).collect();
    let mut made = Policies { rng, has_workflow: false, named: Vec::new() };
    let mut licence =
        json!({"only": made.some(&GROUPS), "only_roles": made.some(&TYPES), "permissions": made.some(&PERMISSIONS)});
    let left_out = made.one(&["only", "only_roles", "permissions", "none"]);
    licence.as_object_mut().unwrap().remove(left_out);
    model.object_policies.insert("licence".to_owned(), licence);
    model
}

pub fn model(rng: &mut Rng) -> Model {
    let mut declared = PERMISSIONS.to_vec();
    declared.extend(rng.bool().then_some("tools:later"));
    let mut role = |name: &str, always: &[&str]| {
        let chosen = declared.iter().filter(|permission| always.contains(permission) || rng.u8(..5) == 0);
        (name.to_owned(), RoleType { permissions: chosen.map(|name| (*name).to_owned()).collect() })
    };
    let mut roles = BTreeMap::from([
        role("Viewer", &["read"]),
        role("Downloader", &["read", "download"]),
        role("MetadataEditor", &["update", "tools:inventory", "tools:labels"]),
        role("Steward", &["grant", "read", "add_children"]),
        role("Clerk", &["tools"]),
        ("Curator".to_owned(), RoleType { permissions: ["*".to_owned()].into() }),
    ]);
    if rng.bool() {
        roles.remove("Clerk");
    }
    let workflow = (rng.u8(..4) > 0).then(|| Workflow {
        context_kind: KINDS[0].to_owned(),
        submission_kind: KINDS[1].to_owned(),
        author_role: "MetadataEditor".to_owned(),
        stages: STAGES.map(str::to_owned).into(),
    });
    let operations = &OPERATIONS[..if rng.u8(..6) == 0 { 2 } else { 3 }];
    let mut made = Policies { rng, has_workflow: workflow.is_some(), named: Vec::new() };
    let (policies, operations) = (made.table(&["shared"]), made.table(operations));
    let short_form = json!({"roles": made.one(&TYPES), "operations": made.one(&OPERATIONS[..2])});
    let mut mostly = |usual: &str, rare: &str| if rng.u8(..6) == 0 { rare } else { usual }.to_owned();
    Model {
        superuser_group: mostly(SUPERUSERS[0], SUPERUSERS[1]),
        search_permission: mostly("read", "tools:inventory"),
        content_permission: mostly("download", "undeclared"),
        super_permission: (rng.u8(..6) == 0).then(|| "tools".to_owned()),
        policy_depth: rng.choice([1, 2, 3, 32, 32]).unwrap(),
        granular: rng.u8(..3) > 0,
        time_zone: rng.choice(["UTC", "America/New_York", "Asia/Tokyo"]).unwrap().to_owned(),
        permissions: declared.iter().map(|name| ((*name).to_owned(), "Made up".to_owned())).collect(),
        bits: [("tools", 0), ("read", 2), ("grant", 40)].map(|(name, bit)| (name.to_owned(), bit)).into(),
        operation_roles: Vec::from_iter(rng.bool().then_some(short_form)),
        delete_permission: None,
        item_kinds: Names::new(),
        fields: BTreeMap::new(),
        object_policies: BTreeMap::new(),
        roles,
        workflow,
        policies,
        operations,
    }
}

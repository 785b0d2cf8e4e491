//! The HP Labs access data and the Tate collection.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use rolestore::{Caller, Change, Grant, Put, Search};
use serde_json::{Value, json};

use crate::sandbox::{Library, caller, outside_data};

pub fn unpacked(path: &str) -> String {
    let mut text = String::new();
    flate2::read::GzDecoder::new(std::fs::File::open(outside_data(path)).unwrap()).read_to_string(&mut text).unwrap();
    text
}

struct HpSet {
    /// Each user's permissions, as published.
    rows: BTreeMap<String, BTreeSet<String>>,
    /// Each mined role's permissions and users.
    roles: Vec<(Vec<String>, Vec<String>)>,
}

fn hp_sets() -> impl Iterator<Item = HpSet> {
    ["hc", "domino", "fire1", "apj", "americas_small", "americas_large"].into_iter().map(|name| {
        let mut rows: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for pair in unpacked(&format!("hp-rbac/{name}.pairs.txt.gz")).split_whitespace().collect::<Vec<_>>().chunks(2) {
            rows.entry(format!("user:{}", pair[0])).or_default().insert(format!("p{}", pair[1]));
        }
        let text = std::fs::read_to_string(outside_data(&format!("hp-rbac/{name}.roles.txt"))).unwrap();
        let lists = |key: &'static str, prefix: &'static str| {
            let lines = text.lines().filter_map(move |line| line.strip_prefix(key));
            lines.map(move |list| list.split(',').map(|number| format!("{prefix}{}", number.trim())).collect())
        };
        assert!(rows.len() > 40);
        HpSet { roles: lists("permissions:", "p").zip(lists("users:", "user:")).collect(), rows }
    })
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn hp_roles_as_types_give_each_user_exactly_the_published_row() {
    for HpSet { rows, roles } in hp_sets() {
        let declared: BTreeSet<_> = roles.iter().flat_map(|(permissions, _)| permissions).collect();
        let mut toml = declared.iter().fold("[permissions]\n".to_owned(), |toml, name| toml + name + " = ''\n");
        let mut batch = vec![Change::from(Put::new("system").unwrap())];
        for (number, (permissions, users)) in roles.iter().enumerate() {
            toml += &format!("[roles.R{number}]\npermissions = {permissions:?}\n");
            batch.extend(
                users.iter().map(|user| Change::from(Grant::new("system", &format!("R{number}"), user).unwrap())),
            );
        }
        let store = Library::with_model(&toml.parse().unwrap());
        store.apply(batch).unwrap();
        for (user, row) in rows {
            assert_eq!(
                store.permissions("system", &Caller::user(&user).unwrap()).unwrap(),
                Vec::from_iter(row),
                "{user}"
            );
        }
    }
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn hp_roles_as_groups_give_each_user_exactly_the_published_row() {
    for HpSet { rows, roles } in hp_sets() {
        let (store, mut batch) = (Library::new(), Vec::new());
        for (number, (permissions, users)) in roles.iter().enumerate() {
            let group = format!("role {number}");
            batch.extend(users.iter().map(|user| Change::add_member(&group, user).unwrap()));
            for id in permissions {
                batch.extend([Put::new(id).unwrap().into(), Grant::new(id, "Viewer", &group).unwrap().into()]);
            }
        }
        store.apply(batch).unwrap();
        for (user, row) in rows {
            let hits = store.search(&Search::new("").all(), &Caller::user(&user).unwrap()).unwrap().hits;
            assert!(hits.iter().map(|hit| &hit.resource).eq(&row), "{user}");
        }
    }
}

/// The access rules are ours, and follow from each artwork's place in the file and its catalogue group.
struct Artwork {
    record: Value,
    group: u64,
    shared_with_ada: bool,
    cut_off: bool,
    embargoed: bool,
}

impl Artwork {
    fn audience(group: u64) -> &'static str {
        ["public", "campus", "staff"][group as usize % 3]
    }

    fn values(&self, field: &str) -> BTreeSet<&str> {
        let value = &self.record[field];
        value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().filter_map(Value::as_str).collect()
    }

    fn changes(&self) -> Vec<Value> {
        let (id, policy) = (&self.record["id"], format!("group:{}", self.group));
        let fields = BTreeMap::from(["creator", "classification", "subjects"].map(|field| (field, self.values(field))));
        let mut changes = vec![
            json!({"op":"put","resource":policy,"kind":"Collection"}),
            json!({"op":"grant","resource":policy,"type":"Viewer","agent":Self::audience(self.group),"scope":"policy"}),
            json!({"op":"put","resource":id,"governed_by":policy,"inherit":!self.cut_off,"title":self.record["title"],"fields":fields}),
        ];
        changes.extend(
            self.shared_with_ada.then(|| json!({"op":"grant","resource":id,"type":"Editor","agent":"ada@example.edu"})),
        );
        changes
            .extend(self.embargoed.then(|| json!({"op":"restrict","resource":id,"name":"embargo","only":["staff"]})));
        changes
    }

    fn is_visible_to(&self, agents: &[&str]) -> bool {
        let inherited = !self.cut_off && agents.contains(&Self::audience(self.group));
        (inherited || self.shared_with_ada && agents.contains(&"ada")) && (!self.embargoed || agents.contains(&"staff"))
    }

    fn mentions(&self, word: &str) -> bool {
        let texts = ["title", "creator", "classification", "subjects"].into_iter().flat_map(|field| self.values(field));
        word.is_empty()
            || texts
                .flat_map(|text| text.split(|c: char| !c.is_alphanumeric()))
                .any(|own| own.eq_ignore_ascii_case(word))
    }
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn tate_totals_and_facets_equal_a_brute_force_count() {
    let artwork = |(n, line): (usize, &str)| {
        let record: Value = serde_json::from_str(line).unwrap();
        let group = record["group_id"].as_u64().unwrap_or(0);
        Artwork { record, group, shared_with_ada: n % 5 == 0, cut_off: n % 31 == 0, embargoed: n % 17 == 0 }
    };
    let artworks: Vec<Artwork> = unpacked("tate/artworks.jsonl.gz").lines().enumerate().map(artwork).collect();
    assert_eq!(artworks.len(), 69_202);
    let store = Library::new();
    store
        .apply(artworks.iter().flat_map(Artwork::changes).map(|change| serde_json::from_value(change).unwrap()))
        .unwrap();
    for word in ["", "turner", "castle"] {
        let matching: Vec<&Artwork> = artworks.iter().filter(|artwork| artwork.mentions(word)).collect();
        for (who, agents) in [
            (json!({}), &["public"][..]),
            (json!({"user":"ada@example.edu"}), &["public", "ada"]),
            (json!({"groups":["campus"]}), &["public", "campus"]),
            (json!({"user":"ada@example.edu","groups":["campus","staff"]}), &["public", "ada", "campus", "staff"]),
        ] {
            let visible = || matching.iter().filter(|artwork| artwork.is_visible_to(agents));
            let found =
                store.search(&Search::new(word).facet("subjects").facet("classification"), &caller(who)).unwrap();
            assert!(found.total > 100);
            assert_eq!(found.total, visible().count() as u64, "{word} for {agents:?}");
            for (field, counts) in found.facets {
                let mut counted = BTreeMap::<String, u64>::new();
                visible()
                    .flat_map(|artwork| artwork.values(&field))
                    .for_each(|value| *counted.entry(value.into()).or_default() += 1);
                assert!(counts == counted, "{field} of {word} for {agents:?}");
            }
        }
    }
}

//! A living repository: every work has a depositor and two files, and every visitor is somebody else.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::sync::LazyLock;

use fastrand::Rng;
use rolestore::Caller;
use serde::Serialize;
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::Result;

const PEOPLE: usize = 20_000;
const GROUPS: usize = 500;
pub const COLLECTIONS: usize = 2000;
const QUESTIONS: usize = 100_000;

/// Draws ranks from 0, each as often as one over its rank.
struct Zipf(Vec<f64>);

impl Zipf {
    fn of(count: usize) -> Self {
        let sums = (1..=count).scan(0.0, |sum, rank| {
            *sum += 1.0 / rank as f64;
            Some(*sum)
        });
        Self(sums.collect())
    }

    fn draw(&self, rng: &mut Rng) -> usize {
        let point = rng.f64() * self.0[self.0.len() - 1];
        self.0.partition_point(|sum| *sum < point)
    }
}

static WORD: LazyLock<Zipf> = LazyLock::new(|| Zipf::of(20_000));
static COLLECTION: LazyLock<Zipf> = LazyLock::new(|| Zipf::of(COLLECTIONS));

#[derive(Clone, Serialize)]
pub struct Role {
    pub role_type: &'static str,
    pub agent: String,
    pub scope: &'static str,
}

impl Role {
    pub fn passes_embargo(&self) -> bool {
        matches!(self.role_type, "Curator" | "Editor")
    }
}

#[derive(Clone, Default, Serialize)]
pub struct Item {
    pub id: String,
    pub kind: &'static str,
    pub policy: Option<String>,
    pub title: Option<String>,
    pub year: Option<u16>,
    pub roles: Vec<Role>,
    /// The end of an embargo on it and on its files.
    pub embargo: Option<String>,
}

impl Item {
    pub fn changes(&self) -> Vec<Value> {
        let mut put = json!({"op": "put", "resource": self.id, "kind": self.kind});
        if let Some(policy) = &self.policy {
            put["governed_by"] = json!(policy);
        }
        if let Some(title) = &self.title {
            put["title"] = json!(title);
        }
        if let Some(year) = self.year {
            put["fields"] = json!({"year": [year.to_string()]});
        }
        let mut changes = vec![put];
        for Role { role_type, agent, scope } in &self.roles {
            changes
                .push(json!({"op": "grant", "resource": self.id, "type": role_type, "agent": agent, "scope": scope}));
        }
        if let Some(until) = &self.embargo {
            changes.push(json!({"op": "restrict", "resource": self.id, "name": "embargo", "scope": "both",
                                "only_roles": ["Curator", "Editor"], "until": until}));
        }
        changes
    }

    pub fn has_word(&self, word: &str) -> bool {
        let mut words = self.title.iter().flat_map(|title| title.split(|c: char| !c.is_alphanumeric()));
        let without_accents = |own: &str| String::from_iter(own.nfd().filter(|c| !is_combining_mark(*c)));
        word.is_empty() || words.any(|own| without_accents(own).eq_ignore_ascii_case(word))
    }
}

fn person(rng: &mut Rng) -> String {
    format!("p{}@example.edu", rng.usize(..PEOPLE))
}

fn group(rng: &mut Rng) -> String {
    format!("g{}", rng.usize(..GROUPS))
}

fn collection(number: usize, rng: &mut Rng) -> Item {
    let mut roles = vec![("Curator", person(rng)), ("Editor", group(rng)), ("Downloader", group(rng))];
    if number % 2 == 1 {
        roles.push(("Downloader", "public".to_owned()));
    }
    if number.is_multiple_of(3) {
        roles.push(("Viewer", "registered".to_owned()));
    }
    Item {
        id: format!("coll:{number}"),
        kind: "Collection",
        title: Some(format!("collection {number}")),
        roles: roles.into_iter().map(|(role_type, agent)| Role { role_type, agent, scope: "policy" }).collect(),
        ..Item::default()
    }
}

/// One deposit: a work and its two files.
pub fn work(id: String, rng: &mut Rng) -> [Item; 3] {
    let depositor = person(rng);
    let file =
        |number| Item { id: format!("{id}/f{number}"), kind: "File", policy: Some(id.clone()), ..Item::default() };
    let until = format!("{}-{:02}-{:02}", rng.u16(2090..2100), rng.u8(1..=12), rng.u8(1..=28));
    let work = Item {
        id: id.clone(),
        kind: "Work",
        policy: Some(format!("coll:{}", COLLECTION.draw(rng))),
        title: Some(Vec::from_iter((0..8).map(|_| format!("w{}", WORD.draw(rng)))).join(" ")),
        year: Some(rng.u16(1900..2027)),
        roles: ["resource", "policy"].map(|scope| Role { role_type: "Editor", agent: depositor.clone(), scope }).into(),
        embargo: (rng.f64() < 0.05).then_some(until),
    };
    [work, file(0), file(1)]
}

/// An endless supply of new deposits, whose ids have `name` in them.
pub fn deposits(name: &str, seed: u64) -> impl Iterator<Item = [Item; 3]> + use<> {
    let name = name.to_owned();
    let mut rng = Rng::with_seed(seed);
    (0..).map(move |number| work(format!("work:{name}-{seed}-{number}"), &mut rng))
}

pub fn changes_of(items: &[Item]) -> Vec<Value> {
    items.iter().flat_map(Item::changes).collect()
}

#[derive(Clone, Default, Serialize)]
pub struct Visitor {
    pub user: Option<String>,
    pub groups: Vec<String>,
}

impl Visitor {
    pub fn new(rng: &mut Rng) -> Self {
        Self { user: Some(person(rng)), groups: (0..4).map(|_| group(rng)).collect() }
    }

    pub fn agents(&self) -> Vec<&str> {
        let mut agents = vec!["public"];
        if let Some(user) = &self.user {
            agents.extend([user, "registered"]);
        }
        agents.extend(self.groups.iter().map(String::as_str));
        agents
    }

    pub fn caller(&self) -> Result<Caller> {
        let caller = self.user.as_deref().map_or_else(|| Ok(Caller::anonymous()), Caller::user)?;
        Ok(self.groups.iter().try_fold(caller, |caller, group| caller.with_group(group))?)
    }
}

/// May this visitor read this resource?
#[derive(Serialize)]
pub struct Question {
    #[serde(flatten)]
    pub visitor: Visitor,
    pub agents: Vec<String>,
    pub resource: String,
}

pub struct Workload {
    pub name: String,
    pub items: Vec<Item>,
    places: HashMap<String, usize>,
    pub questions: Vec<Question>,
    /// The commonest word, and one that about one title in 300 has.
    pub words: [&'static str; 2],
}

impl Workload {
    fn of(name: String, mut items: Vec<Item>, words: [&'static str; 2]) -> Self {
        let mut rng = Rng::with_seed(2);
        items.splice(0..0, (0..COLLECTIONS).map(|number| collection(number, &mut rng)));
        let question = |_| {
            let visitor = Visitor::new(&mut rng);
            let agents = visitor.agents().into_iter().map(str::to_owned).collect();
            Question { visitor, agents, resource: items[rng.usize(..items.len())].id.clone() }
        };
        let questions = (0..QUESTIONS).map(question).collect();
        let places = items.iter().enumerate().map(|(place, item)| (item.id.clone(), place)).collect();
        Self { name, items, places, questions, words }
    }

    pub fn living(resources: usize) -> Self {
        let mut rng = Rng::with_seed(1);
        let items = (0..resources / 3).flat_map(|number| work(format!("work:{number}"), &mut rng)).collect();
        Self::of(resources.to_string(), items, ["w0", "w230"])
    }

    /// The same, with the titles of Tate's works. `None` without that data.
    pub fn tate() -> Result<Option<Self>> {
        let Some(folder) = std::env::var_os("ROLESTORE_OUTSIDE_DATA") else { return Ok(None) };
        let file = File::open(Path::new(&folder).join("tate/artworks.jsonl.gz"))?;
        let mut rng = Rng::with_seed(1);
        let mut items = Vec::new();
        for line in BufReader::new(flate2::read::GzDecoder::new(file)).lines() {
            let record: Value = serde_json::from_str(&line?)?;
            let mut deposit = work(format!("work:{}", items.len() / 3), &mut rng);
            deposit[0].title = record["title"].as_str().map(str::to_owned);
            items.extend(deposit);
        }
        Ok(Some(Self::of("tate".to_owned(), items, ["the", "harbour"])))
    }

    pub fn item(&self, id: &str) -> &Item {
        &self.items[self.places[id]]
    }

    /// An item, then each policy above it.
    pub fn chain<'a>(&'a self, item: &'a Item) -> impl Iterator<Item = &'a Item> {
        std::iter::successors(Some(item), |item| item.policy.as_ref().map(|policy| self.item(policy)))
    }

    pub fn reaching<'a>(&'a self, item: &'a Item) -> impl Iterator<Item = &'a Role> {
        let own = item.roles.iter().filter(|role| role.scope == "resource");
        let above = self.chain(item).skip(1).flat_map(|policy| &policy.roles);
        own.chain(above.filter(|role| role.scope == "policy"))
    }

    pub fn is_embargoed(&self, item: &Item) -> bool {
        self.chain(item).any(|holder| holder.embargo.is_some())
    }

    fn allows(&self, agents: &[&str], item: &Item) -> bool {
        let is_embargoed = self.is_embargoed(item);
        self.reaching(item).any(|role| agents.contains(&&*role.agent) && (!is_embargoed || role.passes_embargo()))
    }

    /// Holds a system's answers to the first questions to a brute-force evaluation.
    pub fn confirm(&self, system: &str, answers: &[bool]) -> Result {
        let is_right = |(question, answer): (&Question, &bool)| {
            self.allows(&question.visitor.agents(), self.item(&question.resource)) == *answer
        };
        if answers.is_empty() || !self.questions.iter().zip(answers).all(is_right) {
            return Err(format!("{system} gave a wrong answer to a check").into());
        }
        Ok(())
    }

    /// Like [`confirm`](Self::confirm), for how many hits the first visitor gets.
    pub fn confirm_total(&self, system: &str, word: &str, total: u64) -> Result {
        let agents = self.questions[0].visitor.agents();
        let expected = self.items.iter().filter(|item| item.has_word(word) && self.allows(&agents, item)).count();
        if total != expected as u64 {
            return Err(format!("{system} found {total} for `{word}`, and not {expected}").into());
        }
        Ok(())
    }
}

pub fn write_lines(path: &Path, values: impl IntoIterator<Item: Serialize>) -> Result {
    let mut file = BufWriter::new(File::create(path)?);
    for value in values {
        serde_json::to_writer(&mut file, &value)?;
        file.write_all(b"\n")?;
    }
    Ok(file.flush()?)
}

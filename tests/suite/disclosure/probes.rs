//! The questions in `probes.txt`, and a person who asks them.

use super::scene::Scene;
use crate::page::visitor::Visitor;

/// One of the people of `scene.txt`, with the resources that they ask about besides [`UNSEEN`].
pub struct Person {
    pub name: &'static str,
    resources: &'static [&'static str],
}

pub const PEOPLE: [Person; 6] = [
    Person { name: "ada@example.edu", resources: &["item:1", "item:2", "item:3", "item:4", "leaf:1"] },
    Person { name: "pat@example.edu", resources: &["coll:1", "part:1", "closed:1", "closed:2"] },
    Person { name: "gil@example.edu", resources: &["item:5"] },
    Person { name: "bo@example.edu", resources: &["open:1", "open:2"] },
    Person {
        name: "cy@example.edu",
        resources: &["article:1", "optics", "article:1/external_review", "draft:1", "review:1", "letter:1", "draft:2"],
    },
    Person {
        name: "kit@example.edu",
        resources: &["manuscript:1", "prisms", "paper:1", "paper:1/external_review", "review:2"],
    },
];

/// Hidden in some stores, and absent from the others.
const UNSEEN: &str = "vault";
const AGENTS: [&str; 6] =
    ["sam@example.edu", "rae@example.edu", "bo@example.edu", "readers", "Spies", "optics/reviewers"];

#[derive(Clone)]
pub struct Probe {
    pub line: String,
    /// Whether it is a write that stores may refuse differently.
    pub may_be_refused: bool,
}

pub fn templates() -> Vec<Probe> {
    let lines = include_str!("probes.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let probe =
        |line: &str| Probe { line: line.trim_start_matches("~ ").to_owned(), may_be_refused: line.starts_with('~') };
    lines.map(probe).collect()
}

impl Probe {
    pub fn is_command(&self) -> bool {
        self.line.starts_with("rolestore ")
    }

    /// The method and path of a request, without its query.
    pub fn route(&self) -> (&str, &str) {
        let (method, rest) = self.line.split_once(' ').unwrap();
        (method, rest.split([' ', '?']).next().unwrap())
    }

    fn for_each(self, mark: &str, values: &[String]) -> Vec<Self> {
        if !self.line.contains(mark) {
            return vec![self];
        }
        values.iter().map(|value| Self { line: self.line.replace(mark, value), ..self }).collect()
    }
}

impl Person {
    /// Every probe, filled in for this person and a store of so many revisions.
    pub fn probes(&self, revisions: u64) -> Vec<Probe> {
        let agents = AGENTS.map(str::to_owned);
        let numbers = Vec::from_iter((1..=revisions).map(|number| number.to_string()));
        let filled = |probe: Probe| {
            let own = if probe.is_command() { &self.resources[..1] } else { self.resources };
            let resources = Vec::from_iter(own.iter().chain([&UNSEEN]).map(ToString::to_string));
            let probes = probe.for_each("{R}", &resources).into_iter();
            probes.flat_map(|probe| probe.for_each("{A}", &agents)).flat_map(|probe| probe.for_each("{N}", &numbers))
        };
        templates().into_iter().flat_map(filled).collect()
    }
}

#[derive(Debug, PartialEq)]
pub struct Answer {
    /// The HTTP status, or a command's exit status.
    pub status: i32,
    pub text: String,
}

impl Answer {
    pub fn is_refusal(&self) -> bool {
        self.status == 2 || self.status >= 400
    }
}

/// A person with a token for one store, and signed in to its page.
pub struct Asker<'a> {
    scene: &'a Scene,
    name: &'a str,
    token: String,
    visitor: Visitor<'a>,
}

impl<'a> Asker<'a> {
    pub fn new(scene: &'a Scene, name: &'a str) -> Self {
        let token = scene.server.token(&format!("{name} --person {name}"));
        Self { scene, name, visitor: Visitor::with_token(&scene.server, &token), token }
    }

    pub fn ask(&self, probe: &Probe) -> Answer {
        let line = probe.line.replace("\\n", "\n");
        let (status, text) = match line.strip_prefix("rolestore ") {
            Some(command) => self.preview(command),
            None => self.request(&line),
        };
        Answer { status, text: self.scene.comparable(&text) }
    }

    fn preview(&self, command: &str) -> (i32, String) {
        let (command, input) = command.split_once(" <<< ").unwrap_or((command, ""));
        let arguments = shlex::split(&format!("{command} --actor {} --dry-run", self.name)).unwrap();
        let ran = self.scene.server.terminal.run_args(&arguments, input.as_bytes());
        assert!(!ran.err.contains("Usage:"), "`{command}` is not a command: {}", ran.err);
        (ran.status, ran.err + &ran.out)
    }

    fn request(&self, line: &str) -> (i32, String) {
        let (method, rest) = line.split_once(' ').unwrap();
        let (path, body) = rest.split_once(' ').unwrap_or((rest, ""));
        let is_page = rolestore::page_routes().contains(&(method, path.split('?').next().unwrap()));
        let reply = match (is_page, method, path) {
            (true, "GET", _) => self.visitor.get(path),
            (true, _, "/page/upload") => self.visitor.upload(body),
            (true, ..) => self.visitor.post(path, body),
            (false, ..) => {
                let bearer = format!("Bearer {}", self.token);
                self.scene.server.request(method, path, &[("Authorization", &bearer)], body.as_bytes())
            }
        };
        (reply.status.into(), reply.text)
    }
}

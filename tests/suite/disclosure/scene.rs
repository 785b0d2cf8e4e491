//! One version of the store in `scene.txt`, with a server on it.

use fastrand::Rng;
use jiff::Timestamp;
use rolestore::Model;
use serde_json::{Value, json};

use crate::sandbox::Terminal;
use crate::service::harness::Server;

/// Every name or text that differs between versions has this in it.
pub const MARK: &str = "classified";

pub struct Scene {
    pub server: Server,
    pub revision: u64,
    /// Each way in which the time of a revision is written.
    times: Vec<String>,
}

/// A journal's model, with modules for the permission tree, a guarded field, and an operation that anyone signed in may perform.
fn model() -> String {
    let tools = "[permissions]\ntools = \"Use every tool\"\n\"tools:inventory\" = \"Take stock\"\n";
    let donor = "\n[fields.donor]\nread = \"tools\"\nwrite = \"tools\"\n";
    let more = "\n[bits]\ntools = 1\n[operations.look]\npolicies = [{ permission = \"read\" }]\n";
    Model::preset("ojs").unwrap().to_toml().replacen("[permissions]\n", tools, 1) + donor + more
}

impl Scene {
    /// `keeps` says of each optional paragraph whether this version has it.
    pub fn build(mut rng: Rng, mut keeps: impl FnMut() -> bool) -> Self {
        let terminal = Terminal::empty();
        terminal.run_args(&["init", "--model", "-"], model().as_bytes()).exits(0);
        let server = Server::start(terminal);
        let mut word = || format!("{MARK}{}", rng.u32(..));
        let secret = word();
        let first_policy = word();
        let second_policy = if keeps() { word() } else { first_policy.clone() };
        let text = include_str!("scene.txt").replace("SECRET", &secret);
        let text = text.replace("POLICY1", &first_policy).replace("POLICY2", &second_policy);
        let mut revision = server.given(json!([]))["revision"].as_u64().unwrap();
        let mut has_optional = false;
        for paragraph in text.split("\n\n") {
            let lines = Vec::from_iter(paragraph.lines().filter(|line| !line.starts_with('#')));
            if lines.is_empty() {
                continue;
            }
            if !lines[0].starts_with("??") {
                has_optional = keeps();
            }
            let kept = lines.into_iter().filter(|line| has_optional || !line.starts_with('?'));
            write(&server, &Vec::from_iter(kept.map(|line| line.trim_start_matches(['?', ' ']))));
            revision += 1;
            catch_up(&server, revision);
        }
        let times = times_of_revisions(&server);
        Self { server, revision, times }
    }

    /// An answer without what may differ between any two stores: times, addresses, new ids and the tokens in forms.
    pub fn comparable(&self, answer: &str) -> String {
        let mut answer = answer.replace(&self.server.url, "");
        for time in &self.times {
            answer = answer.replace(time, "TIME");
        }
        for field in ["name=\"csrf\" value=\"", "name=\"draft\" value=\"", "\"asked\":\""] {
            let mut parts = answer.split(field);
            let start = parts.next().unwrap().to_owned();
            answer = parts.fold(start, |so_far, part| so_far + part.split_once('"').unwrap().1);
        }
        let is_new_id = |word: &&str| [16, 32].contains(&word.len()) && !word.starts_with("00000000");
        let words = answer.split(|c: char| !c.is_ascii_hexdigit());
        words.filter(is_new_id).fold(answer.clone(), |answer, id| answer.replace(id, "ID"))
    }
}

fn write(server: &Server, lines: &[&str]) {
    let (path, body) = match lines {
        [request] if request.starts_with('/') => {
            request.split_once(' ').map(|(path, body)| (path, body.to_owned())).unwrap()
        }
        changes => ("/v1/changes", format!("[{}]", changes.join(","))),
    };
    server.post(path, &server.admin, serde_json::from_str(&body).unwrap()).is(200);
}

/// Makes a hidden change if a paragraph made none, so that every version numbers its revisions alike.
fn catch_up(server: &Server, revision: u64) {
    if server.given(json!([]))["revision"] != revision {
        let made = server.given(json!([{"op": "put", "resource": "filler", "title": revision.to_string()}]));
        assert_eq!(made["revision"], revision);
    }
}

fn times_of_revisions(server: &Server) -> Vec<String> {
    let log = server.post("/v1/log", &server.admin, json!({"edit_limit": 0})).json();
    let forms = |entry: &Value| {
        let exact = entry["time"].as_str().unwrap();
        let time: Timestamp = exact.parse().unwrap();
        [exact.to_owned(), time.strftime("%-d %B %Y, %H:%M UTC").to_string()]
    };
    log["revisions"].as_array().unwrap().iter().flat_map(forms).collect()
}

//! What a person may not see changes no answer that they get, on any route, page or preview.
//!
//! Two stores are built from `scene.txt`. They differ only in what is hidden from its people, who put every question
//! in `probes.txt` to both. A new kind of secret goes into the first file, and a new route, page or command into the
//! second.

mod probes;
mod scene;

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::json;

use crate::differential::seeds;
use crate::sandbox::Terminal;
use crate::service::harness::Server;
use probes::{Answer, Asker, PEOPLE, Person, Probe, templates};
use scene::{MARK, Scene};

/// Seed 0 sets a store with no optional secret against one with all of them. Any other chooses at random.
fn pair_of_stores(seed: u64) -> [Scene; 2] {
    let mut rng = Rng::with_seed(seed);
    [false, true].map(|has_all| Scene::build(rng.fork(), || if seed == 0 { has_all } else { rng.bool() }))
}

/// The text around the first place at which two answers differ.
fn first_difference(answers: &[Answer; 2]) -> [String; 2] {
    let same = answers[0].text.chars().zip(answers[1].text.chars()).take_while(|(one, other)| one == other).count();
    let around = |answer: &Answer| String::from_iter(answer.text.chars().skip(same.saturating_sub(80)).take(240));
    answers.each_ref().map(|answer| format!("{} {}", answer.status, around(answer)))
}

fn leak(probe: &Probe, answers: &[Answer; 2]) -> Option<String> {
    for answer in answers {
        assert!(answer.status < 500, "{}: {answer:?}", probe.line);
        if let Some(at) = answer.text.find(MARK) {
            return Some(format!("tells a secret: {}", &answer.text[at.saturating_sub(80)..at + MARK.len()]));
        }
    }
    let is_excepted = probe.may_be_refused && answers.iter().any(Answer::is_refusal);
    (answers[0] != answers[1] && !is_excepted).then(|| format!("differs: {:#?}", first_difference(answers)))
}

/// What one person learns that they should not, and the routes and commands that gave them an answer.
fn interview(person: &Person, stores: &[Scene; 2]) -> (Vec<String>, Vec<Probe>) {
    let askers = stores.each_ref().map(|store| Asker::new(store, person.name));
    let mut leaks = Vec::new();
    let mut answered = Vec::new();
    for probe in person.probes(stores[0].revision) {
        let answers = askers.each_ref().map(|asker| asker.ask(&probe));
        leaks.extend(leak(&probe, &answers).map(|leak| format!("{}: {} {leak}", person.name, probe.line)));
        if !answers[0].is_refusal() {
            answered.push(probe);
        }
    }
    (leaks, answered)
}

#[test]
fn stores_that_differ_only_in_what_a_person_may_not_see_give_them_the_same_answers() {
    /// These refuse everyone in the scene.
    const FOR_SUPERUSERS: [&str; 3] = ["/v1/model", "/page/sparql", "/page/save"];
    for seed in seeds(1) {
        let stores = pair_of_stores(seed);
        let interviews = std::thread::scope(|scope| {
            let running = PEOPLE.each_ref().map(|person| scope.spawn(|| interview(person, &stores)));
            running.map(|interview| interview.join().unwrap())
        });
        let leaks = Vec::from_iter(interviews.iter().flat_map(|(leaks, _)| leaks).map(String::as_str));
        assert!(leaks.is_empty(), "seed {seed}, {} leaks:\n{}", leaks.len(), leaks[..leaks.len().min(30)].join("\n"));

        // Refusing everything would also give the same answers.
        let answered: BTreeSet<_> = interviews.iter().flat_map(|(_, answered)| answered).map(Probe::route).collect();
        for probe in templates().iter().filter(|probe| !probe.is_command()) {
            let route = probe.route();
            assert!(answered.contains(&route) || FOR_SUPERUSERS.contains(&route.1), "{route:?} answers nobody");
        }
    }
}

#[test]
fn every_route_and_page_is_probed_or_refuses_a_person() {
    let server = Server::start(Terminal::new());
    let token = server.token("ada --person ada@example.edu");
    // Not even a superuser's own token reaches the routes for applications.
    server.given(json!([{"op": "add_member", "group": "rolestore-admins", "member": "ada@example.edu"}]));
    let templates = templates();
    let probed: BTreeSet<(&str, &str)> = templates.iter().map(Probe::route).collect();
    for page in rolestore::page_routes() {
        assert!(probed.contains(&page), "{page:?} is not in probes.txt");
    }
    let api = server.get("/openapi.json", &token).json();
    for (path, operations) in api["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            if !probed.contains(&(&method, path)) {
                let reply = server.request(&method, path, &[("Authorization", &format!("Bearer {token}"))], b"{}");
                let is_refused = reply.status == 403 && reply.text.contains("this token is `personal`");
                assert!(is_refused, "{method} {path} takes a personal token, and is not in probes.txt");
            }
        }
    }
}

#[test]
fn every_command_that_previews_for_an_actor_is_probed() {
    let probed = Vec::from_iter(templates().into_iter().filter(Probe::is_command));
    let previewing = Terminal::empty().commands().into_iter().filter(|(_, flags)| flags.contains("--dry-run"));
    let previewing = Vec::from_iter(previewing.map(|(command, _)| command));
    assert!(previewing.len() > 30, "{previewing:?}");
    for command in previewing {
        let is_probed = |probe: &Probe| {
            let mut words = probe.line.split([' ', '-']);
            command.split([' ', '-']).all(|word| words.any(|other| other == word))
        };
        assert!(probed.iter().any(is_probed), "`{command}` is not in probes.txt");
    }
}

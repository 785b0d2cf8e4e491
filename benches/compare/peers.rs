//! The other systems, on the same data and questions.

use std::process::Command;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::http::{Connection, post, rate};
use crate::relationships;
use crate::report::{Report, Samples};
use crate::servers::{Server, free_port};
use crate::workload::{Question, deposits, write_lines};
use crate::{Part, Result, Run};

pub const CEDAR_CHECK: &str = "Cedar: check in process, µs";
pub const CEDAR_MEMORY: &str = "Cedar: resident, MB";
pub const POSTGRES_DEPOSIT: &str = "PostgreSQL: deposit, ms";
pub const BEST_CHECKS: &str = "the best peer: checks a second over HTTP";
pub const BEST_LOOKUPS: &str = "the best peer: lookups a second over HTTP";

/// How many of the questions a server is given. The first few confirm its answers, and the rest are timed.
pub const ASKED: usize = 12_000;
const CONFIRMED: usize = 300;

pub fn postgres_search(word: &str) -> String {
    format!("PostgreSQL: {}, ms", if word.is_empty() { "the empty query" } else { "the commonest word" })
}

/// A server that holds what the questions need.
pub struct Peer {
    pub server: Server,
    pub checks: Vec<String>,
    pub allows: fn(&Value) -> bool,
    /// Each asks for ten resources that a visitor may read.
    pub lookups: Vec<String>,
}

/// Runs `benches/peers`, and reads what it prints.
fn in_process<T: DeserializeOwned>(run: &Run<'_>, peer: &mut Command) -> Result<T> {
    let done = peer.current_dir(run.folder.path()).output()?;
    serde_json::from_slice(&done.stdout)
        .map_err(|_| format!("{peer:?}: {}", String::from_utf8_lossy(&done.stderr)).into())
}

fn peers_program(run: &Run<'_>) -> Command {
    Command::new(run.options.peers.join("release/rolestore-peers"))
}

fn cedar(run: &Run<'_>, report: &mut Report) -> Result {
    #[derive(Deserialize)]
    struct Measured {
        answers: Vec<bool>,
        micros: Vec<f64>,
        resident_mb: f64,
    }
    let measured: Measured = in_process(run, peers_program(run).arg("cedar"))?;
    run.workload.confirm("Cedar", &measured.answers)?;
    report.figure(CEDAR_MEMORY, measured.resident_mb);
    report.figure(CEDAR_CHECK, Samples::from_iter(measured.micros));
    Ok(())
}

fn postgres(run: &Run<'_>, report: &mut Report) -> Result {
    #[derive(Deserialize)]
    struct Measured {
        /// For the empty query and the word: the first visitor's total, and each search's seconds.
        searches: [(u64, Vec<f64>); 2],
        deposits: Vec<f64>,
        flood_rate: f64,
    }
    let Some(socket) = &run.options.postgres else {
        report.skipped("PostgreSQL, which is not installed".to_owned());
        return Ok(());
    };
    write_lines(&run.path("deposits.jsonl"), deposits("postgres", 0).take(50_000))?;
    let word = run.workload.words[0];
    let measured: Measured = in_process(run, peers_program(run).arg("postgres").arg(socket).arg(word))?;
    for (word, (total, seconds)) in ["", word].into_iter().zip(measured.searches) {
        run.workload.confirm_total("PostgreSQL", word, total)?;
        report.figure(&postgres_search(word), Samples::from_iter(seconds).times(1e3));
    }
    report.figure(POSTGRES_DEPOSIT, Samples::from_iter(measured.deposits).times(1e3));
    report.figure("PostgreSQL: deposits a second from 16 clients", measured.flood_rate);
    Ok(())
}

/// Cerbos stores no data, so each request brings the roles that reach its resource, and it has no lookup.
fn cerbos(run: &Run<'_>, mut start: Command) -> Result<Peer> {
    let admits = json!({"match": {"expr": "hasIntersection(P.attr.agents, R.attr.admitted)"}});
    let rules = json!([{"actions": ["read"], "effect": "EFFECT_ALLOW", "roles": ["user"], "condition": admits}]);
    let policy = json!({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": {"resource": "item", "version": "default", "rules": rules}});
    std::fs::create_dir(run.path("cerbos"))?;
    std::fs::write(run.path("cerbos/item.json"), policy.to_string())?;
    let port = free_port()?;
    let settings = json!({
        "server": {"httpListenAddr": format!("127.0.0.1:{port}"), "grpcListenAddr": format!("127.0.0.1:{}", free_port()?)},
        "storage": {"driver": "disk", "disk": {"directory": run.path("cerbos")}},
        "telemetry": {"disabled": true},
    });
    std::fs::write(run.path("cerbos.yaml"), settings.to_string())?;
    start
        .args(["server", "--log-level=error", "--config"])
        .arg(run.path("cerbos.yaml"))
        .env("CERBOS_NO_TELEMETRY", "1");
    let server = Server::on_port(&mut start, port)?;
    let check = |question: &Question| {
        let item = run.workload.item(&question.resource);
        let admitted =
            run.workload.reaching(item).filter(|role| !run.workload.is_embargoed(item) || role.passes_embargo());
        let attributes = json!({"admitted": Vec::from_iter(admitted.map(|role| &role.agent))});
        let principal = json!({"id": question.visitor.user, "roles": ["user"], "attr": {"agents": question.agents}});
        let resource = json!({"actions": ["read"], "resource": {"kind": "item", "id": item.id, "attr": attributes}});
        post("/api/check/resources", "", &json!({"principal": principal, "resources": [resource]}))
    };
    let checks = Vec::from_iter(run.workload.questions[..ASKED].iter().map(check));
    server.when_ready(&checks[0])?;
    let allows = |answer: &Value| answer["results"][0]["actions"]["read"] == "EFFECT_ALLOW";
    Ok(Peer { server, checks, allows, lookups: Vec::new() })
}

fn servers(run: &Run<'_>, report: &mut Report) -> Result {
    type Start = fn(&Run<'_>, Command) -> Result<Peer>;
    let all: [(&str, Start); 3] =
        [("Cerbos", cerbos), ("OpenFGA", relationships::openfga), ("SpiceDB", relationships::spicedb)];
    let mut best_checks = f64::NAN;
    let mut best_lookups = f64::NAN;
    for (name, start) in all {
        let program = run.options.peers.join("bin").join(name.to_lowercase());
        if !program.exists() {
            report.skipped(format!("{name}, which is not installed"));
            continue;
        }
        if name == "SpiceDB" && run.options.postgres.is_none() {
            report.skipped("SpiceDB, which needs PostgreSQL".to_owned());
            continue;
        }
        let Peer { server, checks, allows, lookups } = start(run, Command::new(program))?;
        let mut connection = Connection::open(server.port)?;
        let answers = checks[..CONFIRMED].iter().map(|request| Ok(allows(&connection.ask(request)?)));
        run.workload.confirm(name, &answers.collect::<Result<Vec<_>>>()?)?;
        let checks = rate(server.port, &checks[CONFIRMED..])?;
        best_checks = best_checks.max(report.figure(&format!("{name}: checks a second over HTTP"), checks));
        if !lookups.is_empty() {
            let lookups = rate(server.port, &lookups)?;
            best_lookups = best_lookups.max(report.figure(&format!("{name}: lookups a second over HTTP"), lookups));
        }
    }
    report.figure(BEST_CHECKS, best_checks);
    report.figure(BEST_LOOKUPS, best_lookups);
    Ok(())
}

pub fn measure(run: &Run<'_>, report: &mut Report) -> Result {
    write_lines(&run.path("items.jsonl"), &run.workload.items)?;
    write_lines(&run.path("questions.jsonl"), &run.workload.questions)?;
    if run.has(Part::Service) {
        servers(run, report)?;
        postgres(run, report)?;
    }
    cedar(run, report)
}

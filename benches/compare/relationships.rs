//! SpiceDB and OpenFGA. They are given only the resources that are asked about and their policies, which favours them.
//!
//! Every agent is a group, and each visitor a member of theirs. A *keeper* has a role that passes an embargo.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use crate::commands::succeed;
use crate::http::{Connection, post};
use crate::peers::{ASKED, Peer};
use crate::servers::{Server, free_port};
use crate::{Result, Run};

const SPICEDB_SCHEMA: &str = "
definition user {}
definition group {
    relation member: user
}
definition item {
    relation policy: item
    relation keeper: group#member
    relation policy_keeper: group#member
    relation policy_reader: group#member | user:*
    relation embargoed: user:*
    permission keeps_beneath = policy_keeper + policy->keeps_beneath
    permission reads_beneath = (policy_reader + policy->reads_beneath) - embargoed
    permission read = keeper + policy->keeps_beneath + (policy->reads_beneath - embargoed)
}";

/// An object, a relation and a subject, each written as OpenFGA writes it.
type Relationship = (String, &'static str, String);

/// Both take only some characters in an id.
fn named(kind: &str, id: &str) -> String {
    format!("{kind}:{}", id.replace([':', '@', '.'], "-"))
}

/// Every visitor is signed in.
fn is_everyone(agent: &str) -> bool {
    agent == "public" || agent == "registered"
}

fn relationships(run: &Run<'_>) -> Vec<Relationship> {
    let mut all = BTreeSet::new();
    for (number, question) in run.workload.questions[..ASKED].iter().enumerate() {
        for agent in question.agents.iter().filter(|agent| !is_everyone(agent)) {
            all.insert((named("group", agent), "member", format!("user:{number}")));
        }
        for item in run.workload.chain(run.workload.item(&question.resource)) {
            let object = named("item", &item.id);
            if let Some(policy) = &item.policy {
                all.insert((object.clone(), "policy", named("item", policy)));
            }
            if item.embargo.is_some() {
                all.insert((object.clone(), "embargoed", "user:*".to_owned()));
            }
            for role in &item.roles {
                let relation = match role.scope {
                    "resource" => "keeper",
                    _ if role.passes_embargo() => "policy_keeper",
                    _ => "policy_reader",
                };
                let holders = if is_everyone(&role.agent) {
                    "user:*".to_owned()
                } else {
                    named("group", &role.agent) + "#member"
                };
                all.insert((object.clone(), relation, holders));
            }
        }
    }
    all.into_iter().collect()
}

/// Each question's visitor and resource.
fn asked<'a>(run: &'a Run<'_>) -> impl Iterator<Item = (String, String)> + 'a {
    let questions = run.workload.questions[..ASKED].iter().enumerate();
    questions.map(|(number, question)| (format!("user:{number}"), named("item", &question.resource)))
}

fn spicedb_object(name: &str) -> Value {
    let (kind, id) = name.split_once(':').unwrap_or_default();
    json!({"objectType": kind, "objectId": id})
}

fn spicedb_subject(name: &str) -> Value {
    let (object, relation) = name.split_once('#').unwrap_or((name, ""));
    json!({"object": spicedb_object(object), "optionalRelation": relation})
}

/// On PostgreSQL, since its store in memory is meant for tests and is far slower.
pub fn spicedb(run: &Run<'_>, mut start: Command) -> Result<Peer> {
    let socket = run.options.postgres.as_ref().ok_or("SpiceDB needs PostgreSQL")?;
    let name = format!("spicedb_{}", run.workload.name);
    let run_on_database = |program: &str, options: &[&str]| {
        succeed(Command::new(program).args(options).args(["--username=bench", "--host"]).arg(socket).arg(&name))
    };
    run_on_database("createdb", &[])?;
    let address = format!("postgres://bench@/{name}?host={}", socket.display());
    let database = ["--datastore-engine=postgres".to_owned(), format!("--datastore-conn-uri={address}")];
    let migrate = ["datastore", "migrate", "head", "--log-level=fatal", "--skip-release-check"];
    succeed(Command::new(start.get_program()).args(migrate).args(&database))?;

    let port = free_port()?;
    start.args([
        "serve",
        "--grpc-preshared-key=bench",
        "--http-enabled",
        "--metrics-enabled=false",
        "--log-level=error",
    ]);
    start.args(["--telemetry-endpoint=", "--skip-release-check"]).args(&database);
    start.args([format!("--http-addr=127.0.0.1:{port}"), format!("--grpc-addr=127.0.0.1:{}", free_port()?)]);
    let server = Server::on_port(&mut start, port)?;
    let post = |path, body: Value| post(path, "Authorization: Bearer bench\r\n", &body);
    server.when_ready(&post("/v1/schema/write", json!({"schema": SPICEDB_SCHEMA})))?;
    let mut connection = Connection::open(port)?;
    let update = |(object, relation, subject): &Relationship| {
        let relationship =
            json!({"resource": spicedb_object(object), "relation": relation, "subject": spicedb_subject(subject)});
        json!({"operation": "OPERATION_TOUCH", "relationship": relationship})
    };
    let mut written = Value::Null;
    for batch in relationships(run).chunks(1000) {
        let updates = Vec::from_iter(batch.iter().map(update));
        written = connection.ask(&post("/v1/relationships/write", json!({"updates": updates})))?;
    }
    run_on_database("vacuumdb", &["--analyze", "--quiet"])?;
    let question = |user: &str| json!({"consistency": {"atLeastAsFresh": written["writtenAt"]}, "permission": "read", "subject": spicedb_subject(user)});
    let check = |(user, item): (String, String)| {
        let mut body = question(&user);
        body["resource"] = spicedb_object(&item);
        post("/v1/permissions/check", body)
    };
    let lookup = |(user, _): (String, String)| {
        let mut body = question(&user);
        body["resourceObjectType"] = json!("item");
        body["optionalLimit"] = json!(10);
        post("/v1/permissions/resources", body)
    };
    let allows = |answer: &Value| answer["permissionship"] == "PERMISSIONSHIP_HAS_PERMISSION";
    Ok(Peer { server, checks: asked(run).map(check).collect(), allows, lookups: asked(run).map(lookup).collect() })
}

/// The same as [`SPICEDB_SCHEMA`].
fn openfga_model() -> Value {
    let this = json!({"this": {}});
    let own = |name: &str| json!({"computedUserset": {"relation": name}});
    let above = |name: &str| json!({"tupleToUserset": {"tupleset": {"relation": "policy"}, "computedUserset": {"relation": name}}});
    let any = |parts: &[Value]| json!({"union": {"child": parts}});
    let unless_embargoed = |base: Value| json!({"difference": {"base": base, "subtract": own("embargoed")}});
    let relations = json!({
        "policy": this, "keeper": this, "policy_keeper": this, "policy_reader": this, "embargoed": this,
        "keeps_beneath": any(&[own("policy_keeper"), above("keeps_beneath")]),
        "reads_beneath": unless_embargoed(any(&[own("policy_reader"), above("reads_beneath")])),
        "read": any(&[own("keeper"), above("keeps_beneath"), unless_embargoed(above("reads_beneath"))]),
    });
    let from = |types: Value| json!({"directly_related_user_types": types});
    let everyone = json!({"type": "user", "wildcard": {}});
    let agents = from(json!([{"type": "group", "relation": "member"}]));
    let types = json!({
        "policy": from(json!([{"type": "item"}])), "embargoed": from(json!([everyone])),
        "keeper": agents, "policy_keeper": agents, "policy_reader": from(json!([{"type": "group", "relation": "member"}, everyone])),
    });
    let members = json!({"member": from(json!([{"type": "user"}]))});
    json!({"schema_version": "1.1", "type_definitions": [
        {"type": "user"},
        {"type": "group", "relations": {"member": this}, "metadata": {"relations": members}},
        {"type": "item", "relations": relations, "metadata": {"relations": types}},
    ]})
}

/// On SQLite, since its store in memory reads every tuple for each step.
pub fn openfga(run: &Run<'_>, mut start: Command) -> Result<Peer> {
    let port = free_port()?;
    let database =
        ["--datastore-engine=sqlite".to_owned(), format!("--datastore-uri=file:{}", run.path("openfga.db").display())];
    Command::new(start.get_program()).arg("migrate").args(&database).output()?;
    start.args(["run", "--playground-enabled=false", "--metrics-enabled=false", "--log-level=none"]).args(&database);
    start.args(["--listObjects-max-results=10", "--max-tuples-per-write=1000"]);
    start.args([format!("--http-addr=127.0.0.1:{port}"), format!("--grpc-addr=127.0.0.1:{}", free_port()?)]);
    let server = Server::on_port(&mut start, port)?;
    let made = server.when_ready(&post("/stores", "", &json!({"name": "bench"})))?;
    let store = made["id"].as_str().ok_or("no store")?;
    let post = |path: &str, body: Value| post(&format!("/stores/{store}/{path}"), "", &body);
    let mut connection = Connection::open(port)?;
    let model = connection.ask(&post("authorization-models", openfga_model()))?["authorization_model_id"].take();
    let key = |(object, relation, user): &Relationship| json!({"object": object, "relation": relation, "user": user});
    for batch in relationships(run).chunks(500) {
        connection.ask(&post("write", json!({"writes": {"tuple_keys": Vec::from_iter(batch.iter().map(key))}})))?;
    }
    let check =
        |(user, item)| post("check", json!({"authorization_model_id": model, "tuple_key": key(&(item, "read", user))}));
    let lookup = |(user, _): (String, String)| {
        post("list-objects", json!({"authorization_model_id": model, "type": "item", "relation": "read", "user": user}))
    };
    let allows = |answer: &Value| answer["allowed"] == true;
    Ok(Peer { server, checks: asked(run).map(check).collect(), allows, lookups: asked(run).map(lookup).collect() })
}

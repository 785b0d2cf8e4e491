//! Whatever stops, lags or is put back, an engine never shows more than `search` does.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use rolestore::engines::{Engine, Host};
use rolestore::{Caller, Error, ErrorKind, RoleStore, Search};
use serde_json::{Value, json};

use super::index::{Ids, Index, Store, Writer, apply, closed, control, ids, items, port, script};
use crate::engines::replica::eventually;
use crate::sandbox::Terminal;

/// Does something each time that a sync has read the store, and is about to go to the engine.
pub struct Meddling<F>(pub Arc<RoleStore>, pub F);

impl<F: FnMut() -> rolestore::Result<()>> Host for Meddling<F> {
    fn store(&mut self) -> rolestore::Result<Arc<RoleStore>> {
        Ok(Arc::clone(&self.0))
    }

    fn pause(&mut self, _: Duration) -> rolestore::Result<()> {
        self.1()
    }
}

pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

fn reopened(id: &str) -> Value {
    json!({"op": "unrestrict", "resource": id, "name": "closed"})
}

/// Closes every other item, and opens the rest.
fn alternate(count: usize, round: usize) -> Value {
    let change = |number: usize| [closed, reopened][(number + round) % 2](&format!("item:{number}"));
    (0..count).map(change).collect()
}

pub fn a_sync_that_stops_at_any_step_shows_no_more_and_resumes(engine: Engine) {
    let (store, index) = (Store::with_items(6), Index::owned(engine));
    let allowed = || store.search(Search::new(""), &Caller::anonymous());
    for steps in 1.. {
        store.given(alternate(6, steps));
        let mut left = steps;
        let mut host = Meddling(Arc::clone(&store.store), || {
            left -= 1;
            if left > 0 { Ok(()) } else { Err(Error::new(ErrorKind::Io, "stopped")) }
        });
        let ended = index.syncing(|options| options.batch = 2).catch_up(&mut host);
        assert!(store.public(&index).is_subset(&allowed()), "stopped at step {steps}");
        if steps % 2 == 0 || ended.is_ok() {
            index.sync(&store);
            assert_eq!((store.public(&index), allowed().len()), (allowed(), 3), "resumed after step {steps}");
        }
        match ended {
            Ok(_) => return assert!(steps > 8),
            Err(error) => assert_eq!(error.message(), "stopped"),
        }
    }
}

pub fn a_delayed_write_cannot_bring_back_old_access(engine: Engine) {
    let (store, index) = (Store::with_items(0), Index::owned(engine));
    index.sync(&store);
    // At each step in turn, another sync overtakes this one with a later revision.
    for overtaken_at in 1..10 {
        let (old, new) = (format!("old:{overtaken_at}"), format!("new:{overtaken_at}"));
        let open = |id| json!({"op": "put", "resource": id, "governed_by": "coll"});
        store.given(json!([{"op": "put", "resource": old}]));
        index.sync(&store);
        store.given(json!([open(&old), open(&new)]));
        let overtake = || {
            store.given(json!([closed(&old), {"op": "delete", "resource": new}]));
            index.sync(&store);
        };
        let mut step = 0;
        let mut host = Meddling(Arc::clone(&store.store), || {
            step += 1;
            if step == overtaken_at {
                overtake();
            }
            Ok(())
        });
        index.syncing(|options| options.batch = 1 + overtaken_at / 9).catch_up(&mut host).unwrap();
        if step < overtaken_at {
            overtake();
        }
        assert_eq!(store.public(&index), ids([]), "overtaken at step {overtaken_at}");
    }
}

pub fn a_refused_document_is_named_and_stays_hidden(engine: Engine) {
    // A number field that the description is copied to makes the engine refuse just one document.
    let numbers = json!({"properties": {"year": {"type": "long"}}});
    let (store, index) = (Store::with_items(3), Index::new(engine, Writer::Sync, "", numbers));
    if engine == Engine::Solr {
        index.post("/schema", &json!({"add-field": {"name": "year", "type": "plong", "multiValued": true}}));
        index.post("/schema", &json!({"add-copy-field": {"source": "description", "dest": "year"}}));
    } else {
        index.post("/_mapping", &json!({"properties": {"description": {"type": "text", "copy_to": "year"}}}));
    }
    index.sync(&store);
    let dated = |year| json!({"op": "put", "resource": "item:1", "fields": {"year": [year]}});
    store.given(json!([closed("item:0"), closed("item:1"), dated("unknown")]));
    let error = index.try_sync(&store).unwrap_err();
    assert!(error.message().contains("item:1"), "{error}");
    assert_eq!(store.public(&index), ids(["item:2"]));
    store.given(json!([dated("1922"), reopened("item:0")]));
    index.sync(&store);
    assert_eq!(store.public(&index), ids(["item:0", "item:2"]));
}

pub fn a_batch_over_the_size_limit_is_split(engine: Engine) {
    // Solr takes a form of 2 MB in these tests, and OpenSearch a request of 4 MB.
    let (store, index) = (Store::with_items(0), Index::owned(engine));
    index.sync(&store);
    let item = |number| json!({"op": "put", "resource": format!("{}{number}", "é".repeat(500)), "governed_by": "coll", "content": "map ".repeat(1000)});
    store.given((0..1000).map(item).collect());
    assert_eq!(index.sync(&store).sent, 1000);
    assert_eq!(store.public(&index).len(), 1000);
}

fn shown(terminal: &Terminal, index: &Index) -> Result<Ids, String> {
    index.try_matching(&terminal.ok(&format!("filter --for {} --json", index.engine)).json())
}

pub fn an_emptied_index_and_a_restored_store_are_noticed(engine: Engine) {
    let (terminal, index) = (Terminal::new(), Index::owned(engine));
    let sync = || terminal.ok(&format!("sync --own --to {}", index.url)).err;
    apply(&terminal, &items(2));
    sync();
    index.remove(&index.matching(&index.everything()));
    assert!(sync().contains("has lost documents"));
    assert_eq!(shown(&terminal, &index).unwrap(), ids(["item:0", "item:1"]));

    // A copy of the whole folder brings back the record of the sync too.
    let copy = |from, to| assert!(Command::new("cp").arg("-a").args([from, to]).status().unwrap().success());
    copy(terminal.path("store"), terminal.path("earlier"));
    terminal.ok("put lost --governed-by coll");
    sync();
    let later = std::fs::read(terminal.path("store/engines.json")).unwrap();
    std::fs::remove_dir_all(terminal.path("store")).unwrap();
    copy(terminal.path("earlier"), terminal.path("store"));
    apply(&terminal, &json!([closed("item:0")]));
    assert_eq!(shown(&terminal, &index).unwrap(), ids(["item:1"]));
    assert!(sync().contains("a history that this store does not have"));
    assert_eq!(shown(&terminal, &index).unwrap(), ids(["item:1"]));

    std::fs::write(terminal.path("store/engines.json"), later).unwrap();
    assert!(terminal.run(&format!("filter --for {engine}")).exits(2).err.contains("does not have"));
    sync();
    assert_eq!(shown(&terminal, &index).unwrap(), ids(["item:1"]));
    terminal.ok(&format!("sync --forget {}", index.url));
    assert_eq!(shown(&terminal, &index).unwrap(), ids([]));
}

pub fn tls_and_a_password_work_and_a_busy_engine_is_waited_for(engine: Engine) {
    let (terminal, index) = (Terminal::new(), Index::owned(engine));
    apply(&terminal, &items(1));
    let certificate = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=tests \
                       -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    let mut openssl = Command::new("openssl");
    assert!(openssl.args(certificate.split(' ')).current_dir(terminal.path("")).output().unwrap().status.success());
    let mut python = Command::new("python3");
    python.arg(script("gateway.py")).args([&port(engine), "cert.pem", "key.pem", "sync:a:b c"]);
    let mut gateway = Running(python.current_dir(terminal.path("")).stdout(Stdio::piped()).spawn().unwrap());
    let listening = BufReader::new(gateway.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let url =
        index.url.replace(&format!("http://127.0.0.1:{}", port(engine)), &format!("https://127.0.0.1:{listening}"));
    std::fs::write(terminal.path("secret"), "sync:a:b c\n").unwrap();
    let sync = |options: &str| terminal.run(&format!("sync --own --to {url} {options}"));
    assert!(sync("--credentials secret").exits(2).err.contains("certificate"));
    assert!(sync("--ca-cert cert.pem").exits(2).err.contains("401"));
    let waited = sync("--ca-cert cert.pem --credentials secret").exits(0).err;
    assert!(waited.contains("503") && waited.contains("429"), "{waited}");
    assert_eq!(shown(&terminal, &index).unwrap(), ids(["item:0"]));
}

pub fn killing_the_sync_and_the_engine_never_shows_more(engine: Engine) {
    const ITEMS: usize = 200;
    let (terminal, index) = (Terminal::new(), Index::owned(engine));
    let follow = || {
        let mut command = terminal.command();
        command.args(["sync", "--own", "--follow", "--interval", "0.05", "--batch", "20", "--to", &index.url]);
        Running(command.stderr(Stdio::null()).spawn().unwrap())
    };
    // Whether the engine shows all that is allowed, having checked that it shows no more.
    let is_level = |round: usize| {
        let allowed: Ids = (0..ITEMS).filter(|n| (n + round) % 2 == 1).map(|n| format!("item:{n}")).collect();
        shown(&terminal, &index).is_ok_and(|shown| {
            assert!(shown.is_subset(&allowed), "round {round}");
            shown == allowed
        })
    };
    apply(&terminal, &items(ITEMS));
    for round in 0..6 {
        let running = follow();
        apply(&terminal, &alternate(ITEMS, round));
        std::thread::sleep(Duration::from_millis(fastrand::u64(..2000)));
        drop(running);
        is_level(round);
    }
    let running = follow();
    eventually(|| is_level(5));
    apply(&terminal, &alternate(ITEMS, 6));
    control(engine, "kill");
    apply(&terminal, &alternate(ITEMS, 7));
    control(engine, "start");
    eventually(|| is_level(7));
    drop(running);
    assert_eq!(terminal.ok("sync --status --json").json()["indexes"][0]["lag_revisions"], 0);
}

//! As much of OpenSearch as a sync and a filter use, in memory. It lets every run of the tests try far more histories
//! than the real engines have time for. It matches no words.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

#[derive(Default)]
pub struct State {
    /// It refuses a longer request, as a proxy would.
    pub most_bytes: Option<usize>,
    /// It is 2.7, which does not know `preference=_primary`.
    pub is_old: bool,
    mapping: Value,
    /// Each with its version.
    written: BTreeMap<String, (u64, Value)>,
    searchable: BTreeMap<String, (u64, Value)>,
}

fn several(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(values) => values,
        one => std::slice::from_ref(one),
    }
}

fn only_entry(object: &Value) -> (&str, &Value) {
    let (key, value) = object.as_object().unwrap().iter().next().unwrap_or_else(|| panic!("{object}"));
    (key, value)
}

fn matches(query: &Value, document: &Value) -> bool {
    let passes = |clause: &Value| matches(clause, document);
    match only_entry(query) {
        ("match_all", _) => true,
        ("match_none", _) => false,
        ("bool", clauses) => {
            let choices = several(&clauses["should"]);
            several(&clauses["filter"]).iter().all(passes)
                && !several(&clauses["must_not"]).iter().any(passes)
                && (choices.is_empty() || choices.iter().any(passes))
        }
        (kind, test) => {
            let (field, wanted) = only_entry(test);
            several(&document[field]).iter().any(|held| match kind {
                "term" | "terms" => several(wanted).contains(held),
                "prefix" => held.as_str().unwrap().starts_with(wanted.as_str().unwrap()),
                "range" => {
                    let (least, most) = (wanted["gte"].as_u64(), wanted["lte"].as_u64());
                    (least.unwrap_or(0)..=most.unwrap_or(u64::MAX)).contains(&held.as_u64().unwrap())
                }
                other => panic!("no query `{other}`"),
            })
        }
    }
}

impl State {
    fn write(&mut self, action: &Value, body: &Value) -> Value {
        let (verb, keys) = only_entry(action);
        let id = keys["_id"].as_str().unwrap();
        let held = self.written.get(id).cloned();
        let version = held.as_ref().map(|(version, _)| *version);
        let is_conditional = verb == "create" || keys["if_seq_no"].is_u64();
        if is_conditional && version != keys["if_seq_no"].as_u64() {
            return json!({verb: {"status": 409}});
        }
        let mut document = body.clone();
        if verb == "update" {
            document = held.unwrap().1;
            document.as_object_mut().unwrap().extend(body["doc"].as_object().unwrap().clone());
        }
        self.written.insert(id.to_owned(), (version.unwrap_or(0) + 1, document));
        json!({verb: {"status": 200}})
    }

    fn answer(&mut self, method: &str, address: &str, body: &str) -> (u16, Value) {
        let (path, parameters) = address.split_once('?').unwrap_or((address, ""));
        if self.most_bytes.is_some_and(|most| body.len() > most) {
            return (413, json!({}));
        }
        if self.is_old && parameters.contains("preference=_primary") {
            return (400, json!({"error": "no Preference for [_primary]"}));
        }
        let lines = Vec::from_iter(serde_json::Deserializer::from_str(body).into_iter::<Value>().map(Result::unwrap));
        let mut answer = match (method, path.rsplit('/').next().unwrap()) {
            (_, "") => {
                json!({"version": {"distribution": "opensearch", "number": if self.is_old { "2.7.0" } else { "2.19.0" }}})
            }
            (_, "_mapping") => {
                self.mapping = lines[0].clone();
                json!({})
            }
            ("GET", name) => return (200, json!({name: {"mappings": self.mapping}})),
            (_, "_mget") => {
                let found = |id: &Value| match self.written.get(id.as_str().unwrap()) {
                    Some((version, held)) => json!({"found": true, "_seq_no": version, "_source": held}),
                    None => json!({"found": false}),
                };
                json!({"docs": several(&lines[0]["ids"]).iter().map(found).collect::<Value>()})
            }
            (_, "_bulk") => {
                let items: Value = lines.chunks(2).map(|pair| self.write(&pair[0], &pair[1])).collect();
                json!({"errors": false, "items": items})
            }
            (_, "_count" | "_search") => {
                let found = self.searchable.iter().filter(|(_, (_, held))| matches(&lines[0]["query"], held));
                let hits = Vec::from_iter(found.map(|(id, (_, held))| json!({"_id": id, "_source": held})));
                json!({"count": hits.len(), "hits": {"hits": hits}, "_scroll_id": "all in one page"})
            }
            _ => json!({"hits": {"hits": []}, "_scroll_id": "ended"}),
        };
        if address.ends_with("refresh") {
            self.searchable = self.written.clone();
        }
        answer["_shards"] = json!({"failed": 0});
        (200, answer)
    }
}

fn serve(stream: TcpStream, state: &Mutex<State>) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    let mut stream = BufReader::new(stream);
    loop {
        let lines = stream.by_ref().lines().map_while(Result::ok);
        let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
        let Some(first) = head.first() else { return Ok(()) };
        let header = |name| head.iter().find_map(|line| Some(line.to_lowercase().strip_prefix(name)?.to_owned()));
        if header("expect: ").is_some() {
            stream.get_mut().write_all(b"HTTP/1.1 100 Continue\r\n\r\n")?;
        }
        let mut body = vec![0; header("content-length: ").map_or(0, |length| length.parse().unwrap())];
        stream.read_exact(&mut body)?;
        let words = Vec::from_iter(first.split(' '));
        let (status, answer) = state.lock().unwrap().answer(words[0], words[1], &String::from_utf8(body).unwrap());
        let answer = answer.to_string();
        stream
            .get_mut()
            .write_all(format!("HTTP/1.1 {status} \r\nContent-Length: {}\r\n\r\n{answer}", answer.len()).as_bytes())?;
    }
}

/// Starts a server with one index, and returns its address. It lasts as long as the tests run.
pub fn start() -> (String, Arc<Mutex<State>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let state = Arc::new(Mutex::new(State::default()));
    let shared = Arc::clone(&state);
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let state = Arc::clone(&shared);
            std::thread::spawn(move || serve(stream, &state));
        }
    });
    (address, state)
}

//! The service, through the real program on loopback.

mod authzen;
mod clients;
mod commands;
pub mod harness;
mod least_privilege;
mod limits;
mod personal;
mod proxies;
mod retries;
mod routes;
mod running;
mod sharing;
mod sign_on;
mod sparql;
mod sparql_access;
mod tokens;
mod transfer;
mod writes;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::sandbox::Terminal;
use harness::{Reply, Server};

const PATIENCE: Duration = Duration::from_secs(120);

/// A server that holds `data/example.jsonl`, as revision 1.
fn example_with(config: &str) -> Server {
    let terminal = Terminal::new();
    terminal.run_args(&["apply", "-"], include_bytes!("../../../data/example.jsonl")).exits(0);
    Server::with_config(terminal, config)
}

fn example() -> Server {
    example_with("")
}

/// A check that the example allows.
fn open_map() -> Value {
    json!({"resource": "map:1", "permission": "read"})
}

/// A request with a token, and with any body.
#[track_caller]
fn send(server: &Server, route: &str, token: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
    let ((method, path), bearer) = (route.split_once(' ').unwrap(), format!("Bearer {token}"));
    server.request(method, path, &[&[("Authorization", bearer.as_str())], headers].concat(), body)
}

/// The words of a refusal that must have `status`.
#[track_caller]
fn refusal(reply: Reply, status: u16) -> String {
    assert_eq!(reply.header("content-type"), Some("application/problem+json"), "{reply:?}");
    let problem = reply.is(status).json();
    assert_eq!(problem["status"], status);
    problem["detail"].as_str().unwrap().to_owned()
}

#[track_caller]
fn revision(reply: &Reply) -> u64 {
    reply.header("rolestore-revision").unwrap().parse().unwrap()
}

#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "it never came true");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A connection on which `text` has been sent, for what no well-behaved client would do.
pub fn begin(url: &str, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

/// The head of a POST, after whose answer the connection ends. `headers` are further lines.
fn head(path: &str, token: &str, headers: &str) -> String {
    format!("POST {path} HTTP/1.1\r\nHost: x\r\nConnection: close\r\nAuthorization: Bearer {token}\r\n{headers}\r\n")
}

/// A POST that the server has let in, and whose body it is waiting for.
fn awaiting_body(server: &Server, path: &str, token: &str, body: &str) -> TcpStream {
    let headers = format!("Expect: 100-continue\r\nContent-Length: {}\r\n", body.len());
    let (mut stream, mut go_on) = (begin(&server.url, &head(path, token, &headers)), [0; 25]);
    stream.read_exact(&mut go_on).unwrap();
    assert_eq!(&go_on, b"HTTP/1.1 100 Continue\r\n\r\n");
    stream
}

/// All that arrives until the server closes the connection.
pub fn rest(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

/// The code blocks of a page that are in one language.
fn blocks(page: &'static str, language: &str) -> Vec<&'static str> {
    page.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

/// The output of an outside program, which must succeed.
#[track_caller]
fn output(command: &mut Command) -> String {
    let ran = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; scripts/test installs it"));
    let [out, err] = [ran.stdout, ran.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(ran.status.success(), "{out}{err}");
    out
}

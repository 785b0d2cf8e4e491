//! Requests to the servers that this run starts on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::Result;
use crate::report::{Samples, timed};

const CONNECTIONS: usize = 4;
const ROUND: Duration = Duration::from_secs(4);

/// A connection that is kept alive. It does the least that HTTP needs, since it shares the cores with the server.
pub struct Connection(BufReader<TcpStream>);

impl Connection {
    pub fn open(port: u16) -> Result<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(60)))?;
        Ok(Self(BufReader::new(stream)))
    }

    fn read(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn read_chunks(&mut self) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        loop {
            let mut line = String::new();
            self.0.read_line(&mut line)?;
            let length = usize::from_str_radix(line.trim(), 16)?;
            body.extend(self.read(length)?);
            self.read("\r\n".len())?;
            if length == 0 {
                return Ok(body);
            }
        }
    }

    pub fn send(&mut self, request: &str) -> Result<Vec<u8>> {
        self.0.get_mut().write_all(request.as_bytes())?;
        let mut head = String::new();
        let mut length = None;
        while !head.ends_with("\r\n\r\n") {
            let start = head.len();
            if self.0.read_line(&mut head)? == 0 {
                return Err("the server closed the connection".into());
            }
            if let Some((_, value)) =
                head[start..].split_once(':').filter(|(name, _)| name.eq_ignore_ascii_case("content-length"))
            {
                length = Some(value.trim().parse()?);
            }
        }
        let body = match length {
            Some(length) => self.read(length)?,
            None => self.read_chunks()?,
        };
        if head.starts_with("HTTP/1.1 20") {
            Ok(body)
        } else {
            Err(format!("{head}{}", String::from_utf8_lossy(&body)).into())
        }
    }

    pub fn ask(&mut self, request: &str) -> Result<Value> {
        Ok(serde_json::from_slice(&self.send(request)?)?)
    }
}

/// `headers` are further lines, each with its line end.
pub fn post(path: &str, headers: &str, body: &Value) -> String {
    let body = body.to_string();
    format!(
        "POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n{headers}Content-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

/// Runs `client` with each number below `count`, all at once.
pub fn at_once<T: Send>(count: usize, client: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let client = &client;
        let clients = Vec::from_iter((0..count).map(|number| scope.spawn(move || client(number))));
        clients.into_iter().map(|client| client.join().map_err(|_| "a client panicked")?).collect()
    })
}

/// The seconds that each request takes, on one connection.
pub fn one_by_one(port: u16, requests: &[String]) -> Result<Samples> {
    let mut connection = Connection::open(port)?;
    requests.iter().map(|request| timed(|| connection.send(request))).collect()
}

/// How many requests a second a server answers on four connections. None is sent twice.
pub fn rate(port: u16, requests: &[String]) -> Result<f64> {
    let start = Instant::now();
    let answered = at_once(CONNECTIONS, |offset| {
        let mut connection = Connection::open(port)?;
        let own = requests.iter().skip(offset).step_by(CONNECTIONS).take_while(|_| start.elapsed() < ROUND);
        own.map(|request| connection.send(request).map(|_| 1)).sum::<Result<u32>>()
    })?;
    Ok(f64::from(answered.iter().sum::<u32>()) / start.elapsed().as_secs_f64())
}

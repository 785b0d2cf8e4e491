//! Starting a server on loopback, and ending it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::Result;
use crate::http::Connection;

pub struct Server {
    process: Child,
    pub port: u16,
}

impl Drop for Server {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

pub fn free_port() -> Result<u16> {
    Ok(std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

impl Server {
    pub fn on_port(command: &mut Command, port: u16) -> Result<Self> {
        Ok(Self { process: command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?, port })
    }

    /// For a server that prints its address when it is ready.
    pub fn on_printed_port(command: &mut Command) -> Result<Self> {
        let mut server = Self { process: command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?, port: 0 };
        let mut url = String::new();
        BufReader::new(server.process.stdout.as_mut().ok_or("no output")?).read_line(&mut url)?;
        server.port = url.trim().trim_end_matches('/').rsplit(':').next().unwrap_or_default().parse()?;
        Ok(server)
    }

    /// `key` is a line of the process's status, such as `VmRSS:`.
    pub fn megabytes(&self, key: &str) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let kilobytes = status.lines().find_map(|line| line.strip_prefix(key)?.strip_suffix("kB")).ok_or(key)?;
        Ok(kilobytes.trim().parse::<f64>()? / 1024.0)
    }

    /// Sends the first request, for up to 30 seconds, until the server takes it.
    pub fn when_ready(&self, request: &str) -> Result<Value> {
        let attempt = || Connection::open(self.port)?.ask(request);
        for _ in 0..150 {
            match attempt() {
                Ok(answer) => return Ok(answer),
                Err(_) => std::thread::sleep(Duration::from_millis(200)),
            }
        }
        attempt()
    }
}

//! The files that `benches/compare` writes.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::time::Instant;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::Result;

#[derive(Deserialize)]
pub struct Role {
    pub role_type: String,
    pub agent: String,
    pub scope: String,
}

#[derive(Deserialize)]
pub struct Item {
    pub id: String,
    pub kind: String,
    pub policy: Option<String>,
    pub title: Option<String>,
    pub year: Option<i32>,
    pub roles: Vec<Role>,
    pub embargo: Option<String>,
}

#[derive(Deserialize)]
pub struct Question {
    pub agents: Vec<String>,
    pub resource: String,
}

pub fn lines<T: DeserializeOwned>(name: &str) -> Result<impl Iterator<Item = Result<T>> + use<T>> {
    Ok(BufReader::new(File::open(name)?).lines().map(|line| Ok(serde_json::from_str(&line?)?)))
}

/// The seconds that `work` takes.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    std::hint::black_box(work()?);
    Ok(start.elapsed().as_secs_f64())
}

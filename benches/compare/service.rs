//! Our own server: checks, searches and deposits over HTTP.

use std::fs::File;
use std::io::Write;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::commands::command;
use crate::http::{Connection, at_once, one_by_one, post, rate};
use crate::peers::{BEST_CHECKS, BEST_LOOKUPS, CEDAR_MEMORY, POSTGRES_DEPOSIT, postgres_search};
use crate::report::{Goal, Report, Samples, in_turn, timed};
use crate::servers::Server;
use crate::workload::{Item, Question, changes_of, deposits};
use crate::{Result, Run, deposits as depositing};

const ROUNDS: usize = 2000;
pub const FLOOD_CLIENTS: usize = 16;
const FLOOR: &str = "one check and one append with its sync, ms";

struct Service<'a> {
    run: &'a Run<'a>,
    server: Server,
    headers: String,
}

impl<'a> Service<'a> {
    fn start(run: &'a Run<'a>) -> Result<Self> {
        run.fresh_store()?;
        let made = command(run, &["token", "create", "bench", "--access=admin", "--json"]).output()?;
        let made: Value = serde_json::from_slice(&made.stdout)?;
        let headers = format!("Authorization: Bearer {}\r\n", made["token"].as_str().ok_or("no token")?);
        let server = Server::on_printed_port(&mut command(run, &["serve", "--listen=127.0.0.1:0"]))?;
        Ok(Self { run, server, headers })
    }

    fn connect(&self) -> Result<Connection> {
        Connection::open(self.server.port)
    }

    fn checks(&self) -> Vec<String> {
        let check = |Question { visitor, resource, .. }: &Question| {
            let body =
                json!({"resource": resource, "permission": "read", "user": visitor.user, "groups": visitor.groups});
            post("/v1/check", &self.headers, &body)
        };
        self.run.workload.questions.iter().map(check).collect()
    }

    fn searches(&self, word: &str) -> Vec<String> {
        let search = |Question { visitor, .. }: &Question| {
            post("/v1/search", &self.headers, &json!({"query": word, "user": visitor.user, "groups": visitor.groups}))
        };
        self.run.workload.questions.iter().map(search).collect()
    }

    fn deposit(&self, items: &[Item]) -> String {
        post("/v1/changes", &self.headers, &changes_of(items).into())
    }

    fn confirm(&self) -> Result {
        let mut connection = self.connect()?;
        let allows = |request| Ok(connection.ask(request)?["allowed"] == true);
        let answers = self.checks()[..ROUNDS].iter().map(String::as_str).map(allows).collect::<Result<Vec<_>>>()?;
        self.run.workload.confirm("the server", &answers)?;
        let total = connection.ask(&self.searches("")[0])?["total"].as_u64().ok_or("no total")?;
        self.run.workload.confirm_total("the server", "", total)
    }

    fn reads(&self, report: &mut Report) -> Result {
        let checks = self.checks();
        let most = if self.run.workload.items.len() < 500_000 { 6.0 } else { 20.0 };
        for (name, word) in [("the empty query", ""), ("the commonest word", self.run.workload.words[0])] {
            let searches = self.searches(word);
            let mut searching = self.connect()?;
            let mut checking = self.connect()?;
            let (search, check) =
                in_turn(ROUNDS, |round| searching.send(&searches[round]), |round| checking.send(&checks[round]))?;
            report.tail("a check over HTTP", &check);
            report.tail("a search over HTTP", &search);
            let check = report.figure("check over HTTP, ms", check.times(1e3));
            let search = report.figure(&format!("{name} over HTTP, ms"), search.times(1e3));
            report.target(
                &format!("{name} over HTTP, to one check (at most {most})"),
                Goal::AtMost(most),
                search / check,
            );
            let theirs = report.median(&postgres_search(word));
            report.target(&format!("rate of {name}, to PostgreSQL's"), Goal::AtLeast(20.0), theirs / search);
        }

        let ours = report.figure("checks a second over HTTP", rate(self.server.port, &checks)?);
        report.target(
            "rate of checks over HTTP, to the best peer's",
            Goal::AtLeast(10.0),
            ours / report.median(BEST_CHECKS),
        );
        let lookups = self.searches("");
        let ours = report.figure("lookups a second over HTTP", rate(self.server.port, &lookups)?);
        report.target(
            "rate of lookups over HTTP, to the best peer's",
            Goal::AtLeast(10.0),
            ours / report.median(BEST_LOOKUPS),
        );

        one_by_one(self.server.port, &lookups)?;
        let resident = report.figure("resident after 100,000 visitors, MB", self.server.megabytes("VmRSS:")?);
        report.target("Cedar's resident memory, to ours", Goal::AtLeast(8.0), report.median(CEDAR_MEMORY) / resident);
        Ok(())
    }

    fn require_found(&self, connection: &mut Connection, work: &Item) -> Result {
        let search = json!({"under": work.id, "user": work.roles[0].agent});
        let found = connection.ask(&post("/v1/search", &self.headers, &search))?;
        if found["total"] == 2 { Ok(()) } else { Err("a search missed a deposit".into()) }
    }

    fn single_deposits(&self, report: &mut Report) -> Result {
        let checks = self.checks();
        let mut connection = self.connect()?;
        let mut file = File::create(self.run.path("appended"))?;
        let mut ours = Vec::new();
        let mut floors = Vec::new();
        for (items, check) in deposits("single", 0).zip(&checks).take(ROUNDS) {
            let request = self.deposit(&items);
            ours.push(timed(|| connection.send(&request))?);
            self.require_found(&mut connection, &items[0])?;
            floors.push(timed(|| {
                connection.send(check)?;
                file.write_all(request.as_bytes())?;
                Ok(file.sync_data()?)
            })?);
        }
        let ours = report.figure("deposit over HTTP, ms", Samples::from_iter(ours).times(1e3));
        let floor = report.figure(FLOOR, Samples::from_iter(floors).times(1e3));
        report.target("one deposit, in floors", Goal::AtMost(8.0), ours / floor);
        report.target("one deposit, to PostgreSQL's", Goal::AtMost(1.0), ours / report.median(POSTGRES_DEPOSIT));
        Ok(())
    }

    /// Returns how many deposits one client has made by `end`.
    fn deposit_until(&self, client: usize, end: Instant) -> Result<u32> {
        let mut connection = self.connect()?;
        let in_time = deposits("flood", client as u64).take_while(|_| Instant::now() < end);
        in_time.map(|items| connection.send(&self.deposit(&items)).map(|_| 1)).sum()
    }

    fn flood(&self, report: &mut Report) -> Result {
        let checks = self.checks();
        let searches = self.searches(self.run.workload.words[0]);
        let mut visits = checks.iter().zip(&searches).cycle();
        let mut connection = self.connect()?;
        let mut waits = Vec::new();
        let visit = || {
            let (check, search) = visits.next().ok_or("no visitor")?;
            waits.push(timed(|| connection.send(check))?);
            connection.send(search).map(drop)
        };
        let start = Instant::now();
        let end = start + Duration::from_secs(self.run.options.flood_seconds);
        let made = depositing::meanwhile(visit, || at_once(FLOOD_CLIENTS, |client| self.deposit_until(client, end)))?;
        let rate = f64::from(made.iter().sum::<u32>()) / start.elapsed().as_secs_f64();
        report.figure("deposits a second from 16 clients", rate);
        report.figure("check during that flood, ms", Samples::from_iter(waits).times(1e3));
        report.figure("peak resident during that flood, MB", self.server.megabytes("VmHWM:")?);
        report.target("floors for each deposit from 16 clients", Goal::AtMost(5.0), 1e3 / rate / report.median(FLOOR));
        Ok(())
    }
}

pub fn measure(run: &Run<'_>, report: &mut Report) -> Result {
    let service = Service::start(run)?;
    service.confirm()?;
    let mut depositor = service.connect()?;
    depositing::during(|items| depositor.send(&service.deposit(items)).map(drop), || service.reads(report))?;
    service.single_deposits(report)?;
    service.flood(report)
}

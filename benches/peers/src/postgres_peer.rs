//! PostgreSQL with plain role tables and its own text search, over a Unix socket.
//!
//! Each resource's row names its work and its collection, so that no query has to recurse.

use std::io::Write;
use std::time::{Duration, Instant};

use postgres::{Client, NoTls, Statement};
use serde_json::{Value, json};

use crate::Result;
use crate::workload::{Item, Question, lines, timed};

const SEARCHES: usize = 40;
const SINGLE_DEPOSITS: usize = 2000;
const FLOOD_CLIENTS: usize = 16;
const FLOOD: Duration = Duration::from_secs(10);

const TABLES: &str = "
    DROP TABLE IF EXISTS resources, roles, embargoes;
    CREATE TABLE resources (id text NOT NULL, kind text, work text, collection text, title text, year int,
        words tsvector GENERATED ALWAYS AS (to_tsvector('simple', coalesce(title, ''))) STORED);
    CREATE TABLE roles (resource text NOT NULL, type text NOT NULL, agent text NOT NULL, scope text NOT NULL);
    CREATE TABLE embargoes (resource text NOT NULL, until date NOT NULL);";

const INDEXES: &str = "
    ALTER TABLE resources ADD PRIMARY KEY (id);
    CREATE INDEX ON resources (collection, work);
    CREATE INDEX ON resources (work);
    CREATE INDEX ON resources USING gin (words);
    ALTER TABLE roles ADD PRIMARY KEY (resource, type, agent, scope);
    CREATE INDEX ON roles (agent, resource, type);
    ALTER TABLE embargoes ADD PRIMARY KEY (resource);";

/// One statement, so that a deposit is one round trip and one commit.
const DEPOSIT: &str = "
    WITH made AS (
        INSERT INTO resources (id, kind, work, collection, title, year)
        VALUES ($1, 'Work', $1, $2, $3, $4), ($5, 'File', $1, $2, NULL, NULL), ($6, 'File', $1, $2, NULL, NULL)
    ), granted AS (
        INSERT INTO roles VALUES ($1, 'Editor', $7, 'resource'), ($1, 'Editor', $7, 'policy')
    )
    INSERT INTO embargoes SELECT $1, $8::text::date WHERE $8::text IS NOT NULL";

/// The exact count and the first ten.
fn search_query(word: &str) -> String {
    let matching = if word.is_empty() { String::new() } else { format!("AND words @@ to_tsquery('simple', '{word}')") };
    let visible = format!(
        "FROM resources
         WHERE (collection IN (SELECT resource FROM kept) OR work IN (SELECT resource FROM kept)
             OR collection IN (SELECT resource FROM held) AND work NOT IN (SELECT resource FROM closed)) {matching}"
    );
    format!(
        "WITH held AS MATERIALIZED (SELECT resource, type FROM roles WHERE agent = ANY($1)),
              kept AS MATERIALIZED (SELECT resource FROM held WHERE type IN ('Curator', 'Editor')),
              closed AS MATERIALIZED (SELECT resource FROM embargoes WHERE until > now())
         SELECT (SELECT count(*) {visible}), id, title {visible} ORDER BY id LIMIT 10"
    )
}

fn connect(socket: &str) -> Result<Client> {
    Ok(Client::configure().host_path(socket).user("bench").dbname("postgres").connect(NoTls)?)
}

fn copy(client: &mut Client, table: &str, rows: &str) -> Result<()> {
    let mut writer = client.copy_in(&format!("COPY {table} FROM STDIN WITH (NULL '')"))?;
    writer.write_all(rows.as_bytes())?;
    writer.finish()?;
    Ok(())
}

fn load(client: &mut Client) -> Result<()> {
    let mut resources = String::new();
    let mut roles = String::new();
    let mut embargoes = String::new();
    // Files follow their work.
    let mut place = "\t".to_owned();
    for item in lines("items.jsonl")? {
        let Item { id, kind, policy, title, year, roles: own, embargo } = item?;
        if kind == "Work" {
            place = format!("{id}\t{}", policy.unwrap_or_default());
        }
        let year = year.map(|year| year.to_string()).unwrap_or_default();
        resources += &format!("{id}\t{kind}\t{place}\t{}\t{year}\n", title.unwrap_or_default());
        let mut rows = Vec::from_iter(
            own.iter().map(|role| format!("{id}\t{}\t{}\t{}\n", role.role_type, role.agent, role.scope)),
        );
        rows.dedup();
        roles.extend(rows);
        embargoes.extend(embargo.map(|until| format!("{id}\t{until}\n")));
    }
    client.batch_execute(TABLES)?;
    copy(client, "resources (id, kind, work, collection, title, year)", &resources)?;
    copy(client, "roles", &roles)?;
    copy(client, "embargoes", &embargoes)?;
    client.batch_execute(INDEXES)?;
    client.batch_execute("VACUUM ANALYZE")?;
    Ok(client.batch_execute("CHECKPOINT")?)
}

/// The first visitor's total, and the seconds that each visitor's search takes.
fn searches(client: &mut Client, word: &str) -> Result<(i64, Vec<f64>)> {
    let questions: Vec<Question> = lines("questions.jsonl")?.take(SEARCHES).collect::<Result<_>>()?;
    let query = client.prepare(&search_query(word))?;
    let total = client.query(&query, &[&questions[0].agents])?.first().map_or(0, |row| row.get(0));
    let seconds = questions.iter().map(|question| timed(|| Ok(client.query(&query, &[&question.agents])?)));
    Ok((total, seconds.collect::<Result<_>>()?))
}

fn deposit(client: &mut Client, statement: &Statement, [work, first, second]: &[Item; 3]) -> Result<u64> {
    let Item { id, policy, title, year, roles, embargo, .. } = work;
    Ok(client.execute(statement, &[id, policy, title, year, &first.id, &second.id, &roles[0].agent, embargo])?)
}

/// Deposits a second, from many clients at once.
fn flood(socket: &str, deposits: &[[Item; 3]]) -> Result<f64> {
    let start = Instant::now();
    let client = |own: &[[Item; 3]]| -> Result<u32> {
        let mut client = connect(socket)?;
        let statement = client.prepare(DEPOSIT)?;
        let in_time = own.iter().take_while(|_| start.elapsed() < FLOOD);
        in_time.map(|items| deposit(&mut client, &statement, items).map(|_| 1)).sum()
    };
    let made = std::thread::scope(|scope| {
        let shares = deposits.chunks(deposits.len().div_ceil(FLOOD_CLIENTS));
        let clients = Vec::from_iter(shares.map(|own| scope.spawn(|| client(own))));
        clients.into_iter().map(|client| client.join().map_err(|_| "a client panicked")?).sum::<Result<u32>>()
    })?;
    Ok(f64::from(made) / start.elapsed().as_secs_f64())
}

pub fn measure(socket: &str, word: &str) -> Result<Value> {
    let mut client = connect(socket)?;
    load(&mut client)?;
    let searches = [searches(&mut client, "")?, searches(&mut client, word)?];
    let deposits: Vec<[Item; 3]> = lines("deposits.jsonl")?.collect::<Result<_>>()?;
    let (single, rest) = deposits.split_at(SINGLE_DEPOSITS);
    let statement = client.prepare(DEPOSIT)?;
    let seconds =
        single.iter().map(|items| timed(|| deposit(&mut client, &statement, items))).collect::<Result<Vec<_>>>()?;
    let flood_rate = flood(socket, rest)?;
    // So that it does no work while the others are measured.
    client.batch_execute("DROP TABLE resources, roles, embargoes")?;
    client.batch_execute("CHECKPOINT")?;
    Ok(json!({"searches": searches, "deposits": seconds, "flood_rate": flood_rate}))
}

//! The quality of ranking, beside ordinary BM25 with stemming.
//!
//! Tate's cataloguers gave each work its subjects. Those are left out of the index: a query is a subject's name, and the
//! works that have the subject are the relevant ones.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use frostem::{Algorithm, Stemmer};
use rolestore::{Caller, Search};
use serde_json::{Value, json};

use super::published_data::unpacked;
use crate::sandbox::Library;

const TEXTS: [&str; 4] = ["title", "creator", "medium", "credit"];
const LONG_QUERY_WORDS: usize = 40;

fn words(text: &str) -> impl Iterator<Item = String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

/// BM25 as textbooks have it, over all of a work's text.
struct Ordinary {
    stemmer: Stemmer,
    /// For each stem, how often each work has it.
    postings: HashMap<String, BTreeMap<usize, f64>>,
    lengths: Vec<f64>,
}

impl Ordinary {
    fn of(works: &[Value]) -> Self {
        let mut index =
            Self { stemmer: Stemmer::new(Algorithm::English), postings: HashMap::new(), lengths: Vec::new() };
        for (number, work) in works.iter().enumerate() {
            let all = Vec::from_iter(TEXTS.iter().filter_map(|key| work[key].as_str()).flat_map(words));
            index.lengths.push(all.len() as f64);
            for word in all {
                let stem = index.stemmer.stem(&word).to_string();
                *index.postings.entry(stem).or_default().entry(number).or_default() += 1.0;
            }
        }
        index
    }

    fn top_ten(&self, query: &[String]) -> Vec<usize> {
        let count = self.lengths.len() as f64;
        let average = self.lengths.iter().sum::<f64>() / count;
        let mut scores = BTreeMap::<usize, f64>::new();
        for having in query.iter().filter_map(|word| self.postings.get(&*self.stemmer.stem(word))) {
            let rarity = (1.0 + (count - having.len() as f64 + 0.5) / (having.len() as f64 + 0.5)).ln();
            for (work, frequency) in having {
                let damping = 1.2 * (0.25 + 0.75 * self.lengths[*work] / average);
                *scores.entry(*work).or_default() += rarity * frequency / (frequency + damping);
            }
        }
        let mut ranked = Vec::from_iter(scores);
        ranked.sort_by(|first, second| second.1.total_cmp(&first.1));
        ranked.into_iter().take(10).map(|(work, _)| work).collect()
    }
}

/// A query's words, and the works that are relevant to it.
type Topic = (Vec<String>, BTreeSet<usize>);

/// Every query has at least ten relevant works.
fn mean_ndcg(topics: &[Topic], top_ten: impl Fn(&[String]) -> Vec<usize>) -> f64 {
    let gain = |rank: usize| 1.0 / (rank as f64 + 2.0).log2();
    let mut sum = 0.0;
    for (query, relevant) in topics {
        let found = top_ten(query).into_iter().enumerate().filter(|(_, work)| relevant.contains(work));
        sum += found.map(|(rank, _)| gain(rank)).sum::<f64>() / (0..10).map(gain).sum::<f64>();
    }
    sum / topics.len() as f64
}

/// One topic for each subject that ten works have, and longer ones that each join several subjects.
fn topics(works: &[Value]) -> [Vec<Topic>; 2] {
    let mut having = BTreeMap::<&str, BTreeSet<usize>>::new();
    for (number, work) in works.iter().enumerate() {
        for subject in work["subjects"].as_array().into_iter().flatten() {
            having.entry(subject.as_str().unwrap()).or_default().insert(number);
        }
    }
    having.retain(|_, relevant| relevant.len() >= 10);
    let mut short: Vec<Topic> =
        having.into_iter().map(|(subject, relevant)| (words(subject).collect(), relevant)).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut short);
    let mut long = vec![Topic::default()];
    for (query, relevant) in &short {
        let joined = long.last_mut().unwrap();
        joined.0.extend(query.iter().cloned());
        joined.1.extend(relevant);
        if joined.0.len() >= LONG_QUERY_WORDS {
            long.push(Topic::default());
        }
    }
    long.pop();
    [short, long]
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn ranking_is_within_three_percent_of_ordinary_bm25() {
    let works: Vec<Value> =
        unpacked("tate/artworks.jsonl.gz").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let put = |(number, work): (usize, &Value)| {
        let fields = ["creator", "medium"].map(|key| (key, Vec::from_iter(work[key].as_str())));
        json!({"op": "put", "resource": format!("{number:05}"), "governed_by": "tate", "title": work["title"],
               "fields": BTreeMap::from(fields), "content": work["credit"]})
    };
    let policy = [
        json!({"op": "put", "resource": "tate"}),
        json!({"op": "grant", "resource": "tate", "type": "Downloader", "agent": "public", "scope": "policy"}),
    ];
    let store = Library::new();
    store.given(works.iter().enumerate().map(put).chain(policy).collect());
    store.warm().unwrap();
    let ordinary = Ordinary::of(&works);
    for (topics, name) in topics(&works).iter().zip(["subjects", "40-word queries"]) {
        let ours = mean_ndcg(topics, |query| {
            let found = store.search(&Search::smart(&query.join(" OR ")), &Caller::anonymous()).unwrap();
            found.hits.iter().map(|hit| hit.resource.parse().unwrap()).collect()
        });
        let theirs = mean_ndcg(topics, |query| ordinary.top_ten(query));
        println!("nDCG@10 of {} {name}: {ours:.3}, and {theirs:.3} for ordinary BM25", topics.len());
        assert!(theirs > 0.1 && ours >= 0.97 * theirs, "{name}: {ours} beside {theirs}");
    }
}

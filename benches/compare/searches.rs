//! Searches in process, each by a caller who has never been seen, while deposits go on.

use fastrand::Rng;
use rolestore::{Caller, RoleStore, Search};
use serde_json::json;

use crate::policies::{self, CURATOR};
use crate::report::{Goal, Report, Samples, in_turn};
use crate::workload::Visitor;
use crate::{Result, Run, bare, deposits};

const ROUNDS: usize = 500;

struct Searching<'a> {
    run: &'a Run<'a>,
    store: &'a RoleStore,
    bare: &'a bare::Index,
}

fn callers(mut visitor: impl FnMut(&mut Rng) -> Visitor) -> Result<Vec<Caller>> {
    let mut rng = Rng::new();
    (0..ROUNDS).map(|_| visitor(&mut rng).caller()).collect()
}

impl Searching<'_> {
    fn beside_bare(&self, search: &Search, callers: &[Caller]) -> Result<(Samples, Samples)> {
        let ours = |round: usize| Ok(self.store.search(search, &callers[round])?);
        in_turn(ROUNDS, ours, |_| self.bare.search(&search.query))
    }

    /// The broad and the narrow search. Returns for each how many times as long it takes as on bare tantivy.
    fn plain(&self, who: &str, callers: &[Caller], report: &mut Report) -> Result<[f64; 2]> {
        let mut ratios = [0.0; 2];
        for ((name, word), ratio) in ["broad", "narrow"].into_iter().zip(self.run.workload.words).zip(&mut ratios) {
            let (ours, bare) = self.beside_bare(&Search::new(word), callers)?;
            report.tail(&format!("a {name} search in process"), &ours);
            let ours = report.figure(&format!("{name} search, {who}, ms"), ours.times(1e3));
            *ratio = ours / report.figure(&format!("{name} search on bare tantivy, ms"), bare.times(1e3));
        }
        Ok(ratios)
    }

    fn ranked(&self, report: &mut Report) -> Result {
        let [broad, narrow] = self.run.workload.words;
        for (name, words) in [("broad", broad), ("narrow", narrow), ("two-word", &format!("{broad} {narrow}"))] {
            let (ours, bare) = self.beside_bare(&Search::smart(words), &callers(Visitor::new)?)?;
            let ratio = report.figure(&format!("ranked {name} search, ms"), ours.times(1e3)) / (bare.median() * 1e3);
            report.target(&format!("ranked {name} search, to bare tantivy's BM25"), Goal::AtMost(3.0), ratio);
        }
        Ok(())
    }

    fn sorted(&self, report: &mut Report) -> Result {
        let callers = callers(Visitor::new)?;
        let page = |number: usize, round: usize| {
            let mut search = Search::new(self.run.workload.words[0]);
            search.sort = Some("title".parse()?);
            search.offset = 10 * (number - 1);
            Ok(self.store.search(&search, &callers[round])?)
        };
        let (first, later) = in_turn(ROUNDS / 5, |round| page(1, round), |round| page(50, round))?;
        let first = report.figure("page 1 by title, ms", first.times(1e3));
        let later = report.figure("page 50 by title, ms", later.times(1e3));
        report.target("page 50 by title, to page 1", Goal::AtMost(3.0), later / first);
        Ok(())
    }

    /// Callers who differ from the usual visitor in one way.
    fn unusual(&self) -> Result<Vec<(&'static str, Vec<Caller>)>> {
        let curator = |rng: &mut Rng| Visitor { user: Some(CURATOR.to_owned()), ..Visitor::new(rng) };
        let in_many_groups = |rng: &mut Rng| {
            let groups = (0..1000).map(|_| format!("g{}", rng.u16(..5000))).collect();
            Visitor { groups, ..Visitor::new(rng) }
        };
        Ok(vec![
            ("an anonymous visitor", callers(|_| Visitor::default())?),
            ("a curator of half the store", callers(curator)?),
            ("a caller with 1,000 groups", callers(in_many_groups)?),
        ])
    }

    /// Guards the field that every work has, and lets one person past each embargo.
    fn guard_and_exempt(&self) -> Result {
        let toml = format!("{}\n[fields]\nyear = {{ read = \"update\" }}\n", self.store.model()?);
        let mut changes = vec![json!({"op": "model", "toml": toml})];
        let mut rng = Rng::with_seed(3);
        for item in self.run.workload.items.iter().filter(|item| item.embargo.is_some()) {
            let examiner = Visitor::new(&mut rng).user;
            changes.push(json!({"op": "grant", "resource": item.id, "type": "Viewer", "agent": examiner, "despite": [{"resource": item.id, "name": "embargo"}]}));
        }
        deposits::apply(self.store, changes)?;
        Ok(self.store.warm()?)
    }
}

fn note_targets(who: &str, ratios: [f64; 2], report: &mut Report) {
    for (name, ratio) in ["broad", "narrow"].into_iter().zip(ratios) {
        report.target(&format!("{name} search by {who}, to bare tantivy"), Goal::AtMost(2.0), ratio);
    }
}

pub fn measure(run: &Run<'_>, store: &RoleStore, bare: &bare::Index, report: &mut Report) -> Result {
    let first = run.workload.questions[0].visitor.caller()?;
    for word in run.workload.words {
        run.workload.confirm_total("rolestore", word, store.search(&Search::new(word), &first)?.total)?;
    }
    policies::add(store)?;
    let searching = Searching { run, store, bare };
    deposits::during(deposits::in_process(store), || {
        note_targets("a new visitor", searching.plain("a new visitor", &callers(Visitor::new)?, report)?, report);
        for (who, callers) in searching.unusual()? {
            note_targets(who, searching.plain(who, &callers, report)?, report);
        }
        searching.ranked(report)?;
        searching.sorted(report)
    })?;
    searching.guard_and_exempt()?;
    deposits::during(deposits::in_process(store), || {
        let who = "a visitor among guarded fields and exemptions";
        note_targets(who, searching.plain(who, &callers(Visitor::new)?, report)?, report);
        Ok(())
    })
}

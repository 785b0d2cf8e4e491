//! A grant or a revoke on a policy, until it is durable and a search sees it.

use rolestore::{Caller, Change, Grant, Revoke, RoleStore, Scope, Search, WriteOptions};
use serde_json::json;

use crate::report::{Goal, Report, in_turn};
use crate::workload::COLLECTIONS;
use crate::{Result, deposits};

pub const CURATOR: &str = "curator@example.edu";

/// Puts one policy above half of the store, and another above ten items. Both have the same curator.
pub fn add(store: &RoleStore) -> Result {
    let mut changes = Vec::new();
    for policy in ["half", "ten"] {
        changes.push(json!({"op": "put", "resource": policy}));
        changes.push(json!({"op": "put", "resource": format!("{policy}:0"), "governed_by": policy, "title": format!("{policy} only")}));
        for scope in ["resource", "policy"] {
            changes
                .push(json!({"op": "grant", "resource": policy, "type": "Curator", "agent": CURATOR, "scope": scope}));
        }
    }
    let under = |policy, id: String| json!({"op": "put", "resource": id, "governed_by": policy});
    changes.extend((0..COLLECTIONS).step_by(2).map(|number| under("half", format!("coll:{number}"))));
    changes.extend((1..10).map(|number| under("ten", format!("ten:{number}"))));
    deposits::apply(store, changes)
}

pub fn measure(store: &RoleStore, report: &mut Report) -> Result {
    let guest = Caller::anonymous().with_group("guests")?;
    for (by, options) in [("the owner", WriteOptions::default()), ("its curator", WriteOptions::as_actor(CURATOR)?)] {
        let change = |policy: &str, round: usize| -> Result {
            let is_grant = round.is_multiple_of(2);
            let change: Change = if is_grant {
                Grant::new(policy, "Viewer", "guests")?.in_scope(Scope::Policy).into()
            } else {
                Revoke::new(policy, "Viewer", "guests")?.in_scope(Scope::Policy).into()
            };
            store.apply_with([change], &options)?;
            let is_found = store.search(&Search::new(&format!("{policy} only")), &guest)?.total > 0;
            if is_found == is_grant { Ok(()) } else { Err("a search missed a write".into()) }
        };
        let (large, small) = in_turn(200, |round| change("half", round), |round| change("ten", round))?;
        let large = report.figure(&format!("grant over half the store, by {by}, ms"), large.times(1e3));
        let small = report.figure(&format!("grant over ten items, by {by}, ms"), small.times(1e3));
        report.target(
            &format!("grant over half the store, to one over ten, by {by}"),
            Goal::AtMost(1.2),
            large / small,
        );
    }
    Ok(())
}

//! "Log in as", which is decided over the whole store: whoever is logged in as someone has all their access.

use std::collections::BTreeSet;

use crate::decide::{Agents, Chain, Chains, EffectiveAccess, Request};
use crate::index::{Snapshot, Tag};
use crate::model::{Agent, Caller, Error, Facts, Instant, LOG_IN_AS, Label, ResourceId, Result, TARGET};

/// The person whom the caller would log in as, from the same address.
pub(super) fn target_of(caller: &Caller) -> Result<Option<Caller>> {
    match &Vec::from_iter(caller.attributes.get(&Label::fixed(TARGET)).into_iter().flatten())[..] {
        [] => Ok(None),
        [person] => Ok(Some(Caller { ip: caller.ip, ..Caller::user(person)? })),
        _ => Err(Error::invalid(format!("the attribute `{TARGET}` names more than one person"))),
    }
}

/// The resources on which any of these agents is named.
fn naming(snapshot: &Snapshot, agents: &Agents) -> Result<BTreeSet<ResourceId>> {
    let mut ids = BTreeSet::new();
    for agent in agents.iter() {
        ids.extend(snapshot.resources(Tag::Names(agent))?);
    }
    Ok(ids)
}

/// Whether the target is no superuser, and nowhere holds a permission that the caller lacks.
pub(super) fn outranks(snapshot: &Snapshot, caller: &Agents, target: &Caller, now: Instant) -> Result<bool> {
    let target = Agents::of(target, snapshot, now)?;
    if target.is_superuser() || caller.is_superuser() {
        return Ok(!target.is_superuser());
    }
    let covered = |chain: Chain<'_>| {
        // An exemption gives no authority, so it counts for the target alone.
        EffectiveAccess::as_actor(&chain, caller, now).includes(&EffectiveAccess::of(&chain, &target, now))
    };
    // The target holds nothing but on these and beneath them, where there may be nothing as yet.
    let holders = Vec::from_iter(naming(snapshot, &target)?);
    for holder in &holders {
        if !covered(Chain::beneath(snapshot, holder)?) {
            return Ok(false);
        }
    }
    let chains = Chains::new(snapshot);
    for class in snapshot.classes(&[], &holders, &[])? {
        if !covered(class.chain(&chains)?) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Refuses a batch made by `person` logged in as `actor`, unless they may be.
pub(crate) fn require_may_impersonate(
    snapshot: &Snapshot,
    person: &Agent,
    actor: Option<&Caller>,
    now: Instant,
) -> Result<()> {
    let Some((actor, target)) = actor.and_then(|actor| Some((actor, actor.person()?))) else {
        return Err(Error::invalid(format!("`{person}` is logged in as nobody")).with_help("name the actor too"));
    };
    let refusal = |why| Err(Error::refused(format!("`{person}` may not log in as `{target}`: {why}")));
    // The address is the request's, and so both people's. Vouched groups and sign-on attributes are the actor's.
    let agents = Agents::of(&Caller { ip: actor.ip, ..Caller::of(person) }.acting(), snapshot, now)?;
    let mut permitted = agents.is_superuser() && snapshot.model().operation(LOG_IN_AS).is_err();
    if let Ok(operation) = snapshot.model().operation(LOG_IN_AS) {
        let judged_below = || Ok(true);
        let request = Request::new(snapshot, &agents, now, &actor.attributes, &judged_below);
        for id in snapshot.model().root().into_iter().chain(&naming(snapshot, &agents)?) {
            let (Some(chain), own) = (Chain::of(snapshot, id)?, || Ok(id.clone())) else { continue };
            if request.about(&chain, &own).permits(operation)? {
                permitted = true;
                break;
            }
        }
    }
    if !permitted {
        refusal(format!("they may not perform {LOG_IN_AS} on the root, or where they hold a role"))
    } else if !outranks(snapshot, &agents, actor, now)? {
        refusal("that person is a superuser, or holds a permission that they lack".to_owned())
    } else {
        Ok(())
    }
}

//! The warnings on a grant or a restriction that does less than it seems to.

use foldhash::{HashMap, HashSet};

use super::Warnings;
use super::review::Review;
use crate::decide::{Chains, EffectiveAccess, Failure, Profile};
use crate::index::Tag;
use crate::model::{
    Access, Agent, Assertion, Facts, PermissionId, ResourceId, Restriction, RestrictionRef, Result, Scope,
};
use crate::store::write::batch::Batch;

/// No more of those whom a restriction admits are tried for each grant.
const ADMITTED_TRIED: usize = 50;

/// Tells which resources have others beneath them, or are meant to, as far as the author of a batch may know.
struct Collections<'a, 'r> {
    review: &'a Review<'r>,
    /// The policies of the resources that the batch names.
    in_batch: HashSet<&'a ResourceId>,
    known: HashMap<ResourceId, bool>,
    passing_down: HashMap<ResourceId, bool>,
}

impl<'a, 'r> Collections<'a, 'r> {
    fn new(review: &'a Review<'r>, batch: &'a Batch<'_>) -> Self {
        let made = batch.resources.values().filter(|it| it.old.is_none()).filter_map(|it| it.new.as_ref());
        let in_batch = made.filter_map(|new| new.governed_by().filter(|policy| *policy != new.id())).collect();
        Self { review, in_batch, known: HashMap::default(), passing_down: HashMap::default() }
    }

    fn passes_roles_down(&mut self, id: &ResourceId, access: Access<'_>) -> bool {
        *self.passing_down.entry(id.clone()).or_insert_with(|| access.passes_roles_down())
    }

    fn includes(&mut self, id: &ResourceId) -> Result<bool> {
        if let Some(known) = self.known.get(id) {
            return Ok(*known);
        }
        let Review { before, after, disclosure, .. } = self.review;
        let shows_all = disclosure.shows_everything();
        let has_its_kind = || {
            let kind = after.description(id)?.and_then(|description| description.kind);
            let is_collection = kind.is_some_and(|kind| kind.as_str().eq_ignore_ascii_case("collection"));
            Ok::<_, crate::model::Error>(is_collection && (shows_all || disclosure.rights(id)?.description))
        };
        let is_collection = self.in_batch.contains(id)
            || has_its_kind()?
            || before.any_resource(Tag::Under(id), |child| Ok(shows_all || disclosure.knows(child)?))?;
        self.known.insert(id.clone(), is_collection);
        Ok(is_collection)
    }
}

impl Review<'_> {
    fn conveyed(&self, role: &Assertion) -> Vec<PermissionId> {
        let model = self.after.model();
        model.ids().filter(|id| model.type_conveys(&role.role_type, *id)).collect()
    }

    /// Whether a role only lets its holder deposit, which is done on the collection itself.
    fn is_for_depositing(&self, role: &Assertion) -> bool {
        let model = self.after.model();
        let guards = model.guards();
        let conveys = |guard: Option<PermissionId>| guard.is_some_and(|id| model.type_conveys(&role.role_type, id));
        conveys(guards.create) && !conveys(guards.update) && !conveys(guards.grant)
    }

    /// The warning on a role in resource scope on a collection, whose holder lacks some of it on the items.
    fn stops_at_collection(
        &self,
        id: &ResourceId,
        role: &Assertion,
        collections: &mut Collections<'_, '_>,
    ) -> Result<Option<String>> {
        let Some(access) = self.after.access(id)? else { return Ok(None) };
        // Where the model has items, their files are meant to have roles of their own.
        if access.is_item {
            return Ok(None);
        }
        let old_roles = self.before.access(id)?.map(|access| access.roles);
        // Whoever gives a role in each scope at once, to one agent or on a new resource, knows what the scopes mean.
        let is_deliberate = match old_roles {
            Some(old_roles) => {
                let is_new_beneath = |other: &Assertion| other.scope == Scope::Policy && old_roles.get(other).is_none();
                access.roles.to_agent(&role.agent).iter().any(is_new_beneath)
            }
            None => collections.passes_roles_down(id, access),
        };
        if role.scope == Scope::Policy
            || is_deliberate
            || role.agent.is_share()
            || self.is_for_depositing(role)
            || !collections.includes(id)?
        {
            return Ok(None);
        }
        if self.shows(id, Scope::Policy)?
            && let Some(beneath) = self.chain_in(id, Scope::Policy)?
        {
            let held = EffectiveAccess::of(&beneath, &*self.holder_of(role)?, self.now);
            if held.superuser || self.conveyed(role).into_iter().all(|permission| held.conveys(permission)) {
                return Ok(None);
            }
        }
        let Assertion { role_type, agent, .. } = role;
        let warning = format!("{role_type} to `{agent}` counts on `{id}` itself, and on nothing that it governs");
        Ok(Some(format!("{warning}; for those too, grant it in the scope `both`")))
    }

    /// Whether a restriction that does not admit the holder of a role as such may admit some of the callers who hold it.
    fn may_admit_some(&self, restriction: &Restriction, holder: &Agent) -> Result<bool> {
        let Some(only) = &restriction.only else { return Ok(false) };

        for admitted in only.iter().take(ADMITTED_TRIED) {
            let is_open = !admitted.is_person() && self.after.group(admitted)?.is_none_or(|group| group.has_rules());
            if is_open || holder.is_built_in() {
                return Ok(true);
            }
            if !holder.is_person() && Profile::of(admitted).agents(self.after, self.now)?.contains(holder) {
                return Ok(true);
            }
        }
        Ok(!holder.is_person() && only.len() > ADMITTED_TRIED)
    }

    /// The warning on a role of which a closed item, or a restriction that was there already, takes some or all away.
    fn is_restricted(&self, id: &ResourceId, role: &Assertion) -> Result<Option<String>> {
        let Some(chain) = self.chain_in(id, role.scope)? else { return Ok(None) };
        let is_open = chain.restrictions().next().is_none() && chain.items().next().is_none();
        if is_open || role.period().is_over(self.now) || !self.shows(id, role.scope)? {
            return Ok(None);
        }
        let agents = self.holder_of(role)?;
        let start = self.start_of(role);
        let held = EffectiveAccess::of(&chain, &agents, start);
        let is_link = role.agent.is_share();
        let who = if is_link { "the link".to_owned() } else { format!("`{}`", role.agent) };
        // Some in a group may well read the item by a role of their own.
        if held.closed_item.is_some_and(|item| item != id) && (is_link || role.agent.is_person()) {
            return Ok(Some(format!("`{id}` is in an item that {who} may not read; share the item instead")));
        }
        let mut lost = self.conveyed(role);
        lost.retain(|permission| !held.holds(*permission));
        for &(holder, restriction) in &held.failed {
            let takes =
                |id: &&PermissionId| held.stopping(**id).any(|(at, it)| at == holder && it.name == restriction.name);
            let taken = Vec::from_iter(lost.iter().filter(takes).map(|id| chain.model.permissions()[*id].name()));
            let was_there = self.before.access(holder)?.is_some_and(|old| old.restriction(&restriction.name).is_some());
            if !was_there || taken.is_empty() {
                continue;
            }
            let is_barred = matches!(held.failure(restriction, &agents.at(start)), Some(Failure::Barred(_)));
            if !is_barred && !is_link && self.may_admit_some(restriction, &role.agent)? {
                continue;
            }
            let name = &restriction.name;
            let place = if holder == id { format!("`{id}`") } else { format!("a policy above `{id}`") };
            let until = restriction.until.map(|until| format!(" until {until}")).unwrap_or_default();
            let warning = format!("the restriction `{name}` on {place} keeps {} from {who}{until}", taken.join(", "));
            let remedy = if is_barred { "it bars them" } else { "to get past it, name it under `despite`" };
            return Ok(Some(format!("{warning}; {remedy}")));
        }
        Ok(None)
    }

    /// The warning on an exemption from a restriction that counts nowhere that the role does.
    fn exempts_in_vain(&self, id: &ResourceId, role: &Assertion) -> Result<Option<String>> {
        for RestrictionRef { resource: holder, name } in role.despite.iter() {
            let Some(chain) = self.chains.of(id)? else { continue };
            let reaches = chain.restrictions().any(|(at, restriction)| at == holder && restriction.name == *name);
            let is_beneath = Chains::keeping(self.after, id).of(holder)?.is_some_and(|chain| chain.includes(id));
            if !reaches && !is_beneath && self.disclosure.knows(holder)? {
                let warning = format!("the restriction `{name}` of `{holder}` does not reach `{id}`");
                return Ok(Some(format!("{warning}, so `despite` does nothing there")));
            }
        }
        Ok(None)
    }
}

impl Warnings {
    pub(super) fn check_grants(&mut self, review: &Review<'_>, batch: &Batch<'_>) -> Result<()> {
        // The workflow decides what a step gives, and what it keeps from whom.
        if review.options.workflow_step {
            return Ok(());
        }
        let mut collections = Collections::new(review, batch);
        for (id, undated, origin) in std::mem::take(&mut self.grants) {
            let Some(role) = batch.access(&id)?.and_then(|access| access.roles.get(&undated)) else { continue };
            let old = review.before.access(&id)?;
            // An import says what another system holds, so only what it adds to a resource that was here is in doubt.
            if review.is_import() && old.is_none_or(|old| old.roles.get(role).is_some()) {
                continue;
            }
            if let Some(warning) = review.stops_at_collection(&id, role, &mut collections)? {
                self.add(&origin, warning);
            }
            if let Some(warning) = review.exempts_in_vain(&id, role)? {
                self.add(&origin, warning);
            }
            // A deposit takes the restrictions of its collection as they are.
            if old.is_some()
                && let Some(warning) = review.is_restricted(&id, role)?
            {
                self.add(&origin, warning);
            }
        }
        for (id, name, origin) in std::mem::take(&mut self.unscoped) {
            if collections.includes(&id)? {
                let warning =
                    format!("the restriction `{name}` counts on `{id}` itself, and on nothing that it governs");
                self.add(&origin, format!("{warning}; for those too, give it the scope `both`"));
            }
        }
        Ok(())
    }
}

//! Questions about what a caller may do: the viewer themself, or someone whom they name.

use super::{Disclosed, Viewer};
use crate::audit::{Holders, WhoQuery};
use crate::decide::{AgentPath, Authorization, Explanation, Held, Object, OperationExplanation};
use crate::model::{Assertion, Attributes, Caller, Description, Error, Model, Requirement, ResourceId, Result};
use crate::store::{Search, SearchResults};

/// A resource and a caller that the viewer may ask about.
pub(crate) struct Inquiry<'v> {
    viewer: &'v Viewer<'v>,
    resource: &'v str,
    caller: &'v Caller,
    about_another: bool,
    /// If not, every answer is that for a resource which does not exist.
    is_in_reach: bool,
}

impl Viewer<'_> {
    /// Anyone may ask about themself. To name a caller, a person must oversee the resource.
    pub fn inquire<'v>(&'v self, resource: &'v str, named: Option<&'v Caller>) -> Result<Inquiry<'v>> {
        if named.is_some() && self.limited_to().is_some() {
            self.require_oversight(&resource.parse()?)?;
        }
        let is_in_reach = self.view.is_in_reach(self.confinement, resource)?;
        let caller = named.unwrap_or(&self.caller);
        Ok(Inquiry { viewer: self, resource, caller, about_another: named.is_some(), is_in_reach })
    }

    /// The caller of a question about the whole store, in which a person may name nobody.
    fn caller_everywhere<'v>(&'v self, named: Option<&'v Caller>) -> Result<&'v Caller> {
        if named.is_some() && self.limited_to().is_some() {
            return Err(Error::refused("a personal token is its own caller, and may name no other here"));
        }
        Ok(named.unwrap_or(&self.caller))
    }

    pub fn agents(&self, named: Option<&Caller>) -> Result<Disclosed<Vec<AgentPath>>> {
        self.view.agents(self.caller_everywhere(named)?).map(Disclosed)
    }

    pub fn search(&self, search: &Search, named: Option<&Caller>) -> Result<Disclosed<SearchResults>> {
        let search = self.view.confined(self.confinement, search.clone())?;
        self.view.search(&search, self.caller_everywhere(named)?).map(Disclosed)
    }

    /// What another caller finds among the resources that the viewer oversees.
    pub fn search_as(&self, search: &Search, caller: &Caller) -> Result<Disclosed<SearchResults>> {
        let search = Search { viewer: Some(Box::new(self.caller.clone())), ..search.clone() };
        self.view.search(&search, caller).map(Disclosed)
    }

    pub fn who(&self, resource: &str, permission: &str, query: &WhoQuery) -> Result<Disclosed<Holders>> {
        self.require_oversight(&resource.parse()?)?;
        let mut found = self.view.who(resource, permission, query)?;
        for holder in &mut found.holders {
            self.disclosure.redact_reasons(&mut holder.through)?;
        }
        for stopped in &mut found.stopped {
            self.disclosure.redact_stops(&mut stopped.restrictions)?;
        }
        Ok(Disclosed(found))
    }
}

impl Inquiry<'_> {
    pub fn caller(&self) -> &Caller {
        self.caller
    }

    /// What the caller holds. Out of reach, that is nothing.
    fn if_in_reach<T: Default>(&self, held: T) -> Disclosed<T> {
        Disclosed(if self.is_in_reach { held } else { T::default() })
    }

    pub fn check(&self, permission: &str) -> Result<Disclosed<bool>> {
        Ok(self.if_in_reach(self.viewer.view.check(self.resource, permission, self.caller)?))
    }

    /// What both the caller and the viewer may see of the description. There is one error for all else.
    pub fn describe(&self) -> Result<Disclosed<Description>> {
        let id = self.resource.parse()?;
        let disclosure = &self.viewer.disclosure;
        match self.viewer.view.describe(self.resource, self.caller)? {
            Some(mut description)
                if self.is_in_reach && (disclosure.shows_everything() || disclosure.rights(&id)?.description) =>
            {
                disclosure.redact_fields(&id, &mut description.fields)?;
                Ok(Disclosed(description))
            }
            _ => Err(Error::not_found(format!("`{id}` does not exist, or the caller may not see it"))),
        }
    }

    pub fn meets(&self, requirement: &Requirement) -> Result<Disclosed<bool>> {
        Ok(self.if_in_reach(self.viewer.view.meets(self.resource, requirement, self.caller)?))
    }

    pub fn permissions(&self) -> Result<Disclosed<Vec<String>>> {
        Ok(self.if_in_reach(self.viewer.view.permissions(self.resource, self.caller)?))
    }

    pub fn template_vars(&self) -> Result<Disclosed<Vec<String>>> {
        Ok(self.if_in_reach(self.viewer.view.template_vars(self.resource, self.caller)?))
    }

    pub fn flags(&self) -> Result<Disclosed<u64>> {
        Ok(self.if_in_reach(self.viewer.view.flags(self.resource, self.caller)?))
    }

    /// The resource's id, once it is known that the viewer oversees it.
    fn overseen_id(&self) -> Result<ResourceId> {
        let id = self.resource.parse()?;
        self.viewer.require_oversight(&id)?;
        Ok(id)
    }

    /// Even one's own roles need oversight, since they would show a resource that a restriction hides.
    pub fn effective_roles(&self) -> Result<Disclosed<Vec<Held<Assertion>>>> {
        self.overseen_id()?;
        self.viewer.with_assertions_redacted(self.viewer.view.effective_roles(self.resource, self.caller)?)
    }

    fn redacted_explanation(&self, permission: &str) -> Result<Explanation> {
        let mut explanation = self.viewer.view.explain(self.resource, permission, self.caller)?;
        self.viewer.disclosure.redact_explanation(&mut explanation)?;
        Ok(explanation)
    }

    pub fn explain(&self, permission: &str) -> Result<Disclosed<Explanation>> {
        let id = self.overseen_id()?;
        Ok(Disclosed(self.redacted_explanation(permission)?.worded(self.caller, id.as_str(), permission)))
    }

    /// The reasons of an explanation, without its sentences. Whoever knows of a resource may have their own. Unless
    /// they oversee it, they learn which restrictions stop them but not whom those admit.
    pub fn reasons(&self, permission: &str) -> Result<Disclosed<Explanation>> {
        let resource = self.viewer.known(self.resource)?;
        let mut explanation = self.redacted_explanation(permission)?;
        if !resource.rights.shows_own_reasons() {
            explanation.restrictions.clear();
        }
        if !resource.rights.own.oversees() {
            for stop in &mut explanation.restrictions {
                let restriction = &mut stop.restriction.item;
                restriction.only = None;
                restriction.only_roles = None;
                restriction.except.clear();
            }
        }
        Ok(Disclosed(explanation))
    }

    /// Runs `decide` on the resource as the object of an operation, which is `None` if it does not exist.
    fn decide<T>(
        &self,
        id: &ResourceId,
        caller: &Caller,
        decide: impl FnOnce(&Model, Option<&Object<'_, '_>>) -> Result<T>,
    ) -> Result<T> {
        let disclosure = &self.viewer.disclosure;
        self.viewer.view.with_object(id, caller, |model, object| {
            let object = if self.is_in_reach { object } else { None };
            decide(model, object.map(|object| object.disclosed_by(disclosure, self.about_another)).as_ref())
        })
    }

    /// `attributes` take the place of the caller's own, so that they can name the target of the operation.
    pub fn authorize(&self, operation: &str, attributes: &Attributes) -> Result<Disclosed<Authorization>> {
        let id = self.resource.parse()?;
        let caller = Caller { attributes: attributes.clone(), ..self.caller.clone() };
        let mut decision =
            self.decide(&id, &caller, |model, object| Authorization::of(object, model.operation(operation)?))?;
        self.viewer.disclosure.redact_authorization(&id, &mut decision)?;
        Ok(Disclosed(decision))
    }

    pub fn operations(&self) -> Result<Disclosed<Vec<String>>> {
        let id = self.resource.parse()?;
        self.decide(&id, self.caller, |_, object| object.map_or(Ok(Vec::new()), Object::permitted_operations))
            .map(Disclosed)
    }

    pub fn explain_operation(&self, operation: &str) -> Result<Disclosed<OperationExplanation>> {
        let id = self.overseen_id()?;
        let explanation = self.decide(&id, self.caller, |model, object| {
            OperationExplanation::of(object, model.operation(operation)?, &id, self.caller)
        });
        explanation.map(Disclosed)
    }
}

//! Questions about operations, and in Koha's forms.

use crate::decide::{Authorization, Chain, Object, OperationExplanation};
use crate::model::{Caller, Error, Model, Requirement, ResourceId, Result};
use crate::store::View;

impl View<'_> {
    /// Runs `decide` on a resource as the object of a caller's request. That is `None` if it does not exist.
    pub(crate) fn with_object<T>(
        &self,
        id: &ResourceId,
        caller: &Caller,
        decide: impl FnOnce(&Model, Option<Object<'_, '_>>) -> Result<T>,
    ) -> Result<T> {
        self.ask(caller, |asking| {
            self.request(asking, caller, |request| {
                let chain = Chain::of(asking.facts, id)?;
                let own_id = || Ok(id.clone());
                decide(asking.facts.model(), chain.as_ref().map(|chain| request.about(chain, &own_id)))
            })
        })
    }

    /// Decides an operation. An unknown resource is a denial, and an undeclared operation an error.
    pub fn authorize(&self, operation: &str, resource: &str, caller: &Caller) -> Result<Authorization> {
        self.with_object(&resource.parse()?, caller, |model, object| {
            Authorization::of(object.as_ref(), model.operation(operation)?)
        })
    }

    /// Every operation that the caller may perform on a resource, sorted.
    pub fn operations(&self, resource: &str, caller: &Caller) -> Result<Vec<String>> {
        self.with_object(&resource.parse()?, caller, |_, object| match object {
            Some(object) => object.permitted_operations(),
            None => Ok(Vec::new()),
        })
    }

    /// The decision on an operation, with its policies as they were evaluated. Like
    /// [`explain`](Self::explain), it is for auditors.
    pub fn explain_operation(&self, operation: &str, resource: &str, caller: &Caller) -> Result<OperationExplanation> {
        let id = resource.parse()?;
        self.with_object(&id, caller, |model, object| {
            OperationExplanation::of(object.as_ref(), model.operation(operation)?, &id, caller)
        })
    }

    /// Whether a name is that of an operation, in the model that answers this caller.
    pub(crate) fn is_operation(&self, name: &str, caller: &Caller) -> Result<bool> {
        self.facts(caller.as_of, |facts, _| Ok(facts.model().operation(name).is_ok()))
    }

    /// Whether the caller meets a requirement on a resource. One that names nothing asks only for a sign-in.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("koha")?)?;
    /// store.apply([Put::new("library")?.into(), Grant::new("library", "tools:inventory", "bo@example.edu")?.into()])?;
    /// let (view, bo) = (store.view()?, Caller::user("bo@example.edu")?);
    /// assert!(view.meets("library", &r#"{"tools": "*"}"#.parse()?, &bo)?);
    /// assert!(!view.meets("library", &r#"{"tools": 1}"#.parse()?, &bo)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn meets(&self, resource: &str, requirement: &Requirement, caller: &Caller) -> Result<bool> {
        let id = resource.parse()?;
        self.ask(caller, |asking| {
            let needed = requirement.resolve(asking.facts.model())?;
            Ok(asking
                .effective_access(&id)?
                .is_some_and(|effective| effective.meets(&needed, caller.person().is_some())))
        })
    }

    /// Koha's `CAN_user_MODULE` and `CAN_user_MODULE_CODE` for each permission that the caller holds, sorted.
    pub fn template_vars(&self, resource: &str, caller: &Caller) -> Result<Vec<String>> {
        let id = resource.parse()?;
        self.ask(caller, |asking| {
            Ok(asking.effective_access(&id)?.map(|effective| effective.template_vars()).unwrap_or_default())
        })
    }

    /// Koha's flags bit mask: the bit of each module that the caller holds whole.
    pub fn flags(&self, resource: &str, caller: &Caller) -> Result<u64> {
        let id = resource.parse()?;
        self.ask(caller, |asking| {
            if asking.facts.model().bits().next().is_none() {
                return Err(Error::invalid("the model gives no permission a bit")
                    .with_help("list them under `[bits]`, as the koha preset does"));
            }
            Ok(asking.effective_access(&id)?.map_or(0, |effective| effective.flags()))
        })
    }
}

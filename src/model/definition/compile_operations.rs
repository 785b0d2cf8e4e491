//! Resolving the names in a model's operations.

use std::sync::Arc;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::operation::{LOG_IN_AS, Operation, Policy, Rule, Test, too_deep};
use super::policy::{PolicyDefinition, PolicyUse, Several};
use crate::model::limits::OPERATION_NESTING;
use crate::model::{Agent, Combine, Error, Model, PermissionName, PolicyEffect, Result, TypeName, did_you_mean};

struct Compiler<'a> {
    model: &'a Model,
    /// Operations and named policies, which share one space of names. `true` marks an operation.
    written: IndexMap<PermissionName, (&'a PolicyDefinition, bool)>,
    done: HashMap<PermissionName, Arc<Policy>>,
    /// The names that are being compiled, outermost first. After an error the last is the one at fault.
    open: Vec<PermissionName>,
}

pub(super) fn compile(model: &Model) -> Result<IndexMap<PermissionName, Operation>> {
    let definition = model.definition();
    let mut compiler = Compiler { model, written: IndexMap::new(), done: HashMap::default(), open: Vec::new() };
    for (table, is_operation) in [(&definition.policies, false), (&definition.operations, true)] {
        for (name, policy) in table {
            if is_operation && (name.contains([':', '*']) || model.id_of(name).is_some()) {
                return Err(Error::invalid(format!("`{name}` cannot name an operation"))
                    .with_help("an operation's name has no `:` or `*`, and differs from every permission's"));
            }
            if compiler.written.insert(name.parse()?, (policy, is_operation)).is_some() {
                return Err(Error::invalid(format!("two operations or policies are named `{name}`")));
            }
        }
    }
    for assigned in &definition.operation_roles {
        compiler.operations(&assigned.operations).map_err(|error| inside("operation_roles", &error))?;
        compiler.types(&assigned.roles).map_err(|error| inside("operation_roles", &error))?;
    }
    let mut operations = IndexMap::new();
    for (name, (written, is_operation)) in compiler.written.clone() {
        let policy =
            compiler.named(&name, 1).map_err(|error| inside(compiler.open.last().unwrap_or(&name).as_str(), &error))?;
        if is_operation {
            let description = written.description.clone().unwrap_or_default();
            operations.insert(name.clone(), Operation { name, description, policy });
        }
    }
    Ok(operations)
}

fn inside(name: &str, error: &Error) -> Error {
    Error::new(error.kind(), format!("in `{name}`: {}", error.message())).with_help_if(error.help().map(str::to_owned))
}

impl Compiler<'_> {
    fn named(&mut self, name: &PermissionName, depth: usize) -> Result<Arc<Policy>> {
        if let Some(done) = self.done.get(name) {
            return Ok(Arc::clone(done));
        }
        if let Some(start) = self.open.iter().position(|open| open == name) {
            let cycle: Vec<_> = self.open[start..].iter().chain([name]).map(|name| format!("`{name}`")).collect();
            return Err(Error::invalid(format!("policies form a cycle: {}", cycle.join(" uses "))));
        }
        let Some(&(written, is_operation)) = self.written.get(name) else {
            let help = did_you_mean(name.as_str(), self.written.keys().map(PermissionName::as_str));
            return Err(Error::invalid(format!("unknown policy `{name}`")).with_help_if(help));
        };
        self.open.push(name.clone());
        let mut policy = self.policy(written, is_operation, depth)?;
        if is_operation {
            policy = self.completed(name, policy)?;
        }
        let policy = Arc::new(Policy { name: Some(name.clone()), ..policy });
        self.open.pop();
        self.done.insert(name.clone(), Arc::clone(&policy));
        Ok(policy)
    }

    /// Adds what an operation must pass besides its own policies.
    fn completed(&self, name: &PermissionName, mut own: Policy) -> Result<Policy> {
        let mut roles: Vec<TypeName> = Vec::new();
        for assigned in self.model.definition().operation_roles.iter().filter(|a| a.operations.0.contains(name)) {
            for role in self.types(&assigned.roles)? {
                roles.extend((!roles.contains(&role)).then_some(role));
            }
        }
        let both = |default, policies| Rule::Set { combine: Combine::DenyOverrides, default, policies };
        if !roles.is_empty() {
            let names = roles.iter().map(TypeName::as_str).collect::<Vec<_>>().join(", ");
            let message = format!("This needs one of these roles: {names}.");
            let test = Arc::new(Policy::bare(Rule::Test(Test::AnyRole(roles)), Some(message)));
            let unconditional = own.when.is_none() && own.for_operations.is_none();
            match &mut own.rule {
                Rule::Set { combine: Combine::DenyOverrides, policies, .. } if unconditional => {
                    policies.insert(0, test)
                }
                _ => own = Policy::bare(both(PolicyEffect::Deny, vec![test, Arc::new(own)]), None),
            }
            own = own.measured()?;
        }
        if name.as_str() != LOG_IN_AS {
            return Ok(own);
        }
        // The inner set turns "not applicable" into a denial, or the last test alone would permit.
        let own = Policy::bare(both(PolicyEffect::Deny, vec![Arc::new(own)]), None).measured()?;
        let message = "Name a person who is no superuser, and who holds no permission that you lack.";
        let outranks = Policy::bare(Rule::Test(Test::Outranks), Some(message.to_owned()));
        Policy::bare(both(PolicyEffect::Deny, vec![Arc::new(own), Arc::new(outranks)]), None).measured()
    }

    fn used(&mut self, used: &PolicyUse, depth: usize) -> Result<Arc<Policy>> {
        match used {
            PolicyUse::Named(name) => self.named(&name.parse()?, depth),
            PolicyUse::Inline(written) => self.policy(written, false, depth).map(Arc::new),
        }
    }

    fn policy(&mut self, written: &PolicyDefinition, is_operation: bool, depth: usize) -> Result<Policy> {
        if depth > OPERATION_NESTING {
            return Err(too_deep());
        }
        let mut rules: Vec<Rule> = self.tests(written)?.into_iter().map(Rule::Test).collect();
        rules.extend(written.effect.map(Rule::Fixed));
        let is_set = written.policies.is_some() || written.combine.is_some() || written.default.is_some();
        if is_set || is_operation && rules.is_empty() {
            let policies = written.policies.iter().flatten().map(|used| self.used(used, depth + 1));
            rules.push(Rule::Set {
                policies: policies.collect::<Result<_>>()?,
                combine: written.combine.unwrap_or_default(),
                default: written.default.unwrap_or(PolicyEffect::Deny),
            });
        }
        let (Some(rule), None) = (rules.pop(), rules.pop()) else {
            return Err(Error::invalid("a policy must be exactly one test or one set")
                .with_help("list several tests under `policies`, each in its own table"));
        };
        let for_operations = written.for_operations.as_ref().map(|names| self.operations(names)).transpose()?;
        let when = written.when.as_ref().map(|when| self.used(when, depth + 1)).transpose()?;
        Policy { for_operations, when, ..Policy::bare(rule, written.message.clone()) }.measured()
    }

    fn tests(&self, written: &PolicyDefinition) -> Result<Vec<Test>> {
        let PolicyDefinition { within, field, attribute, value, .. } = written;
        if (field.is_some() || attribute.is_some()) != value.is_some() {
            return Err(Error::invalid("`value` goes with `field` or `attribute`, and each of those needs it"));
        }
        let values = || value.clone().map(|values| values.0).unwrap_or_default();
        let mut tests = Vec::new();
        if let Some(name) = &written.permission {
            tests.push(Test::Permission(self.model.ask(name)?, name.clone()));
        }
        let by_role = |names: &Option<Several<TypeName>>| names.as_ref().map(|names| self.types(names)).transpose();
        tests.extend(by_role(&written.any_role)?.map(Test::AnyRole));
        tests.extend(by_role(&written.all_roles)?.map(Test::AllRoles));
        tests.extend(by_role(&written.no_role)?.map(Test::NoRole));
        if let Some(groups) = &written.group {
            tests.push(Test::Group(groups.0.iter().cloned().map(Agent::require_group).collect::<Result<_>>()?));
        }
        tests.extend(written.signed_in.map(Test::SignedIn));
        tests.extend(written.kind.clone().map(|kinds| Test::Kind(kinds.0)));
        tests.extend(match field.clone() {
            Some(field) => Some(Test::Field { within: within.clone(), field, values: values() }),
            None => within.clone().map(Test::Within),
        });
        tests.extend(attribute.clone().map(|name| Test::Attribute { name, values: values() }));
        if let Some(stages) = &written.stage {
            let workflow = self.model.require_workflow()?;
            stages.0.iter().try_for_each(|stage| workflow.stage(stage.as_str()).map(drop))?;
            tests.push(Test::Stage(stages.0.clone()));
        }
        if let Some(wanted) = written.has_open_stage {
            self.model.require_workflow()?;
            tests.push(Test::HasOpenStage(wanted));
        }
        Ok(tests)
    }

    fn types(&self, names: &Several<TypeName>) -> Result<Vec<TypeName>> {
        names.0.iter().map(|name| self.model.type_named(name).cloned()).collect()
    }

    fn operations(&self, names: &Several<PermissionName>) -> Result<Vec<PermissionName>> {
        let Some(unknown) = names.0.iter().find(|name| !self.written.get(*name).is_some_and(|found| found.1)) else {
            return Ok(names.0.clone());
        };
        let known = self.written.iter().filter(|(_, found)| found.1).map(|(name, _)| name.as_str());
        let declare = || format!("declare it with `[operations.{unknown}]`");
        Err(Error::invalid(format!("unknown operation `{unknown}`"))
            .with_help(did_you_mean(unknown.as_str(), known).unwrap_or_else(declare)))
    }
}

impl Model {
    /// The declared operations, in the model's order.
    pub fn operations(&self) -> impl ExactSizeIterator<Item = &Operation> {
        self.0.operations.values()
    }

    /// The operation of this name, in any letter case.
    pub fn operation(&self, name: &str) -> Result<&Operation> {
        name.parse::<PermissionName>().ok().and_then(|key| self.0.operations.get(&key)).ok_or_else(|| {
            let help = match self.id_of(name) {
                Some(_) => Some("that is a permission, which `check` decides".to_owned()),
                None => did_you_mean(name, self.operations().map(Operation::name)),
            };
            Error::invalid(format!("unknown operation `{name}`"))
                .with_help(help.unwrap_or_else(|| "`rolestore model show` lists the operations".to_owned()))
        })
    }

    /// The values that any operation compares an attribute of the caller with.
    #[cfg(feature = "server")]
    pub(crate) fn values_tested(&self, attribute: &crate::model::Label) -> Vec<&String> {
        self.operations().flat_map(|operation| operation.policy.values_tested(attribute)).collect()
    }

    /// The first operation that may be denied to a caller for being in a group.
    pub(crate) fn operation_barring(&self, group: &Agent) -> Option<&Operation> {
        self.operations().find(|operation| operation.policy.has_condition_on(group))
    }

    /// Whether the model itself gives the group's members something.
    pub(crate) fn names_group(&self, group: &Agent) -> bool {
        let levels = &self.definition().visibility;
        group == self.superuser_group()
            || levels.organisation.iter().chain(&levels.institute).any(|named| named == group)
            || self.tests_group(group)
    }

    /// Whether an object policy or an operation asks if the caller is in the group.
    pub(crate) fn tests_group(&self, group: &Agent) -> bool {
        self.object_policies_naming(group).next().is_some()
            || self.operations().any(|operation| operation.policy.names_group(group))
    }
}

//! Checking a model's settings, permissions and role types, and giving each its number.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};
use indexmap::IndexMap;
use jiff::tz::TimeZone;

use super::compiled::{Compiled, FieldGuards, Guards, Model};

use super::file::Definition;
use super::workflow::Workflow;
use crate::model::limits::POLICY_DEPTH;
use crate::model::names::text::{checked, lower};
use crate::model::{
    Agent, Conveyed, Error, Label, Origin, Permission, PermissionName, Result, RoleType, TypeName, did_you_mean,
};

/// The language of a model whose words are matched only as they are written.
const NO_LANGUAGE: &str = "none";

impl Compiled {
    pub fn new(definition: Definition) -> Result<Self> {
        if !(1..=POLICY_DEPTH).contains(&definition.policy_depth) {
            let depth = definition.policy_depth;
            return Err(Error::invalid(format!("`policy_depth` is {depth}, and must be from 1 to {POLICY_DEPTH}")));
        }
        let zone = match definition.time_zone.as_str() {
            "UTC" => TimeZone::UTC,
            name => jiff::tz::TimeZoneDatabase::bundled().get(name).map_err(|_| {
                Error::invalid(format!("unknown time zone `{name}`"))
                    .with_help("use an IANA name, such as `Europe/Berlin`")
            })?,
        };
        let superuser_group = Agent::group(&definition.superuser_group)?;
        if superuser_group.is_built_in() {
            return Err(Error::invalid(format!("`superuser_group` cannot be `{superuser_group}`")));
        }
        check_language(definition.language())?;
        let mut model = Self {
            toml: definition.to_toml()?,
            definition,
            zone,
            superuser_group,
            permissions: Vec::new(),
            roles: Vec::new(),
            ids: HashMap::new(),
            types: HashMap::new(),
            guards: Guards::default(),
            fields: FieldGuards::default(),
            super_permission: None,
            operations: IndexMap::new(),
            object_policies: IndexMap::new(),
        };
        model.declare_permissions()?;
        if let Some(name) = &model.definition.super_permission {
            let module = model.find(name.as_str()).filter(|id| model.permissions[*id].module.is_none());
            let unknown = || Error::invalid(format!("`super_permission` is `{name}`, which is not a declared module"));
            model.super_permission = Some(module.ok_or_else(unknown)?);
        }
        model.declare_roles()?;
        model.fields = FieldGuards::of(&model)?;
        let id = |name: &PermissionName| model.ids.get(name.as_str()).copied();
        model.guards = Guards {
            search: id(&model.definition.search_permission),
            content: id(&model.definition.content_permission),
            grant: id(&model.definition.grant_permission),
            create: id(&model.definition.create_permission),
            update: id(&model.definition.update_permission),
            delete: id(model.definition.delete_permission()),
        };
        Ok(model)
    }

    fn declare_permissions(&mut self) -> Result<()> {
        for (name, description) in &self.definition.all_permissions()? {
            let name: TypeName = checked("permission", name)?.parse()?;
            let parts = name.as_str().split(':');
            if name.as_str().contains('*') || parts.clone().count() > 2 || parts.clone().any(|p| p.trim().is_empty()) {
                return Err(Error::invalid(format!("`{name}` cannot name a permission"))
                    .with_help("write `module` or `module:code`, with no `*`"));
            }
            claim(&mut self.types, &name, Conveyed::Permission(self.permissions.len()))?;
            self.ids.insert(lower(name.as_str()), self.permissions.len());
            self.permissions.push(Permission {
                name,
                description: description.clone(),
                module: None,
                codes: Vec::new(),
            });
        }
        for id in 0..self.permissions.len() {
            let name = self.permissions[id].name();
            let Some((module, code)) = name.split_once(':') else { continue };
            if code.eq_ignore_ascii_case("all") {
                return Err(Error::invalid(format!(
                    "`{name}` cannot be declared: the code `all` stands for the module"
                )));
            }
            let module = self.ids.get(&lower(module)).copied().ok_or_else(|| {
                Error::invalid(format!("the permission `{name}` is a code of `{module}`, which is not declared"))
            })?;
            self.permissions[id].module = Some(module);
            self.permissions[module].codes.push(id);
        }
        Ok(())
    }

    fn declare_roles(&mut self) -> Result<()> {
        for (name, role) in &self.definition.roles {
            let name: TypeName = name.parse()?;
            claim(&mut self.types, &name, Conveyed::Role(self.roles.len()))?;
            let (all, named): (Vec<_>, Vec<_>) = role.permissions.iter().partition(|listed| listed.trim() == "*");
            let mut listed = Vec::with_capacity(named.len());
            for permission in named {
                listed.push(self.find(permission).ok_or_else(|| {
                    Error::invalid(format!("the role type `{name}` lists the undeclared permission `{permission}`"))
                        .with_help_if(did_you_mean(permission, self.permissions.iter().map(Permission::name)))
                })?);
            }
            listed.sort_unstable();
            listed.dedup();
            self.roles.push(RoleType {
                name,
                description: role.description.clone(),
                everything: !all.is_empty() || self.super_permission.is_some_and(|id| listed.contains(&id)),
                listed,
            });
        }
        Ok(())
    }
}

fn check_language(language: &str) -> Result<()> {
    let known = || frostem::Algorithm::all().iter().map(|algorithm| algorithm.name()).chain([NO_LANGUAGE]);
    if known().any(|name| name == language) {
        return Ok(());
    }
    let help =
        did_you_mean(language, known()).unwrap_or_else(|| format!("use one of {}", Vec::from_iter(known()).join(", ")));
    Err(Error::invalid(format!("unknown language `{language}`")).with_help(help))
}

/// Types and permissions share one space of names, since a permission may stand in place of a type.
fn claim(types: &mut HashMap<TypeName, Conveyed>, name: &TypeName, meaning: Conveyed) -> Result<()> {
    if let Some((taken, _)) = types.get_key_value(name) {
        return Err(Error::invalid(format!("the names `{taken}` and `{name}` collide"))
            .with_help("names of types and permissions must differ by more than letter case, spaces, `_` and `-`"));
    }
    types.insert(name.clone(), meaning);
    Ok(())
}

impl Model {
    /// Reads a model from TOML. `source` names the file in an error.
    pub fn from_toml(text: &str, source: &Origin) -> Result<Self> {
        Definition::parse(text, source).and_then(Self::from_definition).map_err(|error| error.at(source))
    }

    pub(crate) fn from_definition(definition: Definition) -> Result<Self> {
        let mut model = Self(Arc::new(Compiled::new(definition)?));
        // Operations name permissions and types, so they are read against the rest of the model.
        let operations = super::compile_operations::compile(&model)?;
        if let Some(compiled) = Arc::get_mut(&mut model.0) {
            compiled.operations = operations;
        }
        model.check_flags()?;
        model.check_tested_fields()?;
        model.workflow().map_or(Ok(()), |workflow| workflow.check(&model))?;
        let levels = &model.definition().visibility;
        for name in levels.internal.iter().flatten().chain(&levels.privileged) {
            model.type_named(name)?;
        }
        let object_policies = super::object_policies::compile(&model)?;
        if let Some(compiled) = Arc::get_mut(&mut model.0) {
            compiled.object_policies = object_policies;
        }
        Ok(model)
    }
}

impl Workflow {
    fn check(&self, model: &Model) -> Result<()> {
        model.type_named(&self.author_role)?;
        self.check_duties(model)?;
        if BTreeSet::from([&self.context_kind, &self.submission_kind, &self.stage_kind]).len() < 3 {
            return Err(Error::invalid("contexts, submissions and stages must be of three different kinds"));
        }
        if self.stages.is_empty() {
            return Err(Error::invalid("the workflow has no stages"));
        }
        for (at, stage) in self.stages.iter().enumerate() {
            if stage.as_str().contains('/') || self.stages[..at].contains(stage) {
                return Err(Error::invalid(format!("`{stage}` cannot name a stage"))
                    .with_help("a stage is listed once, and its name has no `/`"));
            }
        }
        let named = self.user_groups.values().flat_map(|group| &group.stages).chain(&self.closed_to_authors);
        named.into_iter().try_for_each(|stage| self.stage(stage.as_str()).map(drop))?;
        let mut standard = BTreeSet::new();
        for group in self.user_groups.values() {
            let types = [&group.role].into_iter().chain(&group.on_context).chain(&group.beneath_context);
            types.into_iter().try_for_each(|name| model.type_named(name).map(drop))?;
            if let Some(unknown) = group.managers.iter().find(|name| !self.user_groups.contains_key(*name)) {
                let help = did_you_mean(unknown.as_str(), self.user_groups.keys().map(Label::as_str));
                return Err(Error::invalid(format!("`managers` names `{unknown}`, which is no default user group"))
                    .with_help_if(help));
            }
            if group.standard && !standard.insert(&group.role) {
                return Err(Error::invalid(format!("the role type `{}` has two standard user groups", group.role)));
            }
        }
        Ok(())
    }
}

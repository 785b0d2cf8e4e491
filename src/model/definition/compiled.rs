//! The model: declared permissions and role types, and what each type conveys.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use foldhash::HashMap;
use indexmap::IndexMap;
use jiff::tz::TimeZone;

use super::declared::{Ask, Conveyed, Permission, PermissionId, RoleType};

use super::file::Definition;
use super::operation::Operation;
use super::workflow::Workflow;
use crate::model::names::text::lower;
use crate::model::names::text::written_as_text;
use crate::model::{
    Agent, Error, Instant, Label, Origin, PermissionName, Restriction, Result, RoleSet, TypeName, When, did_you_mean,
};

/// The permissions, role types and settings of a store. Cloning one is cheap.
///
/// ```
/// # use rolestore::Model;
/// let model: Model = r#"
///     [permissions]
///     read = "See the description"
///     [roles.Viewer]
///     permissions = ["read"]
/// "#.parse()?;
/// assert_eq!(model.permissions_of("viewer")?, ["read"]);
/// # Ok::<(), rolestore::Error>(())
/// ```
#[derive(Clone)]
pub struct Model(pub(super) Arc<Compiled>);

pub(super) struct Compiled {
    pub definition: Definition,
    pub toml: String,
    pub zone: TimeZone,
    pub superuser_group: Agent,
    pub permissions: Vec<Permission>,
    pub roles: Vec<RoleType>,
    /// By lower-case name.
    pub ids: HashMap<String, PermissionId>,
    pub types: HashMap<TypeName, Conveyed>,
    pub guards: Guards,
    pub fields: FieldGuards,
    /// The permission that conveys all the others.
    pub super_permission: Option<PermissionId>,
    pub operations: IndexMap<PermissionName, Operation>,
    /// Each as the restriction that it stands for where it is attached.
    pub object_policies: IndexMap<Label, Restriction>,
}

/// The permissions that guard something, where the model declares them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Guards {
    pub search: Option<PermissionId>,
    pub content: Option<PermissionId>,
    pub grant: Option<PermissionId>,
    pub create: Option<PermissionId>,
    pub update: Option<PermissionId>,
    pub delete: Option<PermissionId>,
}

/// The permissions that guard fields.
#[derive(Default)]
pub(super) struct FieldGuards {
    pub read: IndexMap<Label, PermissionId>,
    pub write: IndexMap<Label, PermissionId>,
    /// The permissions in `read`, each once, sorted.
    pub read_permissions: Vec<PermissionId>,
}

impl Model {
    pub(crate) fn definition(&self) -> &Definition {
        &self.0.definition
    }

    /// The model as TOML, with every setting spelled out.
    pub fn to_toml(&self) -> &str {
        &self.0.toml
    }

    /// The declared permissions, in the model's order.
    pub fn permissions(&self) -> &[Permission] {
        &self.0.permissions
    }

    /// The declared role types, in the model's order.
    pub fn role_types(&self) -> &[RoleType] {
        &self.0.roles
    }

    /// The permissions that a role type conveys, sorted.
    pub fn permissions_of(&self, role_type: &str) -> Result<Vec<String>> {
        let conveyed = self.conveyed_by(self.type_named(&role_type.parse()?)?);
        Ok(self.names_where(|id| conveyed.is_some_and(|conveyed| self.conveys(conveyed, id))))
    }

    /// The group whose members hold every permission.
    pub fn superuser_group(&self) -> &Agent {
        &self.0.superuser_group
    }

    /// Fixes a written time as an instant, by the model's time zone.
    pub fn instant(&self, when: When) -> Instant {
        when.in_zone(&self.0.zone)
    }

    pub(crate) fn guards(&self) -> Guards {
        self.0.guards
    }

    pub(crate) fn item_kinds(&self) -> &BTreeSet<Label> {
        &self.0.definition.item_kinds
    }

    pub(crate) fn ids(&self) -> std::ops::Range<PermissionId> {
        0..self.0.permissions.len()
    }

    pub(crate) fn id_of(&self, permission: &str) -> Option<PermissionId> {
        self.0.find(permission)
    }

    /// The sorted names of the permissions that pass `test`.
    pub(crate) fn names_where(&self, test: impl Fn(PermissionId) -> bool) -> Vec<String> {
        let mut names: Vec<_> =
            self.ids().filter(|id| test(*id)).map(|id| self.0.permissions[id].name().to_owned()).collect();
        names.sort_unstable();
        names
    }

    /// Reads the permission of a question. An undeclared one is an error, never a denial.
    pub(crate) fn ask(&self, permission: &str) -> Result<Ask> {
        let any_of =
            || self.id_of(permission.trim().strip_suffix(":*")?).filter(|id| self.0.permissions[*id].module.is_none());
        self.id_of(permission).map(Ask::One).or_else(|| any_of().map(Ask::AnyOf)).ok_or_else(|| {
            let help = match self.operation(permission) {
                Ok(_) => Some("that is an operation, which `authorize` decides".to_owned()),
                Err(_) => did_you_mean(permission, self.0.permissions.iter().map(Permission::name)),
            };
            Error::invalid(format!("unknown permission `{permission}`"))
                .with_help(help.unwrap_or_else(|| "`rolestore model show` lists the permissions".to_owned()))
        })
    }

    /// The stored spelling of something that a restriction lists. `module:*` covers what the module does.
    pub(crate) fn coverable(&self, name: &PermissionName) -> Result<PermissionName> {
        if self.0.operations.contains_key(name) {
            return Ok(name.clone());
        }
        let near_operation = || did_you_mean(name.as_str(), self.0.operations.keys().map(PermissionName::as_str));
        let (Ask::One(id) | Ask::AnyOf(id)) =
            self.ask(name.as_str()).map_err(|error| error.with_help_if(near_operation()))?;
        self.0.permissions[id].name().parse()
    }

    /// The operations that a restriction lists.
    pub(crate) fn operations_named_by(&self, restriction: &Restriction) -> Vec<&Operation> {
        restriction.permissions.iter().flatten().filter_map(|name| self.0.operations.get(name)).collect()
    }

    /// All that a restriction can list.
    pub(crate) fn coverables(&self) -> Result<Vec<PermissionName>> {
        let permissions = self.0.permissions.iter().map(|permission| permission.name().parse());
        permissions.chain(self.0.operations.keys().cloned().map(Ok)).collect()
    }

    pub(crate) fn conveyed_by(&self, role_type: &TypeName) -> Option<Conveyed> {
        self.0.types.get(role_type).copied()
    }

    /// The model's own spelling of a role type, or of a permission that stands in place of one.
    pub(crate) fn type_named(&self, name: &TypeName) -> Result<&TypeName> {
        let module = || self.id_of(name.as_str()).map(|id| &self.0.permissions[id].name);
        self.0.types.get_key_value(name).map(|(spelled, _)| spelled).or_else(module).ok_or_else(|| {
            let help = did_you_mean(name.as_str(), self.0.types.keys().map(TypeName::as_str));
            Error::invalid(format!("unknown role type `{name}`"))
                .with_help(help.unwrap_or_else(|| "`rolestore model show` lists the role types".to_owned()))
        })
    }

    /// Every name that can stand as the type of an assertion.
    pub(crate) fn type_names(&self) -> impl Iterator<Item = &TypeName> {
        let permissions = self.permissions().iter().map(Permission::as_type);
        self.role_types().iter().map(RoleType::name).chain(permissions)
    }

    /// The types that a later model has too, but spells differently.
    pub(crate) fn types_respelled_in<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = &'a TypeName> {
        self.type_names().filter(|name| later.type_named(name).is_ok_and(|new| new.as_str() != name.as_str()))
    }

    /// The permission that answers for `id`: itself, or with `granular` off its module.
    pub(crate) fn answering(&self, id: PermissionId) -> PermissionId {
        if self.0.definition.granular { id } else { self.0.permissions[id].module.unwrap_or(id) }
    }

    /// Whether a type lists the permission or its module, whatever `granular` says.
    pub(crate) fn lists(&self, conveyed: Conveyed, id: PermissionId) -> bool {
        let has = |id: PermissionId| match conveyed {
            Conveyed::Permission(own) => own == id,
            Conveyed::Role(role) => self.0.roles[role].listed.binary_search(&id).is_ok(),
        };
        self.is_everything(conveyed) || has(id) || self.0.permissions[id].module.is_some_and(has)
    }

    /// Whether a type conveys every permission, those declared later too.
    pub(crate) fn is_everything(&self, conveyed: Conveyed) -> bool {
        match conveyed {
            Conveyed::Permission(id) => self.0.super_permission == Some(id),
            Conveyed::Role(role) => self.0.roles[role].everything,
        }
    }

    pub(crate) fn conveys(&self, conveyed: Conveyed, id: PermissionId) -> bool {
        self.lists(conveyed, self.answering(id))
    }

    /// Like [`conveys`](Self::conveys), by the type's name. A type that the model lacks conveys nothing.
    pub(crate) fn type_conveys(&self, role_type: &TypeName, id: PermissionId) -> bool {
        self.conveyed_by(role_type).is_some_and(|conveyed| self.conveys(conveyed, id))
    }

    /// The role types that convey the grant permission.
    pub(crate) fn granting_types(&self) -> impl Iterator<Item = &TypeName> {
        let grants = |role: usize| self.0.guards.grant.is_some_and(|grant| self.conveys(Conveyed::Role(role), grant));
        self.0.roles.iter().enumerate().filter(move |(role, _)| grants(*role)).map(|(_, role)| &role.name)
    }
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.to_toml() == other.to_toml()
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::from_toml(text, &Origin::default())
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_toml())
    }
}

written_as_text!(Model);

impl Compiled {
    pub fn find(&self, name: &str) -> Option<PermissionId> {
        self.ids.get(name).copied().or_else(|| {
            let name = lower(name);
            self.ids.get(name.strip_suffix(":all").unwrap_or(&name)).copied()
        })
    }
}

impl Model {
    /// The model's workflow, if it has one.
    pub fn workflow(&self) -> Option<&Workflow> {
        self.definition().workflow.as_ref()
    }

    pub(crate) fn require_workflow(&self) -> Result<&Workflow> {
        self.workflow().ok_or_else(|| {
            Error::invalid("the model has no `[workflow]`").with_help("the presets ojs, omp and ops each have one")
        })
    }
}

impl RoleSet {
    /// The permissions that the set's role types convey, sorted. This is no access decision: it
    /// knows nothing of dates, policies or restrictions.
    pub fn permissions(&self, model: &Model) -> Vec<String> {
        let types: Vec<_> = self.iter().filter_map(|assertion| model.conveyed_by(&assertion.role_type)).collect();
        model.names_where(|id| types.iter().any(|conveyed| model.conveys(*conveyed, id)))
    }
}

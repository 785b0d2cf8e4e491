//! What Koha adds to modules and codes: bit numbers, and flags that are on by default.

use crate::model::names::text::lower;
use crate::model::{
    Agent, Change, Error, Grant, Model, Patch, PermissionId, PermissionName, Put, ResourceId, Result, Scope,
};

const SUPERLIBRARIAN_BIT: u8 = 0;

/// A row of Koha's `userflags`.
#[derive(Clone, Debug)]
pub(crate) struct FlagRow {
    pub bit: u8,
    pub flag: String,
    pub description: String,
    pub default_on: bool,
}

/// A row of Koha's `permissions`.
#[derive(Clone, Debug)]
pub(crate) struct CodeRow {
    pub module_bit: u8,
    pub code: String,
    pub description: String,
}

impl Model {
    fn module_named(&self, name: &str, key: &str) -> Result<PermissionId> {
        let module = self.id_of(name).filter(|id| self.permissions()[*id].module.is_none());
        module.ok_or_else(|| Error::invalid(format!("`{key}` names `{name}`, which is not a declared module")))
    }

    pub(super) fn check_flags(&self) -> Result<()> {
        let (definition, mut taken) = (self.definition(), Vec::<(PermissionId, u8)>::new());
        for (name, &bit) in &definition.bits {
            let id = self.module_named(name, "bits")?;
            if u32::from(bit) >= u64::BITS {
                return Err(Error::invalid(format!("the bit of `{name}` is {bit}, and must be from 0 to 63")));
            }
            if let Some((other, _)) = taken.iter().find(|taken| taken.0 == id || taken.1 == bit) {
                let other = self.permissions()[*other].name();
                return Err(Error::invalid(format!("the bits of `{other}` and `{name}` collide"))
                    .with_help("each module has one bit, and each bit one module"));
            }
            taken.push((id, bit));
        }
        definition.default_on.iter().try_for_each(|name| self.module_named(name.as_str(), "default_on").map(drop))
    }

    /// Each module that has a place in the flags bit mask, with its bit.
    pub(crate) fn bits(&self) -> impl Iterator<Item = (PermissionId, u8)> {
        self.definition().bits.iter().filter_map(|(name, bit)| Some((self.id_of(name)?, *bit)))
    }

    /// The name of the module that has this bit in the flags bit mask.
    pub fn module_at_bit(&self, bit: u8) -> Option<&str> {
        self.bits().find(|(_, own)| *own == bit).map(|(id, _)| self.permissions()[id].name())
    }

    /// The resource at the top of a store with this model, such as Koha's library or PKP's site.
    pub fn root(&self) -> Option<&ResourceId> {
        self.definition().root.as_ref().map(|root| &root.resource)
    }

    /// What `rolestore init` applies to a new store: the model's root, which governs itself, and on it a
    /// grant to `registered` of each flag that is on by default. Most models have neither.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// let model = Model::preset("koha")?;
    /// let store = RoleStore::create(folder.path(), &model)?;
    /// store.apply(model.initial_changes())?;
    /// assert!(store.check("library", "borrow", &Caller::user("ada@example.edu")?)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn initial_changes(&self) -> Vec<Change> {
        let Some(root) = &self.definition().root else { return Vec::new() };
        let (kind, governed_by) = (Patch::or_keep(root.kind.clone()), Patch::Set(root.resource.clone()));
        let put = Put { kind, governed_by, ..Put::of(root.resource.clone()) };
        [put.into()].into_iter().chain(self.default_grants(&root.resource)).collect()
    }

    /// The grants that stand for the flags that are on by default, on a library that governs itself.
    pub(crate) fn default_grants(&self, library: &ResourceId) -> Vec<Change> {
        let flags = self.definition().default_on.iter().filter_map(|name| self.id_of(name.as_str()));
        let grant = |id: PermissionId| {
            let flag = self.permissions()[id].as_type().clone();
            Grant::of(library.clone(), flag, Agent::registered().clone(), Scope::Policy, None).into()
        };
        flags.map(grant).collect()
    }

    /// This model with Koha's rows added. Nothing is dropped, but a module loses a bit that a row gives to another.
    pub(crate) fn with_koha_rows(&self, flags: &[FlagRow], codes: &[CodeRow]) -> Result<Self> {
        let mut definition = self.definition().clone();
        let spelled = |name: &str| {
            self.id_of(name).map_or_else(|| name.trim().to_owned(), |id| self.permissions()[id].name().to_owned())
        };
        for row in flags {
            let (name, key): (String, PermissionName) = (spelled(&row.flag), row.flag.parse()?);
            definition.permissions.insert(name.clone(), row.description.clone());
            definition.bits.retain(|other, bit| (lower(other) == key.as_str()) == (*bit == row.bit));
            if !definition.bits.values().any(|bit| *bit == row.bit) {
                definition.bits.insert(name, row.bit);
            }
            definition.default_on.retain(|other| row.default_on || *other != key);
            if row.default_on && !definition.default_on.contains(&key) {
                definition.default_on.push(key.clone());
            }
            if row.bit == SUPERLIBRARIAN_BIT {
                definition.super_permission = Some(key);
            }
        }
        for row in codes.iter().filter(|row| !row.code.trim().eq_ignore_ascii_case("all")) {
            let Some((module, _)) = definition.bits.iter().find(|(_, bit)| **bit == row.module_bit) else {
                let CodeRow { code, module_bit, .. } = row;
                return Err(Error::invalid(format!(
                    "the code `{code}` belongs to bit {module_bit}, which no flag has"
                ))
                .with_help("import `userflags` first, or with it"));
            };
            definition.permissions.insert(spelled(&format!("{module}:{}", row.code.trim())), row.description.clone());
        }
        Self::from_definition(definition)
    }
}

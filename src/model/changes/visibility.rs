//! The levels of institutional visibility, each of which is one restriction.

use std::collections::BTreeSet;
use std::str::FromStr;

use super::change::Shorthand;
use crate::model::definition::object_policies::VISIBILITY;
use crate::model::{Agent, Change, Error, Label, Model, Patch, Restrict, Result, TypeName, Unrestrict, did_you_mean};

/// How far a resource's files may be seen. A level only narrows what roles allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Visibility {
    /// Nothing is narrowed.
    Public,
    /// Files are for the whole organisation.
    Organisation,
    /// Files are for one institute and its child units.
    Institute,
    /// Files are for those who manage the resource.
    Internal,
    /// Files are for those who manage the resource, and for privileged viewers.
    Privileged,
    /// The description too is for those who manage the resource.
    Private,
}

impl Visibility {
    /// Every level, with its name.
    pub(crate) const ALL: [(Self, &'static str); 6] = [
        (Self::Public, "public"),
        (Self::Organisation, "organisation"),
        (Self::Institute, "institute"),
        (Self::Internal, "internal"),
        (Self::Privileged, "privileged"),
        (Self::Private, "private"),
    ];

    /// The change that sets this level on a resource and all beneath it. Whoever the level before bars stays barred.
    ///
    /// `units` are the groups that the organisation and institute levels admit. With none, the model's
    /// `[visibility]` table names them.
    pub fn change(self, resource: &str, units: &[Agent], model: &Model) -> Result<Change> {
        let levels = &model.definition().visibility;
        let by_unit = matches!(self, Self::Organisation | Self::Institute);
        if !by_unit && !units.is_empty() {
            return Err(Error::invalid("only the organisation and institute levels take a unit"));
        }
        let internal = || levels.internal.clone().unwrap_or_else(|| model.granting_types().cloned().collect());
        let unit = |default: &Option<Agent>| {
            let named: BTreeSet<Agent> =
                if units.is_empty() { default.as_slice() } else { units }.iter().cloned().collect();
            Some(named).filter(|named| !named.is_empty()).ok_or_else(|| {
                Error::invalid("this level needs the unit that it admits")
                    .with_help("name a group as the unit, here or in the model's `[visibility]` table")
                    .with_option("unit")
            })
        };
        let (only, roles): (BTreeSet<Agent>, BTreeSet<TypeName>) = match self {
            Self::Public => {
                let keys = Unrestrict::of(resource.parse()?, Label::fixed(VISIBILITY));
                return Ok(Change::Unrestrict(Unrestrict { keeps_bar: true, ..keys }));
            }
            Self::Organisation => (unit(&levels.organisation)?, BTreeSet::new()),
            Self::Institute => (unit(&levels.institute)?, BTreeSet::new()),
            Self::Internal | Self::Private => (BTreeSet::new(), internal()),
            Self::Privileged if levels.privileged.is_empty() => {
                return Err(Error::invalid("the model names no privileged role type").with_help(
                    "list them under `privileged` in its `[visibility]` table, as the `escidoc` preset does",
                ));
            }
            Self::Privileged => (BTreeSet::new(), &internal() | &levels.privileged),
        };
        let mut restrict =
            Restrict { shorthand: Some(Shorthand::Visibility), ..Restrict::afresh(resource, VISIBILITY)? };
        if self != Self::Private {
            restrict.permissions = Patch::Set([model.definition().content_permission.clone()].into());
        }
        if roles.is_empty() {
            restrict.only = Patch::Set(only);
        } else {
            restrict.only_roles = Patch::Set(roles);
        }
        Ok(restrict.into())
    }
}

impl FromStr for Visibility {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wanted = text.trim().to_ascii_lowercase().replace("organization", "organisation");
        let names = Self::ALL.map(|(_, name)| name);
        Self::ALL.into_iter().find(|(_, name)| *name == wanted).map(|(level, _)| level).ok_or_else(|| {
            let help = did_you_mean(text, names).unwrap_or_else(|| format!("the levels are {}", names.join(", ")));
            Error::invalid(format!("unknown visibility level `{text}`")).with_help(help)
        })
    }
}

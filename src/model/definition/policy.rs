//! Policies and policy sets, as they are written in a model.

use std::fmt;
use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::model::{Agent, Error, Label, PermissionName, TypeName};

/// What a policy or a policy set comes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PolicyEffect {
    /// It lets the caller through.
    Permit,
    /// It stops the caller.
    Deny,
    /// It has no say, and its set skips it.
    NotApplicable,
}

/// Which effect decides a policy set as soon as one of its policies gives it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Combine {
    /// One denial denies.
    #[default]
    DenyOverrides,
    /// One permit permits.
    PermitOverrides,
}

/// Gives an enum its words, and an error that lists them.
macro_rules! worded {
    ($name:ident, $what:literal, $($variant:ident = $word:literal),*) => {
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $word),* })
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                match String::deserialize(deserializer)?.as_str() {
                    $($word => Ok(Self::$variant),)*
                    other => Err(Error::invalid(format!("unknown {} `{other}`", $what))
                        .with_help(format!("write one of {}", [$($word),*].join(", ")))
                        .into_serde()),
                }
            }
        }
    };
}

worded!(PolicyEffect, "effect", Permit = "permit", Deny = "deny", NotApplicable = "not-applicable");
worded!(Combine, "way to combine", DenyOverrides = "deny-overrides", PermitOverrides = "permit-overrides");

/// A list, of which a single entry may be written bare.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct Several<T>(pub Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Several<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Reader<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Reader<T> {
            type Value = Vec<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a string or a list of strings")
            }

            fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Vec<T>, E> {
                T::deserialize(StrDeserializer::new(text)).map(|one| vec![one])
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Vec<T>, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list))
            }
        }
        let list = deserializer.deserialize_any(Reader(PhantomData))?;
        // "All of none" would let everyone through.
        if list.is_empty() { Err(serde::de::Error::custom("a list in a policy is empty")) } else { Ok(Self(list)) }
    }
}

/// A policy where it is used: by its name, or written out.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum PolicyUse {
    Named(String),
    Inline(Box<PolicyDefinition>),
}

// Written out because serde's untagged reading would hide what is wrong inside a table.
impl<'de> Deserialize<'de> for PolicyUse {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Reader;
        impl<'de> Visitor<'de> for Reader {
            type Value = PolicyUse;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a policy, or the name of one")
            }

            fn visit_str<E: serde::de::Error>(self, name: &str) -> Result<PolicyUse, E> {
                Ok(PolicyUse::Named(name.to_owned()))
            }

            fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<PolicyUse, A::Error> {
                Box::deserialize(MapAccessDeserializer::new(table)).map(PolicyUse::Inline)
            }
        }
        deserializer.deserialize_any(Reader)
    }
}

macro_rules! optional_keys {
    ($($key:ident: $type:ty,)*) => {
        /// One test, or a set of policies. `operations.rs` refuses keys that do not go together.
        #[derive(Clone, Debug, Default, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct PolicyDefinition {
            $(#[serde(skip_serializing_if = "Option::is_none")] pub $key: Option<$type>,)*
        }
    };
}

optional_keys! {
    description: String,
    message: String,
    for_operations: Several<PermissionName>,
    permission: String,
    any_role: Several<TypeName>,
    all_roles: Several<TypeName>,
    no_role: Several<TypeName>,
    group: Several<Agent>,
    signed_in: bool,
    kind: Several<Label>,
    within: Label,
    field: Label,
    attribute: Label,
    value: Several<String>,
    stage: Several<Label>,
    has_open_stage: bool,
    effect: PolicyEffect,
    combine: Combine,
    default: PolicyEffect,
    when: PolicyUse,
    policies: Vec<PolicyUse>,
}

/// The short form: holders of any of these role types pass the role test of each of these operations.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OperationRoles {
    pub roles: Several<TypeName>,
    pub operations: Several<PermissionName>,
}

//! What the type of an AuthZEN subject means.

use serde::Deserialize;

use crate::model::{Error, Result};

const PERSON_TYPES: [&str; 4] = ["user", "identity", "person", "account"];
const GROUP: &str = "group";
const ANONYMOUS: &str = "anonymous";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SubjectType {
    Person,
    Group,
    Anonymous,
    /// Such as a service or a device, whose id may well be some person's too. It is allowed nothing.
    Other,
}

/// The table `[authzen]` of the configuration.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SubjectTypes {
    /// Further types that mean a person.
    person_types: Vec<PersonType>,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct PersonType(String);

impl TryFrom<String> for PersonType {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        if [GROUP, ANONYMOUS, ""].iter().any(|reserved| name.trim().eq_ignore_ascii_case(reserved)) {
            return Err(Error::invalid(format!("the subject type `{name}` cannot mean a person")));
        }
        Ok(Self(name))
    }
}

impl SubjectTypes {
    pub(super) fn meaning_of(&self, name: &str) -> SubjectType {
        let configured = self.person_types.iter().map(|PersonType(name)| name.as_str());
        if PERSON_TYPES.into_iter().chain(configured).any(|person| name.eq_ignore_ascii_case(person)) {
            SubjectType::Person
        } else if name.eq_ignore_ascii_case(ANONYMOUS) {
            SubjectType::Anonymous
        } else if name == GROUP {
            SubjectType::Group
        } else {
            SubjectType::Other
        }
    }
}

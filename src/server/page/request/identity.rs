//! Who signed in.

use crate::audit::viewer::Principal;
use crate::model::{Caller, Error, Result};
use crate::store::WriteOptions;

#[derive(Clone)]
pub(crate) enum Identity {
    Person(Caller),
    /// An `audit` token, by its name. It sees everything and changes nothing.
    Auditor(String),
    /// An `admin` token, by its name. It writes as the store's owner.
    Owner(String),
}

impl Identity {
    pub fn principal(&self) -> Principal {
        match self {
            Self::Person(caller) => Principal::Person(caller.clone()),
            Self::Auditor(_) => Principal::Auditor,
            Self::Owner(_) => Principal::Owner,
        }
    }

    /// The options that hold a batch to their authority.
    pub fn write_options(&self) -> Result<WriteOptions> {
        match self {
            Self::Person(caller) => Ok(WriteOptions { actor: Some(caller.clone()), ..WriteOptions::default() }),
            Self::Owner(_) => Ok(WriteOptions::default()),
            Self::Auditor(name) => Err(Error::refused(format!("the audit token `{name}` can change nothing"))),
        }
    }
}

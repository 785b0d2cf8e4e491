//! What lets people in to the service: tokens and sign-in links.
//!
//! They are kept beside the journal, so no backup, export or replica has them. They belong to the store because the
//! write that removes a person has to end theirs, whichever program makes it.

#![cfg_attr(not(feature = "server"), expect(dead_code, reason = "only a server makes and accepts them"))]

mod calls;
pub(crate) mod links;
pub(crate) mod tokens;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::model::{Agent, Result};
use links::Links;
use tokens::Tokens;

pub(crate) struct Credentials {
    folder: PathBuf,
    /// Read when first needed.
    tokens: Mutex<Option<Arc<Tokens>>>,
    pub links: Links,
}

impl Credentials {
    pub(super) fn in_folder(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), tokens: Mutex::default(), links: Links::in_folder(folder) }
    }

    pub fn tokens(&self) -> Result<Arc<Tokens>> {
        let mut known = self.tokens.lock();
        let tokens = known.take().map_or_else(|| Tokens::load(&self.folder).map(Arc::new), Ok)?;
        Ok(Arc::clone(known.insert(tokens)))
    }

    /// Everyone who has a token, a link or a session that began with one.
    pub(super) fn people(&self) -> Result<Vec<Agent>> {
        let mut people = self.links.people()?;
        people.extend(self.tokens()?.list().iter().filter_map(|token| token.person().cloned()));
        Ok(people)
    }

    /// Ends the personal tokens, links and sessions of these people. That is on disk when this returns.
    pub(super) fn end_those_of(&self, people: &[Agent]) -> Result<()> {
        if !people.iter().any(Agent::is_person) {
            return Ok(());
        }
        self.tokens()?.revoke_those_of(people)?;
        self.links.end_those_of(people)
    }
}

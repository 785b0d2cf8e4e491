//! The calls of [`RoleStore`] that make and end tokens and links. A repeat with an idempotency key gets no secret.

use super::Credentials;
use super::tokens::{NewToken, Token};
use crate::model::{Agent, Error, Instant, Result};
use crate::store::{RoleStore, WriteOptions};

impl RoleStore {
    pub(crate) fn credentials(&self) -> &Credentials {
        &self.storage.credentials
    }

    /// Returns the secret, unless this is a repeat.
    pub(crate) fn create_token(&self, token: NewToken, options: &WriteOptions) -> Result<Option<String>> {
        let mut secret = None;
        self.once(options, || {
            if let Some(confinement) = &token.beneath
                && !self.read(|view| view.exists(confinement.root.as_str()))?
            {
                return Err(Error::unknown_resource(&confinement.root));
            }
            secret = Some(self.credentials().tokens()?.create(token)?);
            Ok(())
        })?;
        Ok(secret)
    }

    /// Sets when a token ends, by default now. Nothing is written with an ended token once this has returned.
    pub(crate) fn expire_token(&self, name: &str, at: Option<Instant>, options: &WriteOptions) -> Result<Token> {
        let token =
            self.once(options, || self.credentials().tokens()?.expire(name, at.unwrap_or_else(Instant::now)))?;
        self.wait_for_commits();
        Ok(token)
    }

    /// Nothing is written with the token once this has returned.
    pub(crate) fn revoke_token(&self, name: &str, options: &WriteOptions) -> Result<Token> {
        let token = self.once(options, || self.credentials().tokens()?.revoke(name))?;
        self.wait_for_commits();
        Ok(token)
    }

    /// Returns the part of a sign-in link that follows the server's address, unless this is a repeat, and when it ends.
    pub(crate) fn create_link(
        &self,
        person: &Agent,
        minutes: i64,
        options: &WriteOptions,
    ) -> Result<(Option<String>, Instant)> {
        let mut path = None;
        let expires = self.once(options, || {
            let expires = Instant::now().plus_seconds(minutes * 60);
            path = Some(self.credentials().links.create(person, expires)?);
            Ok(expires)
        })?;
        Ok((path, expires))
    }
}

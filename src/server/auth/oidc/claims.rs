//! Who a person is, by the claims of a provider.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::settings::Settings;
use crate::model::{Agent, Error, Result};
use crate::store::SignOn;

/// The claims that the standard does not define.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct OtherClaims {
    #[serde(flatten)]
    claims: Map<String, Value>,
}

impl openidconnect::AdditionalClaims for OtherClaims {}

pub(super) struct Email {
    pub address: String,
    pub is_verified: bool,
}

pub(super) struct Claims {
    pub subject: String,
    pub email: Option<Email>,
    /// `None` if the claim is absent.
    pub groups: Option<Vec<String>>,
}

impl OtherClaims {
    fn named(&self, name: &str) -> Option<&Value> {
        // A name that is a URL has dots of its own.
        self.claims.get(name).or_else(|| {
            let mut steps = name.split('.');
            let outermost = self.claims.get(steps.next()?)?;
            steps.try_fold(outermost, |object, step| object.get(step))
        })
    }

    /// A list that cannot be read is refused, since it might hold a group that is barred.
    pub fn groups(&self, settings: &Settings) -> Result<Option<Vec<String>>> {
        let Some(name) = &settings.groups_claim else { return Ok(None) };
        if self.claims.get("_claim_names").is_some_and(|elsewhere| elsewhere.get(name).is_some()) {
            return Err(Error::refused(format!("the provider says only where the claim `{name}` is to be found"))
                .with_help("have it send the groups themselves, or fewer of them"));
        }
        match self.named(name) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(group)) => Ok(Some(vec![group.clone()])),
            Some(list) => Vec::deserialize(list)
                .map(Some)
                .map_err(|_| Error::refused(format!("the provider's claim `{name}` is not a list of names"))),
        }
    }
}

impl Email {
    /// `None` for text that is no email address, and so might be read as some other person's name.
    fn person(&self) -> Option<Agent> {
        let person = Agent::person(&self.address).ok()?;
        let is_email = person.domain().is_some() && !self.address.trim().starts_with("user:");
        is_email.then_some(person)
    }
}

impl Claims {
    /// The person is their verified email, or else their subject. The other name can only count against them, so that
    /// nobody sheds a bar by having their email verified or not.
    pub fn sign_on(self, settings: &Settings) -> Result<SignOn> {
        if self.subject.trim() != self.subject || self.subject.is_empty() {
            return Err(Error::refused("the provider's subject is empty, or has a space at its end"));
        }
        // As a persistent id, it is exact, and is nobody else's whatever it looks like.
        let subject = Agent::person(&format!("{}!{}!{}", settings.issuer, settings.client_id, self.subject))?;
        let is_verified = self.email.as_ref().is_some_and(|email| email.is_verified);
        let mut sign_on = SignOn::default();
        match self.email.and_then(|email| email.person()) {
            Some(email) if is_verified => {
                sign_on.caller.user = Some(email);
                sign_on.doubtful_users.push(subject);
            }
            unverified => {
                sign_on.caller.user = Some(subject);
                sign_on.doubtful_users.extend(unverified);
            }
        }
        sign_on.add_groups(&self.groups.unwrap_or_default());
        sign_on.caller.claims_make_no_superuser = !settings.may_make_superusers;
        Ok(sign_on)
    }
}

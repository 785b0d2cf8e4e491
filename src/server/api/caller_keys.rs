//! The keys that name a caller in a question.

/// Declares a question's own keys, followed by a caller's. serde's `flatten` would let a misspelt key pass.
macro_rules! question {
    ($(#[$meta:meta])* $name:ident { $($(#[$key_meta:meta])* $key:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        struct $name {
            $($(#[$key_meta])* $key: $type,)*
            /// The person who is signed in: an email address or a user id.
            user: Option<String>,
            /// Groups that the application vouches for.
            groups: Option<Vec<String>>,
            /// The caller's IPv4 or IPv6 address.
            ip: Option<String>,
            /// Attributes from sign-on or from the request.
            attributes: Option<$crate::model::Attributes>,
            /// The secrets of the share links that the caller brings.
            shares: Option<Vec<String>>,
            /// Moves the clock. Needs `audit` access.
            now: Option<$crate::model::When>,
            /// Reads the store as it was at this revision or time. Needs `audit` access.
            as_of: Option<$crate::model::AsOf>,
        }

        impl $name {
            /// `None` if the question has no caller key.
            fn named(&self, call: &$crate::server::http::call::Call) -> $crate::model::Result<Option<$crate::model::Caller>> {
                use $crate::model::{Agent, Caller};
                let Self { user, groups, ip, attributes, shares, now, as_of, .. } = self;
                if let (None, None, None, None, None, None, None) = (user, groups, ip, attributes, shares, now, as_of) {
                    return Ok(None);
                }
                let caller = Caller {
                    user: user.as_deref().map(Agent::person).transpose()?,
                    groups: groups.iter().flatten().map(|name| Agent::group(name)).collect::<Result<_, _>>()?,
                    attributes: attributes.clone().unwrap_or_default(),
                    now: *now,
                    as_of: *as_of,
                    ..Caller::anonymous()
                };
                let caller = shares.iter().flatten().fold(caller, |caller, secret| caller.with_share(secret));
                ip.iter().try_fold(caller, |caller, ip| caller.with_ip(ip)).and_then(|caller| call.allow_caller(Some(caller)))
            }
        }
    };
}

pub(super) use question;

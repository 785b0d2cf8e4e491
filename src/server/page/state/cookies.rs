//! The page's cookies.

use axum::http::{HeaderMap, HeaderName, header};

pub(crate) struct Cookie {
    name: &'static str,
    /// How long it lasts.
    pub seconds: i64,
}

pub(crate) const SESSION: Cookie = Cookie { name: "rolestore_session", seconds: 8 * 60 * 60 };
/// For a sign-in that is under way at an OpenID Connect provider.
pub(crate) const SIGN_IN: Cookie = Cookie { name: "rolestore_sign_in", seconds: 15 * 60 };

impl Cookie {
    /// A browser lets no other host of the domain set a cookie that has this prefix.
    fn full_name(&self, secure: bool) -> String {
        if secure { format!("__Host-{}", self.name) } else { self.name.to_owned() }
    }

    pub fn value_in<'a>(&self, headers: &'a HeaderMap, secure: bool) -> Option<&'a str> {
        let wanted = self.full_name(secure);
        // Split as bytes, because the cookies of other hosts may hold any.
        let lines = headers.get_all(header::COOKIE).into_iter();
        let pairs = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let mut pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim_ascii().split_once('='));
        pairs.find(|(name, value)| *name == wanted && !value.is_empty()).map(|(_, value)| value)
    }

    /// The header that sets the cookie, or with an empty `value` removes it.
    pub fn set(&self, value: &str, secure: bool) -> [(HeaderName, String); 1] {
        let name = self.full_name(secure);
        let seconds = if value.is_empty() { 0 } else { self.seconds };
        let secure = if secure { "; Secure" } else { "" };
        [(header::SET_COOKIE, format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"))]
    }
}

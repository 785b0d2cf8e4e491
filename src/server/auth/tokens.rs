//! The store's tokens, as the service and its command line know them.

use clap::ValueEnum;
use clap::builder::PossibleValue;

pub(crate) use crate::store::credentials::tokens::{Access, Holder, NewToken, Token, Tokens, hash, random_secret};

impl ValueEnum for Access {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Check, Self::Write, Self::Audit, Self::Admin]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let help = match self {
            Self::Check => "Ask about any caller",
            Self::Write => "Check, and change resources and groups",
            Self::Audit => "Check, and read history, reports and SPARQL",
            Self::Admin => "All of these, and manage the model, the superusers, tokens and upkeep",
        };
        Some(PossibleValue::new(self.name()).help(help))
    }
}

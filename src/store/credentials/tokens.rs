//! Bearer tokens. Only their hashes are kept, in a file that no export or backup holds.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwap;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use foldhash::HashMap;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::decide::Confinement;
use crate::model::{Agent, Error, ErrorKind, Instant, Label, Result, did_you_mean};
use crate::store::folder::{self, open_private};

const FILE: &str = "tokens.json";
const DRAFT: &str = "tokens.json.new";
/// Lets a scanner for leaked secrets know one of ours.
const PREFIX: &str = "rolestore_";

/// What an application's token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "TokenAccess")]
pub(crate) enum Access {
    /// Ask about any caller
    Check,
    /// Check, and change resources and groups
    Write,
    /// Check, and read history, reports and SPARQL
    Audit,
    /// All of these, and manage the model, the superusers, tokens and upkeep
    Admin,
}

impl Access {
    /// Neither of `write` and `audit` includes the other.
    pub fn includes(self, needed: Self) -> bool {
        self == needed || self == Self::Admin || needed == Self::Check
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Check => "check",
            Self::Write => "write",
            Self::Audit => "audit",
            Self::Admin => "admin",
        }
    }
}

/// Whom a token stands for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) enum Holder {
    #[serde(rename = "access")]
    Application(Access),
    #[serde(rename = "person")]
    Person(Agent),
}

/// All that is known of a token but its secret.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Token {
    pub name: String,
    #[serde(flatten)]
    pub holder: Holder,
    /// The resource beneath which it is confined.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub beneath: Option<Confinement>,
    pub created: Instant,
    pub expires: Option<Instant>,
    #[serde(skip)]
    hash: String,
}

/// What a new token is to be.
pub(crate) struct NewToken {
    pub name: String,
    pub holder: Holder,
    pub beneath: Option<Confinement>,
    pub expires: Option<Instant>,
}

impl Token {
    pub fn person(&self) -> Option<&Agent> {
        match &self.holder {
            Holder::Person(person) => Some(person),
            Holder::Application(_) => None,
        }
    }

    /// Tells it from every other token, also from a later one of the same name.
    pub fn identity(&self) -> &str {
        &self.hash
    }

    pub fn is_expired(&self) -> bool {
        self.expires.is_some_and(|expires| expires <= Instant::now())
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(flatten)]
    token: Token,
    sha256: String,
}

#[derive(Default, Serialize, Deserialize)]
struct TokenFile {
    tokens: Vec<Stored>,
}

/// 256 random bits, as text that is safe in a URL, a cookie or a header.
pub(crate) fn random_secret() -> Result<String> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| Error::io("get random bytes", error))?;
    Ok(URL_SAFE_NO_PAD.encode(bytes))
}

/// A secret this long cannot be guessed, so a fast hash with no salt is enough.
pub(crate) fn hash(secret: &str) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(secret))
}

/// The tokens of one store.
pub(crate) struct Tokens {
    folder: PathBuf,
    by_hash: ArcSwap<HashMap<String, Arc<Token>>>,
    changing: Mutex<()>,
}

fn by_hash(tokens: impl IntoIterator<Item = Token>) -> Arc<HashMap<String, Arc<Token>>> {
    Arc::new(tokens.into_iter().map(|token| (token.hash.clone(), Arc::new(token))).collect())
}

fn position(tokens: &[Token], name: &str) -> Result<usize> {
    tokens.iter().position(|token| token.name == name).ok_or_else(|| {
        let help = did_you_mean(name, tokens.iter().map(|token| token.name.as_str()));
        Error::not_found(format!("unknown token `{name}`")).with_help_if(help)
    })
}

impl Tokens {
    pub(super) fn load(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        let file: TokenFile = match fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| {
                Error::damaged(format!("`{}` is damaged: {error}", path.display()))
                    .with_help("delete it, and create the tokens again")
            })?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => TokenFile::default(),
            Err(error) => return Err(Error::io(format_args!("read `{}`", path.display()), error)),
        };
        let tokens = file.tokens.into_iter().map(|Stored { token, sha256 }| Token { hash: sha256, ..token });
        Ok(Self { folder: folder.to_owned(), by_hash: ArcSwap::new(by_hash(tokens)), changing: Mutex::default() })
    }

    /// The token with this secret, unless it has expired or been revoked.
    pub fn find(&self, secret: &str) -> Option<Arc<Token>> {
        self.by_hash.load().get(&hash(secret)).filter(|token| !token.is_expired()).cloned()
    }

    /// Whether a token that was found earlier would be found now.
    pub fn is_live(&self, token: &Token) -> bool {
        self.by_hash.load().get(&token.hash).is_some_and(|token| !token.is_expired())
    }

    /// Every token by name, expired ones too.
    pub fn list(&self) -> Vec<Token> {
        let mut tokens: Vec<Token> = self.by_hash.load().values().map(|token| Token::clone(token)).collect();
        tokens.sort_by(|a, b| a.name.cmp(&b.name));
        tokens
    }

    /// The change is on disk and in force when this returns.
    fn change<T>(&self, change: impl FnOnce(&mut Vec<Token>) -> Result<T>) -> Result<T> {
        let _one_at_a_time = self.changing.lock();
        let mut tokens = self.list();
        let changed = change(&mut tokens)?;
        let stored = tokens.iter().map(|token| Stored { token: token.clone(), sha256: token.hash.clone() }).collect();
        let path = self.folder.join(FILE);
        let write = || {
            let mut draft = open_private(&self.folder.join(DRAFT))?;
            draft.set_len(0)?;
            writeln!(draft, "{}", serde_json::to_string_pretty(&TokenFile { tokens: stored })?)?;
            draft.sync_all()?;
            fs::rename(self.folder.join(DRAFT), &path)?;
            self.by_hash.store(by_hash(tokens));
            File::open(&self.folder)?.sync_all()
        };
        write().map_err(|error| Error::io(format_args!("write `{}`", path.display()), error))?;
        Ok(changed)
    }

    /// Returns the secret, which is kept nowhere.
    pub(super) fn create(&self, NewToken { name, holder, beneath, expires }: NewToken) -> Result<String> {
        let name = name.parse::<Label>()?.to_string();
        let created = Instant::now();
        if beneath.is_some() && matches!(holder, Holder::Application(Access::Admin) | Holder::Person(_)) {
            return Err(Error::invalid("only a `check`, `write` or `audit` token can be confined"));
        }
        if let Some(expires) = expires.filter(|expires| *expires <= created) {
            return Err(Error::invalid(format!("the token would have expired already, at {expires}")));
        }
        let secret = format!("{PREFIX}{}", random_secret()?);
        self.change(|tokens| {
            if tokens.iter().any(|token| token.name == name) {
                return Err(Error::new(ErrorKind::Conflict, format!("there is already a token named `{name}`"))
                    .with_help("choose another name, or revoke that token first"));
            }
            tokens.push(Token { name, holder, beneath, created, expires, hash: hash(&secret) });
            Ok(())
        })?;
        Ok(secret)
    }

    /// Sets when a token ends. One that has ended stays so, because its secret may be why it was ended.
    pub(super) fn expire(&self, name: &str, at: Instant) -> Result<Token> {
        self.change(|tokens| {
            let place = position(tokens, name)?;
            let token = &mut tokens[place];
            if token.is_expired() && at > Instant::now() {
                return Err(Error::invalid(format!("the token `{name}` has expired"))
                    .with_help("revoke it, and create a new one"));
            }
            if !token.is_expired() {
                token.expires = Some(at);
            }
            Ok(token.clone())
        })
    }

    pub(super) fn revoke(&self, name: &str) -> Result<Token> {
        self.change(|tokens| position(tokens, name).map(|place| tokens.remove(place)))
    }

    pub(super) fn revoke_those_of(&self, people: &[Agent]) -> Result<()> {
        let is_theirs = |token: &Token| token.person().is_some_and(|person| people.contains(person));
        if !self.list().iter().any(is_theirs) {
            return Ok(());
        }
        self.change(|tokens| {
            tokens.retain(|token| !is_theirs(token));
            Ok(())
        })
    }

    /// Gives each token the name that `rename` makes of its own, and deletes the drafts that a crash may have left.
    pub(in crate::store) fn rename(&self, rename: impl Fn(&str) -> String) -> Result<()> {
        if self.list().iter().any(|token| rename(&token.name) != token.name) {
            self.change(|tokens| {
                tokens.iter_mut().for_each(|token| token.name = rename(&token.name));
                Ok(())
            })?;
        }
        let _no_change = self.changing.lock();
        for entry in fs::read_dir(&self.folder).map_err(folder::failed("read", &self.folder))?.flatten() {
            // A store of format 1 gave its drafts random names.
            if entry.file_name() == DRAFT || entry.file_name().to_string_lossy().starts_with(".tmp") {
                folder::remove(&entry.path())?;
            }
        }
        Ok(())
    }
}

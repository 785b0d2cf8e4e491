//! Commands that run the service and look after its tokens.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, Subcommand};
use serde_json::json;

use crate::cli::exit::Exit;
use crate::cli::handover::host::Host;
use crate::cli::options::{KeyArg, parsed};
use crate::cli::output::table::{Table, cell};
use crate::cli::terminal::{Terminal, unless_replica};
#[cfg(feature = "engines")]
use crate::engines::{Remote, Replica};
use crate::import::read_text;
use crate::model::{Agent, Error, Instant, Result, When};
use crate::server;
use crate::server::Service;
use crate::server::config::Config;
use crate::server::tokens::{Access, Holder, NewToken, Token};
use crate::store::Confinement;
#[cfg(feature = "engines")]
use crate::store::RoleStore;

const CONFIG_BYTES: usize = 1 << 20;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Serve the HTTP API and the curator's page; prints the base URL once it is ready
    #[command(after_help = "\
Other commands on the store still work meanwhile: they go through the server.

Example:
  rolestore serve --listen 127.0.0.1:7653")]
    Serve(ServeArgs),
    /// Create, list, expire and revoke the tokens that the service accepts
    #[command(subcommand, after_help = "Example:\n  rolestore token create catalogue --access check")]
    Token(TokenCommand),
    /// Run one query for a server, which starts this itself
    #[command(hide = true)]
    SparqlWorker,
}

#[derive(Args)]
pub(crate) struct ServeArgs {
    /// Where to listen; port 0 takes any that is free [default: 127.0.0.1:7653]
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: Option<String>,
    /// A TOML file of settings: trusted proxies, limits and logs
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[cfg(feature = "engines")]
    #[command(flatten)]
    follow: Follow,
}

#[cfg(feature = "engines")]
#[derive(Args)]
#[command(next_help_heading = "Replica")]
struct Follow {
    /// Be a read-only replica of the server at this URL; start from a backup of its store, with an audit token in ROLESTORE_FOLLOW_TOKEN
    #[arg(long, value_name = "URL")]
    follow: Option<String>,
    /// Refuse to answer when further behind than this
    #[arg(long, value_name = "SECONDS", default_value_t = 30, requires = "follow")]
    max_staleness: u32,
    /// Trust the certificates in this PEM file
    #[arg(long, value_name = "FILE", requires = "follow")]
    follow_ca_cert: Option<PathBuf>,
}

#[cfg(feature = "engines")]
impl Follow {
    fn primary(&self, terminal: &mut Terminal) -> Result<Option<Remote>> {
        let Some(url) = &self.follow else { return Ok(None) };
        let token = terminal.env("ROLESTORE_FOLLOW_TOKEN").filter(|token| !token.is_empty()).ok_or_else(|| {
            Error::invalid("a replica needs a token")
                .with_help(format!("set ROLESTORE_FOLLOW_TOKEN to an `audit` token of {url}"))
        })?;
        let primary = Remote::new(url)?.with_token(&token);
        let Some(file) = &self.follow_ca_cert else { return Ok(Some(primary)) };
        let file = terminal.input(file)?;
        primary.with_ca_certs(read_text(file.content, &file.origin, CONFIG_BYTES)?.as_bytes()).map(Some)
    }

    fn start(&self, primary: Remote, store: &Arc<RoleStore>) -> Result<Replica> {
        let bound = std::time::Duration::from_secs(self.max_staleness.into());
        Replica::start(
            Arc::clone(store),
            primary,
            bound,
            |error| tracing::warn!(%error, help = error.help(), "cannot follow"),
        )
    }
}

#[derive(Subcommand)]
pub(crate) enum TokenCommand {
    /// Make a token and print it, this once
    #[command(after_help = "\
Example:
  rolestore token create catalogue --access check
  rolestore token create deposit-form --access write --beneath coll:theses
  rolestore token create ada-laptop --person ada@example.edu --expires 2030-01-01")]
    Create {
        /// What to call it in lists and logs
        name: String,
        /// What an application may do with it
        #[arg(long, required_unless_present = "person")]
        access: Option<Access>,
        /// Make a personal token, which acts as this person under the delegation rules
        #[arg(long, visible_alias = "user", conflicts_with = "access")]
        person: Option<String>,
        /// Confine it to what lies beneath this resource
        #[arg(long, value_name = "RESOURCE", conflicts_with = "person")]
        beneath: Option<String>,
        /// When it ends [default: never]
        #[arg(long, value_name = "TIME")]
        expires: Option<String>,
        #[command(flatten)]
        key: KeyArg,
    },
    /// List the tokens, without their secrets
    #[command(after_help = "Example:\n  rolestore token list")]
    List,
    /// Set when a token ends; it stays in the list
    #[command(after_help = "Example:\n  rolestore token expire catalogue --at 2030-01-01")]
    Expire {
        /// The token's name
        name: String,
        /// When it ends [default: now]
        #[arg(long, value_name = "TIME")]
        at: Option<String>,
        #[command(flatten)]
        key: KeyArg,
    },
    /// End a token at once, and forget it
    #[command(after_help = "Example:\n  rolestore token revoke catalogue")]
    Revoke {
        /// The token's name
        name: String,
        #[command(flatten)]
        key: KeyArg,
    },
}

impl ServeArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        // Before anything slow, since a large store takes a while to open.
        let hang_ups = server::HangUps::catch()?;
        let mut config = match self.config.map(|file| terminal.input(&file)).transpose()? {
            Some(file) => Config::from_toml(&read_text(file.content, &file.origin, CONFIG_BYTES)?, &file.origin)?,
            None => Config::default(),
        };
        config.listen = self.listen.unwrap_or(config.listen);
        #[cfg(feature = "engines")]
        let primary = self.follow.primary(terminal)?;
        let store = terminal.own_store()?;
        let (listener, address) = server::bind(&config)?;
        let log = server::Log::start()?;
        let service = Service::new(store, config, address, &log)?;
        #[cfg(feature = "engines")]
        let service = match primary {
            Some(primary) => {
                let replica = self.follow.start(primary, &service.store)?;
                service.following(replica)
            }
            None => service,
        };
        if !service.is_replica() {
            unless_replica(Arc::clone(&service.store))?;
        }
        hang_ups.reopen_log_of(&service)?;
        let service = Arc::new(service);
        let host = Host::open(terminal.program, &service)?;
        server::run(&service, listener, || {
            tracing::info!(%address, "listening");
            if !address.ip().is_loopback() {
                tracing::warn!("tokens cross the network in the clear unless a proxy in front adds TLS");
            }
            // Whoever started the server need not be listening to it.
            let _ = writeln!(std::io::stdout(), "http://{address}");
        })?;
        drop(host);
        tracing::info!("stopped");
        Ok(Exit::Done)
    }
}

fn tokens_table(tokens: &[Token]) -> Table {
    let row = |token: &Token| {
        let (access, person) = match &token.holder {
            Holder::Application(access) => (access.name(), None),
            Holder::Person(person) => ("personal", Some(person)),
        };
        let to_second = |time: Instant| Instant::from_unix_micros(time.unix_micros() / 1_000_000 * 1_000_000);
        let state = if token.is_expired() { "expired" } else { "live" }.to_owned();
        let (created, expires) = (to_second(token.created).to_string(), cell(token.expires.map(to_second)));
        let beneath = cell(token.beneath.as_ref().map(|confinement| &confinement.root));
        [token.name.clone(), access.to_owned(), cell(person), state, created, expires, beneath]
    };
    Table::new(&["token", "access", "person", "state", "created", "expires", "beneath"], tokens.iter().map(row))
}

impl TokenCommand {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let store = terminal.store_for_upkeep()?;
        let model = store.model()?;
        let instant =
            |text: Option<String>| Ok::<_, Error>(parsed::<When>(text.as_ref())?.map(|when| model.instant(when)));
        match self {
            Self::Create { name, access, person, beneath, expires, key } => {
                let holder = match access {
                    Some(access) => Holder::Application(access),
                    None => Holder::Person(Agent::person(&person.unwrap_or_default())?),
                };
                let beneath = parsed(beneath.as_ref())?.map(|root| Confinement { root });
                let token = NewToken { name: name.clone(), holder, beneath, expires: instant(expires)? };
                let secret = store.create_token(token, &key.options(terminal)?)?;
                if secret.is_none() {
                    terminal
                        .note(format_args!("warning: the token `{name}` was made before, and cannot be shown again"));
                }
                terminal.print(&json!({"token": secret}), |terminal| {
                    let Some(secret) = &secret else { return Ok(()) };
                    terminal.note("Keep this token now: it cannot be shown again.");
                    terminal.line(secret)
                })
            }
            Self::List => {
                let all = store.credentials().tokens()?.list();
                terminal.print(&json!({"tokens": all}), |terminal| terminal.table(&tokens_table(&all), "No tokens."))
            }
            Self::Expire { name, at, key } => {
                let token = store.expire_token(&name, instant(at)?, &key.options(terminal)?)?;
                let said = if token.is_expired() {
                    "has expired".to_owned()
                } else {
                    format!("ends at {}", cell(token.expires))
                };
                terminal.print(&token, |terminal| terminal.line(format_args!("The token `{name}` {said}.")))
            }
            Self::Revoke { name, key } => {
                let token = store.revoke_token(&name, &key.options(terminal)?)?;
                terminal.print(&token, |terminal| terminal.line(format_args!("Revoked the token `{name}`.")))
            }
        }
    }
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Serve(arguments) => arguments.run(terminal),
            Self::SparqlWorker => {
                server::sparql::work();
                Ok(Exit::Done)
            }
            Self::Token(command) => command.run(terminal),
        }
    }
}

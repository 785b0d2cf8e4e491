//! Commands that show what a resource holds.

use clap::{Args, Subcommand};
use serde_json::json;

use super::sharing::shares_table;
use crate::Held;
use crate::cli::exit::Exit;
use crate::cli::options::{CallerArgs, all_parsed, parsed};
use crate::cli::output::table::{Table, cell, listed};
use crate::cli::terminal::Terminal;
use crate::model::{Agent, Assertion, Caller, Error, Restriction, Result, Scope, TypeName};
use crate::store::View;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show a resource: its description, its policies, and the roles and restrictions that apply to it
    #[command(after_help = "Example:\n  rolestore show item:1")]
    Show {
        /// The resource's id
        resource: String,
    },
    /// List a resource's role assertions, or a caller's effective roles on it
    #[command(after_help = "Example:\n  rolestore roles item:1 --effective --user ada@example.edu")]
    Roles(Box<RolesArgs>),
    /// List a resource's restrictions, inherited ones included
    #[command(after_help = "Example:\n  rolestore restrictions item:1")]
    Restrictions {
        /// The resource's id
        resource: String,
    },
}

#[derive(Args)]
pub(crate) struct RolesArgs {
    /// The resource's id
    resource: String,
    /// List the roles that count for the caller now, inherited ones included
    #[arg(long)]
    effective: bool,
    /// Also list the assertions that the resource inherits
    #[arg(long, conflicts_with = "effective")]
    inherited: bool,
    /// Only this role type (repeatable)
    #[arg(long = "type", value_name = "TYPE")]
    role_type: Vec<String>,
    /// Only this agent (repeatable)
    #[arg(long)]
    agent: Vec<String>,
    /// Only this scope
    #[arg(long)]
    scope: Option<String>,
    #[command(flatten)]
    caller: CallerArgs,
}

fn roles_table(roles: &[Held<Assertion>]) -> Table {
    let row = |Held { item: role, resource }: &Held<Assertion>| {
        let (role_type, agent, scope) = (role.role_type.to_string(), role.agent.to_string(), role.scope.to_string());
        [
            role_type,
            agent,
            scope,
            resource.to_string(),
            cell(role.as_group.as_ref()),
            cell(role.from),
            cell(role.until),
            listed(role.despite.iter()),
        ]
    };
    Table::new(&["type", "agent", "scope", "on", "as", "from", "until", "despite"], roles.iter().map(row))
}

fn restrictions_table(restrictions: &[Held<Restriction>]) -> Table {
    let row = |Held { item, resource }: &Held<Restriction>| {
        [
            item.name.to_string(),
            item.scope.to_string(),
            resource.to_string(),
            item.coverage(),
            item.rule(),
            cell(item.from),
            cell(item.until),
        ]
    };
    Table::new(&["restriction", "scope", "on", "covers", "rule", "from", "until"], restrictions.iter().map(row))
}

impl RolesArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let caller = self.caller.caller()?;
        if !self.effective && (Caller { as_of: None, ..caller.clone() }) != Caller::anonymous() {
            return Err(
                Error::invalid("a caller is given without `--effective`").with_help("add it, or filter with `--agent`")
            );
        }
        let (types, agents): (Vec<TypeName>, Vec<Agent>) = (all_parsed(&self.role_type)?, all_parsed(&self.agent)?);
        let scope = parsed::<Scope>(self.scope.as_ref())?;
        let mut roles = terminal.store()?.read(|view| {
            view.facts(caller.as_of, |facts, _| {
                types.iter().try_for_each(|it| facts.model().type_named(it).map(drop))
            })?;
            if self.effective {
                view.effective_roles(&self.resource, &caller)
            } else {
                view.assertions(&self.resource, self.inherited, caller.as_of)
            }
        })?;
        roles.retain(|Held { item: role, .. }| {
            (types.is_empty() || types.contains(&role.role_type))
                && (agents.is_empty() || agents.contains(&role.agent))
                && scope.is_none_or(|scope| scope == role.scope)
        });
        terminal.print(&json!({"roles": roles}), |terminal| terminal.table(&roles_table(&roles), "No roles."))
    }
}

fn show(terminal: &mut Terminal, id: &str) -> Result<Exit> {
    let read = |view: &View<'_>| {
        Ok((view.resource(id)?, view.policies(id)?, view.assertions(id, true, None)?, view.restrictions(id)?))
    };
    let (resource, policies, roles, restrictions) = terminal.store()?.read(read)?;
    let shares = Vec::from_iter(resource.shares().iter().map(|share| Held::on(resource.id(), share)));
    terminal.print(&resource, |terminal| {
        let description = resource.description();
        let own = [
            ("resource", resource.id().to_string()),
            ("kind", cell(description.kind.as_ref())),
            ("title", cell(description.title.as_ref())),
            ("policies", listed(&policies)),
            ("inherit", cell((!resource.inherits()).then_some(false))),
            ("creator role", cell(resource.creator_role())),
            ("content", cell(resource.content().map(|text| format!("{} characters", text.chars().count())))),
        ];
        let fields = description
            .fields
            .iter()
            .map(|(name, values)| (name.as_str(), Vec::from_iter(values.iter().map(String::as_str)).join("; ")));
        terminal.table(&Table::of_pairs(own.into_iter().chain(fields)), "")?;
        let tables = [roles_table(&roles), restrictions_table(&restrictions), shares_table(&shares)];
        tables.iter().filter(|table| !table.is_empty()).try_for_each(|table| terminal.text(&format!("\n{table}")))
    })
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Show { resource } => show(terminal, &resource),
            Self::Roles(arguments) => arguments.run(terminal),
            Self::Restrictions { resource } => {
                let held = terminal.store()?.read(|view| view.restrictions(&resource))?;
                terminal.print(&json!({"restrictions": held}), |terminal| {
                    terminal.table(&restrictions_table(&held), "No restrictions.")
                })
            }
        }
    }
}

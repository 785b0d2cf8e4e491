//! The first page of help, which lists the commands in groups. clap itself can only give one list.

use clap::Command;

pub(super) const WIDTH: usize = 100;

/// Each heading and its commands, in the order in which a new user meets them.
const GROUPS: &[(&str, &[&str])] = &[
    ("Set up a store", &["init", "model", "import", "export"]),
    ("Change resources and roles", &["put", "delete", "grant", "lease", "revoke", "revoke-all", "replace"]),
    (
        "Ask what a caller may do",
        &["check", "explain", "permissions", "describe", "search", "agents", "authorize", "operations"],
    ),
    ("Restrict access", &["embargo", "visibility", "lock", "unlock", "restrict", "attach", "unrestrict"]),
    ("Manage people and sharing", &["group", "share", "request", "rename-agent", "remove-person", "erase-person"]),
    ("Change many things at once", &["apply", "bulk", "undo"]),
    (
        "Inspect and audit",
        &["show", "roles", "restrictions", "who", "access", "log", "diff", "report", "test", "sparql"],
    ),
    ("Run an editorial workflow", &["create-context", "review-mode", "submit", "assign", "unassign", "promote"]),
    ("Serve applications", &["serve", "token", "link", "filter", "sync"]),
    ("Look after the store", &["backup", "restore", "verify", "reindex", "history"]),
    ("Get help", &["completions", "man-pages"]),
];

/// The program, with its list of commands in groups.
pub(super) fn grouped(program: Command) -> Command {
    let mut lists = String::new();
    for (heading, names) in GROUPS {
        let commands = names.iter().filter_map(|name| program.find_subcommand(name));
        lists.push_str(&list(heading, commands));
    }
    let has_group = |command: &Command| GROUPS.iter().any(|(_, names)| names.contains(&command.get_name()));
    let others = program.get_subcommands().filter(|command| !has_group(command) && !command.is_hide_set());
    lists.push_str(&list("Other commands", others));

    let header = program.get_styles().get_header();
    let options = format!("{header}Options:{header:#}\n{{options}}");
    program.help_template(format!("{{about}}\n\n{{usage-heading}} {{usage}}\n\n{lists}{options}{{after-help}}"))
}

/// One group, as clap lists commands, and an empty line. A build may lack all of a group's commands.
fn list<'a>(heading: &'static str, commands: impl Iterator<Item = &'a Command>) -> String {
    let mut group = Command::new("group")
        .subcommand_help_heading(heading)
        .subcommands(commands.enumerate().map(|(place, command)| command.clone().display_order(place)))
        .disable_help_flag(true)
        .disable_help_subcommand(true)
        .max_term_width(WIDTH)
        .help_template("{all-args}");
    if !group.has_subcommands() {
        return String::new();
    }
    format!("{}\n", group.render_help().ansi())
}

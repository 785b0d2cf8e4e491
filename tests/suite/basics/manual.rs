//! The manual, held to the program.

use std::os::unix::fs::PermissionsExt;

use crate::sandbox::Terminal;

/// The commands that a page of help lists, in the sections between its usage and its arguments or options.
fn listed_commands(help: &str) -> Vec<String> {
    let after_usage = help.lines().skip_while(|line| !line.starts_with("Usage:")).skip(1);
    let lists = after_usage.take_while(|line| !["Arguments:", "Options:"].contains(line));
    let names = lists.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect()
}

/// The help of a command and of each beneath it.
fn helps(terminal: &Terminal, command: &str) -> Vec<(String, String)> {
    let done = terminal
        .command()
        .env_remove("ROLESTORE_STORE")
        .args(command.split_whitespace())
        .arg("--help")
        .output()
        .unwrap();
    let help = String::from_utf8(done.stdout).unwrap();
    let names = listed_commands(&help);
    let beneath: Vec<_> = names.iter().flat_map(|name| helps(terminal, &format!("{command} {name}"))).collect();
    [(command.trim().to_owned(), help)].into_iter().chain(beneath).collect()
}

/// The options that many commands share are listed once, with the first command that has them.
fn without_repeats(help: &str, seen: &mut Vec<String>) -> String {
    let shared = ["Global options:", "Caller:", "Making the change:"];
    let sections = help.trim_end().split("\n\n").map(|section| {
        match shared.iter().find(|heading| section.starts_with(**heading)) {
            Some(heading) if seen.iter().any(|earlier| earlier == section) => format!("{heading} as above"),
            _ => {
                seen.push(section.to_owned());
                section.to_owned()
            }
        }
    });
    let lines = sections.filter(|section| section != "Global options: as above").collect::<Vec<_>>().join("\n\n");
    lines.lines().map(str::trim_end).collect::<Vec<_>>().join("\n")
}

#[test]
#[cfg_attr(not(all(feature = "server", feature = "engines")), ignore = "the reference lists every feature's commands")]
fn every_command_has_an_example_and_is_in_the_reference() {
    let mut reference =
        "# Commands\n\nThis page is what `rolestore COMMAND --help` prints. To bring it up to date, run\n\
                         `ROLESTORE_UPDATE_DOCS=1 scripts/test manual`.\n"
            .to_owned();
    let mut seen = Vec::new();
    for (command, help) in helps(&Terminal::empty(), "") {
        assert!(help.contains("Example"), "`{command} --help` has no example");
        let heading = if command.is_empty() { "rolestore" } else { &command };
        reference += &format!("\n## {heading}\n\n```text\n{}\n```\n", without_repeats(&help, &mut seen));
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");
    if std::env::var_os("ROLESTORE_UPDATE_DOCS").is_some() {
        std::fs::write(path, &reference).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == reference, "docs/commands.md is out of date");
}

#[test]
fn every_command_is_listed_once_in_a_group_and_has_a_manual_page() {
    let terminal = Terminal::empty();
    let help = terminal.ok("--help").out;
    assert!(!help.contains("Other commands:"), "give each a group in src/cli/help.rs:\n{help}");
    assert_eq!(terminal.ok("help").out, help);

    let (_, words) = terminal.commands().into_iter().find(|(command, _)| command == "rolestore").unwrap();
    let is_shown = |word: &&str| !word.starts_with('-') && !["help", "sparql-worker"].contains(word);
    let mut commands: Vec<&str> = words.split(' ').filter(is_shown).collect();
    let mut listed = listed_commands(&help);
    commands.sort_unstable();
    listed.sort_unstable();
    assert_eq!(listed, commands);

    terminal.ok("man-pages man/man1");
    for command in listed {
        let page = terminal.path(&format!("man/man1/rolestore-{command}.1"));
        assert!(std::fs::read_to_string(&page).unwrap().contains("Example"), "{command}");
        assert_eq!(page.metadata().unwrap().permissions().mode() & 0o777, 0o644);
    }
}

/// Runs each `$ rolestore` line of a page. Where the page shows output, it must be exactly that.
fn follow(page: &str, terminal: &Terminal) {
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let steps: Vec<&str> = blocks.flat_map(|block| block.split("$ rolestore ").skip(1)).collect();
    assert!(steps.len() > 3);
    for (line, shown) in steps.into_iter().map(|step| step.split_once('\n').unwrap()) {
        let ran = terminal.run(line);
        assert!(ran.status < 2 && ran.err.is_empty(), "{line}: {ran:?}");
        assert!(shown.is_empty() || ran.out == shown, "{line}: {ran:?}");
    }
}

#[test]
fn the_visibility_page_shows_what_happens() {
    follow(include_str!("../../../docs/visibility.md"), &Terminal::empty());
}

#[test]
fn the_readme_shows_what_happens() {
    follow(include_str!("../../../README.md"), &Terminal::empty());
}

#[test]
fn the_page_on_search_runs_as_written() {
    follow(include_str!("../../../docs/search.md"), &Terminal::empty());
}

//! The manual's page on sharing, held to the program.

use crate::sandbox::{Terminal, code_blocks};

#[test]
fn the_page_shows_what_happens() {
    let terminal = Terminal::empty();
    let page = code_blocks(include_str!("../../../docs/sharing.md"), "console").concat();
    // What the page calls `$SHARE`, `$SECRET` and `$REQUEST` is what a command before has printed.
    let mut variables: Vec<(String, String)> = Vec::new();
    for (line, shown) in page.split("$ rolestore ").skip(1).map(|step| step.split_once('\n').unwrap()) {
        let line = variables.iter().rev().fold(line.to_owned(), |line, (name, value)| line.replace(name, value));
        let ran = terminal.run(&line);
        let printed = ran.err.clone() + &ran.out;
        let made = if line.contains(" create ") { ran.out.as_str() } else { "" };
        for (name, value) in made.lines().filter_map(|line| line.split_once(' ')) {
            variables.push((format!("${}", name.to_uppercase()), value.trim().to_owned()));
        }
        let is_alike = |(shown, printed): (&str, &str)| {
            shown.strip_suffix('…').map_or(shown == printed, |start| printed.starts_with(start))
        };
        let words = [shown, &printed].map(|text| Vec::from_iter(text.split_whitespace()));
        let is_same =
            words[0].len() == words[1].len() && words[0].iter().copied().zip(words[1].iter().copied()).all(is_alike);
        assert!(if shown.is_empty() { ran.status == 0 && ran.err.is_empty() } else { is_same }, "{line}\n{printed}");
    }
    assert!(variables.iter().any(|(name, _)| name == "$SECRET"));
}

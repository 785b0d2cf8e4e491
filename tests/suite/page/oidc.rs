//! Signing in with OpenID Connect.

use std::process::Command;

use crate::sandbox::{PROGRAM, Terminal};

#[test]
fn people_sign_in_through_a_real_provider_in_chromium_and_wrong_answers_are_refused() {
    let mut node = Command::new("node");
    node.arg("oidc.test.js").current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/browser"));
    let ran = node.env("ROLESTORE_PROGRAM", PROGRAM).output().expect("scripts/test installs node");
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&[ran.stdout, ran.stderr].concat()));
}

#[test]
fn a_provider_that_could_not_be_trusted_or_used_stops_the_server_from_starting() {
    let terminal = Terminal::new();
    let cases = [
        ("issuer = \"http://login.example.edu\"", "neither an https URL nor on this machine"),
        ("issuer = \"https://login.example.edu\"\nclient_secret_file = \"absent\"", "cannot read `absent`"),
        ("issuer = \"https://login.example.edu\"\nca_cert_file = \"/dev/null\"", "no PEM certificate"),
    ];
    for (settings, cause) in cases {
        let config = format!("[oidc]\nclient_id = \"roles\"\n{settings}");
        let ran = terminal.run_args(&["serve", "--listen", "127.0.0.1:0", "--config", "-"], config.as_bytes()).exits(2);
        assert!(ran.err.contains(cause), "{ran:?}");
    }
}

//! Other people's clients, and the manual's examples, against a running server.

use std::process::Command;

use super::harness::Server;
use super::{blocks, example, open_map, output};

fn python() -> String {
    std::env::var("ROLESTORE_PYTHON").unwrap_or_else(|_| "python3".to_owned())
}

/// A program that finds the server in `URL` and `TOKEN`.
fn client(program: &str, server: &Server) -> Command {
    let mut command = Command::new(program);
    command.env("URL", &server.url).env("TOKEN", &server.admin).env("no_proxy", "127.0.0.1");
    command.current_dir(server.terminal.path(""));
    command
}

#[test]
fn the_examples_in_the_manual_print_what_their_comments_say() {
    let server = example();
    let squeezed = |text: &str| String::from_iter(text.split_whitespace());
    for (language, program, flag) in [("sh", "sh", "-ec"), ("python", &python(), "-c"), ("ruby", "ruby", "-e")] {
        let examples = blocks(include_str!("../../../docs/api.md"), language);
        assert!(!examples.is_empty());
        for example in examples {
            let said = String::from_iter(example.lines().filter_map(|line| line.strip_prefix("# ")));
            assert_eq!(squeezed(&output(client(program, &server).args([flag, example]))), squeezed(&said));
        }
    }
}

#[test]
fn sparqlwrapper_and_rdflib_read_the_endpoint() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/sparql_clients.py");
    assert_eq!(output(client(&python(), &example()).arg(script)), "both clients agree\n");
}

#[test]
fn any_text_is_read_back_from_every_format_of_sparql_results() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/sparql_formats.py");
    assert_eq!(output(client(&python(), &example()).arg(script)), "every format is read back\n");
}

#[test]
fn openapi_python_client_generates_a_whole_client_that_works() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/generated_client.py");
    assert_eq!(output(client(&python(), &example()).arg(script)), "the generated client works\n");
}

/// `options` say how hard it tries.
fn schemathesis(options: &[&str]) {
    const ENDING_TOKENS: &str = "^/v1/tokens/";
    let server = example();
    let run = |selection: &str| {
        let mut run = client(&python(), &server);
        run.args(["-m", "schemathesis.cli", "run", &format!("{}/openapi.json", server.url), selection, ENDING_TOKENS]);
        run.args(["--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"]);
        run.args(["--suppress-health-check", "all", "--generation-database", "none", "--request-timeout", "100"]);
        println!(
            "{}",
            output(run.args(["--header", &format!("Authorization: Bearer {}", server.admin)]).args(options))
        );
    };
    // It reuses what it reads, and so could end its own token and get nothing but 401s from then on.
    run("--exclude-path-regex");
    server.post("/v1/check", &server.admin, open_map()).is(200);
    assert!(server.get("/metrics", &server.admin).text.contains(r#"route="/v1/changes""#));
    run("--include-path-regex");
}

#[test]
fn schemathesis_gets_no_5xx_and_no_answer_that_the_document_does_not_describe() {
    schemathesis(&["--phases", "fuzzing", "--max-examples", "5", "--seed", "1"]);
}

#[test]
#[ignore = "takes minutes: scripts/test -- --ignored schemathesis"]
fn schemathesis_finds_nothing_in_a_long_run_either() {
    schemathesis(&["--phases", "coverage,fuzzing", "--max-examples", "50"]);
}

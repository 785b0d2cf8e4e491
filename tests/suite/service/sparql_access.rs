//! Reaching the SPARQL endpoint with HTTP Basic, and from a script on another site.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{example, example_with, send};
use crate::sandbox::Terminal;

const ASK: &str = "/sparql?query=ASK%7B%7D";
const EDITOR: &str = "https://query.example.edu";

#[test]
fn only_the_sparql_endpoint_takes_a_token_as_a_password() {
    let server = example();
    let status = |path: &str, token: &str| {
        let basic = format!("Basic {}", STANDARD.encode(format!("anyone:{token}")));
        server.request("GET", path, &[("Authorization", &basic)], b"").status
    };
    assert_eq!(status(ASK, &server.admin), 200);
    assert_eq!(status(ASK, &server.token("catalogue --access check")), 403);
    assert_eq!(status(ASK, ""), 401);
    assert_eq!(status("/v1/groups", &server.admin), 401);
}

#[test]
fn only_a_configured_origin_may_read_the_endpoint_and_nothing_else() {
    let configs =
        [("[]", false, false), (r#"["https://Query.example.edu:443/"]"#, true, false), (r#"["*"]"#, true, true)];
    for (origins, editor_may, others_may) in configs {
        let server = example_with(&format!("[sparql]\nallowed_origins = {origins}"));
        for (origin, may) in [(EDITOR, editor_may), ("https://query.example.edu.example.org", others_may)] {
            let from = ("Origin", origin);
            let preflight = server.request("OPTIONS", ASK, &[from, ("Access-Control-Request-Method", "POST")], b"");
            assert_eq!(preflight.status, if may { 204 } else { 405 });
            let may_send_token = preflight.header("access-control-allow-headers");
            assert_eq!(may_send_token.is_some_and(|names| names.contains("Authorization")), may);
            let answer = send(&server, &format!("GET {ASK}"), &server.admin, &[from], b"").is(200);
            let refusal = server.request("GET", ASK, &[from], b"").is(401);
            for reply in [preflight, answer, refusal] {
                assert_eq!(reply.header("access-control-allow-origin"), may.then_some(origin));
                assert_eq!(reply.header("access-control-allow-credentials"), None);
            }
            let other_route = send(&server, "GET /v1/groups", &server.admin, &[from], b"");
            assert_eq!(other_route.header("access-control-allow-origin"), None);
        }
    }
}

#[test]
fn a_setting_that_could_never_work_is_refused() {
    let terminal = Terminal::new();
    let cases = [
        ("[sparql]\nallowed_origins = [\"query.example.edu\"]", "is not an origin"),
        ("[sparql]\nallowed_origins = [\"https://example.edu/editor\"]", "is not an origin"),
        ("[sparql]\nallowed_origins = [\"https://*.example.edu\"]", "is not an origin"),
        ("[authzen]\nperson_types = [\"Anonymous\"]", "cannot mean a person"),
    ];
    for (config, cause) in cases {
        let ran = terminal.run_args(&["serve", "--listen", "127.0.0.1:0", "--config", "-"], config.as_bytes()).exits(2);
        assert!(ran.err.contains(cause), "{ran:?}");
    }
}

//! Sign-on and forwarded addresses, by hand and through a real nginx.

use std::fs;
use std::net::TcpListener;
use std::process::{Child, Command};

use serde_json::json;

use super::harness::Server;
use super::{begin, blocks, eventually, example_with, rest, send};

const MANUAL: &str = include_str!("../../../docs/deployment.md");
const FORGED: [(&str, &str); 4] = [
    ("X-User", "admin@example.edu"),
    ("X-Groups", "rolestore-admins"),
    ("X-Affiliation", "librarian"),
    ("X-Forwarded-For", "192.0.2.7"),
];

/// The example, configured as in the manual but for the proxy's address.
pub(super) fn trusting(address: &str) -> Server {
    let server = example_with(&blocks(MANUAL, "toml")[0].replace("\"127.0.0.1\"", address));
    server.given(json!([{"op": "group", "group": "library-staff", "attributes": {"affiliation": ["librarian"]}}]));
    server
}

fn guard(server: &Server, query: &str, headers: &[(&str, &str)]) -> u16 {
    send(server, &format!("GET /v1/forward-auth?{query}"), &server.admin, headers, b"").status
}

#[test]
fn by_default_no_proxy_is_trusted() {
    let server = trusting("");
    assert_eq!(guard(&server, "resource=map:1", &FORGED), 401);
    assert!(!server.request("GET", "/", &FORGED, b"").text.contains("admin@example.edu"));
    let eve = server.token("eve --person eve@example.org");
    let download = br#"{"resource":"map:1","permission":"download"}"#;
    assert_eq!(send(&server, "POST /v1/check", &eve, &FORGED, download).json()["allowed"], false);
}

#[test]
fn a_trusted_proxy_gives_the_user_groups_attributes_and_address() {
    let server = trusting("\"127.0.0.1\", \"10.0.0.0/8\"");
    server
        .given(json!([{"op": "group", "group": "campus", "networks": ["192.0.2.0/24", "127.0.0.0/8", "10.0.0.0/8"]}]));
    let cases: [(&str, &[_], u16); 14] = [
        ("letter:1", &[("X-User", "Bo@example.edu")], 200),
        ("letter:1", &[("X-User", "eve@example.org")], 403),
        ("letter:1", &[("X-User", "(null)")], 401),
        ("letter:1", &[("X-User", "eve@example.org;bo@example.edu")], 400),
        ("letter:1", &[("X-User", "bo@example.edu"), ("X-User", "eve@example.org")], 400),
        ("letter:1", &[("X-Groups", "chess;library-staff")], 200),
        ("letter:1", &[("X-Groups", "chess\\;library-staff")], 401),
        ("letter:1", &[("X-Affiliation", "member;librarian")], 200),
        ("map:1", &[("X-Forwarded-For", "192.0.2.7, 10.0.0.1")], 200),
        ("map:1", &[("X-Forwarded-For", "192.0.2.7, 198.51.100.1")], 401),
        ("map:1", &[("X-Forwarded-For", "192.0.2.7"), ("X-Forwarded-For", "198.51.100.1")], 401),
        ("map:1", &[("X-Forwarded-For", "unknown")], 400),
        // The proxy is on campus itself, and that is nothing to its visitors.
        ("map:1", &[], 401),
        ("map:1", &[("X-Forwarded-For", "10.0.0.1")], 401),
    ];
    for (resource, headers, status) in cases {
        assert_eq!(guard(&server, &format!("resource={resource}"), headers), status, "{headers:?}");
    }
    server.request("POST", "/v1/search", &FORGED, b"{}").is(401);
}

#[test]
fn a_resource_within_the_folder_of_another_guards_its_own_files() {
    let server = trusting("\"127.0.0.1\"");
    server.given(json!([
        {"op": "put", "resource": "thesis:1/appendix"},
        {"op": "put", "resource": "letter:1/a.txt"},
        {"op": "grant", "resource": "letter:1/a.txt", "type": "Downloader", "agent": "public"},
    ]));
    let paths = ["thesis:1/a.txt", "thesis:1/appendix/a.txt", "thesis:1%2Fappendix", "letter:1/a.txt"];
    let status = |path| guard(&server, "prefix=/files&segments=1", &[("X-Original-URI", &format!("/files/{path}"))]);
    assert_eq!(paths.map(status), [200, 401, 401, 401]);
}

/// nginx with the manual's configuration, in the server's folder. It connects from 127.0.0.2.
pub(super) struct Nginx {
    process: Child,
    url: String,
}

impl Nginx {
    pub fn before(server: &Server) -> Self {
        let (folder, token) = (server.terminal.path("nginx"), server.token("nginx --access check"));
        for id in ["thesis:1", "letter:1", "map:1"] {
            fs::create_dir_all(folder.join("files").join(id)).unwrap();
            fs::write(folder.join("files").join(id).join("scan.txt"), format!("the scan of {id}")).unwrap();
        }
        fs::write(folder.join("people"), "bo@example.edu:{PLAIN}right\neve@example.org:{PLAIN}right\n").unwrap();
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let site = blocks(MANUAL, "nginx")[0]
            .replace("443 ssl", &address.to_string())
            .replace("ssl_certificate", "# ssl_certificate")
            .replace("/etc/nginx/", "")
            .replace("/srv/", "")
            .replace("http://127.0.0.1:7653", &server.url)
            .replace("CHECK_TOKEN", &token);
        let scratch =
            ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path {it};")).concat();
        let http = format!("access_log off; satisfy any; proxy_bind 127.0.0.2; {scratch} {site}");
        let config = format!("daemon off; master_process off; pid nginx.pid; events {{}} http {{ {http} }}");
        fs::write(folder.join("nginx.conf"), config).unwrap();
        let mut nginx = Command::new(std::env::var_os("ROLESTORE_NGINX").unwrap_or("nginx".into()));
        nginx.args(["-c", "nginx.conf", "-e", "error.log", "-p"]).arg(&folder);
        let mut nginx = Self { process: nginx.spawn().unwrap(), url: format!("http://{address}") };
        // The file is written once the port is open.
        eventually(|| {
            assert!(nginx.process.try_wait().unwrap().is_none(), "{:?}", fs::read_to_string(folder.join("error.log")));
            folder.join("nginx.pid").exists()
        });
        nginx
    }

    /// The whole response to a path that is sent exactly as it is written.
    pub fn get(&self, path: &str, sign_on: Option<&str>, headers: &[(&str, &str)]) -> String {
        use base64::Engine;
        let basic = sign_on.map(|secret| format!("Basic {}", base64::engine::general_purpose::STANDARD.encode(secret)));
        let headers = headers.iter().copied().chain(basic.as_deref().map(|basic| ("Authorization", basic)));
        let lines = headers.fold(String::new(), |lines, (name, value)| format!("{lines}{name}: {value}\r\n"));
        rest(begin(&self.url, &format!("GET {path} HTTP/1.0\r\nHost: roles.example.edu\r\n{lines}\r\n")))
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn nginx_signs_people_on_and_guards_downloads() {
    let server = trusting("\"127.0.0.2\"");
    let nginx = Nginx::before(&server);
    let (bo, eve, liar) = (Some("bo@example.edu:right"), Some("eve@example.org:right"), Some("bo@example.edu:wrong"));
    let status = |path: &str, sign_on, headers: &[_]| {
        let response = nginx.get(path, sign_on, headers);
        assert_eq!(response.contains("the scan of"), &response[9..12] == "200", "{response}");
        response[9..12].parse::<u16>().unwrap()
    };
    let letter = "/signed-in/files/letter%3A1/scan.txt";
    assert_eq!(status("/files/thesis:1/scan.txt", None, &[]), 200);
    assert!(nginx.get("/files/letter%3A1/scan.txt", None, &[]).contains(&format!("{letter}\r\n")));
    assert_eq!([None, liar, eve, bo].map(|sign_on| status(letter, sign_on, &[])), [401, 401, 403, 200]);

    for file in [nginx.get("/files/thesis:1/scan.txt", None, &[]), nginx.get(letter, bo, &[])] {
        assert!(file.contains("Content-Security-Policy: sandbox") && file.contains("Cache-Control: private"), "{file}");
    }

    assert_eq!(status(letter, eve, &FORGED), 403);
    assert_eq!(status("/files/map:1/scan.txt", liar, &FORGED), 302);
    for way_round in ["../letter:1", "%2e%2e/letter:1", "x%2F..%2F..%2Fletter:1", "/../letter:1"] {
        assert_eq!(status(&format!("/files/thesis:1/{way_round}/scan.txt"), None, &[]), 403, "{way_round}");
    }

    let page = nginx.get("/", eve, &FORGED);
    assert!(
        page.contains("eve@example.org") && !page.contains("admin@example.edu") && !page.contains("archive"),
        "{page}"
    );
    assert!(nginx.get("/", bo, &[]).contains("bo@example.edu"));
    // The same headers, sent straight to the server from an address that it does not trust.
    assert!(!server.request("GET", "/", &FORGED, b"").text.contains("admin@example.edu"));
    assert_eq!(guard(&server, "resource=letter:1", &FORGED), 401);

    let bearer = format!("Bearer {}", server.admin);
    assert!(nginx.get("/v1/groups", None, &[("Authorization", &bearer)]).contains("library-staff"));
    assert!(nginx.get("/v1/groups", None, &FORGED).starts_with("HTTP/1.1 401"));

    server.terminal.ok("group remove-member library-staff bo@example.edu");
    assert_eq!(status(letter, bo, &[]), 403);
    server.terminal.ok("token revoke nginx");
    assert_eq!(status("/files/thesis:1/scan.txt", None, &[]), 302);
}

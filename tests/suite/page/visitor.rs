//! The example repository, and someone who visits its page without a browser.

use crate::sandbox::Terminal;
use crate::service::harness::{Reply, Server};

const FORM: &str = "application/x-www-form-urlencoded";

pub fn example_store() -> Terminal {
    let terminal = Terminal::new();
    terminal.run_args(&["apply", "-"], include_bytes!("../../../data/example.jsonl")).exits(0);
    terminal
}

pub fn example() -> Server {
    Server::start(example_store())
}

/// The value of the first hidden field of this name.
#[track_caller]
pub fn field(page: &Reply, name: &str) -> String {
    let rest = page.text.split_once(&format!("name=\"{name}\" value=\"")).unwrap_or_else(|| panic!("{page:?}")).1;
    rest.split_once('"').unwrap().0.to_owned()
}

/// What a browser would send of a page's form if nothing in it were touched, as a query string.
pub fn filled_in(page: &Reply) -> String {
    let form = page.text.split_once("action=\"/page/preview\">").unwrap().1.split_once("</form>").unwrap().0;
    let plain =
        |text: &str| text.replace("&quot;", "\"").replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    let mut sent = form_urlencoded::Serializer::new(String::new());
    let mut list = "";
    for (tag, text) in form.split('<').filter_map(|part| part.split_once('>')) {
        let attribute = |name: &str| Some(tag.split_once(&format!(" {name}=\""))?.1.split_once('"')?.0);
        let is_box = matches!(attribute("type"), Some("radio" | "checkbox"));
        let (name, value) = match (tag.split(' ').next().unwrap(), attribute("name")) {
            ("input", Some(name)) if !is_box || tag.contains(" checked") => (name, attribute("value").unwrap()),
            ("textarea", Some(name)) => (name, text),
            ("option", _) if tag.ends_with(" selected") => (list, attribute("value").unwrap()),
            ("select", Some(name)) => {
                list = name;
                continue;
            }
            _ => continue,
        };
        sent.append_pair(name, &plain(value));
    }
    sent.finish()
}

/// What a page says, without its markup.
pub fn words(page: &Reply) -> String {
    page.text.split('<').map(|part| part.split_once('>').map_or(part, |(_, text)| text)).collect()
}

#[track_caller]
pub fn says(page: &Reply, text: &str) {
    assert!(words(page).contains(text), "`{text}` is not in: {}", words(page));
}

pub struct Visitor<'a> {
    server: &'a Server,
    pub headers: Vec<(&'static str, String)>,
}

impl<'a> Visitor<'a> {
    pub fn stranger(server: &'a Server) -> Self {
        Self { server, headers: Vec::new() }
    }

    /// Signed in by a one-time link.
    pub fn person(server: &'a Server, person: &str) -> Self {
        let mut visitor = Self::stranger(server);
        visitor.follow(server.terminal.ok(&format!("link {person}")).out.trim()).is(303);
        visitor
    }

    pub fn with_token(server: &'a Server, token: &str) -> Self {
        let mut visitor = Self::stranger(server);
        visitor.enter("/sign-in", &[("token", token)]).is(303);
        visitor
    }

    pub fn follow(&mut self, link: &str) -> Reply {
        self.enter("/link", &[("key", link.split_once("key=").unwrap().1)])
    }

    /// Gets the sign-in page, posts a form as from it, and keeps the cookies.
    pub fn enter(&mut self, path: &str, fields: &[(&str, &str)]) -> Reply {
        let page = self.get("/sign-in");
        self.keep_cookie(&page);
        let reply = self.post_bare(path, &[fields, &[("csrf", &field(&page, "csrf"))]].concat());
        self.keep_cookie(&reply);
        reply
    }

    fn keep_cookie(&mut self, reply: &Reply) {
        if let Some(cookie) = reply.header("set-cookie") {
            self.headers.retain(|(name, _)| *name != "Cookie");
            self.headers.push(("Cookie", cookie.split(';').next().unwrap().to_owned()));
        }
    }

    fn send(&self, method: &str, path: &str, media_type: &str, body: &str) -> Reply {
        let mut headers: Vec<_> = self.headers.iter().map(|(name, value)| (*name, value.as_str())).collect();
        headers.push(("Content-Type", media_type));
        self.server.request(method, path, &headers, body.as_bytes())
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, FORM, "")
    }

    pub fn is_signed_in(&self) -> bool {
        !self.get("/").is(200).text.contains("name=\"token\"")
    }

    pub fn csrf(&self) -> String {
        field(&self.get("/sign-in"), "csrf")
    }

    pub fn post_bare(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        self.send("POST", path, FORM, &form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish())
    }

    /// Posts a form, written as a query string, with the visitor's own token.
    pub fn post(&self, path: &str, form: &str) -> Reply {
        self.send("POST", path, FORM, &format!("csrf={}&{form}", self.csrf()))
    }

    pub fn preview(&self, form: &str) -> Reply {
        self.post("/page/preview", form)
    }

    /// Previews a spreadsheet.
    pub fn upload(&self, sheet: &str) -> Reply {
        let part = |name, value| format!("--edge\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n");
        let csrf = self.csrf();
        let body = part("csrf", csrf.as_str()) + &part("file; filename=sheet.csv", sheet) + "--edge--\r\n";
        self.send("POST", "/page/upload", "multipart/form-data; boundary=edge", &body)
    }

    pub fn save(&self, preview: &Reply) -> Reply {
        self.post("/page/save", &format!("draft={}", field(preview, "draft")))
    }

    #[track_caller]
    pub fn change(&self, form: &str) {
        self.save(&self.preview(form).is(200)).is(303);
    }
}

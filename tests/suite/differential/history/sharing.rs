//! Random exemptions, share links, requests and rosters.

use serde_json::{Value, json};

use super::{DATES, History, PEOPLE};
use crate::differential::naive::{is_link, link_of};

impl History {
    /// Mostly a restriction on the resource or above it. Otherwise any, which may be beneath it.
    fn listed(&mut self, id: &str) -> Value {
        let resources = &self.naive.resources;
        let mut all =
            Vec::from_iter(resources.iter().flat_map(|(on, it)| it.restrictions.keys().map(move |name| (on, name))));
        if resources.contains_key(id) && self.rng.u8(..4) > 0 {
            let above = self.naive.policies(id);
            all.retain(|(holder, _)| *holder == id || above.contains(&holder.as_str()));
        }
        match self.rng.choice(all) {
            Some((_, name)) if self.rng.u8(..5) == 0 => json!(name),
            Some((holder, name)) => json!({"resource": holder, "name": name}),
            None if self.rng.u8(..10) == 0 => json!({"resource": id, "name": "embargo"}),
            None => Value::Null,
        }
    }

    /// Gives a `despite` once in so many `times`.
    pub(super) fn despite(&mut self, change: &mut Value, id: &str, times: u8) {
        self.maybe(change, "despite", times, |this| {
            (0..this.rng.u8(1..4)).map(|_| this.listed(id)).filter(|listed| !listed.is_null()).collect()
        });
    }

    /// A new link, or a change to one that the resource has.
    pub fn share(&mut self, id: &str) -> Value {
        let roles = self.naive.resources.get(id).into_iter().flat_map(|resource| resource.roles.keys());
        let links = Vec::from_iter(roles.filter_map(|role| role.agent.strip_prefix("share:").map(str::to_owned)));
        let mut change = json!({"op": "share", "resource": id, "until": self.pick(&DATES[3..])});
        match self.rng.choice(links).filter(|_| self.rng.bool()) {
            Some(link) if self.one_in(3) => return json!({"op": "unshare", "resource": id, "share": link}),
            Some(link) => change["share"] = json!(link),
            None => {
                let secret = format!("secret {}", self.rng.u64(..));
                change["share"] = json!(link_of(&secret).strip_prefix("share:"));
                change["type"] = json!(self.role_type());
                self.maybe(&mut change, "maker", 2, |this| json!(this.pick(&PEOPLE)));
                self.secrets.insert(link_of(&secret), secret);
            }
        }
        self.despite(&mut change, id, 2);
        change
    }

    /// The secrets of some links that exist, and one that may be of none.
    pub(super) fn some_secrets(&mut self) -> Value {
        let roles = self.naive.resources.values().flat_map(|resource| resource.roles.keys());
        let links = Vec::from_iter(roles.map(|role| &role.agent).filter(|agent| is_link(agent)));
        let mut secrets =
            Vec::from_iter((0..3).filter_map(|_| self.rng.choice(&links)).map(|link| &self.secrets[*link]));
        secrets.extend(self.rng.choice(self.secrets.values()));
        json!(secrets)
    }

    /// A new request, or the answer to one.
    pub(super) fn request(&mut self, id: &str) -> Value {
        let mut change = json!({"op": "request", "type": "read", "asked": "2020-01-01T00:00:00Z"});
        let earlier = self.naive.resources.get(id).and_then(|resource| self.rng.choice(resource.requests.clone()));
        if let Some((user, request)) = earlier.filter(|_| self.rng.bool()) {
            change["user"] = json!(user);
            change["request"] = json!(request.id);
            change["state"] = json!(self.pick(&["approved", "denied", "withdrawn"]));
        } else {
            change["user"] = json!(self.pick(&PEOPLE));
            change["request"] = json!(format!("{:016x}", self.rng.u64(..)));
            change["state"] = json!("open");
        }
        change
    }

    pub(super) fn roster(&mut self) -> Value {
        let group = self.group_name();
        let count = self.rng.u8(..4);
        let member = |_| {
            let agent = self.agent();
            if self.rng.bool() { json!(agent) } else { self.dated(json!({"member": agent})) }
        };
        json!({"op": "set_members", "group": group, "members": (0..count).map(member).collect::<Value>()})
    }
}

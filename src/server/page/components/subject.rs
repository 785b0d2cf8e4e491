//! The other caller about whom a viewer asks: a person, a group or the public, at an address, on a date.

use maud::{Markup, html};

use super::fields::Field;
use super::{picker, words};
use crate::audit::viewer::Viewer;
use crate::model::{Agent, Caller, Instant, ResourceId, Result, When};
use crate::server::page::request::address::{Address, Params};

pub(crate) const KEYS: [&str; 3] = ["who", "ip", "on"];

pub(crate) struct Subject {
    pub caller: Caller,
    pub now: Instant,
    agent: Agent,
    asked: Address,
}

impl Subject {
    /// `None` where the request names nobody, no address and no date.
    pub fn asked(viewer: &Viewer<'_>, params: &Params) -> Result<Option<Self>> {
        if KEYS.iter().all(|key| params.given(key).is_none()) {
            return Ok(None);
        }
        let agent = picker::given(viewer, params, "who")?.unwrap_or_else(|| Agent::public().clone());
        let mut caller = Caller::of(&agent);
        if let Some(ip) = params.given("ip") {
            caller = caller.with_ip(ip)?;
        }
        caller.now = params.parsed::<When>("on")?;
        let now = caller.now.map_or(viewer.now(), |on| viewer.model().instant(on));
        Ok(Some(Self { caller, now, agent, asked: Address::keeping("/page/why", params, &KEYS) }))
    }

    pub fn name(&self, viewer: &Viewer<'_>) -> Markup {
        html! {
            @if !self.agent.is_person() && !self.agent.is_built_in() { "a member of " }
            @if self.agent == *Agent::public() { "a stranger" } @else { (words::agent(&self.agent)) }
            @if let Some(ip) = self.caller.ip { " at " (ip.to_string()) }
            @if self.caller.now.is_some() { " on " (words::date(viewer.model(), self.now)) }
        }
    }

    pub fn why(&self, id: &ResourceId) -> Address {
        self.asked.clone().with("id", id)
    }
}

pub(crate) fn fields(params: &Params) -> Markup {
    html! {
        (Field::text(params, "who", "Person or group").offering(vec!["Everyone".to_owned()]).hint("Choose Everyone for a stranger"))
        (Field::text(params, "ip", "Network address").hint("Optional, such as 192.0.2.7"))
        (Field::date(params, "on", "Date").hint("Today, if left empty"))
    }
}

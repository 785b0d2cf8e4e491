//! An institution's own tests of who may do what.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::decide::{Agents, Chain, EffectiveAccess, Explanation};
use crate::model::{Caller, Error, Facts, Instant, Origin, ResourceId, Result};

use crate::store::Batch;

/// What a check ought to answer, for one resource or for all beneath a policy.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "Keys")]
pub struct Expectation {
    name: Option<String>,
    resource: ResourceId,
    beneath: bool,
    permission: String,
    allowed: bool,
    caller: Caller,
    #[serde(skip)]
    pub(super) origin: Origin,
}

/// One expectation. Any other keys are those of a caller.
#[derive(Deserialize, JsonSchema)]
struct Keys {
    /// What it says, in words.
    name: Option<String>,
    /// The resource to check.
    resource: Option<ResourceId>,
    /// Or a policy: every resource beneath it is checked, at any depth.
    under: Option<ResourceId>,
    /// The permission to check.
    permission: String,
    /// The answer that is expected.
    allowed: bool,
    #[serde(flatten)]
    caller: serde_json::Map<String, serde_json::Value>,
}

impl TryFrom<Keys> for Expectation {
    type Error = Error;

    fn try_from(Keys { name, resource, under, permission, allowed, caller }: Keys) -> Result<Self> {
        let (beneath, caller) = (under.is_some(), Caller::from_keys(caller)?);
        let resource = resource.xor(under).ok_or_else(|| Error::invalid("give either `resource` or `under`"))?;
        if caller.as_of.is_some() {
            return Err(Error::invalid("an expectation takes no `as_of`").with_help("`now` moves its clock"));
        }
        Ok(Self { name, resource, beneath, permission, allowed, caller, origin: Origin::default() })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    expect: Vec<toml::Spanned<toml::Table>>,
}

impl Expectation {
    /// Reads TOML with an `[[expect]]` table for each, or JSON Lines. `file` names the source in errors.
    pub fn read_all(text: &str, file: &Origin) -> Result<Vec<Self>> {
        let line_at = |at: usize| file.at("line", text.bytes().take(at).filter(|it| *it == b'\n').count() as u64 + 1);
        let mut lines: Vec<(Origin, String)> = Vec::new();
        if text.trim_start().starts_with('{') {
            let filled = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
            lines.extend(filled.map(|(number, line)| (file.at("line", number), line.to_owned())));
        } else {
            let unread = |error: toml::de::Error| {
                Error::from_serde(error.message()).at(&error.span().map_or(file.clone(), |span| line_at(span.start)))
            };
            for table in toml::from_str::<File>(text).map_err(unread)?.expect {
                let (origin, mut table) = (line_at(table.span().start), table.into_inner());
                if let Some(now) = table.get_mut("now")
                    && let Some(written) = now.as_datetime().map(ToString::to_string)
                {
                    *now = written.into();
                }
                lines.push((origin, serde_json::to_string(&table).map_err(|error| Error::from_json(&error))?));
            }
        }
        if lines.is_empty() {
            return Err(Error::invalid("there is no expectation").with_help("begin each with `[[expect]]`").at(file));
        }
        let read = |(origin, json): (Origin, String)| {
            let keys: Result<Keys> = serde_json::from_str(&json).map_err(|error| Error::from_json(&error));
            let expectation = keys.and_then(Self::try_from).map_err(|error| error.at(&origin))?;
            Ok(Self { origin, ..expectation })
        };
        lines.into_iter().map(read).collect()
    }

    fn title(&self) -> String {
        self.name.clone().unwrap_or_else(|| {
            let holds = if self.allowed { "holds" } else { "does not hold" };
            let place = if self.beneath { "beneath" } else { "on" };
            format!("{} {holds} {} {place} `{}`", self.caller, self.permission, self.resource)
        })
    }

    pub(super) fn verdict(&self, state: &Batch<'_>, now: Instant) -> Result<Verdict> {
        let ask = state.model().ask(&self.permission)?;
        let now = self.caller.now.map_or(now, |now| state.model().instant(now));
        let agents = Agents::of(&self.caller, state, now)?;
        let wrong = |chain: &Chain<'_>| EffectiveAccess::of(chain, &agents, now).allows(ask) != self.allowed;
        let own = Chain::of(state, &self.resource)?;
        let (checked, failures, example) = match &own {
            None => (0, 0, None),
            Some(_) if self.beneath => state.count_beneath(&self.resource, wrong)?,
            Some(chain) => (1, wrong(chain).into(), wrong(chain).then(|| self.resource.clone())),
        };
        // A mistyped id is denied everything, and must not pass for a resource that is safely closed.
        let why = match &example {
            Some(id) => {
                let why = Explanation::of(Chain::of(state, id)?.as_ref(), ask, &agents, now);
                why.worded(&self.caller, id.as_str(), &self.permission).sentences
            }
            None if own.is_none() => vec![format!("There is no resource `{}`.", self.resource)],
            None if checked == 0 => vec![format!("`{}` governs nothing.", self.resource)],
            None => Vec::new(),
        };
        Ok(Verdict { name: self.title(), line: self.origin.number(), passed: why.is_empty(), checked, failures, why })
    }
}

/// How one expectation fared.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Verdict {
    /// What was expected.
    pub name: String,
    /// Where it stands in its file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// Whether it holds. One that finds no resource to check does not.
    pub passed: bool,
    /// How many resources were checked.
    pub checked: u64,
    /// On how many the answer was not the one expected.
    pub failures: u64,
    /// If it does not hold, the explanation for one of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub why: Vec<String>,
}

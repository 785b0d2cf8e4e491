//! Hydra's and Hyrax's access levels, embargoes and leases, and their Solr documents.

use super::access::closure;
use super::solr;
use crate::import::closing;
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::import::systems::one_hop::{OneHop, System};
use crate::model::{
    Agent, Error, Grant, Instant, Origin, Patch, Period, Put, ResourceId, Restrict, Restriction, RestrictionScope,
    Result, Scope, When,
};

pub const DISCOVERER: &str = "Discoverer";
pub const READER: &str = "Reader";
pub const EDITOR: &str = "Editor";

pub fn require_model(reading: &Reading<'_>) -> Result<()> {
    reading.require_types(&[DISCOVERER, READER, EDITOR], "Hydra", "hyrax")
}

/// An embargo or a lease: one visibility until a date, and another from then on.
pub struct Schedule {
    pub is_lease: bool,
    pub date: Instant,
    pub during: Option<String>,
    pub after: Option<String>,
}

/// All that Hydra says about access to one object.
#[derive(Default)]
pub struct Rights {
    pub grants: Vec<(&'static str, Agent, Scope)>,
    pub schedules: Vec<Schedule>,
    /// The date until which an admin policy closes all that it governs.
    pub inheritable_embargo: Option<Instant>,
    /// The members of a work, if a workflow has suppressed it.
    pub suppressed: Option<Vec<ResourceId>>,
}

/// Whether a visibility lets `public`, or `registered`, read.
fn admits(visibility: &str, agent: &Agent) -> Result<bool> {
    match visibility {
        "open" => Ok(true),
        "authenticated" => Ok(agent == Agent::registered()),
        "restricted" => Ok(false),
        _ => Err(Error::invalid(format!("unknown visibility `{visibility}`"))
            .with_help("the visibilities are open, authenticated and restricted")),
    }
}

/// Closes an object to all but its editors.
fn closed(id: &ResourceId, name: &str, scope: RestrictionScope, until: Option<Instant>) -> Result<Restrict> {
    Ok(Restrict::exactly(id.clone(), Restriction { until, ..closure(name, scope, &[EDITOR])? }))
}

/// Reads an agent's name. `None`, with a warning, for one that would mean more people here.
pub fn agent(name: &str, is_person: bool, origin: &Origin, reading: &mut Reading<'_>) -> Result<Option<Agent>> {
    let agent = if is_person { Agent::person(name) } else { Agent::group(name) }?;
    Ok(reading.keeps_meaning(name, &agent, origin).then_some(agent))
}

impl Rights {
    /// Whether the object, as it was dumped, let `public` or `registered` read.
    fn lists(&self, agent: &Agent) -> bool {
        self.grants.iter().any(|(role, to, scope)| {
            (*role, *scope) == (READER, Scope::Resource) && (to == agent || to == Agent::public())
        })
    }

    /// When every schedule lets `public` or `registered` read.
    fn period(&self, agent: &Agent) -> Result<Option<Period>> {
        let listed = self.lists(agent);
        let mut from = None;
        let mut until = None;
        let mut ever = true;
        for schedule in &self.schedules {
            let during = schedule.during.as_deref().map_or(Ok(true), |level| admits(level, agent))? && listed;
            let after =
                schedule.after.as_deref().map_or(Ok(listed && !schedule.is_lease), |level| admits(level, agent))?;
            match (during, after) {
                (true, true) => {}
                (true, false) => until = Some(schedule.date.min(until.unwrap_or(schedule.date))),
                (false, true) => from = from.max(Some(schedule.date)),
                (false, false) => ever = false,
            }
        }
        Ok(if ever { Period::new(from, until).ok() } else { None })
    }

    fn write_closures(&self, id: &ResourceId, origin: &Origin, reading: &mut Reading<'_>) -> Result<()> {
        if let Some(date) = self.inheritable_embargo {
            reading.change(origin, closed(id, "inheritable embargo", RestrictionScope::Policy, Some(date))?);
        }
        let Some(members) = &self.suppressed else { return Ok(()) };
        reading
            .warn(origin, format_args!("`{id}` is suppressed by a workflow, so it is closed to all but its editors"));
        // Hyrax refuses the files of a suppressed work too, and their own records do not say so.
        for part in [id].into_iter().chain(members) {
            reading.side_change(origin, Put::of(part.clone()));
            reading.side_change(origin, closed(part, "suppressed", RestrictionScope::Resource, None)?);
        }
        Ok(())
    }

    pub fn write(
        self,
        id: &ResourceId,
        origin: &Origin,
        one_hop: &mut OneHop,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        self.write_closures(id, origin, reading)?;
        let grant = |role: &str, agent: &Agent| Grant::new(id.as_str(), role, agent.as_str());
        for (role, agent, scope) in &self.grants {
            if self.schedules.is_empty() || (*role, *scope) != (READER, Scope::Resource) || !agent.is_built_in() {
                one_hop.grant(System::Hydra, grant(role, agent)?.in_scope(*scope), origin, reading);
            }
        }
        if self.schedules.is_empty() {
            return Ok(());
        }
        let public = self.period(Agent::public())?;
        let registered = self.period(Agent::registered())?;
        // `public` takes in `registered`.
        let registered = if registered == public { None } else { registered };
        for (agent, period) in [(Agent::public(), public), (Agent::registered(), registered)] {
            let Some(period) = period else { continue };
            // Hydra opens an object only when someone releases it, and they may have held it back on purpose.
            if !self.lists(agent) && period.contains(Instant::now()) {
                let why = "its date has passed, but it was never released";
                reading.warn(origin, format_args!("`{id}` is left closed to `{agent}`: {why}"));
                continue;
            }
            let date = |at: Option<Instant>| Patch::or_keep(at.map(When::from));
            reading
                .change(origin, Grant { from: date(period.from), until: date(period.until), ..grant(READER, agent)? });
        }
        // Before there were visibilities, a release date alone kept out everyone but the editors.
        for schedule in self.schedules.iter().filter(|schedule| !schedule.is_lease && schedule.during.is_none()) {
            reading.change(origin, closed(id, "embargo", RestrictionScope::Resource, Some(schedule.date))?);
        }
        Ok(())
    }
}

pub fn has_dates(document: &Document) -> bool {
    let ends = ["embargo_release_date_dtsi", "lease_expiration_date_dtsi"];
    document.0.keys().any(|key| ends.iter().any(|end| key.ends_with(end)))
}

pub fn recognises(document: &Document) -> bool {
    let lists_agents = |key: &String| key.ends_with("_access_group_ssim") || key.ends_with("_access_person_ssim");
    document.0.keys().any(lists_agents) || has_dates(document)
}

/// What the fields of access in a Solr document give.
pub fn grants(
    document: &Document,
    origin: &Origin,
    reading: &mut Reading<'_>,
) -> Result<Vec<(&'static str, Agent, Scope)>> {
    let mut grants = Vec::new();
    for key in document.0.keys() {
        let Some((level, who)) = key.strip_suffix("_ssim").and_then(|key| key.split_once("_access_")) else { continue };
        let (level, scope) =
            level.strip_prefix("inheritable_").map_or((level, Scope::Resource), |level| (level, Scope::Policy));
        let role = match (level, who) {
            ("discover", "group" | "person") => DISCOVERER,
            ("read", "group" | "person") => READER,
            ("edit", "group" | "person") => EDITOR,
            (_, "group" | "person") => {
                let file = Origin::file(origin.file_name().unwrap_or_default());
                reading.warn(&file, format_args!("`{key}` is not one of Hydra's three levels, so it gives nothing"));
                continue;
            }
            _ => continue,
        };
        for name in document.texts(key)? {
            grants.extend(agent(&name, who == "person", origin, reading)?.map(|agent| (role, agent, scope)));
        }
    }
    Ok(grants)
}

impl Rights {
    fn of(document: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<Self> {
        let mut rights = Self { grants: grants(document, origin, reading)?, ..Self::default() };
        for (name, date) in [("embargo", "embargo_release_date_dtsi"), ("lease", "lease_expiration_date_dtsi")] {
            let Some(date) = document.one(&[date])? else { continue };
            let level = |when: &str| document.one(&[&format!("visibility_{when}_{name}_ssim")]);
            rights.schedules.push(Schedule {
                is_lease: name == "lease",
                date: date.parse()?,
                during: level("during")?,
                after: level("after")?,
            });
        }
        let inheritable = document.one(&["inheritable_embargo_release_date_dtsi"])?;
        rights.inheritable_embargo = inheritable.map(|date| date.parse()).transpose()?;
        if document.one(&["suppressed_bsi"])?.is_some_and(|suppressed| suppressed != "false") {
            let members = document.texts("member_ids_ssim")?;
            rights.suppressed = Some(members.iter().map(|member| member.parse()).collect::<Result<_>>()?);
        }
        Ok(rights)
    }

    /// Hyrax derives `visibility_ssi` from the read groups, so where they are wider one of the two is out of date.
    fn refuse_narrower_visibility(&self, document: &Document, reading: &Reading<'_>) -> Result<()> {
        let field = "visibility_ssi";
        let Some(visibility) = document.one(&[field])? else { return Ok(()) };
        let is_wider = match visibility.as_str() {
            "restricted" | "private" => self.lists(Agent::registered()),
            "authenticated" => self.lists(Agent::public()),
            _ => false,
        };
        if is_wider && !reading.options.ignores(field) {
            return Err(closing::refusal(field, &visibility, "document"));
        }
        Ok(())
    }
}

pub fn read_document(
    document: &Document,
    origin: &Origin,
    one_hop: &mut OneHop,
    reading: &mut Reading<'_>,
) -> Result<()> {
    // A dump of the whole index also holds Hydra's own records, which are not objects.
    let internal = ["Hydra::AccessControl", "ActiveFedora::", "Hyrax::AccessControl", "Hyrax::Embargo", "Hyrax::Lease"];
    if solr::kind(document).is_some_and(|kind| internal.iter().any(|start| kind.starts_with(start))) {
        return Ok(());
    }
    let rights = Rights::of(document, origin, reading)?;
    // A suppressed work is closed already, whatever else its workflow says.
    if rights.suppressed.is_none() {
        solr::refuse_closing_fields(document, &["suppressed_bsi", "visibility_", "cdl_enabled"], reading)?;
        rights.refuse_narrower_visibility(document, reading)?;
    }
    let id = solr::put(document, System::Hydra, origin, one_hop, reading)?;
    rights.write(&id, origin, one_hop, reading)
}

//! Dataverse's role assignments.

use std::collections::BTreeSet;

use super::datasets::Datasets;
use super::roles::Definitions;
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::import::systems::access::{ALWAYS, BOTH_SCOPES, Roles};
use crate::model::{Agent, Error, Label, Origin, Patch, Put, ResourceId, Result, Scope};

/// A collection's id here is this and its number, since it has no persistent id.
const COLLECTION_PREFIX: &str = "dataverse:";

pub struct Assignment {
    pub origin: Origin,
    assignee: String,
    alias: String,
    /// The database's number for what the role is assigned on.
    number: Option<String>,
    id: Option<ResourceId>,
    kind: Option<String>,
}

enum Target {
    Collection(ResourceId),
    /// A dataset or a file.
    Data(ResourceId),
}

impl Assignment {
    pub fn of(document: &Document, about: Option<&ResourceId>, origin: &Origin) -> Result<Self> {
        let number = document.text_at("definitionPointId")?;
        let mut id = document.text_at("definitionPointGlobalId")?.map(|id| id.parse()).transpose()?;
        if number.is_none() && id.is_none() {
            let unsaid = Error::invalid("the role assignment names no dataset or collection")
                .with_help("name the resource that it is for")
                .with_option("resource");
            id = Some(about.cloned().ok_or(unsaid)?);
        }
        Ok(Self {
            origin: origin.clone(),
            assignee: document.required_at("assignee")?,
            alias: document.one(&["_roleAlias", "role"])?.unwrap_or_default(),
            number,
            id,
            kind: document.text_at("definitionPointType")?,
        })
    }

    /// `None`, with a warning, for an assignee that no agent stands for.
    fn agent(&self, defined_groups: &BTreeSet<Agent>, reading: &mut Reading<'_>) -> Result<Option<Agent>> {
        let assignee = self.assignee.trim();
        let (kind, warning) = match assignee {
            ":authenticated-users" => return Ok(Some(Agent::registered().clone())),
            ":AllUsers" => return Ok(Some(Agent::public().clone())),
            ":guest" => ("Dataverse guest", "`:guest` gets nothing, since `public` takes in those who sign in too"),
            _ if assignee.starts_with(['!', '#']) => ("Dataverse link", "a preview link is not carried over"),
            _ if assignee.starts_with('@') => return Agent::person(&assignee[1..]).map(Some),
            _ if assignee.starts_with('&') => {
                let group = Agent::group(assignee)?;
                if !defined_groups.contains(&group) && reading.existing.group(&group)?.is_none() {
                    let warning = format_args!("no file says who is in the group `{group}`");
                    reading.warn_once("Dataverse group", &self.origin, warning);
                }
                return Ok(Some(group));
            }
            _ => return Err(Error::invalid(format!("`{assignee}` is no kind of assignee that Dataverse has"))),
        };
        reading.warn_once(kind, &self.origin, warning);
        Ok(None)
    }

    fn target(&self, datasets: &Datasets, reading: &mut Reading<'_>) -> Result<Option<Target>> {
        let number = self.number.as_deref().unwrap_or_default();
        let collection = || format!("{COLLECTION_PREFIX}{number}").parse().map(|id| Some(Target::Collection(id)));
        match (datasets.numbered(number).or(self.id.as_ref()), self.kind.as_deref()) {
            (Some(id), _) if id.as_str().starts_with(COLLECTION_PREFIX) => Ok(Some(Target::Collection(id.clone()))),
            (_, Some("Dataverse")) => collection(),
            (Some(id), _) => Ok(Some(Target::Data(id.clone()))),
            (None, _) if datasets.is_empty() => {
                Err(Error::invalid(format!("the role is assigned on number {number}, and no file says what that is"))
                    .with_help("import the dataset's JSON in the same command"))
            }
            // A dataset's list includes the assignments of its collection.
            (None, None) => collection(),
            (None, Some(kind)) => {
                let warning = format_args!("no file describes the {kind} {number}, so its roles give nothing");
                reading.warn_once("Dataverse target", &self.origin, warning);
                Ok(None)
            }
        }
    }

    pub fn write(
        &self,
        datasets: &Datasets,
        definitions: &Definitions,
        defined_groups: &BTreeSet<Agent>,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        let role = definitions.role(&self.alias)?;
        let Some(target) = self.target(datasets, reading)? else { return Ok(()) };
        let (id, types) = match target {
            Target::Collection(id) => {
                self.put_collection(&id, datasets, reading)?;
                let own = role.on_collection().into_iter().map(|role_type| (role_type, Scope::Resource));
                (id, Vec::from_iter(own.chain(role.on_data.map(|role_type| (role_type, Scope::Policy)))))
            }
            Target::Data(id) => {
                reading.change(&self.origin, Put::of(id.clone()));
                let scoped = |role_type| BOTH_SCOPES.map(|scope| (role_type, scope));
                (id, role.on_data.into_iter().flat_map(scoped).collect())
            }
        };
        // Only the dataset's own JSON says whether it is still a draft.
        if !datasets.describes(&id) {
            reading.keep_restrictions(&id)?;
        }
        let Some(agent) = self.agent(defined_groups, reading)? else { return Ok(()) };
        let mut roles = Roles::default();
        for (role_type, scope) in types {
            roles.add(role_type, &agent, scope, ALWAYS)?;
        }
        roles.write(&id, &self.origin, reading)
    }

    fn put_collection(&self, id: &ResourceId, datasets: &Datasets, reading: &mut Reading<'_>) -> Result<()> {
        let mut put = Put { kind: Patch::Set(Label::fixed("Collection")), ..Put::of(id.clone()) };
        if reading.existing.access(id)?.is_none() {
            // A collection takes no roles from above unless someone has said so, and the files do not tell.
            put.inherit = Patch::Set(false);
            if !datasets.are_in(id) {
                let warning = format_args!("no file says what `{id}` holds, so its roles reach no dataset yet");
                reading.warn_once("Dataverse collection", &self.origin, warning);
            }
        }
        reading.change(&self.origin, put);
        Ok(())
    }
}

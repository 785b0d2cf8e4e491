//! The steps of an editorial workflow. Each is an ordinary batch, under the ordinary guard.

use std::cell::RefCell;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::decide::{Chain, Disclosure};
use crate::index::Tag;
use crate::model::{
    Agent, Assertion, Caller, Change, Error, Facts, Grant, Group, Instant, Label, Patch, Put, ResourceId, Result,
    ReviewMode, Revoke, Scope, TypeName, When, Workflow,
};
use crate::store::{View, WriteOptions};

/// A person's part in some stages of one submission, as a member of a user group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Assignment {
    /// The submission's id.
    pub submission: ResourceId,
    /// An email address, or `user:ID`.
    pub person: Agent,
    /// The user group, whose role type is what is granted.
    #[serde(rename = "as")]
    pub user_group: Agent,
    /// The stages. With none, assigning takes the group's default stages, and unassigning takes all.
    #[serde(default)]
    pub stages: Vec<Label>,
    /// When the assignment begins.
    pub from: Option<When>,
    /// When it ends.
    pub until: Option<When>,
}

impl Assignment {
    /// An assignment to the user group's default stages, with no dates.
    pub fn new(submission: &str, person: &str, user_group: &str) -> Result<Self> {
        let (submission, person, user_group) = (submission.parse()?, Agent::person(person)?, Agent::group(user_group)?);
        Ok(Self { submission, person, user_group, stages: Vec::new(), from: None, until: None })
    }

    /// Names one more stage.
    pub fn to_stage(mut self, stage: &str) -> Result<Self> {
        self.stages.push(stage.parse()?);
        Ok(self)
    }
}

/// Works out one step from the store as it stands.
pub(super) struct Planner<'a> {
    pub view: &'a View<'a>,
    pub workflow: &'a Workflow,
    pub options: &'a WriteOptions,
    pub warnings: &'a RefCell<Vec<String>>,
}

impl Planner<'_> {
    fn kind_of(&self, id: &ResourceId) -> Result<Option<Label>> {
        Ok(self.view.snapshot().description(id)?.and_then(|description| description.kind))
    }

    fn policy_of(&self, id: &ResourceId) -> Result<Option<&ResourceId>> {
        Ok(self.view.snapshot().access(id)?.and_then(|access| access.governed_by))
    }

    /// Refuses an actor who may grant on none of `ids`, before an error can tell them what is there.
    fn admit(&self, named: &ResourceId, ids: &[ResourceId]) -> Result<()> {
        self.view.require_in_reach(self.options.confinement(), named)?;
        if let Some(actor) = &self.options.actor {
            let model = self.view.model();
            let admitted = self.view.ask(&actor.acting(), |asking| {
                ids.iter().try_fold(asking.agents.is_superuser(), |admitted, id| {
                    Ok(admitted || asking.effective_access(id)?.is_some_and(|held| held.passes(model.guards().grant)))
                })
            })?;
            if !admitted {
                let grant = &model.definition().grant_permission;
                let why = format!("they do not hold {grant} on it, or it does not exist");
                return Err(Error::refused(format!("{actor} may not change `{named}`: {why}")));
            }
        }
        self.view.snapshot().access(named)?.map(drop).ok_or_else(|| Error::unknown_resource(named))
    }

    pub fn context(&self, mut put: Put) -> Result<Vec<Change>> {
        let (id, kind) = (&put.resource, &self.workflow.context_kind);
        if self.view.snapshot().access(id)?.is_some() {
            self.admit(id, std::slice::from_ref(id))?;
            if self.kind_of(id)?.is_some_and(|own| own != *kind) {
                return Err(Error::invalid(format!("`{id}` exists, and is not a {kind}")));
            }
            // Its groups may since have been renamed or deleted, and its grants revoked.
            if self.view.snapshot().has(Tag::Context(id))? {
                return Ok(vec![Put { kind: Patch::Set(kind.clone()), ..put }.into()]);
            }
        } else if let Some(root) = self.view.model().root().filter(|_| put.governed_by.is_keep())
            && self.view.snapshot().access(root)?.is_some()
        {
            put.governed_by = Patch::Set(root.clone());
        }
        self.workflow.context_changes(put, self.view.model())
    }

    pub fn submission(&self, put: Put, author: Option<&str>) -> Result<Vec<Change>> {
        let id = &put.resource;
        let actor = self.options.actor.as_ref().and_then(|actor| actor.person()).cloned();
        let author = author.map(Agent::person).transpose()?.or(actor).ok_or_else(|| {
            Error::invalid(format!("the submission `{id}` has no author"))
                .with_help("name the author, or make the change as them")
                .with_option("author")
        })?;
        let Patch::Set(policy) = &put.governed_by else {
            return Err(Error::invalid(format!("the submission `{id}` is made to no press, journal or section")));
        };
        self.view.require_in_reach(self.options.confinement(), policy)?;
        let taken = |id: &ResourceId| Err(Error::invalid(format!("the id `{id}` is taken")));
        if let Some(access) = self.view.snapshot().access(id)? {
            let by_author =
                access.roles.to_agent(&author).iter().any(|role| role.role_type == self.workflow.author_role);
            let repeated = by_author && access.governed_by == Some(policy);
            // Whether somebody else is its author is not an actor's to find out.
            let own = self.options.actor.as_ref().is_none_or(|actor| actor.person() == Some(&author));
            return if repeated && own { self.resubmission(put) } else { taken(id) };
        }
        for stage in &self.workflow.stages {
            let stage = self.workflow.stage_id(id, stage)?;
            if self.view.snapshot().access(&stage)?.is_some() {
                return taken(&stage);
            }
        }
        self.workflow.submission_changes(put, &author, self.view.model())
    }

    /// A submission that is made again keeps its access. The store's owner also gives its stages any creator role that
    /// the model has gained since.
    fn resubmission(&self, put: Put) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        if let (None, Some(uploader)) = (&self.options.actor, &self.workflow.uploader_role) {
            for stage in &self.workflow.stages {
                let Some(id) = self.stage(&put.resource, stage)? else { continue };
                if self.view.snapshot().access(&id)?.is_some_and(|access| access.creator_role.is_none()) {
                    changes.push(Put { creator_role: Patch::Set(uploader.clone()), ..Put::of(id) }.into());
                }
            }
        }
        changes.push(Put { kind: Patch::Keep, ..put }.into());
        Ok(changes)
    }

    pub fn reviewing(&self, context: &ResourceId, mode: ReviewMode) -> Result<Vec<Change>> {
        self.admit(context, std::slice::from_ref(context))?;
        let kind = &self.workflow.context_kind;
        if self.kind_of(context)?.as_ref() != Some(kind) {
            return Err(Error::invalid(format!("`{context}` is not a {kind}")));
        }
        let mut changes = self.workflow.review_changes(context, mode, self.view.model())?;
        let own = self.view.snapshot().access(context)?;
        changes.retain(|change| match change {
            Change::Unrestrict(keys) => own.is_some_and(|own| own.restriction(&keys.name).is_some()),
            _ => true,
        });
        Ok(changes)
    }

    /// Refuses to make an author the reviewer of their own submission. `stage` is one that they would review.
    fn require_no_author(&self, stage: &ResourceId, person: &Agent) -> Result<()> {
        self.admit(stage, std::slice::from_ref(stage))?;
        let bar = self.view.snapshot().access(stage)?.and_then(|access| access.restriction(&Workflow::authors_bar()));
        if bar.is_some_and(|bar| bar.except.contains(person)) {
            return Err(Error::invalid(format!("`{person}` is an author of the submission, and cannot review it")));
        }
        Ok(())
    }

    /// The user group of an assignment and its role type, once the assignment is known to make sense.
    fn user_group(&self, assignment: &Assignment) -> Result<(&Group, &TypeName)> {
        let Assignment { submission, person, user_group: name, .. } = assignment;
        let stages = self.workflow.stages.iter().map(|stage| self.workflow.stage_id(submission, stage));
        self.admit(submission, &stages.chain([Ok(submission.clone())]).collect::<Result<Vec<_>>>()?)?;
        if self.kind_of(submission)?.as_ref() != Some(&self.workflow.submission_kind) {
            return Err(Error::invalid(format!("`{submission}` is not a submission")).with_help("`submit` makes one"));
        }
        if !person.is_person() {
            return Err(
                Error::invalid(format!("`{person}` is not a person")).with_help("write an email address or `user:ID`")
            );
        }
        assignment.stages.iter().try_for_each(|stage| self.workflow.stage(stage.as_str()).map(drop))?;
        let group = self.view.snapshot().group(name)?;
        group.and_then(|group| Some((group, group.role.as_ref()?))).ok_or_else(|| {
            Error::not_found(format!("there is no user group `{name}`"))
                .with_help("`rolestore group list` shows each group's role")
        })
    }

    /// A stage of a submission, which no other resource can pass for by its id.
    fn stage(&self, submission: &ResourceId, stage: &Label) -> Result<Option<ResourceId>> {
        let id = self.workflow.stage_id(submission, stage)?;
        Ok((self.policy_of(&id)? == Some(submission)).then_some(id))
    }

    fn require_stage(&self, submission: &ResourceId, stage: &Label) -> Result<ResourceId> {
        self.stage(submission, stage)?.ok_or_else(|| {
            Error::not_found(format!("`{submission}` has no stage `{stage}`"))
                .with_help(format!("put `{submission}/{stage}` under it"))
        })
    }

    pub fn assigning(&self, assignment: &Assignment) -> Result<Vec<Change>> {
        let Assignment { submission, person, user_group: name, from, until, .. } = assignment;
        let (group, role) = self.user_group(assignment)?;
        let chain = Chain::of(self.view.snapshot(), submission)?;
        if let Some(context) = &group.context
            && !chain.is_some_and(|chain| chain.links.iter().any(|link| link.id == context))
        {
            return Err(Error::invalid(format!(
                "the user group `{name}` belongs to another context than `{submission}`"
            )));
        }
        let closed = if *role == self.workflow.author_role { &self.workflow.closed_to_authors[..] } else { &[] };
        if let Some(stage) = assignment.stages.iter().find(|stage| closed.contains(stage)) {
            return Err(Error::invalid(format!("the stage `{stage}` is closed to authors, which `{name}` are")));
        }
        let mut stages: Vec<&Label> = assignment.stages.iter().collect();
        if stages.is_empty() {
            stages.extend(group.stages.iter().filter(|stage| !closed.contains(stage)));
        }
        if stages.is_empty() {
            return Err(Error::invalid(format!("the user group `{name}` has no default stages"))
                .with_help("name a stage")
                .with_option("stage"));
        }
        let mut changes = Vec::new();
        for stage in stages {
            let id = self.require_stage(submission, stage)?;
            if self.workflow.review.as_ref().is_some_and(|review| review.role == *role) {
                self.require_no_author(&id, person)?;
            }
            changes.extend(Scope::BOTH.map(|scope| {
                let grant = Grant::of(id.clone(), role.clone(), person.clone(), scope, Some(name.clone()));
                Change::from(Grant { from: Patch::or_keep(*from), until: Patch::or_keep(*until), ..grant })
            }));
        }
        for stage in closed {
            let Some(id) = self.stage(submission, stage)? else { continue };
            let bar = self.view.snapshot().access(&id)?.and_then(|access| access.restriction(&Workflow::authors_bar()));
            let mut barred = bar.map(|bar| bar.except.clone()).unwrap_or_default();
            if barred.insert(person.clone()) {
                changes.push(Workflow::barring(id, barred));
            }
        }
        if !self.view.agents(&Caller::of(person))?.iter().any(|path| path.agent == *name) {
            let warning = format!("`{person}` is not in `{name}`, and the assignment counts only while they are");
            self.warnings.borrow_mut().push(warning);
        }
        Ok(changes)
    }

    pub fn unassigning(&self, assignment: &Assignment) -> Result<Vec<Change>> {
        let Assignment { submission, person, user_group: name, stages, from, until } = assignment;
        let (_, role) = self.user_group(assignment)?;
        if from.or(*until).is_some() {
            return Err(Error::invalid("unassigning takes no dates").with_help("assign again to change them"));
        }
        let mut changes = Vec::new();
        let mut left = Vec::new();
        for stage in if stages.is_empty() { &self.workflow.stages } else { stages } {
            let Some(id) = self.stage(submission, stage)? else { continue };
            // Whether or not they are assigned there, or the answer would tell an author who their reviewer is.
            self.admit(&id, std::slice::from_ref(&id))
                .map_err(|error| error.with_help("name the stages").with_option("stage"))?;
            let held = self.view.snapshot().access(&id)?.map_or(&[][..], |access| access.roles.to_agent(person));
            let is_assignment = |held: &&Assertion| held.as_group.as_ref() == Some(name) && held.role_type == *role;
            let assigned = held.iter().filter(is_assignment);
            changes.extend(assigned.map(|held| Change::from(Revoke::of_assertion(id.clone(), held))));
            let above =
                self.view.snapshot().access(submission)?.map_or(&[][..], |access| access.roles.to_agent(person));
            if held.iter().all(|held| is_assignment(&held)) && !above.iter().any(|held| held.scope == Scope::Policy) {
                left.push(id);
            }
        }
        if !changes.is_empty() {
            changes.extend(self.giving_up_uploads(person, &left)?);
        }
        Ok(changes)
    }

    /// Revokes the uploader's role from a person on the files in some stages, wherever the actor may grant.
    fn giving_up_uploads(&self, person: &Agent, stages: &[ResourceId]) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        let Some(uploader) = &self.workflow.uploader_role else { return Ok(changes) };
        let snapshot = self.view.snapshot();
        let uploader = self.view.model().type_named(uploader)?;
        let disclosure = Disclosure::to(self.options.actor.as_ref(), snapshot, Instant::now())?;
        for file in snapshot.resources(Tag::Names(person))? {
            let Some(chain) = Chain::of(snapshot, &file)? else { continue };
            let is_in_a_stage = chain.links[1..].iter().any(|link| stages.contains(link.id));
            if !is_in_a_stage || !disclosure.rights(&file)?.own.grants {
                continue;
            }
            let theirs = chain.links[0].access.roles.to_agent(person).iter().filter(|role| role.role_type == *uploader);
            changes.extend(theirs.map(|role| Change::from(Revoke::of_assertion(file.clone(), role))));
        }
        Ok(changes)
    }

    /// The stage that a file is in, with its submission. To an actor, a stage that is hidden from them is none.
    fn stage_holding(&self, file: &ResourceId) -> Result<Option<(&Label, &ResourceId)>> {
        let Some(stage) = self.policy_of(file)? else { return Ok(None) };
        let Some(submission) = self.policy_of(stage)? else { return Ok(None) };
        let disclosure = Disclosure::to(self.options.actor.as_ref(), self.view.snapshot(), Instant::now())?;
        if !disclosure.knows(stage)? {
            return Ok(None);
        }
        Ok(self.workflow.stage_with_id(submission, stage).map(|name| (name, submission)))
    }

    pub fn promotion(&self, file: ResourceId, to: Option<&str>) -> Result<Vec<Change>> {
        self.admit(&file, std::slice::from_ref(&file))?;
        let Some((stage, submission)) = self.stage_holding(&file)? else {
            return Err(Error::invalid(format!("`{file}` is not in a workflow stage")));
        };
        let mut later = self.workflow.stages.iter().skip_while(|earlier| *earlier != stage).skip(1);
        let next = match to.map(|to| self.workflow.stage(to)).transpose()? {
            Some(to) if to == stage => return Ok(Vec::new()),
            Some(to) => later.find(|later| *later == to).ok_or_else(|| format!("which comes after `{to}`")),
            None => later.next().ok_or_else(|| "which is the last stage".to_owned()),
        };
        let next = next.map_err(|why| Error::invalid(format!("`{file}` is in `{stage}`, {why}")))?;
        let governed_by = Patch::Set(self.require_stage(submission, next)?);
        Ok(vec![Put { governed_by, ..Put::of(file) }.into()])
    }
}

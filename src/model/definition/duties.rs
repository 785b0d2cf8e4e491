//! The restrictions that keep the duties of a workflow apart: writing, editing and reviewing.

use std::collections::BTreeSet;

use super::compiled::Model;
use super::review_mode::ReviewMode;
use super::workflow::{Review, Workflow};
use crate::model::{Agent, Error, Label, PermissionName, Restriction, RestrictionScope, Result, TypeName};

fn in_both_scopes(name: Label) -> Restriction {
    Restriction { scope: RestrictionScope::Both, ..Restriction::blank(name) }
}

/// The model's spelling of some role types.
fn spelled(types: &BTreeSet<TypeName>, model: &Model) -> Result<BTreeSet<TypeName>> {
    types.iter().map(|name| model.type_named(name).cloned()).collect()
}

impl Workflow {
    pub(super) fn check_duties(&self, model: &Model) -> Result<()> {
        let reviewer = self.review.iter().map(|review| &review.role);
        for name in self.uploader_role.iter().chain(&self.editor_roles).chain(reviewer) {
            model.type_named(name)?;
        }
        for part in self.conflicts.keys() {
            let anyone = BTreeSet::from([Agent::public().clone()]);
            self.conflict_bar(part, model)?.map_or(Ok(()), |bar| Restriction { except: anyone, ..bar }.validate())?;
        }
        if self.review.is_some() && self.editor_roles.is_empty() {
            return Err(Error::invalid(
                "`[workflow.review]` needs the workflow's `editor_roles`, who read the reviews",
            ));
        }
        self.review.as_ref().map_or(Ok(()), |review| self.anonymity(review, review.mode, model).map(drop))
    }

    /// The restriction on a submission that is to bar those who have this part in it, if that conflicts with any.
    pub(crate) fn conflict_bar(&self, part: &TypeName, model: &Model) -> Result<Option<Restriction>> {
        let Some(conflict) = self.conflicts.get(part) else { return Ok(None) };
        let name = format!("as {}", model.type_named(part)?.as_str().to_lowercase());
        let permissions =
            conflict.permissions.as_ref().map(|names| names.iter().map(|name| model.coverable(name)).collect());
        Ok(Some(Restriction {
            roles: spelled(&conflict.roles, model)?,
            permissions: permissions.transpose()?,
            ..in_both_scopes(name.parse()?)
        }))
    }

    /// The restriction on a stage that is to bar those who are assigned to its submission, but not as its editors.
    pub(crate) fn unassigned_bar(&self, model: &Model) -> Result<Option<Restriction>> {
        if self.editor_roles.is_empty() {
            return Ok(None);
        }
        Ok(Some(Restriction {
            roles: spelled(&self.editor_roles, model)?,
            ..in_both_scopes(Label::fixed("not assigned"))
        }))
    }

    /// The restriction that keeps what a reviewer uploads to them and the editors.
    pub(crate) fn private_review(&self, reviewer: &Agent, model: &Model) -> Result<Restriction> {
        Ok(Restriction {
            only: Some([reviewer.clone()].into()),
            only_roles: Some(spelled(&self.editor_roles, model)?),
            ..in_both_scopes(Label::fixed("review"))
        })
    }

    /// The two restrictions on a context that make its review anonymous, each with whether this mode has it.
    pub(crate) fn anonymity(
        &self,
        review: &Review,
        mode: ReviewMode,
        model: &Model,
    ) -> Result<[(Restriction, bool); 2]> {
        let keeping = |name, permission: &PermissionName, mut admitted: BTreeSet<TypeName>| {
            let permission = model.coverable(permission)?;
            // A grant of the permission by its own name is meant.
            admitted.insert(model.type_named(&permission.as_str().parse()?)?.clone());
            Ok::<_, Error>(Restriction {
                scope: RestrictionScope::Policy,
                permissions: Some([permission].into()),
                only_roles: Some(admitted),
                ..Restriction::blank(Label::fixed(name))
            })
        };
        let sees_authors = |name: &TypeName| {
            model.id_of(review.authors_permission.as_str()).is_some_and(|id| model.type_conveys(name, id))
        };
        let types = model.role_types().iter().map(|role| role.name());
        let all_but_reviewers = types.filter(|name| sees_authors(name) && **name != review.role).cloned().collect();
        let authors = keeping("anonymous authors", &review.authors_permission, all_but_reviewers)?;
        let reviewers =
            keeping("anonymous reviewers", &review.reviewers_permission, spelled(&self.editor_roles, model)?)?;
        Ok([(authors, mode == ReviewMode::DoubleAnonymous), (reviewers, mode != ReviewMode::Open)])
    }
}

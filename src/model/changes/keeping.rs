//! What `embargo`, `lock` and `visibility` keep of a restriction of their name that is there already.
//!
//! That is settled when the change is applied, so it holds for each resource of a bulk change, and no other write can
//! come between.

use super::change::Shorthand;
use crate::model::{Instant, Label, Patch, ResourceId, Restrict, Restriction, RestrictionScope};

/// The restriction that takes over the `except` of a level, where the next level covers less.
const VISIBILITY_BAR: &str = "visibility-except";

fn keep_if_default<T: PartialEq>(key: &mut Patch<T>, default: &Patch<T>) {
    if key == default {
        *key = Patch::Keep;
    }
}

fn give<T>(key: &mut Patch<T>, default: &mut Patch<T>, given: Patch<T>) {
    if !given.is_keep() {
        *key = given;
        *default = Patch::Keep;
    }
}

impl Restrict {
    /// An [`embargo`](Self::embargo) with the terms that `given` sets or clears. They count even for an embargo that
    /// is there already.
    pub(crate) fn with_terms(mut self, given: Self) -> Self {
        let mut defaults = match self.shorthand.take() {
            Some(Shorthand::Embargo(defaults)) => defaults,
            _ => Box::new(Self::of(given.resource, given.name)),
        };
        give(&mut self.permissions, &mut defaults.permissions, given.permissions);
        give(&mut self.only, &mut defaults.only, given.only);
        give(&mut self.only_roles, &mut defaults.only_roles, given.only_roles);
        give(&mut self.except, &mut defaults.except, given.except);
        give(&mut self.from, &mut defaults.from, given.from);
        Self { shorthand: Some(Shorthand::Embargo(defaults)), ..self }
    }

    /// Whether it changes some terms of an earlier restriction of its name, and does not replace them all.
    pub(crate) fn builds_on_terms(&self) -> bool {
        matches!(self.shorthand, Some(Shorthand::Embargo(_) | Shorthand::Lock))
    }

    /// Leaves out each key that would take from `old` something that the change was not asked to.
    pub(crate) fn keep_terms_of(&mut self, old: &Restriction, now: Instant) {
        let Some(shorthand) = &self.shorthand else { return };
        if let Shorthand::Embargo(defaults) = shorthand {
            keep_if_default(&mut self.scope, &defaults.scope);
            keep_if_default(&mut self.permissions, &defaults.permissions);
            keep_if_default(&mut self.roles, &defaults.roles);
            keep_if_default(&mut self.only, &defaults.only);
            keep_if_default(&mut self.only_roles, &defaults.only_roles);
            keep_if_default(&mut self.from, &defaults.from);
            return;
        }
        if old.period().is_over(now) {
            return;
        }
        keep_if_default(&mut self.until, &Patch::Clear);
        if *shorthand == Shorthand::Lock
            && let Patch::Set(locked) = &self.permissions
        {
            let covered = &old.permissions.clone().unwrap_or_default() | locked;
            self.permissions = if old.covers_everything() { Patch::Clear } else { Patch::Set(covered) };
            self.roles = Patch::Keep;
        }
    }

    /// Where a new level of visibility covers less than the `old`, the change that keeps its bar whole. `earlier` is
    /// the restriction that has the name of that change.
    pub(crate) fn keeping_bar_of<'a>(
        &self,
        old: &Restriction,
        now: Instant,
        earlier: impl FnOnce(&Label) -> Option<&'a Restriction>,
    ) -> Option<Self> {
        let Patch::Set(covered) = &self.permissions else { return None };
        let covers_less =
            !old.roles.is_empty() || old.permissions.as_ref().is_none_or(|before| !before.is_subset(covered));
        let has_bar = !old.except.is_empty() && !old.period().is_over(now);
        if self.shorthand != Some(Shorthand::Visibility) || !covers_less || !has_bar {
            return None;
        }
        let name = Label::fixed(VISIBILITY_BAR);
        let bar = match earlier(&name) {
            None => Restriction { name, only: None, only_roles: None, ..old.clone() },
            // One restriction must stand for both, so it takes all that either could.
            Some(earlier) => Restriction {
                scope: RestrictionScope::Both,
                except: &earlier.except | &old.except,
                only: earlier.only.clone(),
                only_roles: earlier.only_roles.clone(),
                ..Restriction::blank(name)
            },
        };
        Some(Self::exactly(self.resource.clone(), bar))
    }

    /// Makes a restriction admit everyone but those whom it bars.
    pub(crate) fn admitting_all(resource: ResourceId, name: Label) -> Self {
        Self { only: Patch::Clear, only_roles: Patch::Clear, ..Self::of(resource, name) }
    }
}

//! What a caller may see of one resource, as bits.

use crate::decide::{Agents, Chain, EffectiveAccess, VisibleParts};
use crate::model::{Ask, Instant, Model};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index) struct Seen(u32);

impl Seen {
    pub const NOTHING: Self = Self(0);
    /// The resource is a hit, if it matches.
    pub const FOUND: Self = Self(1);
    pub const DESCRIPTION: Self = Self(1 << 1);
    pub const CONTENT: Self = Self(1 << 2);
    /// It is matched and shown by its id alone.
    pub const ID_ONLY: Self = Self(1 << 3);
    /// There follows a bit for each of [`Model::field_read_permissions`].
    const FIRST_GUARD: usize = 4;
    /// Stands in a table for what has yet to be decided. It has no other bit, so it shows nothing.
    pub(super) const UNDECIDED: Self = Self(1 << 31);

    /// What a caller must see of a resource for one of its fields to be there.
    pub fn needed_for_field(model: &Model, field: &str) -> Self {
        let guard = model.field_read_permission(field);
        let number = model.field_read_permissions().iter().position(|permission| Some(*permission) == guard);
        number.map_or(Self::DESCRIPTION, |number| Self(1 << (Self::FIRST_GUARD + number)))
    }

    /// `needed` is one bit.
    #[inline]
    pub fn has(self, needed: Self) -> bool {
        self.0 & needed.0 != 0
    }

    /// What both show.
    pub fn and(self, other: Self) -> Self {
        let both = Self(self.0 & other.0);
        let is_id_only = both.has(Self::FOUND) && !both.has(Self::DESCRIPTION);
        if is_id_only { Self(Self::FOUND.0 | Self::ID_ONLY.0) } else { both }
    }
}

/// One caller, and what a search asks of them.
#[derive(Clone, Copy)]
pub(crate) struct Judge<'a> {
    pub agents: &'a Agents,
    pub now: Instant,
    /// Must depend on nothing but its argument and `key`.
    pub visible_parts: &'a dyn Fn(&EffectiveAccess<'_>) -> VisibleParts,
    /// Tells this `visible_parts` from every other.
    pub key: (&'static str, Option<Ask>),
}

impl Judge<'_> {
    pub(super) fn decide(&self, chain: &Chain<'_>) -> Seen {
        let effective = EffectiveAccess::of(chain, self.agents, self.now);
        let mut bits = Seen::FOUND.0;
        match (self.visible_parts)(&effective) {
            VisibleParts::Hidden => return Seen::NOTHING,
            VisibleParts::Id => return Seen(bits | Seen::ID_ONLY.0),
            VisibleParts::Description => bits |= Seen::DESCRIPTION.0,
            VisibleParts::Content => bits |= Seen::DESCRIPTION.0 | Seen::CONTENT.0,
        }
        for (number, permission) in chain.model.field_read_permissions().iter().enumerate() {
            if effective.passes(Some(*permission)) {
                bits |= 1 << (Seen::FIRST_GUARD + number);
            }
        }
        Seen(bits)
    }
}

//! What a caller holds, in the forms that Koha asks for.

use std::collections::BTreeSet;

use super::EffectiveAccess;
use crate::model::{Conveyed, Needed, PermissionId};

impl EffectiveAccess<'_> {
    /// Whether the caller meets a requirement.
    pub fn meets(&self, needed: &Needed, signed_in: bool) -> bool {
        match needed {
            Needed::SignIn => signed_in,
            Needed::Permission(ask) => self.allows(*ask),
            Needed::All(all) => all.iter().all(|one| self.meets(one, signed_in)),
            Needed::Any(any) => any.iter().any(|one| self.meets(one, signed_in)),
        }
    }

    /// Koha takes superlibrarian to mean everything, so it is not reported once a restriction takes anything away.
    fn reports_to_koha(&self, id: PermissionId) -> bool {
        let model = self.model;
        if model.is_everything(Conveyed::Permission(id)) {
            return model.ids().all(|id| self.holds(id));
        }
        self.holds(id)
    }

    /// The bit of each module that the caller holds whole.
    pub fn flags(&self) -> u64 {
        self.model.bits().filter(|(id, _)| self.reports_to_koha(*id)).fold(0, |mask, (_, bit)| mask | 1 << bit)
    }

    /// `CAN_user_MODULE` and `CAN_user_MODULE_CODE` for each permission that the caller holds, sorted.
    pub fn template_vars(&self) -> Vec<String> {
        let var = |id: PermissionId| format!("CAN_user_{}", self.model.permissions()[id].name().replace(':', "_"));
        // `a:b_c` and `a_b:c` share a variable, which must not speak for the one that is not held.
        let (held, lacked): (Vec<_>, Vec<_>) = self.model.ids().partition(|id| self.reports_to_koha(*id));
        let lacked: BTreeSet<_> = lacked.into_iter().map(var).collect();
        let held: BTreeSet<_> = held.into_iter().map(var).collect();
        held.difference(&lacked).cloned().collect()
    }
}

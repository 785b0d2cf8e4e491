//! Telling a curator that what they have just shared is still closed.

use std::collections::BTreeSet;

use crate::model::{Caller, ResourceId, Result, TypeName};
use crate::store::View;

impl View<'_> {
    /// A warning for each restriction that takes from a caller some of what a role type conveys, and for a closed item.
    /// `who` names them.
    pub(super) fn obstacles(
        &self,
        id: &ResourceId,
        role_type: &TypeName,
        caller: &Caller,
        who: &str,
    ) -> Result<Vec<String>> {
        let model = self.model();
        self.ask(caller, |asking| {
            let Some(effective) = asking.effective_access(id)? else { return Ok(Vec::new()) };
            let conveyed = model.ids().filter(|permission| model.type_conveys(role_type, *permission));
            let taking = conveyed
                .filter(|permission| !effective.holds(*permission))
                .flat_map(|permission| effective.stopping(permission));
            let names: BTreeSet<_> = taking.map(|(_, restriction)| &restriction.name).collect();
            let mut warnings =
                Vec::from_iter(names.iter().map(|name| format!("the restriction `{name}` still applies to {who}")));
            if effective.closed_item.is_some() {
                warnings.push(format!("`{id}` is in an item that {who} may not read; share the item instead"));
            }
            Ok(warnings)
        })
    }
}

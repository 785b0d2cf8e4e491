//! The report on exemptions.

use super::survey::{Rows, Survey, row};
use crate::model::{Assertion, ResourceId, Result};

impl Survey<'_> {
    fn is_wanted_exemption(&self, role: &Assertion) -> bool {
        !role.despite.is_empty() && !role.period().is_over(self.now) && self.wants(&role.agent)
    }

    fn exemption_row(
        &self,
        id: &ResourceId,
        role: &Assertion,
        scope: &str,
        label: Option<&str>,
    ) -> Result<Vec<serde_json::Value>> {
        let mut despite = role.despite.clone();
        self.disclosure.redact_despite(&mut despite)?;
        let despite = Vec::from_iter(despite.iter().map(ToString::to_string));
        Ok(row![id, self.title(id)?, role.agent, role.role_type, scope, despite, role.from, role.until, label])
    }
}

pub(super) fn all(survey: &Survey<'_>) -> Result<Rows> {
    let found = survey.each(|chain| {
        let exempting = Vec::from_iter(chain.own_access().granted().filter(|role| survey.is_wanted_exemption(role)));
        Ok(Some(exempting).filter(|exempting| !exempting.is_empty()))
    })?;
    let mut rows = Vec::new();
    for (id, roles) in &found {
        for role in roles {
            rows.push(survey.exemption_row(id, role, role.scope.as_str(), None)?);
        }
    }
    for (id, link) in survey.shares()? {
        let [role, _] = link.assertions();
        if survey.is_wanted_exemption(&role) {
            rows.push(survey.exemption_row(&id, &role, "both", link.label.as_deref())?);
        }
    }
    rows.sort_by(|a, b| a[0].as_str().cmp(&b[0].as_str()));
    Ok(rows)
}

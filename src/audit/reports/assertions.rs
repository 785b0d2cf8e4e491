//! The reports on single assertions and restrictions.

use super::survey::{Rows, Survey, row};
use crate::model::{Assertion, Result};

pub(super) fn personal(survey: &Survey<'_>) -> Result<Rows> {
    let found = survey.each(|chain| {
        let endless = |role: &&Assertion| role.agent.is_person() && role.until.is_none() && survey.wants(&role.agent);
        Ok(Some(Vec::from_iter(chain.own_access().roles.iter().filter(endless))).filter(|it| !it.is_empty()))
    })?;
    let mut grants: Vec<_> = found.iter().flat_map(|(id, roles)| roles.iter().map(move |role| (id, *role))).collect();
    grants.sort_by_key(|(_, role)| &role.agent);
    let row = |(id, role): (_, &Assertion)| {
        Ok(row![role.agent, id, survey.title(id)?, role.role_type, role.scope, role.as_group])
    };
    grants.into_iter().map(row).collect()
}

//! Duke's role sets, in the shape of its 3.x releases.

use std::io::Write;

use serde::Serialize;

use super::output::JsonArray;
use crate::model::{Agent, Assertion, ResourceId, Result, Scope, TypeName};
use crate::store::Records;

#[derive(Serialize)]
struct Role<'a> {
    role_type: &'a TypeName,
    agent: &'a Agent,
    scope: Scope,
}

#[derive(Serialize)]
struct Object<'a> {
    id: &'a ResourceId,
    #[serde(skip_serializing_if = "Option::is_none")]
    governed_by: Option<&'a ResourceId>,
    roles: Vec<Role<'a>>,
}

pub(super) fn can_hold(role: &Assertion) -> bool {
    role.from.is_none() && role.until.is_none() && role.as_group.is_none()
}

pub(super) fn write(records: &Records<'_>, out: &mut dyn Write) -> Result<()> {
    let mut array = JsonArray::new(out);
    for resource in records.resources("exporting") {
        let resource = resource?;
        let roles = resource.roles().iter().filter(|role| can_hold(role));
        array.push(&Object {
            id: resource.id(),
            governed_by: if resource.inherits() { resource.governed_by() } else { None },
            roles: roles
                .map(|role| Role { role_type: &role.role_type, agent: &role.agent, scope: role.scope })
                .collect(),
        })?;
    }
    array.finish()
}

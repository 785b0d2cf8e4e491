//! An order of access classes that does not depend on what else the store holds.

use crate::decide::Disclosure;
use crate::index::{AccessClass, Snapshot};
use crate::model::Result;

impl Snapshot {
    /// Examples are taken from the first classes. The index gives classes in the order of its files, which hidden
    /// writes can change, so for a reader from whom anything is kept they are sorted by id.
    pub fn in_stable_order<'c>(
        &self,
        classes: Vec<AccessClass<'c>>,
        disclosure: &Disclosure<'_>,
    ) -> Result<Vec<AccessClass<'c>>> {
        if disclosure.shows_everything() {
            return Ok(classes);
        }
        let with_id = |class| Ok((self.example_of(class)?, class));
        let mut classes: Vec<_> = classes.into_iter().map(with_id).collect::<Result<_>>()?;
        classes.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
        Ok(classes.into_iter().map(|(_, class)| class).collect())
    }
}

//! The history of a store of format 1, which kept it in the graph. Only the migration reads it.

use oxrdf::GraphNameRef;

use super::decode::Properties;
use super::handle::unexpected;
use super::{Graph, iri, vocab as v};
use crate::model::{Edit, EditPlace, Result, Revision};

const HISTORY: GraphNameRef<'static> = GraphNameRef::NamedNode(v::HISTORY_GRAPH);

impl Graph {
    /// `None` past the last.
    pub fn format_1_revision(&self, number: u64) -> Result<Option<Revision>> {
        let found = Properties(self.properties(iri::revision(number).as_ref(), HISTORY)?);
        if found.0.is_empty() {
            return Ok(None);
        }
        Ok(Some(Revision {
            revision: number,
            time: found.one(v::ENDED_AT)?,
            actor: found.optional(v::ACTOR)?,
            impersonator: found.optional(v::IMPERSONATOR)?,
            reason: found.optional(v::REASON)?,
            changed: found.one(v::EDIT_COUNT)?,
            retired: Vec::new(),
        }))
    }

    pub fn format_1_edit(&self, (revision, number): EditPlace) -> Result<Edit> {
        let quads = self.matching(Some(iri::edit(revision, number).as_ref()), Some(v::JSON), None, HISTORY);
        let found = quads.map(|quad| quad.map(|quad| (quad.predicate, quad.object))).collect::<Result<_>>()?;
        let json: String = Properties(found).one(v::JSON)?;
        serde_json::from_str(&json).map_err(|error| unexpected(format_args!("edit: {error}")))
    }
}

//! The two rules that hold for the narrowing which follows from an assignment. No other judges it.

use super::Actor;
use crate::decide::{Chain, EffectiveAccess};
use crate::model::Result;
use crate::store::write::batch::Batch;

impl Actor<'_> {
    /// Refuses a narrowed batch that gives the actor back what their assignment took, or leaves nobody to grant.
    pub fn guard_narrowed(&self, batch: &Batch<'_>, force: bool) -> Result<()> {
        for id in batch.existing() {
            let Some((before, after)) = Chain::of(self.base, id)?.zip(Chain::of(batch, id)?) else { continue };
            let had = EffectiveAccess::of(&before, &self.agents, self.now);
            if !had.includes(&EffectiveAccess::of(&after, &self.agents, self.now)) {
                let why = "they would get back roles that their assignment sets aside";
                return Err(self
                    .rules(self.base)
                    .refusal("widen their own access", why)
                    .with_help("ask another editor"));
            }
        }
        if force { Ok(()) } else { self.keep_granters(batch, &batch.reached_classes()?) }
    }
}

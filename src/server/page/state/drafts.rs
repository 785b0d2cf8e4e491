//! Changes that have been previewed and wait to be saved, so that what is saved is what was shown.

use std::collections::VecDeque;

use parking_lot::Mutex;

use super::batch::Batch;
use crate::model::{Instant, Result};
use crate::server::auth::tokens::random_secret;
use crate::server::page::request::address::Address;

const DRAFT_SECONDS: i64 = 60 * 60;
const DRAFTS_EACH: usize = 16;
/// Past this, the oldest drafts make room.
const DRAFT_BYTES: usize = 256 << 20;

pub(crate) struct Draft {
    pub batch: Batch,
    pub reason: Option<String>,
    /// The revision that its author was looking at.
    pub revision: u64,
    /// The page to return to.
    pub back: Address,
    /// The page to go to once it is saved, if that is another.
    pub then: Option<Address>,
}

struct Kept {
    id: String,
    owner: String,
    expires: Instant,
    draft: Draft,
}

/// Oldest first.
#[derive(Default)]
pub(crate) struct Drafts(Mutex<VecDeque<Kept>>);

impl Drafts {
    pub fn keep(&self, owner: &str, draft: Draft) -> Result<String> {
        let (id, now, mut all) = (random_secret()?, Instant::now(), self.0.lock());
        let mut surplus = (all.iter().filter(|kept| kept.owner == owner).count() + 1).saturating_sub(DRAFTS_EACH);
        all.retain(|kept| {
            let makes_room = surplus > 0 && kept.owner == owner;
            surplus -= usize::from(makes_room);
            !makes_room && now < kept.expires
        });
        let mut bytes = draft.batch.bytes() + all.iter().map(|kept| kept.draft.batch.bytes()).sum::<usize>();
        while let Some(oldest) = (bytes > DRAFT_BYTES).then(|| all.pop_front()).flatten() {
            bytes -= oldest.draft.batch.bytes();
        }
        let (owner, expires) = (owner.to_owned(), now.plus_seconds(DRAFT_SECONDS));
        all.push_back(Kept { id: id.clone(), owner, expires, draft });
        Ok(id)
    }

    /// Each draft is given out once.
    pub fn take(&self, owner: &str, id: &str) -> Option<Draft> {
        let mut all = self.0.lock();
        let at = all.iter().position(|kept| kept.id == id && kept.owner == owner && Instant::now() < kept.expires)?;
        all.remove(at).map(|kept| kept.draft)
    }
}

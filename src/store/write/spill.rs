//! Drafts that wait in a temporary file, so that a large batch does not have to fit in memory.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use elsa::FrozenMap;
use foldhash::HashMap;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use crate::model::{Description, Editing, Error, Origin, Resource, ResourceId, Result, Terms};

const LENGTH_BYTES: usize = 8;
/// Enough for most drafts to be read in one call.
const USUAL_BYTES: usize = 512;

/// One resource while a batch is applied to it.
pub(super) struct ResourceDraft {
    pub old: Option<Box<Resource>>,
    /// Blank while the resource does not exist, but for changes that expect a later `put`.
    pub new: Editing,
    pub exists: bool,
    /// Whether a change needs the resource to exist by the end of the batch.
    pub needed: bool,
    /// Whether a `put` set its policy, so that `origin` is that `put`'s.
    pub linked: bool,
    /// The change that an error about the resource should name.
    pub origin: Origin,
}

#[derive(Serialize, Deserialize)]
struct Written {
    id: ResourceId,
    description: Description,
    content: Option<String>,
    governed_by: Option<ResourceId>,
    terms: Terms,
    existed: bool,
    exists: bool,
    needed: bool,
    linked: bool,
    /// The number of its origin among [`Spill::origins`], and its line there.
    origin: (usize, u64),
}

/// Reads what a resource was before the batch.
pub(super) type ReadOld<'a> = &'a dyn Fn(&ResourceId) -> Result<Option<Resource>>;

pub(super) struct Spill {
    file: File,
    end: u64,
    /// Where each draft is, by the hash of its id. This is all the memory that a spilled draft takes.
    places: HashMap<u64, u64>,
    /// Each origin without its line.
    origins: IndexSet<Origin>,
    /// Where [`take_next`](Self::take_next) goes on.
    next: u64,
    /// What [`policy_of`](Self::policy_of) has lent.
    policies: FrozenMap<ResourceId, Box<Option<Option<Option<ResourceId>>>>>,
}

fn failed(error: io::Error) -> Error {
    Error::io("keep a large batch in a temporary file", error)
}

impl Spill {
    pub fn in_folder(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(failed)?;
        Ok(Self {
            file,
            end: 0,
            places: HashMap::default(),
            origins: IndexSet::new(),
            next: 0,
            policies: FrozenMap::new(),
        })
    }

    /// Writes drafts, and gives back the rare one whose id has the hash of another's.
    pub fn put(
        &mut self,
        drafts: impl Iterator<Item = (ResourceId, ResourceDraft)>,
    ) -> Result<Vec<(ResourceId, ResourceDraft)>> {
        let mut bytes = Vec::new();
        let mut kept = Vec::new();
        for (id, draft) in drafts {
            if self.places.contains_key(&id.text_hash()) {
                kept.push((id, draft));
                continue;
            }
            self.places.insert(id.text_hash(), self.end + bytes.len() as u64);
            let ResourceDraft { old, new, exists, needed, linked, origin } = draft;
            let Resource { id, description, content, governed_by, terms } = new.into();
            let origin = (self.origins.insert_full(origin.renumbered(0)).0, origin.number().unwrap_or(0));
            let written = Written {
                id,
                description,
                content,
                governed_by,
                terms,
                existed: old.is_some(),
                exists,
                needed,
                linked,
                origin,
            };
            let json = serde_json::to_vec(&written).map_err(|error| failed(error.into()))?;
            bytes.extend((json.len() as u64).to_le_bytes());
            bytes.extend(json);
        }
        self.file.write_all_at(&bytes, self.end).map_err(failed)?;
        self.end += bytes.len() as u64;
        Ok(kept)
    }

    /// The draft at a place, and the place of the next.
    fn read(&self, place: u64) -> Result<(Written, u64)> {
        let mut bytes = vec![0; USUAL_BYTES.min((self.end - place) as usize)];
        self.file.read_exact_at(&mut bytes, place).map_err(failed)?;
        let length = LENGTH_BYTES + bytes.first_chunk().map_or(0, |length| u64::from_le_bytes(*length)) as usize;
        let read = bytes.len();
        bytes.resize(length, 0);
        if let Some(rest) = bytes.get_mut(read..) {
            self.file.read_exact_at(rest, place + read as u64).map_err(failed)?;
        }
        let written = serde_json::from_slice(&bytes[LENGTH_BYTES..]).map_err(|error| failed(error.into()))?;
        Ok((written, place + length as u64))
    }

    fn find(&self, id: &ResourceId) -> Result<Option<Written>> {
        let found = self.places.get(&id.text_hash()).map(|place| self.read(*place)).transpose()?;
        Ok(found.map(|(written, _)| written).filter(|written| written.id == *id))
    }

    fn draft(&self, written: Written, read_old: ReadOld<'_>) -> Result<ResourceDraft> {
        let Written { id, description, content, governed_by, terms, existed, exists, needed, linked, origin } = written;
        let old = if existed { read_old(&id)?.map(Box::new) } else { None };
        let new = Resource { id, description, content, governed_by, terms }.into();
        Ok(ResourceDraft { old, new, exists, needed, linked, origin: self.origins[origin.0].renumbered(origin.1) })
    }

    /// Takes a draft back out, if it is here.
    pub fn take(&mut self, id: &ResourceId, read_old: ReadOld<'_>) -> Result<Option<ResourceDraft>> {
        let Some(written) = self.find(id)? else { return Ok(None) };
        self.places.remove(&id.text_hash());
        self.draft(written, read_old).map(Some)
    }

    /// The next draft in the order in which they came. It can still be found here afterwards.
    pub fn take_next(&mut self, read_old: ReadOld<'_>) -> Result<Option<(ResourceId, ResourceDraft)>> {
        while self.next < self.end {
            let place = self.next;
            let written;
            (written, self.next) = self.read(place)?;
            if self.places.get(&written.id.text_hash()) == Some(&place) {
                return Ok(Some((written.id.clone(), self.draft(written, read_old)?)));
            }
        }
        Ok(None)
    }

    /// If the resource's draft is here: `None` if it will not exist, or else its policy. With `makes_needed`, one that a
    /// change needs will exist.
    pub fn policy_of(&self, id: &ResourceId, makes_needed: bool) -> Result<Option<Option<Option<&ResourceId>>>> {
        let known = match self.policies.get(id) {
            Some(known) => known,
            None => {
                let will_exist =
                    |written: &Written| written.exists || makes_needed && written.needed && !written.existed;
                let found = self.find(id)?.map(|written| will_exist(&written).then_some(written.governed_by));
                self.policies.insert(id.clone(), Box::new(found))
            }
        };
        Ok(known.as_ref().map(|exists| exists.as_ref().map(Option::as_ref)))
    }

    /// Frees what [`policy_of`](Self::policy_of) has lent.
    pub fn forget_policies(&mut self) {
        self.policies.as_mut().clear();
    }
}

//! One frame of the journal, and its bytes. These are part of the stored format.
//!
//! A frame is its payload's length (8 bytes), a flag (1 byte), the payload, and a CRC-32 (4 bytes), with numbers
//! little-endian. The checksum covers the previous frame's checksum too, so it stands for all that came before.
//! The payload is LZ4 of JSON Lines: a [`Head`], then one line for each edit.

use serde::{Deserialize, Serialize};

use crate::model::limits::KEY_SECONDS;
use crate::model::{Agent, Edit, Error, Instant, JournalPosition, Result, Revision, Stamp};

/// Every frame of a revision but its last has this many edits, so an edit's number tells its frame.
pub(crate) const EDITS_PER_FRAME: u64 = 64;
pub(super) const PREFIX_BYTES: usize = 9;
pub(super) const CHECKSUM_BYTES: usize = 4;
/// The flag of a frame after which the journal may end.
const COMPLETE: u8 = 1;

/// What a frame is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Head {
    /// The first frame.
    Start(Lineage),
    /// Edits of a revision that goes on in the next frame. They count only once its `End` follows.
    Part { revision: u64, part: u64 },
    /// The last edits of a revision.
    End {
        part: u64,
        revision: Revision,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        receipt: Option<Receipt>,
    },
    /// What must be remembered of a batch that made no revision.
    Remark(Remark),
}

/// Which store a journal belongs to, and how often its past has been rewritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Lineage {
    /// When the store was made. Its backups and replicas have the same.
    pub created: Instant,
    /// How many times a person has been erased or the history pruned.
    pub rewrites: u64,
    /// How many of those were erasures.
    #[serde(default)]
    pub erasures: u64,
    /// The first revision in the journal. Past 0, its edits are not its own, but make the whole state as it then was.
    pub earliest: u64,
    /// If the history has been pruned, the time from which it is whole.
    pub kept_from: Option<Instant>,
}

impl Lineage {
    pub fn beginning_at(created: Instant) -> Self {
        Self { created, rewrites: 0, erasures: 0, earliest: 0, kept_from: None }
    }
}

/// The answer to a write that had an idempotency key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// A digest of the key and its owner.
    pub key: String,
    /// A digest of the request.
    pub request: String,
    pub answer: serde_json::Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Remark {
    /// The latest revision at the time.
    pub after: u64,
    pub time: Instant,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retired: Vec<Agent>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub receipt: Option<Receipt>,
}

impl Remark {
    /// Whether it is of a batch that came after a revision, and not of that revision or an earlier one.
    pub fn is_later_than(&self, revision: Stamp) -> bool {
        self.after > revision.revision || self.after == revision.revision && self.time != revision.time
    }

    /// Whether its receipt, if it has one, is still to be honoured.
    pub fn keeps_receipt(&self) -> bool {
        Instant::now() < self.time.plus_seconds(KEY_SECONDS)
    }
}

impl Head {
    /// The revision whose edits the frame holds, and which of its frames this is, counted from 0.
    pub fn part(&self) -> Option<(u64, u64)> {
        match self {
            Self::Part { revision, part } => Some((*revision, *part)),
            Self::End { revision, part, .. } => Some((revision.revision, *part)),
            Self::Start(_) | Self::Remark(_) => None,
        }
    }

    /// What is remembered of a batch besides its edits, whether or not it made a revision.
    pub fn remark(&self) -> Option<Remark> {
        match self {
            Self::End { revision, receipt, .. } => Some(Remark {
                after: revision.revision,
                time: revision.time,
                retired: revision.retired.clone(),
                receipt: receipt.clone(),
            }),
            Self::Remark(remark) => Some(remark.clone()),
            Self::Start(_) | Self::Part { .. } => None,
        }
    }
}

/// A frame that has been read, and has passed its checksum.
#[derive(Debug)]
pub(crate) struct Frame {
    /// Where it starts in the file.
    pub address: u64,
    /// The journal up to its end.
    pub position: JournalPosition,
    pub head: Head,
    text: String,
}

pub(super) fn damaged(what: impl std::fmt::Display) -> Error {
    Error::damaged(format!("the journal is damaged: {what}")).with_help("restore the store from a backup")
}

pub(super) fn checksum(previous: u32, prefix_and_payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&previous.to_le_bytes());
    hasher.update(prefix_and_payload);
    hasher.finalize()
}

/// The length of a frame's payload, and whether the journal may end after it.
pub(super) fn read_prefix(prefix: [u8; PREFIX_BYTES]) -> (u64, bool) {
    let [length @ .., flag] = prefix;
    (u64::from_le_bytes(length), flag == COMPLETE)
}

/// The bytes of a frame but for its checksum. `edits` are JSON Lines.
pub(super) fn encode(head: &Head, edits: &[u8]) -> Result<Vec<u8>> {
    let mut text = serde_json::to_vec(head).map_err(|error| Error::io("record a revision", error))?;
    text.push(b'\n');
    text.extend_from_slice(edits);
    if u32::try_from(text.len()).is_err() {
        return Err(Error::too_large(format!("{EDITS_PER_FRAME} changes in a row are past the limit of 4 GiB")));
    }
    let payload = lz4_flex::compress_prepend_size(&text);
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + payload.len() + CHECKSUM_BYTES);
    bytes.extend((payload.len() as u64).to_le_bytes());
    bytes.push(if matches!(head, Head::Part { .. }) { 0 } else { COMPLETE });
    bytes.extend(payload);
    Ok(bytes)
}

impl Frame {
    pub(super) fn decode(address: u64, position: JournalPosition, payload: &[u8]) -> Result<Self> {
        let text = lz4_flex::decompress_size_prepended(payload).map_err(damaged)?;
        let text = String::from_utf8(text).map_err(damaged)?;
        let head = serde_json::from_str(text.lines().next().unwrap_or_default()).map_err(damaged)?;
        Ok(Self { address, position, head, text })
    }

    /// Each edit as JSON, with its number in its revision.
    pub fn lines(&self) -> impl Iterator<Item = (u64, &str)> {
        let first = self.head.part().map_or(0, |(_, part)| part * EDITS_PER_FRAME) + 1;
        (first..).zip(self.text.lines().skip(1))
    }

    /// The length of its text.
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn parse(line: &str) -> Result<Edit> {
        serde_json::from_str(line).map_err(damaged)
    }

    pub fn edits(&self) -> impl Iterator<Item = Result<Edit>> {
        self.lines().map(|(_, line)| Self::parse(line))
    }
}

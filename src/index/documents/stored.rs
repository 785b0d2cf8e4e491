//! The stored part of a document: a few texts, and a checksum over them.
//!
//! One flipped bit here could be a wrong allow, and tantivy checks its files only when it is asked to.

use tantivy::schema::OwnedValue;
use tantivy::schema::document::{DeserializeError, DocumentDeserialize, DocumentDeserializer};

use crate::index::errors::unreadable;
use crate::model::Result;

/// The texts of a document, in the order in which they are stored.
#[derive(Clone, Copy)]
pub(in crate::index) enum Piece {
    Name,
    /// As JSON: a resource's terms, a group, a member's groups or the model. Content is plain text.
    Body,
    /// The id of a resource's policy.
    Policy,
    Title,
    /// The rest of a resource's description, as JSON.
    Description,
}

/// The length of a piece that is absent.
const ABSENT: u32 = u32::MAX;

pub(super) fn encode(pieces: &[Option<&str>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for piece in pieces {
        bytes.extend(piece.map_or(ABSENT, |text| text.len() as u32).to_le_bytes());
        bytes.extend(piece.unwrap_or_default().as_bytes());
    }
    let checksum = crc32fast::hash(&bytes);
    bytes.extend(checksum.to_le_bytes());
    bytes
}

/// What [`encode`] wrote, once its checksum has held.
pub(in crate::index) struct Stored(Vec<u8>);

impl DocumentDeserialize for Stored {
    fn deserialize<'de, D: DocumentDeserializer<'de>>(mut fields: D) -> Result<Self, DeserializeError> {
        let Some((_, OwnedValue::Bytes(bytes))) = fields.next_field()? else {
            return Err(DeserializeError::custom("a document is incomplete"));
        };
        match bytes.split_last_chunk() {
            Some((pieces, checksum)) if crc32fast::hash(pieces).to_le_bytes() == *checksum => Ok(Self(bytes)),
            _ => Err(DeserializeError::custom("a document does not match its checksum")),
        }
    }
}

impl Stored {
    pub fn get(&self, wanted: Piece) -> Option<&str> {
        let mut rest = &self.0[..];
        let mut piece = None;
        for _ in 0..=wanted as usize {
            let (length, after) = rest.split_first_chunk()?;
            (piece, rest) = match u32::from_le_bytes(*length) {
                ABSENT => (None, after),
                length => after.split_at_checked(length as usize).map(|(text, rest)| (Some(text), rest))?,
            };
        }
        std::str::from_utf8(piece?).ok()
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn require(&self, wanted: Piece) -> Result<&str> {
        self.get(wanted).ok_or_else(|| unreadable("a document is incomplete"))
    }

    pub fn json<T: serde::de::DeserializeOwned>(&self, wanted: Piece) -> Result<T> {
        serde_json::from_str(self.require(wanted)?).map_err(unreadable)
    }
}

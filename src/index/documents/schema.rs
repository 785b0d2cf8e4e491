//! Records as tantivy's documents.

use std::sync::LazyLock;

use serde::Serialize;
use sha2::{Digest, Sha256};
use tantivy::TantivyDocument;
use tantivy::schema::{FAST, Field, INDEXED, IndexRecordOption, STORED, Schema, TextFieldIndexing, TextOptions};
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

use super::analysis::{Analysis, Text, terms_in};
use super::record::{Column, Kind, Record};
use super::stored;
use crate::index::errors::unwritable;
use crate::model::{Description, Resource, Result};

pub(in crate::index) const LAYOUT: u32 = 7;
pub(in crate::index) const TOKENIZER: &str = "tokens";

pub(in crate::index) struct Fields {
    pub schema: Schema,
    /// A [`Kind`] and a name. Each document has its own, and a segment is sorted by it.
    pub key: Field,
    pub stored: Field,
    pub tag: Field,
    /// The id of a resource's policy.
    pub policy: Field,
    /// A digest of a resource's terms. Resources with the same share one copy of them in memory.
    pub terms: Field,
    /// A digest of its terms without their assertions.
    pub restrictions: Field,
    pub columns: [Field; Column::ALL.len()],
    pub texts: [Field; Text::ALL.len()],
    pub description_length: Field,
    pub content_length: Field,
    /// Where a frame is in the journal.
    pub address: Field,
}

pub(in crate::index) static FIELDS: LazyLock<Fields> = LazyLock::new(|| {
    let indexing = TextFieldIndexing::default().set_tokenizer(TOKENIZER).set_fieldnorms(false);
    let words = TextOptions::default()
        .set_indexing_options(indexing.set_index_option(IndexRecordOption::WithFreqsAndPositions));
    let mut schema = Schema::builder();
    Fields {
        key: schema.add_bytes_field("key", INDEXED | FAST),
        stored: schema.add_bytes_field("stored", STORED),
        tag: schema.add_bytes_field("tag", tantivy::schema::BytesOptions::default().set_indexed()),
        policy: schema.add_bytes_field("policy", FAST),
        terms: schema.add_bytes_field("terms", FAST),
        restrictions: schema.add_bytes_field("restrictions", FAST),
        columns: ["facets", "sort_keys", "title_key"].map(|name| schema.add_bytes_field(name, FAST)),
        texts: ["id", "title", "description", "guarded", "content"]
            .map(|name| schema.add_text_field(name, words.clone())),
        description_length: schema.add_u64_field("description_length", FAST),
        content_length: schema.add_u64_field("content_length", FAST),
        address: schema.add_u64_field("address", FAST),
        schema: schema.build(),
    }
});

fn json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(unwritable)
}

fn digest(text: &str) -> Vec<u8> {
    Sha256::digest(text)[..16].to_vec()
}

fn keyed(kind: Kind, name: &str) -> TantivyDocument {
    let mut document = TantivyDocument::new();
    document.add_bytes(FIELDS.key, &kind.key(name));
    if kind != Kind::Resource {
        // A column that every document has is quicker to read.
        for field in [FIELDS.policy, FIELDS.terms, FIELDS.restrictions] {
            document.add_bytes(field, b"");
        }
        for field in [FIELDS.description_length, FIELDS.content_length] {
            document.add_u64(field, 0);
        }
    }
    document
}

fn with_body(kind: Kind, name: &str, body: &str) -> TantivyDocument {
    let mut document = keyed(kind, name);
    document.add_bytes(FIELDS.stored, &stored::encode(&[Some(name), Some(body)]));
    document
}

fn of_resource(resource: &Resource, analysis: &Analysis) -> Result<TantivyDocument> {
    let fields = &*FIELDS;
    let id = resource.id().as_str();
    let description = resource.description();
    let policy = resource.governed_by().map(|policy| policy.as_str());
    let terms = json(&resource.terms)?;
    let untitled =
        json(&Description { title: None, kind: description.kind.clone(), fields: description.fields.clone() })?;

    let mut document = keyed(Kind::Resource, id);
    let pieces = [Some(id), Some(&*terms), policy, description.title.as_deref(), Some(&*untitled)];
    document.add_bytes(fields.stored, &stored::encode(&pieces));
    document.add_bytes(fields.policy, policy.unwrap_or_default().as_bytes());
    document.add_bytes(fields.terms, &digest(&terms));
    document.add_bytes(fields.restrictions, &digest(&json(&resource.access().without_roles().to_terms())?));
    for column in Column::ALL {
        for value in column.values(description) {
            document.add_bytes(fields.columns[column as usize], &value);
        }
    }
    let analysed = analysis.analyse(resource);
    for (field, tokens) in fields.texts.iter().zip(&analysed.tokens).filter(|(_, tokens)| !tokens.is_empty()) {
        document.add_text(*field, tokens);
    }
    document.add_u64(fields.description_length, analysed.description_length.into());
    document.add_u64(fields.content_length, analysed.content_length.into());
    Ok(document)
}

/// None for a removal, and two for a resource that has content.
pub(in crate::index) fn documents(record: &Record, analysis: &Analysis) -> Result<Vec<TantivyDocument>> {
    let (kind, name) = record.key();
    let mut document = match record {
        Record::Resource(_, None) | Record::Group(_, None) => return Ok(Vec::new()),
        Record::Member(_, groups) if groups.is_empty() => return Ok(Vec::new()),
        Record::Resource(_, Some(resource)) => of_resource(resource, analysis)?,
        Record::Model(model) => with_body(kind, name, &json(model)?),
        Record::Group(_, Some(group)) => with_body(kind, name, &json(group)?),
        Record::Member(_, groups) => with_body(kind, name, &json(groups)?),
        Record::Frame(frame) => {
            let mut document = keyed(kind, name);
            document.add_u64(FIELDS.address, frame.address);
            document
        }
    };
    for tag in record.tags() {
        document.add_bytes(FIELDS.tag, &tag);
    }
    let content = record.resource().and_then(Resource::content).map(|text| with_body(Kind::Content, name, text));
    Ok([document].into_iter().chain(content).collect())
}

/// Hands tantivy the tokens that [`Analysis`] has made.
#[derive(Clone)]
pub(in crate::index) struct Tokens;

pub(in crate::index) struct Stream<'a> {
    terms: Box<dyn Iterator<Item = (&'a str, u32)> + 'a>,
    token: Token,
}

impl Tokenizer for Tokens {
    type TokenStream<'a> = Stream<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Stream<'a> {
        Stream { terms: Box::new(terms_in(text)), token: Token::default() }
    }
}

impl TokenStream for Stream<'_> {
    fn advance(&mut self) -> bool {
        let Some((term, position)) = self.terms.next() else { return false };
        term.clone_into(&mut self.token.text);
        self.token.position = position as usize;
        true
    }

    fn token(&self) -> &Token {
        &self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.token
    }
}

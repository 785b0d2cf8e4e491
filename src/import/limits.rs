//! The largest files that an import accepts, beside the store's own [`limits`](crate::limits).

/// Bytes that a gzip or zip file may unpack to, and bytes of RDF once its prefixes are written out.
pub const UNPACKED_BYTES: u64 = 8 << 30;
/// Bytes that a workbook may unpack to, and bytes of text in one of its sheets.
pub const WORKBOOK_BYTES: u64 = 512 << 20;
/// How many times its own size a gzip or zip file, a workbook or RDF may unpack to, once past [`ALWAYS_UNPACKED_BYTES`].
pub const UNPACKED_RATIO: u64 = 200;
/// Bytes that a file may unpack to, however small it is.
pub const ALWAYS_UNPACKED_BYTES: u64 = 32 << 20;
/// Rows in one sheet of a workbook.
pub const WORKBOOK_ROWS: u64 = 1 << 20;
/// Columns in a spreadsheet or a table.
pub const COLUMNS: usize = 16_384;
/// Rows of titles and notes above a spreadsheet's header, not counting empty ones.
pub const ROWS_ABOVE_HEADER: usize = 50;
/// Brackets or elements open at once in RDF, JSON or XML.
pub const NESTING: usize = 64;
/// Keys in one object of JSON-LD.
pub const JSON_LD_KEYS: usize = 4096;
/// Bytes in the declaration of one XML entity.
pub const ENTITY_BYTES: usize = 256;
/// Segments in the path of a Fedora resource.
pub const PATH_SEGMENTS: usize = 256;
/// The percentage of any one kind of thing that an exact import may remove, unless it is forced or given a limit.
pub const REMOVED_PERCENT: u8 = 20;
/// How many of one kind it may then remove, whatever share of them that is.
pub const ALWAYS_REMOVED: usize = 5;

//! The largest inputs that a store accepts. Past one, the refusal names it.

/// Bytes in an id or a name, after normalisation.
pub const NAME_BYTES: usize = 4096;
/// Bytes in one value of a descriptive field. The index cannot facet on a longer one.
pub const FIELD_VALUE_BYTES: usize = 60_000;
/// Bytes in one line of JSON Lines.
pub const LINE_BYTES: usize = 64 << 20;
/// Bytes that a command reads from a pipe, which wait in a temporary file.
pub const PIPED_BYTES: u64 = 4 << 30;
/// Changes in one batch or import.
pub const BATCH_CHANGES: usize = 20_000_000;
/// Bytes in a model file.
pub const MODEL_BYTES: usize = 16 << 20;
/// Policy hops over which roles are inherited.
pub const POLICY_DEPTH: u32 = 32;
/// Groups within one another, or policies above one another, that count as an ordinary depth.
pub const USUAL_DEPTH: usize = 128;
/// Steps that one preview, report, `who` or actor's batch may take through what lies deeper than [`USUAL_DEPTH`].
pub const DEEP_STEPS: usize = 1_000_000;
/// Assertions and listed names that count as an ordinary number to reach one resource.
pub const USUAL_TERMS: usize = 256;
/// Those beyond [`USUAL_TERMS`] that one preview or report may compare, summed over resources whose access differs.
pub const COMPARED_TERMS: usize = 5_000_000;
/// Problems listed in one refusal. The rest are counted.
pub const LISTED_PROBLEMS: usize = 1000;
/// Bytes in a SPARQL query.
pub const SPARQL_BYTES: usize = 256 << 10;
/// Brackets open at once in a SPARQL query.
pub const SPARQL_NESTING: usize = 48;
/// Words and operators in a SPARQL query, not counting the rows of `VALUES`.
pub const SPARQL_TOKENS: usize = 4000;
/// Opening brackets in a SPARQL query, wherever they stand.
pub const SPARQL_BRACKETS: usize = 8192;
/// Policy sets within one another in an operation.
pub const OPERATION_NESTING: usize = 64;
/// Policies in one operation, counting a reused one each time.
pub const OPERATION_POLICIES: usize = 10_000;
/// Bytes in a smart search's query.
pub const QUERY_BYTES: usize = 16 << 10;
/// Words in a smart search's query.
pub const QUERY_WORDS: usize = 512;
/// Words that the caller may see and that one `pre*` begins.
pub const PREFIX_WORDS: usize = 5000;
/// Different permissions that the fields of one model name as their `read`.
pub const FIELD_READ_PERMISSIONS: usize = 24;
/// Bytes in an idempotency key.
pub const KEY_BYTES: usize = 255;
/// Seconds for which a write's idempotency key is remembered.
pub const KEY_SECONDS: i64 = 24 * 60 * 60;
/// Bytes in the label of a share link, or in the message or the reason of an access request.
pub const NOTE_BYTES: usize = 4096;
/// Access requests that one person may have open.
pub const OPEN_REQUESTS: usize = 50;

//! What went wrong, where, and what to do about it.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use crate::model::limits::LISTED_PROBLEMS;

/// The result of every call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The class of an [`Error`], for programs that act on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is malformed, or names something that the model does not declare.
    Invalid,
    /// The store, resource, group or revision does not exist.
    NotFound,
    /// The actor may not make the change.
    Refused,
    /// A later revision touched the same thing.
    Conflict,
    /// The input is past one of the stated [`limits`](crate::limits).
    TooLarge,
    /// Another process has the store open.
    Busy,
    /// The store was written by a newer release.
    Unsupported,
    /// A file could not be read or written.
    Io,
    /// The stored data is damaged.
    Damaged,
}

/// Where in its input a change or a problem stands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Origin {
    file: Option<Arc<str>>,
    position: Option<(&'static str, u64)>,
    column: Option<Arc<str>>,
}

impl Origin {
    /// A whole file.
    pub fn file(name: impl Into<Arc<str>>) -> Self {
        Self { file: Some(name.into()), ..Self::default() }
    }

    /// The same place, narrowed to a position counted from 1 in `unit`: "line", "row" or "change".
    #[must_use]
    pub fn at(&self, unit: &'static str, number: u64) -> Self {
        Self { position: Some((unit, number)), ..self.clone() }
    }

    /// The same place, with another number if it has one.
    pub(crate) fn renumbered(&self, number: u64) -> Self {
        Self { position: self.position.map(|(unit, _)| (unit, number)), ..self.clone() }
    }

    /// The same place, narrowed to a named column.
    #[must_use]
    pub fn in_column(&self, name: &str) -> Self {
        Self { column: Some(name.into()), ..self.clone() }
    }

    /// The name of the file, if there is one.
    pub fn file_name(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The line, row or change number, if there is one.
    pub fn number(&self) -> Option<u64> {
        self.position.map(|(_, number)| number)
    }

    /// The name of the column, if there is one.
    pub fn column(&self) -> Option<&str> {
        self.column.as_deref()
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.file.as_ref().map(ToString::to_string),
            self.position.map(|(unit, number)| format!("{unit} {number}")),
            self.column.as_ref().map(|name| format!("column `{name}`")),
        ];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

/// One lower-case line that quotes the input, with its help given separately.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    /// The option that the help is about.
    option: Option<&'static str>,
    origin: Origin,
    problems: Vec<Error>,
    /// It is never changed, so a panic cannot leave it half made.
    source: Option<Arc<AssertUnwindSafe<Cause>>>,
}

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// Carries help through serde, whose errors hold only text.
const HELP_MARK: &str = "\u{1f}help: ";

impl Error {
    /// An error of any kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            help: None,
            option: None,
            origin: Origin::default(),
            problems: Vec::new(),
            source: None,
        }))
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn not_found(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    pub(crate) fn refused(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Refused, message)
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::TooLarge, message)
    }

    pub(crate) fn damaged(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Damaged, message)
    }

    /// `doing` completes "cannot ...".
    pub(crate) fn io(doing: impl fmt::Display, cause: impl Into<Cause>) -> Self {
        let cause = cause.into();
        Self::new(ErrorKind::Io, format!("cannot {doing}: {cause}")).caused_by(cause)
    }

    /// Keeps the error that led to this one, for [`source`](std::error::Error::source).
    pub(crate) fn caused_by(mut self, cause: impl Into<Cause>) -> Self {
        self.0.source = Some(Arc::new(AssertUnwindSafe(cause.into())));
        self
    }

    pub(crate) fn unknown_resource(id: impl fmt::Display) -> Self {
        Self::not_found(format!("unknown resource `{id}`"))
    }

    /// One error for all of `problems`, of which there were `total`. `None` if there were none.
    pub(crate) fn of_all(mut problems: Vec<Self>, total: usize) -> Option<Self> {
        if total <= 1 {
            return problems.pop();
        }
        problems.truncate(LISTED_PROBLEMS);
        let listed = match problems.len() {
            count if count < total => format!(" (the first {count} are listed)"),
            _ => String::new(),
        };
        let mut all = Self::new(problems.first()?.kind(), format!("{total} problems{listed}"));
        all.0.problems = problems;
        Some(all)
    }

    /// Adds advice on how to mend the input.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Names the option that the help is about, as the library and JSON spell it, such as `max_unsent`. The help
    /// itself names no flag: the command line adds its own.
    pub(crate) fn with_option(mut self, name: &'static str) -> Self {
        self.0.option = Some(name);
        self
    }

    pub(crate) fn option(&self) -> Option<&'static str> {
        self.0.option
    }

    pub(crate) fn with_help_if(mut self, help: Option<String>) -> Self {
        self.0.help = help.or(self.0.help);
        self
    }

    /// Says where the problem stands, unless that is already known.
    #[must_use]
    pub fn at(mut self, origin: &Origin) -> Self {
        if self.0.origin == Origin::default() {
            self.0.origin = origin.clone();
        }
        self
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What went wrong, without its place or help.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// How to mend it, where that is known.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// Where it went wrong.
    pub fn origin(&self) -> &Origin {
        &self.0.origin
    }

    /// Each separate problem: the error itself, unless it stands for several.
    pub fn problems(&self) -> &[Self] {
        if self.0.problems.is_empty() { std::slice::from_ref(self) } else { &self.0.problems }
    }

    /// Whether the input is at fault, and not the store or the machine.
    pub(crate) fn is_about_input(&self) -> bool {
        !matches!(self.kind(), ErrorKind::Io | ErrorKind::Damaged)
    }

    pub(crate) fn into_serde<E: serde::de::Error>(self) -> E {
        match self.help() {
            Some(help) => E::custom(format!("{}{HELP_MARK}{help}", self.message())),
            None => E::custom(self.message()),
        }
    }

    pub(crate) fn from_json(error: &serde_json::Error) -> Self {
        let text = error.to_string();
        let place = format!(" at line {} column {}", error.line(), error.column());
        let text = text.strip_suffix(&place).unwrap_or(&text);
        if error.is_data() {
            Self::from_serde(text)
        } else {
            Self::invalid(format!("not valid JSON: {text} at column {}", error.column()))
        }
    }

    /// Rewords serde's message, and turns its list of expected names into a suggestion.
    pub(crate) fn from_serde(text: &str) -> Self {
        if let Some((message, help)) = text.rsplit_once(HELP_MARK) {
            return Self::invalid(message).with_help(help);
        }
        for (theirs, ours) in [("unknown field `", "key"), ("unknown variant `", "op")] {
            let parts = text.strip_prefix(theirs).and_then(|rest| rest.rsplit_once("`, expected "));
            if let Some((name, expected)) = parts {
                let help = did_you_mean(name, expected.split('`').skip(1).step_by(2));
                return Self::invalid(format!("unknown {ours} `{name}`"))
                    .with_help(help.unwrap_or_else(|| format!("expected {expected}")));
            }
        }
        Self::invalid(text.replace("missing field", "missing key").replace("duplicate field", "repeated key"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.origin != Origin::default() {
            write!(f, "{}: ", self.0.origin)?;
        }
        f.write_str(&self.0.message)?;
        self.0.problems.first().map_or(Ok(()), |first| write!(f, ", starting with {first}"))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let AssertUnwindSafe(cause) = self.0.source.as_deref()?;
        Some(cause.as_ref())
    }
}

/// Help that names the nearest of `known`, if one is near enough to be a slip of the hand.
pub(crate) fn did_you_mean<'a>(input: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let input = input.to_lowercase();
    let allowed = (input.chars().count() / 3).clamp(1, 3);
    known
        .into_iter()
        .filter(|name| name.len().abs_diff(input.len()) <= 4 * allowed)
        .map(|name| (strsim::osa_distance(&input, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, name)| format!("did you mean `{name}`?"))
}

//! The addresses of Fedora's resources, and the ids that they get: the path from `/rest` on.

use crate::graph::iri;
use crate::model::ResourceId;

/// Stands for the host in a file whose IRIs are relative. No such host can exist.
pub(super) const UNPLACED: &str = "http://unplaced.invalid";
/// Fedora's own name for the root of whatever repository it serves.
pub(super) const INTERNAL: &str = "info:fedora";
pub(super) const ACL_SUFFIX: &str = "/fcr:acl";
pub(super) const ROOT: &str = "/rest";

/// The IRI against which a file's relative ones are read.
pub(super) fn base(about: Option<&ResourceId>, file: usize) -> String {
    match about.map(|id| (id, id.as_str().trim_end_matches('/'))) {
        None => format!("{UNPLACED}/file/{file}{ACL_SUFFIX}"),
        Some((_, path)) if path.starts_with('/') => format!("{UNPLACED}{path}"),
        Some((_, address)) if address.starts_with("http") => address.to_owned(),
        Some((id, _)) => iri::resource(id).into_string(),
    }
}

/// An address, split where `/rest` begins.
pub(super) struct Address<'a> {
    /// `None` where the address is in whichever repository holds the file.
    pub repository: Option<&'a str>,
    /// With any fragment, and with no slash at its end.
    pub path: String,
}

impl<'a> Address<'a> {
    pub fn of(iri: &'a str) -> Option<Self> {
        let ends_segment = |rest: &str| rest.is_empty() || rest.starts_with(['/', '#']);
        let (repository, rest) = match iri.strip_prefix(INTERNAL).filter(|rest| ends_segment(rest)) {
            Some(rest) => (None, rest),
            None => {
                let mut splits = iri.match_indices(ROOT).map(|(at, _)| (&iri[..at], &iri[at + ROOT.len()..]));
                let (start, rest) = splits.find(|(start, rest)| !start.ends_with('/') && ends_segment(rest))?;
                (Some(start).filter(|start| !start.is_empty() && !start.starts_with(UNPLACED)), rest)
            }
        };
        Some(Self { repository, path: format!("{ROOT}{}", rest.trim_end_matches('/')) })
    }
}

pub(super) fn parent(path: &str) -> Option<&str> {
    path.rsplit_once('/').map(|(parent, _)| parent).filter(|parent| !parent.is_empty())
}

/// The path itself, then each above it.
pub(super) fn upwards(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| parent(path))
}

/// Whether an address, or the path of an exported file, is that of an old version of something.
pub(super) fn is_old_version(address: &str) -> bool {
    // An export escapes the colon, and unpacking it on Windows may replace it.
    let is_marker = |segment: &str| {
        let colon = segment.strip_prefix("fcr").and_then(|rest| rest.split_once("versions"));
        colon.is_some_and(|(colon, _)| [":", "%3A", "%3a", "%253A", "_", "\u{f03a}"].contains(&colon))
    };
    address.contains("versions") && address.split(['/', '\\']).any(is_marker)
}

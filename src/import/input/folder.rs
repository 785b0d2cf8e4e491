//! Which files of a folder or a zip file are imported.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::text::decoded;

/// What a Fedora export keeps beside its RDF: the deposited files, and HTTP headers.
const FEDORA_ENDINGS: [&str; 3] = ["binary", "external", "headers"];
/// Documents and pictures, in which no system keeps its access.
const OTHER_ENDINGS: [&str; 10] = ["md", "pdf", "doc", "docx", "jpg", "jpeg", "png", "gif", "tif", "tiff"];
const NOTES: [&str; 5] = ["readme", "license", "licence", "notice", "source"];
const HEADER_BYTES: u64 = 64 << 10;

/// The files of a folder or a zip file, by their paths within it.
#[derive(Default, Serialize, Deserialize)]
pub struct Listing {
    /// Those to import, sorted.
    pub files: Vec<String>,
    passed_over: Vec<String>,
}

/// What operating systems and editors leave behind.
fn is_litter(name: &str) -> bool {
    let is_hidden = name.starts_with('.') && name != "." && name != "..";
    is_hidden || name.starts_with("~$") || ["__MACOSX", "Thumbs.db", "desktop.ini"].contains(&name)
}

fn holds_no_access(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default().to_ascii_lowercase();
    let (stem, ending) = name.rsplit_once('.').unwrap_or((&name, "txt"));
    FEDORA_ENDINGS.contains(&ending) || OTHER_ENDINGS.contains(&ending) || ending == "txt" && NOTES.contains(&stem)
}

/// Whether a file that stands beside a folder `files` is a Bulkrax sheet.
pub fn is_bulkrax_sheet(content: impl Read) -> io::Result<bool> {
    let mut start = Vec::new();
    decoded(content)?.take(HEADER_BYTES).read_to_end(&mut start)?;
    let letters = start.iter().filter(|byte| byte.is_ascii_alphabetic());
    let letters: String = letters.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
    Ok(letters.contains("sourceidentifier") || letters.contains("bulkraxidentifier"))
}

impl Listing {
    /// A depositor chooses what a deposited file holds, so it must never be read as grants.
    pub fn of(mut paths: Vec<String>, mut is_bulkrax: impl FnMut(&str) -> io::Result<bool>) -> io::Result<Self> {
        paths.retain(|path| !path.split('/').any(is_litter));
        paths.sort();
        let mut deposit_folders = BTreeSet::new();
        for path in paths.iter().filter(|path| path.to_ascii_lowercase().ends_with(".csv")) {
            let beside = &path[..path.rfind('/').map_or(0, |slash| slash + 1)];
            let deposits = format!("{beside}files/");
            let next = paths.get(paths.partition_point(|other| *other < deposits));
            if next.is_some_and(|next| next.starts_with(&deposits)) && is_bulkrax(path)? {
                deposit_folders.insert(deposits);
            }
        }
        let is_deposit = |path: &str| deposit_folders.iter().any(|folder| path.starts_with(folder));
        let (passed_over, files) = paths.into_iter().partition(|path| holds_no_access(path) || is_deposit(path));
        Ok(Self { files, passed_over })
    }

    /// A warning about the files that are not imported, if there are any.
    pub fn warning(&self) -> Option<String> {
        let first = self.passed_over.first()?;
        Some(match self.passed_over.len() - 1 {
            0 => format!("`{first}` is a note or a deposited file, so it is not read"),
            others => format!("`{first}` and {others} more are notes or deposited files, so they are not read"),
        })
    }
}

/// Lists a folder to any depth, or gives `None` for any other path. Within it a link to a file counts as that file,
/// and a link to a folder is refused.
pub fn list_folder(folder: &Path) -> io::Result<Option<Listing>> {
    if folder == Path::new("-") || !folder.is_dir() {
        return Ok(None);
    }
    let mut paths = Vec::new();
    let mut waiting = vec![PathBuf::new()];
    while let Some(within) = waiting.pop() {
        for entry in fs::read_dir(folder.join(&within))? {
            let entry = entry?;
            let path = within.join(entry.file_name());
            if is_litter(&entry.file_name().to_string_lossy()) {
                continue;
            }
            if entry.file_type()?.is_dir() {
                waiting.push(path);
                continue;
            }
            let refusal = |why: &str| io::Error::other(format!("`{}` {why}", path.display()));
            if !entry.path().is_file() {
                return Err(refusal("in it is neither a plain file nor a plain folder"));
            }
            paths.push(path.to_str().ok_or_else(|| refusal("in it has a name that is not UTF-8"))?.to_owned());
        }
    }
    Listing::of(paths, |path| is_bulkrax_sheet(File::open(folder.join(path))?)).map(Some)
}

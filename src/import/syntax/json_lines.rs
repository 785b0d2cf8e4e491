//! JSON Lines: one value on each line, with blank lines allowed.

use std::io::{BufRead, Read};

use smallvec::smallvec;

use crate::import::input::text::{decoded, not_utf8, unread};
use crate::model::limits::LINE_BYTES;
use crate::model::{Entry, Error, Origin, Result};

/// Each line that is not blank, with its place. Reading ends at a line that cannot be read to its end.
pub fn read_lines<'a>(source: impl Read + 'a, file: &Origin) -> impl Iterator<Item = Result<(Origin, String)>> + 'a {
    let file = file.clone();
    let mut number = 0;
    let mut text = Some(decoded(source));
    std::iter::from_fn(move || {
        loop {
            let mut line = Vec::new();
            let read = text.take()?.and_then(|mut text| {
                Ok((text.by_ref().take(LINE_BYTES as u64 + 1).read_until(b'\n', &mut line)?, text))
            });
            number += 1;
            let origin = file.at("line", number);
            match read {
                Err(error) => return Some(Err(unread(&file, error))),
                Ok((0, _)) => return None,
                Ok((length, _)) if length > LINE_BYTES => {
                    return Some(Err(Error::too_large(format!(
                        "the line is longer than the limit of {LINE_BYTES} bytes"
                    ))
                    .at(&origin)));
                }
                Ok((_, rest)) => text = Some(Ok(rest)),
            }
            match String::from_utf8(line) {
                Err(_) => return Some(Err(not_utf8().at(&origin))),
                Ok(line) if line.trim().is_empty() => {}
                Ok(line) => return Some(Ok((origin, line))),
            }
        }
    })
}

/// Reads changes from JSON Lines, for [`RoleStore::write`](crate::RoleStore::write). `file` names the source in errors.
/// A `grant` or a `revoke` in the scope `both` is read as one in each scope.
///
/// ```
/// # use rolestore::{*, import::*};
/// let text = r#"{"op":"put","resource":"item:1","titel":"Harbour map"}"#;
/// let error = read_changes(text.as_bytes(), &Origin::file("new.jsonl")).next().unwrap().unwrap_err();
/// assert_eq!(error.to_string(), "new.jsonl, line 1: unknown key `titel`");
/// assert_eq!(error.help(), Some("did you mean `title`?"));
/// ```
pub fn read_changes<'a>(source: impl Read + 'a, file: &Origin) -> impl Iterator<Item = Result<Entry>> + 'a {
    read_lines(source, file).flat_map(|line| match line {
        Ok((origin, line)) => Entry::from_json(line.trim_end(), &origin),
        Err(error) => smallvec![Err(error)],
    })
}

//! Text that is not UTF-8, and does not say what it is.

use std::io::{BufRead, Read};

use encoding_rs::WINDOWS_1252;

use crate::import::Source;
use crate::import::input::text::unread;
use crate::import::reading::Reading;
use crate::model::limits::LINE_BYTES;
use crate::model::{Error, Result};

/// Whether a word, read as Windows-1252, shows the marks of another code page.
fn is_garbled(word: &str) -> bool {
    let letters: Vec<char> = word.chars().collect();
    let is_odd = |c: char| "‚ƒ„†‡ˆ‰‹Ž˜›Ÿ¡¢£¤¥¦§¨¬¯±³¶¸¹¼¾¿".contains(c);
    letters.iter().any(|c| ('\u{80}'..='\u{9f}').contains(c))
        || letters.windows(2).any(|pair| pair[0].is_lowercase() && (is_odd(pair[1]) || "ŠŒ".contains(pair[1])))
        || letters.windows(4).any(|run| run.iter().all(|c| !c.is_ascii()))
}

/// Takes such text as Windows-1252, and says so, unless it shows signs of being something else.
pub fn guess_encoding(source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
    if source.encoding.is_some() {
        return Ok(());
    }
    let file = source.origin.clone();
    let mut text = source.text()?;
    let mut line = Vec::new();
    let mut has_utf8 = false;
    let mut example = None;
    let mut garbled = None;
    for number in 1.. {
        line.clear();
        let read = text.by_ref().take(LINE_BYTES as u64).read_until(b'\n', &mut line);
        // A line that was cut short may end inside a character, and is refused for its length later.
        if matches!(read.map_err(|error| unread(&file, error))?, 0 | LINE_BYTES) {
            break;
        }
        has_utf8 |= line.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        if str::from_utf8(&line).is_ok() {
            continue;
        }
        let line = WINDOWS_1252.decode_without_bom_handling(&line).0;
        for word in line.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric()).filter(|word| !word.is_ascii()) {
            let found = || (file.at("line", number), word.chars().take(40).collect::<String>());
            example.get_or_insert_with(found);
            if is_garbled(word) {
                garbled.get_or_insert_with(found);
            }
        }
    }
    drop(text);
    match (example, garbled) {
        (None, _) => Ok(()),
        (_, Some((place, word))) => {
            Err(Error::invalid(format!("the text is not UTF-8, and as Windows-1252 it reads `{word}`"))
                .with_help("name its encoding, such as `macintosh`, or save the file as UTF-8")
                .with_option("encoding")
                .at(&place))
        }
        (Some((place, _)), _) if has_utf8 => Err(Error::invalid("the file mixes UTF-8 with another encoding")
            .with_help("save all of it as UTF-8, or name its one encoding")
            .with_option("encoding")
            .at(&place)),
        (Some((place, word)), _) => {
            reading.warn(
                &place,
                format_args!("read as Windows-1252, which gives `{word}`; if that is wrong, name its encoding"),
            );
            source.encoding = Some(WINDOWS_1252);
            Ok(())
        }
    }
}

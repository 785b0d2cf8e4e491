//! Text as the words that are matched, whatever their case and accents.

use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Longer words are cut to this, alike in documents and queries. tantivy would drop a very long one.
const WORD_BYTES: usize = 1024;

/// Accents of Latin, Greek and Cyrillic, the optional vowels of Hebrew and Arabic, and invisible marks.
/// In other scripts a mark makes a different word.
fn is_ignored(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}' | '\u{20d0}'..='\u{20ff}'
        | '\u{fe00}'..='\u{fe0f}' | '\u{fe20}'..='\u{fe2f}' | '\u{64b}'..='\u{65f}' | '\u{640}' | '\u{ad}'
        | '\u{200c}' | '\u{200d}' | '\u{2b9}'..='\u{2bf}')
        || matches!(c, '\u{591}'..='\u{5c7}') && is_combining_mark(c)
}

/// Scripts that put no space between words: Han, kana, Hangul, Thai, Lao, Khmer and Myanmar.
fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{3005}'..='\u{3007}' | '\u{3040}'..='\u{30ff}' | '\u{31f0}'..='\u{31ff}' | '\u{3400}'..='\u{9fff}'
        | '\u{f900}'..='\u{faff}' | '\u{20000}'..='\u{323af}' | '\u{ac00}'..='\u{d7af}' | '\u{e00}'..='\u{eff}'
        | '\u{1000}'..='\u{109f}' | '\u{1780}'..='\u{17ff}')
}

/// Lower case, without accents.
pub(in crate::index) fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    for c in text.nfkd().flat_map(char::to_lowercase).filter(|c| !is_ignored(*c)).nfc() {
        // These letters have no decomposition, yet people type them plainly.
        match c {
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'þ' => folded.push_str("th"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' | 'ð' => folded.push('d'),
            'ħ' => folded.push('h'),
            'ı' => folded.push('i'),
            'ς' => folded.push('σ'),
            other => folded.push(other),
        }
    }
    folded
}

fn parts_words(c: char) -> bool {
    !c.is_alphanumeric() && (c.is_ascii() || !is_combining_mark(c))
}

/// One word of a text.
pub(in crate::index) struct Word<'a> {
    /// As it is matched.
    pub folded: &'a str,
    /// In lower case but with its accents, as a stemmer needs it.
    pub accented: &'a str,
    /// Whether it is one character within a run of an unspaced script. A document has these beside the pairs
    /// that hold them, so that a query of one character finds it.
    pub is_single: bool,
}

fn each_of_unspaced(run: &str, take: &mut impl FnMut(Word<'_>)) {
    let mut give = |text, is_single| take(Word { folded: text, accented: text, is_single });
    let edges: Vec<usize> = run.char_indices().map(|(at, _)| at).chain([run.len()]).collect();
    if edges.len() == 2 {
        return give(run, false);
    }
    for pair in edges.windows(3) {
        give(&run[pair[0]..pair[2]], false);
        give(&run[pair[0]..pair[1]], true);
    }
    give(&run[edges[edges.len() - 2]..], true);
}

/// `folded` has no punctuation, but may have runs of several scripts.
fn each_of_piece(folded: &str, accented: &str, take: &mut impl FnMut(Word<'_>)) {
    let mut rest = folded;
    while let Some(first) = rest.chars().next() {
        let length = rest.find(|c| is_unspaced(c) != is_unspaced(first)).unwrap_or(rest.len());
        let run;
        (run, rest) = rest.split_at(length);
        if is_unspaced(first) {
            each_of_unspaced(run, take);
            continue;
        }
        let end = (0..=run.len().min(WORD_BYTES)).rfind(|end| run.is_char_boundary(*end));
        let word = &run[..end.unwrap_or(0)];
        let accented = if word.len() == folded.len() { accented } else { word };
        take(Word { folded: word, accented, is_single: false });
    }
}

/// Gives each word of `text` to `take`, in order. A run of an unspaced script gives each pair of neighbours.
pub(in crate::index) fn each(text: &str, take: &mut impl FnMut(Word<'_>)) {
    if text.is_ascii() {
        return fold(text).split(parts_words).for_each(|piece| each_of_piece(piece, piece, take));
    }
    for chunk in text.split_whitespace() {
        let folded = fold(chunk);
        let accented: String = chunk.to_lowercase().nfc().collect();
        let pieces = |text| str::split(text, parts_words).filter(|piece| !piece.is_empty());
        // Folding can join or part words, and then they are stemmed as they are matched.
        let is_aligned = pieces(&folded).count() == pieces(&accented).count();
        let originals = pieces(if is_aligned { &accented } else { &folded });
        for (piece, original) in pieces(&folded).zip(originals) {
            each_of_piece(piece, original, take);
        }
    }
}

/// The words of a query, in order. Punctuation only parts them, so any text is a valid query.
pub(in crate::index) fn in_query(query: &str) -> Vec<String> {
    let mut words = Vec::new();
    each(query, &mut |word| {
        if !word.is_single {
            words.push(word.folded.to_owned());
        }
    });
    words
}

/// A short stand-in for the words of a text, of which `most_bytes` count.
pub(super) fn digest(text: &str, most_bytes: usize) -> [u8; 10] {
    let mut words = in_query(text).join(" ").into_bytes();
    words.truncate(most_bytes);
    let digest = Sha256::digest(words);
    std::array::from_fn(|at| digest[at])
}

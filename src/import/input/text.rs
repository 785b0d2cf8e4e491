//! Text files as people save them: UTF-8 with or without a byte-order mark, UTF-16, or a code page.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::model::{Error, Origin, Result};

/// Another encoding as UTF-8. A broken sequence is an error, since a replacement character would change a name.
struct Transcoded<R> {
    source: R,
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Transcoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { return Ok(0) };
            let name = decoder.encoding().name();
            let input = self.source.fill_buf()?;
            let mut text = String::with_capacity(input.len() * 3 + 16);
            let last = input.is_empty();
            let (result, taken) = decoder.decode_to_string_without_replacement(input, &mut text, last);
            self.source.consume(taken);
            self.decoded = Cursor::new(text.into_bytes());
            if let DecoderResult::Malformed(..) = result {
                return Err(io::Error::new(io::ErrorKind::InvalidData, format!("it is not valid {name}")));
            } else if last && result == DecoderResult::InputEmpty {
                self.decoder = None;
            }
        }
        self.decoded.read(buffer)
    }
}

/// The encoding that the first bytes mark or betray, and the length of the mark.
fn encoding_of(start: &[u8], given: Option<&'static Encoding>) -> io::Result<(&'static Encoding, usize)> {
    Ok(match (start, Encoding::for_bom(start), given) {
        ([0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..], ..) => {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "it is in UTF-32"));
        }
        // A program that adds a mark to text that has one leaves two.
        ([0xef, 0xbb, 0xbf, 0xef, 0xbb, 0xbf], ..) => (UTF_8, 6),
        (_, Some(marked), _) => marked,
        (_, _, Some(given)) => (given, 0),
        ([1..=0x7f, 0, ..], ..) => (UTF_16LE, 0),
        ([0, 1..=0x7f, ..], ..) => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// The same text with no byte-order mark, and in UTF-8 if it was in UTF-16.
pub fn decoded<'a>(source: impl Read + 'a) -> io::Result<Box<dyn BufRead + 'a>> {
    decoded_as(source, None)
}

/// Like [`decoded`], with the encoding of text that has no mark.
pub fn decoded_as<'a>(
    mut source: impl Read + 'a,
    given: Option<&'static Encoding>,
) -> io::Result<Box<dyn BufRead + 'a>> {
    let mut start = Vec::new();
    source.by_ref().take(6).read_to_end(&mut start)?;
    let (encoding, mark) = encoding_of(&start, given)?;
    let source = BufReader::with_capacity(64 << 10, Cursor::new(start.split_off(mark)).chain(source));
    if encoding == UTF_8 {
        return Ok(Box::new(source));
    }
    let decoder = Some(encoding.new_decoder_without_bom_handling());
    Ok(Box::new(BufReader::new(Transcoded { source, decoder, decoded: Cursor::default() })))
}

pub fn unread(origin: &Origin, error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::InvalidData {
        return Error::invalid(format!("cannot read the text: {error}")).with_help("save the file as UTF-8").at(origin);
    }
    Error::io(format_args!("read {}", origin.file_name().unwrap_or("the input")), error)
}

pub fn not_utf8() -> Error {
    Error::invalid("the text is not valid UTF-8").with_help("save the file as UTF-8")
}

/// A whole text file of at most `limit` bytes.
pub fn read_text(source: impl Read, origin: &Origin, limit: usize) -> Result<String> {
    let mut bytes = Vec::new();
    decoded(source)
        .and_then(|text| text.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| unread(origin, error))?;
    if bytes.len() > limit {
        return Err(Error::too_large(format!("the file is larger than the limit of {limit} bytes")).at(origin));
    }
    String::from_utf8(bytes).map_err(|_| not_utf8().at(origin))
}

//! One file of an import.

use std::char::REPLACEMENT_CHARACTER;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use encoding_rs::Encoding;
use flate2::read::MultiGzDecoder;
use tempfile::SpooledTempFile;

use crate::import::input::text::{decoded_as, unread};
use crate::import::limits::{ALWAYS_UNPACKED_BYTES, UNPACKED_BYTES, UNPACKED_RATIO};
use crate::model::{Error, Origin, Progress, ResourceId, Result};

/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 256 << 10;
/// An unpacked file past this size waits in a temporary file, not in memory.
pub const SPOOL_BYTES: usize = 16 << 20;
pub const GZIP_MARK: &[u8] = &[0x1f, 0x8b];

pub trait Content: Read + Seek + Send {}

impl<T: Read + Seek + Send> Content for T {}

/// A file to [`import`](crate::import::import()), which may be packed with gzip, or be a zip file of several.
pub struct Source<'a> {
    pub(in crate::import) origin: Origin,
    pub(in crate::import) about: Option<ResourceId>,
    pub(in crate::import) encoding: Option<&'static Encoding>,
    content: Box<dyn Content + 'a>,
}

impl<'a> Source<'a> {
    /// `content` is read from its start. `name` stands in messages, and its extension is a hint at the format;
    /// it is never opened.
    pub fn new(name: &str, content: impl Read + Seek + Send + 'a) -> Self {
        Self { origin: Origin::file(name), about: None, encoding: None, content: Box::new(content) }
    }

    /// Names the resource that the file leaves unsaid: the holder of a Duke role set, the owner of a
    /// Fedora ACL or document, Koha's library, PKP's journal or press, or what governs the whole of a dump.
    pub fn about(self, resource: &str) -> Result<Self> {
        Ok(Self { about: Some(resource.parse()?), ..self })
    }

    pub(in crate::import) fn unread(&self, error: io::Error) -> Error {
        unread(&self.origin, error)
    }

    /// For the formats that name their own resources, where one that was given would be ignored.
    pub(in crate::import) fn refuse_about(&self) -> Result<()> {
        self.about.as_ref().map_or(Ok(()), |id| {
            Err(Error::invalid(format!("the file names its own resources, so it cannot be about `{id}`"))
                .with_help("name no resource for it")
                .with_option("resource")
                .at(&self.origin))
        })
    }

    pub(in crate::import) fn extension(&self) -> String {
        let name = self.origin.file_name().unwrap_or_default().to_ascii_lowercase();
        name.trim_end_matches(".gz").rsplit_once('.').map(|(_, extension)| extension.to_owned()).unwrap_or_default()
    }

    pub(in crate::import) fn size(&mut self) -> Result<u64> {
        self.content.seek(SeekFrom::End(0)).map_err(|error| self.unread(error))
    }

    /// The file from its start.
    pub(in crate::import) fn bytes(&mut self) -> Result<&mut (dyn Content + 'a)> {
        self.content.rewind().map_err(|error| self.unread(error))?;
        Ok(&mut *self.content)
    }

    pub(in crate::import) fn starts_with(&mut self, mark: &[u8]) -> Result<bool> {
        let mut start = Vec::new();
        self.bytes()?.take(mark.len() as u64).read_to_end(&mut start).map_err(|error| self.unread(error))?;
        Ok(start == mark)
    }

    /// The file from its start, transcoded to UTF-8 if it is known to be in something else.
    pub(in crate::import) fn text(&mut self) -> Result<Box<dyn BufRead + '_>> {
        self.text_reporting(&Progress::default())
    }

    /// Like [`text`](Self::text), for a file that is read to its end before it yields any change.
    pub(in crate::import) fn text_reporting(&mut self, progress: &Progress) -> Result<Box<dyn BufRead + '_>> {
        let origin = self.origin.clone();
        let encoding = self.encoding;
        let total = self.size()?;
        let source = Reporting { source: self.bytes()?, progress: progress.clone(), stage: "reading", done: 0, total };
        decoded_as(source, encoding).map_err(|error| unread(&origin, error))
    }

    /// The start of the text, in which what is not UTF-8 is replaced.
    pub(in crate::import) fn head(&mut self) -> Result<String> {
        let mut head = Vec::new();
        let read = self.text()?.take(HEAD_BYTES).read_to_end(&mut head);
        read.map_err(|error| self.unread(error))?;
        Ok(String::from_utf8_lossy(&head).into_owned())
    }

    /// A parser that meets a code page speaks of escapes and code points, so this adds the cause.
    pub(in crate::import) fn blame_encoding(&mut self, error: Error) -> Error {
        // The start may have been cut off inside a character.
        let is_garbled = |head: String| head.trim_end_matches(REPLACEMENT_CHARACTER).contains(REPLACEMENT_CHARACTER);
        if error.help().is_none() && self.head().is_ok_and(is_garbled) {
            return error
                .with_help("the text is not UTF-8: name its encoding, such as `windows-1252`")
                .with_option("encoding");
        }
        error
    }

    /// Replaces a gzip file with what it holds.
    pub(in crate::import) fn unpack(&mut self, progress: &Progress) -> Result<()> {
        if !self.starts_with(GZIP_MARK)? {
            return Ok(());
        }
        let total = self.size()?;
        let limit = unpacked_limit(total, UNPACKED_BYTES);
        let mut copy = SpooledTempFile::new(SPOOL_BYTES);
        let source =
            Reporting { source: self.bytes()?, progress: progress.clone(), stage: "unpacking", done: 0, total };
        let copied = io::copy(&mut MultiGzDecoder::new(BufReader::new(source)).take(limit + 1), &mut copy);
        match copied {
            Ok(size) if size > limit => return Err(unpacks_too_far(limit).with_help("unpack it first")),
            Ok(_) => self.content = Box::new(copy),
            Err(error) if error.raw_os_error().is_some() => return Err(self.unread(error)),
            Err(error) => return Err(Error::invalid(format!("the gzip file is damaged: {error}"))),
        }
        Ok(())
    }
}

impl std::fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Source").field(&self.origin).finish()
    }
}

pub fn unpacked_limit(packed: u64, most: u64) -> u64 {
    packed.saturating_mul(UNPACKED_RATIO).clamp(ALWAYS_UNPACKED_BYTES, most)
}

pub fn unpacks_too_far(limit: u64) -> Error {
    Error::too_large(format!("the file unpacks to more than the limit of {limit} bytes for one of its size"))
}

struct Reporting<R> {
    source: R,
    progress: Progress,
    stage: &'static str,
    done: u64,
    total: u64,
}

impl<R: Read> Read for Reporting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let before = self.done >> 20;
        let read = self.source.read(buffer)?;
        self.done += read as u64;
        if self.done >> 20 > before {
            self.progress.report(&format!("{} (MiB)", self.stage), self.done >> 20, Some(self.total >> 20));
        }
        Ok(read)
    }
}

//! A zip file that holds the files of an import.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;

use flate2::bufread::MultiGzDecoder;
use parking_lot::Mutex;
use tempfile::SpooledTempFile;
use zip::ZipArchive;

use super::folder::{Listing, is_bulkrax_sheet};
use super::source::{GZIP_MARK, SPOOL_BYTES, Source, unpacked_limit, unpacks_too_far};
use crate::import::limits::UNPACKED_BYTES;
use crate::model::{Error, Progress, Result};

pub const ZIP_MARK: &[u8] = b"PK\x03\x04";

/// One unpacked file. They all share one temporary file, since there may be more than a process can have open.
struct Member {
    all: Arc<Mutex<SpooledTempFile>>,
    start: u64,
    length: u64,
    position: u64,
}

impl Read for Member {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut all = self.all.lock();
        all.seek(SeekFrom::Start(self.start.saturating_add(self.position)))?;
        let read = all.by_ref().take(self.length.saturating_sub(self.position)).read(buffer)?;
        self.position += read as u64;
        Ok(read)
    }
}

impl Seek for Member {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot read the zip file: {error}"))
}

/// Whether a file is a zip file other than an xlsx or ods workbook. One that is too damaged to tell is not.
pub fn is_archive(source: &mut Source<'_>) -> Result<bool> {
    if !source.starts_with(ZIP_MARK)? {
        return Ok(false);
    }
    let Ok(archive) = ZipArchive::new(source.bytes()?) else { return Ok(false) };
    Ok(["xl/workbook.xml", "content.xml"].iter().all(|part| archive.index_for_name(part).is_none()))
}

/// Copies at most `most` bytes. A member that is packed with gzip is unpacked too, so that one limit covers both.
fn copy_member(member: impl Read, most: u64, to: &mut SpooledTempFile) -> io::Result<u64> {
    let mut member = BufReader::new(member);
    if member.fill_buf()?.starts_with(GZIP_MARK) {
        return io::copy(&mut MultiGzDecoder::new(member).take(most), to);
    }
    io::copy(&mut member.take(most), to)
}

/// The files to import, and a warning about any others.
pub fn unpack(source: &mut Source<'_>, progress: &Progress) -> Result<(Vec<Source<'static>>, Option<String>)> {
    let limit = unpacked_limit(source.size()?, UNPACKED_BYTES);
    let origin = source.origin.clone();
    let about = source.about.clone();
    let mut archive = ZipArchive::new(source.bytes()?).map_err(damaged)?;
    let mut paths = Vec::new();
    for number in 0..archive.len() {
        let member = archive.by_index_raw(number).map_err(damaged)?;
        if !member.is_dir() {
            paths.push(member.name().map_err(damaged)?.into_owned());
        }
    }
    let listing = Listing::of(paths, |path| is_bulkrax_sheet(archive.by_name(path)?)).map_err(damaged)?;
    if listing.files.is_empty() {
        return Err(Error::invalid("the zip file holds nothing to import"));
    }

    let all = Arc::new(Mutex::new(SpooledTempFile::new(SPOOL_BYTES)));
    let mut members = Vec::new();
    let mut start = 0;
    for path in progress.track("unpacking", listing.files.iter()) {
        let member = archive.by_name(path).map_err(damaged)?;
        let length = match copy_member(member, limit - start + 1, &mut all.lock()) {
            Ok(length) => length,
            Err(error) if error.raw_os_error().is_some() => return Err(Error::io("unpack the zip file", error)),
            Err(error) => return Err(damaged(error)),
        };
        if start + length > limit {
            return Err(unpacks_too_far(limit).with_help("unpack it first"));
        }
        let content = Member { all: Arc::clone(&all), start, length, position: 0 };
        let mut member = Source::new(&format!("{origin}/{path}"), content);
        member.about = about.clone();
        members.push(member);
        start += length;
    }
    Ok((members, listing.warning()))
}

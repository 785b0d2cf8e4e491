//! From the files of an import to their text: folders, zip and gzip files, and encodings.

pub mod archive;
pub mod code_page;
pub mod folder;
pub mod source;
pub mod text;

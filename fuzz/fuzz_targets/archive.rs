//! A zip file is imported or refused, as it stands and as the one member of another.
#![no_main]

use std::io::{Cursor, Write};
use std::sync::LazyLock;

use rolestore::RoleStore;
use rolestore_fuzz::{store, try_import};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

static STORE: LazyLock<RoleStore> = LazyLock::new(|| store("default"));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    try_import(&STORE, "files.zip", None, input);
    let mut outer = ZipWriter::new(Cursor::new(Vec::new()));
    outer.start_file("member", SimpleFileOptions::default()).unwrap();
    outer.write_all(input).unwrap();
    try_import(&STORE, "outer.zip", None, outer.finish().unwrap().get_ref());
});

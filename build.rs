//! Tells the compiler what this machine has: other people's test data, and an installed RocksDB.

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    note_outside_data();
    #[cfg(feature = "system-rocksdb")]
    record_rocksdb_folder()?;
    Ok(())
}

/// Lets the tests that read other people's data show as ignored on a machine that has none.
fn note_outside_data() {
    println!("cargo::rerun-if-env-changed=ROLESTORE_OUTSIDE_DATA");
    println!("cargo::rustc-check-cfg=cfg(outside_data)");
    if std::env::var_os("ROLESTORE_OUTSIDE_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=outside_data");
    }
}

/// Lets the program find a RocksDB outside the system's folders, such as conda's, with no `LD_LIBRARY_PATH`.
#[cfg(feature = "system-rocksdb")]
fn record_rocksdb_folder() -> Result<(), pkg_config::Error> {
    let rocksdb = pkg_config::Config::new().cargo_metadata(false).print_system_libs(false).probe("rocksdb")?;
    for folder in rocksdb.link_paths {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
    Ok(())
}

//! A sheet for Bulkrax is imported or refused.
#![no_main]

use std::sync::LazyLock;

use rolestore::RoleStore;
use rolestore_fuzz::{store, try_import};

static STORE: LazyLock<RoleStore> = LazyLock::new(|| store("hyrax"));

libfuzzer_sys::fuzz_target!(|input: &[u8]| try_import(&STORE, "works.csv", None, input));

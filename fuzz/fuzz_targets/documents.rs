//! JSON of InvenioRDM, Dataverse, SCIM or Avalon is imported or refused.
#![no_main]

use std::sync::LazyLock;

use rolestore::RoleStore;
use rolestore_fuzz::{store, try_import};

static STORES: LazyLock<[RoleStore; 2]> = LazyLock::new(|| ["default", "hyrax"].map(store));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for store in STORES.iter() {
        try_import(store, "documents.json", None, input);
    }
});

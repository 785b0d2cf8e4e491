//! Ctrl-C once a write can no longer be stopped. The command then says what it did before it ends.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use signal_hook::consts::SIGINT;

static WAS_PRESSED: OnceLock<Arc<AtomicBool>> = OnceLock::new();

/// From now on the first Ctrl-C is only noted. A second one ends the process as ever.
pub(super) fn defer() {
    WAS_PRESSED.get_or_init(|| {
        let was_pressed = Arc::default();
        // If this fails, Ctrl-C ends the process at once, which loses only the report.
        if signal_hook::flag::register_conditional_default(SIGINT, Arc::clone(&was_pressed)).is_ok() {
            let _ = signal_hook::flag::register(SIGINT, Arc::clone(&was_pressed));
        }
        was_pressed
    });
}

/// Ends the process by a Ctrl-C that was put off, so that a script which runs it stops too.
pub(super) fn resume() {
    if WAS_PRESSED.get().is_some_and(|was_pressed| was_pressed.load(Ordering::SeqCst)) {
        let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
    }
}

//! A progress bar on standard error, drawn only in a terminal.

use std::io::IsTerminal;
use std::sync::Arc;

use indicatif::{ProgressFinish, ProgressStyle};
use parking_lot::Mutex;

use crate::model::Progress;

/// Holds the bar of the stage that is under way.
#[derive(Clone)]
pub(crate) struct ProgressBar(Arc<Mutex<Option<indicatif::ProgressBar>>>);

fn bar_for(stage: &str, total: Option<u64>) -> indicatif::ProgressBar {
    let (bar, template) = match total {
        Some(total) => (indicatif::ProgressBar::new(total), "{msg} {wide_bar} {percent}%, {eta} left"),
        None => (indicatif::ProgressBar::no_length(), "{spinner} {msg}: {human_pos}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_message(stage.to_owned()).with_finish(ProgressFinish::AndClear)
}

impl ProgressBar {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn progress(&self) -> Progress {
        if !std::io::stderr().is_terminal() {
            return Progress::default();
        }
        let shown = self.clone();
        Progress::new(move |stage, done, total| {
            let mut bar = shown.0.lock();
            bar.take_if(|bar| bar.message() != stage);
            bar.get_or_insert_with(|| bar_for(stage, total)).set_position(done);
        })
    }

    pub fn clear(&self) {
        self.0.lock().take();
    }
}

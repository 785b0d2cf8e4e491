//! The exit status.

/// How a command ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Exit {
    Done = 0,
    Denied = 1,
    Failed = 2,
}

impl Exit {
    pub fn allowed(allowed: bool) -> Self {
        if allowed { Self::Done } else { Self::Denied }
    }
}

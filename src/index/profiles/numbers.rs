//! A long list of numbers whose copies share all but the pieces that they change.

use std::sync::Arc;

const PIECE: usize = 1024;

/// A number that has never been set is 0.
#[derive(Clone, Default)]
pub(super) struct Numbers(Vec<Arc<[u32; PIECE]>>);

impl Numbers {
    #[inline]
    pub fn get(&self, at: usize) -> u32 {
        self.0.get(at / PIECE).map_or(0, |piece| piece[at % PIECE])
    }

    pub fn get_mut(&mut self, at: usize) -> &mut u32 {
        while self.0.len() <= at / PIECE {
            self.0.push(Arc::new([0; PIECE]));
        }
        &mut Arc::make_mut(&mut self.0[at / PIECE])[at % PIECE]
    }

    /// The numbers in order, in slices. More zeros may follow the last that was set.
    pub fn pieces(&self) -> impl Iterator<Item = &[u32]> {
        self.0.iter().map(|piece| &piece[..])
    }
}

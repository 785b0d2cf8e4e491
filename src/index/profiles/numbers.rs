//! A long list of numbers whose copies share all but the pieces that they change.

use std::sync::Arc;

const PIECE: usize = 1024;
static ZEROS: [u32; PIECE] = [0; PIECE];

/// A number that has never been set is 0.
#[derive(Clone, Default)]
pub(super) struct Numbers(Vec<Arc<[u32; PIECE]>>);

impl Numbers {
    #[inline]
    pub fn get(&self, at: usize) -> u32 {
        self.0.get(at / PIECE).map_or(0, |piece| piece[at % PIECE])
    }

    /// Sets each of `out` to what `table` has for the number at the same one of `places`, which are in order.
    #[inline]
    pub fn look_up<T: Copy>(&self, mut places: &[u32], table: &[T], mut out: &mut [T]) {
        while let Some(first) = places.first() {
            let number = *first as usize / PIECE;
            let piece = self.0.get(number).map_or(&ZEROS, |piece| piece);
            let mut taken = 0;
            for (place, out) in places.iter().zip(&mut *out).take_while(|(place, _)| **place as usize / PIECE == number)
            {
                *out = table[piece[*place as usize % PIECE] as usize];
                taken += 1;
            }
            places = &places[taken..];
            out = &mut out[taken..];
        }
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

//! Room for many spectra, in large mappings that are recycled.

use std::alloc::{Layout, handle_alloc_error};
use std::sync::{Mutex, MutexGuard, PoisonError};

use memmap2::MmapMut;

use super::doubles::Doubles;
use crate::params::SLOTS;

/// The bytes that are kept for the next query: what one equality uses. Mapping them afresh can
/// take a tenth of its time.
const SPARE_LIMIT: usize = 512 << 20;

/// Spectra never wait for this lock, since a forked child may inherit it while it is held.
static SPARE: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// Spectra, interleaved a vector at a time, so that a product reads them in one stream.
pub(crate) struct Spectra {
    /// Absent only while it is being dropped.
    memory: Option<MmapMut>,
    count: usize,
}

impl Spectra {
    /// Their contents are stale, and must be overwritten.
    pub fn new(count: usize) -> Self {
        let bytes = count * size_of::<[u64; SLOTS]>();
        let memory = recycled(bytes).unwrap_or_else(|| {
            let memory = MmapMut::map_anon(bytes)
                .unwrap_or_else(|_| handle_alloc_error(Layout::new::<[u64; SLOTS]>()));
            // Without huge pages it is only slower.
            #[cfg(target_os = "linux")]
            let _ = memory.advise(memmap2::Advice::HugePage);
            memory
        });
        Self {
            memory: Some(memory),
            count,
        }
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// The real and the imaginary parts of every spectrum's vector at this index.
    #[inline(always)]
    pub(super) fn tile<const W: usize>(&self, index: usize) -> &[[[u64; W]; 2]] {
        let words: &[u64] = bytemuck::cast_slice(self.memory.as_deref().unwrap_or_default());
        &words.as_chunks().0.as_chunks().0[index * self.count..][..self.count]
    }

    /// Keeps spectra from `first` on. Each has its real parts before its imaginary ones.
    #[inline(always)]
    pub(super) fn write<D: Doubles<W>, const W: usize>(
        &mut self,
        d: D,
        first: usize,
        spectra: &[&mut [[u64; W]]],
    ) {
        let words: &mut [u64] =
            bytemuck::cast_slice_mut(self.memory.as_deref_mut().unwrap_or_default());
        let tiles = words
            .as_chunks_mut()
            .0
            .as_chunks_mut::<2>()
            .0
            .chunks_mut(self.count);
        for (index, tile) in tiles.enumerate() {
            for (to, spectrum) in tile[first..].iter_mut().zip(spectra) {
                for (to, at) in to.iter_mut().zip([index, index + SLOTS / 2 / W]) {
                    // SAFETY: a mapping starts on a page, and `to` is a whole number of vectors in.
                    unsafe { d.stream(d.load(&spectrum[at]), to) };
                }
            }
        }
        d.fence();
    }
}

/// A spare mapping of this size. Failing that, spares of other sizes make room for a new one.
fn recycled(bytes: usize) -> Option<MmapMut> {
    let mut spare = SPARE.try_lock().ok()?;
    if let Some(index) = spare.iter().rposition(|memory| memory.len() == bytes) {
        return Some(spare.remove(index));
    }
    let mut freed = 0;
    while freed < bytes && !spare.is_empty() {
        freed += spare.remove(0).len();
    }
    None
}

pub(super) fn release() {
    spare().clear();
}

fn spare() -> MutexGuard<'static, Vec<MmapMut>> {
    SPARE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Drop for Spectra {
    fn drop(&mut self) {
        let Ok(mut spare) = SPARE.try_lock() else {
            return;
        };
        spare.extend(self.memory.take());
        while spare.iter().map(|memory| memory.len()).sum::<usize>() > SPARE_LIMIT {
            spare.remove(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spectra_are_made_and_dropped_while_the_spares_are_locked() {
        let _held = spare();
        assert_eq!(Spectra::new(1).count(), 1);
    }
}

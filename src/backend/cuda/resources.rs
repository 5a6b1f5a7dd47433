//! The memory with which steps are run.

use super::block::BlockTable;
use super::pool::DevicePool;
use super::rectangle::Address;
use super::stream::Stream;
use crate::error::{ErrorKind, Result};

/// As bits, it is more than any pair of positions.
const NONE_INVALID: f64 = f64::MAX;

pub(super) struct Resources {
    pub blocks: BlockTable,
    /// Apart from the blocks, so that all of it can be given back.
    pub scratch: DevicePool,
    /// A step takes no more work once it has this many bytes of scratch.
    pub scratch_limit: usize,
    pub invalid: InvalidEntryFlag,
}

/// The word in which the device notes the first entry that is not allowed.
#[derive(Default)]
pub(super) struct InvalidEntryFlag {
    word: Option<Address>,
    is_unchecked: bool,
    pub entry: Option<[usize; 2]>,
}

impl InvalidEntryFlag {
    /// For a launch that may write the word.
    pub fn address(&mut self, pool: &mut DevicePool, stream: &mut Stream) -> Result<Address> {
        let word = match self.word {
            Some(word) => word,
            None => {
                let word = pool.take(size_of::<f64>())?;
                let uploaded = stream.upload(word, &[NONE_INVALID]);
                uploaded.inspect_err(|_| pool.give_back(word, size_of::<f64>()))?;
                word
            }
        };
        (self.word, self.is_unchecked) = (Some(word), true);
        Ok(word)
    }

    /// Fails if an entry has been flagged, before any result is believed.
    pub fn check(&mut self, stream: &mut Stream) -> Result<()> {
        if let Some(word) = self.word.filter(|_| self.is_unchecked) {
            let mut found = [NONE_INVALID];
            stream.download(&mut found, word)?;
            let halves = [found[0].to_bits() >> 32, found[0].to_bits() & u64::from(u32::MAX)];
            self.entry = (found[0] != NONE_INVALID).then(|| halves.map(|half| half as usize));
            self.is_unchecked = false;
        }
        let message = "an entry of the matrix is not finite, or too large for a definite matrix";
        self.entry.map_or(Ok(()), |_| Err(ErrorKind::NotFinite.because(message)))
    }
}

//! The stream and the memory with which steps are run.

use super::pool::Pool;
use super::stream::Stream;

pub(super) struct Resources {
    pub stream: Stream,
    pub blocks: Pool,
    /// Apart from the blocks, so that all of it can be given back.
    pub scratch: Pool,
    /// A step takes no more work once it has this many bytes of scratch.
    pub scratch_limit: usize,
}

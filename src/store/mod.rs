//! Saved factors. `docs/storing.md` gives the format, which every later release has to read.
//!
//! A file holds what all ranks know of the factor (`outline`), and then each rank's own part
//! (`boxes`, `figures`). The reader trusts nothing, not even behind a valid checksum.

mod archive;
mod boxes;
mod calls;
mod figures;
mod outline;
mod relay;
mod words;

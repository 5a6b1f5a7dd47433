//! Advice to the system about a file.

use std::fs::File;

/// Starts writing what has changed to the disk, and does not wait. A failure shows when the file
/// is synchronised.
#[cfg(target_os = "linux")]
pub(crate) fn start_writing_back(file: &File) {
    use std::os::fd::AsRawFd;
    // SAFETY: advice on an open file.
    unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn start_writing_back(_: &File) {}

//! A file that takes the place of another in one step.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;

/// Until [`Self::commit`], the old file stays as it is.
pub(crate) struct AtomicFile {
    pub file: AtomicWriteFile,
    /// `AtomicWriteFile` adds eight bytes to the name that it is given, for which the target's may
    /// have no room.
    staging: PathBuf,
    target: PathBuf,
}

impl AtomicFile {
    pub fn of(path: &Path) -> io::Result<Self> {
        // A link stays one, and its target is replaced.
        let (target, old) = match path.canonicalize() {
            Ok(target) => (target, Some(path.metadata()?)),
            Err(error) if error.kind() == io::ErrorKind::NotFound && path.file_name().is_some() => {
                (std::path::absolute(path)?, None)
            }
            Err(error) => return Err(error),
        };
        let staging = target.with_file_name(format!(".{:016x}", RandomState::new().hash_one(0)));
        let file = AtomicWriteFile::open(&staging)?;
        if let Some(old) = old {
            // Only root may give a file away.
            let _ = fchown(file.as_file(), Some(old.uid()), Some(old.gid()));
            file.set_permissions(old.permissions())?;
        }
        Ok(Self { file, staging, target })
    }

    /// Starts writing what has changed to the disk, and does not wait. A failure shows when the
    /// file is committed.
    pub fn start_writing_back(&self) {
        #[cfg(target_os = "linux")]
        // SAFETY: advice on an open file.
        unsafe {
            use std::os::fd::AsRawFd;
            libc::sync_file_range(self.file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE)
        };
    }

    /// Gives the file its name, once it is on the disk.
    pub fn commit(self) -> io::Result<()> {
        let Self { file, staging, target } = self;
        let renamed = file.commit().and_then(|()| fs::rename(&staging, &target));
        renamed.inspect_err(|_| _ = fs::remove_file(&staging))?;
        File::open(target.with_file_name("."))?.sync_all()
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

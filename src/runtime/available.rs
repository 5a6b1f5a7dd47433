//! How much more memory the process may take before it is refused or killed.

use std::fs::read_to_string;
use std::path::Path;

use crate::error::{ErrorKind, Result};

/// Left free for index lists and the host program, whose allocations abort when they fail.
/// A smaller footprint is not worth reading the system's accounts for.
const HEADROOM: usize = 32 << 20;

pub(super) fn megabytes(bytes: usize) -> String {
    format!("{:.1} MB", bytes as f64 / 1e6)
}

/// Fails unless `bytes` more can be written to, beside the `held` that the caller has already.
pub(crate) fn require_memory(bytes: usize, held: usize) -> Result<()> {
    let wanted = bytes.saturating_add(HEADROOM + held / 64);
    let refuse = |reason: String| {
        let (bytes, held) = (megabytes(bytes), megabytes(held));
        let message = format!("out of memory: {bytes} are needed beside {held} in use, {reason}");
        Err(ErrorKind::OutOfMemory.because(message))
    };
    if bytes.saturating_add(held) > HEADROOM
        && let Some(free) = machine_free().into_iter().chain(cgroup_free()).min()
        && wanted > free
    {
        return refuse(format!("and the machine and cgroup have {} available", megabytes(free)));
    }
    if !address_space_holds(wanted) {
        return refuse("which exceeds the process's limit on address space or data".into());
    }
    Ok(())
}

/// Tries a mapping, which finds `ulimit -v`, `ulimit -d` and strict overcommit alike.
pub(super) fn address_space_holds(bytes: usize) -> bool {
    let protection = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new anonymous mapping, removed at once.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), bytes, protection, flags, -1, 0);
        start != libc::MAP_FAILED && libc::munmap(start, bytes) == 0
    }
}

fn field(text: &str, name: &str) -> Option<usize> {
    text.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        (words.next()? == name).then(|| words.next()?.parse().ok())?
    })
}

fn machine_free() -> Option<usize> {
    Some(field(&read_to_string("/proc/meminfo").ok()?, "MemAvailable:")? * 1024)
}

fn cgroup_free() -> Option<usize> {
    cgroup_free_under(Path::new("/sys/fs/cgroup"), &read_to_string("/proc/self/cgroup").ok()?)
}

/// The least room in the process's memory cgroup and its ancestors, in either version of cgroups.
fn cgroup_free_under(mount: &Path, membership: &str) -> Option<usize> {
    let room_along = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limit, usage, prefix) = if controllers.is_empty() {
            (mount.to_owned(), "memory.max", "memory.current", "")
        } else if controllers.split(',').any(|name| name == "memory") {
            let root = mount.join("memory");
            (root, "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        } else {
            return None;
        };
        let room = |group: &Path| {
            let read = |name: &str| read_to_string(root.join(group).join(name)).ok();
            let number = |name: &str| read(name)?.trim().parse::<usize>().ok();
            let limit = number(limit)?;
            // The kernel drops the page cache, active or not, before it kills. Files in tmpfs,
            // which it cannot drop, are on neither list.
            let stat = read("memory.stat").unwrap_or_default();
            let listed = |list: &&str| field(&stat, &format!("{prefix}{list}"));
            let cache: usize = ["inactive_file", "active_file"].iter().filter_map(listed).sum();
            Some(limit.saturating_sub(number(usage)?.saturating_sub(cache)))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
    };
    membership.lines().filter_map(room_along).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The room that each of the `memberships` has under a mount with these files.
    fn rooms(name: &str, files: &[(&str, &str)], memberships: &[&str]) -> Vec<Option<usize>> {
        let mount = std::env::temp_dir().join(format!("h2ulv-{name}-{}", std::process::id()));
        for (file, text) in files {
            std::fs::create_dir_all(mount.join(file).parent().unwrap()).unwrap();
            std::fs::write(mount.join(file), text).unwrap();
        }
        let rooms = memberships.iter().map(|text| cgroup_free_under(&mount, text)).collect();
        std::fs::remove_dir_all(mount).unwrap();
        rooms
    }

    #[test]
    fn the_tightest_ancestor_of_either_cgroup_version_decides() {
        let files = [
            ("job/step/memory.max", "max\n"),
            ("job/step/memory.current", "100\n"),
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "700\n"),
            ("job/memory.stat", "anon 500\ninactive_file 200\n"),
            ("memory/old/memory.limit_in_bytes", "90\n"),
            ("memory/old/memory.usage_in_bytes", "50\n"),
        ];
        let memberships = ["0::/job/step\n", "3:cpu:/job\n4:memory:/old\n", "0::/\n"];
        assert_eq!(rooms("cgroup", &files, &memberships), [Some(500), Some(40), None]);
    }

    #[test]
    fn an_active_page_cache_is_free_and_tmpfs_is_not() {
        let files = [
            ("memory.max", "1000\n"),
            ("memory.current", "990\n"),
            ("memory.stat", "anon 90\nfile 900\nshmem 100\ninactive_file 10\nactive_file 790\n"),
            ("memory/memory.limit_in_bytes", "1000\n"),
            ("memory/memory.usage_in_bytes", "990\n"),
            ("memory/memory.stat", "active_file 1\ntotal_inactive_file 5\ntotal_active_file 600\n"),
        ];
        assert_eq!(rooms("cache", &files, &["0::/\n", "4:memory:/\n"]), [Some(810), Some(615)]);
    }
}

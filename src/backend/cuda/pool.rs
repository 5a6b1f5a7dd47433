//! Device memory: pieces of a few large allocations.
//!
//! A piece can be reused as soon as it is dropped, even with work on it still queued, because all
//! work runs in the order of one stream. Only giving memory back to the driver needs a wait.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::api::call;
use super::lock;
use super::rectangle::Address;
use crate::error::{ErrorKind, Result};

const ALIGNMENT: u64 = 256;
const LEAST_GROWTH: u64 = 8 << 20;

/// A size in bytes and an address.
type Hole = (u64, Address);

/// It returns to its pool when it is dropped, on any thread.
pub(super) struct Piece {
    pub address: Address,
    bytes: u64,
    home: Option<Returns>,
}

type Returns = Arc<Mutex<Vec<Hole>>>;

impl Piece {
    /// Memory that is no pool's.
    pub fn borrowed(address: Address) -> Self {
        Self { address, bytes: 0, home: None }
    }
}

impl Drop for Piece {
    fn drop(&mut self) {
        if let Some(home) = &self.home {
            lock(home).push((self.bytes, self.address));
        }
    }
}

/// The calls that reach the driver need the device's context to be current.
#[derive(Default)]
pub(super) struct Pool {
    allocations: BTreeMap<Address, u64>,
    /// With their neighbours joined, which is done only when none fits.
    holes: BTreeSet<Hole>,
    /// What is left of the hole that was cut last, so that small pieces need no search.
    open: Hole,
    /// By size, those that have come back since. Sizes repeat.
    recent: FxHashMap<u64, Vec<Address>>,
    returns: Returns,
}

impl Pool {
    /// What the driver has given.
    pub fn bytes(&self) -> usize {
        self.allocations.values().sum::<u64>() as usize
    }

    pub fn take(&mut self, bytes: usize) -> Result<Piece> {
        let bytes = (bytes.max(1) as u64).next_multiple_of(ALIGNMENT);
        let address = match self.recent.get_mut(&bytes).and_then(Vec::pop) {
            Some(address) => address,
            None => self.cut(bytes)?,
        };
        Ok(Piece { address, bytes, home: Some(Arc::clone(&self.returns)) })
    }

    fn cut(&mut self, bytes: u64) -> Result<Address> {
        while self.open.0 < bytes {
            match self.holes.range((bytes, 0)..).next().copied() {
                Some(hole) => {
                    self.holes.remove(&hole);
                    let rest = std::mem::replace(&mut self.open, hole);
                    self.holes.extend((rest.0 > 0).then_some(rest));
                }
                None if self.recent.is_empty() && lock(&self.returns).is_empty() => {
                    self.grow(bytes)?
                }
                None => self.join_holes(),
            }
        }
        let (size, address) = self.open;
        self.open = (size - bytes, address + bytes);
        Ok(address)
    }

    /// Takes in the pieces that have been dropped.
    pub fn collect(&mut self) {
        for (bytes, address) in lock(&self.returns).drain(..) {
            self.recent.entry(bytes).or_default().push(address);
        }
    }

    pub fn join_holes(&mut self) {
        let recent = self
            .recent
            .drain()
            .flat_map(|(bytes, all)| all.into_iter().map(move |address| (bytes, address)));
        let open = Some(std::mem::take(&mut self.open)).filter(|open| open.0 > 0);
        let mut holes = Vec::from_iter(recent.chain(std::mem::take(&mut self.holes)).chain(open));
        holes.append(&mut lock(&self.returns));
        holes.sort_unstable_by_key(|&(_, address)| address);
        holes.dedup_by(|&mut (size, address), (before, start)| {
            let joins = *start + *before == address && !self.allocations.contains_key(&address);
            *before += if joins { size } else { 0 };
            joins
        });
        self.holes = BTreeSet::from_iter(holes);
    }

    /// Grows by an eighth, or by less if the device is nearly full.
    fn grow(&mut self, needed: u64) -> Result<()> {
        let mut bytes = (self.bytes() as u64 / 8).max(LEAST_GROWTH);
        loop {
            bytes = bytes.next_multiple_of(ALIGNMENT).max(needed);
            let mut address = 0;
            // SAFETY: the pointer is to a local.
            match unsafe { call!(driver::cuMemAlloc_v2(&mut address, bytes as usize)) } {
                Ok(()) => {
                    self.allocations.insert(address, bytes);
                    self.holes.insert((bytes, address));
                    return Ok(());
                }
                Err(error) if error.kind != ErrorKind::OutOfMemory => return Err(error),
                Err(_) if bytes > needed => bytes /= 2,
                Err(error) => return Err(error.kind.because(format!("{error} for {bytes} bytes"))),
            }
        }
    }

    /// Frees the allocations of which no piece is in use. The stream must be idle.
    pub fn trim(&mut self) -> Result<()> {
        self.join_holes();
        let mut outcome = Ok(());
        self.allocations.retain(|&address, &mut bytes| {
            let is_unused = self.holes.remove(&(bytes, address));
            if is_unused {
                // SAFETY: the allocation is the pool's own, and is forgotten here.
                outcome = outcome.clone().and(unsafe { call!(driver::cuMemFree_v2(address)) });
            }
            !is_unused
        });
        outcome
    }

    /// Frees everything, whatever pieces are left. The stream must be idle.
    pub fn close(&mut self) {
        (self.open, self.recent, self.returns) = Default::default();
        self.holes = self.allocations.iter().map(|(&address, &bytes)| (bytes, address)).collect();
        let _ = self.trim();
    }
}

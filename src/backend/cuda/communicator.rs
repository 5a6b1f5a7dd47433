//! NCCL's communicator between the devices of all ranks.
//!
//! No call of NCCL's is allowed to block. The ranks ask each other how it goes instead, so that a
//! failure on one reaches all, and they all abort.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use super::api::{NCCL_IN_PROGRESS, NcclConfig, NcclId, call, outcome};
use super::context::Context;
use super::loader::has_nccl;
use super::stream::Stream;
use crate::error::Result;
use crate::runtime::lock;

const NCCL_DOUBLE: c_int = 8;
const NCCL_MAGIC: u32 = 0xcafe_beef;
const NCCL_2_14: u32 = 21400;

/// Every rank's values, by rank. It fails if any rank has.
pub(crate) type AllGather<'a> = &'a dyn Fn(Vec<f64>) -> Result<Vec<Vec<f64>>>;

pub(super) struct NcclCommunicator {
    /// Null once it has been aborted.
    communicator: AtomicPtr<c_void>,
    id: NcclId,
    /// This rank, and how many there are.
    place: (usize, usize),
    context: Context,
}

fn as_values(bytes: impl IntoIterator<Item = u8>) -> Vec<f64> {
    bytes.into_iter().map(f64::from).collect()
}

impl NcclCommunicator {
    /// The `cached` one, or a new one in its place. `None` unless each rank has NCCL and a device
    /// of its own.
    pub fn between(
        cached: &Mutex<Option<Arc<Self>>>,
        (ordinal, context): (i32, &Context),
        place: (usize, usize),
        gather: AllGather<'_>,
    ) -> Result<Option<Arc<Self>>> {
        let mut uuid = cudarc::driver::sys::CUuuid { bytes: [0; 16] };
        // SAFETY: the pointer is to a local.
        unsafe { call!(driver::cuDeviceGetUuid(&mut uuid, context.device)) }?;
        let own = as_values(uuid.bytes.map(|byte| byte.to_ne_bytes()[0]));
        let devices = gather(if has_nccl() { own } else { Vec::new() })?;
        if (0..place.1)
            .any(|rank| devices[rank].is_empty() || devices[..rank].contains(&devices[rank]))
        {
            return Ok(None);
        }
        let known = lock(cached).clone().filter(|link| link.is_alive() && link.place == place);
        let ids = gather(known.as_ref().map_or(Vec::new(), |link| as_values(link.id.0)))?;
        if known.is_some() && ids.iter().all(|id| *id == ids[0]) {
            return Ok(known);
        }
        let link = Arc::new(Self::open(ordinal, place, gather)?);
        Ok(Some(Arc::clone(lock(cached).insert(link))))
    }

    fn open(ordinal: i32, place: (usize, usize), gather: AllGather<'_>) -> Result<Self> {
        let (context, mut id) = (Context::open(ordinal)?, NcclId([0; 128]));
        if place.0 == 0 {
            // SAFETY: NCCL is loaded, and the pointer is to a local.
            context.run(|| unsafe { call!(nccl::ncclGetUniqueId(&mut id)) })?;
        }
        let first = gather(as_values(id.0))?.swap_remove(0);
        let id = NcclId(std::array::from_fn(|k| first[k] as u8));
        let link = Self { communicator: AtomicPtr::default(), id, place, context };
        let mut config = NcclConfig {
            size: size_of::<NcclConfig>(),
            magic: NCCL_MAGIC,
            version: NCCL_2_14,
            blocking: 0,
            unset: c_int::MIN,
        };
        let [rank, size] = [place.0, place.1].map(|number| number as c_int);
        // SAFETY: the pointers are to values that outlive the call.
        link.context.run(|| unsafe {
            call!(nccl::ncclCommInitRankConfig(
                link.communicator.as_ptr(),
                size,
                id,
                rank,
                &mut config
            ))
        })?;
        while gather(vec![link.is_busy()?.into()])?.concat().contains(&1.0) {}
        Ok(link)
    }

    pub fn is_alive(&self) -> bool {
        !self.communicator.load(SeqCst).is_null()
    }

    pub fn is_busy(&self) -> Result<bool> {
        let mut state = 0;
        // SAFETY: the communicator is live, and the pointer is to a local.
        self.context.run(|| unsafe {
            call!(nccl::ncclCommGetAsyncError(self.communicator.load(SeqCst), &mut state))
        })?;
        outcome("nccl's work in the background", state).map(|()| state == NCCL_IN_PROGRESS)
    }

    /// Unlike destroying a communicator, this waits for no other rank.
    pub fn abort(&self) {
        let communicator = self.communicator.swap(std::ptr::null_mut(), SeqCst);
        if !communicator.is_null() {
            // SAFETY: the communicator is live, and is forgotten from here on.
            let _ = self.context.run(|| unsafe { call!(nccl::ncclCommAbort(communicator)) });
        }
    }

    /// Each message is a rank, an address and a count of values.
    pub fn post(
        &self,
        stream: &mut Stream,
        [sends, receives]: &[Vec<(usize, u64, usize)>; 2],
    ) -> Result<()> {
        let comm = self.communicator.load(SeqCst);
        // SAFETY: the communicator and the stream are live, and device addresses are only numbers.
        unsafe {
            let stream = stream.for_work();
            call!(nccl::ncclGroupStart())?;
            let sent = sends.iter().try_for_each(|&(rank, address, count)| {
                call!(nccl::ncclSend(address, count, NCCL_DOUBLE, rank as c_int, comm, stream))
            });
            let posted = sent.and_then(|()| {
                receives.iter().try_for_each(|&(rank, address, count)| {
                    call!(nccl::ncclRecv(address, count, NCCL_DOUBLE, rank as c_int, comm, stream))
                })
            });
            posted.and(call!(nccl::ncclGroupEnd()))
        }
    }
}

impl Drop for NcclCommunicator {
    fn drop(&mut self) {
        self.abort();
    }
}

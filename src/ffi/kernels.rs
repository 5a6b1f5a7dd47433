//! Kernels from C: the callback, and the adapter for single entries.

use std::ffi::{c_int, c_void};

use super::arguments::{self, Strided, present};
use crate::backend::Launcher;
use crate::error::{Result, catching_panics};
use crate::kernel::Kernel;

/// Writes `A(rows[i], cols[j])` to `block[i + j*ld]`, for i < m and j < n. Nonzero stops the call.
/// Several threads call it at once, unless h2_set_serial_callback says otherwise.
pub type h2_kernel_fn = Option<
    unsafe extern "C" fn(
        m: i64,
        rows: *const i64,
        n: i64,
        cols: *const i64,
        block: *mut f64,
        ld: i64,
        user: *mut c_void,
    ) -> c_int,
>;

/// Starts work on `stream`, a cudaStream_t, that writes `A(rows[k], cols[k])` to `values[k]` for
/// k < count. The three arrays are in device memory. It need not wait for that work. Nonzero stops
/// the call. One thread at a time calls it, not always the same, with the handle's device current.
pub type h2_device_kernel_fn = Option<
    unsafe extern "C" fn(
        count: i64,
        rows: *const i64,
        cols: *const i64,
        values: *mut f64,
        stream: *mut c_void,
        user: *mut c_void,
    ) -> c_int,
>;

/// Returns A(i, j).
pub type h2_entry_fn = Option<unsafe extern "C" fn(i: i64, j: i64, user: *mut c_void) -> f64>;

/// The `user` argument of h2_entrywise.
#[repr(C)]
pub struct h2_entrywise_t {
    pub entry: h2_entry_fn,
    pub user: *mut c_void,
}

/// The pointer that a callback gets back.
#[derive(Clone, Copy)]
pub(super) struct User(pub *mut c_void);

// SAFETY: it is only handed back, and the header says from which threads.
unsafe impl Send for User {}
// SAFETY: as above.
unsafe impl Sync for User {}

impl User {
    pub fn pointer(self) -> *mut c_void {
        self.0
    }
}

// Indices cross the boundary without a copy.
const _: () = assert!(size_of::<usize>() == size_of::<i64>());

/// # Safety
/// `kernel` does what [`h2_kernel_fn`] says, given `user`.
pub(super) unsafe fn callback(
    position: usize,
    kernel: h2_kernel_fn,
    user: *mut c_void,
) -> Result<impl Kernel> {
    let (kernel, user) = (present((position, "the kernel", kernel))?, User(user));
    Ok(move |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
        assert!(ld >= rows.len() && block.len() + ld >= cols.len() * ld + rows.len());
        let (m, n) = (rows.len() as i64, cols.len() as i64);
        // SAFETY: as the function requires, and the block is large enough.
        let code = unsafe {
            kernel(
                m,
                rows.as_ptr().cast(),
                n,
                cols.as_ptr().cast(),
                block.as_mut_ptr(),
                ld as i64,
                user.pointer(),
            )
        };
        if code == 0 { Ok(()) } else { Err(code) }
    })
}

/// # Safety
/// `kernel` does what [`h2_device_kernel_fn`] says, given `user`, as long as the result lives.
pub(super) unsafe fn launcher(
    position: usize,
    kernel: h2_device_kernel_fn,
    user: *mut c_void,
) -> Result<Launcher> {
    let (kernel, user) = (present((position, "the kernel", kernel))?, User(user));
    Ok(Box::new(move |count, addresses, stream| {
        let pointer = std::ptr::with_exposed_provenance_mut::<c_void>;
        let [rows, cols, values] = addresses.map(|address| pointer(address as usize));
        // SAFETY: as the function requires.
        unsafe {
            kernel(
                count as i64,
                rows.cast(),
                cols.cast(),
                values.cast(),
                pointer(stream),
                user.pointer(),
            )
        }
    }))
}

/// Runs `kernel` on the arguments of an [`h2_kernel_fn`], if its indices are all below `size`.
///
/// # Safety
/// The pointers are null or as [`h2_kernel_fn`] says.
pub(super) unsafe fn serve(
    kernel: &dyn Kernel,
    size: usize,
    (m, rows): (i64, *const i64),
    (n, cols): (i64, *const i64),
    block: *mut f64,
    ld: i64,
) -> c_int {
    let served = catching_panics(|| {
        let (m, n) = (arguments::size((1, "m", m))?, arguments::size((3, "n", n))?);
        let block = Strided::new((5, "block", block), ("ld", ld), m, n)?;
        if m == 0 || n == 0 || rows.is_null() || cols.is_null() {
            return Ok(m == 0 || n == 0);
        }
        // SAFETY: as the function requires. A negative index turns into one that is too large.
        let (rows, cols, block) = unsafe {
            (
                std::slice::from_raw_parts(rows.cast::<usize>(), m),
                std::slice::from_raw_parts(cols.cast::<usize>(), n),
                block.columns_mut(),
            )
        };
        Ok(rows.iter().chain(cols).all(|&index| index < size)
            && kernel.fill(rows, cols, block.values, block.ld).is_ok())
    });
    c_int::from(!matches!(served, Ok(true)))
}

/// An h2_kernel_fn for those who have only a function of one entry: pass it as the kernel, with
/// the address of an h2_entrywise_t as `user`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_entrywise(
    m: i64,
    rows: *const i64,
    n: i64,
    cols: *const i64,
    block: *mut f64,
    ld: i64,
    entrywise: *mut c_void,
) -> c_int {
    // SAFETY: the caller's pointer.
    let Some(&h2_entrywise_t { entry: Some(entry), user }) =
        (unsafe { entrywise.cast::<h2_entrywise_t>().as_ref() })
    else {
        return 1;
    };
    let user = User(user);
    let kernel = |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
        for (column, &j) in block.chunks_mut(ld).zip(cols) {
            for (value, &i) in column.iter_mut().zip(rows) {
                // SAFETY: the caller's function, with the caller's pointer.
                *value = unsafe { entry(i as i64, j as i64, user.pointer()) };
            }
        }
        Ok(())
    };
    // SAFETY: the caller's pointers.
    unsafe { serve(&kernel, usize::MAX, (m, rows), (n, cols), block, ld) }
}

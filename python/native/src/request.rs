//! The arguments of an `h2_kernel_fn`.

use std::ffi::{c_int, c_void};

/// Its rows, its columns, and where they go.
pub struct BlockRequest<'a> {
    pub rows: &'a [usize],
    pub cols: &'a [usize],
    pub block: *mut f64,
    pub ld: usize,
}

impl BlockRequest<'_> {
    /// Each column's index and values, of which an entry has so many `parts`.
    pub unsafe fn columns(&self, parts: usize) -> impl Iterator<Item = (usize, &mut [f64])> {
        self.cols.iter().enumerate().map(move |(j, &col)| {
            let (first, length) = (j * parts * self.ld, parts * self.rows.len());
            (col, unsafe { std::slice::from_raw_parts_mut(self.block.add(first), length) })
        })
    }
}

#[repr(C)]
pub struct Source {
    kernel: unsafe extern "C" fn(
        usize,
        *const usize,
        usize,
        *const usize,
        *mut f64,
        usize,
        *mut c_void,
    ) -> c_int,
    user: *mut c_void,
}

impl Source {
    pub unsafe fn fill(
        &self,
        &BlockRequest { rows, cols, block, ld }: &BlockRequest<'_>,
    ) -> Result<(), c_int> {
        let code = unsafe {
            (self.kernel)(
                rows.len(),
                rows.as_ptr(),
                cols.len(),
                cols.as_ptr(),
                block,
                ld,
                self.user,
            )
        };
        if code == 0 { Ok(()) } else { Err(code) }
    }
}

/// Exports the `fill` of a struct as an `h2_kernel_fn`.
macro_rules! export {
    ($name:ident, $user:ty) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(
            m: usize,
            rows: *const usize,
            n: usize,
            cols: *const usize,
            block: *mut f64,
            ld: usize,
            user: &$user,
        ) -> c_int {
            use std::slice::from_raw_parts;
            unsafe {
                let (rows, cols) = (from_raw_parts(rows, m), from_raw_parts(cols, n));
                user.fill(&BlockRequest { rows, cols, block, ld }).err().unwrap_or(0)
            }
        }
    };
}
pub(crate) use export;

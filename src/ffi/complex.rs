//! Complex numbers from C, whose type the header names by language.

use std::ffi::{c_int, c_void};

use super::builtin::h2_builtin_kernel;
use super::kernels::{callback, h2_kernel_fn};
use crate::dense::separate;
use crate::error::Result;
use crate::kernel::{Builtin, Kernel};
use crate::runtime::Field;

/// cbindgen:ignore
#[repr(C)]
pub struct h2_complex_t(pub [f64; 2]);

/// As h2_kernel_fn, for complex entries. `ld` counts those.
pub type h2_zkernel_fn = Option<
    unsafe extern "C" fn(
        m: i64,
        rows: *const i64,
        n: i64,
        cols: *const i64,
        block: *mut h2_complex_t,
        ld: i64,
        user: *mut c_void,
    ) -> c_int,
>;

/// A callback of either kind, with its `user`.
#[derive(Clone, Copy)]
pub(super) struct Callback {
    pub field: Field,
    function: h2_kernel_fn,
    user: *mut c_void,
}

impl Callback {
    pub fn real(function: h2_kernel_fn, user: *mut c_void) -> Self {
        Self { field: Field::Real, function, user }
    }

    pub fn complex(function: h2_zkernel_fn, user: *mut c_void) -> Self {
        // SAFETY: the types differ only in what a pointer points to.
        let function = unsafe { std::mem::transmute::<h2_zkernel_fn, h2_kernel_fn>(function) };
        Self { field: Field::Complex, function, user }
    }

    /// Whether it is known to be the library's own.
    pub fn is_built_in(self) -> bool {
        let own: h2_kernel_fn = Some(super::builtin::h2_kernel_entries);
        self.field == Field::Real
            && self.function.zip(own).is_some_and(|(given, own)| std::ptr::fn_addr_eq(given, own))
    }

    /// Its kernel, in that case.
    ///
    /// # Safety
    /// `user` is what the function takes, and stays so while the result is used.
    pub unsafe fn built_in<'a>(self) -> Option<&'a Builtin> {
        let kernel = self.is_built_in().then_some(self.user.cast::<h2_builtin_kernel>())?;
        // SAFETY: as the function requires.
        unsafe { kernel.as_ref() }.map(|kernel| &kernel.0)
    }

    /// # Safety
    /// The function does what its type says, given `user`.
    pub unsafe fn kernel(self, position: usize) -> Result<impl Kernel> {
        // SAFETY: as the function requires; a complex block gets twice the room below.
        let (kernel, field) =
            (unsafe { callback(position, self.function, self.user) }?, self.field);
        Ok(move |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
            if field == Field::Real {
                return kernel.fill(rows, cols, block, ld);
            }
            let mut pairs = vec![0.0; 2 * rows.len() * cols.len()];
            kernel.fill(rows, cols, &mut pairs, rows.len())?;
            for (pairs, planes) in pairs.chunks_exact(2 * rows.len()).zip(block.chunks_mut(2 * ld))
            {
                let (real, imaginary) = planes.split_at_mut(ld);
                separate(pairs, real, imaginary);
            }
            Ok(())
        })
    }
}

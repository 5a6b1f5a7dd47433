//! Keeps the library's floating-point exceptions from the host program, which may trap on them.

use std::ffi::c_int;

/// Larger than `fenv_t` on any platform.
#[repr(C, align(16))]
struct Environment([u8; 128]);

unsafe extern "C" {
    fn feholdexcept(environment: *mut Environment) -> c_int;
    fn fesetenv(environment: *const Environment) -> c_int;
}

/// Masks the traps while it lives, and then restores them and the flags as they were.
pub(crate) struct FloatTrapGuard(Environment);

impl FloatTrapGuard {
    pub fn new() -> Self {
        let mut saved = Environment([0; 128]);
        // SAFETY: there is room for the environment, and masked traps are what Rust assumes.
        unsafe { feholdexcept(&raw mut saved) };
        Self(saved)
    }
}

impl Drop for FloatTrapGuard {
    fn drop(&mut self) {
        // SAFETY: the environment that `new` saved.
        unsafe { fesetenv(&raw const self.0) };
    }
}

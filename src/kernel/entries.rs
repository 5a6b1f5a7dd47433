//! The trait of a function that gives entries.

/// The entries of a symmetric positive definite matrix. Closures of the same signature are kernels.
pub trait Kernel: Sync {
    /// Writes A(`rows[i]`, `cols[j]`) to `block[i + j * ld]`. An error stops the factorization.
    ///
    /// # Errors
    /// Any code of the kernel's own, which the library's message repeats.
    fn fill(&self, rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize)
    -> Result<(), i32>;

    /// Whether the entries are known to vary smoothly between distant points, so that by default a
    /// sample of them checks a factor.
    fn is_smooth(&self) -> bool {
        false
    }
}

impl<F: Fn(&[usize], &[usize], &mut [f64], usize) -> Result<(), i32> + Sync> Kernel for F {
    fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<(), i32> {
        self(rows, cols, block, ld)
    }
}

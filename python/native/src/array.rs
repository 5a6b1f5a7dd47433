//! The entries of a NumPy array, real or complex.

use std::ffi::c_int;

use crate::request::{Request, export};

#[repr(C)]
struct Array {
    start: *const u8,
    /// In bytes.
    row_step: isize,
    col_step: isize,
    parts: usize,
    /// The sign of row minus column in the triangle that counts, or 0 for both.
    triangle: isize,
}

impl Array {
    unsafe fn fill(&self, request: &Request<'_>) -> Result<(), c_int> {
        let (is_half, ignored) = (self.triangle != 0, 0.cmp(&self.triangle));
        for (col, column) in unsafe { request.columns(self.parts) } {
            for (entry, &row) in column.chunks_exact_mut(self.parts).zip(request.rows) {
                let (i, j) =
                    if is_half && row.cmp(&col) == ignored { (col, row) } else { (row, col) };
                let offset = i as isize * self.row_step + j as isize * self.col_step;
                for (part, value) in entry.iter_mut().enumerate() {
                    *value = unsafe {
                        self.start.offset(offset).cast::<f64>().add(part).read_unaligned()
                    };
                }
            }
        }
        Ok(())
    }
}

export!(h2py_array_entries, Array);

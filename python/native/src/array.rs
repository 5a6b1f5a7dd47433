//! The entries of a NumPy array, real or complex.

use std::ffi::c_int;
use std::slice::from_raw_parts;

use crate::request::{BlockRequest, export};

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
    unsafe fn fill(&self, request: &BlockRequest<'_>) -> Result<(), c_int> {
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

/// Of the entries that count, in the order in which they lie in memory.
#[unsafe(no_mangle)]
unsafe extern "C" fn h2py_array_checksum(rows: usize, cols: usize, array: &Array) -> u32 {
    let &Array { start, row_step, col_step, parts, triangle } = array;
    let (lines, line_step, length, step, side) = if row_step.abs() <= col_step.abs() {
        (cols, col_step, rows, row_step, triangle)
    } else {
        (rows, row_step, cols, col_step, -triangle)
    };
    let (size, mut hasher) = (parts * size_of::<f64>(), crc32fast::Hasher::new());
    for line in 0..lines {
        let first = if side > 0 { line.min(length) } else { 0 };
        let end = if side < 0 { length.min(line + 1) } else { length };
        let run = if step == size as isize { (end - first).max(1) } else { 1 };
        for k in (first..end).step_by(run) {
            let offset = line as isize * line_step + k as isize * step;
            hasher.update(unsafe { from_raw_parts(start.offset(offset), run * size) });
        }
    }
    hasher.finalize()
}

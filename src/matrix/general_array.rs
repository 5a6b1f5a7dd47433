//! The whole of a square column-major array, real or complex, as a kernel.

use crate::kernel::Kernel;
use crate::runtime::Field;

#[derive(Clone, Copy)]
pub(crate) struct GeneralArray<'a> {
    /// The parts of a complex entry lie side by side, and `ld` counts both.
    pub entries: &'a [f64],
    pub size: usize,
    pub ld: usize,
    pub field: Field,
}

impl GeneralArray<'_> {
    pub fn column(&self, j: usize) -> &[f64] {
        &self.entries[j * self.ld..][..self.size * self.field.planes()]
    }
}

impl Kernel for GeneralArray<'_> {
    fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> Result<(), i32> {
        let planes = self.field.planes();
        for (k, target) in block.chunks_mut(ld).take(planes * cols.len()).enumerate() {
            let values = &self.column(cols[k / planes])[k % planes..];
            target.iter_mut().zip(rows).for_each(|(entry, &i)| *entry = values[i * planes]);
        }
        Ok(())
    }
}

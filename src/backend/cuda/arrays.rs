//! Passes over a whole array of the caller's in device memory.

use std::sync::Arc;

use super::handle::Cuda;
use super::stream::PtxKernel;
use super::tables::{THREADS, pair};
use crate::backend::{Backend, DeviceArray, Formula, Measure};
use crate::dense::Shape;
use crate::error::Result;
use crate::runtime::{Field, Matrix};

impl Cuda {
    /// Launches a kernel of `kernels/triangle.cu`, after all that is queued.
    fn pass(
        &self,
        kernel: PtxKernel,
        blocks: usize,
        (array, scale): (&DeviceArray, &[f64]),
        rest: &[u64],
    ) -> Result<()> {
        let reader =
            self.new_reader(&Arc::new(Formula::Array(array.clone())), &[], scale, f64::NAN)?;
        let source = reader.source(0, 0);
        let parameters = Vec::from_iter([&source[..]].into_iter().chain(rest.chunks(1)));
        self.session.run(|stream| stream.launch(kernel, (blocks, THREADS), &parameters))
    }

    /// A column for each row of the array: the size and the partner of its `keep` largest entries,
    /// with `scale` on both sides, outside its own group if there are `groups`.
    pub fn strongest(
        &self,
        array: &DeviceArray,
        scale: &[f64],
        keep: usize,
        groups: Option<&[usize]>,
    ) -> Result<Matrix> {
        let as_block = |groups: &[usize]| {
            self.upload(
                self.host.column(&Vec::from_iter(groups.iter().map(|&group| group as f64)))?,
            )
        };
        let (groups, found) =
            (groups.map(as_block).transpose()?, self.block(Field::Real, (2 * keep, array.size)));
        let rest = [
            groups.as_ref().map_or(Ok(0), |groups| self.place(groups))?,
            keep as u64,
            self.place(&found)?,
        ];
        self.pass(PtxKernel::LargestEntries, array.size.div_ceil(THREADS), (array, scale), &rest)?;
        self.fetch(found)
    }

    pub fn column_hashes(&self, array: &DeviceArray) -> Result<Vec<u64>> {
        let halves = self.block(Field::Real, (2, array.size));
        self.pass(PtxKernel::HashColumns, array.size, (array, &[]), &[self.place(&halves)?])?;
        Ok(self
            .fetch(halves)?
            .chunks(2)
            .map(|half| pair(half[0] as usize, half[1] as usize))
            .collect())
    }

    /// Turns all but the diagonal into NaNs that hold the entries. The array needs its `diagonal`.
    pub fn conceal(&self, array: &DeviceArray) -> Result<()> {
        self.pass(PtxKernel::Conceal, array.size, (array, &[]), &[array.address])?;
        self.finish()
    }

    /// The diagonal that is stored in the array.
    pub fn diagonal(&self, array: &DeviceArray) -> Result<Vec<f64>> {
        let whole = self.borrowed(array.address, Field::Real, (array.size, array.size), array.ld);
        Ok(self.receive(self.measure(whole.view(), Measure::Diagonal)?)?.to_vec())
    }
}

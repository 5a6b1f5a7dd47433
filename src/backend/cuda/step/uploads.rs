//! A step's uploads. The small blocks travel end to end in one copy.

use super::state::DeviceStep;
use super::sums::CopyKind;
use crate::backend::cuda::classes::is_large;
use crate::backend::cuda::rectangle::Rectangle;
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The place of `block` among packed ones, from entry `first` on.
fn slot(packed: Rectangle, first: usize, block: Rectangle) -> Rectangle {
    let address = packed.part(0..1, first..first + block.entries()).address;
    Rectangle::dense(address, block.rows, block.cols)
}

impl<'a> DeviceStep<'a> {
    pub(super) fn upload(&mut self, matrix: &'a Matrix, target: Rectangle) -> Result<()> {
        if is_large(matrix.len()) {
            return self.stream.upload(target.address, matrix);
        }
        self.scratch_bytes += size_of_val(&matrix[..]);
        self.uploads.push((matrix, target));
        Ok(())
    }

    pub(super) fn send(&mut self, host: &Host) -> Result<()> {
        let uploads = std::mem::take(&mut self.uploads);
        match uploads[..] {
            [] => return Ok(()),
            [(matrix, target)] => return self.stream.upload(target.address, matrix),
            _ => {}
        }
        let entries = uploads.iter().map(|(matrix, _)| matrix.len()).sum();
        let (mut packed, on_device, mut first) =
            (host.matrix(1, entries)?, self.scratch(1, entries)?, 0);
        for (matrix, target) in uploads {
            packed[first..][..matrix.len()].copy_from_slice(matrix);
            self.before.copy(target, CopyKind::Whole, slot(on_device, first, target));
            first += matrix.len();
        }
        self.stream.upload(on_device.address, &packed)
    }
}

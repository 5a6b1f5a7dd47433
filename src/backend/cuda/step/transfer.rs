//! A step's uploads and downloads. The small blocks travel end to end in one copy.

use super::Step;
use crate::backend::cuda::block::Id;
use crate::backend::cuda::classes::is_large;
use crate::backend::cuda::rectangle::Rectangle;
use crate::backend::cuda::tables::Kind;
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The place of `block` in a bundle, from entry `first` on.
fn slot(bundle: Rectangle, first: usize, block: Rectangle) -> Rectangle {
    let address = bundle.part(0..1, first..first + block.entries()).address;
    Rectangle::dense(address, block.rows, block.cols)
}

impl<'a> Step<'a> {
    pub(super) fn upload(&mut self, matrix: &'a Matrix, target: Rectangle) -> Result<()> {
        if is_large(matrix.len()) {
            return self.stream.upload(target.address, matrix);
        }
        self.scratch_bytes += size_of_val(&matrix[..]);
        self.uploads.push((matrix, target));
        Ok(())
    }

    pub(super) fn download(&mut self, block: Id, source: Rectangle) {
        self.scratch_bytes += source.entries() * size_of::<f64>();
        self.downloads.push((block, source));
    }

    pub(super) fn send(&mut self, host: &Host) -> Result<()> {
        let uploads = std::mem::take(&mut self.uploads);
        match uploads[..] {
            [] => return Ok(()),
            [(matrix, target)] => return self.stream.upload(target.address, matrix),
            _ => {}
        }
        let entries = uploads.iter().map(|(matrix, _)| matrix.len()).sum();
        let (mut bundle, inbox, mut first) =
            (host.matrix(1, entries)?, self.scratch(1, entries)?, 0);
        for (matrix, target) in uploads {
            bundle[first..][..matrix.len()].copy_from_slice(matrix);
            self.before.copy(target, Kind::Whole, slot(inbox, first, target));
            first += matrix.len();
        }
        self.stream.upload(inbox.address, &bundle)
    }

    /// Returns where the downloads will lie, end to end.
    pub(super) fn pack_downloads(&mut self) -> Result<Option<Rectangle>> {
        if self.downloads.len() < 2 {
            return Ok(self.downloads.first().map(|&(_, source)| source));
        }
        let entries = self.downloads.iter().map(|(_, source)| source.entries()).sum();
        let (outbox, mut first) = (self.scratch(1, entries)?, 0);
        for &(_, source) in &self.downloads {
            self.after.copy(slot(outbox, first, source), Kind::Whole, source);
            first += source.entries();
        }
        Ok(Some(outbox))
    }

    pub(super) fn deliver(self, host: &Host, outbox: Option<Rectangle>) -> Result<()> {
        let Some(outbox) = outbox else { return Ok(()) };
        self.resources.refusals.check(self.stream)?;
        let mut bundle = host.matrix(outbox.rows, outbox.cols)?;
        self.stream.download(&mut bundle, outbox.address)?;
        let arrivals = &mut self.resources.blocks.arrivals;
        if let [(block, _)] = self.downloads[..] {
            arrivals.insert(block, bundle);
            return Ok(());
        }
        let mut first = 0;
        for &(block, source) in &self.downloads {
            let mut matrix = host.matrix(source.rows, source.cols)?;
            matrix.copy_from_slice(&bundle[first..][..source.entries()]);
            first += source.entries();
            arrivals.insert(block, matrix);
        }
        Ok(())
    }
}

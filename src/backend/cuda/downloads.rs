//! The downloads of a run. Small blocks are made end to end, so that they travel in one copy.

use super::block::{BlockTable, Id};
use super::classes::is_large;
use super::rectangle::Address;
use super::stream::Stream;
use crate::error::Result;
use crate::runtime::Host;

#[derive(Default)]
pub(super) struct DownloadBuffer {
    address: Address,
    entries: usize,
    packed: Vec<Id>,
    single: Vec<Id>,
}

impl DownloadBuffer {
    /// Places those of the `downloads` that have no memory yet. Nothing reads them after the run.
    pub fn pack(&mut self, blocks: &mut BlockTable, downloads: &[Id]) -> Result<()> {
        let fits = |&id: &Id| {
            downloads.len() > 1 && !blocks.is_placed(id) && !is_large(blocks.entries(id))
        };
        (self.packed, self.single) = downloads.iter().copied().partition(fits);
        let entries = self.packed.iter().map(|&id| blocks.entries(id)).sum();
        if entries > 0 {
            (self.address, self.entries) = (blocks.pool.take(entries * size_of::<f64>())?, entries);
        }
        let mut next = self.address;
        for &id in &self.packed {
            blocks.lend(id, next);
            next += (blocks.entries(id) * size_of::<f64>()) as Address;
        }
        Ok(())
    }

    /// Waits for all work.
    pub fn deliver(&self, host: &Host, stream: &mut Stream, blocks: &mut BlockTable) -> Result<()> {
        let room = |blocks: &mut BlockTable, id: Id| {
            let [rows, cols] = blocks.slot(id).shape;
            host.matrix(rows as usize, cols as usize)
        };
        for &id in &self.single {
            let mut matrix = room(blocks, id)?;
            stream.download(&mut matrix, blocks.place(id)?.address)?;
            blocks.arrivals.insert(id, matrix);
        }
        if self.entries > 0 {
            let mut packed = host.matrix(self.entries, 1)?;
            stream.download(&mut packed, self.address)?;
            let mut rest = &packed[..];
            for &id in &self.packed {
                let (mut matrix, own);
                matrix = room(blocks, id)?;
                (own, rest) = rest.split_at(matrix.len());
                matrix.copy_from_slice(own);
                blocks.arrivals.insert(id, matrix);
            }
        }
        Ok(())
    }

    pub fn close(self, blocks: &mut BlockTable) {
        if self.entries > 0 {
            blocks.pool.give_back(self.address, self.entries * size_of::<f64>());
        }
    }
}

//! Blocks from one rank's device to another's, in one message for each pair of ranks.

use super::block::Block;
use super::communicator::NcclCommunicator;
use super::handle::Cuda;
use crate::backend::{AnyRank, Backend, FieldAndShape, RankBlocks};
use crate::dense::{Shape, Start, Target, View};
use crate::error::Result;
use crate::runtime::Field;

/// One rank's blocks, end to end.
struct PackedMessage {
    message: (usize, u64, usize),
    blocks: Vec<Block>,
    _whole: Block,
}

impl PackedMessage {
    fn new(cuda: &Cuda, rank: usize, shapes: &[FieldAndShape]) -> Result<Self> {
        let length = |&(field, (rows, cols)): &FieldAndShape| field.planes() * rows * cols;
        let count = shapes.iter().map(length).sum();
        let whole = cuda.block(Field::Real, (count, 1));
        let start = cuda.place(&whole)?;
        let blocks = shapes.iter().scan(start, |next, item @ &(field, shape)| {
            let address = std::mem::replace(next, *next + (length(item) * size_of::<f64>()) as u64);
            Some(cuda.borrowed(address, field, shape, field.planes() * shape.0))
        });
        Ok(Self { message: (rank, start, count), blocks: blocks.collect(), _whole: whole })
    }
}

impl Cuda {
    /// See [`Backend::exchange`].
    pub(super) fn exchange_through(
        &self,
        link: &NcclCommunicator,
        outgoing: &[RankBlocks<View<'_, Block>>],
        incoming: &[RankBlocks<FieldAndShape>],
        any: AnyRank<'_>,
    ) -> Result<Vec<Block>> {
        let pack = |(rank, views): &RankBlocks<View<'_, Block>>| {
            let shapes =
                Vec::from_iter(views.iter().map(|view| (view.field, (view.rows, view.cols))));
            let mut packed = PackedMessage::new(self, *rank, &shapes)?;
            for (block, view) in packed.blocks.iter_mut().zip(views) {
                self.sum(block, Start::Zero, Target::Full, &[view.term()])?;
            }
            Ok(packed)
        };
        let sends: Vec<PackedMessage> = outgoing.iter().map(pack).collect::<Result<_>>()?;
        let receives: Vec<PackedMessage> = incoming
            .iter()
            .map(|(rank, shapes)| PackedMessage::new(self, *rank, shapes))
            .collect::<Result<_>>()?;
        self.finish()?;
        // From here on all ranks are at this step, so all see any failure and give the link up.
        any(false)?;
        let messages = [&sends, &receives].map(|messages| {
            Vec::from_iter(
                messages.iter().map(|packed| packed.message).filter(|message| message.2 > 0),
            )
        });
        let transfer = || -> Result<()> {
            self.session.run(|stream| link.post(stream, &messages))?;
            // Until NCCL has nothing left to do, its kernels may not even be on the stream.
            while any(link.is_busy()?)? {}
            while any(link.is_busy()? || !self.session.run(|stream| stream.is_idle())?)? {}
            Ok(())
        };
        transfer().inspect_err(|_| link.abort())?;
        let unpacked = receives
            .iter()
            .flat_map(|packed| &packed.blocks)
            .map(|block| self.evaluate(block.view().term()));
        let unpacked = unpacked.collect::<Result<_>>()?;
        self.flush()?;
        Ok(unpacked)
    }
}

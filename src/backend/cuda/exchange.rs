//! Blocks from one rank's device to another's, in one message for each pair of ranks.

use super::block::Block;
use super::handle::Cuda;
use super::link::Link;
use crate::backend::{Backend, Outline, Parcel, Poll};
use crate::dense::{Shape, Start, Target, View};
use crate::error::Result;
use crate::runtime::Field;

/// One rank's blocks, end to end.
struct Bundle {
    message: (usize, u64, usize),
    blocks: Vec<Block>,
    _whole: Block,
}

impl Bundle {
    fn new(cuda: &Cuda, rank: usize, outlines: &[Outline]) -> Result<Self> {
        let length = |&(field, (rows, cols)): &Outline| field.planes() * rows * cols;
        let count = outlines.iter().map(length).sum();
        let whole = cuda.block(Field::Real, (count, 1));
        let start = cuda.place(&whole)?;
        let blocks = outlines.iter().scan(start, |next, outline @ &(field, shape)| {
            let address =
                std::mem::replace(next, *next + (length(outline) * size_of::<f64>()) as u64);
            Some(cuda.borrowed(address, field, shape, field.planes() * shape.0))
        });
        Ok(Self { message: (rank, start, count), blocks: blocks.collect(), _whole: whole })
    }
}

impl Cuda {
    /// See [`Backend::exchange`].
    pub(super) fn exchange_through(
        &self,
        link: &Link,
        outgoing: &[Parcel<View<'_, Block>>],
        incoming: &[Parcel<Outline>],
        any: Poll<'_>,
    ) -> Result<Vec<Block>> {
        let pack = |(rank, views): &Parcel<View<'_, Block>>| {
            let outlines =
                Vec::from_iter(views.iter().map(|view| (view.field, (view.rows, view.cols))));
            let mut bundle = Bundle::new(self, *rank, &outlines)?;
            for (block, view) in bundle.blocks.iter_mut().zip(views) {
                self.sum(block, Start::Zero, Target::Full, &[view.term()])?;
            }
            Ok(bundle)
        };
        let sends: Vec<Bundle> = outgoing.iter().map(pack).collect::<Result<_>>()?;
        let receives: Vec<Bundle> = incoming
            .iter()
            .map(|(rank, outlines)| Bundle::new(self, *rank, outlines))
            .collect::<Result<_>>()?;
        self.finish()?;
        // From here on all ranks are at this step, so all see any failure and give the link up.
        any(false)?;
        let messages = [&sends, &receives].map(|bundles| {
            Vec::from_iter(
                bundles.iter().map(|bundle| bundle.message).filter(|message| message.2 > 0),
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
            .flat_map(|bundle| &bundle.blocks)
            .map(|block| self.evaluate(block.view().term()));
        let unpacked = unpacked.collect::<Result<_>>()?;
        self.flush()?;
        Ok(unpacked)
    }
}

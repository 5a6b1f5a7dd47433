//! Which block travels to which rank, and when. Nothing here changes a number.

use super::job::FactorJob;
use super::layout::LevelLayout;
use super::level::{BlockKey, LevelFactorizer, Remainder};
use crate::backend::Backend;
use crate::comm::BoxId;
use crate::error::Result;

impl<B: Backend> LevelFactorizer<'_, B> {
    /// Sends blocks of each box `i` of the wave to each neighbour `j` in the same wave.
    pub fn share_in_wave(
        &mut self,
        wave: &[usize],
        keys: impl Fn(usize, usize) -> Vec<BlockKey>,
    ) -> Result<()> {
        let layout = &self.layout;
        self.store.share(self.job.backend, self.job.team, |route| {
            for &i in wave {
                for j in layout.neighbours[i].iter().copied().filter(|&j| layout.same_wave(i, j)) {
                    keys(i, j)
                        .into_iter()
                        .for_each(|key| route(key, layout.place(i), layout.place(j)));
                }
            }
        })
    }

    pub fn share_with_later_waves(&mut self, wave: &[usize]) -> Result<()> {
        let layout = &self.layout;
        if !layout.updates {
            return Ok(());
        }
        self.store.share(self.job.backend, self.job.team, |route| {
            for (&i, side) in
                wave.iter().flat_map(|i| layout.structure.sides().map(move |s| (i, s)))
            {
                let mut send = |key: BlockKey, reader: usize| {
                    route(key, layout.place(i), layout.place(reader))
                };
                let is_later = |j: &usize| layout.wave_of(*j) > layout.wave_of(i);
                layout.neighbours[i]
                    .iter()
                    .copied()
                    .filter(is_later)
                    .for_each(|j| send(BlockKey::Pair(side, i, j), j));
                layout.neighbours[i]
                    .iter()
                    .for_each(|&j| send(BlockKey::Fill(side, layout.place(i), j), j));
                for j in layout.neighbours[i].iter().copied().filter(is_later) {
                    send(BlockKey::Weight(side, layout.place(i), layout.place(j)), j);
                    let shared = layout.neighbours[i].iter().filter(|&&m| layout.are_near(j, m));
                    shared.for_each(|&m| send(BlockKey::Fill(side, layout.place(i), m), j));
                }
            }
        })
    }
}

impl<B: Backend> Remainder<B> {
    /// Sends what each box has left to the boxes of `above` that assemble blocks with it.
    pub fn share_with(&mut self, job: &FactorJob<'_, B>, above: &LevelLayout) -> Result<()> {
        let layout = &self.layout;
        self.store.share(job.backend, job.team, |route| {
            for (i, sources) in above.carried.iter().enumerate() {
                let target = above.place(i);
                for side in layout.structure.sides() {
                    let weight = |source: BoxId| BlockKey::Weight(side, source, target);
                    sources.iter().for_each(|&source| route(weight(source), source, target));
                }
            }
            for child in 0..layout.sizes.len() {
                let parent = child >> (layout.depth - above.depth);
                for reader in above.neighbours[parent]
                    .iter()
                    .copied()
                    .filter(|&j| above.precedes(j, parent))
                    .chain([parent])
                {
                    let mut send =
                        |key: BlockKey| route(key, layout.place(child), above.place(reader));
                    [BlockKey::Far(child), BlockKey::Grading(child), BlockKey::NormSketch(child)]
                        .into_iter()
                        .for_each(&mut send);
                    if reader == parent && !layout.structure.is_definite {
                        send(BlockKey::Skeleton(child));
                    }
                    let is_read = |other: usize| {
                        reader == parent || other >> (layout.depth - above.depth) == reader
                    };
                    let finished = layout.neighbours[child]
                        .iter()
                        .copied()
                        .filter(|&other| layout.precedes(other, child) && is_read(other));
                    for side in layout.structure.sides() {
                        layout
                            .sources(child)
                            .for_each(|source| send(BlockKey::Fill(side, source, child)));
                        finished.clone().for_each(|other| send(BlockKey::Pair(side, child, other)));
                    }
                }
            }
        })
    }
}

//! Blocks by name: those that a rank has made, and its halo of other ranks' blocks.

use std::collections::BTreeMap;
use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::team::{BoxId, Team};
use super::transport::message_buffer;
use crate::backend::Backend;
use crate::dense::{Precision, Shape, View};
use crate::error::Result;
use crate::runtime::Field;

/// Stands in a message for the number of rows of a block that was never made.
const ABSENT: f64 = -1.0;

pub(crate) struct BlockStore<K, B: Backend> {
    blocks: FxHashMap<K, B::Block>,
}

impl<K: Copy + Eq + Hash, B: Backend> BlockStore<K, B> {
    pub fn new() -> Self {
        Self { blocks: FxHashMap::default() }
    }

    pub fn find(&self, key: K) -> Option<View<'_, B::Block>> {
        self.blocks.get(&key).map(Shape::view)
    }

    pub fn view(&self, key: K) -> View<'_, B::Block> {
        self.find(key).expect("a block is read only after it is made or received")
    }

    pub fn take(&mut self, key: K) -> B::Block {
        self.blocks.remove(&key).expect("a block is taken only after it is made")
    }

    pub fn put(&mut self, blocks: impl IntoIterator<Item = (K, B::Block)>) {
        self.blocks.extend(blocks);
    }

    pub fn discard(&mut self, key: K) {
        self.blocks.remove(&key);
    }

    pub fn retain(&mut self, wanted: impl Fn(K) -> bool) {
        self.blocks.retain(|&key, _| wanted(key));
    }

    /// Moves the `wanted` blocks to a store of their own.
    pub fn split_off(&mut self, wanted: impl Fn(K) -> bool) -> Self {
        Self { blocks: self.blocks.extract_if(|&key, _| wanted(key)).collect() }
    }

    /// Copies blocks to the ranks that will read them, in one message to each neighbour.
    ///
    /// On every rank, `routes` names the same blocks, each with the box that made it and a box
    /// that reads it. It is not called when there is one rank.
    pub fn share(
        &mut self,
        backend: &B,
        team: &Team<'_>,
        routes: impl FnOnce(&mut dyn FnMut(K, BoxId, BoxId)),
    ) -> Result<()> {
        if team.size() == 1 {
            return Ok(());
        }
        let mut sends: BTreeMap<usize, Vec<K>> = BTreeMap::new();
        let mut receives = sends.clone();
        let (me, mut routed) = (team.rank(), FxHashSet::default());
        let mut any_crosses = false;
        routes(&mut |key, maker, reader| {
            let makers = team.owners(maker);
            for rank in team.owners(reader).filter(|rank| !makers.contains(rank)) {
                any_crosses = true;
                let sender = makers.start + rank % makers.len();
                if sender == me && routed.insert((key, rank)) {
                    sends.entry(rank).or_default().push(key);
                } else if rank == me && routed.insert((key, rank)) {
                    receives.entry(sender).or_default().push(key);
                }
            }
        });
        if !any_crosses {
            return Ok(());
        }

        if backend.is_linked() {
            return self.share_directly(backend, team, &sends, &receives);
        }
        let outgoing = self.pack(backend, &sends)?;
        let sources: Vec<usize> = receives.keys().copied().collect();
        for (message, keys) in team.exchange(outgoing, &sources)?.iter().zip(receives.values()) {
            self.unpack(backend, keys, message)?;
        }
        Ok(())
    }

    /// Only the blocks' sizes pass through the host.
    fn share_directly(
        &mut self,
        backend: &B,
        team: &Team<'_>,
        sends: &BTreeMap<usize, Vec<K>>,
        receives: &BTreeMap<usize, Vec<K>>,
    ) -> Result<()> {
        let heading = |&key: &K| {
            self.find(key).map_or([ABSENT; 3], |block| {
                [block.rows, block.cols, block.field.planes()].map(|size| size as f64)
            })
        };
        let headings =
            sends.iter().map(|(&rank, keys)| (rank, keys.iter().flat_map(heading).collect()));
        let headings =
            team.exchange(headings.collect(), &Vec::from_iter(receives.keys().copied()))?;
        let (mut incoming, mut arriving) = (Vec::new(), Vec::new());
        for (headings, (&rank, keys)) in headings.iter().zip(receives) {
            let present =
                headings.as_chunks().0.iter().zip(keys).filter(|(heading, _)| heading[0] != ABSENT);
            let outline = |(&[rows, cols, planes], &key): (&[f64; 3], &K)| {
                arriving.push(key);
                (Field::complex_if(planes > 1.0), (rows as usize, cols as usize))
            };
            incoming.push((rank, present.map(outline).collect()));
        }
        let views = |keys: &[K]| Vec::from_iter(keys.iter().filter_map(|&key| self.find(key)));
        let outgoing = Vec::from_iter(sends.iter().map(|(&rank, keys)| (rank, views(keys))));
        let sent = outgoing.iter().flat_map(|(_, views)| views);
        team.count_bytes(sent.map(|view| view.block.bytes()).sum());
        let arrived = backend.exchange(&outgoing, &incoming, &|holds| team.any(holds))?;
        self.put(arriving.into_iter().zip(arrived));
        Ok(())
    }

    fn pack(&self, backend: &B, sends: &BTreeMap<usize, Vec<K>>) -> Result<Vec<(usize, Vec<f64>)>> {
        let start = |&key: &K| {
            self.find(key)
                .map(|block| backend.download(backend.evaluate(block.term())?))
                .transpose()
        };
        let downloads: Vec<_> = sends.values().flatten().map(start).collect::<Result<_>>()?;
        let mut downloads = downloads.into_iter();
        let pack_one = |(&rank, keys): (&usize, &Vec<K>)| {
            let length = keys.iter().map(|&key| {
                self.find(key).map_or(1, |block| 4 + block.rows * block.cols * block.field.planes())
            });
            let mut message = message_buffer(length.sum())?;
            for (&key, download) in keys.iter().zip(downloads.by_ref()) {
                let Some(download) = download else {
                    message.push(ABSENT);
                    continue;
                };
                let matrix = backend.receive(download)?;
                let is_single = self.view(key).block.precision() == Precision::Single;
                let ((rows, cols), planes) = (matrix.shape(), matrix.field().planes());
                message.extend([rows as f64, cols as f64, is_single.into(), planes as f64]);
                message.extend_from_slice(&matrix);
            }
            Ok((rank, message))
        };
        sends.iter().map(pack_one).collect()
    }

    fn unpack(&mut self, backend: &B, keys: &[K], mut message: &[f64]) -> Result<()> {
        for &key in keys {
            if message[0] == ABSENT {
                message = &message[1..];
                continue;
            }
            let field = Field::complex_if(message[3] > 1.0);
            let mut matrix =
                backend.host().matrix_over(field, message[0] as usize, message[1] as usize)?;
            let (precision, entries);
            precision = Precision::single_if(message[2] > 0.0);
            (entries, message) = message[4..].split_at(matrix.len());
            matrix.copy_from_slice(entries);
            self.blocks.insert(key, backend.restore(matrix, precision)?);
        }
        Ok(())
    }
}

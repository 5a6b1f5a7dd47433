//! One rank's part of a file on its way to rank 0, a piece at a time.

use pulp::bytemuck::{cast_slice, cast_slice_mut};

use super::words::Sink;
use crate::comm::Team;
use crate::error::Result;

/// In values.
const PIECE: usize = 1 << 18;

/// A collective step. The `sender` makes the `contents`, and rank 0 gives them to its `sink`.
pub(super) fn relay(
    team: &Team<'_>,
    sender: usize,
    contents: impl FnOnce(Sink<'_>) -> Result<()>,
    sink: Sink<'_>,
) -> Result<()> {
    if team.rank() != sender {
        let sources = Vec::from_iter((team.rank() == 0).then_some(sender));
        while team.any(false)? {
            team.exchange(Vec::new(), &sources)?
                .iter()
                .try_for_each(|piece| sink(cast_slice(piece)))?;
        }
        return Ok(());
    }
    let send = |values: &[f64]| {
        team.any(true)?;
        team.exchange(vec![(0, values.to_vec())], &[]).map(drop)
    };
    let (mut piece, mut filled) = (vec![0.0; PIECE], 0);
    contents(&mut |mut bytes| {
        while !bytes.is_empty() {
            if filled == size_of_val(&piece[..]) {
                send(&piece)?;
                filled = 0;
            }
            let room = &mut cast_slice_mut::<f64, u8>(&mut piece)[filled..];
            let taken;
            (taken, bytes) = bytes.split_at(bytes.len().min(room.len()));
            room[..taken.len()].copy_from_slice(taken);
            filled += taken.len();
        }
        Ok(())
    })?;
    send(&piece[..filled / size_of::<f64>()])?;
    team.any(false).map(drop)
}

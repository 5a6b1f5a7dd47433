//! Seams, such as the dateline or the faces of a periodic box.
//!
//! They join the boundary of the point set to itself, so they show in the few entries between
//! boundary points: as pairs that are much stronger than their distance explains.

use super::boundary::boundary;
use crate::backend::{Backend, Cpu, LARGEST_PER_COLUMN, Measure};
use crate::comm::Team;
use crate::dense::Shape;
use crate::error::Result;
use crate::matrix::{BlockReader, ScaledMatrix};
use crate::tree::{ClusterTree, NearLists, PointCloud, Points, SeamLink, depth_for, holder};
use crate::tuning::{ADMISSIBILITY, FIXED_LEAF_SIZE, MOST_SEAM_AXES};

/// A point's own entry may be among its strongest.
const PARTNERS: usize = LARGEST_PER_COLUMN - 1;
const COLUMNS_PER_BLOCK: usize = 32;
/// A pair is a link if it is this many times as far apart as its strength says.
const DETOUR: f64 = 3.0;
/// The number of pairs of like strength that say how far apart such pairs are.
const PEERS: usize = 32;

/// A boundary point and one of its strongest partners.
#[derive(Clone, Copy)]
struct Pair {
    ends: [usize; 2],
    strength: f64,
    distance: f64,
    /// The distance that the partner would have if the nearest were the strongest.
    by_rank: f64,
}

/// Links in both directions, the same on every rank. Entries below `negligible` make none.
pub(crate) fn find_seams<B: Backend>(
    backend: &B,
    team: &Team<'_>,
    tree: &ClusterTree,
    given: Points<'_>,
    entries: &ScaledMatrix<'_>,
    negligible: f64,
) -> Result<Vec<SeamLink>> {
    let (host, depth) = (backend.host(), depth_for(tree.order.len(), FIXED_LEAF_SIZE));
    if tree.dim() > MOST_SEAM_AXES || depth < 2 {
        return Ok(Vec::new());
    }
    let near = NearLists::new(host, tree, depth, ADMISSIBILITY, Vec::new())?;
    let (count, boundary) = (tree.order.len(), boundary(host, tree, &near, given)?);
    let mut pairs = match BlockReader::direct(backend, entries)? {
        Some(reader) => {
            strong_pairs(team, &reader, tree, &boundary).map_err(|error| reader.explain(error))
        }
        None => strong_pairs(team, &BlockReader::new(&Cpu::of(host), entries)?, tree, &boundary),
    }?;
    pairs.retain(|pair| pair.strength > negligible);
    pairs.sort_unstable_by(|a, b| b.strength.total_cmp(&a.strength).then(a.ends.cmp(&b.ends)));

    let mut links = Vec::new();
    for (place, &Pair { ends: [from, to], distance, by_rank, .. }) in pairs.iter().enumerate() {
        let [first, second] = [from, to].map(|position| holder(count, depth, position));
        if distance <= DETOUR * by_rank || near.are_near(depth, first, second) {
            continue;
        }
        // Along a seam, half of the peers are links themselves.
        let peers = pairs[place.saturating_sub(PEERS / 2)..].iter().take(PEERS);
        let mut distances = Vec::from_iter(peers.map(|peer| peer.distance));
        let quarter = distances.len() / 4;
        let by_strength = *distances.select_nth_unstable_by(quarter, f64::total_cmp).1;
        if distance > DETOUR * by_strength {
            let length = by_rank.min(by_strength);
            links.extend([SeamLink { from, to, length }, SeamLink { from: to, to: from, length }]);
        }
    }
    Ok(links)
}

fn strong_pairs<B: Backend>(
    team: &Team<'_>,
    reader: &BlockReader<'_, B>,
    tree: &ClusterTree,
    boundary: &[usize],
) -> Result<Vec<Pair>> {
    let (backend, host) = (reader.backend, reader.backend.host());
    let points = PointCloud::new(tree.dim(), boundary.iter().map(|&at| tree.point(at)));
    let blocks =
        boundary.chunks(COLUMNS_PER_BLOCK).enumerate().skip(team.rank()).step_by(team.size());
    let asked = host.map(blocks, |(number, cols)| {
        Ok((
            number,
            backend.measure(reader.sizes(boundary, cols)?.view(), Measure::LargestEntries)?,
        ))
    })?;
    let records = host.map(asked, |(number, strongest)| {
        let (strongest, mut records) = (backend.receive(strongest)?, Vec::new());
        for (j, own) in (0..strongest.rows()).zip(number * COLUMNS_PER_BLOCK..) {
            let mut squares = points.squares_from(own);
            reader.entries.part_uncoupled(boundary[own], boundary.iter().copied(), &mut squares);
            let partner =
                |k: usize| (strongest.col(k)[j], strongest.col(LARGEST_PER_COLUMN + k)[j] as usize);
            let partners = (0..LARGEST_PER_COLUMN)
                .map(partner)
                .filter(|&(strength, i)| strength > 0.0 && i != own);
            for ((strength, i), by_rank) in partners.zip(&least(&squares, own)[1..]) {
                records.extend([
                    boundary[own] as f64,
                    boundary[i] as f64,
                    strength,
                    by_rank.sqrt(),
                ]);
            }
        }
        Ok(records)
    })?;
    let pair = |&[from, to, strength, by_rank]: &[f64; 4]| {
        let ends = [from as usize, to as usize];
        Pair { ends, strength, distance: tree.squared_distance(ends[0], ends[1]).sqrt(), by_rank }
    };
    Ok(team.all_gather(records.concat())?.concat().as_chunks().0.iter().map(pair).collect())
}

/// The least few `squares`, ascending. Those around `own` come first, since they are small.
fn least(squares: &[f64], own: usize) -> [f64; PARTNERS + 1] {
    const RUN: usize = 16;
    let (mut least, (before, after)) =
        ([f64::INFINITY; PARTNERS + 1], squares.split_at(own.saturating_sub(PARTNERS)));
    for run in after.chunks(RUN).chain(before.rchunks(RUN)) {
        if run.iter().fold(false, |any, &square| any | (square < least[PARTNERS])) {
            for &square in run {
                // It sinks to its place, and the largest drops out.
                least.iter_mut().fold(square, |passing, kept| {
                    if passing < *kept { std::mem::replace(kept, passing) } else { passing }
                });
            }
        }
    }
    least
}

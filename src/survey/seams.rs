//! Seams, such as the dateline or the faces of a periodic box.
//!
//! They join the boundary of the point set to itself, so they show in the few entries between
//! boundary points: as pairs that are much stronger than their distance explains.

use super::boundary::{Surroundings, boundary};
use super::strongest::strongest;
use crate::comm::Team;
use crate::error::Result;
use crate::kernel::Scaled;
use crate::runtime::Host;
use crate::tree::{Link, Tree, holder};

/// In more dimensions nearly every point is on the boundary.
const MOST_AXES: usize = 8;
const PARTNERS: usize = 8;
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
pub(crate) fn find_seams(
    team: &Team<'_>,
    surroundings: &Surroundings<'_>,
    entries: &Scaled<'_>,
    negligible: f64,
) -> Result<Vec<Link>> {
    let Surroundings { host, tree, near, depth, .. } = *surroundings;
    if tree.dim() > MOST_AXES || depth < 2 {
        return Ok(Vec::new());
    }
    let (count, boundary) = (tree.order.len(), boundary(surroundings)?);
    let mut pairs = strong_pairs(host, team, entries, tree, &boundary)?;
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
            links.extend([Link { from, to, length }, Link { from: to, to: from, length }]);
        }
    }
    Ok(links)
}

fn strong_pairs(
    host: &Host,
    team: &Team<'_>,
    entries: &Scaled<'_>,
    tree: &Tree,
    boundary: &[usize],
) -> Result<Vec<Pair>> {
    let blocks = boundary.chunks(COLUMNS_PER_BLOCK).skip(team.rank()).step_by(team.size());
    let records = host.map(blocks, |cols| {
        let (block, mut records) = (entries.sizes(host, boundary, cols)?, Vec::new());
        for (j, &from) in cols.iter().enumerate() {
            let others = boundary.iter().filter(|&&to| to == from || entries.couples(from, to));
            let to_each = others.map(|&to| tree.squared_distance(from, to));
            let mut nearest = [f64::INFINITY; PARTNERS + 1];
            for square in to_each {
                if square < nearest[PARTNERS] {
                    nearest[PARTNERS] = square;
                    nearest.sort_unstable_by(f64::total_cmp);
                }
            }
            let partners = strongest(block.col(j), PARTNERS, |i| boundary[i] != from);
            for (i, by_rank) in partners.into_iter().zip(&nearest[1..]) {
                let (to, strength) = (boundary[i], block.col(j)[i].abs());
                records.extend([from as f64, to as f64, strength, by_rank.sqrt()]);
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

//! The thresholds of cost and size. They choose between routes, and the check judges the result.
//!
//! Each names the target of `make` that shows its effect, and the case if it is one of many.

/// Up to this order a dense factorization is faster than any hierarchy. `bench-small`
pub(crate) const DENSE_ORDER: usize = 2500;
/// Up to this order a dense factor is the last resort. If real, it takes 2.5 GB and a minute or
/// two. `bench-arrays`
pub(crate) const DENSE_RESORT_ORDER: usize = 25_000;
/// Up to this order the cache of a triangle takes 1 GB at most, and is used wherever it saves
/// entries. `test-c-long`, `field_cases`
pub(crate) const CACHED_ORDER: usize = 16_384;
/// Work that would read more than this share of the triangle fills the cache instead.
/// `test-c-long`, `field_cases`
pub(crate) const CACHED_SHARE: f64 = 0.9;
/// At any order it is filled before so many triangles have been read. That takes one more, and the
/// tests allow three. `test-c-long`, `properties`
pub(crate) const MOST_BEFORE_CACHING: f64 = 1.95;
/// Up to this order, a hierarchy that keeps every level reads more entries than the triangle has.
/// Several ranks share those, but each reads much of a tiny matrix. `test-c-long`, `properties`
pub(crate) const ALWAYS_CACHED_ORDER: [usize; 2] = [4096, 512];
/// Up to this order a call starts no threads, since that takes longer than it saves. `bench-small`
pub(crate) const SERIAL_ORDER: usize = 256;

/// Boxes are near if their gap is under this share of the smaller diameter. Less raises the ranks,
/// and more the number of near blocks. `bench-admissibility`
pub(crate) const ADMISSIBILITY: f64 = 0.28;
/// The leaves where levels that do not pay are left out, so that small boxes are worth a trial.
/// `bench-peers`
pub(crate) const LEAF_SIZE: usize = 80;
/// The leaves where every level is kept, and the boxes that the survey reads. `bench-rank`
pub(crate) const FIXED_LEAF_SIZE: usize = 128;

/// A level that keeps more of its unknowns than this is cheaper as part of the next. `bench-peers`
pub(crate) const WORST_SHARE: f64 = 0.8;
/// No level keeps less, so one that would not pay even then gets no trial. `bench-small`
pub(crate) const BEST_SHARE: f64 = 0.4;
/// An attempt that rounding may fail compresses only if boxes of up to this size keep that least
/// share, since a dense factor may have to follow. `test-c-long`, `field_cases`
pub(crate) const LARGEST_RISKED_BOX: usize = 256;
/// A level also shrinks the factor and every solve, which is worth this much more than its flops.
/// `bench-waves`, k = 64
pub(crate) const LEVEL_WORTH: f64 = 1.1;

/// A real matrix up to this order fits anywhere, so its first level has to save time. Small blocks
/// run at this share of the rate of a dense factorization. `bench-arrays`, `gp3d`
pub(crate) const SMALL_ORDER: usize = 8192;
pub(crate) const SMALL_BLOCK_RATE: f64 = 0.65;
/// A box has a fixed cost, so one of less than this size has to keep less in proportion.
/// `bench-peers`, `gp2d`
pub(crate) const OVERHEAD_SIZE: f64 = 90.0;

/// Samples take about so many entries for each row and column, so an operator with fewer keeps
/// them all. `bench-inference`
pub(crate) const SAMPLED_ENTRIES: usize = 400;
/// An operator's boxes merge while they have at most so many candidates, between which the entries
/// are cheaper than a sample. `bench-inference`
pub(crate) const MERGED_CANDIDATES: usize = 144;
/// A skeleton costs the cube of its candidates, and an operator's boxes that still have so many
/// will not shrink. `bench-inference`
pub(crate) const MOST_CANDIDATES: usize = 2048;

/// Enough vectors for products at full speed, and few enough to bound the scratch. `bench-peers`,
/// 64 solves
pub(crate) const VECTORS_PER_SWEEP: usize = 128;
/// A kernel is asked for at most so many rows or columns at once, and for so many entries. These
/// stay in the second cache, and bound the kernel's own buffers. `bench-checks`
pub(crate) const LINES_PER_CALL: usize = 1024;
pub(crate) const ENTRIES_PER_CALL: usize = 1 << 16;

/// The complete check tells levels apart while a row has at most so many near entries, since it
/// adds those one by one. `bench-checks`
pub(crate) const MOST_NEAR_ENTRIES: usize = 1024;
/// A repair of skeletons may read so many entries, however few the level took at first.
/// `test-c-long`, `ties`
pub(crate) const REPAIR_ENTRIES: f64 = 4e8;

/// Fewer variances or diagonal entries than this are best just solved for. `bench-inference`
pub(crate) const MANY_COLUMNS: usize = 256;
/// The same for a matrix with fewer unknowns than this. `bench-inference`
pub(crate) const MANY_UNKNOWNS: usize = 768;
/// Skeletons for the diagonal cost less than larger patches, if the kernel is smooth.
/// `bench-inference`
pub(crate) const SMALL_PATCH: usize = 768;
/// They are tried if patches leave this share, and then cost the same whatever those have done.
/// `bench-inference`
pub(crate) const LEFT_TO_SKELETONS: f64 = 0.125;
/// The most columns of a prediction in a box at the first level of skeletons, and at any.
/// `bench-inference`
pub(crate) const FIRST_CANDIDATES: usize = 192;
pub(crate) const LAST_CANDIDATES: usize = 768;
/// Beyond this share of skeleton columns, larger patches are the cheaper way. `bench-inference`
pub(crate) const MOST_KEPT: f64 = 0.15;
/// Up to this order, exact products replace an operator that would be little better than rounding.
/// `test-c-long`, `inference`
pub(crate) const EXACT_PRODUCT_ORDER: usize = 50_000;
/// Finding an unknown of a patch, and fetching its probes, count as so many flops.
/// `bench-inference`
pub(crate) const UNKNOWN_FLOPS: f64 = 6000.0;
/// An entry counts as so many flops. No clock is asked, so that results repeat. `bench-inference`
pub(crate) const ENTRY_FLOPS: f64 = 100.0;
/// For each entry of a factor: a sweep, which runs slower than dense algebra, and a tighter factor.
/// `bench-inference`
pub(crate) const SWEEP_FLOPS: f64 = 3.0;
pub(crate) const FACTOR_FLOPS: f64 = 2000.0;
/// The sizes of patches. Each costs a column two to three times as much as the one before.
/// `bench-inference`
pub(crate) const PATCH_SIZES: [usize; 9] = [192, 272, 384, 544, 768, 1088, 1536, 2176, 3072];
/// The widths of groups of columns, and how many times wider their patches are at least. That takes
/// about the fewest flops for a given margin around a group. `bench-inference`
pub(crate) const GROUP_WIDTHS: [usize; 3] = [45, 90, 180];
pub(crate) const PATCH_PER_WIDTH: usize = 6;
/// The most columns that share a patch. `bench-inference`
pub(crate) const LARGEST_GROUP: usize = 256;

/// In more dimensions nothing compresses unless nearly all are irrelevant, and fitting a metric is
/// slow. `test-c-long`, `field_cases`
pub(crate) const MOST_METRIC_AXES: usize = 64;
/// In more dimensions nearly every point is on the boundary, where seams are sought. `test-c-long`,
/// `field_cases`
pub(crate) const MOST_SEAM_AXES: usize = 8;
/// If more columns lie at the edge of a kernel's support, so many stand for them all.
/// `test-c-long`, `clusters`
pub(crate) const MOST_EDGE_COLUMNS: f64 = 4096.0;
/// An exact block of this order, tested after a pivot failed, is factored in a tenth of a second,
/// where retries would take many times the first attempt. `test-c`, `bad_matrices`
pub(crate) const TESTED_BLOCK: usize = 2048;
/// The range of widths of the root's panels, and their number. Each takes a pass over all later
/// ones, and wastes half of its diagonal block. `bench-small`
pub(crate) const WIDEST_PANEL: (usize, usize) = (384, 1024);
pub(crate) const ROOT_PANELS: usize = 10;
/// A factorization takes about as long as the check of so many entries for each unknown, which is
/// how progress is divided between them. `bench-checks`
pub(crate) const ENTRIES_PER_UNKNOWN: f64 = 20_000.0;

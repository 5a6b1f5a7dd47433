// Passes over the whole triangle of an array.

constexpr int most_partners = 32;

// See survey/embed.rs. A thread finds the `keep` largest scaled entries of one row, among other
// groups if there are such, and writes each one's size and column. A size of zero ends the list.
extern "C" __global__ void strongest(Source source, Global<const double> groups, int keep,
                                     Global<double> found) {
    const int i = blockIdx.x * threads + threadIdx.x;
    if (i >= source.size) return;
    double sizes[most_partners] = {};
    int partners[most_partners] = {};
    const double scale = source.scale[i], group = groups ? groups[i] : 0;
    for (int j = 0; j < source.size; ++j) {
        const double size = fabs(entry_of(source, i, j) * scale * source.scale[j]);
        if (!(size > sizes[keep - 1]) || i == j || (groups && groups[j] == group)) continue;
        int at = keep - 1;
        for (; at > 0 && sizes[at - 1] < size; --at)
            sizes[at] = sizes[at - 1], partners[at] = partners[at - 1];
        sizes[at] = size, partners[at] = j;
    }
    for (int k = 0; k < keep; ++k) {
        found[2 * ((long long)i * keep + k)] = sizes[k];
        found[2 * ((long long)i * keep + k) + 1] = partners[k];
    }
}

// Calls `visit(k, i)` for this thread's share of the block's column, less the diagonal.
template <class Visit>
__device__ __forceinline__ void each_off_diagonal(const Source &source, Visit visit) {
    const int j = blockIdx.x, first = source.triangle == lower ? j + 1 : 0;
    const int count = source.triangle == lower ? source.size - first : j;
    for (int k = threadIdx.x; k < count; k += threads) visit(k, first + k);
}

// As Array::column_hashes. Each hash is written as its low and its high half.
extern "C" __global__ void hash_columns(Source source, Global<double> hashes) {
    constexpr unsigned long long mixer = 0x9e3779b97f4a7c15ULL;
    unsigned long long hash = 0;
    each_off_diagonal(source, [&](int k, int i) {
        unsigned long long bits =
            __double_as_longlong(source.values[i + blockIdx.x * source.ld]) ^ k * mixer;
        bits = (bits ^ bits >> 32) * mixer;
        hash += (bits ^ bits >> 29) * mixer;
    });
    hash = block_sum(hash);
    if (threadIdx.x == 0)
        hashes[2LL * blockIdx.x] = (unsigned)hash, hashes[2LL * blockIdx.x + 1] = hash >> 32;
}

// Turns each entry off the diagonal into a NaN that holds it. The error is at most 2^-52 times the
// geometric mean of its two diagonal entries, which is within the backward error of dense Cholesky.
extern "C" __global__ void conceal(Source source, Global<long long> bits) {
    each_off_diagonal(source, [&](int, int i) {
        const long long at = i + blockIdx.x * source.ld, old = bits[at];
        const double units =
            rint(fabs(__longlong_as_double(old)) / payload_unit(source, i, blockIdx.x));
        bits[at] =
            (old & ~0x7fffffffffffffffLL) | quiet_nan | (long long)fmin(units, (double)payload);
    });
}

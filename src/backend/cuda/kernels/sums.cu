// Sums of products and copies of any sizes, in one launch. A block makes one tile of a target.

// Records come with short numbers where all of a table's fit, which saves a third of the traffic.
template <class Number> struct SumOf {
    Global<double> target;
    Number ld, rows, cols;
    Number contents; // four times the number of terms, plus the flags
    int first_term, first_block;
};
using Sum = SumOf<int>;
constexpr int keeps_target = 1, lower_only = 2;

enum Kind { whole, lower_triangle, identity, integer, padded_triangle };

// A negative leading dimension stands for a transpose. A product is `left` times the transpose of
// `right`. A copy has minus its kind for `inner`. `scale` is an index. A triangle that is padded has its
// own order for `right_ld`.
template <class Number> struct TermOf {
    union {
        Global<const double> left;
        Global<const int> integers;
    };
    Global<const double> right;
    Number row, col, rows, cols, left_ld, right_ld, inner, scale;
};
using Term = TermOf<int>;

__device__ __forceinline__ Sum widened(const SumOf<short> &s) {
    return {s.target, s.ld, s.rows, s.cols, s.contents, s.first_term, s.first_block};
}

__device__ __forceinline__ Term widened(const TermOf<short> &t) {
    return {{t.left}, t.right, t.row, t.col, t.rows, t.cols, t.left_ld, t.right_ld, t.inner, t.scale};
}

// A thread holds `share` squared entries of a tile, which lie `side` apart.
constexpr int side = 8, share = 4, tile = side * share, depth = 16;

__device__ __forceinline__ long long offset(int ld, int i, int j) {
    return ld > 0 ? i + (long long)j * ld : j - (long long)i * ld;
}

__device__ __forceinline__ double copied(const Term &term, int i, int j) {
    if (-term.inner == identity) return i == j;
    if (-term.inner == integer) return term.integers[0];
    if (-term.inner == padded_triangle && i >= term.right_ld) return i == j;
    if (-term.inner != whole && i < j) return 0;
    return term.left[offset(term.left_ld, i, j)];
}

// Rows from `first` and columns from `start` of a factor, with zeros around it. Neighbouring
// threads read neighbouring addresses.
__device__ __forceinline__ void stage(double (&staged)[depth][tile + 1],
                                      Global<const double> factor, int ld, int rows, int cols,
                                      int first, int start, double scale) {
    for (int at = threadIdx.x; at < tile * depth; at += threads) {
        const int i = ld > 0 ? at % tile : at / depth, k = ld > 0 ? at / tile : at % depth;
        const bool inside = first + i >= 0 && first + i < rows && start + k < cols;
        staged[k][i] = inside ? scale * factor[offset(ld, first + i, start + k)] : 0;
    }
}

// Of each table, one form is null.
extern "C" __global__ void add_up(Global<const Sum> sums, Global<const SumOf<short>> short_sums,
                                  Global<const Term> terms, Global<const TermOf<short>> short_terms,
                                  Global<const double> scales, int count) {
    __shared__ Term met[threads];
    __shared__ double left[depth][tile + 1], right[depth][tile + 1];
    const Sum sum = sums ? own_record(sums, count) : widened(own_record(short_sums, count));
    const int number = (int)blockIdx.x - sum.first_block, tall = (sum.rows + tile - 1) / tile;
    const int top = number % tall * tile, front = number / tall * tile;
    if ((sum.contents & lower_only) && top < front) return;
    const int x = threadIdx.x % side, y = threadIdx.x / side;
    const bool has_entries = top + x < sum.rows && front + y < sum.cols;

    double totals[share][share] = {};
    bool is_changed = !(sum.contents & keeps_target);
    for (int done = 0; done < sum.contents / 4; done += threads) {
        // Each thread looks at one term, since most of a large sum's lie elsewhere.
        const int batch = min(threads, sum.contents / 4 - done);
        if ((int)threadIdx.x < batch) {
            const int at = sum.first_term + done + threadIdx.x;
            Term term = terms ? Term(terms[at]) : widened(short_terms[at]);
            term.row -= top, term.col -= front;
            if (term.row >= tile || term.col >= tile || term.row + term.rows <= 0 ||
                term.col + term.cols <= 0)
                term.rows = 0;
            met[threadIdx.x] = term;
        }
        __syncthreads();
        for (int index = 0; index < batch; ++index) {
            const Term &term = met[index];
            if (term.rows == 0) continue;
            is_changed = true;
            const double scale = scales[term.scale];
            if (term.inner <= 0) {
#pragma unroll
                for (int b = 0; b < share; ++b)
#pragma unroll
                    for (int a = 0; a < share; ++a) {
                        const int i = x + side * a - term.row, j = y + side * b - term.col;
                        if (i >= 0 && i < term.rows && j >= 0 && j < term.cols)
                            totals[b][a] += scale * copied(term, i, j);
                    }
                continue;
            }
            for (int start = 0; start < term.inner; start += depth) {
                stage(left, term.left, term.left_ld, term.rows, term.inner, -term.row, start, 1);
                stage(right, term.right, term.right_ld, term.cols, term.inner, -term.col, start,
                      scale);
                __syncthreads();
                for (int k = 0; k < depth && has_entries; ++k)
#pragma unroll
                    for (int b = 0; b < share; ++b)
#pragma unroll
                        for (int a = 0; a < share; ++a)
                            totals[b][a] += left[k][x + side * a] * right[k][y + side * b];
                __syncthreads();
            }
        }
        __syncthreads();
    }
#pragma unroll
    for (int b = 0; b < share; ++b)
#pragma unroll
        for (int a = 0; a < share; ++a) {
            const int i = top + x + side * a, j = front + y + side * b;
            if (!is_changed || i >= sum.rows || j >= sum.cols) continue;
            if (sum.contents & keeps_target) sum.target[offset(sum.ld, i, j)] += totals[b][a];
            else sum.target[offset(sum.ld, i, j)] = totals[b][a];
        }
}

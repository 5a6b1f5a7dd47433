// Rows and columns: gathered, set, scaled and measured.

enum Change { gather, set_lines, scale_lines };

// `down` and `across` are the steps of the source, or for `set_lines` of the target. A list is an
// offset into the step's lists, in units of eight bytes, or -1 for none.
struct Edit {
    Global<const double> source;
    Global<double> target;
    int down, across, rows, cols, row_list, col_list, change, first_block;
};

extern "C" __global__ void edit(Global<const Edit> edits, int count, Global<const int> lines,
                                Global<const double> factors) {
    const Edit own = own_record(edits, count);
    each_entry(own.rows, own.cols, own.first_block, [&](int i, int j) {
        const long long at = i + (long long)j * own.rows;
        if (own.change == scale_lines) {
            own.target[at] *= (own.row_list < 0 ? 1 : factors[own.row_list + i]) *
                              (own.col_list < 0 ? 1 : factors[own.col_list + j]);
            return;
        }
        const long long row = own.row_list < 0 ? i : lines[2LL * own.row_list + i];
        if (own.change == set_lines) {
            own.target[row * own.down + (long long)j * own.across] =
                i == j ? factors[own.col_list] : 0;
            return;
        }
        const long long col = own.col_list < 0 ? j : lines[2LL * own.col_list + j];
        own.target[at] = own.source[row * own.down + col * own.across];
    });
}

enum Quantity { column_squares, all_squares, diagonal_entries, trace, largest_entries };
constexpr int largest_kept = 9;

struct Measurement {
    Global<const double> source;
    Global<double> target;
    int down, across, rows, cols, quantity, first_block;
};

// See Measure::Strongest.
__device__ __forceinline__ void write_largest(const Measurement &own, long long j) {
    double sizes[largest_kept] = {};
    int rows[largest_kept] = {};
    for (int i = 0; i < own.rows; ++i) {
        const double size = fabs(own.source[(long long)i * own.down + j * own.across]);
        if (!(size > sizes[largest_kept - 1])) continue;
#pragma unroll
        for (int k = largest_kept - 1; k >= 0; --k) {
            if (k > 0 && size > sizes[k - 1]) sizes[k] = sizes[k - 1], rows[k] = rows[k - 1];
            else if (size > sizes[k]) sizes[k] = size, rows[k] = i;
        }
    }
#pragma unroll
    for (int k = 0; k < largest_kept; ++k) {
        own.target[j + (long long)k * own.cols] = sizes[k];
        own.target[j + (long long)(largest_kept + k) * own.cols] = rows[k];
    }
}

// A total takes one block, and any other quantity a thread for each column.
extern "C" __global__ void measure(Global<const Measurement> measurements, int count) {
    const Measurement own = own_record(measurements, count);
    const auto entry = [&](long long i, long long j) {
        return own.source[i * own.down + j * own.across];
    };
    const int first = ((int)blockIdx.x - own.first_block) * threads + threadIdx.x;
    double total = 0;
    if (own.quantity == all_squares) {
        for (int j = 0; j < own.cols; ++j)
            for (int i = first; i < own.rows; i += threads) {
                const double value = entry(i, j);
                total += value * value;
            }
    } else if (own.quantity == trace) {
        for (int j = first; j < own.cols; j += threads) total += entry(j, j);
    } else {
        if (first >= own.cols) return;
        if (own.quantity == largest_entries) return write_largest(own, first);
        for (int i = 0; i < own.rows && own.quantity == column_squares; ++i) {
            const double value = entry(i, first);
            total += value * value;
        }
        own.target[first] = own.quantity == column_squares ? total : entry(first, first);
        return;
    }
    total = block_sum(total);
    if (threadIdx.x == 0) own.target[0] = total;
}

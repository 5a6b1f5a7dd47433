// Entries of a symmetric matrix: from an array, a function of the distance or a callback.

enum Origin {
    laplace,
    yukawa,
    exponential,
    matern32,
    matern52,
    gaussian,
    tabulated,
    array,
    concealed,
    listed
};
enum Triangle { both, lower, upper };

struct Source {
    // The array, the coordinates, or what the callback has written.
    Global<const double> values;
    // By unknown, the diagonal. By position, the unknown and its scale. Each may be null.
    Global<const double> diagonal, order, scale;
    Global<const double> table;
    Global<unsigned long long> refused;
    long long ld; // or the dimension
    double variance, limit;
    int origin, triangle, pieces, size;
};

// Lines are an offset into the step's lists, in units of eight bytes, or the complement of the
// first of a run. A callback's values start at `first_value`.
struct Reading {
    Global<double> target;
    long long first_value;
    int rows, cols, row_lines, col_lines, unused, first_block;
};

// As kernel/matern.rs.
__device__ __forceinline__ double from_table(const Source &source, double square) {
    constexpr int terms = 13, shift = 50;
    if (square == 0) return 1;
    const long long bits = __double_as_longlong(fmax(square, 0x1p-120));
    const long long piece = (bits - __double_as_longlong(0x1p-120)) >> shift;
    if (piece >= source.pieces) return 0;
    const double t = (double)(bits & ((1LL << shift) - 1)) / (double)(1LL << (shift - 1)) - 1;
    double sum = 0;
    for (int k = terms - 1; k >= 0; --k) sum = sum * t + source.table[piece * terms + k];
    return sum;
}

// As kernel/profile.rs.
__device__ __forceinline__ double profile(const Source &source, double square) {
    if (source.origin == laplace) return 1 / sqrt(square);
    if (source.origin == tabulated) return from_table(source, square);
    const double stretch = source.origin == matern32 ? 3 : source.origin == matern52 ? 5 : 1;
    const double s = source.origin == gaussian ? 0.5 * square : sqrt(stretch * square);
    if (s >= 708) return 0;
    const double factor = source.origin == yukawa     ? 1 / s
                          : source.origin == matern32 ? 1 + s
                          : source.origin == matern52 ? 1 + s + s * s / 3
                                                      : 1;
    return factor * exp(-s);
}

// A quiet NaN has a sign and 51 free bits, which hold an entry at a unit diagonal in fixed point.
constexpr long long quiet_nan = 0x7ff8000000000000LL, payload = (1LL << 51) - 1;

__device__ __forceinline__ double payload_unit(const Source &source, int i, int j) {
    return 0x1p-51 * sqrt(source.diagonal[i]) * sqrt(source.diagonal[j]);
}

__device__ __forceinline__ void into_triangle(const Source &source, int &i, int &j) {
    if (source.triangle == both || (source.triangle == lower) == (i >= j)) return;
    const int row = i;
    i = j, j = row;
}

// Of two unknowns, for any origin but a callback.
__device__ __forceinline__ double entry_of(const Source &source, int i, int j) {
    if (i == j && source.diagonal) return source.diagonal[i];
    if (source.origin < array) {
        double square = 0;
        for (int axis = 0; axis < source.ld; ++axis) {
            const double gap =
                source.values[i * source.ld + axis] - source.values[j * source.ld + axis];
            square += gap * gap;
        }
        return source.variance * profile(source, square);
    }
    into_triangle(source, i, j);
    const double stored = source.values[i + j * source.ld];
    if (source.origin == array) return stored;
    const long long bits = __double_as_longlong(stored);
    return (double)(bits < 0 ? -(bits & payload) : bits & payload) * payload_unit(source, i, j);
}

__device__ __forceinline__ int position(Global<const int> lists, int lines, int k) {
    return lines < 0 ? ~lines + k : lists[2LL * lines + k];
}

__device__ __forceinline__ int unknown(const Source &source, int position) {
    return source.order ? (int)source.order[position] : position;
}

// Lists the entries that a callback is asked for.
extern "C" __global__ void ask(Global<const Reading> readings, int count, Global<const int> lists,
                               Source source, Global<long long> rows, Global<long long> cols) {
    const Reading own = own_record(readings, count);
    each_entry(own.rows, own.cols, own.first_block, [&](int i, int j) {
        int row = unknown(source, position(lists, own.row_lines, i));
        int col = unknown(source, position(lists, own.col_lines, j));
        into_triangle(source, row, col);
        const long long at = own.first_value + i + (long long)j * own.rows;
        rows[at] = row, cols[at] = col;
    });
}

// Scales and checks them as kernel/scaled.rs does.
extern "C" __global__ void read_entries(Global<const Reading> readings, int count,
                                        Global<const int> lists, Source source) {
    const Reading own = own_record(readings, count);
    each_entry(own.rows, own.cols, own.first_block, [&](int i, int j) {
        const int row = position(lists, own.row_lines, i), col = position(lists, own.col_lines, j);
        const long long at = i + (long long)j * own.rows;
        double value = source.origin == listed
                           ? source.values[own.first_value + at]
                           : entry_of(source, unknown(source, row), unknown(source, col));
        if (source.scale) {
            const double of_row = source.scale[row], of_col = source.scale[col];
            value = value * fmin(of_row, of_col) * fmax(of_row, of_col);
            if (fabs(value) < 1e-60) value = 0;
        }
        if (source.refused && !(fabs(value) < source.limit || (row == col && value - value == 0))) {
            atomicMin(source.refused, (unsigned long long)row << 32 | (unsigned)col);
            value = 0;
        }
        own.target[at] = value;
    });
}

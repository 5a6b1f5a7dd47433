// The two factorizations behind a rank decision. A block takes one matrix.

// `remaining` is scratch for the diagonal, in which a pivot's own entry is negative.
struct Pivoting {
    Global<const double> gram;
    Global<double> columns, report, remaining;
    double goal;
    int size, most;
};

struct Candidate {
    double square, trace;
    int row;
};

__device__ __forceinline__ void absorb(Candidate &best, const Candidate &other) {
    if (other.square > best.square || (other.square == best.square && other.row < best.row))
        best.square = other.square, best.row = other.row;
    best.trace += other.trace;
}

// See Backend::pivoted_cholesky. The number of threads is a multiple of 32, and changes no bit:
// the diagonal is always searched in 32 parts.
extern "C" __global__ void pivot(Global<const Pivoting> pivotings) {
    constexpr int parts = 32;
    __shared__ Candidate candidates[parts], chosen;
    const Pivoting own = pivotings[blockIdx.x];
    const long long size = own.size;
    const int thread = threadIdx.x, step = blockDim.x;
    for (int i = thread; i < size; i += step) own.remaining[i] = fmax(own.gram[i + i * size], 0.0);
    double rounding = 0;
    for (int rank = 0;; ++rank) {
        __syncthreads();
        if (thread < parts) {
            Candidate best = {0, 0, 0};
            for (int i = thread; i < size; i += parts) {
                const double square = fmax(own.remaining[i], 0.0);
                absorb(best, {square, square, i});
            }
            candidates[thread] = best;
        }
        __syncthreads();
        if (thread == 0) {
            Candidate best = candidates[0];
            for (int part = 1; part < parts; ++part) absorb(best, candidates[part]);
            chosen = best;
            if (rank == 0) own.report[0] = best.trace;
            own.report[1] = best.trace, own.report[2] = rank;
        }
        __syncthreads();
        const Candidate best = chosen;
        if (rank == 0) rounding = 0x1p-51 * best.square;
        if (!(best.trace > own.goal && best.square > rounding) || rank == own.most) return;
        if (thread == 0) own.report[3 + rank] = best.row;

        const double root = sqrt(best.square);
        for (int i = thread; i < size; i += step) {
            const double remaining = own.remaining[i];
            double entry = i == best.row ? root : 0;
            if (i != best.row && remaining >= 0) {
                entry = own.gram[max(i, best.row) + min(i, best.row) * size];
                for (int k = 0; k < rank; ++k) {
                    const double mine = own.columns[i + k * size],
                                 pivots = own.columns[best.row + k * size];
                    entry -= mine * pivots;
                }
                entry /= root;
            }
            own.columns[i + rank * size] = entry;
            own.remaining[i] =
                i == best.row || remaining < 0 ? -1 : fmax(remaining - entry * entry, 0.0);
        }
    }
}

// The target is R above V, where Q is the product of the I - v v'. No v has an entry above its
// own row, and each has the squared norm 2.
struct Panel {
    Global<const double> source;
    Global<double> target;
    int ld, rows, cols, unused;
};

constexpr int widest_panel = 128, slices = 8, reflecting_threads = 256;

// Householder's QR. Each column is shared by `slices` threads, which take its rows in turns.
extern "C" __global__ void reflect(Global<const Panel> panels) {
    __shared__ double dots[widest_panel][slices], heads[widest_panel];
    constexpr int step = reflecting_threads / slices;
    const Panel own = panels[blockIdx.x];
    const long long ld = own.rows + own.cols;
    const Global<double> r = own.target, v = own.target + own.cols;
    const int slice = threadIdx.x % slices, first = threadIdx.x / slices;
    for (int c = first; c < own.cols; c += step) {
        for (int i = slice; i < own.rows; i += slices)
            v[i + c * ld] = own.source[i + (long long)c * own.ld];
        for (int i = slice; i < own.cols; i += slices) r[i + c * ld] = 0;
    }
    for (int j = 0; j < own.cols; ++j) {
        __syncthreads();
        for (int c = j + first; c < own.cols; c += step) {
            double dot = 0;
            for (int i = j + 1 + slice; i < own.rows; i += slices) {
                const double mirror = v[i + j * ld], entry = v[i + c * ld];
                dot += mirror * entry;
            }
            dots[c][slice] = dot;
            if (slice == 0) heads[c] = v[j + c * ld];
        }
        __syncthreads();
        const auto below = [&](int c) {
            double dot = 0;
            for (int k = 0; k < slices; ++k) dot += dots[c][k];
            return dot;
        };
        // v is `scale` times the column, with `head` in place of its first entry.
        const double norm = sqrt(heads[j] * heads[j] + below(j)),
                     image = heads[j] < 0 ? norm : -norm;
        const double head = norm > 0 ? heads[j] - image : 1;
        const double squared_scale = norm > 0 ? 1 / (norm * fabs(head)) : 2;
        for (int c = j + 1 + first; c < own.cols; c += step) {
            const double along = squared_scale * (head * heads[c] + below(c));
            for (int i = j + 1 + slice; i < own.rows; i += slices) {
                const double mirror = v[i + j * ld];
                v[i + c * ld] -= along * mirror;
            }
            if (slice == 0) r[j + c * ld] = heads[c] - along * head, v[j + c * ld] = 0;
        }
        __syncthreads();
        const double scale = sqrt(squared_scale);
        for (int i = j + 1 + threadIdx.x; i < own.rows; i += reflecting_threads)
            v[i + j * ld] *= scale;
        if (threadIdx.x == 0) r[j + j * ld] = image, v[j + j * ld] = scale * head;
    }
}

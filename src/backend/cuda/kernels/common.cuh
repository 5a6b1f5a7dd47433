// What the kernels share. `make cuda-ptx` compiles this and the files beside it, as one text, to
// kernels.ptx. They keep to the subset of CUDA that tests/cuda/standin can run, and their records
// are written by tables.rs and step/.
#ifndef CUDA_STANDIN
template <class T> using Global = T *;
#endif

// The threads of a block, in all kernels but `pivot` and `reflect`.
constexpr int threads = 64;
// The entries that a block makes, where each has a thread of its own.
constexpr int run = 2048;

// Records take consecutive blocks of the grid. All threads of a block call this together.
template <class Record>
__device__ __forceinline__ Record own_record(Global<const Record> records, int count) {
    __shared__ Record found;
    if (threadIdx.x == 0) {
        int low = 0;
        for (int high = count; high - low > 1;) {
            const int middle = (low + high) / 2;
            if (records[middle].first_block <= (int)blockIdx.x) low = middle;
            else high = middle;
        }
        found = records[low];
    }
    __syncthreads();
    return found;
}

// Calls `visit(i, j)` for this thread's share of the block's run of a matrix.
template <class Visit>
__device__ __forceinline__ void each_entry(int rows, int cols, int first_block, Visit visit) {
    const long long first = (long long)((int)blockIdx.x - first_block) * run + threadIdx.x;
    int i = (int)(first % rows), j = (int)(first / rows);
    const int down = threads % rows, across = threads / rows;
    for (int done = 0; done < run && j < cols; done += threads) {
        visit(i, j);
        i += down, j += across;
        if (i >= rows) i -= rows, ++j;
    }
}

// The sum over the block, in thread 0. All threads call this together, once.
template <class T> __device__ __forceinline__ T block_sum(T own) {
    __shared__ T parts[threads];
    parts[threadIdx.x] = own;
    __syncthreads();
    if (threadIdx.x == 0)
        for (int k = 1; k < threads; ++k) own += parts[k];
    return own;
}

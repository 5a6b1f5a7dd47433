// Kernels in the stand-in's convention, for its self-test. NVRTC compiles this file as it is.
#ifndef CUDA_STANDIN
template <class T> using Global = T *;
#endif

struct Block {
    Global<const double> from;
    Global<double> to;
    int rows, columns, ld;
};

// Copies block blockIdx.x into a square of order `padded`, with ones on the padded diagonal.
extern "C" __global__ void pad_blocks(Global<const Block> blocks, int padded) {
    const Block block = blocks[blockIdx.x];
    for (int j = threadIdx.y; j < padded; j += blockDim.y)
        for (int i = threadIdx.x; i < padded; i += blockDim.x) {
            const bool inside = i < block.rows && j < block.columns;
            block.to[i + j * padded] = inside ? block.from[i + j * block.ld] : i == j ? 1.0 : 0.0;
        }
}

extern "C" __global__ void add_strided(Global<double> to, Global<double> from, int stride) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    to[i * stride] += from[i];
}

// Each thread takes its neighbour's value. Only the first `waiting` threads go through the barrier.
extern "C" __global__ void rotate(Global<double> to, Global<double> from, int waiting) {
    const int first = blockIdx.x * blockDim.x;
    const double next = from[first + (threadIdx.x + 1) % blockDim.x];
    if ((int)threadIdx.x < waiting) __syncthreads();
    to[first + threadIdx.x] = next;
}

// The threads of a block, as coroutines with a stack each.
#include <sys/mman.h>

#include <exception>
#include <utility>

#include "kernel.h"

// Saves the registers that a callee must keep, and goes on where `to` left off. swapcontext would
// make a system call each time.
extern "C" [[gnu::visibility("hidden")]] void standin_switch(void **from, void *to);
asm(R"(
    .text
standin_switch:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    pop %rax
    jmp *%rax
)");

namespace standin {
namespace {

// The odd size spreads the stacks over the sets of the cache.
constexpr size_t stack_bytes = 64 * 1024 + 832, saved_registers = 6;

struct Block {
    char *const stacks =
        static_cast<char *>(mmap(nullptr, stack_bytes *max_threads_per_block, PROT_READ | PROT_WRITE,
                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    void *threads[max_threads_per_block], *scheduler;
    unsigned current, ended;
    const std::function<void()> *body;
    std::exception_ptr failure;
} block;

[[noreturn]] void thread_main() {
    try {
        (*block.body)();
    } catch (...) {
        block.failure = std::current_exception();
    }
    ++block.ended;
    barrier();
    std::abort();
}

void run_block(Launch &launch) {
    const Dim3 size = launch.block;
    const unsigned count = size.x * size.y * size.z;
    for (unsigned k = 0; k < count; ++k) {
        void **top = reinterpret_cast<void **>(block.stacks + (k + 1) * stack_bytes);
        top[-1] = nullptr, top[-2] = reinterpret_cast<void *>(thread_main);
        block.threads[k] = top - 2 - saved_registers;
    }
    launch.races.next_block();
    for (block.ended = 0; block.ended == 0; launch.races.next_phase()) {
        Dim3 &index = launch.thread_index;
        block.current = 0;
        for (index.z = 0; index.z < size.z; ++index.z)
            for (index.y = 0; index.y < size.y; ++index.y)
                for (index.x = 0; index.x < size.x; ++index.x, ++block.current) {
                    standin_switch(&block.scheduler, block.threads[block.current]);
                    if (block.failure) std::rethrow_exception(std::exchange(block.failure, nullptr));
                    launch.races.next_worker();
                }
    }
    if (block.ended < count)
        violation(CUDA_ERROR_ILLEGAL_ADDRESS, "%s has a barrier that not all threads reach", launch.name);
}

} // namespace

void barrier() { standin_switch(&block.threads[block.current], block.scheduler); }

void run_grid(Launch &launch, const std::function<void()> &thread) {
    block.body = &thread;
    Dim3 &index = launch.block_index;
    for (index.z = 0; index.z < launch.grid.z; ++index.z)
        for (index.y = 0; index.y < launch.grid.y; ++index.y)
            for (index.x = 0; index.x < launch.grid.x; ++index.x) run_block(launch);
}

} // namespace standin

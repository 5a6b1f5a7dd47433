#include "stream.h"

#include <algorithm>
#include <deque>
#include <map>
#include <thread>
#include <utility>
#include <vector>

namespace standin {

// The moment at which a stream has finished its first `count` tasks.
struct Milestone {
    StreamRef stream;
    uint64_t count = 0;
};

struct Task {
    std::string call;
    std::vector<Milestone> after;
    std::function<void()> work;
    std::function<bool()> is_ready{};
};

struct Stream : Object {
    static constexpr const char *kind = "stream";
    enum Order { legacy, blocking, non_blocking };
    explicit Stream(Order order) : order(order) {}
    const Order order;
    std::deque<Task> queue;
    uint64_t finished = 0;
};

namespace {

struct Event : Object {
    static constexpr const char *kind = "event";
    Milestone recorded;
};

struct Scheduler {
    // Streams with queued work, destroyed or not; the last is the one most recently given some.
    std::vector<StreamRef> busy;
    // The legacy stream is filed under no thread.
    std::map<std::pair<int, std::thread::id>, StreamRef> default_streams;
    void forget(const StreamRef &stream) {
        busy.erase(std::remove(busy.begin(), busy.end(), stream), busy.end());
    }
};
Scheduler &scheduler() { return immortal<Scheduler>(); }

bool is_default(CUstream handle) {
    return !handle || handle == CU_STREAM_LEGACY || handle == CU_STREAM_PER_THREAD;
}
Milestone end_of(const StreamRef &stream) { return {stream, stream->finished + stream->queue.size()}; }
bool reached(const Milestone &goal) { return !goal.stream || goal.stream->finished >= goal.count; }

// Runs what the goal depends on and nothing else.
void run_until(const Milestone &goal) {
    while (!reached(goal)) {
        Stream &stream = *goal.stream;
        const Task task = std::move(stream.queue.front());
        stream.queue.pop_front();
        for (const Milestone &earlier : task.after) run_until(earlier);
        const std::string waiting_call = std::exchange(blamed_call(), task.call);
        try {
            // A real wait would be just as likely to last for ever.
            if (task.is_ready && !task.is_ready())
                violation(CUDA_ERROR_UNKNOWN, "the host waits for work that depends on another process");
            if (task.work && !stream.context.faulted) task.work();
        } catch (const Failure &) {
            stream.context.faulted = true;
        }
        blamed_call() = waiting_call;
        ++stream.finished;
        if (stream.queue.empty()) scheduler().forget(goal.stream);
    }
}

void add_task(const StreamRef &stream, std::function<void()> work, std::vector<Milestone> after) {
    scheduler().forget(stream);
    for (const StreamRef &other : scheduler().busy) {
        const bool one_is_legacy = stream->order == Stream::legacy || other->order == Stream::legacy;
        const bool both_block = stream->order != Stream::non_blocking && other->order != Stream::non_blocking;
        if (one_is_legacy && both_block && &other->context == &stream->context)
            after.push_back(end_of(other));
    }
    stream->queue.push_back({blamed_call(), std::move(after), std::move(work)});
    scheduler().busy.push_back(stream);
}

// Answers first and then runs one task, so that a polling loop ends.
void query(const Milestone &goal) {
    if (reached(goal)) return;
    const auto &is_ready = goal.stream->queue.front().is_ready;
    if (!is_ready || is_ready()) run_until({goal.stream, goal.stream->finished + 1});
    throw Answer{CUDA_ERROR_NOT_READY};
}

} // namespace

StreamRef find_stream(CUstream handle) {
    if (!is_default(handle)) return find<Stream>(handle);
    const bool per_thread = handle == CU_STREAM_PER_THREAD;
    const auto thread = per_thread ? std::this_thread::get_id() : std::thread::id();
    StreamRef &stream = scheduler().default_streams[{current_context().device(), thread}];
    if (!stream) stream = std::make_shared<Stream>(per_thread ? Stream::blocking : Stream::legacy);
    return stream;
}

void enqueue(const StreamRef &stream, std::function<void()> work) { add_task(stream, std::move(work), {}); }

void enqueue_when(const StreamRef &stream, std::function<bool()> is_ready, std::function<void()> work) {
    enqueue(stream, std::move(work));
    stream->queue.back().is_ready = std::move(is_ready);
}

void synchronize(const StreamRef &stream) {
    ++counters().synchronizations;
    if (stream->order == Stream::legacy) enqueue(stream, nullptr); // brings in the blocking streams
    run_until(end_of(stream));
}

// Newest first: the order least likely to hide a missing dependency.
void synchronize(const Context &context) {
    ++counters().synchronizations;
    const std::vector<StreamRef> busy = scheduler().busy;
    for (auto stream = busy.rbegin(); stream != busy.rend(); ++stream)
        if (&(*stream)->context == &context) run_until(end_of(*stream));
}

} // namespace standin

using namespace standin;

CUresult cuCtxSynchronize() {
    return call(__func__, needs_context | always_acts, [] { synchronize(current_context()); });
}

CUresult cuStreamCreate(CUstream *stream, unsigned flags) {
    return call(__func__, needs_context, [&] {
        REQUIRE(flags <= CU_STREAM_NON_BLOCKING);
        open_handle(stream, std::make_shared<Stream>(flags ? Stream::non_blocking : Stream::blocking));
    });
}

CUresult cuStreamDestroy_v2(CUstream stream) {
    return call(__func__, needs_context | always_acts, [&] { destroy<Stream>(stream); });
}

CUresult cuStreamGetCtx(CUstream stream, CUcontext *context) {
    return call(__func__, needs_init, [&] {
        *context =
            (is_default(stream) ? current_context() : find_in_any_context<Stream>(stream)->context).handle();
    });
}

CUresult cuStreamSynchronize(CUstream stream) {
    return call(__func__, needs_context | always_acts, [&] { synchronize(find_stream(stream)); });
}

CUresult cuStreamQuery(CUstream stream) {
    return call(__func__, needs_context, [&] { query(end_of(find_stream(stream))); });
}

CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) {
    return call(__func__, needs_context, [&] {
        REQUIRE(flags == 0);
        add_task(find_stream(stream), nullptr, {find_in_any_context<Event>(event)->recorded});
    });
}

CUresult cuEventCreate(CUevent *event, unsigned flags) {
    return call(__func__, needs_context, [&] {
        require(flags < 4, "no flags but blocking sync and disable timing");
        open_handle(event, std::make_shared<Event>());
    });
}

CUresult cuEventDestroy_v2(CUevent event) {
    return call(__func__, needs_context | always_acts, [&] { destroy<Event>(event); });
}

CUresult cuEventRecord(CUevent event, CUstream handle) {
    return call(__func__, needs_context, [&] {
        Milestone &recorded = find<Event>(event)->recorded;
        const StreamRef stream = find_stream(handle);
        enqueue(stream, nullptr);
        recorded = end_of(stream);
    });
}

CUresult cuEventSynchronize(CUevent event) {
    return call(__func__, needs_context | always_acts, [&] {
        run_until(find<Event>(event)->recorded);
        ++counters().synchronizations;
    });
}

CUresult cuEventQuery(CUevent event) {
    return call(__func__, needs_context, [&] { query(find<Event>(event)->recorded); });
}

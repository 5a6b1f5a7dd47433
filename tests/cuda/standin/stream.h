// Streams: queues of work that runs only when the host waits for it.
#pragma once

#include "context.h"

namespace standin {

struct Stream;
using StreamRef = std::shared_ptr<Stream>;

// Resolves the default streams too. The stream must belong to the current context.
StreamRef find_stream(CUstream handle);

// A violation inside `work` leaves the stream's context faulted.
void enqueue(const StreamRef &stream, std::function<void()> work);

// Work that waits for another process. Until it `is_ready`, the stream is busy.
void enqueue_when(const StreamRef &stream, std::function<bool()> is_ready, std::function<void()> work);

void synchronize(const StreamRef &stream);
void synchronize(const Context &context);

} // namespace standin

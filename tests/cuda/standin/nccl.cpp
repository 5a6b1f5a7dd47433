// The NCCL stand-in, for processes on one machine. A message is a file in a folder that the unique
// id names.
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <fstream>
#include <map>
#include <utility>

#include "memory.h"
#include "stream.h"

using namespace standin;
namespace files = std::filesystem;

struct ncclUniqueId {
    char folder[128];
};

struct ncclConfig {
    size_t size;
    unsigned magic, version;
    int blocking;
};

namespace {

enum Result { success, unhandled_error, invalid_argument = 4, in_progress = 7 };
constexpr int double_type = 8;

struct Transfer {
    bool is_send;
    CUdeviceptr address;
    size_t bytes;
    files::path file;
    StreamRef stream;
};

struct Communicator : Object {
    static constexpr const char *kind = "NCCL communicator";
    files::path folder;
    int rank = 0, size = 0;
    bool has_started = false, is_aborted = false;
    std::map<std::pair<int, int>, int> messages; // so far, by sender and receiver
    // Those of a group that has ended, which reach their stream only at a later question.
    std::vector<Transfer> unlaunched;

    files::path card(int of_rank) const { return folder / ("rank-" + std::to_string(of_rank)); }
    void require_idle() const {
        require(has_started && unlaunched.empty(), "a communicator that is not in progress");
    }
};

struct Group {
    int depth = 0;
    std::shared_ptr<Communicator> communicator;
    std::vector<Transfer> transfers;
};
thread_local Group group;

int nccl_call(const char *symbol, const std::function<void()> &body, int if_well = success,
              unsigned traits = 0) {
    const CUresult status = call(symbol, needs_context | traits, body);
    return status == CUDA_SUCCESS               ? if_well
           : status == CUDA_ERROR_INVALID_VALUE ? invalid_argument
                                                : unhandled_error;
}

// No reader meets half a file. A folder that a peer has removed takes nothing.
void publish(const files::path &file, const char *bytes, size_t count) {
    const std::string part = file.string() + ".part";
    std::ofstream(part, std::ios::binary).write(bytes, count);
    std::error_code ignored;
    files::rename(part, file, ignored);
}

void start_if_complete(Communicator &self) {
    for (int rank = 0; rank < self.size; ++rank) {
        std::ifstream card(self.card(rank));
        const int device = card.get();
        if (!card) return;
        require(rank == self.rank || device != self.context.device(), "a device for each rank");
    }
    self.has_started = true;
}

// All sends of a group go first, as none waits for a receive.
void launch(const std::shared_ptr<Communicator> &self) {
    const std::vector<Transfer> transfers = std::exchange(self->unlaunched, {});
    for (const bool is_send : {true, false})
        for (const Transfer &transfer : transfers) {
            if (transfer.is_send != is_send) continue;
            const auto is_ready = [=] { return is_send || self->is_aborted || files::exists(transfer.file); };
            enqueue_when(transfer.stream, is_ready, [=] {
                if (self->is_aborted) return;
                char *bytes = device_range(self->context, "the buffer", transfer.address, transfer.bytes)
                                  .at(transfer.address);
                if (is_send) return publish(transfer.file, bytes, transfer.bytes);
                require(files::file_size(transfer.file) == transfer.bytes, "the same count at both ends");
                std::ifstream(transfer.file, std::ios::binary).read(bytes, transfer.bytes);
                files::remove(transfer.file);
            });
        }
}

int post(const char *symbol, bool is_send, CUdeviceptr address, size_t count, int type, int peer,
         void *handle, CUstream stream) {
    return nccl_call(symbol, [&] {
        const auto self = find<Communicator>(handle);
        self->require_idle();
        require(group.depth > 0, "a group, without which two ranks may wait for each other");
        REQUIRE(type == double_type && peer >= 0 && peer < self->size && peer != self->rank);
        const size_t bytes = count * sizeof(double);
        device_range(self->context, "the buffer", address, bytes, sizeof(double));
        const auto [from, to] = is_send ? std::pair(self->rank, peer) : std::pair(peer, self->rank);
        const std::string name = std::to_string(from) + "-" + std::to_string(to) + "-" +
                                 std::to_string(self->messages[{from, to}]++);
        group.communicator = self;
        group.transfers.push_back({is_send, address, bytes, self->folder / name, find_stream(stream)});
        counters().bytes_to_peers += is_send ? bytes : 0;
    });
}

} // namespace

extern "C" int ncclGetUniqueId(ncclUniqueId *id) {
    return nccl_call(__func__, [&] {
        const std::string pattern = files::temp_directory_path() / "nccl-standin-XXXXXX";
        REQUIRE(pattern.size() < sizeof id->folder);
        REQUIRE(mkdtemp(std::strncpy(id->folder, pattern.c_str(), sizeof id->folder - 1)) != nullptr);
    });
}

extern "C" int ncclCommInitRankConfig(void **handle, int size, ncclUniqueId id, int rank,
                                      ncclConfig *config) {
    const auto body = [&] {
        REQUIRE(config->size >= sizeof *config && config->magic == 0xcafebeef && config->version >= 21400);
        require(config->blocking == 0, "a communicator that does not block");
        REQUIRE(rank >= 0 && rank < size);
        const auto self = std::make_shared<Communicator>();
        self->folder = id.folder, self->rank = rank, self->size = size;
        const char device = char(self->context.device());
        publish(self->card(rank), &device, 1);
        open_handle(handle, self);
        ++counters().objects_made;
    };
    return nccl_call(__func__, body, in_progress);
}

extern "C" int ncclCommGetAsyncError(void *handle, int *state) {
    return nccl_call(__func__, [&] {
        const auto self = find<Communicator>(handle);
        *state = self->has_started && self->unlaunched.empty() ? success : in_progress;
        if (self->has_started) launch(self);
        else start_if_complete(*self);
    });
}

extern "C" int ncclCommAbort(void *handle) {
    const auto body = [&] {
        const auto self = find<Communicator>(handle);
        self->is_aborted = true;
        close_handle(handle);
        std::error_code ignored;
        files::remove_all(self->folder, ignored);
    };
    return nccl_call(__func__, body, success, always_acts);
}

extern "C" int ncclGroupStart() {
    return nccl_call(__func__, [] { ++group.depth; });
}

extern "C" int ncclGroupEnd() {
    const auto body = [] {
        REQUIRE(group.depth > 0);
        if (--group.depth > 0) return;
        const Group ended = std::exchange(group, {});
        if (ended.communicator) ended.communicator->unlaunched = ended.transfers;
    };
    return nccl_call(__func__, body, in_progress, always_acts);
}

extern "C" int ncclSend(CUdeviceptr buffer, size_t count, int type, int peer, void *handle, CUstream stream) {
    return post(__func__, true, buffer, count, type, peer, handle, stream);
}

extern "C" int ncclRecv(CUdeviceptr buffer, size_t count, int type, int peer, void *handle, CUstream stream) {
    return post(__func__, false, buffer, count, type, peer, handle, stream);
}

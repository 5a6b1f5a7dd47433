# The C and C++ headers, the wrapper, and the port from cuSOLVER.

# Name a toolkit's include folder, such as /usr/local/cuda/include, to skip the download.
CUDA_INCLUDE ?= $(BUILD)/cuda-include

.PHONY: test-cxx test-cusolver-headers
test: test-cxx
test-cxx: $(BUILD)/cxx/wrapper $(BUILD)/cxx/lu $(BUILD)/lambda $(BUILD)/cusolver_after
	CC='$(CC)' CXX='$(CXX)' tests/cxx/headers.sh
	$(abspath $<)
	$(abspath $(BUILD)/cxx/lu)
	BUILD=$(abspath $(BUILD)) tests/cxx/programs.sh

$(BUILD)/cxx/%: tests/cxx/%.cpp tests/support/check.h $(H2_HEADERS) $(LIBRARY) | packages-cxx
	@mkdir -p $(@D)
	$(COMPILE_CXX) -pthread $< -o $@ $(LINK_H2)

# Not part of `make test`, because the download is large.
test-cusolver-headers: | $(CUDA_INCLUDE) packages-cxx
	CC='$(CC)' CXX='$(CXX)' tests/cxx/headers.sh $(CUDA_INCLUDE)

$(BUILD)/cuda-include:
	@scripts/ensure-packages python3-venv unzip
	scripts/fetch-cuda-headers $@

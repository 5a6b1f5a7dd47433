# Tests of the library through its C header; see tests/c/README.md.
C_TESTS ?= $(filter-out large,$(basename $(notdir $(wildcard tests/c/*.c))))
CAMPAIGN_CASES ?= 3000
CAMPAIGN_SEED ?= 1000

c_test_dir := $(BUILD)/tests/c
c_test_programs := $(C_TESTS:%=$(c_test_dir)/%)
c_test_headers := include/h2ulv.h $(wildcard tests/c/*.h tests/support/*.h c_examples/support/*.h)
# The exact matrices take half the time with AVX2. valgrind cannot run AVX-512.
c_test_arch := $(shell grep -qw avx2 /proc/cpuinfo 2>/dev/null && echo -mavx2 -mfma)
c_test_valgrind := valgrind -q --error-exitcode=101 --leak-check=full --errors-for-leak-kinds=definite,indirect,possible \
	--fair-sched=yes --suppressions=tests/c/valgrind.supp

# Runs the programs $(2) behind the command $(1), two at a time, even after one has failed.
c_test_run = printf '%s\n' $(2) | xargs -P 2 -I PROGRAM \
	sh -c 'OPENBLAS_NUM_THREADS=1 $(1) PROGRAM || { echo FAILED PROGRAM; exit 1; }'

.PHONY: c-tests test-c test-valgrind test-long packages-c-tests packages-valgrind
test: test-c

c-tests: $(c_test_programs)

test-c: c-tests
	@$(call c_test_run,,$(c_test_programs))

test-valgrind: c-tests | packages-valgrind
	@$(call c_test_run,H2ULV_TEST_SMALL=1 $(c_test_valgrind),$(c_test_programs))

test-long: test-valgrind $(addprefix $(c_test_dir)/,large field_cases operator inference lu saved_files properties lu_properties)
	$(c_test_dir)/large
	$(c_test_dir)/field_cases long
	$(c_test_dir)/operator long
	$(c_test_dir)/inference long
	$(c_test_dir)/lu long
	$(c_test_dir)/saved_files 50000
	OPENBLAS_NUM_THREADS=1 $(c_test_dir)/properties $(CAMPAIGN_CASES) $(CAMPAIGN_SEED)
	OPENBLAS_NUM_THREADS=1 $(c_test_dir)/lu_properties $(CAMPAIGN_CASES) $(CAMPAIGN_SEED)

$(c_test_dir)/%: tests/c/%.c $(c_test_headers) | $(LIBRARY) packages-c-tests
	@mkdir -p $(@D)
	$(COMPILE_C) $(c_test_arch) -D_GNU_SOURCE -pthread -o $@ $< -Wl,--as-needed -lopenblas $(LINK_H2)

packages-c-tests:
	@scripts/ensure-packages libopenblas-dev

packages-valgrind:
	@scripts/ensure-packages valgrind

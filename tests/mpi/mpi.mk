# The library with MPI, and its tests. All ranks run on this machine.

# The folder of that libh2ulv.so and libh2ulv.a. Naming another one uses that build as it is.
MPI_LIB_DIR ?= $(CARGO_TARGET_DIR)/mpi/release
MPI_LIBRARY := $(MPI_LIB_DIR)/libh2ulv.so
MPICC ?= mpicc
MPIFC ?= mpif90
# For Open MPI, over shared memory. A waiting rank yields, since there may be more ranks than cores.
MPIRUN ?= mpirun --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader --mca osc sm \
	--mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1 \
	$(if $(filter 0,$(shell id -u)),--allow-run-as-root)
MPI_TIME_LIMIT ?= 300

COMPILE_MPI_C = $(MPICC) -std=c99 $(WARNINGS) $(CFLAGS) -Iinclude
LINK_H2_MPI = -L$(MPI_LIB_DIR) -Wl,-rpath,$(abspath $(MPI_LIB_DIR)) -lh2ulv -lm

mpi_dir := $(BUILD)/mpi
mpi_headers := include/h2ulv_mpi.h $(wildcard tests/mpi/*.h tests/c/*.h tests/cuda/*.h tests/support/*.h)
mpi_run = timeout -k 10 $(MPI_TIME_LIMIT) $(MPIRUN)
mpi_tests := $(addprefix $(mpi_dir)/,accuracy communicators failures geometry inference lu retries transport devices)

.PHONY: test-mpi mpi-examples packages-mpi
test: test-mpi

packages-mpi:
	@scripts/ensure-packages libopenmpi-dev openmpi-bin libclang-dev

# A folder of its own keeps the plain library free of MPI. Little could be shared: the feature
# changes the procedural macros under faer, and with them faer.
$(CARGO_TARGET_DIR)/mpi/release/libh2ulv.so: $(ASK_CARGO) | packages-base packages-mpi
	$(CARGO) build --release --locked --features mpi --target-dir $(CARGO_TARGET_DIR)/mpi

$(mpi_dir)/%: tests/mpi/%.c $(mpi_headers) | $(MPI_LIBRARY) packages-mpi
	@mkdir -p $(@D)
	$(COMPILE_MPI_C) -D_GNU_SOURCE -pthread -o $@ $< $(mpi_link) $(LINK_H2_MPI)

$(mpi_dir)/inference: mpi_link = -lopenblas
$(mpi_dir)/inference: | packages-c-tests
$(mpi_dir)/devices: mpi_link = -L$(CUDA_STANDIN_DIR) -lcuda
$(mpi_dir)/devices: | cuda-standin

$(mpi_dir)/sphere_mpi: c_examples/sphere_mpi.c include/h2ulv_mpi.h | $(MPI_LIBRARY) packages-mpi
	@mkdir -p $(@D)
	$(COMPILE_MPI_C) -o $@ $< $(LINK_H2_MPI)

$(mpi_dir)/covariance_mpi: fortran_examples/covariance_mpi.f90 $(FORTRAN_LIBRARY) \
		| $(MPI_LIBRARY) packages-mpi
	@mkdir -p $(@D)
	$(MPIFC) $(FORTRAN_FLAGS) -I$(FORTRAN_DIR) -J$(@D) -o $@ $< $(FORTRAN_LIBRARY) $(LINK_H2_MPI)

mpi-examples: $(mpi_dir)/sphere_mpi $(mpi_dir)/covariance_mpi

test-mpi: $(mpi_tests) mpi-examples
	for ranks in 1 2 3 4 8; do $(mpi_run) -n $$ranks $(mpi_dir)/accuracy || exit; done
	for ranks in 2 3 8; do $(mpi_run) -n $$ranks $(mpi_dir)/failures || exit; done
	for ranks in 2 5; do $(mpi_run) -n $$ranks $(mpi_dir)/retries || exit; done
	$(mpi_run) -n 3 $(mpi_dir)/geometry
	for ranks in 2 5; do $(mpi_run) -n $$ranks $(mpi_dir)/lu || exit; done
	OPENBLAS_NUM_THREADS=1 $(mpi_run) -n 3 $(mpi_dir)/inference
	$(mpi_run) -n 5 $(mpi_dir)/communicators
	$(mpi_run) -n 2 $(mpi_dir)/transport
	LD_LIBRARY_PATH=$(CUDA_STANDIN_DIR) CUDA_STANDIN_ABORT=1 OPENBLAS_NUM_THREADS=1 \
	  $(mpi_run) -n 3 $(mpi_dir)/devices
	sh tests/mpi/examples.sh $(mpi_dir) $(mpi_run)

# The module's tests run twice: with run-time checks, and optimised with 64-bit default integers.

fortran_variants := default integer8
fortran_flags_default := -O0 -g -fcheck=bounds,pointer,mem
# gfortran 12 warns falsely about the matmul that it inlines.
fortran_flags_integer8 := -fdefault-integer-8 -finline-matmul-limit=0
fortran_tests := $(foreach variant,$(fortran_variants),$(addprefix $(FORTRAN_DIR)/$(variant)/,arrays callbacks inference lu))

define fortran_variant
$(FORTRAN_DIR)/$1/checks.o: $(FORTRAN_SOURCES) tests/fortran/checks.f90 | packages-fortran
	@mkdir -p $$(@D)
	$(FC) $(FORTRAN_FLAGS) $(fortran_flags_$1) -J$$(@D) -c include/h2ulv.f90 -o $$(@D)/h2ulv.o
	$(FC) $(FORTRAN_FLAGS) $(fortran_flags_$1) -J$$(@D) -c tests/fortran/checks.f90 -o $$@

$(FORTRAN_DIR)/$1/%: tests/fortran/%.f90 $(FORTRAN_DIR)/$1/checks.o $(LIBRARY)
	$(FC) $(FORTRAN_FLAGS) $(fortran_flags_$1) -J$$(@D) $$< $$(@D)/checks.o $$(@D)/h2ulv.o -o $$@ $$(LINK_H2)
endef
$(foreach variant,$(fortran_variants),$(eval $(call fortran_variant,$(variant))))

.PHONY: test-fortran
test: test-fortran
test-fortran: $(fortran_tests) $(addprefix $(FORTRAN_DIR)/default/,unchecked trapping) \
		$(FORTRAN_EXAMPLES) | packages-cxx
	CC='$(CC)' CXX='$(CXX)' FC='$(FC)' FORTRAN_DIR=$(FORTRAN_DIR) tests/fortran/interface.sh
	set -e; for program in $(abspath $(fortran_tests)); do $$program; done
	BUILD=$(abspath $(BUILD)) FORTRAN_DIR=$(FORTRAN_DIR) tests/fortran/programs.sh

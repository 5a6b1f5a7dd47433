# `make install`, `make uninstall` and `make dist`; see docs/install.md.

PREFIX ?= /usr/local
includedir ?= $(PREFIX)/include
libdir ?= $(PREFIX)/lib
MPI ?= 0
FORTRAN ?= 1
OBJCOPY ?= objcopy

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# Raise it only when compiled programs would break.
SOVERSION := 0

install_headers := include/h2ulv.h include/h2ulv.hpp include/h2Dn.h include/h2ulv_cusolver.h
system_libs := -lpthread -ldl -lm
ifeq ($(MPI),1)
install_from := $(MPI_LIB_DIR)
install_stage := $(BUILD)/install-mpi
install_headers += include/h2ulv_mpi.h
# Every wrapper prints its command for -show.
MPI_LIBS ?= $(filter -L% -l% -pthread,$(shell $(MPICC) -show))
install_libs = $(MPI_LIBS) $(system_libs)
else
install_from := $(LIB_DIR)
install_stage := $(BUILD)/install
install_libs = $(system_libs)
endif
install_fortran := $(if $(filter 1,$(FORTRAN)),$(FORTRAN_LIBRARY))
install_libraries := $(install_stage)/libh2ulv.so $(install_stage)/libh2ulv.a
install_places = PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' includedir='$(includedir)' \
	libdir='$(libdir)' VERSION=$(VERSION) SOVERSION=$(SOVERSION)

.PHONY: install uninstall dist
all: $(install_libraries) $(if $(shell command -v $(FC)),$(install_fortran))

# One object with only the h2 symbols global, so that a program may link other Rust libraries too.
# With --gc-sections here, ld would turn the weak references of dropped code into strong ones.
$(install_stage)/h2ulv.o: $(install_from)/libh2ulv.so make/install.mk
	@mkdir -p $(@D)
	nm -D --defined-only $< | awk '$$3 ~ /^h2/ { print $$3 }' >$(@D)/symbols
	$(LD) -r --force-group-allocation --strip-debug $$(sed 's/^/-u /' $(@D)/symbols) \
		$(install_from)/libh2ulv.a -o $(@D)/whole.o
	$(OBJCOPY) --keep-global-symbols=$(@D)/symbols -R .llvmbc -R .llvmcmd $(@D)/whole.o $@
	rm $(@D)/whole.o

$(install_stage)/libh2ulv.a: $(install_stage)/h2ulv.o
	$(AR) rcs $@ $<

# cargo's own library has no soname, so that programs can run from the build folder.
$(install_stage)/libh2ulv.so: $(install_stage)/h2ulv.o
	$(CC) -shared -Wl,-soname,libh2ulv.so.$(SOVERSION),-z,defs,-z,relro,-z,now \
		-Wl,--as-needed,--gc-sections $(LDFLAGS) $< -o $@ $(install_libs)

install: $(install_libraries) $(if $(shell command -v $(FC)),$(install_fortran))
	$(install_places) STAGE=$(install_stage) FORTRAN_DIR=$(if $(install_fortran),$(FORTRAN_DIR)) \
		LIBS='$(install_libs)' scripts/install $(install_headers)

uninstall:
	$(install_places) scripts/install --undo

dist:
	scripts/make-tarball $(BUILD) h2ulv-$(VERSION)

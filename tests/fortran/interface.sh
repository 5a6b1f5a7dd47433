#!/bin/sh
# The module against h2ulv.h: every function and constant, with the same values and argument types.
. tests/package/cases.inc

# has_every_name HEADER
has_every_name() {
    {
        echo 'program names'
        header_functions "$1" | sed 's/.*/use h2ulv, only: &/'
        echo 'use h2ulv'
        echo 'implicit none'
        "$CC" -E -dM "$1" | awk '$2 ~ /^H2_/ {
            printf "if (abs(%s - (%s)) > 0) error stop \"%s\"\n", $2, $3, $2 }'
        echo 'end program'
    } >"$scratch/names.f90"
    grep -q h2_potrf "$scratch/names.f90"
    grep -q H2_SUCCESS "$scratch/names.f90"
    "$FC" -I"$FORTRAN_DIR" "$scratch/names.f90" -o "$scratch/names"
    "$scratch/names"
}

# gfortran writes the bindings as C prototypes, and C++ compares them with the header's.
has_same_arguments() {
    {
        echo "#include \"$1\""
        echo '#include "same_abi.hpp"'
        echo '#define __GFORTRAN_DOUBLE_COMPLEX h2_complex_t'
        echo 'namespace fortran {'
        "$FC" -J"$scratch" -fsyntax-only -fc-prototypes include/h2ulv.f90 |
            grep -E '\b(h2|c_)\w+ \([^)]'
        # It leaves out the arguments of a function that is declared by an abstract interface.
        sed -nE "s/^procedure\((\w+)\), bind\(C, name='(\w+)'.*/decltype(\1) \2;/p" include/h2ulv_f90/*.inc
        echo '}'
        # The module has an h2_entrywise of its own, which counts from 1.
        header_functions "$1" | grep -vx h2_entrywise |
            sed 's/.*/static_assert(same_abi<decltype(&), decltype(fortran::&)>, "&");/'
    } | "$CXX" -std=c++17 -I. -Itests/fortran -fsyntax-only -x c++ -
}

# notices TEST SED-SCRIPT: the test fails on a header that has moved on.
notices() {
    sed "$2" include/h2ulv.h >"$scratch/changed.h"
    set +e
    (set -e; "$1" "$scratch/changed.h")
    # shellcheck disable=SC2181 # inside `if`, the shell would ignore -e
    [ $? -ne 0 ]
}

has_no_static_variables() {
    "$FC" -J"$scratch" -c include/h2ulv.f90 -o "$scratch/module.o"
    nm "$scratch/module.o" >"$scratch/symbols"
    fails grep ' b ' "$scratch/symbols"
}

check 'every function and constant' has_every_name include/h2ulv.h
check 'the argument types' has_same_arguments include/h2ulv.h
check 'a new function is noticed' notices has_every_name '1i int h2_novel(void);'
check 'a new constant is noticed' notices has_every_name '1i #define H2_NOVEL 0'
check 'a new value is noticed' notices has_every_name 's/H2_BACKEND_CUDA 1/H2_BACKEND_CUDA 2/'
check 'a new type is noticed' notices has_same_arguments 's/int threads/int64_t threads/'
check 'a new type in a shared interface is noticed' \
    notices has_same_arguments 's/h2_zgetrs(h2_handle_t handle/h2_zgetrs(int handle/'
check 'threads share no variable, even without -frecursive' has_no_static_variables
finish fortran-interface

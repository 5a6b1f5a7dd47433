#!/bin/sh
# Usage: headers.sh [FOLDER-OF-NVIDIA'S-HEADERS]
# The headers in each language and, beside NVIDIA's, in each order.
. tests/package/cases.inc

cuda=${1:-}

# compiles STANDARD FILE [HEADER...]: with the headers included before the file.
compiles() {
    standard=$1 file=$2
    shift 2
    for header in "$@"; do set -- "$@" -include "$header" && shift; done
    if [ -n "$cuda" ]; then set -- "$@" -isystem "$cuda"; else set -- "$@" -DHOST_MEMORY; fi
    case $standard in
    c++*) set -- "$CXX" -x c++ "$@" ;;
    *) set -- "$CC" -x c "$@" ;;
    esac
    "$@" -std="$standard" -Wall -Wextra -pedantic -Werror -Iinclude -fsyntax-only "$file"
}

is_the_renamed_program() {
    sed s/cusolverDn/h2Dn/g c_examples/cusolver_before.c | diff - c_examples/cusolver_after.c
}

types_every_call() {
    header_functions include/h2ulv.h | grep ^h2Dn | grep -v _typed >"$scratch/calls"
    while read -r call; do
        grep -x "#define $call ${call}_typed" include/h2Dn.h
    done <"$scratch/calls"
}

# ported HEADER...
ported() {
    compiles c99 c_examples/cusolver_after.c "$@"
    compiles c++11 c_examples/cusolver_after.c "$@"
    compiles c++17 "$scratch/renamed.cpp" "$@"
}

sed s/cusolverDn/h2Dn/g tests/cxx/renamed.cpp >"$scratch/renamed.cpp"
check 'the renamed programs' ported
check 'h2ulv.h first' ported h2ulv.h

if [ -n "$cuda" ]; then
    check 'the original in C' compiles c99 c_examples/cusolver_before.c
    check 'the original in C++' compiles c++17 tests/cxx/renamed.cpp
    for order in 'cusolverDn.h h2Dn.h' 'h2Dn.h cusolverDn.h' 'cusolverDn.h h2ulv.h' \
        'h2ulv.h cusolverDn.h' 'cublas_v2.h h2Dn.h' 'h2Dn.h cublas_v2.h cuda_runtime.h'; do
        # shellcheck disable=SC2086
        check "$order" ported $order
    done
    grep -v '#include <h2Dn.h>' "$scratch/renamed.cpp" >"$scratch/unnamed.cpp"
    check 'h2ulv.h brings h2Dn.h' compiles c++17 "$scratch/unnamed.cpp" cusolverDn.h h2ulv.h
    for standard in c99 c++11 c++20; do
        check "the port with no renaming, as $standard" compiles "$standard" \
            c_examples/cusolver_before.c cuda_runtime_api.h h2ulv_cusolver.h
    done
    check 'its addresses of calls' compiles c++17 tests/cxx/renamed.cpp h2ulv_cusolver.h
    finish cusolver-headers
    exit
fi

echo 'int main(void) { return 0; }' >"$scratch/empty"
for standard in c99 c11 c++11 c++20; do
    check "h2ulv.h as $standard" compiles "$standard" "$scratch/empty" h2ulv.h
done
for standard in c++11 c++20; do
    check "h2ulv.hpp as $standard" compiles "$standard" tests/cxx/wrapper.cpp
done
check 'the port is a rename' is_the_renamed_program
check 'h2Dn.h covers every h2Dn call' types_every_call
finish headers

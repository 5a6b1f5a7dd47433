#!/bin/sh
# Installs from the tarball and from a clone, and builds programs against each installation.
# With PREBUILT set to a folder of libraries, it installs those and runs no cargo.
. tests/package/installed.inc

# The trees share a target folder. It is not the checkout's, which cargo would afterwards take for
# up to date, but starts from that one's compiled dependencies.
seed_target() {
    [ -z "$PREBUILT" ] || return 0
    "$root/scripts/copy-dependencies" "$TARGET_DIR" "$scratch/target"
}

# make_tree NAME ARGUMENT...
make_tree() {
    tree=$scratch/tree-$1
    shift
    make_in "$tree" CARGO_TARGET_DIR="$scratch/target" ${PREBUILT:+"LIB_DIR=$PREBUILT"} "$@"
}

installs_from_tarball() {
    seed_target
    make_in "$root" dist BUILD="$scratch/dist"
    mkdir "$scratch/tree-tarball"
    tar -xzf "$scratch"/dist/h2ulv-*.tar.gz -C "$scratch/tree-tarball" --strip-components=1
    make_tree tarball install PREFIX="$prefix"
}

repacks_without_git() {
    make_tree tarball dist
    tar -tzf "$scratch"/dist/*.tar.gz >"$scratch/listing"
    tar -tzf "$scratch"/tree-tarball/build/*.tar.gz | diff "$scratch/listing" -
}

installs_from_clone() {
    git clone -q "$root" "$scratch/tree-clone"
    cd "$scratch/tree-clone" || return
    # cargo goes by times, and need not compile the same files again.
    { git ls-files && find src -type d; } | while read -r file; do
        twin=../tree-tarball/$file
        if diff -r "$file" "$twin" >/dev/null 2>&1; then touch -r "$twin" "$file"; fi
    done
    make_tree clone install PREFIX="$prefix" DESTDIR="$scratch/staging"
    [ ! -e "$prefix" ]
    mv "$scratch/staging$prefix" "$prefix"
    [ -z "$(find "$scratch/staging" ! -type d)" ]
}

compiles_the_other_sources() {
    cd "$scratch/consumer" || return
    echo '#include <h2ulv.hpp>' | "$CXX" -I"$prefix/include" -fsyntax-only -x c++ -
    "$FC" -J"$scratch" "$prefix/include/h2ulv.f90" consumer.f90 -o module-shared \
        -L"$prefix/lib" -Wl,-rpath,"$prefix/lib" -lh2ulv
    answers ./module-shared
}

installs_without_fortran() {
    make_tree tarball install PREFIX="$prefix" FORTRAN=0 FC=false
    [ ! -e "$prefix/lib/libh2ulv_fortran.a" ]
    works_by_pkg_config c "$CC consumer.c"
}

uninstalls() {
    make_tree tarball uninstall PREFIX="$prefix"
    [ -z "$(find "$prefix" ! -type d)" ]
}

check_installation() {
    check "$1: symbols and soname" has_clean_libraries
    check "$1: paths" names_no_source_tree
    check "$1: C by pkg-config" works_by_pkg_config c "$CC consumer.c"
    check "$1: Fortran by pkg-config" works_by_pkg_config fortran "$FC consumer.f90"
    check "$1: C and Fortran by CMake" works_by_cmake
}

prefix="$scratch/with space"
check 'make dist and make install' installs_from_tarball
check 'make dist in an unpacked tree' repacks_without_git
check_installation tarball
if [ -e .git ]; then
    prefix=$scratch/staged
    check 'make install with DESTDIR, from a clone' installs_from_clone
    check_installation clone
fi
check 'the C++ header and the source of the module' compiles_the_other_sources
check 'make uninstall' uninstalls
check 'FORTRAN=0' installs_without_fortran
check 'a relative prefix is refused' fails make_tree tarball install PREFIX=relative
finish package

# shellcheck shell=sh
# Cases for an installation under $prefix, built in folders outside the checkout.
. tests/package/cases.inc

prefix=
root=$PWD
cp -R tests/package/consumer "$scratch/consumer"

# exports_the_header LIBRARY NM-OPTION
exports_the_header() {
    { header_functions include/h2ulv.h && grep -oE '\bh2_cusolver_\w+' include/h2ulv_cusolver.h; } |
        sort -u >"$scratch/declared"
    nm "$2" --defined-only "$1" | awk 'NF == 3 { print $3 }' | sort | diff "$scratch/declared" -
}

has_clean_libraries() {
    exports_the_header "$prefix/lib/libh2ulv.so" -D
    exports_the_header "$prefix/lib/libh2ulv.a" -g
    readelf -d "$prefix/lib/libh2ulv.so" | grep 'SONAME.*\[libh2ulv.so.0\]'
    readelf -lW "$prefix/lib/libh2ulv.so" | grep 'GNU_STACK.* RW '
}

# answers PROGRAM [LAUNCHER...]: the name says how it must be linked.
answers() {
    program=$1
    shift
    case $program in
    *-shared) readelf -d "$program" | grep 'NEEDED.*\[libh2ulv.so.0\]' ;;
    *) readelf -d "$program" | fails grep 'NEEDED.*h2ulv' ;;
    esac
    env -u LD_LIBRARY_PATH "$@" "$program" >"$scratch/out"
    holds "$scratch/out" 'near("logdet", 1000 * log(1 - exp(-2)), 1e-4)'
}

# build_by_pkg_config LANGUAGE COMPILER-AND-SOURCE: as LANGUAGE-shared and LANGUAGE-static.
build_by_pkg_config() {
    export PKG_CONFIG_PATH="$prefix/lib/pkgconfig"
    cd "$scratch/consumer" || return
    eval "$2 -o $1-shared $(pkg-config --cflags --libs h2ulv) -Wl,-rpath,\"\$prefix/lib\""
    eval "$2 -o $1-static $(pkg-config --static --cflags --libs h2ulv |
        sed 's/-lh2ulv /-l:libh2ulv.a /')"
}

works_by_pkg_config() {
    build_by_pkg_config "$@"
    answers "./$1-shared"
    answers "./$1-static"
}

works_by_cmake() {
    folder=$(mktemp -d "$scratch/cmake.XXXXXX")
    cmake -S "$scratch/consumer" -B "$folder" -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build "$folder"
    for name in c-shared c-static fortran-shared fortran-static; do
        answers "$folder/$name"
    done
}

# make_in TREE ARGUMENT...: with none of the options of the make that runs this script.
make_in() {
    env -u MAKEFLAGS -u BUILD -u LIB_DIR -u DESTDIR -u MPI -u FORTRAN -u libdir -u includedir \
        make -C "$@"
}

names_no_source_tree() {
    fails grep -rF -e "$root" -e "$scratch/tree" -e "$scratch/staging" \
        "$prefix/lib/pkgconfig" "$prefix/lib/cmake"
}

#!/bin/sh
# The STL readers on files as exporters write them, and on broken ones.
. tests/examples/checks.inc

compile print_surface
compile print_stl

# holds 'TRIANGLES AREA ZERO_AREA REPEATED' [NOTE]
holds() {
    run "$scratch/print_surface" "$file"
    prints "$(printf '%s\n' "$@")"
}

is_refused() {
    refuses "$1" "$scratch/print_surface" "$file"
}

accepts() {
    fixture "$1"
    shift
    holds '1 3 0 0' "$@"
}

rejects() {
    fixture "$2"
    is_refused "$1"
}

# facet CORNER...: as a format for `fixture`.
facet() {
    printf '%s' ' facet normal 0 0 1\n  outer loop\n'
    printf '   vertex %s\\n' "$@"
    printf '%s' '  endloop\n endfacet\n'
}

# solid CORNER: a triangle with this corner, which is on line 5.
solid() {
    printf '%s' "solid a\n$(facet '0 0 0' "$1" '2 3 0')endsolid a\n"
}

one=$(facet '0 0 0' '2 0 0' '2 3 0')
other=$(facet '0 0 0' '2 3 0' '0 3 0')
fixture "solid W\303\274rfel facet 1\n$one${other}endsolid W\303\274rfel\n"
in_every_encoding holds '2 6 0 0'
fixture "solid a\n${one}endsolid a\n\nsolid empty\nendsolid\nsolid b\n${other}endsolid"
holds '2 6 0 0'
fixture "solid a\n${one}endsolid asolid b\n${other}endsolid b"
holds '2 6 0 0'
quad=$(facet '0 0 0' '2 0 0' '2 3 0' '0 3 0')
fixture "solid\n$quad$one$(facet '0 0 0' '1 1 1' '2 2 2')endsolid"
holds '2 6 1 1'

corners='vertex 0 0 0 vertex 2 0 0 vertex 2 3 0'
accepts "solid a facet normal 0 0 1 outer loop $corners endloop endfacet endsolid a"
accepts "$(solid '2 0 0' | tr a-mo-z A-MO-Z)"
accepts "solid\nfacet normal -1.#IND nan -nan(ind) outerloop $corners end loop end facet end solid"
accepts "# a\nsolid\ncolor 1 0 0\nfacet\n\touter\tloop # b\n$corners endloop endfacet endsolid"
accepts "solid a\000\000\000\n${one}endsolid a\000\000"
accepts "solid\n${one}endsolid\n\000\000\377junk" \
    "passed over what follows the last 'endsolid', from line 10"
for corner in '+2. -0 .0' '0.2D+01 0.0d0 0E0' '0.2+001 0.1-100 0' '2.0E+00-0.0-0.000' '2,0 0 0'; do
    accepts "$(solid "$corner")"
done

rejects ":5: the coordinate 'NaN' is not between" "$(solid '2 NaN 0')"
rejects ":5: the coordinate '1D99' is not between" "$(solid '2 1D99 0')"
rejects ":5: expected a coordinate, not '1.#QNAN'" "$(solid '2 1.#QNAN 0')"
rejects ":5: expected a coordinate, not '*****'" "$(solid '2 ***** 0')"
rejects ":5: expected a decimal point as before, not '1,234'" "$(solid '2.5 1,234 0')"
rejects ":6: expected a coordinate, not 'vertex'" "$(solid '2 0')"
rejects ":5: expected 'vertex' or 'endloop', not '7'" "$(solid '2 0 0 7')"
rejects ':5: binary data in place of a coordinate' "$(solid '2 0\000\000 0')"
rejects ':2: a facet needs 3 vertices, not 2' "solid\n$(facet '0 0 0' '1 0 0')endsolid\n"
rejects ':2: the outline of this facet crosses' "solid\n$(facet '0 0 0' '2 3 0' '2 0 0' '0 3 0')"
rejects ":10: expected 'facet' or 'endsolid', not 'slid'" "solid\n${one}endsolid\nslid\n$other"
rejects ":1: expected 'facet' or 'endsolid', not 'slid'" "slid\n${one}endsolid\n"
rejects ":8: the file is cut short before 'endsolid'" "solid\n$one"
rejects ':4: the file is cut short before a coordinate' 'solid\nfacet\nouter loop\nvertex 1 2'
rejects 'has no facets' 'solid a\nendsolid a\n'

# A box of 1 x 2 x 3, and the same without its lid.
printf 'v %s\n' '0 0 0' '1 0 0' '1 2 0' '0 2 0' '0 0 3' '1 0 3' '1 2 3' '0 2 3' >"$scratch/tray"
printf 'f %s\n' '4 3 2 1' '1 2 6 5' '2 3 7 6' '3 4 8 7' '4 1 5 8' >>"$scratch/tray"
{ cat "$scratch/tray" && echo 'f 5 6 7 8'; } >"$scratch/box"
box='12 22 0 0'
tray='10 20 0 0'

"$scratch/print_stl" text "$scratch/box" | sed '$d' >"$file"
holds "$box" "'endsolid' is missing at the end"

# binary SHAPE [COUNT]
binary() {
    shape=$1
    shift
    "$scratch/print_stl" binary "$scratch/$shape" "$@"
}

# overwrite OFFSET BYTES
overwrite() {
    printf %b "$2" | dd of="$file" bs=1 seek="$1" conv=notrunc 2>/dev/null
}

binary box >"$file"
holds "$box"
for header in '\0\0\0\0\0\0' '\0377\0376s\0o\0' 'v 0 0 0\n' 'COLOR=\0377\0377\0377\0377'; do
    overwrite 0 "$header"
    holds "$box"
done
{ binary tray && binary box && binary tray; } >"$file"
holds '12 22 0 20'

for length in 1 50 500; do
    for filler in '\000' ' ' '\377' 'e'; do
        { binary tray && head -c "$length" /dev/zero | tr '\000' "$filler"; } >"$file"
        holds "$tray" "passed over $length bytes after the last triangle"
    done
done
for count in 0 1 9; do
    binary tray "$count" >"$file"
    holds "$tray" "the header counts $count triangles, but the file holds 10"
    { binary box "$count" && echo; } >"$file"
    holds "$box" "the header counts $count triangles, but the file holds 12"
done
binary tray 4294967295 >"$file"
holds "$tray" 'the header counts 0 triangles, but the file holds 10'
binary box 4000000000 >"$file"
holds "$box" 'the header counts 4000000000 triangles, but the file holds 12'

binary tray 4000000000 >"$file"
is_refused 'cut short: it ends after triangle 10, at byte 584, and its header counts 4000000000'
binary box | head -c 634 >"$file"
is_refused 'cut short: it ends after triangle 11, at byte 634, and its header counts 12'
for count in 0 12; do
    binary box "$count" | head -c 600 >"$file"
    is_refused 'cut short: it ends inside triangle 11, at byte 600'
done
binary box | head -c 100 >"$file"
is_refused 'its 100 bytes hold no STL triangles'
{ printf 'PK\003\004\000' && seq 200; } >"$file"
is_refused 'hold no STL triangles'
for value in '\0\0\0300\0177' '\0\0\0200\0377'; do
    binary box >"$file"
    overwrite 200 "$value"
    is_refused 'triangle 3, at byte 184, has a coordinate that is NaN or not between'
done
{ binary box | head -c 284 && printf '\r' && binary box | tail -c +285; } >"$file"
is_refused 'triangle 5, at byte 284, is garbled'
echo "$0: passed"

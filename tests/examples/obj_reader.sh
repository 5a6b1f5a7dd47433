#!/bin/sh
# The OBJ reader on files as exporters write them, and on broken ones.
. tests/examples/checks.inc

compile print_surface

# gives 'TRIANGLES AREA ZERO_AREA REPEATED' [CONTENT]
gives() {
    [ $# = 1 ] || fixture "$2"
    run "$scratch/print_surface" "$file"
    prints "$1"
}

rejects() {
    fixture "$2"
    refuses "$1" "$scratch/print_surface" "$file"
}

box='v 0 0 0\nv 2 0 0\nv 2 3 0\nv 0 3 0\n'
fixture "# W\303\274rfel\nmtllib a b.mtl\no box\n${box}vt 0 0\nvn 0 0 1\n\ng a\ns off\nusemtl m\nf 1 2 3 4\n"
in_every_encoding gives '2 6 0 0'

gives '2 6 0 0' "${box}f 1/1 2/2 3/3\nf 1//1 3//1 4//1"
gives '2 6 0 0' "${box}f -4/-1/-1 -3/1/1 -2/1/1 -1/1/1\nv 9 9 9\nl 1 2\np 1\n"
gives '2 6 0 0' "f 1 2 3 4\n$box"
gives '2 6 0 0' "$box\t f\t1  2 \\\\\r\n 3 \\\\ \n4 # a comment \\\\\n"
gives '2 6 0 0' "# C:\\\\models\\\\\n${box}f 1 2 3 4\n"
gives '1 3 0 0' 'v 0 0 0 1\nv +2e0 0 0 0.5 0.5 0.5\nv 2. 3 -0 255 0 0 1\nf 1 2 3\n'
gives '2 6 0 1' "${box}f 1 2 3\nf 1 3 4\nf 3 2 1\n"
gives '1 3 2 0' "${box}v 0.2 0.3 0\nf 1 2 3\nf 1 1 2\nf 1 5 3\n"
gives '2 6 1 0' "${box}f 1 2 2 3 4\n"
gives '3 6 0 0' "${box}v 1 0 0\nf 1 5 2 3 4\n"
gives '0 0 2 0' 'v 0 0 0\nv .1 .1 .1\nv .3 .3 .3\nv .7 .7 .7\nf 1 2 3 4\n'

# A fan from the first corner would give each of these too much area.
gives '2 2 0 0' 'v 0 0 0\nv 0 2 1\nv 0 4 0\nv 0 2 2\nf 1 2 3 4\n'
u_shape='v 0 0 0\nv 3 0 0\nv 3 2 0\nv 2 2 0\nv 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\n'
for face in '1 2 3 4 5 6 7 8' '4 5 6 7 8 1 2 3' '8 7 6 5 4 3 2 1'; do
    gives '6 5 0 0' "${u_shape}f $face\n"
done
hole='v 0 0 0\nv 4 0 0\nv 4 4 0\nv 0 4 0\nv 1 1 0\nv 1 2 0\nv 3 2 0\nv 3 1 0\n'
gives '8 14 0 0' "${hole}f 1 2 3 4 1 5 6 7 8 5\n"

rejects ':5: there is no vertex 5' "${box}f 1 2 5\n"
rejects ':5: there is no vertex 0' "${box}f 0 1 2\n"
rejects ':5: vertex -5 lies before' "${box}f -5 1 2\n"
rejects ':5: there is no vertex' "${box}f 1 2 99999999999999999999\n"
rejects ':7: a face needs at least 3' "${box}f 1 2 \\\\\n3\nf 1 2\n"
rejects ":5: '2.5' is not of the form" "${box}f 1 2.5 3\n"
rejects ':5: the outline of this face crosses' "${box}f 1 3 2 4\n"
rejects ':5: the outline of this face crosses' 'v 0 0 0\nv 4 0 0\nv 1 1 0\nv 2 1 0\nf 1 2 3 4\n'
rejects ':2: a vertex needs 3' 'v 0 0 0\r\nv 1 2\r\n'
rejects 'needs decimal points' 'v 0,5 0 0\n'
rejects ":1: the coordinate 'nan'" 'v nan 0 0\n'
rejects ":1: 'ply' is not an OBJ statement" 'ply\n'
rejects ':5: free-form surfaces' "${box}surf 0 1 0 1 1 2 3 4\n"
rejects 'binary data' 'PK\003\004\000\000'
rejects 'has no faces' "$box"
rejects 'has no faces' ''
refuses 'cannot open' "$scratch/print_surface" "$scratch/absent"
refuses 'cannot read' "$scratch/print_surface" "$scratch"
echo "$0: passed"

# A pill as CAD programs mesh it, in OBJ: two fine caps, joined by one ring of long, thin quads.
BEGIN {
    around = 80; rings = around / 2; barrel = 2; step = 2 * atan2(0, -1) / around
    for (ring = 0; ring < rings; ring++) {
        is_upper = ring >= rings / 2
        latitude = (ring - rings / 2 + 1 - is_upper) * step
        for (j = 0; j < around; j++)
            printf "v %.9f %.9f %.9f\n", cos(latitude) * cos(j * step),
                cos(latitude) * sin(j * step), sin(latitude) + is_upper * barrel
    }
    print "v 0 0 -1"
    print "v 0 0", 1 + barrel
    last = (rings - 1) * around
    for (a = 1; a <= around; a++) {
        b = a % around + 1
        for (at = 0; at < last; at += around) print "f", at + a, at + b, at + around + b, at + around + a
        print "f", last + around + 1, b, a
        print "f", last + around + 2, last + a, last + b
    }
}

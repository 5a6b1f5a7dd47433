/* Prints what the readers make of an OBJ or STL file: triangles kept, their area, the two kinds
   dropped, and any note. */
#include "surface_reader.h"

int main(int argc, char **argv) {
    if (argc != 2) fail("usage: print_surface FILE");
    Surface surface = read_surface(argv[1]);
    Mesh mesh = surface.mesh;
    size_t without_area = drop_zero_area(&mesh), repeated = drop_repeats(&mesh);
    double area = 0;
    for (size_t i = 0; i < mesh.count; i++) area += triangle_area(&mesh.triangles[i]);
    printf("%zu %.9g %zu %zu\n", mesh.count, area, without_area, repeated);
    if (*surface.note) puts(surface.note);
    free(mesh.triangles);
    return 0;
}

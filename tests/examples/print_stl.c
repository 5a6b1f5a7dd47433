/* Prints the triangles of an OBJ file as STL. The binary form takes a count to put in its header.
 */
#include "obj_reader.h"

static void print_text(const Mesh *mesh) {
    puts("solid part");
    for (size_t i = 0; i < mesh->count; i++) {
        const Vec3 *corner = mesh->triangles[i].corner;
        puts("facet normal 0 0 0\nouter loop");
        for (int k = 0; k < 3; k++)
            printf("vertex %.17g %.17g %.17g\n", corner[k].x, corner[k].y, corner[k].z);
        puts("endloop\nendfacet");
    }
    puts("endsolid part");
}

static void put_word(uint32_t word) {
    for (int k = 0; k < 4; k++) putchar((int)(word >> 8 * k & 0xff));
}

static void put_vector(Vec3 vector) {
    float x[3] = {(float)vector.x, (float)vector.y, (float)vector.z};
    uint32_t words[3];
    memcpy(words, x, sizeof words);
    for (int k = 0; k < 3; k++) put_word(words[k]);
}

static void print_binary(const Mesh *mesh, uint32_t count) {
    printf("%-80s", "solid part\nfacet normal");
    put_word(count);
    for (size_t i = 0; i < mesh->count; i++) {
        const Vec3 *corner = mesh->triangles[i].corner;
        Vec3 normal = area_normal(corner[0], corner[1], corner[2]);
        put_vector(scale(1 / norm(normal), normal));
        for (int k = 0; k < 3; k++) put_vector(corner[k]);
        fwrite("\0", 1, 2, stdout);
    }
}

int main(int argc, char **argv) {
    if (argc < 3) fail("usage: print_stl text|binary FILE.obj [COUNT]");
    Mesh mesh = read_obj(argv[2]);
    if (!strcmp(argv[1], "text")) print_text(&mesh);
    else print_binary(&mesh, (uint32_t)(argc > 3 ? strtoul(argv[3], NULL, 10) : mesh.count));
    free(mesh.triangles);
    return 0;
}

/* Reads a surface from an OBJ, text STL or binary STL file, whatever the file's name. */
#ifndef EXAMPLE_SURFACE_READER_H
#define EXAMPLE_SURFACE_READER_H

#include "obj_reader.h"
#include "stl_binary_reader.h"
#include "stl_text_reader.h"

/* The caller frees mesh.triangles. */
static inline Surface read_surface(const char *path) {
    size_t size;
    unsigned char *bytes = read_bytes(path, &size);
    if (size == 0) fail("%s is empty, so it has no faces", path);
    char *text = decode_text(bytes, size);
    BinaryStl binary = {path, bytes, size, 0};
    long binary_line = first_binary_line(text);
    Surface surface = {.format = "OBJ"};
    if (is_text_stl(text)) surface = parse_text_stl(path, text);
    else if (!binary_line) surface.mesh = parse_obj(path, text);
    else if (is_binary_stl(&binary)) surface = parse_binary_stl(binary);
    else
        fail("%s:%ld: binary data, but its %zu bytes hold no STL triangles; is the file "
             "compressed, cut short or of another format?",
             path, binary_line, size);
    free(text);
    free(bytes);
    return surface;
}

#endif

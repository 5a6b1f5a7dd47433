/* Reads a binary STL file, or ends the program with the triangle, the byte and the cause.

   The file is 80 bytes of free text, a count, and a record for each triangle: its normal, its three
   corners and two spare bytes. Writers get the count wrong, so the records have the last word. */
#ifndef EXAMPLE_STL_BINARY_READER_H
#define EXAMPLE_STL_BINARY_READER_H

#include "surface.h"

enum { STL_COUNT_AT = 80, STL_HEADER_SIZE = 84, STL_RECORD_SIZE = 50 };

typedef struct {
    const char *path;
    const unsigned char *bytes;
    size_t size;
    size_t start; /* of the header, since files may be joined end to end */
} BinaryStl;

typedef struct {
    Vec3 normal;
    Triangle triangle;
} StlRecord;

static inline uint32_t little_endian_word(const unsigned char *bytes) {
    uint32_t word = 0;
    for (int k = 0; k < 4; k++) word |= (uint32_t)bytes[k] << 8 * k;
    return word;
}

static inline Vec3 little_endian_vector(const unsigned char *bytes) {
    float x[3];
    for (int k = 0; k < 3; k++) {
        uint32_t word = little_endian_word(bytes + 4 * k);
        memcpy(&x[k], &word, sizeof word);
    }
    return vec3(x[0], x[1], x[2]);
}

static inline size_t record_offset(const BinaryStl *file, size_t index) {
    return file->start + STL_HEADER_SIZE + index * STL_RECORD_SIZE;
}

static inline size_t whole_records(const BinaryStl *file) {
    size_t first = record_offset(file, 0);
    return file->size < first ? 0 : (file->size - first) / STL_RECORD_SIZE;
}

/* 0 if the writer left it open. */
static inline size_t declared_records(const BinaryStl *file) {
    uint32_t count = little_endian_word(file->bytes + file->start + STL_COUNT_AT);
    return count == UINT32_MAX ? 0 : count;
}

static inline StlRecord record_at(const BinaryStl *file, size_t index) {
    const unsigned char *bytes = file->bytes + record_offset(file, index);
    StlRecord record = {.normal = little_endian_vector(bytes)};
    for (int k = 0; k < 3; k++)
        record.triangle.corner[k] = little_endian_vector(bytes + 12 * (k + 1));
    return record;
}

static inline int has_usable_corners(const Triangle *triangle) {
    int usable = 0;
    for (const Vec3 *corner = triangle->corner; corner < triangle->corner + 3; corner++)
        usable += is_coordinate(corner->x) && is_coordinate(corner->y) && is_coordinate(corner->z);
    return usable == 3;
}

/* Writers store a unit vector, the plain cross product, zeros or NaN. Other bytes seldom do. */
static inline int has_likely_normal(StlRecord record) {
    double length = norm(record.normal), twice_area = 2 * triangle_area(&record.triangle);
    return !(length > 0) || fabs(length - 1) < 0.01 || fabs(length / twice_area - 1) < 0.01;
}

/* Whether any record from `first` to before `end` is a triangle rather than padding or junk. */
static inline int holds_triangles(const BinaryStl *file, size_t first, size_t end) {
    for (size_t i = first; i < end; i++) {
        StlRecord record = record_at(file, i);
        if (has_usable_corners(&record.triangle) && has_area(&record.triangle) &&
            has_likely_normal(record))
            return 1;
    }
    return 0;
}

static inline int is_binary_stl(const BinaryStl *file) {
    size_t records = whole_records(file);
    return records > 0 && (records == declared_records(file) ||
                           holds_triangles(file, 0, records < 16 ? records : 16));
}

/* Stricter than is_binary_stl, since records that are read out of step can pass for triangles. */
static inline int starts_joined_file(const BinaryStl *file) {
    size_t records = whole_records(file);
    if (records == 0) return 0;
    size_t declared = declared_records(file);
    if (declared == 0 || declared > records) return 0;
    size_t rest = file->size - record_offset(file, declared);
    BinaryStl next = *file;
    next.start = file->size - rest;
    return is_binary_stl(file) && (rest < STL_RECORD_SIZE || starts_joined_file(&next));
}

static inline void add_records(Mesh *mesh, const BinaryStl *file, size_t count) {
    for (size_t i = 0; i < count; i++) {
        Triangle triangle = record_at(file, i).triangle;
        if (!has_usable_corners(&triangle))
            fail("%s: triangle %zu, at byte %zu, has a coordinate that is NaN or "
                 "not " COORDINATE_RANGE,
                 file->path, mesh->count + 1, record_offset(file, i));
        add_triangle(mesh, triangle.corner[0], triangle.corner[1], triangle.corner[2]);
    }
}

/* Bytes put into the middle, as by a transfer in text mode, would pass for bytes at the end. */
static inline void refuse_shifted_records(const BinaryStl *file, size_t count) {
    size_t likely = 0, first_odd = count;
    for (size_t i = 0; i < count; i++) {
        if (has_likely_normal(record_at(file, i))) likely++;
        else if (first_odd == count) first_odd = i;
    }
    if (likely > 0 && likely < count)
        fail("%s: triangle %zu, at byte %zu, is garbled and the file is too long; was it copied "
             "as text?",
             file->path, first_odd + 1, record_offset(file, first_odd));
}

static inline void read_declared_records(Surface *surface, const BinaryStl *file) {
    size_t declared = declared_records(file), extra = file->size - record_offset(file, declared);
    add_records(&surface->mesh, file, declared);
    if (extra == 0) return;
    if (!is_closed(&surface->mesh)) refuse_shifted_records(file, declared);
    snprintf(surface->note, sizeof surface->note, "passed over %zu bytes after the last triangle",
             extra);
}

static inline void read_miscounted_records(Surface *surface, const BinaryStl *file) {
    size_t declared = declared_records(file), records = whole_records(file);
    int ends_with_record = record_offset(file, records) == file->size;
    add_records(&surface->mesh, file, records);
    int is_whole = declared > records ? ends_with_record && is_closed(&surface->mesh)
                                      : ends_with_record || is_closed(&surface->mesh);
    if (!is_whole)
        fail("%s is cut short: it ends %s triangle %zu, at byte %zu, and its header counts %zu; "
             "copy or export it again",
             file->path, ends_with_record ? "after" : "inside", records + !ends_with_record,
             file->size, declared);
    snprintf(surface->note, sizeof surface->note,
             "the header counts %zu triangles, but the file holds %zu", declared, records);
}

/* Single precision moves corners off their line, and such a sliver would draw charge. */
static inline void flatten_rounded_slivers(Mesh *mesh) {
    for (size_t i = 0; i < mesh->count; i++) {
        Vec3 *corner = mesh->triangles[i].corner;
        double length = edge_length(corner, longest_edge(corner));
        double rounding = FLT_EPSILON * (norm(corner[0]) + length);
        if (2 * triangle_area(&mesh->triangles[i]) <= length * rounding) corner[2] = corner[1];
    }
}

/* The file must pass is_binary_stl. */
static inline Surface parse_binary_stl(BinaryStl file) {
    Surface surface = {.format = "binary STL"};
    size_t declared = declared_records(&file);
    while (declared > 0 && declared < whole_records(&file)) {
        BinaryStl next = file;
        next.start = record_offset(&file, declared);
        if (!starts_joined_file(&next)) break;
        add_records(&surface.mesh, &file, declared);
        file = next;
        declared = declared_records(&file);
    }
    size_t records = whole_records(&file);
    if (declared > 0 && declared <= records && !holds_triangles(&file, declared, records))
        read_declared_records(&surface, &file);
    else read_miscounted_records(&surface, &file);
    flatten_rounded_slivers(&surface.mesh);
    return surface;
}

#endif

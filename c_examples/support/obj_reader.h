/* Reads the faces of a Wavefront OBJ file, or ends the program with the line and the cause. */
#ifndef EXAMPLE_OBJ_READER_H
#define EXAMPLE_OBJ_READER_H

#include "polygon.h"
#include "surface.h"
#include "text_file.h"

typedef struct {
    long line;
    size_t first, count; /* its run of ObjFile.indices */
} ObjFace;

typedef struct {
    const char *path;
    long line; /* where the current statement starts */
    Vec3 *vertices;
    long long *indices; /* counted from 1 */
    ObjFace *faces;
    size_t vertex_count, index_count, face_count;
} ObjFile;

/* Ends the statement at *text, blanking its comment and joining its continued lines.
   Moves *text to the next one and returns the number of lines passed. */
static inline long cut_statement(char **text) {
    for (long lines = 1;; lines++) {
        char *start = *text, *end = start + strcspn(start, "\n");
        char *last = start + strcspn(start, "#\n");
        memset(last, ' ', (size_t)(end - last));
        while (last > start && (last[-1] == ' ' || last[-1] == '\t')) last--;
        *text = end + (*end != '\0');
        int continues = last > start && last[-1] == '\\';
        if (continues) last[-1] = ' ';
        if (!continues || !*end) {
            *end = '\0';
            return lines;
        }
        *end = ' ';
    }
}

static inline char *next_word(char **text) {
    char *word = *text + strspn(*text, " \t"), *end = word + strcspn(word, " \t");
    *text = end + (*end != '\0');
    *end = '\0';
    return *word ? word : NULL;
}

/* A weight or a colour may follow the coordinates. Neither changes a face. */
static inline void read_vertex(ObjFile *file, char *text) {
    double x[3];
    int count = 0;
    for (char *word, *end; (word = next_word(&text)); count++) {
        double value = strtod(word, &end);
        if (*end)
            fail("%s:%ld: '%.40s' is not a number%s", file->path, file->line, word,
                 *end == ',' ? "; OBJ needs decimal points, and spaces between numbers" : "");
        if (count >= 3) continue;
        check_coordinate(file->path, file->line, word, value);
        x[count] = value;
    }
    if (count < 3)
        fail("%s:%ld: a vertex needs 3 coordinates, not %d", file->path, file->line, count);
    file->vertices = grow(file->vertices, file->vertex_count, sizeof(Vec3));
    file->vertices[file->vertex_count++] = vec3(x[0], x[1], x[2]);
}

static inline long long read_vertex_index(const ObjFile *file, const char *word) {
    char *end;
    long long index = strtoll(word, &end, 10), so_far = (long long)file->vertex_count;
    if (end == word || (*end && *end != '/') || end[strspn(end, "/-0123456789")])
        fail("%s:%ld: '%.40s' is not of the form v, v/vt, v//vn or v/vt/vn", file->path, file->line,
             word);
    if (index == 0) fail("%s:%ld: there is no vertex 0; OBJ counts from 1", file->path, file->line);
    if (index < -so_far)
        fail("%s:%ld: vertex %lld lies before the first of the %lld so far", file->path, file->line,
             index, so_far);
    return index < 0 ? so_far + 1 + index : index;
}

static inline void read_face(ObjFile *file, char *text) {
    ObjFace face = {file->line, file->index_count, 0};
    for (char *word; (word = next_word(&text)); face.count++) {
        file->indices = grow(file->indices, file->index_count, sizeof *file->indices);
        file->indices[file->index_count++] = read_vertex_index(file, word);
    }
    if (face.count < 3)
        fail("%s:%ld: a face needs at least 3 vertices, not %zu", file->path, file->line,
             face.count);
    file->faces = grow(file->faces, file->face_count, sizeof face);
    file->faces[file->face_count++] = face;
}

/* Any other word may be a damaged v or f, and skipping that would change the surface. */
static inline int adds_no_surface(const char *keyword) {
    static const char known[] =
        " vt vn vp vc g o s l p mg mtllib usemtl maplib usemap bevel c_interp d_interp lod"
        " shadow_obj trace_obj ctech stech cstype deg bmat step curv curv2 parm sp con end ";
    char padded[24];
    snprintf(padded, sizeof padded, " %.20s ", keyword);
    return strstr(known, padded) != NULL;
}

static inline void read_statement(ObjFile *file, char *text) {
    const char *keyword = next_word(&text);
    if (!keyword) return;
    if (!strcmp(keyword, "v")) read_vertex(file, text);
    else if (!strcmp(keyword, "f") || !strcmp(keyword, "fo")) read_face(file, text);
    else if (!strcmp(keyword, "surf"))
        fail("%s:%ld: free-form surfaces are not supported; export polygons", file->path,
             file->line);
    else if (!adds_no_surface(keyword))
        fail("%s:%ld: '%.40s' is not an OBJ statement", file->path, file->line, keyword);
}

/* Runs once the file is read, since a face may come before its vertices. */
static inline void add_face(Mesh *mesh, const ObjFile *file, const ObjFace *face) {
    Vec3 *corners = allocate(face->count, sizeof(Vec3));
    for (size_t k = 0; k < face->count; k++) {
        long long index = file->indices[face->first + k];
        if (index > (long long)file->vertex_count)
            fail("%s:%ld: there is no vertex %lld; the file has %zu", file->path, face->line, index,
                 file->vertex_count);
        corners[k] = file->vertices[index - 1];
    }
    if (!add_polygon(mesh, corners, face->count))
        fail("%s:%ld: the outline of this face crosses itself", file->path, face->line);
    free(corners);
}

/* Overwrites the text. */
static inline Mesh parse_obj(const char *path, char *text) {
    ObjFile file = {.path = path, .line = 1};
    for (char *rest = text; *rest;) {
        char *statement = rest;
        long lines = cut_statement(&rest);
        read_statement(&file, statement);
        file.line += lines;
    }
    if (file.face_count == 0) fail("%s has no faces (lines that start with f)", path);
    Mesh mesh = {0, NULL};
    for (size_t i = 0; i < file.face_count; i++) add_face(&mesh, &file, &file.faces[i]);
    free(file.vertices);
    free(file.indices);
    free(file.faces);
    return mesh;
}

static inline Mesh read_obj(const char *path) {
    char *text = read_text(path);
    Mesh mesh = parse_obj(path, text);
    free(text);
    return mesh;
}

#endif

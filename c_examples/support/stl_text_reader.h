/* Reads a text STL file, or ends the program with the line and the cause. */
#ifndef EXAMPLE_STL_TEXT_READER_H
#define EXAMPLE_STL_TEXT_READER_H

#include <ctype.h>

#include "polygon.h"
#include "surface.h"
#include "text_file.h"

typedef struct {
    const char *path;
    const char *at; /* the next word */
    long line;
    char mark; /* the decimal mark, once a coordinate has shown it */
} TextStl;

static const char STL_BLANKS[] = " \t\n";

/* Moves on to the first word at or after `place`, past blanks and comments. */
static inline void move_to(TextStl *file, const char *place) {
    while (*(place += strspn(place, STL_BLANKS)) == '#') place += strcspn(place, "\n");
    for (; file->at < place; file->at++) file->line += *file->at == '\n' && file->at[1];
}

static inline void skip_word(TextStl *file) {
    move_to(file, file->at + strcspn(file->at, STL_BLANKS));
}

/* The end of the keyword if the text starts with it, or NULL. Case does not matter, and a space in
   the keyword stands for any number of blanks, so "end loop" is also ENDLOOP. */
static inline const char *after_keyword(const char *text, const char *keyword) {
    for (; *keyword; keyword++) {
        if (*keyword == ' ') text += strspn(text, STL_BLANKS);
        else if (tolower((unsigned char)*text++) != *keyword) return NULL;
    }
    return text;
}

static inline int mentions_keyword(const char *text, const char *keyword) {
    while (*text && !after_keyword(text, keyword)) text++;
    return *text != '\0';
}

static inline int take_keyword(TextStl *file, const char *keyword) {
    const char *end = after_keyword(file->at, keyword);
    if (end) move_to(file, end);
    return end != NULL;
}

static inline void refuse_word(const TextStl *file, const char *expected) {
    int length = (int)strcspn(file->at, STL_BLANKS);
    if (memchr(file->at, BINARY_MARK, (size_t)length))
        fail("%s:%ld: binary data in place of %s; the file is damaged", file->path, file->line,
             expected);
    if (!file->at[length + strspn(file->at + length, STL_BLANKS)])
        fail("%s:%ld: the file is cut short before %s; copy or export it again", file->path,
             file->line, expected);
    fail("%s:%ld: expected %s, not '%.*s'", file->path, file->line, expected,
         length < 40 ? length : 40, file->at);
}

/* A name takes the rest of its line, unless the whole file is on that line. */
static inline int take_keyword_and_name(TextStl *file, const char *keyword) {
    const char *end = after_keyword(file->at, keyword);
    if (!end) return 0;
    while (*end && *end != '\n' && !after_keyword(end, "facet normal ")) end++;
    move_to(file, end);
    return 1;
}

/* Fortran writes 1.5D+00, drops the letter from 1.5-100, and lets a minus sign fill the gap between
   two numbers. Some writers follow their locale and use a decimal comma. */
static inline double take_coordinate(TextStl *file) {
    char plain[128], *out = plain, *end, mark = 0;
    const char *in = file->at;
    for (; *in && !strchr(STL_BLANKS, *in) && out < plain + sizeof plain - 2; in++) {
        if ((*in == '-' || *in == '+') && mark && isdigit((unsigned char)in[-1])) {
            int is_exponent = strspn(in + 1, "0123456789") == 3 && in[4] != mark;
            if (!is_exponent) break;
            *out++ = 'e';
        }
        if (*in == '.' || *in == ',') mark = *in;
        *out++ = *in == ',' ? '.' : *in == 'D' || *in == 'd' ? 'e' : *in;
    }
    *out = '\0';
    double value = strtod(plain, &end);
    if (end == plain || *end || !strchr(" \t\n+-", *in)) refuse_word(file, "a coordinate");
    check_coordinate(file->path, file->line, file->at, value);
    if (mark && file->mark && mark != file->mark)
        refuse_word(file, mark == ',' ? "a decimal point as before" : "a decimal comma as before");
    if (mark) file->mark = mark;
    move_to(file, in);
    return value;
}

/* The normal is not needed, and writers put all kinds of NaN there. */
static inline void skip_normal(TextStl *file) {
    take_keyword(file, "normal");
    for (int k = 0; k < 3 && !after_keyword(file->at, "outer loop"); k++) skip_word(file);
}

static inline void take_facet(TextStl *file, Mesh *mesh) {
    long line = file->line;
    if (!take_keyword(file, "facet")) refuse_word(file, "'facet' or 'endsolid'");
    skip_normal(file);
    if (!take_keyword(file, "outer loop")) refuse_word(file, "'outer loop'");
    Vec3 *corners = NULL;
    size_t count = 0;
    while (take_keyword(file, "vertex")) {
        double x[3];
        for (int k = 0; k < 3; k++) x[k] = take_coordinate(file);
        corners = grow(corners, count, sizeof *corners);
        corners[count++] = vec3(x[0], x[1], x[2]);
    }
    if (!take_keyword(file, "end loop")) refuse_word(file, "'vertex' or 'endloop'");
    if (!take_keyword(file, "end facet")) refuse_word(file, "'endfacet'");
    if (count < 3) fail("%s:%ld: a facet needs 3 vertices, not %zu", file->path, line, count);
    if (!add_polygon(mesh, corners, count))
        fail("%s:%ld: the outline of this facet crosses itself", file->path, line);
    free(corners);
}

static inline TextStl start_text_stl(const char *path, const char *text) {
    TextStl file = {.path = path, .at = text, .line = 1};
    move_to(&file, text);
    return file;
}

/* "solid" alone proves nothing, since the header of a binary file often starts with it. */
static inline int is_text_stl(const char *text) {
    const char *first = start_text_stl(NULL, text).at;
    if (!after_keyword(first, "solid") && !after_keyword(first, "facet"))
        return mentions_keyword(first, "outer loop") && mentions_keyword(first, "end facet");
    return !strchr(text, BINARY_MARK) || mentions_keyword(text, "end facet");
}

static inline Surface parse_text_stl(const char *path, const char *text) {
    Surface surface = {.format = "text STL"};
    TextStl file = start_text_stl(path, text);
    int has_ended = 0;
    while (*file.at) {
        if (take_keyword_and_name(&file, "end solid")) {
            has_ended = 1;
        } else if (take_keyword_and_name(&file, "solid") || take_keyword_and_name(&file, "color")) {
            has_ended = 0;
        } else if (has_ended && !mentions_keyword(file.at, "facet")) {
            snprintf(surface.note, sizeof surface.note,
                     "passed over what follows the last 'endsolid', from line %ld", file.line);
            break;
        } else {
            take_facet(&file, &surface.mesh);
            has_ended = 0;
        }
    }
    if (!has_ended) {
        if (!is_closed(&surface.mesh))
            fail("%s:%ld: the file is cut short before 'endsolid'; if it is whole, add that line",
                 path, file.line);
        snprintf(surface.note, sizeof surface.note, "'endsolid' is missing at the end");
    }
    if (surface.mesh.count == 0) fail("%s has no facets", path);
    return surface;
}

#endif

/* Reads a text file into one form: UTF-8, lines ended by \n, plain spaces and minus signs. */
#ifndef EXAMPLE_TEXT_FILE_H
#define EXAMPLE_TEXT_FILE_H

#include <errno.h>
#include <string.h>

#include "fail.h"

static inline unsigned char *read_bytes(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    if (!file) fail("cannot open %s: %s", path, strerror(errno));
    unsigned char *bytes = NULL;
    *size = 0;
    for (size_t capacity = 65536; !feof(file); capacity *= 2) {
        bytes = resize(bytes, capacity, 1);
        *size += fread(bytes + *size, 1, capacity - *size, file);
        if (ferror(file)) fail("cannot read %s: %s", path, strerror(errno));
    }
    fclose(file);
    return bytes;
}

typedef struct {
    const unsigned char *at, *end;
    int unit; /* bytes: 1, 2 or 4 */
    int is_big_endian;
} Decoder;

/* UTF-16 and UTF-32 show in the first character, if it is a byte-order mark or ASCII. */
static inline Decoder make_decoder(const unsigned char *bytes, size_t size) {
    Decoder decoder = {bytes, bytes + size, 1, 0};
    if (size < 4) return decoder;
    decoder.is_big_endian = !bytes[0] || (bytes[0] == 0xfe && bytes[1] == 0xff);
    if (decoder.is_big_endian) decoder.unit = bytes[1] ? 2 : 4;
    else if (!bytes[1] || (bytes[0] == 0xff && bytes[1] == 0xfe))
        decoder.unit = bytes[2] || bytes[3] ? 2 : 4;
    return decoder;
}

static inline uint32_t next_unit(Decoder *decoder) {
    uint32_t code = 0;
    for (int k = 0; k < decoder->unit && decoder->at < decoder->end; k++)
        code |= (uint32_t)*decoder->at++
                << 8 * (decoder->is_big_endian ? decoder->unit - 1 - k : k);
    return code;
}

/* A byte that is not UTF-8 counts as Latin-1. Numbers are the same in every code page. */
static inline uint32_t next_character(Decoder *decoder) {
    uint32_t code = next_unit(decoder);
    if (decoder->unit == 2 && code >> 10 == 0x36)
        return 0x10000 + ((code & 0x3ff) << 10) + (next_unit(decoder) & 0x3ff);
    if (decoder->unit > 1 || code < 0xc2 || code > 0xf4) return code;
    int more = code >= 0xf0 ? 3 : code >= 0xe0 ? 2 : 1;
    uint32_t decoded = code & (0x3fu >> more);
    for (int k = 0; k < more; k++) {
        if (decoder->at + k == decoder->end || decoder->at[k] >> 6 != 2) return code;
        decoded = decoded << 6 | (decoder->at[k] & 0x3f);
    }
    decoder->at += more;
    return decoded;
}

static inline char *put_utf8(char *out, uint32_t code) {
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = (char)(more ? (0xff80u >> more | code >> 6 * more) & 0xff : code);
    while (more--) *out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
    return out;
}

/* What typesetting puts in place of an ASCII character; 0 for what is invisible. */
static inline uint32_t plain_character(uint32_t code) {
    if (code >= 0xff0d && code <= 0xff19) return code - 0xff0d + '-'; /* full-width numbers */
    switch (code) {
    case 0xa0:
    case 0x2007:
    case 0x2009:
    case 0x202f:
    case 0x3000:
    case '\f':
    case '\v':
        return ' ';
    case 0x2212:
    case 0x2013:
        return '-';
    case 0x2019:
        return '\'';
    case 0xfeff:
    case 0x200b:
    case 0x200e:
    case 0x200f:
    case 0x1a:
        return 0;
    default:
        return code;
    }
}

/* Stands for what no text holds. UTF-8 never uses this byte. */
static const char BINARY_MARK = '\xff';

/* The caller frees the result. */
static inline char *decode_text(const unsigned char *bytes, size_t size) {
    Decoder decoder = make_decoder(bytes, size);
    char *text = allocate(size + 2, 2), *out = text;
    for (uint32_t code, previous = 0; decoder.at < decoder.end; previous = code) {
        code = next_character(&decoder);
        if (code == '\n' && previous == '\r') continue;
        uint32_t plain = code == '\r' ? '\n' : plain_character(code);
        if (code == 0 || code > 0x10ffff) *out++ = BINARY_MARK;
        else if (plain) out = put_utf8(out, plain);
    }
    *out = '\0';
    return text;
}

/* 0 if it is all text. */
static inline long first_binary_line(const char *text) {
    long line = 1;
    for (; *text && *text != BINARY_MARK; text++) line += *text == '\n';
    return *text ? line : 0;
}

/* The caller frees the result. */
static inline char *read_text(const char *path) {
    size_t size;
    unsigned char *bytes = read_bytes(path, &size);
    char *text = decode_text(bytes, size);
    free(bytes);
    long line = first_binary_line(text);
    if (line)
        fail("%s:%ld: this is binary data, not text; export the file as plain text", path, line);
    return text;
}

#endif

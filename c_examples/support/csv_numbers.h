/* Numbers as spreadsheets write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, $1,234 or (1234.5). */
#ifndef EXAMPLE_CSV_NUMBERS_H
#define EXAMPLE_CSV_NUMBERS_H

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { POINT_FITS = 1, COMMA_FITS = 2, LONGEST_NUMBER = 400 };

static inline int equal_ignoring_case(const char *a, const char *b) {
    while (*a && tolower((unsigned char)*a) == tolower((unsigned char)*b)) a++, b++;
    return !*a && !*b;
}

/* words ends with NULL. */
static inline int is_one_of(const char *cell, const char *const *words) {
    while (*words && !equal_ignoring_case(cell, *words)) words++;
    return *words != NULL;
}

static inline int is_missing(const char *cell) {
    static const char *const words[] = {"",    "NA",   "N/A",  "#N/A", "NaN",
                                        "NaT", "null", "None", "-",    NULL};
    return is_one_of(cell, words);
}

static inline size_t digit_count(const char *text) { return strspn(text, "0123456789"); }

/* Passes over spaces and one sign for dollars, euros, pounds, yen or degrees. */
static inline const char *skip_unit(const char *text) {
    static const char *const units[] = {"$", "\xe2\x82\xac", "\xc2\xa3", "\xc2\xa5", "\xc2\xb0"};
    text += strspn(text, " ");
    for (size_t k = 0; k < sizeof units / sizeof *units; k++) {
        size_t length = strlen(units[k]);
        if (!strncmp(text, units[k], length)) return text + length + strspn(text + length, " ");
    }
    return text;
}

static inline void copy_digits(const char **in, char **out) {
    while (isdigit((unsigned char)**in)) *(*out)++ = *(*in)++;
}

/* Copies the digits before the decimal mark, which may stand in groups of three. */
static inline void copy_whole_part(const char **in, char **out, char mark) {
    size_t leading = digit_count(*in);
    int may_group = leading >= 1 && leading <= 3 && **in != '0';
    copy_digits(in, out);
    char gap = **in;
    if (!may_group || !gap || gap == mark || !strchr(".,' ", gap)) return;
    while (**in == gap && digit_count(*in + 1) == 3) {
        ++*in;
        copy_digits(in, out);
    }
}

/* Returns whether the whole cell is a finite number with this decimal mark. */
static inline int parse_number(const char *cell, char mark, double *value) {
    char plain[LONGEST_NUMBER + 1], *out = plain, *end;
    if (strlen(cell) > LONGEST_NUMBER) return 0;
    const char *in = skip_unit(cell);
    int is_bracketed = *in == '(';
    if (is_bracketed || *in == '-') *out++ = '-';
    if (is_bracketed || *in == '-' || *in == '+') in = skip_unit(in + 1);
    copy_whole_part(&in, &out, mark);
    if (*in == mark) {
        *out++ = '.';
        in++;
        copy_digits(&in, &out);
    }
    if (*in && strchr("eEdD", *in)) { /* Fortran writes D */
        *out++ = 'e';
        if (*++in == '-' || *in == '+') *out++ = *in++;
        copy_digits(&in, &out);
    }
    *out = '\0';
    *value = strtod(plain, &end);
    return end != plain && !*end && isfinite(*value) &&
           !strcmp(skip_unit(in), is_bracketed ? ")" : "");
}

static inline int decimal_marks_that_fit(const char *cell) {
    double value;
    return POINT_FITS * parse_number(cell, '.', &value) +
           COMMA_FITS * parse_number(cell, ',', &value);
}

static inline int is_number(const char *cell) { return decimal_marks_that_fit(cell) != 0; }

#endif

/* Finds the header of a CSV table, and the columns to read. */
#ifndef EXAMPLE_CSV_LAYOUT_H
#define EXAMPLE_CSV_LAYOUT_H

#include "csv_table.h"

enum { MAX_COLUMNS = 16, NAME_SIZE = 64 };

typedef struct {
    size_t rows, columns;
    size_t skipped; /* rows with a missing value */
    char names[MAX_COLUMNS][NAME_SIZE];
    double *values; /* row after row */
    long *lines;    /* where each row is in the file */
} CsvData;

typedef struct {
    const char *path;
    CsvTable table;
    size_t start;   /* the first record of data */
    int has_header; /* in the record before it */
    size_t width;
    size_t chosen[MAX_COLUMNS];
    int is_date[MAX_COLUMNS]; /* of each chosen column */
    char mark;                /* the decimal mark, or 0 if nothing settles it */
} CsvLayout;

static inline int has_words(const CsvTable *table, size_t record) {
    return count_cells(table, record, is_text) > 0;
}

/* The first record with two numbers. Titles hold dates too, so a date and a number come second. */
static inline size_t first_sure_data(const CsvLayout *csv) {
    const CsvTable *table = &csv->table;
    for (size_t least_numbers = 2; least_numbers > 0; least_numbers--)
        for (size_t i = 0; i < table->record_count; i++)
            if (count_cells(table, i, is_number) >= least_numbers &&
                count_cells(table, i, is_number_or_date) >= 2)
                return i;
    /* Under a header, the message can name the column that is empty. */
    for (size_t i = 1; i < table->record_count; i++)
        if (count_cells(table, i, is_number_or_date) && count_cells(table, i - 1, is_text) >= 2)
            return i;
    fail("%s has no row with two numbers, or a date and a number, set apart by a comma, "
         "semicolon, tab or |",
         csv->path);
}

/* The header is the widest record with words above the data. Among those that are as wide it is the
   first, unless that one holds a date, as titles do, and a later one holds only words. */
static inline int is_better_header(const CsvLayout *csv, size_t record) {
    const CsvTable *table = &csv->table;
    size_t width = table->records[record].count;
    if (width < 2 || !has_words(table, record)) return 0;
    if (width != csv->width) return width > csv->width;
    return count_cells(table, csv->start - 1, is_date_or_time) > 0 &&
           count_cells(table, record, is_text) == width;
}

static inline void find_header(CsvLayout *csv) {
    const CsvTable *table = &csv->table;
    size_t i = 0;
    for (size_t data = first_sure_data(csv); i < data; i++) {
        if (!is_better_header(csv, i)) continue;
        csv->has_header = 1;
        csv->start = i + 1;
        csv->width = table->records[i].count;
    }
    if (csv->has_header) return;
    while (csv->start < i && has_words(table, csv->start)) csv->start++;
    for (i = csv->start; i < table->record_count && i < csv->start + 20; i++)
        if (table->records[i].count > csv->width) csv->width = table->records[i].count;
}

static inline const char *heading(const CsvLayout *csv, size_t column) {
    return csv->has_header ? cell_at(&csv->table, csv->start - 1, column) : "";
}

/* Files that were joined end to end repeat it. */
static inline int repeats_header(const CsvLayout *csv, size_t record) {
    for (size_t k = 0; k < csv->width; k++)
        if (strcmp(cell_at(&csv->table, record, k), heading(csv, k))) return 0;
    return csv->has_header;
}

typedef enum { EMPTY_COLUMN, WORD_COLUMN, DATE_COLUMN, NUMBER_COLUMN } ColumnKind;

/* Cells such as "12 km" are numbers gone wrong, and so is a date among numbers, which spreadsheets
   make of 1.5. Their column must not vanish unnoticed. */
static inline ColumnKind column_kind(const CsvLayout *csv, size_t column) {
    size_t dates = 0, gone_wrong = 0, words = 0;
    for (size_t i = csv->start; i < csv->table.record_count; i++) {
        const char *cell = cell_at(&csv->table, i, column);
        if (is_missing(cell) || repeats_header(csv, i)) continue;
        if (is_date_or_time(cell)) dates++;
        else if (is_number(cell)) return NUMBER_COLUMN;
        else if (digit_count(cell + strspn(cell, "+-.<>~ "))) gone_wrong++;
        else words++;
    }
    if (dates > gone_wrong) return DATE_COLUMN;
    return gone_wrong ? NUMBER_COLUMN : words ? WORD_COLUMN : EMPTY_COLUMN;
}

/* name is a heading, or else a position counted from 1. */
static inline size_t find_column(const CsvLayout *csv, const char *name) {
    size_t matches = 0, found = 0;
    char headings[256] = "";
    for (size_t k = 0; k < csv->width && csv->has_header; k++) {
        if (equal_ignoring_case(heading(csv, k), name)) found = k, matches++;
        size_t used = strlen(headings);
        snprintf(headings + used, sizeof headings - used, "%s '%s'", k ? "," : ":",
                 heading(csv, k));
    }
    if (matches == 1) return found;
    long line = csv->table.records[csv->start - (size_t)csv->has_header].line;
    if (matches)
        fail("%s:%ld: %zu columns are named '%s'; give a position", csv->path, line, matches, name);
    size_t position = name[digit_count(name)] ? 0 : strtoul(name, NULL, 10);
    if (position < 1 || position > csv->width)
        fail("%s:%ld: no column '%s' among the %zu%s", csv->path, line, name, csv->width,
             csv->has_header ? headings : ", which have no header; give positions");
    return position - 1;
}

static inline void choose_column(CsvLayout *csv, CsvData *data, size_t column) {
    if (data->columns == MAX_COLUMNS)
        fail("%s: more than %d columns; choose some with --columns", csv->path, MAX_COLUMNS);
    for (size_t k = 0; k < data->columns; k++)
        if (csv->chosen[k] == column) fail("--columns names column %zu twice", column + 1);
    char *name = data->names[data->columns];
    if (*heading(csv, column)) snprintf(name, NAME_SIZE, "%s", heading(csv, column));
    else snprintf(name, NAME_SIZE, "column %zu", column + 1);
    ColumnKind kind = column_kind(csv, column);
    if (kind == EMPTY_COLUMN)
        fail("%s: '%s' has no values, only empty or missing cells; leave it out of --columns",
             csv->path, name);
    csv->is_date[data->columns] = kind == DATE_COLUMN;
    csv->chosen[data->columns++] = column;
}

/* Longitude goes first, latitude second and the rest last, whatever their order in the file. */
static inline int usual_place(const char *name) {
    static const char *const longitude[] = {"lon", "long", "lng", "longitude", NULL};
    static const char *const latitude[] = {"lat", "latitude", NULL};
    return is_one_of(name, longitude) ? 0 : is_one_of(name, latitude) ? 1 : 2;
}

static inline void choose_usual_columns(CsvLayout *csv, CsvData *data) {
    static const char *const date_headings[] = {"date", "datetime", "timestamp", NULL};
    for (int place = 0; place < 3; place++)
        for (size_t k = 0; k < csv->width; k++) {
            if (csv->has_header && !*heading(csv, k)) continue; /* row numbers from R or pandas */
            if (is_one_of(heading(csv, k), date_headings)) continue; /* even as serial numbers */
            if (usual_place(heading(csv, k)) == place && column_kind(csv, k) == NUMBER_COLUMN)
                choose_column(csv, data, k);
        }
    if (data->columns < 2)
        fail("%s has fewer than two columns of numbers; to use dates or a column without a "
             "heading, name them in --columns",
             csv->path);
}

static inline void choose_named_columns(CsvLayout *csv, CsvData *data, const char *names) {
    CsvTable list = split_records(names, ',', 1);
    for (size_t k = 0; list.record_count && k < list.records[0].count; k++)
        choose_column(csv, data, find_column(csv, cell_at(&list, 0, k)));
    free_table(&list);
}

#endif

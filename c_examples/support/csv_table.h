/* Splits CSV text into records of cells, finding the separator by itself. */
#ifndef EXAMPLE_CSV_TABLE_H
#define EXAMPLE_CSV_TABLE_H

#include "csv_dates.h"
#include "text_file.h"

typedef struct {
    long line;
    size_t first, count; /* its run of CsvTable.cells */
} CsvRecord;

typedef struct {
    char separator;
    char *text;   /* holds the cells */
    char **cells; /* without quotes or surrounding blanks */
    CsvRecord *records;
    size_t cell_count, record_count;
    long unclosed_quote; /* the line of a quote that never ends, or 0 */
} CsvTable;

/* Cells past the end of a record are empty. */
static inline const char *cell_at(const CsvTable *table, size_t record, size_t column) {
    const CsvRecord *row = &table->records[record];
    return column < row->count ? table->cells[row->first + column] : "";
}

static inline int is_number_or_date(const char *cell) {
    return is_number(cell) || is_date_or_time(cell);
}

static inline int is_text(const char *cell) {
    return !is_missing(cell) && !is_number_or_date(cell);
}

static inline size_t count_cells(const CsvTable *table, size_t record, int (*test)(const char *)) {
    size_t count = 0;
    for (size_t k = 0; k < table->records[record].count; k++)
        count += test(cell_at(table, record, k)) != 0;
    return count;
}

static inline int is_blank(char c) { return c == ' ' || c == '\t' || c == '\n'; }

/* Copies the cell at `in` to *out, and returns the place of the character that ends it. */
static inline const char *copy_cell(CsvTable *table, const char *in, char **out, long *line) {
    char *cell = *out, *end = cell;
    while (is_blank(*in) && *in != '\n' && *in != table->separator) in++;
    if (*in == '"') {
        long first_line = *line;
        for (in++; *in && (*in != '"' || in[1] == '"'); in += *in == '"' ? 2 : 1) {
            *line += *in == '\n';
            *end++ = *in == '\n' ? ' ' : *in;
        }
        if (*in) in++;
        else table->unclosed_quote = first_line;
    }
    while (*in && *in != '\n' && *in != table->separator) *end++ = *in++;
    while (end > cell && is_blank(end[-1])) end--;
    *end = '\0';
    *out = end + 1;
    table->cells = grow(table->cells, table->cell_count, sizeof cell);
    table->cells[table->cell_count++] = cell + strspn(cell, " \t");
    return in;
}

/* "#N/A" is a missing value and "#lon" may be a name, so a comment needs its space. */
static inline int is_comment(const char *line) {
    return line[0] == '#' && (is_blank(line[1]) || line[1] == '#');
}

/* Leaves out comments, and records whose cells are all empty. */
static inline CsvTable split_records(const char *text, char separator, size_t most_records) {
    CsvTable table = {.separator = separator, .text = allocate(strlen(text) + 1, 1)};
    char *out = table.text;
    for (long line = 1; *text && table.record_count < most_records; line++, text += *text != '\0') {
        if (is_comment(text)) {
            text += strcspn(text, "\n");
            continue;
        }
        CsvRecord record = {line, table.cell_count, 0};
        for (size_t column = 1;; column++, text++) {
            text = copy_cell(&table, text, &out, &line);
            if (*table.cells[table.cell_count - 1]) record.count = column;
            if (*text != separator) break;
        }
        if (record.count == 0) continue;
        table.records = grow(table.records, table.record_count, sizeof record);
        table.records[table.record_count++] = record;
    }
    return table;
}

static inline void free_table(CsvTable *table) {
    free(table->text);
    free(table->cells);
    free(table->records);
}

/* The separator that sets the most numbers and dates apart near the top of the file. The comma
   loses a tie, since "1,5;2,5" holds two numbers either way. */
static inline char find_separator(const char *text) {
    char best = ',';
    size_t most = 0;
    for (const char *candidate = "\t;|,"; *candidate; candidate++) {
        CsvTable table = split_records(text, *candidate, 200);
        size_t numbers = 0;
        for (size_t i = 0; i < table.record_count; i++)
            if (table.records[i].count > 1) numbers += count_cells(&table, i, is_number_or_date);
        if (numbers > most) best = *candidate;
        if (numbers > most) most = numbers;
        free_table(&table);
    }
    return best;
}

static inline CsvTable read_table(const char *path) {
    char *text = read_text(path);
    CsvTable table = split_records(text, find_separator(text), SIZE_MAX);
    free(text);
    if (table.unclosed_quote)
        fail("%s:%ld: a quote opens here and never closes", path, table.unclosed_quote);
    return table;
}

#endif

/* Reads columns of numbers from a CSV file, or ends the program with the line and the cause. */
#ifndef EXAMPLE_CSV_READER_H
#define EXAMPLE_CSV_READER_H

#include "csv_layout.h"

/* The first number that fits only one mark decides. Failing that, a file that is separated by
   commas and has none in its numbers uses points. */
static inline char find_decimal_mark(const CsvLayout *csv, size_t columns) {
    int may_be_comma = csv->table.separator != ',';
    for (size_t i = csv->start; i < csv->table.record_count; i++)
        for (size_t k = 0; k < columns; k++) {
            const char *cell = cell_at(&csv->table, i, csv->chosen[k]);
            int fits = decimal_marks_that_fit(cell);
            if (fits == POINT_FITS || fits == COMMA_FITS) return fits == POINT_FITS ? '.' : ',';
            may_be_comma |= fits && strchr(cell, ',');
        }
    return may_be_comma ? 0 : '.';
}

static inline double read_number(const CsvLayout *csv, const char *cell, long line,
                                 const char *name) {
    double value;
    if (!is_number(cell))
        fail("%s:%ld: '%.40s' under '%s' is not a number; correct it, or choose other --columns",
             csv->path, line, cell, name);
    if (!csv->mark && strpbrk(cell, ".,"))
        fail(
            "%s:%ld: '%.40s' may hold decimals or thousands; give --decimal point or --decimal comma",
            csv->path, line, cell);
    if (!parse_number(cell, csv->mark ? csv->mark : '.', &value))
        fail("%s:%ld: '%.40s' under '%s' does not fit the file's decimal mark '%c'", csv->path,
             line, cell, name, csv->mark);
    return value;
}

static inline double read_date(const CsvLayout *csv, const char *cell, long line,
                               const char *name) {
    double days = iso_days(cell);
    if (isnan(days))
        fail("%s:%ld: '%.40s' under '%s' is not a valid ISO 8601 date; write it like 2016-01-31 "
             "or 2016-01-31T12:30:00, or leave the column out of --columns",
             csv->path, line, cell, name);
    return days;
}

static inline void read_row(const CsvLayout *csv, size_t record, CsvData *data) {
    const CsvRecord *row = &csv->table.records[record];
    if (row->count > csv->width)
        fail("%s:%ld: %zu cells where the table has %zu columns; is a heading or a quote missing?",
             csv->path, row->line, row->count, csv->width);
    int is_complete = 1;
    for (size_t k = 0; k < data->columns; k++) {
        const char *cell = cell_at(&csv->table, record, csv->chosen[k]);
        if (is_missing(cell)) is_complete = 0;
        else
            data->values[data->rows * data->columns + k] =
                (csv->is_date[k] ? read_date : read_number)(csv, cell, row->line, data->names[k]);
    }
    if (is_complete) data->lines[data->rows++] = row->line;
    else data->skipped++;
}

static inline int last_row_sums_the_rest(const CsvData *data) {
    double largest = 0;
    for (size_t k = 0; k < data->columns; k++) {
        double sum = 0, last = data->values[(data->rows - 1) * data->columns + k];
        for (size_t i = 0; i + 1 < data->rows; i++) sum += data->values[i * data->columns + k];
        if (fabs(sum - last) > 1e-5 * fabs(last)) return 0;
        largest = fmax(largest, fabs(last));
    }
    return largest > 0;
}

/* A row of totals would pass for one wild observation. */
static inline void refuse_totals(const CsvLayout *csv, const CsvData *data) {
    static const char *const labels[] = {"total", "totals",  "grand total", "sum",
                                         "mean",  "average", NULL};
    if (data->rows < 3) return;
    size_t last = csv->table.record_count - 1;
    long line = data->lines[data->rows - 1];
    while (csv->table.records[last].line != line) last--;
    const char *label = cell_at(&csv->table, last, 0);
    int is_labelled =
        is_one_of(label, labels) && strcmp(label, cell_at(&csv->table, csv->start, 0));
    if (is_labelled || last_row_sums_the_rest(data))
        fail("%s:%ld: this last row looks like totals; delete it, or move it up if it is data",
             csv->path, line);
}

/* names: a list with commas, or NULL for every column of numbers with a heading. Named dates
   become days since 1970.
   mark: the decimal mark, or 0 to find it. The caller frees values and lines. */
static inline CsvData read_csv(const char *path, const char *names, char mark) {
    CsvLayout csv = {.path = path, .table = read_table(path)};
    CsvData data = {0};
    find_header(&csv);
    if (names) choose_named_columns(&csv, &data, names);
    else choose_usual_columns(&csv, &data);
    csv.mark = mark ? mark : find_decimal_mark(&csv, data.columns);
    data.values = allocate(csv.table.record_count * data.columns, sizeof *data.values);
    data.lines = allocate(csv.table.record_count, sizeof *data.lines);
    for (size_t i = csv.start; i < csv.table.record_count; i++)
        if (!repeats_header(&csv, i)) read_row(&csv, i, &data);
    refuse_totals(&csv, &data);
    free_table(&csv.table);
    return data;
}

#endif

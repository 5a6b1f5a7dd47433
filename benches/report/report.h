/* The report runs each case in a process of its own, and writes a group's tables and CSV. */
#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include "../record.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

enum { TEXT_CAPACITY = 512 };

/* Returned by value, so that several can be the arguments of one call. */
typedef struct {
    char text[TEXT_CAPACITY];
} Text;

typedef struct {
    const char *folder; /* of the measuring programs and of the output */
    int64_t shrink;     /* divides every size, for a trial */
    FILE *markdown, *csv;
    int failures;
} Report;

/* A case that takes turns with others, each turn in a new process, or in several side by side. */
typedef struct {
    Case spec;
    int copies, turns;
    Result best;
} Entrant;

static inline Entrant entrant(Case spec) { return (Entrant){.spec = spec, .copies = 1}; }

/* runner.c */
void take_turn(Report *report, Entrant *entrant);
void alternate(Report *report, Entrant *entrants, size_t count); /* until each has had three */
Result measure(Report *report, Case spec); /* A case is run once, however many groups ask. */
int describe(const Report *report, const char *solver, Text *description); /* 0: unavailable */
int64_t sized(const Report *report, int64_t n);

/* table.c */
Text text(const char *format, ...) __attribute__((format(printf, 1, 2)));
Text figure(double value); /* three digits */
Text whole(double value);  /* with thousands separators */
Text hundredths(double value);
Text error_figure(double value);
Text residual_figure(const Result *result);
Text case_label(const Entrant *done);
void paragraph(Report *report, const char *words);
void table(Report *report, const char *headings); /* cells are separated by " | " */
void row(Report *report, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define COST_HEADINGS "Time, s | Factor, MB | Peak, MB | Solve, ms | Residual"
Text cost_cells(const Result *result);

/* The groups: hardware.c, peers.c, checks.c, scale.c, dense.c, gpu.c, lu.c and paper.c */
void report_hardware(Report *report);
void report_peers(Report *report);
void report_checks(Report *report);
void report_threads(Report *report);
void report_large(Report *report);
void report_small(Report *report);
void report_arrays(Report *report);
void report_gpu(Report *report);
void report_million(Report *report);
void report_lu(Report *report);
void report_waves(Report *report);
void report_scaling(Report *report);
void report_rank(Report *report);
void report_admissibility(Report *report);
void report_yukawa(Report *report);

#endif

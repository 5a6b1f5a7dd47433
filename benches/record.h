/* What the report asks of a measuring program, and what it gets back, as `name=value` words. */
#ifndef BENCH_RECORD_H
#define BENCH_RECORD_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

/* Name and default. A negative admissibility, and 0 for the other settings, is the solver's own. */
#define CASE_OPTIONS(X)                                                                            \
    X(tolerance, 1e-8)                                                                             \
    X(threads, 1)                                                                                  \
    X(method, 0)                                                                                   \
    X(backend, 0)                                                                                  \
    X(check, 1)          /* H2_CHECK_SAMPLED: the rivals assume smoothness too; 0: the default */  \
    X(leaf, 0)                                                                                     \
    X(admissibility, -1)                                                                           \
    X(max_rank, 0)                                                                                 \
    X(lu, 0)             /* 1: by LU, as the boundary operators always are */                      \
    X(wavenumber, 0)                                                                               \
    X(from_array, 0)     /* 1: the array is filled beforehand; 2: it comes with coordinates */     \
    X(verify, 1)         /* 0: no residual, which takes longer than the factorization */           \
    X(many_columns, 0)   /* also times a solve with this many right-hand sides */                  \
    X(warm_runs, 0)      /* medians of up to so many, not the best; start-up is timed apart */     \
    X(repeat_seconds, 4) /* no third run starts after this long; 0 asks for one run */

#define RESULT_FIGURES(X)                                                                          \
    X(status) X(runs) X(seconds) X(system_seconds) X(first_seconds) X(solve_seconds)   \
    X(many_seconds) X(factor_bytes) X(peak_bytes) X(residual) X(sampled_rows) X(solution_error)   \
    X(flops) X(entries) X(kernel_calls) X(retries) X(levels) X(root_size) X(largest_rank)          \
    X(prepare_seconds) X(compress_seconds) X(assemble_seconds) X(basis_seconds)                    \
    X(eliminate_seconds) X(check_seconds) X(basis_flops) X(eliminate_flops)                        \
    X(order) X(start_up_seconds) X(launches) X(waits) X(host_seconds)

#define DECLARE_OPTION(name, fallback) double name;
#define DECLARE_FIGURE(name) double name;

typedef struct {
    const char *solver; /* the program is measure-SOLVER */
    const char *problem;
    int64_t n;
    CASE_OPTIONS(DECLARE_OPTION)
} Case;

/* A figure that was not measured is NaN. */
typedef struct {
    RESULT_FIGURES(DECLARE_FIGURE)
} Result;

Case default_case(const char *solver, const char *problem, int64_t n);
Result empty_result(void);

/* Writes the arguments of the case's program, leaving out the defaults. */
void case_arguments(const Case *spec, char *text, size_t capacity);
void print_result(const Result *result);

/* Each reads one `name=value`, and returns 0 if it is anything else. */
int parse_option(Case *spec, const char *word);
int parse_figure(Result *result, const char *word);

void write_csv_header(FILE *csv);
void write_csv_row(FILE *csv, const Case *spec, const Result *result);

void give_up(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));

#endif

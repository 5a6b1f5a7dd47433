/* Measures the problem `bem` on MPI ranks, and tabulates the results; see docs/distributed.md.
 *     mpirun -n P distributed factor N >> records    one factorization, by one thread on each rank
 *     mpirun -n 1 distributed tree N >> records      only the work before the first entry
 *     distributed tables < records                   in the order of distributed.mk
 */
#include "../tests/support/exact.h"
#include "../tests/support/named_problems.h"
#include "h2ulv_mpi.h"
#include "measure/clock.h"

#define TOLERANCE 1e-6
#define PAPER_N 29242368.0
#define PAPER_RANKS 512.0

/* Each figure is the greatest over the ranks. */
enum {
    N, RANKS, SECONDS, PATH_SECONDS, RESIDUAL, RESIDENT_BYTES, ROOT_SIZE, FLOPS, ENTRIES,
    FACTOR_BYTES, MESSAGES, MESSAGE_BYTES, VOTES, COLLECTIVE_BYTES, FIGURES
};
typedef double Record[FIGURES];

/* MPI's profiling interface shows what the library's statistics leave out. Every step opens with a
   vote, which no rank leaves before the slowest has come. */
enum { MAX_STEPS = 1 << 16 };
static struct {
    double busy[MAX_STEPS], since, collective_bytes;
    int votes;
} traffic;

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void stop_work(void) {
    traffic.busy[traffic.votes % MAX_STEPS] += cpu_seconds() - traffic.since;
}

static int resume_work(int code) {
    traffic.since = cpu_seconds();
    return code;
}

#define OFF_THE_CLOCK(call) (stop_work(), resume_work(call))

int MPI_Allreduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm comm) {
    const int code = OFF_THE_CLOCK(PMPI_Allreduce(from, to, count, type, op, comm));
    traffic.votes++;
    return code;
}

int MPI_Bcast(void *values, int count, MPI_Datatype type, int root, MPI_Comm comm) {
    traffic.collective_bytes += (double)count * sizeof(double);
    return OFF_THE_CLOCK(PMPI_Bcast(values, count, type, root, comm));
}

int MPI_Reduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op, int root,
               MPI_Comm comm) {
    traffic.collective_bytes += (double)count * sizeof(double);
    return OFF_THE_CLOCK(PMPI_Reduce(from, to, count, type, op, root, comm));
}

int MPI_Allgather(const void *from, int count, MPI_Datatype type, void *to, int each,
                  MPI_Datatype to_type, MPI_Comm comm) {
    return OFF_THE_CLOCK(PMPI_Allgather(from, count, type, to, each, to_type, comm));
}

int MPI_Allgatherv(const void *from, int count, MPI_Datatype type, void *to, const int *counts,
                   const int *starts, MPI_Datatype to_type, MPI_Comm comm) {
    int ranks;
    MPI_Comm_size(comm, &ranks);
    traffic.collective_bytes += (double)(starts[ranks - 1] + counts[ranks - 1]) * sizeof(double);
    return OFF_THE_CLOCK(PMPI_Allgatherv(from, count, type, to, counts, starts, to_type, comm));
}

int MPI_Recv(void *values, int count, MPI_Datatype type, int rank, int tag, MPI_Comm comm,
             MPI_Status *status) {
    return OFF_THE_CLOCK(PMPI_Recv(values, count, type, rank, tag, comm, status));
}

int MPI_Wait(MPI_Request *request, MPI_Status *status) {
    return OFF_THE_CLOCK(PMPI_Wait(request, status));
}

static void keep_greatest(double *values, int count) {
    PMPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
}

/* For b = A x with an x that is random on some unknowns, on a sample of the rows. */
static double residual_of(h2_handle_t handle, Problem *problem) {
    enum { SAMPLE = 256 };
    const int64_t n = problem->n, count = smaller(SAMPLE, n);
    int64_t *rows = all_indices(n), *cols = shuffled_indices(n, 1);
    double *b = constant_vector(n, 0), *column = constant_vector(n, 0);
    double *x = normal_vector(count, 2);
    for (int64_t j = 0; j < count; j++) {
        exact_block(matrix_of(problem), n, rows, 1, cols + j, column, n);
        add_multiple(n, x[j], column, b);
    }
    memcpy(column, b, (size_t)n * sizeof *b);
    if (h2_potrs(handle, n, 1, column, n, NULL)) fail("%s", h2_last_error(handle));
    const double residual = sampled_residual(matrix_of(problem), SAMPLE, column, b);
    free(rows), free(cols), free(b), free(column), free(x);
    return residual;
}

static int refuse_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                          double *block, int64_t ld, void *user) {
    (void)m, (void)rows, (void)n, (void)cols, (void)block, (void)ld, (void)user;
    return 1;
}

static void measure(int64_t n, int tree_only) {
    int provided, rank, ranks;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    Problem problem = bem_problem(n);
    h2_handle_t handle;
    if (h2_create(&handle) || h2_set_tolerance(handle, TOLERANCE) ||
        h2_set_check(handle, H2_CHECK_SAMPLED) || /* the kernel is smooth */
        h2_set_num_threads(handle, 1) || h2_set_mpi_comm(handle, MPI_COMM_WORLD))
        fail("%s", h2_last_error(handle));

    resume_work(MPI_Barrier(MPI_COMM_WORLD));
    const double start = wall_seconds();
    const h2_kernel_fn kernel = tree_only ? refuse_entries : problem_entries;
    const h2_status_t status = h2_potrf(handle, n, 3, problem.x, 3, kernel, &problem, NULL);
    stop_work();
    if (status != (tree_only ? H2_CALLBACK_FAILED : H2_SUCCESS)) fail("%s", h2_last_error(handle));
    Record record = {[N] = (double)n, [RANKS] = ranks, [SECONDS] = wall_seconds() - start,
                     [RESIDENT_BYTES] = peak_bytes(), [VOTES] = traffic.votes,
                     [COLLECTIVE_BYTES] = traffic.collective_bytes};
    keep_greatest(traffic.busy, MAX_STEPS);
    for (int step = 0; step < MAX_STEPS; step++) record[PATH_SECONDS] += traffic.busy[step];
    if (!tree_only) {
        const h2_stat_t stats[] = {H2_STAT_ROOT_SIZE,    H2_STAT_FLOPS,    H2_STAT_ENTRIES,
                                   H2_STAT_FACTOR_BYTES, H2_STAT_MESSAGES, H2_STAT_MESSAGE_BYTES};
        for (int i = ROOT_SIZE; i <= MESSAGE_BYTES; i++)
            h2_get_stat(handle, stats[i - ROOT_SIZE], record + i);
        record[RESIDUAL] = residual_of(handle, &problem);
        if (!(record[RESIDUAL] <= TOLERANCE)) fail("the residual is %.1e", record[RESIDUAL]);
    }
    keep_greatest(record, FIGURES);
    for (int i = 0; rank == 0 && i < FIGURES; i++)
        printf("%.9g%c", record[i], i + 1 < FIGURES ? ' ' : '\n');
    h2_destroy(handle);
    free_problem(&problem);
    MPI_Finalize();
}

static void read_record(Record record) {
    for (int i = 0; i < FIGURES; i++)
        if (scanf("%lf", record + i) != 1) fail("a record is missing");
}

static void print_counts(Record *records, int count) {
    puts("| Ranks | n | GFLOP | Entries, 10⁶ | Factor, MB | Resident, MB | Messages | Sent, MB | "
         "Votes | Collectives, MB | Root | Critical path, s | Residual |\n"
         "|---|---|---|---|---|---|---|---|---|---|---|---|---|");
    for (int i = 0; i < count; i++) {
        const double *r = records[i];
        printf("| %.0f | %.0f | %.1f | %.1f | %.0f | %.0f | %.0f | %.1f | %.0f | %.1f | %.0f | "
               "%.2f | %.1e |\n",
               r[RANKS], r[N], r[FLOPS] / 1e9, r[ENTRIES] / 1e6, r[FACTOR_BYTES] / 1e6,
               r[RESIDENT_BYTES] / 1e6, r[MESSAGES], r[MESSAGE_BYTES] / 1e6, r[VOTES],
               r[COLLECTIVE_BYTES] / 1e6, r[ROOT_SIZE], r[PATH_SECONDS], r[RESIDUAL]);
    }
}

static void print_ratios(const Record one, const Record two, const Record eight) {
    puts("| Measurement | Value |\n|---|---|");
    printf("| speed-up of 2 ranks: %.1f s against %.1f s | %.2f |\n", two[SECONDS], one[SECONDS],
           one[SECONDS] / two[SECONDS]);
    for (int i = ENTRIES; i <= FACTOR_BYTES; i++)
        printf("| largest share of the %s among 8 ranks | %.3f |\n",
               i == ENTRIES ? "entries" : "factor", eight[i] / one[i]);
}

/* From the run with most ranks, by two slopes: in the unknowns of a rank, between the two runs on 8
   ranks, and in the levels that ranks repeat, between 4 and 16 ranks. */
static void print_estimate(Record *weak, const Record large, const Record tree) {
    const double *base = weak[4], *small = weak[3], *few = weak[2];
    const double from = base[N] / base[RANKS], to = PAPER_N / PAPER_RANKS;
    const double measured = large[N] / large[RANKS];
    const double linear = (to - from) / (measured - from);
    const double by_level = log(to / from) / log(measured / from);
    const double doublings = log(PAPER_RANKS / base[RANKS]) / log(base[RANKS] / few[RANKS]);
    const struct {
        const char *name;
        int figure;
        double unit, reach;
    } rows[] = {{"GFLOP", FLOPS, 1e9, linear},
                {"Entries, 10⁶", ENTRIES, 1e6, linear},
                {"Factor, MB", FACTOR_BYTES, 1e6, linear},
                {"Messages", MESSAGES, 1, by_level},
                {"Sent, MB", MESSAGE_BYTES, 1e6, linear},
                {"Votes", VOTES, 1, by_level},
                {"Critical path, s", PATH_SECONDS, 1, linear}};
    printf("| For each rank | On %.0f ranks | For %.0f unknowns a rank | For %.0f ranks | "
           "Estimate |\n|---|---|---|---|---|\n",
           base[RANKS], to, PAPER_RANKS);
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) {
        const int at = rows[i].figure;
        const double start = base[at] / rows[i].unit;
        const double for_size = (large[at] - small[at]) * rows[i].reach / rows[i].unit;
        const double for_ranks = (base[at] - few[at]) * doublings / rows[i].unit;
        printf("| %s | %.1f | %+.1f | %+.1f | %.0f |\n", rows[i].name, start, for_size, for_ranks,
               start + for_size + for_ranks);
    }
    puts("\n| In proportion to n, on every rank | Measured | At n | Estimate |\n|---|---|---|---|");
    printf("| Collectives, MB | %.1f | %.0f | %.0f |\n", large[COLLECTIVE_BYTES] / 1e6, large[N],
           large[COLLECTIVE_BYTES] / 1e6 * PAPER_N / large[N]);
    printf("| The tree and near lists, s | %.1f | %.0f | %.0f |\n", tree[PATH_SECONDS], tree[N],
           tree[PATH_SECONDS] * PAPER_N / tree[N]);
}

static void print_tables(void) {
    Record strong[3], weak[5], tree, again;
    for (int i = 0; i < 3; i++) read_record(strong[i]);
    for (int i = 0; i < 2; i++) {
        read_record(again);
        if (again[SECONDS] < strong[i][SECONDS]) memcpy(strong[i], again, sizeof again);
    }
    for (int i = 0; i < 5; i++) read_record(weak[i]);
    read_record(tree);
    printf("**A fixed matrix**, n = %.0f. Each time is the better of two runs.\n\n", strong[0][N]);
    print_ratios(strong[0], strong[1], strong[2]);
    puts("");
    print_counts(strong, 3);
    printf("\n**A fixed size for each rank**, %.0f unknowns.\n\n", weak[0][N]);
    print_counts(weak, 5);
    printf("\n**An estimate, not a measurement**, for n = %.0f on %.0f ranks.\n\n", PAPER_N,
           PAPER_RANKS);
    if (strong[2][N] > weak[3][N]) print_estimate(weak, strong[2], tree);
    else puts("It needs a fixed matrix of more than 8 times the size for each rank.");
}

int main(int argc, char **argv) {
    const int64_t n = argc == 3 ? atoll(argv[2]) : 0;
    if (argc == 2 && !strcmp(argv[1], "tables")) print_tables();
    else if (n > 0 && !strcmp(argv[1], "factor")) measure(n, 0);
    else if (n > 0 && !strcmp(argv[1], "tree")) measure(n, 1);
    else fail("usage: distributed factor N | tree N | tables");
    return 0;
}

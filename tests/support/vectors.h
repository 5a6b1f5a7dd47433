/* Arrays of doubles: making them, filling them from a seed, and measuring them. */
#ifndef TEST_VECTORS_H
#define TEST_VECTORS_H

#include <string.h>

#include "../../c_examples/support/fail.h"
#include "../../c_examples/support/random.h"

/* Zeroed and never empty, or gcc takes an array of no items for an uninitialised one. */
static inline void *new_array(int64_t count, size_t size) {
    void *array = calloc((size_t)count + 1, size);
    if (!array) fail("out of memory for %ld items of %zu bytes", (long)count, size);
    return array;
}

static inline double *constant_vector(int64_t count, double value) {
    double *vector = new_array(count, sizeof *vector);
    for (int64_t i = 0; i < count; i++) vector[i] = value;
    return vector;
}

static inline double *copy_vector(int64_t count, const double *vector) {
    return memcpy(new_array(count, sizeof *vector), vector, (size_t)count * sizeof *vector);
}

static inline double *uniform_vector(int64_t count, uint64_t seed) {
    double *vector = new_array(count, sizeof *vector);
    for (int64_t i = 0; i < count; i++) vector[i] = random_uniform(&seed);
    return vector;
}

static inline double *normal_vector(int64_t count, uint64_t seed) {
    double *vector = new_array(count, sizeof *vector);
    for (int64_t i = 0; i < count; i++) vector[i] = random_normal(&seed);
    return vector;
}

static inline int64_t random_below(int64_t limit, uint64_t *state) {
    return (int64_t)(random_uniform(state) * (double)limit);
}

/* Uniform in the logarithm. */
static inline double random_magnitude(double low, double high, uint64_t *state) {
    return low * pow(high / low, random_uniform(state));
}

static inline int64_t *all_indices(int64_t count) {
    int64_t *indices = new_array(count, sizeof *indices);
    for (int64_t i = 0; i < count; i++) indices[i] = i;
    return indices;
}

static inline int64_t *shuffled_indices(int64_t count, uint64_t seed) {
    int64_t *indices = all_indices(count);
    for (int64_t i = 1; i < count; i++) {
        int64_t other = random_below(i + 1, &seed);
        indices[i] = indices[other];
        indices[other] = i;
    }
    return indices;
}

static inline int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

static inline int64_t larger(int64_t a, int64_t b) { return a > b ? a : b; }

/* Separate partial sums let the compiler vectorise without reordering. */
static inline double dot_product(int64_t count, const double *a, const double *b) {
    double lanes[8] = {0}, sum = 0;
    int64_t i = 0;
    for (; i + 8 <= count; i += 8)
        for (int k = 0; k < 8; k++) lanes[k] += a[i + k] * b[i + k];
    for (; i < count; i++) sum += a[i] * b[i];
    for (int k = 0; k < 8; k++) sum += lanes[k];
    return sum;
}

/* |vector - reference| / |reference| in the 2-norm; 0 if they are equal. */
static inline double relative_difference(int64_t count, const double *vector,
                                         const double *reference) {
    long double difference = 0, size = 0;
    for (int64_t i = 0; i < count; i++) {
        difference += (long double)(vector[i] - reference[i]) * (vector[i] - reference[i]);
        size += (long double)reference[i] * reference[i];
    }
    return difference == 0 ? 0 : (double)sqrtl(difference / size);
}

static inline int same_bits(int64_t count, const double *a, const double *b) {
    return !memcmp(a, b, (size_t)count * sizeof *a);
}

/* Of the bits, for arrays too large to keep a copy of. */
static inline uint64_t checksum(int64_t count, const double *vector) {
    uint64_t sum = 0, bits;
    for (int64_t i = 0; i < count; i++) {
        memcpy(&bits, vector + i, sizeof bits);
        sum = (sum ^ bits ^ sum >> 29) * UINT64_C(0x100000001b3);
    }
    return sum;
}

#endif

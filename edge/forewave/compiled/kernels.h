/* What every kernel uses: its arguments, checked; scratch memory; and the Fourier transform.
 *
 * A kernel takes its arguments in order, tests their sizes, and only then reads them:
 *
 *     KERNEL(scale) {
 *         Vector in = vector(call), out = out_vector(call);
 *         double gain = number(call);
 *         REQUIRE(out.count == in.count);
 *         ...
 *         Py_RETURN_NONE;
 *     }
 *
 * An argument of the wrong kind comes back empty, and the next REQUIRE raises the error. Arrays
 * and scratch memory are let go when the kernel returns. A kernel keeps the interpreter's lock.
 * An Index may have only 32 bits, so no kernel is given a time, or a sample's place in its run.
 * `build.py` finds each KERNEL, and `interface.py` gives its signature.
 */
#define Py_LIMITED_API 0x030b0000
#include <Python.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef Py_ssize_t Index;
typedef struct { double *at; Index count; } Vector;
typedef struct { double *at; Index rows, columns, stride; } Matrix;
typedef struct Call Call;

/* Arrays of float64. Those to read may have any strides; those to write, only between rows. */
Vector vector(Call *call); /* of any shape, flattened */
Matrix matrix(Call *call);
Vector out_vector(Call *call);
Matrix out_matrix(Call *call);
double number(Call *call);
Index integer(Call *call);
PyObject *object(Call *call); /* borrowed */
Index arguments_left(const Call *call);

double *scratch(Call *call, Index count); /* zeroed; REQUIRE(1) before it is used */
int refused(Call *call, int holds, const char *condition);
PyObject *run_kernel(PyObject *(*kernel)(Call *), PyObject *const *arguments, Index count);

#define REQUIRE(condition) \
    do { \
        if (refused(call, 1, "") || refused(call, (condition) != 0, #condition)) return NULL; \
    } while (0)

#define KERNEL(name) \
    static PyObject *name##_body(Call *call); \
    PyObject *name##_kernel(PyObject *module, PyObject *const *arguments, Index count) { \
        (void)module; \
        return run_kernel(name##_body, arguments, count); \
    } \
    static PyObject *name##_body(Call *call)

#define EACH_OF(i, count) for (Index i = 0, i##_end = (count); i < i##_end; i++)

/* Four numbers that are worked on together. A WIDE function does so in one instruction where the
 * processor can, with the same result. */
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

static inline double *row(Matrix m, Index index) { return m.at + index * m.stride; }
static inline Matrix some_rows(Matrix m, Index first, Index count) {
    return (Matrix){row(m, first), count, m.columns, m.stride};
}
static inline double square(double x) { return x * x; }
/* As NumPy's: a NaN in either gives NaN. */
static inline double larger(double a, double b) { return a > b || a != a ? a : b; }
static inline double smaller(double a, double b) { return a < b || a != a ? a : b; }
static inline double clipped(double x, double low, double high) {
    return smaller(larger(x, low), high);
}
static inline Index longer(Index a, Index b) { return a > b ? a : b; }
static inline Index shorter(Index a, Index b) { return a < b ? a : b; }
/* As Python's round. What is out of range gives a number that no size check passes. */
static inline Index rounded(double x) { return fabs(x) < 1e9 ? (Index)rint(x) : -1000000000; }

/* arrays.c */
double sum(const double *values, Index count);
double dot(const double *a, const double *b, Index count);
Index index_of_largest(const double *values, Index count); /* of one value or more */
double largest(const double *values, Index count);
double ranked(double *values, Index count, Index rank); /* as sorted[rank]; it shuffles them */

/* fourier.c. Fill `at`, as [sample][row], and transform it; then read lines or their powers. */
typedef struct { Call *call; Index length; double (*at)[4], (*spare)[4]; } Fourier;
Fourier fourier(Call *call, Index length); /* zeroed; REQUIRE(1) before it is used */
void transform(Fourier *f);
void line_of(const Fourier *f, Index line, double re[4], double im[4]);
void powers_of(const Fourier *f, double floor, double (*powers)[4]);
void correlate(Fourier *f, double (*powers)[4]); /* `at` gets each lag's, times the length */
/* Over log10 of each line's frequency; the width is log10 of the hertz that hold the power. */
typedef struct { double mean, spread, width; } Pitch;
Pitch pitch_of(double (*powers)[4], Index row, Vector logs, double line_hz);
double repeat_of(const Fourier *f, Index row, Index first_lag, Index end_lag); /* once correlated */

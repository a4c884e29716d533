/* The module, and the checking of a kernel's arguments. */
#include "kernels.h"

enum { MOST_ARRAYS = 32, MOST_SCRATCH = 1 << 26 };

typedef struct Block { struct Block *next; double values[]; } Block;

struct Call {
    PyObject *const *arguments;
    Index count, taken, held;
    int failed;
    Block *blocks;
    Py_buffer views[MOST_ARRAYS];
};

static void fail(Call *call, PyObject *kind, const char *wanted) {
    if (!call->failed && !PyErr_Occurred())
        PyErr_Format(kind, "argument %zd of a kernel must be %s", call->taken, wanted);
    call->failed = 1;
}

int refused(Call *call, int holds, const char *condition) {
    if (!holds && !call->failed) {
        PyErr_Format(PyExc_ValueError, "a kernel needs %s", condition);
        call->failed = 1;
    }
    return call->failed;
}

double *scratch(Call *call, Index count) {
    if (refused(call, 0 <= count && count <= MOST_SCRATCH, "less memory")) return NULL;
    Block *block = PyMem_Calloc(1, sizeof(Block) + count * sizeof(double));
    if (!block) {
        PyErr_NoMemory();
        call->failed = 1;
        return NULL;
    }
    block->next = call->blocks;
    call->blocks = block;
    return block->values;
}

Index arguments_left(const Call *call) { return call->count - call->taken; }

PyObject *object(Call *call) {
    if (call->taken++ >= call->count) fail(call, PyExc_TypeError, "given");
    return call->failed ? NULL : call->arguments[call->taken - 1];
}

double number(Call *call) {
    PyObject *argument = object(call);
    double value = argument ? PyFloat_AsDouble(argument) : 0;
    if (value == -1 && PyErr_Occurred()) call->failed = 1;
    return value;
}

Index integer(Call *call) {
    PyObject *argument = object(call);
    Index value = argument ? PyNumber_AsSsize_t(argument, PyExc_OverflowError) : 0;
    if (value == -1 && PyErr_Occurred()) call->failed = 1;
    return value;
}

static Py_buffer *view_of(Call *call, int flags) {
    PyObject *argument = object(call);
    if (refused(call, call->held < MOST_ARRAYS, "fewer arrays")) return NULL;
    Py_buffer *view = &call->views[call->held];
    if (PyObject_GetBuffer(argument, view, flags) < 0) {
        call->failed = 1;
        return NULL;
    }
    call->held++;
    /* NumPy writes "=d" for an array that is not aligned. */
    if (!view->format || strcmp(view->format + (*view->format == '='), "d"))
        fail(call, PyExc_TypeError, "an array of float64");
    return call->failed ? NULL : view;
}

static int is_aligned(const Py_buffer *view) { return (size_t)view->buf % _Alignof(double) == 0; }

static double *copy_of(Call *call, Py_buffer *view) {
    double *copy = scratch(call, view->len / sizeof(double));
    if (copy && PyBuffer_ToContiguous(copy, view, view->len, 'C') < 0) call->failed = 1;
    return copy;
}

static Vector as_vector(Call *call, int flags) {
    Py_buffer *view = view_of(call, flags);
    if (!view) return (Vector){0};
    double *at = view->buf;
    if (!PyBuffer_IsContiguous(view, 'C') || !is_aligned(view)) {
        if (flags & PyBUF_WRITABLE) fail(call, PyExc_TypeError, "contiguous");
        at = copy_of(call, view);
    }
    return call->failed ? (Vector){0} : (Vector){at, view->len / sizeof(double)};
}

static Matrix as_matrix(Call *call, int flags) {
    Py_buffer *view = view_of(call, flags);
    if (view && view->ndim != 2) fail(call, PyExc_TypeError, "an array of two dimensions");
    if (call->failed) return (Matrix){0};
    Index size = sizeof(double), rows = view->shape[0], columns = view->shape[1];
    Matrix m = {view->buf, rows, columns, view->strides[0] / size};
    if ((columns > 1 && view->strides[1] != size) || view->strides[0] % size || !is_aligned(view)) {
        if (flags & PyBUF_WRITABLE) fail(call, PyExc_TypeError, "contiguous in each row");
        m = (Matrix){copy_of(call, view), rows, columns, columns};
    }
    return call->failed ? (Matrix){0} : m;
}

Vector vector(Call *call) { return as_vector(call, PyBUF_RECORDS_RO); }
Matrix matrix(Call *call) { return as_matrix(call, PyBUF_RECORDS_RO); }
Vector out_vector(Call *call) { return as_vector(call, PyBUF_RECORDS); }
Matrix out_matrix(Call *call) { return as_matrix(call, PyBUF_RECORDS); }

PyObject *run_kernel(PyObject *(*kernel)(Call *), PyObject *const *arguments, Index count) {
    Call call;
    call.arguments = arguments, call.count = count;
    call.taken = call.held = call.failed = 0, call.blocks = NULL;
    PyObject *result = kernel(&call);
    if (result && refused(&call, call.taken == count, "fewer arguments")) Py_CLEAR(result);
    EACH_OF(i, call.held) PyBuffer_Release(&call.views[i]);
    for (Block *next; call.blocks; call.blocks = next) {
        next = call.blocks->next;
        PyMem_Free(call.blocks);
    }
    return result;
}

#define EACH(name) PyObject *name##_kernel(PyObject *, PyObject *const *, Index);
EVERY_KERNEL
#undef EACH
#define EACH(name) {#name, (PyCFunction)(void (*)(void))name##_kernel, METH_FASTCALL, NULL},
static PyMethodDef methods[] = {EVERY_KERNEL{0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernels(void) {
    PyObject *module = PyModule_Create(&definition);
    PyObject *stamp = module ? PyLong_FromLongLong(FINGERPRINT) : NULL;
    if (module && PyModule_AddObjectRef(module, "fingerprint", stamp) < 0) Py_CLEAR(module);
    Py_XDECREF(stamp);
    return module;
}

/* The plain fields of a message: messages/codec.py. */
#include "kernels.h"

enum { NAME, NUMBER, LOW, HIGH, DEFAULT, COLUMNS };

static int is_within(PyObject *value, PyObject *field) {
    if ((PyObject *)Py_TYPE(value) != PyTuple_GetItem(field, NUMBER)) return 0;
    int above = PyObject_RichCompareBool(PyTuple_GetItem(field, LOW), value, Py_LE);
    return above > 0 ? PyObject_RichCompareBool(value, PyTuple_GetItem(field, HIGH), Py_LE) : above;
}

/* Stores each number that is within its bounds, and each default. Gives the other fields, in
 * order: it refuses nothing itself. A field whose default is `unset` has none that can be shared. */
KERNEL(store_plain) {
    PyObject *message = object(call), *mapping = object(call), *fields = object(call);
    PyObject *unset = object(call);
    REQUIRE(PyDict_Check(mapping) && PyTuple_Check(fields));
    EACH_OF(i, PyTuple_Size(fields)) {
        PyObject *field = PyTuple_GetItem(fields, i);
        REQUIRE(PyTuple_Check(field) && PyTuple_Size(field) >= COLUMNS);
    }
    PyObject *others = PyList_New(0);
    if (!others) return NULL;
    EACH_OF(i, PyTuple_Size(fields)) {
        PyObject *field = PyTuple_GetItem(fields, i), *name = PyTuple_GetItem(field, NAME);
        PyObject *given = PyDict_GetItemWithError(mapping, name);
        PyObject *value = Py_NewRef(given ? given : PyTuple_GetItem(field, DEFAULT));
        int plain = given ? is_within(value, field) : PyErr_Occurred() ? -1 : value != unset;
        int failed = plain < 0 || (plain ? PyObject_GenericSetAttr(message, name, value)
                                         : PyList_Append(others, field)) < 0;
        Py_DECREF(value);
        if (failed) {
            Py_DECREF(others);
            return NULL;
        }
    }
    return others;
}

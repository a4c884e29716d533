/* A Raspberry Shake's datagram: formats/waveforms/datacast.py. */
#include "kernels.h"

enum { LONGEST_NAME = 16, MOST_DIGITS = 10, MOST_DECIMALS = 5, MOST_COUNTS = 512 };

typedef struct { const char *at, *end; } Text;

static int take(Text *text, char wanted) {
    if (text->at == text->end || *text->at != wanted) return 0;
    text->at++;
    return 1;
}

static int take_comma(Text *text) {
    if (!take(text, ',')) return 0;
    take(text, ' ');
    return 1;
}

/* Appends them to `value`, which holds 15 digits exactly. Gives how many it took. */
static int take_digits(Text *text, int most, double *value) {
    int count = 0;
    for (; count < most && text->at < text->end && '0' <= *text->at && *text->at <= '9'; count++)
        *value = 10 * *value + (*text->at++ - '0');
    return count;
}

static int is_in_a_name(char c) { return ('A' <= c && c <= 'Z') || ('0' <= c && c <= '9'); }

/* The bytes, and the limits of a time and of a count. Gives the channel, the time in seconds and
 * the counts as float64; or None, for all that is not written just as a Shake writes it. */
KERNEL(read_datagram) {
    PyObject *data = object(call);
    double latest_s = number(call), largest_count = number(call);
    REQUIRE(PyBytes_Check(data));
    Text text = {PyBytes_AsString(data), PyBytes_AsString(data) + PyBytes_Size(data)};
    if (!take(&text, '{') || !take(&text, '\'')) Py_RETURN_NONE;
    const char *name = text.at;
    while (text.at < text.end && is_in_a_name(*text.at)) text.at++;
    Index letters = text.at - name, count = 0;
    if (!letters || letters > LONGEST_NAME || !take(&text, '\'')) Py_RETURN_NONE;
    double start_s = 0, divisor = 1, counts[MOST_COUNTS];
    if (!take_comma(&text) || !take_digits(&text, MOST_DIGITS, &start_s)) Py_RETURN_NONE;
    if (take(&text, '.')) EACH_OF(i, take_digits(&text, MOST_DECIMALS, &start_s)) divisor *= 10;
    if ((start_s /= divisor) >= latest_s) Py_RETURN_NONE;
    while (count < MOST_COUNTS && take_comma(&text)) {
        int negative = take(&text, '-');
        double size = 0;
        if (!take_digits(&text, MOST_DIGITS, &size) || size > largest_count) Py_RETURN_NONE;
        counts[count++] = negative ? 0 - size : size;
    }
    if (!count || !take(&text, '}')) Py_RETURN_NONE;
    take(&text, '\n');
    if (text.at != text.end) Py_RETURN_NONE;
    PyObject *parts[] = {
        PyUnicode_FromStringAndSize(name, letters),
        PyFloat_FromDouble(start_s),
        PyBytes_FromStringAndSize((const char *)counts, count * sizeof(double)),
    };
    int made = parts[0] && parts[1] && parts[2];
    PyObject *result = made ? PyTuple_Pack(3, parts[0], parts[1], parts[2]) : NULL;
    EACH_OF(i, 3) Py_XDECREF(parts[i]);
    return result;
}

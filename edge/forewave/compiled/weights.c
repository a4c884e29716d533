/* The pass through small networks: models/weights.py. */
#include "kernels.h"

enum { MOST_LAYERS = 8 };

/* One row of inputs, and [member, output]; then each layer's weights and biases. */
KERNEL(forward) {
    Vector inputs = vector(call), weights[MOST_LAYERS], biases[MOST_LAYERS];
    Matrix out = out_matrix(call);
    Index layers = arguments_left(call) / 2, widths[MOST_LAYERS + 1] = {inputs.count}, widest = 0;
    REQUIRE(out.rows > 0 && layers > 0 && layers <= MOST_LAYERS);
    EACH_OF(layer, layers) {
        weights[layer] = vector(call), biases[layer] = vector(call);
        widths[layer + 1] = biases[layer].count / out.rows;
        widest = longer(widest, widths[layer + 1]);
        REQUIRE(weights[layer].count == (double)out.rows * widths[layer] * widths[layer + 1]);
    }
    double *work = scratch(call, 2 * widest);
    REQUIRE(out.columns == widths[layers]);
    EACH_OF(member, out.rows) {
        const double *in = inputs.at;
        EACH_OF(layer, layers) {
            Index count = widths[layer], width = widths[layer + 1];
            double *restrict sums = work + layer % 2 * widest;
            const double *weight = weights[layer].at + member * count * width;
            memcpy(sums, biases[layer].at + member * width, width * sizeof(double));
            EACH_OF(i, count) {
                double x = in[i];
                if (x != 0) EACH_OF(k, width) sums[k] += x * weight[i * width + k];
            }
            if (layer < layers - 1) EACH_OF(k, width) sums[k] = larger(sums[k], 0);
            in = sums;
        }
        memcpy(row(out, member), in, out.columns * sizeof(double));
    }
    Py_RETURN_NONE;
}

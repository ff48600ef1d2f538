/* Makes the convolver's weights as a plug-in starts. Stored for every rate, they would take twenty
   times the room of the filters that they come from.

   These are the steps of `Resampling.apply`, in rtsep/spatial/linear.py, and of `new_convolver`,
   in rtsep/engine/convolver.py. Two real filters share each complex transform. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine.h"

enum { LANES = 16 };
static const double PI = 3.14159265358979323846;

/* C's own complex numbers would need a library's multiplication. */
typedef struct {
  double real, imag;
} Complex;

static Complex plus(Complex a, Complex b) { return (Complex){a.real + b.real, a.imag + b.imag}; }
static Complex minus(Complex a, Complex b) { return (Complex){a.real - b.real, a.imag - b.imag}; }
static Complex scaled(Complex a, double by) { return (Complex){a.real * by, a.imag * by}; }
static Complex conjugate(Complex a) { return (Complex){a.real, -a.imag}; }
static Complex turn(double angle) { return (Complex){cos(angle), sin(angle)}; }

static Complex times(Complex a, Complex b) {
  return (Complex){a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
}

/* A Fourier transform of any size, as a convolution with a chirp (Bluestein 1970). That takes
   transforms of `span`, a power of two, whose spectra may stay in bit-reversed order. */
typedef struct {
  size_t size, span;
  Complex *values, *twiddles, *chirp, *kernel; /* in one allocation */
} Transform;

/* For a stage of `half` butterflies, `twiddles[half + i]` belongs to the i-th. */
static void to_spectrum(Complex* values, size_t span, const Complex* twiddles) {
  size_t half = span / 2;
  for (size_t i = 0; i < half; i++) {
    Complex a = values[i], b = values[half + i];
    values[i] = plus(a, b);
    values[half + i] = times(minus(a, b), twiddles[half + i]);
  }
  if (half < 2) return;
  to_spectrum(values, half, twiddles);
  to_spectrum(values + half, half, twiddles);
}

static void from_spectrum(Complex* values, size_t span, const Complex* twiddles) {
  size_t half = span / 2;
  if (half >= 2) {
    from_spectrum(values, half, twiddles);
    from_spectrum(values + half, half, twiddles);
  }
  for (size_t i = 0; i < half; i++) {
    Complex a = values[i], b = times(values[half + i], conjugate(twiddles[half + i]));
    values[i] = plus(a, b);
    values[half + i] = minus(a, b);
  }
}

/* `sign` is that of the exponent. The values are null with no memory. */
static Transform new_transform(size_t size, int sign) {
  size_t span = 2;
  while (span < 2 * size - 2) span *= 2;
  Complex* memory = calloc(3 * span + size, sizeof *memory);
  if (!memory) return (Transform){0};
  Transform plan = {size, span, memory, memory + span, memory + 3 * span, memory + 2 * span};
  for (size_t half = 1; half < span; half *= 2)
    for (size_t i = 0; i < half; i++) plan.twiddles[half + i] = turn(-PI * i / half);
  for (size_t i = 0; i < size; i++) {
    plan.chirp[i] = turn(sign * PI * (i * i % (2 * size)) / size);
    plan.kernel[i] = plan.kernel[(span - i) % span] = scaled(conjugate(plan.chirp[i]), 1.0 / span);
  }
  to_spectrum(plan.kernel, span, plan.twiddles);
  return plan;
}

static Complex* cleared_values(const Transform* plan) {
  return memset(plan->values, 0, plan->span * sizeof(Complex));
}

static void transform(const Transform* plan) {
  Complex* values = plan->values;
  for (size_t i = 0; i < plan->size; i++) values[i] = times(values[i], plan->chirp[i]);
  to_spectrum(values, plan->span, plan->twiddles);
  for (size_t i = 0; i < plan->span; i++) values[i] = times(values[i], plan->kernel[i]);
  from_spectrum(values, plan->span, plan->twiddles);
  for (size_t i = 0; i < plan->size; i++) values[i] = times(values[i], plan->chirp[i]);
}

typedef struct {
  const FilterRecipe* recipe;
  Transform analysis, synthesis, partition;
  float* weights;
} Work;

/* Leave the filters from `input` and the next in the two parts of the synthesis' values. */
static void resample_pair(const Work* work, size_t output, size_t input) {
  const FilterRecipe* recipe = work->recipe;
  const float* filters = (const float*)(plugin_data + recipe->filters);
  const float* first = filters + (output * recipe->inputs + input) * recipe->taps;
  const float* response = (const float*)(plugin_data + recipe->responses[output]);
  Complex *old = cleared_values(&work->analysis), *new = cleared_values(&work->synthesis);
  for (size_t i = 0; i < recipe->taps; i++)
    old[i] = (Complex){first[i], input + 1 < recipe->inputs ? first[recipe->taps + i] : 0};
  transform(&work->analysis);
  size_t size = recipe->size, new_size = recipe->new_size;
  for (size_t bin = 0; 2 * bin <= size && 2 * bin <= new_size; bin++) {
    size_t mirror = (new_size - bin) % new_size;
    double scale = (mirror == bin ? 0.5 : 1.0) / new_size;
    Complex gain = scaled((Complex){response[2 * bin], response[2 * bin + 1]}, scale);
    new[bin] = times(old[bin], gain);
    new[mirror] = plus(new[mirror], times(old[(size - bin) % size], conjugate(gain)));
  }
  transform(&work->synthesis);
}

/* The early partitions come first, then the late ones. Each lie in the order (vector of bins,
   output, partition, input, real or imaginary, lane). */
static float* weight_at(const Work* work, size_t output, size_t partition, size_t input,
                        size_t bin) {
  const FilterRecipe* recipe = work->recipe;
  size_t rows = (recipe->transform_size / 2 / LANES + 1) * recipe->outputs;
  size_t early = recipe->early_partitions, row = bin / LANES * recipe->outputs + output;
  size_t late = recipe->partitions - early, at = row * early + partition;
  if (partition >= early) at = rows * early + row * late + partition - early;
  return work->weights + (at * recipe->inputs + input) * 2 * LANES + bin % LANES;
}

static void partition_pair(const Work* work, size_t output, size_t input) {
  const FilterRecipe* recipe = work->recipe;
  size_t size = recipe->transform_size, length = recipe->partition_length;
  for (size_t partition = 0; partition < recipe->partitions; partition++) {
    Complex* values = cleared_values(&work->partition);
    for (size_t i = 0; i < length && partition * length + i < recipe->new_taps; i++)
      values[i] = scaled(work->synthesis.values[partition * length + i], 0.5);
    transform(&work->partition);
    for (size_t bin = 0; 2 * bin <= size; bin++) {
      Complex mirrored = conjugate(values[(size - bin) % size]);
      Complex sum = plus(values[bin], mirrored), difference = minus(values[bin], mirrored);
      float* weight = weight_at(work, output, partition, input, bin);
      weight[0] = sum.real;
      weight[LANES] = sum.imag;
      if (input + 1 == recipe->inputs) continue;
      weight[2 * LANES] = difference.imag;
      weight[3 * LANES] = -difference.real;
    }
  }
}

bool make_weights(const FilterRecipe* recipe, float* weights) {
  Work work = {recipe, new_transform(recipe->size, -1), new_transform(recipe->new_size, 1),
               new_transform(recipe->transform_size, -1), weights};
  bool has_memory = work.analysis.values && work.synthesis.values && work.partition.values;
  for (size_t output = 0; has_memory && output < recipe->outputs; output++) {
    for (size_t input = 0; input < recipe->inputs; input += 2) {
      resample_pair(&work, output, input);
      partition_pair(&work, output, input);
    }
  }
  free(work.analysis.values);
  free(work.synthesis.values);
  free(work.partition.values);
  return has_memory;
}

/* The effect's side as a processor: channel layouts, the sample rate, and blocks. */

#include <string.h>

#include "vst3_effect.h"

enum { MONO = 1 << 19, QUADRAPHONIC = 0x33 };

static uint64_t* chosen_layout(Effect* effect, int32_t direction, int32_t index) {
  return &effect->layouts[direction == INPUT ? 0 : 1 + index];
}

/* Channels are microphones, so any loudspeakers will do if they are as many. A source's bus may
   also be left empty. */
static Result set_layouts(void* self, uint64_t* inputs, int32_t input_count, uint64_t* outputs,
                          int32_t output_count) {
  if (input_count != 1 || output_count < 1 || output_count > plugin.output_count) return REFUSED;
  if (!inputs || !outputs) return BAD_ARGUMENT;
  if (__builtin_popcountll(*inputs) != plugin.input.channels) return REFUSED;
  for (int i = 0; i < output_count; i++)
    if (__builtin_popcountll(outputs[i]) != plugin.outputs[i].channels && (outputs[i] || i == 0))
      return REFUSED;
  *chosen_layout(effect_of(self), INPUT, 0) = *inputs;
  memcpy(chosen_layout(effect_of(self), OUTPUT, 0), outputs, output_count * sizeof *outputs);
  return OK;
}

static Result layout(void* self, int32_t direction, int32_t index, uint64_t* layout) {
  const Bus* bus = bus_at(direction, index);
  if (!bus || !layout) return BAD_ARGUMENT;
  int channels = bus->channels;
  uint64_t usual = channels == 1 ? MONO : channels == 4 ? QUADRAPHONIC : (1ull << channels) - 1;
  uint64_t chosen = *chosen_layout(effect_of(self), direction, index);
  *layout = chosen ? chosen : usual;
  return OK;
}

static Result takes_sample_type(void* self, int32_t type) {
  return type == FLOAT_SAMPLES ? OK : REFUSED;
}

static uint32_t latency(void* self) {
  Instance* instance = effect_of(self)->instance;
  return instance ? instance_snapshot(instance)->latency : 0;
}

/* A second is longer than the latency and any filter. */
static uint32_t tail(void* self) {
  Instance* instance = effect_of(self)->instance;
  return instance ? instance_snapshot(instance)->samplerate : 0;
}

static Result set_up(void* self, Setup* setup) {
  Effect* effect = effect_of(self);
  if (!setup) return BAD_ARGUMENT;
  if (setup->sample_type != FLOAT_SAMPLES) return REFUSED;
  Instance* last = effect->instance;
  if (last && instance_snapshot(last)->samplerate == setup->samplerate) return OK;
  effect->instance = instance_new(setup->samplerate);
  effect->values_loaded = true;
  instance_free(last);
  return effect->instance ? OK : REFUSED;
}

void restart(Effect* effect) {
  if (effect->instance) instance_reset(effect->instance);
  effect->values_loaded = true;
}

static Result set_processing(void* self, uint8_t on) {
  Effect* effect = effect_of(self);
  if (on && !effect->is_processing) restart(effect);
  effect->is_processing = on;
  return on && !effect->instance ? REFUSED : OK;
}

/* Null for a channel that the host has not connected. */
static float* channel_of(const Buffers* buses, int32_t bus_count, int bus, int channel) {
  if (!buses || bus >= bus_count || channel >= buses[bus].channels) return NULL;
  return buses[bus].samples ? buses[bus].samples[channel] : NULL;
}

static void find_buffers(Effect* effect, const Block* block) {
  for (int channel = 0; channel < plugin.input.channels; channel++)
    effect->inputs[channel] = channel_of(block->inputs, block->input_count, 0, channel);
  float** output = effect->outputs;
  for (int bus = 0; bus < plugin.output_count; bus++)
    for (int channel = 0; channel < plugin.outputs[bus].channels; channel++)
      *output++ = channel_of(block->outputs, block->output_count, bus, channel);
}

/* Clear the channels that the engine did not fill: all, or those beyond its buses' own. */
static void clear_other_outputs(const Block* block, bool has_run) {
  for (int bus = 0; block->outputs && bus < block->output_count; bus++) {
    int filled = has_run && bus < plugin.output_count ? plugin.outputs[bus].channels : 0;
    for (int channel = filled; channel < block->outputs[bus].channels; channel++) {
      float* samples = channel_of(block->outputs, block->output_count, bus, channel);
      if (samples) memset(samples, 0, block->frames * sizeof *samples);
    }
    block->outputs[bus].silent_channels = 0;
  }
}

/* Move to the next point, and tell whether there is one. */
static bool advance(Cursor* cursor) {
  while (++cursor->index < cursor->count)
    if ((*cursor->queue)->point(cursor->queue, cursor->index, &cursor->frame, &cursor->position) ==
        OK)
      return true;
  return false;
}

static int open_cursors(Effect* effect, Changes* changes) {
  int open = 0, queues = changes ? (*changes)->count(changes) : 0;
  for (int i = 0; i < queues && open < plugin.parameter_count; i++) {
    Queue* queue = (*changes)->queue(changes, i);
    int parameter = queue ? parameter_index((*queue)->id(queue)) : -1;
    if (parameter < 0) continue;
    effect->cursors[open] = (Cursor){queue, parameter, -1, (*queue)->count(queue)};
    open += advance(&effect->cursors[open]);
  }
  return open;
}

static void report_fit(Effect* effect, Changes* changes) {
  int32_t fit = instance_fit(effect->instance), index;
  if (atomic_exchange(&effect->fit, fit) == fit || !changes) return;
  Queue* queue = (*changes)->add_queue(changes, &plugin.fit->id, &index);
  if (queue) (*queue)->add_point(queue, 0, position_of(plugin.fit, fit), &index);
}

/* The block is cut at each change, which then begins at its exact frame. */
static Result process(void* self, Block* block) {
  Effect* effect = effect_of(self);
  Instance* instance = effect->instance;
  if (!block || block->frames < 0) return BAD_ARGUMENT;
  if (block->frames && block->sample_type != FLOAT_SAMPLES) return BAD_ARGUMENT;
  if (instance && atomic_exchange(&effect->values_loaded, false))
    for (int i = 0; i < plugin.parameter_count; i++) instance_set(instance, i, effect->values[i]);
  if (block->frames) find_buffers(effect, block);

  int open = open_cursors(effect, block->changes);
  for (int32_t done = 0;;) {
    Cursor* next = NULL;
    for (Cursor* cursor = effect->cursors; cursor < effect->cursors + open; cursor++)
      if (!next || cursor->frame < next->frame) next = cursor;
    int32_t end = next && next->frame < block->frames ? next->frame : block->frames;
    if (end > done) {
      if (instance) instance_process(instance, effect->inputs, effect->outputs, done, end);
      done = end;
    }
    if (!next) break;
    float value = value_at(&plugin.parameters[next->parameter], next->position);
    effect->values[next->parameter] = value;
    if (instance) instance_set(instance, next->parameter, value);
    if (!advance(next)) *next = effect->cursors[--open];
  }
  if (block->frames) clear_other_outputs(block, instance);
  if (instance) report_fit(effect, block->changes_out);
  return instance || !block->frames ? OK : REFUSED;
}

const struct ProcessorTable PROCESSOR_TABLE = {EFFECT_UNKNOWN,    set_layouts, layout,
                                               takes_sample_type, latency,     set_up,
                                               set_processing,    process,     tail};

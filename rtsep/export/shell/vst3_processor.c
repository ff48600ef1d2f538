/* The effect's side as a processor: the sample rate, and blocks. */

#include <string.h>

#include "vst3_effect.h"

static Result takes_sample_type(UNUSED void* self, int32_t type) {
  return type == FLOAT_SAMPLES ? OK : REFUSED;
}

static uint32_t latency(void* self) { return instance_latency(effect_of(self)->instance); }

/* A second is longer than the latency and any filter. */
static uint32_t tail(void* self) { return latency(self) ? effect_of(self)->samplerate : 0; }

void prepare(Effect* effect) {
  instance_prepare(effect->instance, effect->samplerate, input_channel_count(effect));
}

static Result set_up(void* self, Setup* setup) {
  if (!setup) return BAD_ARGUMENT;
  if (setup->sample_type != FLOAT_SAMPLES) return REFUSED;
  effect_of(self)->samplerate = setup->samplerate;
  prepare(effect_of(self));
  return OK;
}

void restart(Effect* effect) {
  instance_reset(effect->instance);
  effect->values_loaded = effect->owes_meters = true;
}

static Result set_processing(void* self, uint8_t on) {
  Effect* effect = effect_of(self);
  if (on && !effect->is_processing) restart(effect);
  effect->is_processing = on;
  return OK;
}

/* Null for a channel that the host has not connected. */
static float* channel_of(const Buffers* buses, int32_t bus_count, int bus, int channel) {
  if (!buses || bus >= bus_count || channel >= buses[bus].channels) return NULL;
  return buses[bus].samples ? buses[bus].samples[channel] : NULL;
}

/* Tell whether there are any. A block with none only flushes parameters, whatever its length. */
static bool find_buffers(Effect* effect, const Block* block) {
  bool has_any = false;
  for (int bus = 0; bus < plugin.input_count; bus++) {
    const float** input = effect->inputs + MAX_CHANNELS * bus;
    for (int channel = 0; channel < plugin.inputs[bus].widest; channel++)
      has_any |= !!(*input++ = channel_of(block->inputs, block->input_count, bus, channel));
  }
  float** output = effect->outputs;
  for (int bus = 0; bus < plugin.output_count; bus++)
    for (int channel = 0; channel < plugin.outputs[bus].widest; channel++)
      has_any |= !!(*output++ = channel_of(block->outputs, block->output_count, bus, channel));
  return has_any;
}

/* Clear the channels beyond the buses' own. */
static void clear_other_outputs(const Block* block) {
  for (int bus = 0; block->outputs && bus < block->output_count; bus++) {
    int filled = bus < plugin.output_count ? plugin.outputs[bus].widest : 0;
    for (int channel = filled; channel < block->outputs[bus].channels; channel++) {
      float* samples = channel_of(block->outputs, block->output_count, bus, channel);
      if (samples) memset(samples, 0, block->frames * sizeof *samples);
    }
    block->outputs[bus].silent_channels = 0;
  }
}

/* A trigger fires only by a change in a block, and never because a project was opened. */
static void take_values(Effect* effect) {
  for (int i = 0; i < plugin.control_count; i++) {
    float value = effect->values[i];
    if (plugin.parameters[i].law != TRIGGER || !value) instance_set(effect->instance, i, value);
  }
}

static void report_meters(Effect* effect, Changes* changes) {
  for (int i = plugin.control_count; i < plugin.parameter_count; i++) {
    const Parameter* meter = &plugin.parameters[i];
    float value = instance_get(effect->instance, i);
    if (atomic_exchange(&effect->values[i], value) == value && !effect->owes_meters) continue;
    int32_t index;
    Queue* queue = changes ? (*changes)->add_queue(changes, &meter->id, &index) : NULL;
    if (queue) (*queue)->add_point(queue, 0, position_of(meter, value), &index);
  }
  effect->owes_meters = !changes;
}

static Result process(void* self, Block* block) {
  Effect* effect = effect_of(self);
  if (!block || block->frames < 0) return BAD_ARGUMENT;
  if (block->frames && block->sample_type != FLOAT_SAMPLES) return BAD_ARGUMENT;
  if (atomic_exchange(&effect->values_loaded, false)) take_values(effect);
  bool has_audio = block->frames && find_buffers(effect, block);
  process_with_changes(effect, block->changes, has_audio ? block->frames : 0);
  if (has_audio) clear_other_outputs(block);
  report_meters(effect, block->changes_out);
  return OK;
}

const struct ProcessorTable PROCESSOR_TABLE = {EFFECT_UNKNOWN,    set_layouts, layout,
                                               takes_sample_type, latency,     set_up,
                                               set_processing,    process,     tail};

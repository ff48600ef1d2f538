/* A plug-in as either format sees it: parameters and learnt state that outlive any one engine. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine.h"

/* The way of a loaded state from the main thread to the engine. */
enum { TAKEN, OFFERED, BEING_TAKEN };

struct Instance {
  Engine* engine; /* null while the sound just passes */
  Status failure; /* which says why */
  Bytes loaded;   /* Only the main thread changes it, and only once it has withdrawn the offer. */
  atomic_int offer;
  bool has_changes;
  float values[];
};

Instance* instance_new(void) {
  if (processor_level() < 0) return NULL;
  Instance* instance = calloc(1, sizeof(Instance) + plugin.control_count * sizeof(float));
  for (int i = 0; instance && i < plugin.control_count; i++)
    instance->values[i] = plugin.parameters[i].initial;
  return instance;
}

void instance_free(Instance* instance) {
  if (!instance) return;
  free(instance->engine);
  free(instance->loaded.bytes);
  free(instance);
}

/* The main thread may wait here for the audio thread's copy to end, and never the reverse. */
static void offer(Instance* instance, Bytes learnt) {
  for (int seen = OFFERED; !atomic_compare_exchange_strong(&instance->offer, &seen, TAKEN);) {
    if (seen == TAKEN) break;
    seen = OFFERED;
  }
  free(instance->loaded.bytes);
  instance->loaded = learnt;
  instance->offer = OFFERED;
}

/* Hosts try other rates before they play. Until then, a state that does not suit stays on offer. */
static void take_offer(Instance* instance, bool only_if_it_suits) {
  int seen = OFFERED;
  if (!atomic_compare_exchange_strong(&instance->offer, &seen, BEING_TAKEN)) return;
  bool takes = !only_if_it_suits || suits_learnt(instance->engine, instance->loaded.bytes);
  if (takes) restore_learnt(instance->engine, instance->loaded.bytes);
  instance->offer = takes ? TAKEN : OFFERED;
}

static Bytes copy_of(const uint8_t* bytes, size_t size) {
  uint8_t* copy = malloc(size);
  return copy ? (Bytes){memcpy(copy, bytes, size), size} : (Bytes){0};
}

Bytes instance_save_learnt(Instance* instance) {
  if (instance->offer == TAKEN) return encode_learnt(instance->engine);
  return copy_of(instance->loaded.bytes, instance->loaded.size);
}

bool instance_load_learnt(Instance* instance, const uint8_t* bytes, size_t size) {
  if (!is_whole_learnt(bytes, size)) return false;
  Bytes copy = copy_of(bytes, size);
  if (copy.bytes) offer(instance, copy);
  return copy.bytes;
}

void instance_prepare(Instance* instance, double samplerate, int inputs) {
  const Snapshot* snapshot = snapshot_for(samplerate, inputs);
  if (instance->engine && instance->engine->snapshot == snapshot) return;
  if (plugin.learns && instance->engine && instance->offer == TAKEN) {
    Bytes learnt = encode_learnt(instance->engine);
    if (learnt.bytes) offer(instance, learnt);
  }
  free(instance->engine);
  instance->engine = snapshot ? engine_new(snapshot) : NULL;
  instance->failure = snapshot ? OUT_OF_MEMORY : UNSUPPORTED_RATE;
  instance->has_changes = true;
}

uint32_t instance_latency(const Instance* instance) {
  return instance->engine ? instance->engine->snapshot->latency : 0;
}

void instance_reset(Instance* instance) {
  if (!instance->engine) return;
  engine_reset(instance->engine);
  take_offer(instance, true);
  instance->engine->lacks_channels = false;
  instance->has_changes = true;
}

/* At once, and not at the engine's next frame: the project may be saved before there is one. */
static void forget(Instance* instance, int control) {
  Engine* engine = instance->engine;
  take_offer(instance, false);
  for (int channel = 0; channel < engine->snapshot->channels; channel++)
    release_channel(engine, channel);
  *floats_at(engine, engine->snapshot->words[control]) = 1;
  engine->has_run = true;
}

void instance_set(Instance* instance, int control, float value) {
  value = valid_value(&plugin.parameters[control], value);
  if (value == instance->values[control]) return;
  instance->values[control] = value;
  instance->has_changes = true;
  if (plugin.parameters[control].law == TRIGGER && value && instance->engine)
    forget(instance, control);
}

static void apply_changes(Instance* instance) {
  const int32_t* words = instance->engine->snapshot->words;
  bool bypassed = false;
  for (int i = 0; i < plugin.control_count; i++)
    bypassed |= plugin.parameters[i].is_bypass && instance->values[i];
  for (int i = 0; i < plugin.control_count; i++) {
    const Parameter* parameter = &plugin.parameters[i];
    if (words[i] == NONE || parameter->law == TRIGGER) continue;
    float value = instance->values[i];
    if (parameter->scaled_by != NONE) value *= instance->values[parameter->scaled_by];
    if (bypassed && parameter->is_set_by_bypass) value = parameter->in_bypass;
    *floats_at(instance->engine, words[i]) = value;
  }
  instance->has_changes = false;
}

static Status status_of(const Instance* instance) {
  const Engine* engine = instance->engine;
  if (!engine) return instance->failure;
  if (engine->lacks_channels) return TOO_MANY_CHANNELS;
  return plugin.learns && channels_in_use(engine) < 2 ? NO_REFERENCE : WORKING;
}

float instance_get(const Instance* instance, int index) {
  if (index < plugin.control_count) return instance->values[index];
  if (index == plugin.status) return status_of(instance);
  const Parameter* meter = &plugin.parameters[index];
  const Engine* engine = instance->engine;
  if (!engine || engine->snapshot->words[index] == NONE) return meter->initial;
  const void* word = floats_at(engine, engine->snapshot->words[index]);
  if (meter->law == CHOICE) return *(const int64_t*)word;
  /* In tenths, so that a host is not told of changes that it could not show. */
  return valid_value(meter, round(10 * *(const float*)word) / 10);
}

/* Where the main buses differ in width, each output gets the sum of the inputs. */
static void pass_through(const float* const* inputs, float* const* outputs, uint32_t start,
                         uint32_t end) {
  int width = plugin.outputs[0].widest, count = output_channel_count();
  bool sums = width != plugin.inputs[0].widest;
  for (uint32_t frame = start; frame < end; frame++) {
    float samples[MAX_CHANNELS], sum = 0;
    for (int i = 0; i < MAX_CHANNELS; i++) {
      samples[i] = inputs[i] && isfinite(inputs[i][frame]) ? inputs[i][frame] : 0;
      sum += samples[i];
    }
    for (int i = 0; i < count; i++)
      if (outputs[i]) outputs[i][frame] = i >= width ? 0 : sums ? sum : samples[i];
  }
}

void instance_process(Instance* instance, const float* const inputs[MAX_INPUTS],
                      float* const* outputs, uint32_t start, uint32_t end) {
  Engine* engine = instance->engine;
  if (start >= end) return;
  if (!engine) {
    pass_through(inputs, outputs, start, end);
    return;
  }
  take_offer(instance, false);
  if (instance->has_changes) apply_changes(instance);
  for (uint32_t until; start < end; start = until) {
    until = plugin.learns ? assign_channels(engine, inputs, start, end) : end;
    engine_run(engine, inputs, outputs, start, until);
  }
}

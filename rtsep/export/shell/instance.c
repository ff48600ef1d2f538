/* One running engine: a snapshot set up in memory of its own, and fed from a host's buffers. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "plugin.h"

enum { CACHE_LINE = 64, PAGE = 4096 };
typedef void (*RunBlock)(void* pipeline, int64_t frames);

struct Instance {
  const Snapshot* snapshot;
  const Kernel* kernels;
  uint8_t* arena; /* follows `values`, in the same allocation */
  bool has_run, has_changes;
  float values[];
};

static uintptr_t target_of(const Instance* instance, const Relocation* relocation) {
  if (relocation->kind == TO_KERNEL) return (uintptr_t)instance->kernels[relocation->target];
  if (relocation->kind == TO_CONSTANT) return (uintptr_t)(plugin_data + relocation->target);
  return (uintptr_t)(instance->arena + relocation->target);
}

static void set_up_arena(Instance* instance) {
  const Snapshot* snapshot = instance->snapshot;
  uint8_t* arena = instance->arena;
  memcpy(arena, plugin_data + snapshot->image, snapshot->image_size);
  memset(arena + snapshot->image_size, 0, snapshot->size - snapshot->image_size);
  for (int i = 0; i < snapshot->relocation_count; i++) {
    uintptr_t address = target_of(instance, &snapshot->relocations[i]);
    memcpy(arena + snapshot->relocations[i].at, &address, sizeof address);
  }
  instance->has_run = false;
  instance->has_changes = true;
}

/* Or the audio thread would be the first to read them, and wait for the disk. */
static void page_in_constants(const Snapshot* snapshot) {
  const volatile uint8_t* data = plugin_data;
  for (int i = 0; i < snapshot->relocation_count; i++) {
    Relocation relocation = snapshot->relocations[i];
    if (relocation.kind != TO_CONSTANT) continue;
    uint32_t end = relocation.target + relocation.size;
    for (uint32_t at = relocation.target; at < end; at += PAGE) (void)data[at];
    (void)data[end - 1];
  }
}

Instance* instance_new(double samplerate) {
  const Snapshot* snapshot = NULL;
  for (int i = 0; i < plugin.snapshot_count; i++) {
    double error = samplerate - plugin.snapshots[i].samplerate;
    if (-0.5 < error && error < 0.5) snapshot = &plugin.snapshots[i];
  }
  int level = processor_level();
  if (!snapshot)
    fputs("rtsep: this plug-in runs at 44.1, 48, 88.2, 96, 176.4 or 192 kHz.\n", stderr);
  if (level < 0) fputs("rtsep: this plug-in needs a processor with SSE4.2.\n", stderr);
  if (!snapshot || level < 0) return NULL;

  size_t head = sizeof(Instance) + plugin.parameter_count * sizeof(float);
  Instance* instance = malloc(head + CACHE_LINE + snapshot->size);
  if (!instance) return NULL;
  uint8_t* behind = (uint8_t*)instance + head;
  instance->snapshot = snapshot;
  instance->kernels = plugin.kernels + level * plugin.kernel_count;
  instance->arena = behind + -(uintptr_t)behind % CACHE_LINE;
  for (int i = 0; i < plugin.parameter_count; i++)
    instance->values[i] = plugin.parameters[i].initial;
  set_up_arena(instance);
  page_in_constants(snapshot);
  return instance;
}

void instance_free(Instance* instance) { free(instance); }

const Snapshot* instance_snapshot(const Instance* instance) { return instance->snapshot; }

void instance_reset(Instance* instance) {
  if (instance->has_run) set_up_arena(instance);
}

void instance_set(Instance* instance, int parameter, float value) {
  value = valid_value(&plugin.parameters[parameter], value);
  instance->has_changes |= value != instance->values[parameter];
  instance->values[parameter] = value;
}

static void apply_changes(Instance* instance) {
  bool bypassed = false;
  for (int i = 0; i < plugin.parameter_count; i++)
    bypassed |= plugin.parameters[i].is_bypass && instance->values[i];
  for (int i = 0; i < plugin.parameter_count; i++) {
    const Parameter* parameter = &plugin.parameters[i];
    float* word = (float*)(instance->arena + instance->snapshot->parameters[i]);
    *word = bypassed && parameter->is_off_in_bypass ? parameter->initial : instance->values[i];
  }
  instance->has_changes = false;
}

static float* row_of(const Instance* instance, const Bus* bus, int channel) {
  float* rows = (float*)(instance->arena + instance->snapshot->rows);
  return rows + bus->rows[channel] * plugin.row_length;
}

void instance_process(Instance* instance, const float* const* inputs, float* const* outputs,
                      uint32_t start, uint32_t end) {
  if (start >= end) return;
  RunBlock run_block = (RunBlock)instance->kernels[instance->snapshot->run];
  void* pipeline = instance->arena + instance->snapshot->pipeline;
  uint32_t mode = flush_denormals();
  if (instance->has_changes) apply_changes(instance);
  instance->has_run = true;
  for (uint32_t frames; start < end; start += frames) {
    frames = end - start < (uint32_t)plugin.block ? end - start : (uint32_t)plugin.block;
    size_t bytes = frames * sizeof(float);
    for (int channel = 0; channel < plugin.input.channels; channel++) {
      float* row = row_of(instance, &plugin.input, channel);
      if (inputs[channel])
        memcpy(row, inputs[channel] + start, bytes);
      else
        memset(row, 0, bytes);
    }
    run_block(pipeline, frames);
    float* const* output = outputs;
    for (const Bus* bus = plugin.outputs; bus < plugin.outputs + plugin.output_count; bus++)
      for (int channel = 0; channel < bus->channels; channel++, output++)
        if (*output) memcpy(*output + start, row_of(instance, bus, channel), bytes);
  }
  run_block(pipeline, 0); /* the deferred frame, as the engine's other hosts do */
  restore_float_mode(mode);
}

int instance_fit(const Instance* instance) {
  return plugin.fit ? *(const int64_t*)(instance->arena + instance->snapshot->fit) : 0;
}

int output_channel_count(void) {
  int count = 0;
  for (int bus = 0; bus < plugin.output_count; bus++) count += plugin.outputs[bus].channels;
  return count;
}

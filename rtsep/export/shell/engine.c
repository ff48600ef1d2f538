/* One running engine: a snapshot set up in memory of its own, and fed from a host's buffers. */

#include "engine.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { CACHE_LINE = 64, PAGE = 4096 };
typedef void (*RunBlock)(void* pipeline, int64_t frames);

/* A preset's filters hold at one rate only. The canceller learns its own, so between the lowest
   rate and the highest, the nearest will do. */
static bool serves(const Snapshot* snapshot, double samplerate) {
  if (!plugin.learns) return fabs(samplerate - snapshot->samplerate) < 0.5;
  return samplerate > plugin.snapshots[0].samplerate - 0.5 &&
         samplerate < plugin.snapshots[plugin.snapshot_count - 1].samplerate + 0.5;
}

/* Snapshots are in the order of their rates, and then of their channels. */
const Snapshot* snapshot_for(double samplerate, int inputs) {
  const Snapshot* best = NULL;
  for (int i = 0; i < plugin.snapshot_count; i++) {
    const Snapshot* next = &plugin.snapshots[i];
    if (!serves(next, samplerate)) continue;
    if (!best || fabs(next->samplerate - samplerate) < fabs(best->samplerate - samplerate) ||
        (next->samplerate == best->samplerate && best->channels < inputs))
      best = next;
  }
  return best;
}

static uintptr_t target_of(const Engine* engine, const Relocation* relocation) {
  if (relocation->kind == TO_KERNEL) return (uintptr_t)engine->kernels[relocation->target];
  if (relocation->kind == TO_CONSTANT) return (uintptr_t)(plugin_data + relocation->target);
  if (relocation->kind == TO_WEIGHTS) return (uintptr_t)(engine->weights + relocation->target);
  return (uintptr_t)(engine->arena + relocation->target);
}

static void clear_all_but_learnt(Engine* engine) {
  const Snapshot* snapshot = engine->snapshot;
  for (uint32_t at = 0; at < snapshot->size;) {
    LearntArray next = {.at = snapshot->size};
    for (int i = 0; i < snapshot->learnt_count; i++)
      if (at <= snapshot->learnt[i].at && snapshot->learnt[i].at < next.at)
        next = snapshot->learnt[i];
    memset(engine->arena + at, 0, next.at - at);
    at = next.at + next.part_size * snapshot->channels * (next.is_by_pair ? snapshot->channels : 1);
  }
}

static void fill_arena(Engine* engine) {
  const Snapshot* snapshot = engine->snapshot;
  for (int i = 0; i < snapshot->patch_count; i++) {
    Patch patch = snapshot->patches[i];
    memcpy(engine->arena + patch.at, plugin_data + patch.content, patch.size);
  }
  for (int i = 0; i < snapshot->relocation_count; i++) {
    uintptr_t address = target_of(engine, &snapshot->relocations[i]);
    memcpy(engine->arena + snapshot->relocations[i].at, &address, sizeof address);
  }
  if (plugin.learns) link_channels(engine);
  engine->has_run = false;
}

/* Or the audio thread would be the first to touch them, and wait for the system or the disk. */
static void page_in(const Snapshot* snapshot, volatile uint8_t* memory, size_t size) {
  for (size_t at = 0; at < size; at += PAGE) memory[at] = 0;
  memory[size - 1] = 0;
  const volatile uint8_t* data = plugin_data;
  for (int i = 0; i < snapshot->relocation_count; i++) {
    Relocation relocation = snapshot->relocations[i];
    if (relocation.kind != TO_CONSTANT) continue;
    uint32_t end = relocation.target + relocation.size;
    for (uint32_t at = relocation.target; at < end; at += PAGE) (void)data[at];
    (void)data[end - 1];
  }
}

Engine* engine_new(const Snapshot* snapshot) {
  size_t size = (size_t)snapshot->size + (snapshot->recipe ? snapshot->recipe->weights_size : 0);
  Engine* engine = calloc(1, sizeof(Engine) + CACHE_LINE + size);
  if (!engine) return NULL;
  uint8_t* behind = (uint8_t*)(engine + 1);
  engine->snapshot = snapshot;
  engine->kernels = plugin.kernels + processor_level() * plugin.kernel_count;
  engine->arena = behind + -(uintptr_t)behind % CACHE_LINE;
  engine->weights = engine->arena + snapshot->size;
  for (int channel = 0; channel < MAX_CHANNELS; channel++)
    engine->feeds[channel] = plugin.learns ? NONE : channel;
  page_in(snapshot, engine->arena, size);
  if (snapshot->recipe && !make_weights(snapshot->recipe, (float*)engine->weights)) {
    free(engine);
    return NULL;
  }
  fill_arena(engine);
  return engine;
}

void engine_reset(Engine* engine) {
  if (!engine->has_run) return;
  clear_all_but_learnt(engine);
  fill_arena(engine);
}

void engine_run(Engine* engine, const float* const* inputs, float* const* outputs, uint32_t start,
                uint32_t end) {
  const Snapshot* snapshot = engine->snapshot;
  RunBlock run_block = (RunBlock)engine->kernels[snapshot->run];
  void* pipeline = engine->arena + snapshot->pipeline;
  uint32_t mode = flush_denormals();
  engine->has_run = true;
  for (uint32_t frames; start < end; start += frames) {
    frames = end - start < (uint32_t)plugin.block ? end - start : (uint32_t)plugin.block;
    size_t bytes = frames * sizeof(float);
    for (int channel = 0; channel < snapshot->channels; channel++) {
      int feed = engine->feeds[channel];
      float* row = floats_at(engine, snapshot->inputs[channel]);
      if (feed != NONE && inputs[feed])
        memcpy(row, inputs[feed] + start, bytes);
      else
        memset(row, 0, bytes);
    }
    run_block(pipeline, frames);
    for (int i = 0, count = output_channel_count(); i < count; i++) {
      if (!outputs[i]) continue;
      /* A side-chain may have the channel of a main input that is not connected. */
      if (i < snapshot->output_count && (!plugin.learns || engine->feeds[i] == i))
        memcpy(outputs[i] + start, floats_at(engine, snapshot->outputs[i]), bytes);
      else
        memset(outputs[i] + start, 0, bytes);
    }
  }
  run_block(pipeline, 0); /* the deferred frame, as the engine's other hosts do */
  restore_float_mode(mode);
}

int output_channel_count(void) {
  int count = 0;
  for (int bus = 0; bus < plugin.output_count; bus++) count += plugin.outputs[bus].widest;
  return count;
}

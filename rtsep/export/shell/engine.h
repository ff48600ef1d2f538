/* What is behind an instance: a running engine, its microphones, and what it has learnt. */
#pragma once

#include <stdatomic.h>

#include "plugin.h"

typedef struct {
  const Snapshot* snapshot;
  const Kernel* kernels;
  uint8_t *arena, *weights; /* in the same allocation */
  bool has_run;
  /* The input that feeds each channel, or NONE. The main thread reads it to save. */
  _Atomic int8_t feeds[MAX_CHANNELS];
  bool lacks_channels;
} Engine;

static inline float* floats_at(const Engine* engine, uint32_t offset) {
  return (float*)(engine->arena + offset);
}

/* engine.c */

/* The smallest that serves, or null. */
const Snapshot* snapshot_for(double samplerate, int inputs);
/* Null with no memory. Release it with `free`. */
Engine* engine_new(const Snapshot* snapshot);
/* [audio] Forget the stream and the controls, but not what was learnt. */
void engine_reset(Engine* engine);
/* [audio] */
void engine_run(Engine* engine, const float* const* inputs, float* const* outputs, uint32_t start,
                uint32_t end);

/* filters.c */

/* Fill weights that are zero. False with no memory. */
bool make_weights(const FilterRecipe* recipe, float* weights);

/* microphones.c */

/* [audio] Give a channel to each input that needs one at `start`. Return the frame, up to `end`,
   at which the next one will. */
uint32_t assign_channels(Engine* engine, const float* const* inputs, uint32_t start, uint32_t end);
/* [audio] Tell the canceller which channel to clean of which. */
void link_channels(Engine* engine);
int channels_in_use(const Engine* engine);

/* learnt.c */

/* [main] A null engine has learnt nothing. */
Bytes encode_learnt(const Engine* engine);
bool is_whole_learnt(const uint8_t* bytes, size_t size);
/* These take whole bytes only. */
bool suits_learnt(const Engine* engine, const uint8_t* bytes);
void restore_learnt(Engine* engine, const uint8_t* bytes); /* [audio] */
/* [audio] Erase all that was learnt of a channel, and leave it free. */
void release_channel(Engine* engine, int channel);

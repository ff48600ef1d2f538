/* The VST3 effect: one object that is component, processor and controller at once. */
#pragma once

#include <stdatomic.h>

#include "plugin.h"
#include "vst3.h"

typedef struct Effect Effect;

/* What a host holds: one interface of the effect. */
typedef struct {
  const void* table;
  Effect* effect;
} Interface;

/* How far a block has got through one parameter's changes. */
typedef struct {
  Queue* queue;
  int parameter;
  int32_t index, count, frame;
  double position;
} Cursor;

struct Effect {
  Interface component, processor, controller, context_needs;
  atomic_uint references;

  /* Any thread: the values that the host shows and saves, and whether the audio thread should
     take them all. Otherwise it hears of a change with the block in which it falls. */
  _Atomic float* values;
  atomic_bool values_loaded;
  atomic_int fit;

  /* These change only while the host does not process. */
  Instance* instance; /* null until it is set up at a rate that it has */
  bool is_processing;
  uint64_t* layouts; /* the input's, then each output's; zero until the host chooses */

  /* The audio thread's room for a block. */
  const float** inputs;
  float** outputs;
  Cursor* cursors;
};

static inline Effect* effect_of(void* interface) { return ((Interface*)interface)->effect; }

/* vst3_effect.c */
Result query_effect(void* self, const Uid* interface, void** found);
uint32_t retain_effect(void* self);
uint32_t release_effect(void* self);
#define EFFECT_UNKNOWN {query_effect, retain_effect, release_effect}
Result initialise_effect(void* self, void* host);
Result terminate_effect(void* self);
const Bus* bus_at(int32_t direction, int32_t index); /* or null */

/* vst3_processor.c */
extern const struct ProcessorTable PROCESSOR_TABLE;
void restart(Effect* effect);

/* vst3_controller.c */
extern const struct ControllerTable CONTROLLER_TABLE;

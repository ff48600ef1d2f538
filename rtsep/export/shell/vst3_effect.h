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

typedef struct {
  int32_t frame;
  double position;
} Point;

/* How far a block has got through one control's changes: it is between two points. */
typedef struct {
  Queue* queue;
  int control;
  int32_t index, count;
  Point last, next;
} Cursor;

struct Effect {
  Interface component, processor, controller, context_needs;
  atomic_uint references;
  Instance* instance;

  /* Any thread: the values that the host shows and saves, and whether the audio thread should
     take them all. Otherwise it hears of a change with the block in which it falls. */
  _Atomic float* values;
  atomic_bool values_loaded;

  /* These change only while the host does not process. */
  double samplerate;
  bool is_processing;
  uint64_t* layouts; /* each input's, then each output's */

  /* The audio thread's room for a block. */
  const float* inputs[MAX_INPUTS];
  float** outputs;
  Cursor* cursors;
  bool owes_meters; /* The host has not been told their latest values. */
};

static inline Effect* effect_of(void* interface) { return ((Interface*)interface)->effect; }

/* vst3_effect.c */
Result query_effect(void* self, const Uid* interface, void** found);
uint32_t retain_effect(void* self);
uint32_t release_effect(void* self);
#define EFFECT_UNKNOWN {query_effect, retain_effect, release_effect}
Result initialise_effect(void* self, void* host);
Result terminate_effect(void* self);

/* vst3_buses.c */
void set_usual_layouts(Effect* effect);
int input_channel_count(const Effect* effect);
int32_t bus_count(void* self, int32_t medium, int32_t direction);
Result bus_info(void* self, int32_t medium, int32_t direction, int32_t index, BusInfo* info);
Result activate_bus(void* self, int32_t medium, int32_t direction, int32_t index, uint8_t on);
Result set_layouts(void* self, uint64_t* inputs, int32_t input_count, uint64_t* outputs,
                   int32_t output_count);
Result layout(void* self, int32_t direction, int32_t index, uint64_t* layout);

/* vst3_state.c */
Result load_state(void* self, Stream* stream);
Result save_state(void* self, Stream* stream);

/* vst3_processor.c */
extern const struct ProcessorTable PROCESSOR_TABLE;
void prepare(Effect* effect);
void restart(Effect* effect);

/* vst3_automation.c */
/* [audio] Process a block's frames, and apply its changes on the way. */
void process_with_changes(Effect* effect, Changes* changes, int32_t frames);

/* vst3_controller.c */
extern const struct ControllerTable CONTROLLER_TABLE;

/* The effect's life, and its side as a component: buses, activation and state. */

#include "vst3_effect.h"

#include <stdlib.h>

Result query_effect(void* self, const Uid* interface, void** found) {
  Effect* effect = effect_of(self);
  if (!found) return BAD_ARGUMENT;
  *found = NULL;
  if (is_uid(interface, UNKNOWN_UID) || is_uid(interface, PLUGIN_BASE_UID) ||
      is_uid(interface, COMPONENT_UID))
    *found = &effect->component;
  if (is_uid(interface, PROCESSOR_UID)) *found = &effect->processor;
  if (is_uid(interface, CONTROLLER_UID)) *found = &effect->controller;
  if (is_uid(interface, CONTEXT_NEEDS_UID)) *found = &effect->context_needs;
  if (!*found) return NO_INTERFACE;
  retain_effect(self);
  return OK;
}

uint32_t retain_effect(void* self) { return ++effect_of(self)->references; }

uint32_t release_effect(void* self) {
  Effect* effect = effect_of(self);
  uint32_t left = --effect->references;
  if (left) return left;
  instance_free(effect->instance);
  free((void*)effect->values);
  free(effect->layouts);
  free(effect->inputs);
  free(effect->outputs);
  free(effect->cursors);
  free(effect);
  return 0;
}

/* A host may call each of these once or twice, as the component and as the controller. */
Result initialise_effect(void* self, void* host) { return OK; }
Result terminate_effect(void* self) { return OK; }

static Result controller_class(void* self, Uid* class_uid) { return NOT_IMPLEMENTED; }
static Result set_io_mode(void* self, int32_t mode) { return NOT_IMPLEMENTED; }
static Result routing_info(void* self, void* input, void* output) { return NOT_IMPLEMENTED; }

static int32_t bus_count(void* self, int32_t medium, int32_t direction) {
  if (medium != AUDIO) return 0;
  return direction == INPUT ? 1 : direction == OUTPUT ? plugin.output_count : 0;
}

const Bus* bus_at(int32_t direction, int32_t index) {
  if (index < 0 || index >= bus_count(NULL, AUDIO, direction)) return NULL;
  return direction == INPUT ? &plugin.input : &plugin.outputs[index];
}

static Result bus_info(void* self, int32_t medium, int32_t direction, int32_t index,
                       BusInfo* info) {
  const Bus* bus = bus_at(direction, index);
  if (medium != AUDIO || !bus || !info) return BAD_ARGUMENT;
  *info = (BusInfo){.medium = AUDIO,
                    .direction = direction,
                    .channels = bus->channels,
                    .role = index ? AUXILIARY_BUS : MAIN_BUS,
                    .flags = index ? 0 : ACTIVE_AT_FIRST};
  copy_wide(info->title, bus->title, TEXT_LENGTH);
  return OK;
}

/* Every bus that comes with buffers is filled, so there is nothing to remember. */
static Result activate_bus(void* self, int32_t medium, int32_t direction, int32_t index,
                           uint8_t on) {
  return medium == AUDIO && bus_at(direction, index) ? OK : BAD_ARGUMENT;
}

static Result set_active(void* self, uint8_t on) {
  Effect* effect = effect_of(self);
  if (on) restart(effect);
  return on && !effect->instance ? REFUSED : OK;
}

typedef struct {
  uint8_t bytes[MAX_STATE_SIZE];
  float values[];
} StateBuffer;

static StateBuffer* new_state_buffer(void) {
  return malloc(sizeof(StateBuffer) + plugin.parameter_count * sizeof(float));
}

static Result load_state(void* self, Stream* stream) {
  Effect* effect = effect_of(self);
  if (!stream) return BAD_ARGUMENT;
  StateBuffer* state = new_state_buffer();
  if (!state) return REFUSED;
  /* Streams differ in what they return at their end, so only the count is believed. */
  int32_t size = 0, done;
  do {
    done = 0;
    (*stream)->read(stream, state->bytes + size, MAX_STATE_SIZE - size, &done);
  } while (done > 0 && (size += done) < MAX_STATE_SIZE);
  bool is_whole = decode_state(state->bytes, size, state->values);
  if (is_whole) {
    for (int i = 0; i < plugin.parameter_count; i++) effect->values[i] = state->values[i];
    effect->values_loaded = true;
  }
  free(state);
  return is_whole ? OK : REFUSED;
}

static Result save_state(void* self, Stream* stream) {
  if (!stream) return BAD_ARGUMENT;
  StateBuffer* state = new_state_buffer();
  if (!state) return REFUSED;
  for (int i = 0; i < plugin.parameter_count; i++) state->values[i] = effect_of(self)->values[i];
  int32_t size = encode_state(state->values, state->bytes), written = 0, done;
  do {
    done = 0;
    (*stream)->write(stream, state->bytes + written, size - written, &done);
  } while (done > 0 && (written += done) < size);
  free(state);
  return written == size ? OK : REFUSED;
}

static const struct ComponentTable COMPONENT_TABLE = {
    EFFECT_UNKNOWN, initialise_effect, terminate_effect, controller_class, set_io_mode, bus_count,
    bus_info,       routing_info,      activate_bus,     set_active,       load_state,  save_state};

static uint32_t needs_no_transport(void* self) { return 0; }
static const struct ContextNeedsTable CONTEXT_NEEDS_TABLE = {EFFECT_UNKNOWN, needs_no_transport};

Result create_effect(const Uid* interface, void** made) {
  Effect* effect = malloc(sizeof *effect);
  if (!effect) return REFUSED;
  *effect = (Effect){
      .component = {&COMPONENT_TABLE, effect},
      .processor = {&PROCESSOR_TABLE, effect},
      .controller = {&CONTROLLER_TABLE, effect},
      .context_needs = {&CONTEXT_NEEDS_TABLE, effect},
      .references = 1,
      .values = calloc(plugin.parameter_count, sizeof *effect->values),
      .layouts = calloc(1 + plugin.output_count, sizeof *effect->layouts),
      .inputs = calloc(plugin.input.channels, sizeof *effect->inputs),
      .outputs = calloc(output_channel_count(), sizeof *effect->outputs),
      .cursors = calloc(plugin.parameter_count, sizeof *effect->cursors),
  };
  Result result = REFUSED;
  if (effect->values && effect->layouts && effect->inputs && effect->outputs && effect->cursors) {
    for (int i = 0; i < plugin.parameter_count; i++)
      effect->values[i] = plugin.parameters[i].initial;
    result = query_effect(&effect->component, interface, made);
  }
  release_effect(&effect->component);
  return result;
}

/* The effect's life, and its side as a component. */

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
  free(effect->outputs);
  free(effect->cursors);
  free(effect);
  return 0;
}

/* A host may call each of these once or twice, as the component and as the controller. */
Result initialise_effect(UNUSED void* self, UNUSED void* host) { return OK; }
Result terminate_effect(UNUSED void* self) { return OK; }

static Result controller_class(UNUSED void* self, UNUSED Uid* uid) { return NOT_IMPLEMENTED; }
static Result set_io_mode(UNUSED void* self, UNUSED int32_t mode) { return NOT_IMPLEMENTED; }

static Result routing_info(UNUSED void* self, UNUSED void* input, UNUSED void* output) {
  return NOT_IMPLEMENTED;
}

/* The layouts may have changed since the host gave the rate. */
static Result set_active(void* self, uint8_t on) {
  if (!on) return OK;
  prepare(effect_of(self));
  restart(effect_of(self));
  return OK;
}

static const struct ComponentTable COMPONENT_TABLE = {
    EFFECT_UNKNOWN, initialise_effect, terminate_effect, controller_class, set_io_mode, bus_count,
    bus_info,       routing_info,      activate_bus,     set_active,       load_state,  save_state};

static uint32_t needs_no_transport(UNUSED void* self) { return 0; }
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
      .instance = instance_new(),
      .values = calloc(plugin.parameter_count, sizeof *effect->values),
      .layouts = calloc(plugin.input_count + plugin.output_count, sizeof *effect->layouts),
      .outputs = calloc(output_channel_count(), sizeof *effect->outputs),
      .cursors = calloc(plugin.control_count, sizeof *effect->cursors),
  };
  Result result = REFUSED;
  if (effect->instance && effect->values && effect->layouts && effect->outputs && effect->cursors) {
    set_usual_layouts(effect);
    for (int i = 0; i < plugin.parameter_count; i++)
      effect->values[i] = plugin.parameters[i].initial;
    result = query_effect(&effect->component, interface, made);
  }
  release_effect(&effect->component);
  return result;
}

/* The effect's side as a controller: the parameters, as the host's own panel shows them. */

#include "vst3_effect.h"

enum { MINUS_SIGN = 0x2212 };

static const Parameter* parameter_of(uint32_t id) {
  int index = parameter_index(id);
  return index == NONE ? NULL : &plugin.parameters[index];
}

/* The component has the values already, and the controller has no state of its own. */
static Result ignore_state(UNUSED void* self, UNUSED Stream* stream) { return OK; }

static int32_t parameter_count(UNUSED void* self) { return plugin.parameter_count; }

static Result parameter_info(UNUSED void* self, int32_t index, ParameterInfo* info) {
  if (index < 0 || index >= plugin.parameter_count || !info) return BAD_ARGUMENT;
  const Parameter* parameter = &plugin.parameters[index];
  bool is_list = parameter->law == CHOICE;
  *info = (ParameterInfo){.id = parameter->id,
                          .steps = is_list || is_switch(parameter) ? parameter->maximum : 0,
                          .initial_position = position_of(parameter, parameter->initial),
                          .flags = (index < plugin.control_count ? AUTOMATABLE : READ_ONLY) |
                                   (parameter->is_bypass ? BYPASS : 0) | (is_list ? LIST : 0)};
  copy_wide(info->title, parameter->title, TEXT_LENGTH);
  copy_wide(info->short_title, parameter->title, TEXT_LENGTH);
  widen(info->unit, parameter->unit);
  return OK;
}

static Result position_to_text(UNUSED void* self, uint32_t id, double position, uint16_t* wide) {
  const Parameter* parameter = parameter_of(id);
  if (!parameter || !wide) return BAD_ARGUMENT;
  char text[VALUE_TEXT_LENGTH];
  format_value(parameter, value_at(parameter, position), text);
  widen(wide, text);
  return OK;
}

static Result text_to_position(UNUSED void* self, uint32_t id, const uint16_t* wide,
                               double* position) {
  const Parameter* parameter = parameter_of(id);
  if (!parameter || !wide || !position) return BAD_ARGUMENT;
  char text[TEXT_LENGTH] = {0};
  for (int i = 0; i < TEXT_LENGTH - 1 && wide[i]; i++)
    text[i] = wide[i] == MINUS_SIGN ? '-' : wide[i] < 0x80 ? wide[i] : '?';
  float value;
  if (!parse_value(parameter, text, &value)) return REFUSED;
  *position = position_of(parameter, value);
  return OK;
}

static double position_to_value(UNUSED void* self, uint32_t id, double position) {
  const Parameter* parameter = parameter_of(id);
  return parameter ? value_at(parameter, position) : 0;
}

static double value_to_position(UNUSED void* self, uint32_t id, double value) {
  const Parameter* parameter = parameter_of(id);
  return parameter ? position_of(parameter, value) : 0;
}

static double position(void* self, uint32_t id) {
  int index = parameter_index(id);
  return index == NONE ? 0 : position_of(&plugin.parameters[index], effect_of(self)->values[index]);
}

static Result set_position(void* self, uint32_t id, double position) {
  int index = parameter_index(id);
  if (index == NONE) return BAD_ARGUMENT;
  if (index < plugin.control_count) /* The host echoes the meters too. */
    effect_of(self)->values[index] = value_at(&plugin.parameters[index], position);
  return OK;
}

/* With no window of its own, the effect never has an edit to report. */
static Result set_handler(UNUSED void* self, UNUSED void* handler) { return OK; }
static void* create_view(UNUSED void* self, UNUSED const char* kind) { return NULL; }

const struct ControllerTable CONTROLLER_TABLE = {
    EFFECT_UNKNOWN,   initialise_effect, terminate_effect,  ignore_state,
    ignore_state,     ignore_state,      parameter_count,   parameter_info,
    position_to_text, text_to_position,  position_to_value, value_to_position,
    position,         set_position,      set_handler,       create_view};

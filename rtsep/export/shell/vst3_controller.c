/* The effect's side as a controller: the parameters, as the host's own panel shows them. */

#include "vst3_effect.h"

enum { MINUS_SIGN = 0x2212 };

static const Parameter* parameter_of(uint32_t id) {
  if (plugin.fit && id == plugin.fit->id) return plugin.fit;
  int index = parameter_index(id);
  return index < 0 ? NULL : &plugin.parameters[index];
}

/* The component has the values already, and the controller has no state of its own. */
static Result ignore_state(void* self, Stream* stream) { return OK; }

static int32_t parameter_count(void* self) { return plugin.parameter_count + !!plugin.fit; }

static Result parameter_info(void* self, int32_t index, ParameterInfo* info) {
  if (index < 0 || index >= parameter_count(self) || !info) return BAD_ARGUMENT;
  bool is_fit = index == plugin.parameter_count;
  const Parameter* parameter = is_fit ? plugin.fit : &plugin.parameters[index];
  int32_t flags = AUTOMATABLE | (parameter->is_bypass ? BYPASS : 0);
  *info = (ParameterInfo){.id = parameter->id,
                          .steps = is_fit || parameter->law == TOGGLE ? parameter->maximum : 0,
                          .initial_position = position_of(parameter, parameter->initial),
                          .flags = is_fit ? READ_ONLY | LIST : flags};
  copy_wide(info->title, parameter->title, TEXT_LENGTH);
  copy_wide(info->short_title, parameter->title, TEXT_LENGTH);
  widen(info->unit, parameter->law == FADER ? "dB" : "");
  return OK;
}

static Result position_to_text(void* self, uint32_t id, double position, uint16_t* wide) {
  const Parameter* parameter = parameter_of(id);
  if (!parameter || !wide) return BAD_ARGUMENT;
  char text[VALUE_TEXT_LENGTH];
  format_value(parameter, value_at(parameter, position), text);
  widen(wide, text);
  return OK;
}

static Result text_to_position(void* self, uint32_t id, const uint16_t* wide, double* position) {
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

static double position_to_value(void* self, uint32_t id, double position) {
  const Parameter* parameter = parameter_of(id);
  return parameter ? value_at(parameter, position) : 0;
}

static double value_to_position(void* self, uint32_t id, double value) {
  const Parameter* parameter = parameter_of(id);
  return parameter ? position_of(parameter, value) : 0;
}

static double position(void* self, uint32_t id) {
  const Parameter* parameter = parameter_of(id);
  if (!parameter) return 0;
  if (parameter == plugin.fit) return position_of(parameter, effect_of(self)->fit);
  return position_of(parameter, effect_of(self)->values[parameter_index(id)]);
}

static Result set_position(void* self, uint32_t id, double position) {
  int index = parameter_index(id);
  if (index < 0) return parameter_of(id) ? OK : BAD_ARGUMENT; /* The host echoes the fit. */
  effect_of(self)->values[index] = value_at(&plugin.parameters[index], position);
  return OK;
}

/* With no window of its own, the effect never has an edit to report. */
static Result set_handler(void* self, void* handler) { return OK; }
static void* create_view(void* self, const char* kind) { return NULL; }

const struct ControllerTable CONTROLLER_TABLE = {
    EFFECT_UNKNOWN,   initialise_effect, terminate_effect,  ignore_state,
    ignore_state,     ignore_state,      parameter_count,   parameter_info,
    position_to_text, text_to_position,  position_to_value, value_to_position,
    position,         set_position,      set_handler,       create_view};

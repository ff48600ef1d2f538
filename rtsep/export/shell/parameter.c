/* A parameter's value as a position and as text. The travel is that of `Control` in
   rtsep/engine/controls.py. The C library's conversions would follow the host's locale. */

#include <math.h>
#include <string.h>

#include "plugin.h"

static double clamp(double value, double low, double high) {
  return value > high ? high : value > low ? value : low;
}

int parameter_index(uint32_t id) {
  for (int i = 0; i < plugin.parameter_count; i++)
    if (plugin.parameters[i].id == id) return i;
  return NONE;
}

bool is_switch(const Parameter* parameter) {
  return parameter->law == TOGGLE || parameter->law == TRIGGER;
}

float valid_value(const Parameter* parameter, double value) {
  if (isnan(value)) return parameter->initial;
  if (is_switch(parameter)) return value >= 0.5;
  value = clamp(value, parameter->minimum, parameter->maximum);
  return parameter->law == CHOICE ? (int)(value + 0.5) : value;
}

float value_at(const Parameter* parameter, double position) {
  double low = parameter->minimum, high = parameter->maximum;
  if (isnan(position)) return parameter->initial;
  position = clamp(position, 1e-9, 1);
  double value = parameter->law == FADER         ? high + 60 * log10(position)
                 : parameter->law == LOGARITHMIC ? low * pow(high / low, position)
                                                 : low + (high - low) * position;
  /* Hosts round positions to floats, which must not move a control off its default. */
  if (fabs(value - parameter->initial) < 1e-7 * (high - low)) return parameter->initial;
  return valid_value(parameter, position > 1e-9 ? value : low);
}

double position_of(const Parameter* parameter, double value) {
  double low = parameter->minimum, high = parameter->maximum;
  value = valid_value(parameter, value);
  if (value <= low) return 0;
  if (parameter->law == FADER) return pow(10, (value - high) / 60);
  if (parameter->law == LOGARITHMIC) return log10(value / low) / log10(high / low);
  return (value - low) / (high - low);
}

void format_value(const Parameter* parameter, float value, char text[VALUE_TEXT_LENGTH]) {
  if (is_switch(parameter)) {
    strcpy(text, value ? "On" : "Off");
  } else if (parameter->law == CHOICE) {
    strcpy(text, (const char*)parameter->choices[(int)value]);
  } else if (parameter->law == FADER && value <= parameter->minimum) {
    strcpy(text, "-inf");
  } else {
    int decimals = *parameter->unit ? 1 : 2, length = 0;
    uint32_t digits = fabs(value) * pow(10, decimals) + 0.5;
    if (value < 0 && digits) *text++ = '-';
    char backwards[VALUE_TEXT_LENGTH];
    for (; digits || length <= decimals; digits /= 10) backwards[length++] = '0' + digits % 10;
    while (length) {
      if (length == decimals) *text++ = '.';
      *text++ = backwards[--length];
    }
    *text = 0;
  }
}

static bool starts_with(const char* text, const char* lower_case) {
  while (*lower_case && (*text++ | 0x20) == *lower_case) lower_case++;
  return !*lower_case;
}

/* A comma serves as a point, and whatever follows the number, such as a unit, is ignored. */
bool parse_value(const Parameter* parameter, const char* text, float* value) {
  for (int choice = 0; parameter->law == CHOICE && choice <= parameter->maximum; choice++) {
    *value = choice;
    if (!strcmp(text, (const char*)parameter->choices[choice])) return true;
  }
  while (*text == ' ') text++;
  double sign = *text == '-' ? -1 : 1, number = 0, scale = 1;
  text += *text == '-' || *text == '+';
  if (is_switch(parameter) && (starts_with(text, "on") || starts_with(text, "off"))) {
    number = starts_with(text, "on");
  } else if (starts_with(text, "inf")) {
    number = INFINITY;
  } else {
    bool has_digit = false, has_point = false;
    for (;; text++) {
      if ('0' <= *text && *text <= '9') {
        number = 10 * number + (*text - '0');
        scale *= has_point ? 10 : 1;
        has_digit = true;
      } else if ((*text == '.' || *text == ',') && !has_point) {
        has_point = true;
      } else {
        break;
      }
    }
    if (!has_digit) return false;
  }
  *value = valid_value(parameter, sign * number / scale);
  return true;
}

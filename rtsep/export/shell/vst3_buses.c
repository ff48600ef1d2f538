/* The effect's buses and their layouts. Channels are microphones, so any loudspeakers will do. */

#include <string.h>

#include "vst3_effect.h"

/* For each width, a layout that VST3 names and that has no LFE, which hosts filter or leave out. */
static const uint64_t USUAL_LAYOUTS[MAX_CHANNELS + 1] = {
    0,
    0x80000,         /* mono */
    0x3,             /* stereo */
    0x7,             /* LRC */
    0x33,            /* quadraphonic */
    0x37,            /* 5.0 */
    0x137,           /* 6.0 */
    0x637,           /* 7.0 */
    0x737,           /* 8.0 */
    0x2D037,         /* 5.0.4 */
    0x2D837,         /* 5.0.5 */
    0x2D637,         /* 7.0.4 */
    0x285002D033,    /* 4.0.4.4 */
    0x302D637,       /* 7.0.6 */
    0x285002D633,    /* 6.0.4.4 */
    0x302D6F7,       /* 9.0.6 */
    0x3FFC000F00000, /* third-order Ambisonics */
};

static int width_of(uint64_t layout) { return __builtin_popcountll(layout); }

int32_t bus_count(UNUSED void* self, int32_t medium, int32_t direction) {
  if (medium != AUDIO) return 0;
  return direction == INPUT ? plugin.input_count : direction == OUTPUT ? plugin.output_count : 0;
}

static const Bus* bus_at(int32_t direction, int32_t index) {
  if (index < 0 || index >= bus_count(NULL, AUDIO, direction)) return NULL;
  return direction == INPUT ? &plugin.inputs[index] : &plugin.outputs[index];
}

static uint64_t* layouts_of(const Effect* effect, int32_t direction) {
  return effect->layouts + (direction == INPUT ? 0 : plugin.input_count);
}

void set_usual_layouts(Effect* effect) {
  for (int direction = INPUT; direction <= OUTPUT; direction++)
    for (int i = 0; bus_at(direction, i); i++)
      layouts_of(effect, direction)[i] = USUAL_LAYOUTS[bus_at(direction, i)->channels];
}

int input_channel_count(const Effect* effect) {
  int count = 0;
  for (int i = 0; i < plugin.input_count; i++) count += width_of(effect->layouts[i]);
  return count;
}

Result bus_info(void* self, int32_t medium, int32_t direction, int32_t index, BusInfo* info) {
  const Bus* bus = bus_at(direction, index);
  if (medium != AUDIO || !bus || !info) return BAD_ARGUMENT;
  *info = (BusInfo){.medium = AUDIO,
                    .direction = direction,
                    .channels = width_of(layouts_of(effect_of(self), direction)[index]),
                    .role = index ? AUXILIARY_BUS : MAIN_BUS,
                    .flags = index ? 0 : ACTIVE_AT_FIRST};
  copy_wide(info->title, bus->title, TEXT_LENGTH);
  return OK;
}

/* Every bus that comes with buffers is used, so there is nothing to remember. */
Result activate_bus(UNUSED void* self, int32_t medium, int32_t direction, int32_t index,
                    UNUSED uint8_t on) {
  return medium == AUDIO && bus_at(direction, index) ? OK : BAD_ARGUMENT;
}

static bool takes_layouts(int32_t direction, const uint64_t* layouts, int32_t count) {
  if (count < 1 || count > bus_count(NULL, AUDIO, direction)) return false;
  for (int i = 0; i < count; i++) {
    int width = width_of(layouts[i]);
    const Bus* bus = bus_at(direction, i);
    if ((width || i == 0) && (width < bus->narrowest || width > bus->widest)) return false;
  }
  return true;
}

Result set_layouts(void* self, uint64_t* inputs, int32_t input_count, uint64_t* outputs,
                   int32_t output_count) {
  if ((input_count && !inputs) || (output_count && !outputs)) return BAD_ARGUMENT;
  if (!takes_layouts(INPUT, inputs, input_count) || !takes_layouts(OUTPUT, outputs, output_count))
    return REFUSED;
  if (plugin.learns && width_of(*inputs) != width_of(*outputs)) return REFUSED;
  memcpy(layouts_of(effect_of(self), INPUT), inputs, input_count * sizeof *inputs);
  memcpy(layouts_of(effect_of(self), OUTPUT), outputs, output_count * sizeof *outputs);
  return OK;
}

Result layout(void* self, int32_t direction, int32_t index, uint64_t* layout) {
  if (!bus_at(direction, index) || !layout) return BAD_ARGUMENT;
  *layout = layouts_of(effect_of(self), direction)[index];
  return OK;
}

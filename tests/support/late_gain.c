/* The least VST3 that a host will load: stereo, with one gain and a latency of 100 samples.
   A sample above 100 kills it.

   Debian packages no VST3. An interface is a pointer to a table of functions, so plain C will do.
   The tables follow the order of the methods in the VST3 interfaces. */

#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { OK, FALSE_RESULT, NO_INTERFACE = -1, LATENCY = 100 };
typedef void* Table[];

#define WORD(x) (uint8_t)((x) >> 24), (uint8_t)((x) >> 16), (uint8_t)((x) >> 8), (uint8_t)(x)
#define ID(a, b, c, d) {WORD(a), WORD(b), WORD(c), WORD(d)}
static const uint8_t UNKNOWN[] = ID(0, 0, 0xC0000000, 0x00000046);
static const uint8_t BASE[] = ID(0x22888DDB, 0x156E45AE, 0x8358B348, 0x08190625);
static const uint8_t COMPONENT[] = ID(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802);
static const uint8_t PROCESSOR[] = ID(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D);
static const uint8_t CONTROLLER[] = ID(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E);

typedef struct Plugin Plugin;
typedef struct { void** table; Plugin* plugin; } Face;
struct Plugin { Face component, processor, controller; double gain; float line[2][LATENCY]; int at; };

typedef struct { int32_t channels; uint64_t silence; float** samples; } Bus;
typedef struct {
  int32_t mode, sample_size, frames, inputs, outputs;
  Bus *in, *out;
} Block;

static void widen(int16_t* wide, const char* text) { while ((*wide++ = *text++)); }
static int32_t ok(void) { return OK; }
static int32_t no(void) { return FALSE_RESULT; }
static int32_t one(void) { return 1; }
static void* none(void) { return NULL; }

static int32_t query(Face* face, const uint8_t* id, void** found) {
  Plugin* p = face->plugin;
  *found = NULL;
  if (!p) return NO_INTERFACE;
  if (!memcmp(id, UNKNOWN, 16) || !memcmp(id, BASE, 16) || !memcmp(id, COMPONENT, 16))
    *found = &p->component;
  if (!memcmp(id, PROCESSOR, 16)) *found = &p->processor;
  if (!memcmp(id, CONTROLLER, 16)) *found = &p->controller;
  return *found ? OK : NO_INTERFACE;
}

static int32_t bus_count(Face* face, int32_t media) { return media == 0; }

static int32_t bus_info(Face* face, int32_t media, int32_t direction, int32_t index, void* out) {
  struct { int32_t media, direction, channels; int16_t name[128]; int32_t type, flags; } info =
      {media, direction, 2, {'B'}, 0, 1};
  memcpy(out, &info, sizeof info);
  return OK;
}

static int32_t set_active(Face* face) {
  memset(face->plugin->line, 0, sizeof face->plugin->line);
  return OK;
}

static int32_t set_layout(Face* face, uint64_t* in, int32_t ins, uint64_t* out, int32_t outs) {
  return ins == 1 && outs == 1 && *in == 3 && *out == 3 ? OK : FALSE_RESULT;
}

static int32_t layout(Face* face, int32_t direction, int32_t index, uint64_t* speakers) {
  *speakers = 3;
  return OK;
}

static int32_t takes_size(Face* face, int32_t doubles) { return doubles ? FALSE_RESULT : OK; }
static uint32_t latency(void) { return LATENCY; }

static int32_t process(Face* face, Block* block) {
  Plugin* p = face->plugin;
  for (int i = 0; i < block->frames; i++, p->at = (p->at + 1) % LATENCY)
    for (int channel = 0; channel < 2; channel++) {
      float late = p->line[channel][p->at];
      if (late > 100) raise(SIGKILL);
      p->line[channel][p->at] = block->in->samples[channel][i];
      block->out->samples[channel][i] = p->gain * late;
    }
  return OK;
}

static int32_t parameter_info(Face* face, int32_t index, void* out) {
  struct {
    uint32_t id;
    int16_t title[128], short_title[128], units[128];
    int32_t steps;
    double initial;
    int32_t unit, flags;
  } info = {.initial = 1, .flags = 1};
  widen(info.title, "Gain");
  memcpy(out, &info, sizeof info);
  return OK;
}

static int32_t to_text(Face* face, uint32_t id, double value, int16_t* wide) {
  char text[32];
  widen(wide, gcvt(value, 4, text));
  return OK;
}

static int32_t from_text(Face* face, uint32_t id, int16_t* wide, double* value) {
  char text[32] = {0};
  for (int i = 0; i < 31 && wide[i]; i++) text[i] = wide[i];
  *value = atof(text);
  return OK;
}

static double same(Face* face, uint32_t id, double value) { return value; }
static double get_gain(Face* face) { return face->plugin->gain; }

static int32_t set_gain(Face* face, uint32_t id, double value) {
  face->plugin->gain = value;
  return OK;
}

#define UNKNOWN_METHODS query, one, one
static Table component = {UNKNOWN_METHODS, ok, ok, no, ok, bus_count, bus_info, no, ok,
                          set_active, ok, ok};
static Table processor = {UNKNOWN_METHODS, set_layout, layout, takes_size, latency, ok, ok,
                          process, ok};
static Table controller = {UNKNOWN_METHODS, ok, ok, ok, ok, ok, one, parameter_info, to_text,
                           from_text, same, same, get_gain, set_gain, ok, none};

static int32_t factory_info(Face* face, char* out) {
  memset(out, 0, 64 + 256 + 128 + 4);
  return OK;
}

static int32_t class_info(Face* face, int32_t index, void* out) {
  struct { char id[16]; int32_t copies; char category[32], name[64]; } info =
      {"rtsep test gain", INT32_MAX, "Audio Module Class", "Late Gain"};
  memcpy(out, &info, sizeof info);
  return OK;
}

static int32_t create(Face* face, const char* kind, const uint8_t* id, void** made) {
  Plugin* p = calloc(1, sizeof *p);
  *p = (Plugin){{component, p}, {processor, p}, {controller, p}, 1};
  return query(&p->component, id, made);
}

void* GetPluginFactory(void) {
  static Table table = {UNKNOWN_METHODS, factory_info, one, class_info, create};
  static Face factory = {table, NULL};
  return &factory;
}

int ModuleEntry(void* library) { return 1; }
int ModuleExit(void) { return 1; }

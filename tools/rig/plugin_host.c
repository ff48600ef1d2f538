/* A host for exported VST3 and LV2 plug-ins that does just what it is told, for what real hosts
   cannot show: any order of calls, odd buffers, a memory checker, another processor.

   plugin_host LIBRARY reads a command a line, and answers each with a line. plugin_host.py drives
   it. Every buffer is allocated at its exact size, so that a memory checker sees any overrun. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "vst3.h"

enum { SLOTS = 64, MOST_BUSES = 32, MOST_CHANNELS = 512, MOST_PARAMETERS = 256, MOST_POINTS = 64 };

/* The C library's allocator, counted. */

static long allocations;
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void*, size_t);
void __libc_free(void*);
void* malloc(size_t size) { return allocations++, __libc_malloc(size); }
void* calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void* realloc(void* old, size_t size) { return allocations++, __libc_realloc(old, size); }
void free(void* old) { allocations++, __libc_free(old); }

/* The plug-in and its instances. */

typedef struct {
  const char* uri;
  void* (*instantiate)(const void*, double, const char*, const void*);
  void (*connect)(void*, uint32_t, void*);
  void (*activate)(void*), (*run)(void*, uint32_t), (*deactivate)(void*), (*cleanup)(void*);
} Lv2;

static struct Slot {
  Component* component;
  Processor* processor;
  Controller* controller;
  void* handle;
  float latency, fit, controls[MOST_PARAMETERS];
} slots[SLOTS], *slot = slots;

static const Lv2* lv2;
static Factory* factory;
static int parameters, inputs, buses, widths[MOST_BUSES], outputs;
static int in_place, connected_inputs = MOST_CHANNELS, connected_buses = MOST_BUSES;
#define CALL(object, function, ...) (*(object))->function(object __VA_OPT__(, ) __VA_ARGS__)

static char* word(void) { return strtok(NULL, " \n") ?: ""; }
static double number(void) { return atof(word()); }

static uint32_t id_of(int index) {
  ParameterInfo info;
  return CALL(slot->controller, parameter_info, index, &info) == OK ? info.id : 1;
}

/* Changes for the next block. */

static struct Points {
  Queue table;
  uint32_t id;
  int count, frames[MOST_POINTS];
  double positions[MOST_POINTS];
} queues[MOST_PARAMETERS];
static int queue_count;

static uint32_t queue_id(void* self) { return ((struct Points*)self)->id; }
static int32_t point_count(void* self) { return ((struct Points*)self)->count; }
static int32_t count_queues(void* self) { return queue_count; }
static Queue* queue_at(void* self, int32_t index) { return &queues[index].table; }

static Result point(void* self, int32_t index, int32_t* frame, double* position) {
  *frame = ((struct Points*)self)->frames[index];
  *position = ((struct Points*)self)->positions[index];
  return OK;
}

/* The one thing that a plug-in reports is its fit, from 0 to 2. */
static Result add_point(void* self, int32_t frame, double position, int32_t* index) {
  slot->fit = 2 * position;
  return OK;
}

static const typeof(*(Queue)0) QUEUE = {{}, queue_id, point_count, point, add_point};
static Queue reports = &QUEUE;
static Queue* add_queue(void* self, const uint32_t* id, int32_t* index) { return &reports; }
static const typeof(*(Changes)0) CHANGES = {{}, count_queues, queue_at, add_queue};

/* A stream that moves a few bytes at a time, as it may. */

static uint8_t state[1 << 17];
static int state_size, state_read;

static Result read_state(void* self, void* bytes, int32_t size, int32_t* done) {
  *done = fmin(fmin(size, 100), state_size - state_read);
  memcpy(bytes, state + state_read, *done);
  state_read += *done;
  return OK;
}

static Result write_state(void* self, void* bytes, int32_t size, int32_t* done) {
  memcpy(state + state_size, bytes, *done = fmin(size, 100));
  state_size += *done;
  return OK;
}

static const typeof(*(Stream)0) STREAM = {{}, read_state, write_state};
static Stream stream = &STREAM;

/* The commands. */

static void shape(void) {
  parameters = number(), inputs = number();
  for (buses = outputs = 0; (widths[buses] = number()); buses++) outputs += widths[buses];
}

static void use(void) { slot = &slots[(int)number()]; }

static void set_up(void) {
  printf("%d", CALL(slot->processor, set_up, &(Setup){0, FLOAT_SAMPLES, 4096, number()}));
}

/* new RATE, then an LV2's first control values */
static void new(void) {
  if (lv2) {
    slot->handle = lv2->instantiate(lv2, number(), "", &(void*){NULL});
    if (slot->handle) lv2->connect(slot->handle, 0, &slot->latency);
    if (slot->handle) lv2->connect(slot->handle, 1 + parameters + inputs + outputs, &slot->fit);
    for (int i = 0; slot->handle && i < parameters; i++) {
      slot->controls[i] = number();
      lv2->connect(slot->handle, 1 + i, &slot->controls[i]);
    }
    printf("%d", !slot->handle);
    return;
  }
  ClassInfo info;
  Uid component = COMPONENT_UID, processor = PROCESSOR_UID, controller = CONTROLLER_UID;
  CALL(factory, class_info, 0, &info);
  Result result = CALL(factory, create, &info.uid, &component, (void**)&slot->component);
  if (result == OK) {
    CALL(slot->component, initialise, NULL);
    CALL(slot->component, unknown.query, &processor, (void**)&slot->processor);
    CALL(slot->component, unknown.query, &controller, (void**)&slot->controller);
  }
  printf("%d", result);
}

static void destroy(void) {
  if (slot->handle) lv2->cleanup(slot->handle);
  if (slot->component) {
    CALL(slot->component, terminate);
    CALL(slot->component, unknown.release);
    CALL(slot->processor, unknown.release);
    CALL(slot->controller, unknown.release);
  }
  *slot = (struct Slot){};
}

static void active(void) {
  int on = number();
  if (lv2) (on ? lv2->activate : lv2->deactivate)(slot->handle);
  printf("%d", lv2 ? OK : CALL(slot->component, set_active, on));
}

static void processing(void) { printf("%d", CALL(slot->processor, set_processing, number())); }

static void latency(void) {
  printf("%g", lv2 ? slot->latency : (float)CALL(slot->processor, latency));
}

static void fit(void) { printf("%g", slot->fit); }

/* set INDEX VALUE FRAME, where a VST3's value is a position */
static void set(void) {
  int index = number();
  double value = number();
  if (lv2) {
    slot->controls[index] = value;
    return;
  }
  struct Points* queue = queues;
  while (queue < queues + queue_count && queue->id != id_of(index)) queue++;
  if (queue == queues + queue_count) queues[queue_count++] = (struct Points){&QUEUE, id_of(index)};
  if (queue->count == MOST_POINTS) return;
  queue->frames[queue->count] = number();
  queue->positions[queue->count++] = value;
}

static void show(void) {
  uint32_t id = id_of(number());
  printf("%d", CALL(slot->controller, set_position, id, number()));
}

static void get(void) {
  uint32_t id = id_of(number());
  double position = CALL(slot->controller, position, id);
  printf("%.9g", CALL(slot->controller, position_to_value, id, position));
}

static void text(void) {
  uint16_t wide[TEXT_LENGTH] = {0};
  uint32_t id = id_of(number());
  CALL(slot->controller, position_to_text, id, number(), wide);
  for (uint16_t* letter = wide; *letter; letter++) putchar(*letter);
}

static void parse(void) {
  uint16_t wide[TEXT_LENGTH];
  uint32_t id = id_of(number());
  double position = NAN;
  widen(wide, strtok(NULL, "\n") ?: "");
  CALL(slot->controller, text_to_position, id, wide, &position);
  printf("%.9g", position);
}

/* bus DIRECTION INDEX -> channels, layout, and the title's UTF-16 in hexadecimal */
static void bus(void) {
  int direction = number(), index = number();
  BusInfo info = {};
  uint64_t layout = 0;
  CALL(slot->component, bus_info, AUDIO, direction, index, &info);
  CALL(slot->component, activate_bus, AUDIO, direction, index, true);
  CALL(slot->processor, layout, direction, index, &layout);
  printf("%d %lu ", info.channels, layout);
  for (uint16_t* letter = info.title; *letter; letter++) printf("%04x", *letter);
}

/* layouts INPUT OUTPUT... */
static void layouts(void) {
  uint64_t input = number(), wanted[MOST_BUSES];
  int count = 0;
  for (char* next; *(next = word());) wanted[count++] = atol(next);
  printf("%d", CALL(slot->processor, set_layouts, &input, 1, wanted, count));
}

static void save(void) {
  state_size = 0;
  CALL(slot->component, save_state, &stream);
  for (int i = 0; i < state_size; i++) printf("%02x", state[i]);
}

static void load(void) {
  state_size = state_read = 0;
  for (char* hex = word(); *hex; hex += 2)
    state[state_size++] = strtol((char[]){hex[0], hex[1], 0}, NULL, 16);
  printf("%d", CALL(slot->component, load_state, &stream));
}

/* buffers IN_PLACE CONNECTED_INPUTS CONNECTED_BUSES */
static void buffers(void) {
  in_place = number(), connected_inputs = number(), connected_buses = number();
}

static double thread_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec + 1e-9 * now.tv_nsec;
}

static Result run_block(float** in, float** out, int frames) {
  if (lv2) {
    for (int i = 0; i < inputs + outputs; i++)
      lv2->connect(slot->handle, 1 + parameters + i, i < inputs ? in[i] : out[i - inputs]);
    lv2->run(slot->handle, frames);
    return OK;
  }
  /* Hosts leave out a bus in three ways: no channels, null channels, or too few buses. */
  Buffers input = {inputs, 0, in}, output[MOST_BUSES];
  for (int i = 0; i < buses; out += widths[i++])
    output[i] = i < connected_buses || i % 2 ? (Buffers){widths[i], 0, out} : (Buffers){};
  int count = fmin(buses, connected_buses + 2);
  Changes changes = &CHANGES;
  Block block = {0, FLOAT_SAMPLES, frames, 1, count, &input, output, queue_count ? &changes : NULL};
  block.changes_out = &changes;
  Result result = CALL(slot->processor, process, &block);
  queue_count = 0;
  return result;
}

/* run FRAMES BLOCKS -> result, allocations, seconds. The file `in` holds (blocks, channels,
   frames), and so will `out` if it exists, with NaN for what was not connected. */
static void run(void) {
  int frames = number(), blocks = number();
  size_t bytes = frames * sizeof(float);
  float *in[MOST_CHANNELS] = {}, *out[MOST_CHANNELS] = {}, *absent = malloc(bytes);
  float* audio = malloc(bytes * inputs * blocks);
  FILE *source = fopen("in", "rb"), *sink = fopen("out", "r+b");
  if (fread(audio, 1, bytes * inputs * blocks, source) != bytes * inputs * blocks) abort();
  memset(absent, 0xFF, bytes);
  for (int i = 0; i < inputs && i < connected_inputs; i++) in[i] = malloc(bytes);
  for (int i = 0, channel = 0; i < buses && i < connected_buses; i++)
    for (int end = channel + widths[i]; channel < end; channel++)
      out[channel] = in_place && in[channel] ? in[channel] : malloc(bytes);

  Result result = OK;
  long made = 0;
  double start = thread_seconds();
  for (int block = 0; block < blocks; block++) {
    for (int i = 0; i < inputs; i++)
      if (in[i]) memcpy(in[i], audio + ((size_t)block * inputs + i) * frames, bytes);
    made -= allocations;
    result |= run_block(in, out, frames);
    made += allocations;
    for (int i = 0; sink && i < outputs; i++) fwrite(out[i] ?: absent, 1, bytes, sink);
  }
  printf("%d %ld %g", result, made, thread_seconds() - start);

  for (int i = 0; i < MOST_CHANNELS; i++) {
    if (out[i] != in[i]) free(out[i]);
    free(in[i]);
  }
  free(audio), free(absent), fclose(source);
  if (sink) fclose(sink);
}

static void allocated(void) { printf("%ld", allocations); }

#define COMMAND(name) {#name, name}
static const struct {
  const char* name;
  void (*function)(void);
} COMMANDS[] = {COMMAND(shape),    COMMAND(use),     COMMAND(new),        COMMAND(destroy),
                COMMAND(set_up),   COMMAND(active),  COMMAND(processing), COMMAND(latency),
                COMMAND(fit),      COMMAND(set),     COMMAND(show),       COMMAND(get),
                COMMAND(text),     COMMAND(parse),   COMMAND(bus),        COMMAND(save),
                COMMAND(load),     COMMAND(layouts), COMMAND(buffers),    COMMAND(run),
                COMMAND(allocated)};

int main(int count, char** words) {
  void* library = dlopen(words[1], RTLD_NOW);
  if (!library) return fprintf(stderr, "%s\n", dlerror()), 1;
  const Lv2* (*descriptor)(uint32_t) = dlsym(library, "lv2_descriptor");
  if (descriptor)
    lv2 = descriptor(0);
  else
    factory = ((Factory * (*)(void)) dlsym(library, "GetPluginFactory"))();

  static char line[2 * sizeof state];
  while (fgets(line, sizeof line, stdin)) {
    const char* name = strtok(line, " \n");
    size_t i = 0;
    while (strcmp(name, COMMANDS[i].name))
      if (++i == sizeof COMMANDS / sizeof *COMMANDS) abort();
    COMMANDS[i].function();
    putchar('\n');
    fflush(stdout);
  }
  for (slot = slots; slot < slots + SLOTS; slot++) destroy();
  return dlclose(library);
}

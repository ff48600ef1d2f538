/* A host for exported VST3 and LV2 plug-ins that does just what it is told, for what real hosts
   cannot show: any order of calls, odd buffers, a memory checker, another processor.

   plugin_host LIBRARY reads a command a line, and answers each with a line. plugin_host.py drives
   it. Every buffer is allocated at its exact size, so that a memory checker sees any overrun. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <lv2/core/lv2.h>
#include <lv2/state/state.h>
#include <lv2/urid/urid.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "vst3.h"

enum { SLOTS = 64, MOST_BUSES = 32, MOST_CHANNELS = 512, MOST_PORTS = 1024, MOST_POINTS = 64 };

/* The C library's allocator, counted. */

static _Thread_local long allocations;
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void*, size_t);
void __libc_free(void*);
void* malloc(size_t size) { return allocations++, __libc_malloc(size); }
void* calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void* realloc(void* old, size_t size) { return allocations++, __libc_realloc(old, size); }
void free(void* old) { allocations++, __libc_free(old); }

/* The plug-in and its instances. */

static struct Slot {
  Component* component;
  Processor* processor;
  Controller* controller;
  LV2_Handle handle;
  float ports[MOST_PORTS]; /* or what a VST3 has reported, by the parameter's index */
} slots[SLOTS], *slot = slots;

static LV2_Descriptor_Function lv2_at;
static const LV2_Descriptor* lv2;
static char roles[MOST_PORTS]; /* of an LV2's ports: `i` and `o` are audio */
static Factory* factory;
static struct {
  int count, widths[MOST_BUSES], channels;
} inputs, outputs;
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
} queues[MOST_PORTS];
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

static uint32_t reported_id;

static Result add_point(void* self, int32_t frame, double position, int32_t* index) {
  for (int i = 0; i < CALL(slot->controller, parameter_count); i++)
    if (id_of(i) == reported_id)
      slot->ports[i] = CALL(slot->controller, position_to_value, reported_id, position);
  return OK;
}

static const typeof(*(Queue)0) QUEUE = {{}, queue_id, point_count, point, add_point};
static Queue reports = &QUEUE;

static Queue* add_queue(void* self, const uint32_t* id, int32_t* index) {
  reported_id = *id;
  return &reports;
}

static const typeof(*(Changes)0) CHANGES = {{}, count_queues, queue_at, add_queue};

/* The state is kept in a file, which a VST3's stream moves a few bytes at a time, as it may. */

static FILE* state;

static Result read_state(void* self, void* bytes, int32_t size, int32_t* done) {
  *done = fread(bytes, 1, fmin(size, 100), state);
  return OK;
}

static Result write_state(void* self, void* bytes, int32_t size, int32_t* done) {
  *done = fwrite(bytes, 1, fmin(size, 100), state);
  return OK;
}

static const typeof(*(Stream)0) STREAM = {{}, read_state, write_state};
static Stream stream = &STREAM;

static LV2_URID number_of(LV2_URID_Map_Handle handle, const char* uri) { return strlen(uri); }
static const LV2_Feature MAP = {LV2_URID__map, &(LV2_URID_Map){NULL, number_of}};
static const LV2_Feature* const FEATURES[] = {&MAP, NULL};

static LV2_State_Status store(LV2_State_Handle handle, uint32_t key, const void* value, size_t size,
                              uint32_t type, uint32_t flags) {
  return fwrite(value, 1, size, state) != size;
}

static const void* retrieve(LV2_State_Handle handle, uint32_t key, size_t* size, uint32_t* type,
                            uint32_t* flags) {
  void** value = handle;
  fseek(state, 0, SEEK_END);
  *value = malloc(*size = ftell(state));
  rewind(state);
  *type = number_of(NULL, "http://lv2plug.in/ns/ext/atom#Chunk");
  return fread(*value, 1, *size, state) == *size ? *value : NULL;
}

static int move_state(bool saves) {
  const LV2_State_Interface* interface = lv2 ? lv2->extension_data(LV2_STATE__interface) : NULL;
  void* value = NULL;
  int result = REFUSED;
  state = fopen("state", saves ? "wb" : "rb");
  if (!lv2)
    result = saves ? CALL(slot->component, save_state, &stream)
                   : CALL(slot->component, load_state, &stream);
  else if (interface)
    result = saves ? interface->save(slot->handle, store, NULL, 0, FEATURES)
                   : interface->restore(slot->handle, retrieve, &value, 0, FEATURES);
  free(value);
  fclose(state);
  return result;
}

/* The commands. */

/* buses DIRECTION WIDTH..., for the buffers of later blocks */
static void buses(void) {
  typeof(inputs)* side = number() == INPUT ? &inputs : &outputs;
  side->count = side->channels = 0;
  for (char* next; *(next = word());) side->channels += side->widths[side->count++] = atoi(next);
}

/* variant INDEX ROLES */
static void variant(void) {
  lv2 = lv2_at(number());
  strcpy(roles, word());
}

static void use(void) { slot = &slots[(int)number()]; }

static void set_up(void) {
  printf("%d", CALL(slot->processor, set_up, &(Setup){0, FLOAT_SAMPLES, 4096, number()}));
}

/* new RATE, then the first values of an LV2's ports */
static void new(void) {
  if (lv2) {
    slot->handle = lv2->instantiate(lv2, number(), "", FEATURES);
    for (int i = 0; slot->handle && roles[i]; i++) {
      slot->ports[i] = number();
      if (!strchr("io", roles[i])) lv2->connect_port(slot->handle, i, &slot->ports[i]);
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
  printf("%g", lv2 ? slot->ports[0] : (float)CALL(slot->processor, latency));
}

static void meter(void) { printf("%g", slot->ports[(int)number()]); }

/* set INDEX VALUE FRAME, where a VST3's value is a position */
static void set(void) {
  int index = number();
  double value = number();
  if (lv2) {
    slot->ports[index] = value;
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

/* describe INDEX -> id, flags, steps, default position */
static void describe(void) {
  ParameterInfo info = {};
  CALL(slot->controller, parameter_info, number(), &info);
  printf("%u %d %d %g", info.id, info.flags, info.steps, info.initial_position);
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

/* bus DIRECTION INDEX -> channels, layout, role, and the title's UTF-16 in hexadecimal */
static void bus(void) {
  int direction = number(), index = number();
  BusInfo info = {};
  uint64_t layout = 0;
  CALL(slot->component, bus_info, AUDIO, direction, index, &info);
  CALL(slot->component, activate_bus, AUDIO, direction, index, true);
  CALL(slot->processor, layout, direction, index, &layout);
  printf("%d %lu %d ", info.channels, layout, info.role);
  for (uint16_t* letter = info.title; *letter; letter++) printf("%04x", *letter);
}

/* layouts INPUT_COUNT INPUT... OUTPUT... */
static void layouts(void) {
  uint64_t wanted[2 * MOST_BUSES];
  int split = number(), count = 0;
  for (char* next; *(next = word());) wanted[count++] = atol(next);
  printf("%d", CALL(slot->processor, set_layouts, wanted, split, wanted + split, count - split));
}

static void save(void) { printf("%d", move_state(true)); }
static void load(void) { printf("%d", move_state(false)); }

/* buffers IN_PLACE CONNECTED_INPUTS CONNECTED_BUSES */
static void buffers(void) {
  in_place = number(), connected_inputs = number(), connected_buses = number();
}

static double thread_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec + 1e-9 * now.tv_nsec;
}

static Result send_block(Block block) {
  Changes changes = &CHANGES;
  block.changes = queue_count ? &changes : NULL;
  block.changes_out = &changes;
  Result result = CALL(slot->processor, process, &block);
  queue_count = 0;
  return result;
}

/* flush FRAMES, with no buses */
static void flush(void) { printf("%d", send_block((Block){.frames = number()})); }

static Result run_block(float** in, float** out, int frames) {
  if (lv2) {
    for (int i = 0; roles[i]; i++)
      if (strchr("io", roles[i]))
        lv2->connect_port(slot->handle, i, roles[i] == 'i' ? *in++ : *out++);
    lv2->run(slot->handle, frames);
    return OK;
  }
  /* Hosts leave out a bus in three ways: no channels, null channels, or too few buses. */
  Buffers input[MOST_BUSES], output[MOST_BUSES];
  for (int i = 0; i < inputs.count; in += inputs.widths[i++])
    input[i] = (Buffers){inputs.widths[i], 0, in};
  for (int i = 0; i < outputs.count; out += outputs.widths[i++])
    output[i] = i < connected_buses || i % 2 ? (Buffers){outputs.widths[i], 0, out} : (Buffers){};
  int count = fmin(outputs.count, connected_buses + 2);
  return send_block((Block){0, FLOAT_SAMPLES, frames, inputs.count, count, input, output});
}

/* meddle 1 -> has another thread save and load the state, until meddle 0 -> failures, rounds */

static atomic_bool meddles;
static int meddling_failures, meddling_rounds;

static void* save_and_load(void* unused) {
  do meddling_failures += move_state(true) || move_state(false);
  while (++meddling_rounds < 3 || meddles);
  return NULL;
}

static void meddle(void) {
  static pthread_t thread;
  meddles = number();
  meddles ? pthread_create(&thread, NULL, save_and_load, NULL) : pthread_join(thread, NULL);
  if (!meddles) printf("%d %d", meddling_failures, meddling_rounds);
}

/* run FRAMES BLOCKS -> result, allocations, seconds. The file `in` holds (blocks, channels,
   frames), and so will `out` if it exists, with NaN for what was not connected. */
static void run(void) {
  int frames = number(), blocks = number();
  size_t bytes = frames * sizeof(float);
  float *in[MOST_CHANNELS] = {}, *out[MOST_CHANNELS] = {}, *absent = malloc(bytes);
  size_t total = bytes * inputs.channels * blocks;
  float* audio = malloc(total);
  FILE *source = fopen("in", "rb"), *sink = fopen("out", "r+b");
  if (fread(audio, 1, total, source) != total) abort();
  memset(absent, 0xFF, bytes);
  for (int i = 0; i < inputs.channels && i < connected_inputs; i++) in[i] = malloc(bytes);
  for (int i = 0, channel = 0; i < outputs.count && i < connected_buses; i++)
    for (int end = channel + outputs.widths[i]; channel < end; channel++)
      out[channel] = in_place && in[channel] ? in[channel] : malloc(bytes);

  Result result = OK;
  long made = 0;
  double start = thread_seconds();
  for (int block = 0; block < blocks; block++) {
    for (int i = 0; i < inputs.channels; i++)
      if (in[i]) memcpy(in[i], audio + ((size_t)block * inputs.channels + i) * frames, bytes);
    made -= allocations;
    result |= run_block(in, out, frames);
    made += allocations;
    for (int i = 0; sink && i < outputs.channels; i++) fwrite(out[i] ?: absent, 1, bytes, sink);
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
} COMMANDS[] = {COMMAND(buses),      COMMAND(variant), COMMAND(use),     COMMAND(new),
                COMMAND(destroy),    COMMAND(set_up),  COMMAND(active),  COMMAND(latency),
                COMMAND(processing), COMMAND(meter),   COMMAND(set),     COMMAND(show),
                COMMAND(describe),   COMMAND(get),     COMMAND(text),    COMMAND(parse),
                COMMAND(allocated),  COMMAND(bus),     COMMAND(layouts), COMMAND(save),
                COMMAND(load),       COMMAND(meddle),  COMMAND(buffers), COMMAND(flush),
                COMMAND(run)};

int main(int count, char** words) {
  void* library = dlopen(words[1], RTLD_NOW);
  if (!library) return fprintf(stderr, "%s\n", dlerror()), 1;
  lv2_at = dlsym(library, "lv2_descriptor");
  if (!lv2_at) factory = ((Factory * (*)(void)) dlsym(library, "GetPluginFactory"))();

  static char line[1 << 16];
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

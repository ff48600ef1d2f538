/* Mono LV2 plug-ins that do what installed ones cannot be relied on to do. See specimens.py. */

#include <lv2/atom/atom.h>
#include <lv2/buf-size/buf-size.h>
#include <lv2/core/lv2.h>
#include <lv2/core/lv2_util.h>
#include <lv2/log/log.h>
#include <lv2/options/options.h>
#include <lv2/state/state.h>
#include <lv2/worker/worker.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { IN, OUT, KNOB, LATENCY, EVENTS_IN, EVENTS_OUT, PORTS, LINE = 1 << 18 };

typedef struct {
  float* ports[PORTS];
  float line[LINE];
  uint32_t time;
  LV2_URID_Map* map;
  LV2_URID_Unmap* unmap;
  LV2_Log_Log* log;
  LV2_Worker_Schedule* schedule;
  const LV2_Options_Option* options;
  pthread_t audio_thread;
  float asked, gain, restored;
} Specimen;

static LV2_URID urid(Specimen* s, const char* uri) { return s->map->map(s->map->handle, uri); }

static LV2_Handle instantiate(const LV2_Descriptor* descriptor, double rate, const char* bundle,
                              const LV2_Feature* const* features) {
  Specimen* s = calloc(1, sizeof *s);
  s->map = lv2_features_data(features, LV2_URID__map);
  s->unmap = lv2_features_data(features, LV2_URID__unmap);
  s->log = lv2_features_data(features, LV2_LOG__log);
  s->schedule = lv2_features_data(features, LV2_WORKER__schedule);
  s->options = lv2_features_data(features, LV2_OPTIONS__options);
  return s;
}

static void connect_port(LV2_Handle handle, uint32_t port, void* data) {
  ((Specimen*)handle)->ports[port] = data;
}

static void scale(Specimen* s, uint32_t frames, float gain) {
  for (uint32_t i = 0; i < frames; i++) s->ports[OUT][i] = gain * s->ports[IN][i];
}

/* Delays by `knob` samples, and says so. */
static void run_late(LV2_Handle handle, uint32_t frames) {
  Specimen* s = handle;
  uint32_t delay = *s->ports[LATENCY] = *s->ports[KNOB];
  for (uint32_t i = 0; i < frames; i++, s->time++) {
    s->line[s->time % LINE] = s->ports[IN][i];
    s->ports[OUT][i] = s->line[(s->time - delay) % LINE];
  }
}

/* Inverts, until a knob above zero spoils it. Only `activate` mends it. */
static void run_spoilt(LV2_Handle handle, uint32_t frames) {
  Specimen* s = handle;
  if (*s->ports[KNOB] > 0) s->gain = *s->ports[KNOB] > 1 ? INFINITY : NAN;
  scale(s, frames, s->gain - 1);
}

static void activate(LV2_Handle handle) { ((Specimen*)handle)->gain = 0; }

/* As if its state were never initialised: NaN in every other instance, or else a slow thump. */
static void run_dirty(LV2_Handle handle, uint32_t frames) {
  static int instances;
  Specimen* s = handle;
  if (!s->time++) s->gain = instances++ % 2 ? 1e6 : NAN;
  for (uint32_t i = 0; i < frames; i++) s->ports[OUT][i] = (s->gain *= 0.999) - s->ports[IN][i];
}

static void run_fragile(LV2_Handle handle, uint32_t frames) {
  Specimen* s = handle;
  puts("Plug-ins print.");
  if (*s->ports[KNOB] > 0) abort();
  scale(s, frames, 1);
}

static void run_stuck(LV2_Handle handle, uint32_t frames) { sleep(600); }

static int host_keeps_its_word(Specimen* s, uint32_t frames) {
  const LV2_Atom *in = (void*)s->ports[EVENTS_IN], *out = (void*)s->ports[EVENTS_OUT];
  int bounded = 0;
  for (const LV2_Options_Option* option = s->options; option->key; option++)
    if (option->key == urid(s, LV2_BUF_SIZE__maxBlockLength))
      bounded = option->type == urid(s, LV2_ATOM__Int) && frames <= *(int32_t*)option->value;
  char fresh[40];
  sprintf(fresh, "urn:rtsep:fresh:%u", s->time++ % 100);
  return bounded && !strcmp(s->unmap->unmap(s->unmap->handle, urid(s, fresh)), fresh) &&
         in->type == urid(s, LV2_ATOM__Sequence) && in->size == 8 &&
         out->type == urid(s, LV2_ATOM__Chunk) && out->size >= 20000;
}

/* Uses every feature from `run`. Its gain is its default state times `knob`, as sent round by
   the worker, who negates it if it runs on a thread of its own. */
static void run_demanding(LV2_Handle handle, uint32_t frames) {
  Specimen* s = handle;
  s->audio_thread = pthread_self();
  s->log->printf(s->log->handle, urid(s, LV2_LOG__Note), "%u frames at %f\n", frames, 1.0);
  if (s->asked != *s->ports[KNOB]) {
    s->asked = *s->ports[KNOB];
    s->schedule->schedule_work(s->schedule->handle, sizeof s->asked, &s->asked);
  }
  scale(s, frames, host_keeps_its_word(s, frames) * s->restored * s->gain);
  *(LV2_Atom*)s->ports[EVENTS_OUT] = (LV2_Atom){8, urid(s, LV2_ATOM__Sequence)};
}

static LV2_Worker_Status work(LV2_Handle handle, LV2_Worker_Respond_Function respond,
                              LV2_Worker_Respond_Handle to, uint32_t size, const void* body) {
  int inline_work = pthread_equal(pthread_self(), ((Specimen*)handle)->audio_thread);
  float gain = (inline_work ? 1 : -1) * *(float*)body;
  return respond(to, size, &gain);
}

static LV2_Worker_Status work_response(LV2_Handle handle, uint32_t size, const void* body) {
  ((Specimen*)handle)->gain = *(float*)body;
  return LV2_WORKER_SUCCESS;
}

static LV2_State_Status restore(LV2_Handle handle, LV2_State_Retrieve_Function retrieve,
                                LV2_State_Handle from, uint32_t flags,
                                const LV2_Feature* const* features) {
  Specimen* s = handle;
  size_t size;
  uint32_t type;
  s->restored = *(float*)retrieve(from, urid(s, "urn:rtsep:level"), &size, &type, &flags);
  return LV2_STATE_SUCCESS;
}

static const void* extension_data(const char* uri) {
  static const LV2_Worker_Interface worker = {work, work_response, NULL};
  static const LV2_State_Interface state = {NULL, restore};
  if (!strcmp(uri, LV2_WORKER__interface)) return &worker;
  return strcmp(uri, LV2_STATE__interface) ? NULL : &state;
}

#define SPECIMEN(name, activate, extensions) \
  {"urn:rtsep:" #name, instantiate, connect_port, activate, run_##name, NULL, free, extensions}

LV2_SYMBOL_EXPORT const LV2_Descriptor* lv2_descriptor(uint32_t index) {
  static const LV2_Descriptor all[] = {
      SPECIMEN(late, NULL, NULL),    SPECIMEN(spoilt, activate, NULL),
      SPECIMEN(fragile, NULL, NULL), SPECIMEN(stuck, NULL, NULL),
      SPECIMEN(demanding, NULL, extension_data), SPECIMEN(dirty, NULL, NULL),
  };
  return index < sizeof all / sizeof *all ? &all[index] : NULL;
}

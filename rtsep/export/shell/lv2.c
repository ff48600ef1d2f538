/* The LV2 shell. The host saves the controls by symbol, and what was learnt as one property. */

#include <stdlib.h>
#include <string.h>

#include "plugin.h"

#define LV2_EXTENSION "http://lv2plug.in/ns/ext/"
#define LEARNT_URI "urn:rtsep:learnt"

/* As much of LV2's binary interface as the shell needs. The names are ours. */

typedef struct {
  const char* uri;
  void* data;
} Feature;

typedef struct {
  void* handle;
  uint32_t (*number_of)(void* handle, const char* uri);
} UriMap;

typedef struct Descriptor {
  const uint8_t* uri;
  void* (*instantiate)(const struct Descriptor*, double rate, const char* bundle,
                       const Feature* const* features);
  void (*connect_port)(void*, uint32_t port, void* data);
  void (*activate)(void*);
  void (*run)(void*, uint32_t frames);
  void (*deactivate)(void*);
  void (*cleanup)(void*);
  const void* (*extension_data)(const char* uri);
} Descriptor;

typedef enum { SUCCESS, FAILURE, WRONG_TYPE, NO_FEATURE = 4 } Outcome;
enum { PLAIN_DATA = 1, PORTABLE = 2 };
typedef Outcome (*Store)(void* state, uint32_t key, const void* value, size_t size, uint32_t type,
                         uint32_t flags);
typedef const void* (*Retrieve)(void* state, uint32_t key, size_t* size, uint32_t* type,
                                uint32_t* flags);

typedef struct {
  Outcome (*save)(void*, Store, void* state, uint32_t flags, const Feature* const* features);
  Outcome (*restore)(void*, Retrieve, void* state, uint32_t flags, const Feature* const* features);
} StateInterface;

/* The shell. */

typedef struct {
  Instance* instance;
  const Variant* variant;
  uint32_t learnt_key, chunk_type; /* zero if the host numbers no URIs */
  /* A project may have been saved with the trigger held. It counts once it has been seen off. */
  bool is_trigger_armed;
  const float* inputs[MAX_INPUTS];
  float** outputs;
  float* ports[];
} Shell;

static Descriptor descriptors[MAX_CHANNELS];

static void cleanup(void* handle) {
  Shell* shell = handle;
  instance_free(shell->instance);
  free(shell->outputs);
  free(shell);
}

static void* instantiate(const Descriptor* descriptor, double rate, UNUSED const char* bundle,
                         const Feature* const* features) {
  const Variant* variant = plugin.variants;
  while (strcmp((const char*)variant->uri, (const char*)descriptor->uri)) variant++;
  Shell* shell = calloc(1, sizeof(Shell) + variant->port_count * sizeof(float*));
  if (!shell) return NULL;
  shell->variant = variant;
  shell->instance = instance_new();
  shell->outputs = calloc(output_channel_count(), sizeof(float*));
  if (!shell->instance || !shell->outputs) {
    cleanup(shell);
    return NULL;
  }
  for (; features && *features; features++) {
    if (strcmp((*features)->uri, LV2_EXTENSION "urid#map")) continue;
    const UriMap* map = (*features)->data;
    shell->learnt_key = map->number_of(map->handle, LEARNT_URI);
    shell->chunk_type = map->number_of(map->handle, LV2_EXTENSION "atom#Chunk");
  }
  int inputs = 0;
  for (int i = 0; i < variant->port_count; i++) inputs += variant->ports[i].role == INPUT_PORT;
  instance_prepare(shell->instance, rate, inputs);
  return shell;
}

static void connect_port(void* handle, uint32_t index, void* data) {
  Shell* shell = handle;
  if (index >= (uint32_t)shell->variant->port_count) return;
  Port port = shell->variant->ports[index];
  shell->ports[index] = data;
  if (port.role == INPUT_PORT) shell->inputs[port.number] = data;
  if (port.role == OUTPUT_PORT) shell->outputs[port.number] = data;
}

static void activate(void* handle) { instance_reset(((Shell*)handle)->instance); }

/* LV2's toggles are on at anything above zero, and its bypass is called `enabled`. */
static void set_control(Shell* shell, int control, float value) {
  const Parameter* parameter = &plugin.parameters[control];
  if (is_switch(parameter)) value = parameter->is_bypass ? value <= 0 : value > 0;
  if (parameter->law == TRIGGER) {
    shell->is_trigger_armed |= !value;
    value = value && shell->is_trigger_armed;
  }
  instance_set(shell->instance, control, value);
}

static void run(void* handle, uint32_t frames) {
  Shell* shell = handle;
  const Port* ports = shell->variant->ports;
  for (int i = 0; i < shell->variant->port_count; i++)
    if (shell->ports[i] && ports[i].role == CONTROL_PORT)
      set_control(shell, ports[i].number, *shell->ports[i]);
  instance_process(shell->instance, shell->inputs, shell->outputs, 0, frames);
  for (int i = 0; i < shell->variant->port_count; i++) {
    if (!shell->ports[i]) continue;
    if (ports[i].role == LATENCY_PORT) *shell->ports[i] = instance_latency(shell->instance);
    if (ports[i].role == METER_PORT)
      *shell->ports[i] = instance_get(shell->instance, ports[i].number);
  }
}

static void deactivate(UNUSED void* handle) {}

static Outcome save(void* handle, Store store, void* state, UNUSED uint32_t flags,
                    UNUSED const Feature* const* features) {
  Shell* shell = handle;
  if (!shell->learnt_key) return NO_FEATURE;
  Bytes learnt = instance_save_learnt(shell->instance);
  if (!learnt.bytes) return FAILURE;
  Outcome outcome = store(state, shell->learnt_key, learnt.bytes, learnt.size, shell->chunk_type,
                          PLAIN_DATA | PORTABLE);
  free(learnt.bytes);
  return outcome;
}

static Outcome restore(void* handle, Retrieve retrieve, void* state, UNUSED uint32_t flags,
                       UNUSED const Feature* const* features) {
  Shell* shell = handle;
  if (!shell->learnt_key) return NO_FEATURE;
  size_t size = 0;
  uint32_t type = 0, value_flags;
  const uint8_t* bytes = retrieve(state, shell->learnt_key, &size, &type, &value_flags);
  if (!bytes) return SUCCESS; /* as for a preset of the controls alone */
  if (type != shell->chunk_type) return WRONG_TYPE;
  if (!instance_load_learnt(shell->instance, bytes, size)) return FAILURE;
  shell->is_trigger_armed = false;
  return SUCCESS;
}

static const void* extension_data(const char* uri) {
  static const StateInterface STATE = {save, restore};
  return plugin.learns && !strcmp(uri, LV2_EXTENSION "state#interface") ? &STATE : NULL;
}

ENTRY_POINT const Descriptor* lv2_descriptor(uint32_t index) {
  if (index >= (uint32_t)plugin.variant_count) return NULL;
  descriptors[index] = (Descriptor){plugin.variants[index].uri,
                                    instantiate,
                                    connect_port,
                                    activate,
                                    run,
                                    deactivate,
                                    cleanup,
                                    extension_data};
  return &descriptors[index];
}

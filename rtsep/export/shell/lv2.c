/* The LV2 shell. Its ports are the latency, the parameters, the input's channels, the outputs',
   and perhaps the fit. The host saves the parameters by symbol, and that is all the state. */

#include <stdlib.h>

#include "plugin.h"

typedef struct Descriptor {
  const uint8_t* uri;
  void* (*instantiate)(const struct Descriptor*, double rate, const char* bundle,
                       const void* features);
  void (*connect_port)(void*, uint32_t port, void* data);
  void (*activate)(void*);
  void (*run)(void*, uint32_t frames);
  void (*deactivate)(void*);
  void (*cleanup)(void*);
  const void* (*extension_data)(const char* uri);
} Descriptor;

typedef struct {
  Instance* instance;
  uint32_t port_count;
  float* ports[];
} Shell;

static void cleanup(void* handle) {
  instance_free(((Shell*)handle)->instance);
  free(handle);
}

static void* instantiate(const Descriptor* descriptor, double rate, const char* bundle,
                         const void* features) {
  uint32_t ports = 2 + plugin.parameter_count + plugin.input.channels + output_channel_count();
  Shell* shell = calloc(1, sizeof(Shell) + ports * sizeof(float*));
  if (!shell) return NULL;
  shell->port_count = ports;
  shell->instance = instance_new(rate);
  if (shell->instance) return shell;
  cleanup(shell);
  return NULL;
}

static void connect_port(void* handle, uint32_t port, void* data) {
  Shell* shell = handle;
  if (port < shell->port_count) shell->ports[port] = data;
}

static void activate(void* handle) { instance_reset(((Shell*)handle)->instance); }

static void run(void* handle, uint32_t frames) {
  Shell* shell = handle;
  float *latency = shell->ports[0], **controls = shell->ports + 1;
  float **inputs = controls + plugin.parameter_count, **outputs = inputs + plugin.input.channels;
  if (latency) *latency = instance_snapshot(shell->instance)->latency;
  for (int i = 0; i < plugin.parameter_count; i++) {
    if (!controls[i]) continue;
    /* LV2's toggles are on at anything above zero, and its bypass is called `enabled`. */
    const Parameter* parameter = &plugin.parameters[i];
    float value = *controls[i];
    if (parameter->law == TOGGLE) value = parameter->is_bypass ? value <= 0 : value > 0;
    instance_set(shell->instance, i, value);
  }
  instance_process(shell->instance, (const float* const*)inputs, outputs, 0, frames);
  float* fit = shell->ports[shell->port_count - 1];
  if (fit) *fit = instance_fit(shell->instance);
}

static void deactivate(void* handle) {}

static const void* extension_data(const char* uri) { return NULL; }

ENTRY_POINT const Descriptor* lv2_descriptor(uint32_t index) {
  static Descriptor descriptor = {NULL, instantiate, connect_port, activate,
                                  run,  deactivate,  cleanup,      extension_data};
  descriptor.uri = plugin.uri;
  return index == 0 ? &descriptor : NULL;
}

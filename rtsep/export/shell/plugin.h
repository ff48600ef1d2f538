/* What the shells of all formats share. rtsep/export/tables.py writes `plugin` for each export.

   Functions are tagged with their thread. [audio] ones never allocate, lock or wait, and a host
   calls one at a time. [stopped] ones run while no other does. [main] ones run one at a time,
   perhaps beside an [audio] one. The rest may run anywhere. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define ENTRY_POINT __declspec(dllexport)
#else
#define ENTRY_POINT __attribute__((visibility("default")))
#endif

/* For an argument that a format's interface dictates. */
#define UNUSED __attribute__((unused))

/* Inputs are numbered MAX_CHANNELS * bus + channel. The first bus is the main one. */
enum { MAX_CHANNELS = 16, MAX_INPUT_BUSES = 8, MAX_INPUTS = MAX_CHANNELS * MAX_INPUT_BUSES };
enum { NONE = -1 };

typedef void (*Kernel)(void);

typedef struct {
  const uint16_t* title;
  int channels;          /* until the host chooses */
  int narrowest, widest; /* of what it may choose. Any bus but a main one may also be empty. */
} Bus;

typedef struct {
  uint32_t id;
  const uint16_t* title;
  const char* unit;
  enum { TOGGLE, TRIGGER, FADER, LINEAR, LOGARITHMIC, CHOICE } law;
  const uint8_t* const* choices;
  float minimum, maximum, initial;
  bool is_bypass, is_set_by_bypass;
  float in_bypass;
  int scaled_by; /* another parameter, or NONE */
} Parameter;

typedef struct {
  uint32_t at; /* in the arena */
  enum { TO_ARENA, TO_CONSTANT, TO_KERNEL, TO_WEIGHTS } kind;
  uint32_t target; /* an offset in the arena, `plugin_data` or the weights, or a kernel's number */
  uint32_t size;   /* of a constant */
} Relocation;

/* A part of the arena that does not start as zeros. */
typedef struct {
  uint32_t at, size, content;
} Patch;

/* From a preset's linear filters to the convolver's weights at one rate. */
typedef struct {
  uint32_t outputs, inputs, taps, filters;
  uint32_t size, new_size, new_taps; /* as in `Resampling`, of rtsep/spatial/linear.py */
  const uint32_t* responses;         /* for each output */
  uint32_t transform_size, partition_length, partitions, early_partitions;
  uint32_t weights_size;
} FilterRecipe;

/* An array of the arena that holds what the canceller has learnt. It has a part for each channel,
   or for each ordered pair of them. */
typedef struct {
  uint32_t at, part_size;
  bool is_by_pair;
} LearntArray;

/* An engine before its first block. A patch's content, filters and responses are offsets in
   `plugin_data`. Other offsets are in the arena. */
typedef struct {
  uint32_t samplerate, latency;
  int channels;
  uint32_t size;
  int patch_count, relocation_count;
  const Patch* patches;
  const Relocation* relocations;
  const FilterRecipe* recipe; /* or null */
  int run;                    /* the kernel `run_block` */
  uint32_t pipeline;
  const uint32_t* inputs; /* a row for each channel */
  int output_count;
  const uint32_t* outputs; /* a row for each channel of each bus in turn */
  const int32_t* words;    /* of each parameter, or NONE. A choice is an int64, the rest floats. */

  /* Only where the plug-in learns. */
  uint32_t links; /* floats: (target, reference) */
  uint32_t grid;  /* What one snapshot has learnt serves any other of the same number. */
  int learnt_count;
  const LearntArray* learnt; /* in the order of the saved state */
} Snapshot;

typedef struct {
  enum { LATENCY_PORT, CONTROL_PORT, METER_PORT, INPUT_PORT, OUTPUT_PORT } role;
  int number; /* of a parameter, an input or an output */
} Port;

/* An LV2's ports are fixed, so its library holds a plug-in for each width of the main bus. */
typedef struct {
  const uint8_t* uri;
  int port_count;
  const Port* ports;
} Variant;

typedef struct {
  const uint8_t *name, *version;
  const uint16_t* wide_name;
  uint32_t uid[4];
  bool learns;
  int block;
  int input_count, output_count;
  const Bus *inputs, *outputs;
  /* The first `control_count` parameters are set by the host. The rest are meters. */
  int parameter_count, control_count;
  const Parameter* parameters;
  int status; /* the meter that shows a `Status` */
  int snapshot_count;
  const Snapshot* snapshots;
  int kernel_count;
  const Kernel* kernels; /* all of them for each processor level in turn */
  int variant_count;
  const Variant* variants;
} Plugin;

/* rtsep/export/plugin.py has their texts. */
typedef enum { WORKING, UNSUPPORTED_RATE, OUT_OF_MEMORY, NO_REFERENCE, TOO_MANY_CHANNELS } Status;

extern const Plugin plugin;
extern const uint8_t plugin_data[];

/* processor.c */

/* Which build of the kernels suits this processor best, or -1 if none does. */
int processor_level(void);
/* Make denormals zero where they are slow, and return the mode to restore. */
uint32_t flush_denormals(void);
void restore_float_mode(uint32_t mode);

/* parameter.c. A position is from 0 to 1 along the control's travel. */

enum { VALUE_TEXT_LENGTH = 48 };
int parameter_index(uint32_t id); /* or NONE */
bool is_switch(const Parameter* parameter);
float valid_value(const Parameter* parameter, double value);
float value_at(const Parameter* parameter, double position);
double position_of(const Parameter* parameter, double value);
void format_value(const Parameter* parameter, float value, char text[VALUE_TEXT_LENGTH]);
bool parse_value(const Parameter* parameter, const char* text, float* value);

/* instance.c */

typedef struct {
  uint8_t* bytes; /* from malloc, or null after a failure */
  size_t size;
} Bytes;

typedef struct Instance Instance;
/* Null on a processor that the plug-in was not built for, or with no memory. */
Instance* instance_new(void);
/* [stopped] */
void instance_free(Instance* instance);
/* [stopped] Make room for so many inputs. Where it cannot serve, it passes the sound. */
void instance_prepare(Instance* instance, double samplerate, int inputs);
uint32_t instance_latency(const Instance* instance);
/* [audio] Forget the stream. The parameters stay, and so does what was learnt. */
void instance_reset(Instance* instance);
/* [audio] */
void instance_set(Instance* instance, int control, float value);
/* [audio] A control's value, or a meter's. */
float instance_get(const Instance* instance, int parameter);
/* [audio] Work on the frames from `start` up to `end`. `outputs` has the widest channels of all
   buses in turn. Any channel may be null, and an output may share an input's memory. */
void instance_process(Instance* instance, const float* const inputs[MAX_INPUTS],
                      float* const* outputs, uint32_t start, uint32_t end);
/* [main] */
Bytes instance_save_learnt(Instance* instance);
/* [main] Changes nothing if the bytes are damaged or from a newer release. */
bool instance_load_learnt(Instance* instance, const uint8_t* bytes, size_t size);
int output_channel_count(void);

/* FNV-1a, for saved states. */
static inline uint32_t checksum(const uint8_t* bytes, size_t size) {
  uint32_t sum = 2166136261u;
  while (size--) sum = (sum ^ *bytes++) * 16777619u;
  return sum;
}

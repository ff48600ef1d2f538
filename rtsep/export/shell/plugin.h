/* What the shells of all formats share. rtsep/export/tables.py writes `plugin` for each preset. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define ENTRY_POINT __declspec(dllexport)
#else
#define ENTRY_POINT __attribute__((visibility("default")))
#endif

typedef void (*Kernel)(void);

typedef struct {
  const uint16_t* title;
  int channels;
  const int* rows; /* of the engine's bus, one a channel */
} Bus;

typedef struct {
  uint32_t id;
  const uint16_t* title;
  enum { TOGGLE, FADER, LINEAR, LOGARITHMIC, VERDICT } law;
  float minimum, maximum, initial;
  bool is_bypass, is_off_in_bypass;
} Parameter;

typedef struct {
  uint32_t at; /* in the arena */
  enum { TO_ARENA, TO_CONSTANT, TO_KERNEL } kind;
  uint32_t target; /* an offset in the arena or in `plugin_data`, or a kernel's number */
  uint32_t size;   /* of a constant */
} Relocation;

/* An engine before its first block. Its arena starts with the image, and the rest is zero. */
typedef struct {
  uint32_t samplerate, latency;
  uint32_t size, image, image_size;
  int relocation_count;
  const Relocation* relocations;
  int run;                    /* the kernel `run_block` */
  uint32_t pipeline, rows;    /* offsets in the arena */
  const uint32_t* parameters; /* the same, of each parameter's float */
  uint32_t fit;               /* and of the guard's verdict, where the plug-in shows that */
} Snapshot;

typedef struct {
  const uint8_t *name, *uri, *version;
  const uint16_t* wide_name;
  uint32_t uid[4];
  int block, row_length;
  Bus input;
  int output_count;
  const Bus* outputs; /* the remix, then the sources */
  int parameter_count;
  const Parameter* parameters;
  const Parameter* fit; /* one more, which the host only reads; or null */
  const uint8_t* const* fit_texts;
  int snapshot_count;
  const Snapshot* snapshots;
  int kernel_count;
  const Kernel* kernels; /* all of them for each processor level in turn */
} Plugin;

extern const Plugin plugin;
extern const uint8_t plugin_data[];

/* processor.c */

/* Which build of the kernels suits this processor best, or -1 if none does. */
int processor_level(void);
/* Make denormals zero where they are slow, and return the mode to restore. */
uint32_t flush_denormals(void);
void restore_float_mode(uint32_t mode);

/* parameter.c. A position is from 0 to 1 along the control's travel. */

enum { VALUE_TEXT_LENGTH = 32 };
int parameter_index(uint32_t id); /* or -1 */
float valid_value(const Parameter* parameter, double value);
float value_at(const Parameter* parameter, double position);
double position_of(const Parameter* parameter, double value);
void format_value(const Parameter* parameter, float value, char text[VALUE_TEXT_LENGTH]);
bool parse_value(const Parameter* parameter, const char* text, float* value);

/* instance.c. Only the first two allocate or free. */

typedef struct Instance Instance;
/* Null at a rate or on a processor that the plug-in was not built for, or with no memory. */
Instance* instance_new(double samplerate);
void instance_free(Instance* instance);
const Snapshot* instance_snapshot(const Instance* instance);
/* Forget the stream. The parameters stay. */
void instance_reset(Instance* instance);
void instance_set(Instance* instance, int parameter, float value);
/* Work on the frames from `start` up to `end`. `outputs` has the channels of all buses in turn.
   Any channel may be null, and an output may share an input's memory. */
void instance_process(Instance* instance, const float* const* inputs, float* const* outputs,
                      uint32_t start, uint32_t end);
/* The value of `plugin.fit`. */
int instance_fit(const Instance* instance);
int output_channel_count(void);

/* state.c. Values are in the order of the parameters. */

enum { MAX_STATE_SIZE = 1 << 16 };
/* Returns the number of bytes. */
uint32_t encode_state(const float* values, uint8_t state[MAX_STATE_SIZE]);
/* Leaves the values alone if the state is damaged or from a newer release. */
bool decode_state(const uint8_t* state, uint32_t size, float* values);

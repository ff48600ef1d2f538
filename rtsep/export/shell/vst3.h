/* As much of VST3's binary interface as the shell needs, on 64-bit systems.

   An object is a pointer to a table of functions, each of which takes the object first. The order
   of a table and the layout of a structure are fixed by VST3. The names are ours. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef int32_t Result;
enum { OK = 0, REFUSED = 1 };
#ifdef _WIN32
enum { NO_INTERFACE = (Result)0x80004002, BAD_ARGUMENT = (Result)0x80070057 };
enum { NOT_IMPLEMENTED = (Result)0x80004001 };
#else
enum { NO_INTERFACE = -1, BAD_ARGUMENT = 2, NOT_IMPLEMENTED = 3 };
#endif

typedef struct {
  uint8_t bytes[16];
} Uid;

/* An identifier is written as four words. Windows stores the first two as COM does. */
static inline Uid uid(uint32_t a, uint32_t b, uint32_t c, uint32_t d) {
#ifdef _WIN32
  a = __builtin_bswap32(a);
  b = (b & 0x00FF00FF) << 8 | (b >> 8 & 0x00FF00FF);
#endif
  uint32_t words[] = {a, b, c, d};
  Uid result;
  for (int i = 0; i < 16; i++) result.bytes[i] = words[i / 4] >> (24 - i % 4 * 8);
  return result;
}

static inline bool is_uid(const Uid* given, Uid known) {
  return given && !__builtin_memcmp(given, &known, sizeof known);
}

#define UNKNOWN_UID uid(0x00000000, 0x00000000, 0xC0000000, 0x00000046)
#define PLUGIN_BASE_UID uid(0x22888DDB, 0x156E45AE, 0x8358B348, 0x08190625)
#define COMPONENT_UID uid(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802)
#define PROCESSOR_UID uid(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D)
#define CONTROLLER_UID uid(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E)
#define CONTEXT_NEEDS_UID uid(0x2A654303, 0xEF764E3D, 0x95B5FE83, 0x730EF6D0)
#define FACTORY_UID uid(0x7A4D811C, 0x52114A1F, 0xAED9D2EE, 0x0B43BF9F)
#define FACTORY_2_UID uid(0x0007B650, 0xF24B4C0B, 0xA464EDB9, 0xF00B2ABB)
#define FACTORY_3_UID uid(0x4555A2AB, 0xC1234E57, 0x9B122910, 0x36878931)

enum { TEXT_LENGTH = 128 };
enum { AUDIO = 0 };
enum { INPUT, OUTPUT };
enum { FLOAT_SAMPLES = 0 };
enum { MAIN_BUS, AUXILIARY_BUS };
enum { ACTIVE_AT_FIRST = 1 };
enum { AUTOMATABLE = 1, READ_ONLY = 2, LIST = 8, BYPASS = 1 << 16 };

typedef struct {
  Result (*query)(void*, const Uid* interface, void** found);
  uint32_t (*retain)(void*);
  uint32_t (*release)(void*);
} Unknown;

/* The host's objects. A stream's table goes on, with functions that we never call. */

typedef const struct {
  Unknown unknown;
  Result (*read)(void*, void* bytes, int32_t size, int32_t* done);
  Result (*write)(void*, void* bytes, int32_t size, int32_t* done);
}* Stream;

/* One parameter's changes in a block. */
typedef const struct {
  Unknown unknown;
  uint32_t (*id)(void*);
  int32_t (*count)(void*);
  Result (*point)(void*, int32_t index, int32_t* frame, double* position);
  Result (*add_point)(void*, int32_t frame, double position, int32_t* index);
}* Queue;

typedef const struct {
  Unknown unknown;
  int32_t (*count)(void*);
  Queue* (*queue)(void*, int32_t index);
  Queue* (*add_queue)(void*, const uint32_t* id, int32_t* index);
}* Changes;

typedef struct {
  int32_t mode, sample_type, longest_block;
  double samplerate;
} Setup;

typedef struct {
  int32_t channels;
  uint64_t silent_channels;
  float** samples;
} Buffers;

typedef struct {
  int32_t mode, sample_type, frames, input_count, output_count;
  Buffers *inputs, *outputs;
  Changes *changes, *changes_out;
  void *events, *events_out, *transport;
} Block;

/* The plug-in's objects. */

typedef struct {
  int32_t medium, direction, channels;
  uint16_t title[TEXT_LENGTH];
  int32_t role;
  uint32_t flags;
} BusInfo;

typedef const struct ComponentTable {
  Unknown unknown;
  Result (*initialise)(void*, void* host);
  Result (*terminate)(void*);
  Result (*controller_class)(void*, Uid*);
  Result (*set_io_mode)(void*, int32_t mode);
  int32_t (*bus_count)(void*, int32_t medium, int32_t direction);
  Result (*bus_info)(void*, int32_t medium, int32_t direction, int32_t index, BusInfo*);
  Result (*routing_info)(void*, void* input, void* output);
  Result (*activate_bus)(void*, int32_t medium, int32_t direction, int32_t index, uint8_t on);
  Result (*set_active)(void*, uint8_t on);
  Result (*load_state)(void*, Stream*);
  Result (*save_state)(void*, Stream*);
}* Component;

/* A layout has one bit for each loudspeaker. */
typedef const struct ProcessorTable {
  Unknown unknown;
  Result (*set_layouts)(void*, uint64_t* inputs, int32_t input_count, uint64_t* outputs,
                        int32_t output_count);
  Result (*layout)(void*, int32_t direction, int32_t index, uint64_t* layout);
  Result (*takes_sample_type)(void*, int32_t type);
  uint32_t (*latency)(void*);
  Result (*set_up)(void*, Setup*);
  Result (*set_processing)(void*, uint8_t on);
  Result (*process)(void*, Block*);
  uint32_t (*tail)(void*);
}* Processor;

typedef const struct ContextNeedsTable {
  Unknown unknown;
  uint32_t (*needs)(void*);
}* ContextNeeds;

typedef struct {
  uint32_t id;
  uint16_t title[TEXT_LENGTH], short_title[TEXT_LENGTH], unit[TEXT_LENGTH];
  int32_t steps;
  double initial_position;
  int32_t group, flags;
} ParameterInfo;

typedef const struct ControllerTable {
  Unknown unknown;
  Result (*initialise)(void*, void* host);
  Result (*terminate)(void*);
  Result (*load_component_state)(void*, Stream*);
  Result (*load_state)(void*, Stream*);
  Result (*save_state)(void*, Stream*);
  int32_t (*parameter_count)(void*);
  Result (*parameter_info)(void*, int32_t index, ParameterInfo*);
  Result (*position_to_text)(void*, uint32_t id, double position, uint16_t* text);
  Result (*text_to_position)(void*, uint32_t id, const uint16_t* text, double* position);
  double (*position_to_value)(void*, uint32_t id, double position);
  double (*value_to_position)(void*, uint32_t id, double value);
  double (*position)(void*, uint32_t id);
  Result (*set_position)(void*, uint32_t id, double position);
  Result (*set_handler)(void*, void* handler);
  void* (*create_view)(void*, const char* kind);
}* Controller;

typedef struct {
  char vendor[64], url[256], email[128];
  int32_t flags;
} FactoryInfo;

typedef struct {
  Uid uid;
  int32_t most_instances;
  char category[32], name[64];
} ClassInfo;

typedef struct {
  ClassInfo basic;
  uint32_t flags;
  char tags[128], vendor[64], version[64], interface_version[64];
} ClassDetails;

typedef struct {
  Uid uid;
  int32_t most_instances;
  char category[32];
  uint16_t name[64];
  uint32_t flags;
  char tags[128];
  uint16_t vendor[64], version[64], interface_version[64];
} WideClassDetails;

typedef const struct FactoryTable {
  Unknown unknown;
  Result (*info)(void*, FactoryInfo*);
  int32_t (*class_count)(void*);
  Result (*class_info)(void*, int32_t index, ClassInfo*);
  Result (*create)(void*, const Uid* class_uid, const Uid* interface, void** made);
  Result (*class_details)(void*, int32_t index, ClassDetails*);
  Result (*wide_class_details)(void*, int32_t index, WideClassDetails*);
  Result (*set_host)(void*, void* host);
}* Factory;

/* Between the shell's own files. */

Result create_effect(const Uid* interface, void** made);

static inline void widen(uint16_t* wide, const char* ascii) {
  while ((*wide++ = *ascii++)) continue;
}

/* Cuts a text that is too long between characters. */
static inline void copy_wide(uint16_t* copy, const uint16_t* text, int room) {
  int length = 0;
  for (; text[length] && length < room - 1; length++) copy[length] = text[length];
  if (length && (copy[length - 1] & 0xFC00) == 0xD800) length--;
  copy[length] = 0;
}

/* The state that a VST3 host saves in a project. docs/architecture.md has the format.
   Every processor that we build for is little-endian. */

#include <string.h>

#include "plugin.h"

enum { VERSION = 1 };
static const char MAGIC[4] = {'r', 't', 's', 'p'};

typedef struct {
  char magic[4];
  uint32_t version, count, checksum;
} Header;

typedef struct {
  uint32_t id;
  float value;
} Entry;

/* FNV-1a */
static uint32_t checksum(const uint8_t* bytes, uint32_t size) {
  uint32_t sum = 2166136261u;
  while (size--) sum = (sum ^ *bytes++) * 16777619u;
  return sum;
}

uint32_t encode_state(const float* values, uint8_t state[MAX_STATE_SIZE]) {
  Header header = {.version = VERSION, .count = plugin.parameter_count};
  uint8_t* entries = state + sizeof header;
  uint32_t size = header.count * sizeof(Entry);
  for (int i = 0; i < plugin.parameter_count; i++)
    memcpy(entries + i * sizeof(Entry), &(Entry){plugin.parameters[i].id, values[i]},
           sizeof(Entry));
  memcpy(header.magic, MAGIC, sizeof MAGIC);
  header.checksum = checksum(entries, size);
  memcpy(state, &header, sizeof header);
  return sizeof header + size;
}

bool decode_state(const uint8_t* state, uint32_t size, float* values) {
  Header header;
  if (size < sizeof header) return false;
  memcpy(&header, state, sizeof header);
  const uint8_t* entries = state + sizeof header;
  if (memcmp(header.magic, MAGIC, sizeof MAGIC) || header.version != VERSION ||
      header.count > (size - sizeof header) / sizeof(Entry) ||
      header.checksum != checksum(entries, header.count * sizeof(Entry)))
    return false;

  /* Since the state was saved, the preset may have gained sources or lost some. */
  for (int i = 0; i < plugin.parameter_count; i++) values[i] = plugin.parameters[i].initial;
  for (uint32_t i = 0; i < header.count; i++) {
    Entry entry;
    memcpy(&entry, entries + i * sizeof entry, sizeof entry);
    int index = parameter_index(entry.id);
    if (index >= 0) values[index] = valid_value(&plugin.parameters[index], entry.value);
  }
  return true;
}

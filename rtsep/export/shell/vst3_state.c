/* The state that a VST3 host saves in a project. The manual has the format.
   Every processor that we build for is little-endian. */

#include <stdlib.h>
#include <string.h>

#include "vst3_effect.h"

enum { CONTROLS_ONLY = 1, WITH_LEARNT = 2 }; /* the versions */
enum { FIRST_READ = 1 << 16, LARGEST_STATE = 1 << 27 };
static const char MAGIC[4] = {'r', 't', 's', 'p'};

typedef struct {
  char magic[4];
  uint32_t version, count, checksum;
} Header;

typedef struct {
  uint32_t id;
  float value;
} Entry;

/* Streams differ in what they return at their end, so only the count is believed. */
static Bytes read_all(Stream* stream) {
  Bytes all = {0};
  for (size_t room = FIRST_READ; room <= LARGEST_STATE; room *= 2) {
    uint8_t* larger = realloc(all.bytes, room);
    if (!larger) break;
    all.bytes = larger;
    for (int32_t done; all.size < room; all.size += done) {
      done = 0;
      (*stream)->read(stream, all.bytes + all.size, room - all.size, &done);
      if (done <= 0) return all;
    }
  }
  free(all.bytes);
  return (Bytes){0};
}

static bool write_all(Stream* stream, void* bytes, size_t size) {
  for (size_t written = 0; written < size;) {
    int32_t done = 0;
    (*stream)->write(stream, (uint8_t*)bytes + written, size - written, &done);
    if (done <= 0) return false;
    written += done;
  }
  return true;
}

/* Changes nothing if the state is damaged or from a newer release. */
static bool decode(Effect* effect, Bytes state) {
  Header header;
  if (state.size < sizeof header) return false;
  memcpy(&header, state.bytes, sizeof header);
  const uint8_t* entries = state.bytes + sizeof header;
  size_t left = state.size - sizeof header, size = header.count * sizeof(Entry);
  bool has_learnt = plugin.learns && header.version == WITH_LEARNT;
  if (memcmp(header.magic, MAGIC, sizeof MAGIC) ||
      (header.version != CONTROLS_ONLY && !has_learnt) || size > left ||
      header.checksum != checksum(entries, size) ||
      (has_learnt && !instance_load_learnt(effect->instance, entries + size, left - size)))
    return false;

  /* Since the state was saved, the preset may have gained sources or lost some. */
  for (int i = 0; i < plugin.control_count; i++) {
    const Parameter* parameter = &plugin.parameters[i];
    float value = parameter->initial;
    for (size_t at = 0; at < size && parameter->law != TRIGGER; at += sizeof(Entry)) {
      Entry entry;
      memcpy(&entry, entries + at, sizeof entry);
      if (entry.id == parameter->id) value = valid_value(parameter, entry.value);
    }
    effect->values[i] = value;
  }
  effect->values_loaded = true;
  return true;
}

Result load_state(void* self, Stream* stream) {
  if (!stream) return BAD_ARGUMENT;
  Bytes state = read_all(stream);
  bool is_whole = decode(effect_of(self), state);
  free(state.bytes);
  return is_whole ? OK : REFUSED;
}

Result save_state(void* self, Stream* stream) {
  Effect* effect = effect_of(self);
  if (!stream) return BAD_ARGUMENT;
  size_t size = plugin.control_count * sizeof(Entry);
  Entry* entries = malloc(size);
  Bytes learnt = plugin.learns ? instance_save_learnt(effect->instance) : (Bytes){0};
  bool is_saved = false;
  if (entries && (learnt.bytes || !plugin.learns)) {
    for (int i = 0; i < plugin.control_count; i++)
      entries[i] = (Entry){plugin.parameters[i].id, effect->values[i]};
    Header header = {.version = plugin.learns ? WITH_LEARNT : CONTROLS_ONLY,
                     .count = plugin.control_count,
                     .checksum = checksum((const uint8_t*)entries, size)};
    memcpy(header.magic, MAGIC, sizeof MAGIC);
    is_saved = write_all(stream, &header, sizeof header) && write_all(stream, entries, size) &&
               write_all(stream, learnt.bytes, learnt.size);
  }
  free(entries);
  free(learnt.bytes);
  return is_saved ? OK : REFUSED;
}

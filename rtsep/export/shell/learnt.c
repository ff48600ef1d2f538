/* What the canceller has learnt, as the bytes that a project keeps. The manual has the format. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine.h"

enum { VERSION = 1 };
static const char MAGIC[4] = {'r', 't', 's', 'l'};

typedef struct {
  char magic[4];
  uint32_t version, checksum; /* of all that follows it */
  uint32_t grid;              /* zero where no channel is in use */
  int8_t feeds[MAX_CHANNELS];
} Header;

enum { CHECKED_FROM = offsetof(Header, grid) };

static Header header_of(const uint8_t* bytes) {
  Header header;
  memcpy(&header, bytes, sizeof header);
  return header;
}

/* Whether an array has a part for this pair. A channel's own part is its pair with itself. */
static bool has_part(const LearntArray* array, int first, int second) {
  return (first != second) == array->is_by_pair;
}

static uint8_t* part_at(const Engine* engine, const LearntArray* array, int first, int second) {
  size_t part = array->is_by_pair ? first * engine->snapshot->channels + second : first;
  return engine->arena + array->at + part * array->part_size;
}

typedef enum { MEASURE, SAVE, RESTORE } Errand;

/* Go through the parts of the channels in use, in their saved order, and return their size. */
static size_t walk(Errand errand, const Snapshot* snapshot, const Engine* engine,
                   const int8_t* feeds, uint8_t* saved) {
  size_t size = 0;
  for (int i = 0; i < snapshot->learnt_count; i++) {
    const LearntArray* array = &snapshot->learnt[i];
    for (int pair = 0; pair < MAX_CHANNELS * MAX_CHANNELS; pair++) {
      int first = pair / MAX_CHANNELS, second = pair % MAX_CHANNELS;
      if (feeds[first] == NONE || feeds[second] == NONE) continue;
      if (!has_part(array, first, second)) continue;
      if (errand == SAVE)
        memcpy(saved + size, part_at(engine, array, first, second), array->part_size);
      if (errand == RESTORE && first < snapshot->channels && second < snapshot->channels)
        memcpy(part_at(engine, array, first, second), saved + size, array->part_size);
      size += array->part_size;
    }
  }
  return size;
}

/* The audio thread may be learning meanwhile. The copy then has weights of neighbouring frames,
   which hardly differ, and it is the copy that is summed. */
Bytes encode_learnt(const Engine* engine) {
  Header header = {.version = VERSION};
  memcpy(header.magic, MAGIC, sizeof MAGIC);
  for (int channel = 0; channel < MAX_CHANNELS; channel++) {
    header.feeds[channel] = engine ? engine->feeds[channel] : NONE;
    if (header.feeds[channel] != NONE) header.grid = engine->snapshot->grid;
    /* A side-chain that moved during this loop is at its later channel. */
    for (int earlier = 0; earlier < channel; earlier++)
      if (header.feeds[earlier] == header.feeds[channel]) header.feeds[earlier] = NONE;
  }
  size_t size = sizeof header;
  if (engine) size += walk(MEASURE, engine->snapshot, NULL, header.feeds, NULL);
  uint8_t* bytes = malloc(size);
  if (!bytes) return (Bytes){0};
  memcpy(bytes, &header, sizeof header);
  if (engine) walk(SAVE, engine->snapshot, engine, header.feeds, bytes + sizeof header);
  header.checksum = checksum(bytes + CHECKED_FROM, size - CHECKED_FROM);
  memcpy(bytes, &header, sizeof header);
  return (Bytes){bytes, size};
}

static bool are_valid_feeds(const int8_t* feeds) {
  for (int channel = 0; channel < MAX_CHANNELS; channel++) {
    int feed = feeds[channel];
    if (feed == NONE) continue;
    if ((feed != channel && feed < MAX_CHANNELS) || memchr(feeds, feed, channel)) return false;
  }
  return true;
}

bool is_whole_learnt(const uint8_t* bytes, size_t size) {
  if (size < sizeof(Header)) return false;
  Header header = header_of(bytes);
  if (memcmp(header.magic, MAGIC, sizeof MAGIC) || header.version != VERSION ||
      header.checksum != checksum(bytes + CHECKED_FROM, size - CHECKED_FROM) ||
      !are_valid_feeds(header.feeds))
    return false;
  const Snapshot* snapshot = header.grid ? NULL : plugin.snapshots;
  for (int i = 0; i < plugin.snapshot_count; i++)
    if (plugin.snapshots[i].grid == header.grid) snapshot = &plugin.snapshots[i];
  if (!snapshot || size != sizeof header + walk(MEASURE, snapshot, NULL, header.feeds, NULL))
    return false;
  for (size_t at = sizeof header; at < size; at += sizeof(float)) {
    float value;
    memcpy(&value, bytes + at, sizeof value);
    if (!isfinite(value)) return false;
  }
  return true;
}

bool suits_learnt(const Engine* engine, const uint8_t* bytes) {
  return header_of(bytes).grid == engine->snapshot->grid;
}

void restore_learnt(Engine* engine, const uint8_t* bytes) {
  Header header = header_of(bytes);
  int channels = engine->snapshot->channels;
  for (int channel = 0; channel < channels; channel++) release_channel(engine, channel);
  if (suits_learnt(engine, bytes)) {
    walk(RESTORE, engine->snapshot, engine, header.feeds, (uint8_t*)bytes + sizeof header);
    for (int channel = 0; channel < channels; channel++)
      engine->feeds[channel] = header.feeds[channel];
  }
  link_channels(engine);
}

static void erase_part(Engine* engine, const LearntArray* array, int first, int second) {
  if (has_part(array, first, second))
    memset(part_at(engine, array, first, second), 0, array->part_size);
}

void release_channel(Engine* engine, int channel) {
  const Snapshot* snapshot = engine->snapshot;
  if (engine->feeds[channel] == NONE) return;
  for (int other = 0; other < snapshot->channels; other++) {
    for (int i = 0; engine->feeds[other] != NONE && i < snapshot->learnt_count; i++) {
      erase_part(engine, &snapshot->learnt[i], channel, other);
      erase_part(engine, &snapshot->learnt[i], other, channel);
    }
  }
  engine->feeds[channel] = NONE;
  engine->lacks_channels = false;
}

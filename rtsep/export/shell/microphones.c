/* Which of the host's inputs feeds which of the canceller's channels.

   A main input has the channel of its own number. A side-chain input gets a free one with its
   first sample that is not zero: hosts fill unused inputs with silence, which needs no filters. */

#include "engine.h"

static bool is_assigned(const Engine* engine, int input) {
  for (int channel = 0; channel < engine->snapshot->channels; channel++)
    if (engine->feeds[channel] == input) return true;
  return false;
}

static int free_channel(const Engine* engine) {
  for (int channel = 0; channel < engine->snapshot->channels; channel++)
    if (engine->feeds[channel] == NONE) return channel;
  return NONE;
}

int channels_in_use(const Engine* engine) {
  int count = 0;
  for (int channel = 0; channel < engine->snapshot->channels; channel++)
    count += engine->feeds[channel] != NONE;
  return count;
}

void link_channels(Engine* engine) {
  int channels = engine->snapshot->channels;
  float* links = floats_at(engine, engine->snapshot->links);
  for (int target = 0; target < channels; target++)
    for (int reference = 0; reference < channels; reference++)
      *links++ = target != reference && engine->feeds[target] != NONE &&
                 engine->feeds[reference] != NONE;
}

static void assign(Engine* engine, int channel, int input) {
  release_channel(engine, channel);
  engine->feeds[channel] = input;
  link_channels(engine);
}

uint32_t assign_channels(Engine* engine, const float* const* inputs, uint32_t start, uint32_t end) {
  for (int input = 0; input < engine->snapshot->channels; input++)
    if (inputs[input] && engine->feeds[input] != input) assign(engine, input, input);
  for (int input = MAX_CHANNELS; input < MAX_CHANNELS * plugin.input_count; input++) {
    if (!inputs[input] || is_assigned(engine, input)) continue;
    uint32_t first = start;
    while (first < end && inputs[input][first] == 0) first++;
    if (first == end) continue;
    int channel = free_channel(engine);
    if (channel == NONE)
      engine->lacks_channels = true;
    else if (first == start)
      assign(engine, channel, input);
    else
      end = first;
  }
  return end;
}

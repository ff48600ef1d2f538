/* Automation. A control runs in a straight line from each point to the next, starting from its
   value just before the block. A switch changes at its point's exact frame. */

#include "vst3_effect.h"

/* Frames between the values of a line. The engine's own glide smooths the steps. */
enum { STEP = 32 };

/* Move to the next point, and tell whether there is one. */
static bool advance(Cursor* cursor) {
  Point* next = &cursor->next;
  cursor->last = *next;
  while (++cursor->index < cursor->count)
    if ((*cursor->queue)->point(cursor->queue, cursor->index, &next->frame, &next->position) == OK)
      return true;
  return false;
}

static int open_cursors(Effect* effect, Changes* changes) {
  int open = 0, queues = changes ? (*changes)->count(changes) : 0;
  for (int i = 0; i < queues && open < plugin.control_count; i++) {
    Queue* queue = (*changes)->queue(changes, i);
    int control = queue ? parameter_index((*queue)->id(queue)) : NONE;
    if (control == NONE || control >= plugin.control_count) continue;
    float value = instance_get(effect->instance, control);
    Point before = {-1, position_of(&plugin.parameters[control], value)};
    effect->cursors[open] = (Cursor){queue, control, -1, (*queue)->count(queue), before, before};
    open += advance(&effect->cursors[open]);
  }
  return open;
}

static float set_position(Effect* effect, int control, double position) {
  float value = value_at(&plugin.parameters[control], position);
  instance_set(effect->instance, control, value);
  return value;
}

/* Apply a control's points up to `frame`, and tell whether it has more. */
static bool pass_points(Effect* effect, Cursor* cursor, int32_t frame) {
  while (cursor->next.frame <= frame) {
    effect->values[cursor->control] = set_position(effect, cursor->control, cursor->next.position);
    if (!advance(cursor)) return false;
  }
  return true;
}

/* Put a control on its line at `frame`, and return for how many frames that holds. */
static int32_t follow_line(Effect* effect, const Cursor* cursor, int32_t frame) {
  Point last = cursor->last, next = cursor->next;
  int32_t left = next.frame - frame;
  if (is_switch(&plugin.parameters[cursor->control]) || last.position == next.position) return left;
  double share = left / ((double)next.frame - last.frame);
  set_position(effect, cursor->control, next.position + share * (last.position - next.position));
  return left < STEP ? left : STEP;
}

void process_with_changes(Effect* effect, Changes* changes, int32_t frames) {
  Cursor* cursors = effect->cursors;
  int open = open_cursors(effect, changes);
  for (int32_t done = 0, length; done < frames; done += length) {
    length = frames - done;
    for (int i = 0; i < open;) {
      if (pass_points(effect, &cursors[i], done)) {
        int32_t holds = follow_line(effect, &cursors[i++], done);
        if (holds < length) length = holds;
      } else {
        cursors[i] = cursors[--open];
      }
    }
    instance_process(effect->instance, effect->inputs, effect->outputs, done, done + length);
  }
  for (int i = 0; i < open; i++) pass_points(effect, &cursors[i], INT32_MAX);
}

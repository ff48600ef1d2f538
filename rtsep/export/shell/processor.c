/* What differs between processors. This file is built for the oldest, so it runs on any. */

#include "plugin.h"

#ifdef __x86_64__
#include <cpuid.h>
#include <xmmintrin.h>

enum { NO_DENORMALS = 0x9FC0, SAVES_AVX = 0x06, SAVES_AVX512 = 0xE6 };

static bool has(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

/* The kinds of register that the system saves when it switches threads. */
static uint32_t saved_registers(void) {
  uint32_t low, high;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
}

/* x86-64-v2, v3 and v4. */
int processor_level(void) {
  uint32_t unused, basic = 0, newer = 0, extended = 0;
  __get_cpuid(1, &unused, &unused, &basic, &unused);
  __get_cpuid_count(7, 0, &unused, &newer, &unused, &unused);
  __get_cpuid(0x80000001, &unused, &unused, &extended, &unused);
  if (!has(basic, bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT)) return -1;
  if (!has(basic, bit_OSXSAVE | bit_AVX | bit_FMA | bit_F16C | bit_MOVBE) ||
      !has(newer, bit_AVX2 | bit_BMI | bit_BMI2) || !has(extended, bit_LZCNT) ||
      !has(saved_registers(), SAVES_AVX))
    return 0;
  if (!has(newer, bit_AVX512F | bit_AVX512BW | bit_AVX512CD | bit_AVX512DQ | bit_AVX512VL) ||
      !has(saved_registers(), SAVES_AVX512))
    return 1;
  return 2;
}

uint32_t flush_denormals(void) {
  uint32_t mode = _mm_getcsr();
  _mm_setcsr(NO_DENORMALS);
  return mode;
}

void restore_float_mode(uint32_t mode) { _mm_setcsr(mode); }

#else

int processor_level(void) { return 0; }
uint32_t flush_denormals(void) { return 0; }
void restore_float_mode(UNUSED uint32_t mode) {}

#endif

/* The engines' first states and constant arrays, in memory that all instances share. */

#if defined(__APPLE__)
#define plugin_data _plugin_data
  .section __TEXT,__const
  .private_extern plugin_data
#elif defined(_WIN32)
  .section .rdata,"dr"
#else
  .section .note.GNU-stack,"",%progbits
  .section .rodata
  .hidden plugin_data
#endif
  .globl plugin_data
  .p2align 6
plugin_data:
  .incbin "data.bin"

/* All in one memory, from the address that --defsym gives as `origin`. */
ENTRY(reset)
SECTIONS {
  . = origin;
  .text : { KEEP(*(.start)) *(.text*) *(.rodata*) *(.srodata*) }
  .data ALIGN(4096) : { *(.data*) *(.sdata*) *(.bss*) *(.sbss*) *(COMMON) }
  stack_top = ALIGN(16) + 65536;
  /DISCARD/ : { *(.ARM.exidx*) *(.eh_frame*) }
}

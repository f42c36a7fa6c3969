"""The toolchain: HILP and PL/M-like compilers, assembler, linker and lab bench."""

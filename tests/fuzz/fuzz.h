/* What the libFuzzer targets share. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define REQUIRE(condition) ((condition) ? (void)0 : ((void)fprintf(stderr, "failed: %s\n", #condition), abort()))

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline FILE *OpenBytes(const uint8_t *data, size_t size)
{
  FILE *stream = size ? fmemopen((void *)data, size, "rb") : fopen("/dev/null", "rb");

  REQUIRE(stream);
  return stream;
}

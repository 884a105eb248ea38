/* Samples of a function from a text or HDF5 file, in ascending order. One process reads them, a block at a time. */
#pragma once

#include "input/dataset.h"

#define SAMPLES_BLOCK 65536

typedef struct {
  double position, value;
} Sample;

typedef struct {
  int64_t rows;
  bool    paired, descending, is_hdf5;
  Table   table;
  Dataset dataset;
  int64_t start, count; /* the rows of the file that `block` holds */
  double (*block)[SAMPLES_BLOCK];
} Samples;

/* source is FILE or FILE:SELECTOR. The samples are finite, and pairs are at least two and in strict order. Call
   SamplesClose() whatever the result. */
bool SamplesOpen(const char source[], const TableRequest *request, Samples *samples, Failure *failure);
/* Quick for neighbouring rows. */
bool SamplesGet(Samples *samples, int64_t row, Sample *sample, Failure *failure);
void SamplesClose(Samples *samples);
/* The straight line through a and b at a position between them. */
double SamplesInterpolate(Sample a, Sample b, double position);

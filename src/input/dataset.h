/* One column of values, or (position, value) pairs, in an HDF5 file. Read by one process. */
#pragma once

#include "input/source.h"
#include "input/table.h"

/* A 1-D data set, or one row or column of a 2-D one. */
typedef struct {
  Array   array;
  int     along; /* the dimension that varies */
  hsize_t fixed; /* the index in the other */
} Strip;

typedef struct {
  Source  source;
  int64_t rows;
  bool    paired, guessed; /* the positions have another name than the axis */
  Strip   axis, value;
} Dataset;

/* Call DatasetClose() whatever the result. */
bool DatasetOpen(const char path[], const char selector[], const TableRequest *request, Dataset *dataset,
                 Failure *failure);
/* axis is left alone unless the data are paired. */
bool DatasetRead(const Dataset *dataset, int64_t start, int64_t count, double axis[], double value[], Failure *failure);
/* Adds to a failure which data set was taken for the positions, if that was a guess. Returns false. */
bool DatasetExplain(const Dataset *dataset, Failure *failure);
void DatasetClose(Dataset *dataset);

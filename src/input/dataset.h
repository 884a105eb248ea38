/* One column of values, or (position, value) pairs, in an HDF5 file. Read by one process. */
#pragma once

#include <hdf5.h>
#include "input/table.h"

/* A 1-D data set, or one row or column of a 2-D one. */
typedef struct {
  hid_t   id;
  int     along; /* the dimension that varies */
  hsize_t fixed; /* the index in the other */
} Strip;

typedef struct {
  hid_t   file;
  int64_t rows;
  bool    paired;
  Strip   axis, value;
} Dataset;

bool DatasetIsHDF5(const char path[]);
/* selector is "", "NAME", "FRAME" or "NAME:FRAME". Call DatasetClose() whatever the result. */
bool DatasetOpen(const char path[], const char selector[], const TableRequest *request, Dataset *dataset,
                 Failure *failure);
/* axis is left alone unless the data are paired. */
bool DatasetRead(const Dataset *dataset, int64_t start, int64_t count, double axis[], double value[], Failure *failure);
void DatasetClose(Dataset *dataset);

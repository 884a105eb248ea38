/* An HDF5 data set of numbers, unpacked as netCDF's attributes say. */
#pragma once

#include <hdf5.h>
#include "text/text.h"

#define ARRAY_MAX_RANK 4
#define ARRAY_MAX_NAME 1024

/* Runs a statement without HDF5's own report of errors. The functions below expect that of their callers. */
// clang-format off
#define QUIETLY(statement) H5E_BEGIN_TRY { statement; } H5E_END_TRY
// clang-format on

typedef struct {
  hid_t   id; /* not positive unless it is open */
  char    name[ARRAY_MAX_NAME];
  int     rank;
  hsize_t size[ARRAY_MAX_RANK];
} Array;

/* False, with nothing left open, unless it holds real numbers or integers in one to four dimensions. */
bool ArrayOpen(hid_t file, const char name[], Array *array);
void ArrayClose(Array *array);
/* Its length if only one dimension is longer than 1, as with MATLAB's vectors; otherwise 0. */
hsize_t ArrayVectorLength(const Array *array);
/* The name of the data set that is attached to a dimension as its scale, if there is one that holds numbers. */
bool ArrayFindScale(const Array *array, int dimension, char name[ARRAY_MAX_NAME]);
/* A block, times scale_factor, plus add_offset. Refuses entries that are marked as missing or are not finite. */
bool ArrayRead(const Array *array, const hsize_t start[], const hsize_t count[], double out[], Failure *failure);
/* The same for entries of a vector. */
bool ArrayReadVector(const Array *array, hsize_t start, hsize_t count, double out[], Failure *failure);
/* Reads an attribute of at most `most` numbers. Returns their count: 0 if it is absent, and -1 if it is something else.
 */
int AttributeRead(hid_t object, const char name[], int most, double values[]);

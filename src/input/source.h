/* An HDF5 file as the user names it, FILE[:NAME[@POSITIONS]][:FRAME], and the data sets in it. Call these QUIETLY(). */
#pragma once

#include <limits.h>
#include "input/array.h"
#include "input/elements.h"

typedef struct {
  hid_t     file;
  bool      is_run; /* of this program */
  long long version, frames_written;
  char      name[ARRAY_MAX_NAME]; /* "" if none was given */
  char      positions[ARRAY_MAX_NAME];
  bool      has_positions, has_frame; /* were given; positions may be "" for none */
  long long frame;
  char      line[64]; /* the field that has a line of its own, or "" */
} Source;

/* A name may hold colons, so the file is the longest start of the text that exists. Returns what follows it. */
const char *SourceSplit(const char text[], char path[PATH_MAX]);
bool        SourceIsHDF5(const char path[]);
/* Call SourceClose() whatever the result. */
bool SourceOpen(const char path[], const char selector[], Source *source, Failure *failure);
void SourceClose(Source *source);
/* Opens the points of a run's field, if that is on a line of its own. */
bool SourceOpenOwnLine(Source *source, const Array *field, Array *points);

/* The elements of an earlier run along direction d, from 0, given what ElementsRecognize() takes. */
Elements SourceGetElements(const Source *source, int d, int64_t points, const double first[], double last);

/* Counts the arrays in the root group that `fits` accepts, and gives the name of the last. */
typedef bool SourceFitsFn(const Array *array, const void *ctx);
int          SourceCount(const Source *source, SourceFitsFn *fits, const void *ctx, char last[ARRAY_MAX_NAME]);
/* Whether the array's name, without its group and in any case, is one of the words of `names`. Here and below,
   T is not t, since it is mostly a temperature. */
bool SourceIsNamed(const Array *array, const char names[]);
/* Opens the first of the words of `names`, as written or capitalised, that is an array in the group of `beside`. */
bool SourceOpenBeside(const Source *source, const Array *beside, const char names[], Array *array);
/* Opens the array that the user named; else the field's; else the only one that `fits`. */
bool SourceOpenValues(const Source *source, const char field[], SourceFitsFn *fits, const void *ctx, Array *array,
                      Failure *failure);
/* The index in the array's first dimension: the frame that the user chose, or the last complete one. */
bool SourceChooseFrame(const Source *source, const Array *array, hsize_t *frame, Failure *failure);

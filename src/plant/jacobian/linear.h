/* The derivatives of one part's rates and storages, with its signals held fixed, and those by its signals. Nothing
   here communicates. */
#pragma once

#include "plant/plant.h"
#include "plant/space/lines.h"

/* The element whose values a rate depends on, along one direction. */
typedef enum {
  WAY_LOW,
  WAY_OWN,
  WAY_HIGH,
  WAYS
} Way;

/* How the transport of one field depends on the line of another: block[d][way][m][point], an array on the patch for
   each node m of the line. It is NULL where it is 0 at every state. */
typedef struct {
  int        row, column; /* slots */
  PetscReal *block[3][WAYS];
} FieldPair;

/* A region's inputs that its fields' terms use, and that can change. Every rank has them. */
typedef struct {
  int       count, coupled; /* the first `coupled` depend on unknowns, and the rest on parameters alone */
  int       input[MAX_REGION_INPUTS];
  PetscBool transports[MAX_REGION_INPUTS]; /* of each input of the region: a term of the transport uses it */
} InputColumns;

typedef struct {
  Part         *part;
  InputColumns  columns;
  int           fields, pairs;
  PetscBool     stores, uncoupled; /* some field has a storage; each FieldPair is of a field with itself */
  TransportMemo memo;              /* of the blocks */
  FieldPair    *pair;
  Site          local;              /* on the owned elements: the slopes of the next two */
  Sampled      *reaction, *storage; /* [slot] */
  PetscReal    *by_input[2];        /* [column][slot][owned point]: of the rates, and with a storage, of that */
  PetscReal    *dx, *df;            /* scratch on the patch */
} Linear;

/* *stored is set if a storage uses one of them. */
PetscErrorCode ColumnsFind(const Flowsheet *sheet, PetscInt region, InputColumns *columns, PetscBool *stored);
/* linear->columns must be set. */
PetscErrorCode LinearCreate(Part *part, Linear *linear);
PetscErrorCode LinearDestroy(Linear *linear);
/* x is the array of a Vec, whose layers are filled. */
PetscErrorCode LinearCompute(Linear *linear, PetscReal t, const PetscReal signal[], const PetscReal x[]);
/* df = J dx and dm = M dx, on the owned elements. For the first, dx is also given on the patch. */
void LinearApply(const Linear *linear, const PetscReal dx[], const PetscReal padded[], PetscReal df[]);
void LinearStore(const Linear *linear, const PetscReal dx[], PetscReal dm[]);

/* Whether a slope of `local` is one of a storage; and the slot of its field. */
static inline PetscBool SlopeIsStored(const Linear *linear, const Slope *slope)
{
  return slope->of >= linear->storage;
}

static inline int SlopeRow(const Linear *linear, const Slope *slope)
{
  return (int)(slope->of - (SlopeIsStored(linear, slope) ? linear->storage : linear->reaction));
}

static inline PetscBool StoresItself(const Unknown *field)
{
  return !field->storage && !field->algebraic;
}

/* The values of a part. */
static inline PetscInt LinearSize(const Linear *linear)
{
  return linear->fields * linear->part->points;
}

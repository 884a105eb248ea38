/* A region's formulas at one set of points of a patch, with their derivatives. Each is stored in the least room, and
   evaluated as seldom, as its variables allow. */
#pragma once

#include "model/batch.h"
#include "patch.h"

/* One number for each point, or with step 0, one for all. */
typedef struct {
  PetscReal *at;
  int        step;
} Values;

/* A formula at a site. It starts as zeros, which stand for no term, and must not move once it is added. */
typedef struct {
  Expression formula;
  uint64_t   fields;    /* bit k: it names the field in slot k */
  PetscBool  fixed;     /* it uses z alone */
  PetscBool  continued; /* set after SiteAdd(): it keeps its slopes beyond the bounds, and an infinite one is large */
  Values     value, change; /* the second is set by SiteVary() */
} Sampled;

/* A derivative that is not 0 everywhere, by a field or by an input that depends on a reading. */
typedef struct {
  Sampled  *of;
  int       variable;
  PetscBool fixed; /* it is `constant` within the bounds */
  PetscReal constant, *array;
  Values    value; /* one of those two */
} Slope;

typedef enum {
  SITE_UNIFORM, /* one point, for the formulas with neither z nor a field */
  SITE_NODES,   /* [node][element] */
  SITE_OWNED,   /* the same of the owned elements */
  SITE_ENDS,    /* [line][element]: one end of the lines along a direction, just inside the element */
  SITE_SIDE     /* those of them that lie on that side of the patch, in the same order */
} SiteKind;

typedef struct {
  const Patch *patch;
  SiteKind     kind;
  int          direction, side;
  PetscInt     n;
  uint64_t     fields;  /* that any formula names */
  PetscBool    borrows; /* if set before SiteSetUp(), the caller points value.at of the terms that are not fixed */
  PetscBool    reads;   /* it clips the fields as a reading does, to their bounds and not to Patch.low */
  PetscInt     terms, slopes;
  Sampled    **term;
  Slope       *slope; /* from the first SiteLinearize() on, in the order of the terms */

  /* Private. */
  const PetscReal *variable[EXPRESSION_MAX_VARIABLES], *given;
  PetscReal       *z[3], *clipped[LYAP_MAX_FIELDS], **result, **slope_result;
  Batch           *batch, *slope_batch;
  PetscInt         moving, room;
  Sampled        **mover;
} Site;

PetscErrorCode SiteCreate(const Patch *patch, SiteKind kind, int direction, int side, Site *site);
PetscErrorCode SiteDestroy(Site *site);
/* formula may be NULL. If it has neither z nor a field, it is left to `uniform`, unless that is NULL. */
PetscErrorCode SiteAdd(Site *site, Site *uniform, Expression formula, Sampled *term);
/* After the last SiteAdd(). */
PetscErrorCode SiteSetUp(Site *site);
/* Sets the values. x[slot][point] need hold only Site.fields, which it clips to their bounds. The arguments must stay
   as they are until the last SiteLinearize() at this state. SiteSetState() is the part that SiteLinearize() needs. */
void SiteSetState(Site *site, const PetscReal *t, const PetscReal signal[], const PetscReal x[]);
void SiteEvaluate(Site *site, const PetscReal *t, const PetscReal signal[], const PetscReal x[]);
/* Lists the slopes, at the first call, and sets them. One that is not finite counts as 0, and so does that by a field
   which is beyond its bounds. SiteDifferentiate() leaves out those two corrections. */
PetscErrorCode SiteLinearize(Site *site);
PetscErrorCode SiteDifferentiate(Site *site);
/* Sets the changes, for those of the fields, dx[slot][point], and of the region's inputs. Either may be NULL for 0. */
PetscErrorCode SiteVary(Site *site, const PetscReal dx[], const PetscReal dinput[]);

static inline PetscReal ValueAt(Values v, PetscInt i)
{
  return v.at[i * v.step];
}

/* The data of the right-hand side on tiles. operator.h creates it, and sweep.h applies it. */
#pragma once

#include "model/equation.h"
#include "package.h"
#include "parallel/reduction.h"
#include "parallel/target.h"
#include "tiles.h"

#define CACHED_NUMBERS (1 << 17) /* numbers in an array, up to which a step's arrays stay in the last cache */
#define MAX_AHEAD      1024      /* a power of 2 */
#define INFLOW_SAMPLES 4         /* times in a sweep at which the inflows are evaluated */

/* Which signs some numbers have. */
enum {
  SIGN_POSITIVE = 1,
  SIGN_NEGATIVE = 2,
  SIGN_INSIDE   = 4 /* of a speed on a tile: it is not 0 at all nodes */
};

/* One component of a field's speed, without its factor. */
typedef struct {
  AdvectionForm form;
  PetscBool     moving;    /* it depends on t, and is evaluated for each stage */
  bool          varies[3]; /* along each direction */
  double        uniform;   /* the speed, if values is NULL */
  double       *values;    /* as Advection.speed */
  double *ends[2][2]; /* as Advection.face_speed, under a positive and a negative factor. They differ only at a jump */
  PetscBool      jumps;   /* it may jump on a face */
  PetscReal      largest; /* |c|, as rate */
  unsigned char *signs;   /* for each tile, on its elements' faces */
  PetscReal      rate;    /* the largest |c| order/H; of this rank alone if moving */
} Speed;

/* A face of this rank's box. Its points are in the order of Advection.ghost. */
typedef struct {
  PetscMPIInt   rank; /* across it; MPI_PROC_NULL on a face of the domain */
  int64_t       n, padded;
  int64_t      *start[2];               /* the first node of each point's line: in a whole array, and in a ring */
  double       *weight, *z[3];          /* the weight is 0 in a lane with no element */
  double       *outflow;                /* [field][padded]: weight times the stored speed along the outward normal */
  unsigned char signs[LYAP_MAX_FIELDS]; /* of outflow */

  /* The values across the face and the rank's own: [stage][field][n]. */
  double   *ghost, *own;
  double   *samples;                  /* of the inflow: [sample][field][n] */
  int       sampled[LYAP_MAX_FIELDS]; /* a bit for each that is current */
  PetscBool settled[LYAP_MAX_FIELDS]; /* the ghosts of all stages hold an inflow that never changes */
  double   *spare[2];
} Face;

/* A queue of half tiles that are to be fetched from memory. The counts wrap around. */
typedef struct {
  const double *half[MAX_AHEAD];
  unsigned      listed, fetched;
  unsigned      pace; /* how many a kernel takes */
} Ahead;

/* Bounds on the spectral radii of the parts of the Jacobian; the same on every rank. */
typedef struct {
  PetscReal courant;   /* the largest sum over directions of |c| order/H; RK4 is stable to dt = rk4_limit/courant */
  PetscReal diffusion; /* RK4 is stable to dt = 2.785/diffusion */
  PetscReal reaction;  /* over the solution and the inflow */
} Rates;

/* This rank's share of the rates, or of the amounts, by which one field's mass changes. */
typedef struct {
  PetscReal entered, left, produced, clipped;
} Turnover;

/* The work of a run on this rank, as LyapBalanceInfo reports it. */
typedef struct {
  PetscInt64 evaluations, messages, bytes, reductions;
} Counters;

/* What is written after its creation is scratch: no result depends on what was applied before. */
typedef struct {
  MPI_Comm        comm;
  const Grid     *grid;
  const Equation *equation;
  LyapReduction  *reduction;
  Counters       *counters;
  Rates           rates; /* at the time of its creation, and with no reaction */

  const Kernels *kernels;
  LyapTarget     target;
  LineStencil    stencil, differences; /* the second gives every node the jump of the top mode across the low face */
  Tiles          tiles;
  Speed          speed[LYAP_MAX_FIELDS][3];
  PetscReal      joint_rate[LYAP_MAX_FIELDS]; /* the largest sum over the directions, as Speed.rate */
  PetscReal      speeds_time;                 /* at which the moving speeds were last evaluated */
  Face           face[3][2];
  TiledArray     growth[LYAP_MAX_FIELDS], source[LYAP_MAX_FIELDS]; /* those that depend on z alone */
  PetscBool      moving, paced, diffuses, feedback;                /* paced: some speed has a factor in t */
  PetscBool      fed;                                              /* some inflow is not 0 */
  unsigned       advections;        /* the components of all fields' speeds that are not 0 */
  double         per_half_width[3]; /* 2 over the mean H */
  PetscLogDouble flops[2];          /* of the advection and the reaction of all fields, without the callbacks */

  TiledArray work[2];                           /* free between sweeps */
  TiledArray gradient;                          /* one field's, for diffusion */
  double    *zero, *z[3], *value[2], *probe[3]; /* each as large as a tile */
  double    *clipped;                           /* a tile for each field, for Equation.clipped */

  /* Typed sources that have parts in common, and a tile for each of those fields; or NULL. */
  struct Batch *sources;
  double       *shared[LYAP_MAX_FIELDS];
  uint64_t      shared_use; /* their arguments */

  Ahead     ahead;
  PetscReal factor[SWEEP_STAGES][LYAP_MAX_FIELDS][3]; /* of the speeds, in each stage of the present sweep */

  MPI_Request receive[6], send[6 * SWEEP_STAGES];
  int         receives, sends;
  PetscMPIInt rank, ranks;
  PetscMPIInt tag[2];      /* of values that travel down and up */
  PetscBool   switch_mode; /* callbacks must be given host_mode */
  uint64_t    host_mode;
} Operator;

/* Of one field, on this rank. */
static inline PetscLogDouble OperatorPoints(const Operator *op)
{
  return (PetscLogDouble)op->grid->owned * op->grid->nodes;
}

static inline PetscBool OnDomain(const Face *face)
{
  return face->n && face->rank == MPI_PROC_NULL;
}

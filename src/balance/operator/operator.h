/* The right-hand side on tiles. A file calls only those declared after it. */
#pragma once

#include "balance/balanceimpl.h"
#include "parallel/fpmode.h"
#include "parallel/target.h"
#include "tiles.h"

#define IN_CACHE    (1 << 17) /* numbers in an array, up to which a step's arrays stay in the last cache */
#define MAX_AHEAD   1024      /* a power of 2 */
#define MAX_SAMPLES 4         /* times in a sweep at which the inflows are evaluated */

/* Which signs some numbers have. */
enum {
  SIGN_POSITIVE = 1,
  SIGN_NEGATIVE = 2,
  SIGN_INSIDE   = 4 /* of a speed on a tile: it is not 0 at all nodes */
};

/* One component of a field's speed, without its factor. */
typedef struct {
  Form           form;
  PetscBool      moving;    /* it depends on t, and is evaluated for each stage */
  bool           varies[3]; /* along each direction */
  double         uniform;   /* the speed, if values is NULL */
  double        *values;    /* as Advection.speed */
  double        *ends[2];   /* as Advection.face_speed */
  unsigned char *signs;     /* for each tile, on its elements' faces */
  PetscReal      rate;      /* the largest |c| order/H; of this rank alone if moving */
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

/* out = base + sum_k weight[k] (blend[k] - base) + scale f(t, x), or with no x, out = base + scale slope. */
typedef struct {
  PetscReal    t, scale;
  const Array *x, *slope, *base, *out; /* base is NULL for 0 */
  int          terms;
  double       weight[3];
  const Array *blend[3];
  PetscBool    limited; /* out is then brought within its bounds */

  /* The inflow is u_anchor + sum_m inflow[m] (u_m - u_anchor), where u_m is taken at Sweep.time[m]. */
  int    anchor;
  double inflow[MAX_SAMPLES];
} Stage;

/* Stages, of which each reads the output of the one before. Several take all parts, and the first has no x. */
typedef struct {
  int       stages, parts;
  Stage     stage[MAX_STAGES];
  PetscReal time[MAX_SAMPLES];
  void (*finish)(LyapBalance b, const Tile *tile, void *ctx); /* sees each tile as the last stage leaves it */
  void        *ctx;
  const Array *also; /* a whole array that finish reads, or NULL */
} Sweep;

/* A queue of half tiles that are to be fetched from memory. The counts wrap around. */
typedef struct {
  const double *half[MAX_AHEAD];
  unsigned      listed, fetched;
  unsigned      pace; /* how many a kernel takes */
} Ahead;

struct Operator {
  const Kernels *kernels;
  LyapTarget     target;
  Stencil        stencil, differences; /* the second gives every node the jump of the top mode across the low face */
  Tiles          tiles;
  Speed          speed[LYAP_MAX_FIELDS][3];
  PetscReal      joint_rate[LYAP_MAX_FIELDS]; /* the largest sum over the directions, as Speed.rate */
  PetscReal      speeds_time;                 /* at which the moving speeds were last evaluated */
  Face           face[3][2];
  PetscReal      expected[LYAP_MAX_FIELDS];                        /* a size that each field is likely to reach, or 0 */
  Array          growth[LYAP_MAX_FIELDS], source[LYAP_MAX_FIELDS]; /* those that depend on z alone */
  PetscBool      moving, paced, diffuses, feedback;                /* paced: some speed has a factor in t */
  PetscBool      fed;                                              /* some inflow is not 0 */
  unsigned       advections;        /* the components of all fields' speeds that are not 0 */
  double         per_half_width[3]; /* 2/H */

  Array   work[2];                           /* free between sweeps */
  Array   gradient;                          /* one field's, for diffusion */
  double *zero, *z[3], *value[2], *probe[3]; /* each as large as a tile */

  Ahead ahead;

  /* What the last sweep found, for each stage. */
  PetscReal factor[MAX_STAGES][LYAP_MAX_FIELDS][3];
  Turnover  rate[MAX_STAGES][LYAP_MAX_FIELDS]; /* clipped is an amount */

  MPI_Request receive[6], send[6 * MAX_STAGES];
  int         receives, sends;
  PetscMPIInt rank, ranks;
  PetscBool   switch_mode; /* callbacks must be given host_mode */
  uint64_t    host_mode;
};

/* operator.c. The plan is that of the model as it now stands. */
PetscErrorCode OperatorCreate(LyapBalance b);
PetscErrorCode OperatorDestroy(LyapBalance b);
/* The bytes that it needs, with `whole` and `rings` more arrays of all fields. The grid need only be planned. */
PetscReal OperatorBytes(LyapBalance b, int whole, int rings);

/* outlook.c. From the state in work[0], which it overwrites: the accounts' scales, b->rates.reaction and `expected`. */
PetscErrorCode OperatorLookAhead(LyapBalance b, PetscReal t);

/* survey.c. The first two overwrite scratch, a whole array; the second is BalanceSurvey() on tiles. */
typedef struct {
  PetscReal size[LYAP_MAX_FIELDS], middle[LYAP_MAX_FIELDS]; /* of each field's range */
} Probe;
PetscErrorCode OperatorReactionRate(LyapBalance b, PetscReal t, const Array *x, const Array *scratch,
                                    const Probe *probe, PetscReal *rate);
PetscErrorCode OperatorSurvey(LyapBalance b, PetscReal t, const Array *x, const Array *scratch,
                              Resolution resolution[]);
void           OperatorAccountDamping(LyapBalance b, PetscReal elapsed, const Resolution resolution[]);
/* Of x - y for each field, over all ranks; y may be NULL. */
PetscErrorCode OperatorDescribe(LyapBalance b, const Array *x, const Array *y, Statistics statistics[]);

/* sweep.c. A sweep sets b->rates.courant to the largest of its stages. */
PetscErrorCode OperatorSweep(LyapBalance b, const Sweep *sweep);
/* out = those parts of f(t, x), as a sweep of one stage; finish may be NULL. */
PetscErrorCode OperatorEvaluate(LyapBalance b, PetscReal t, const Array *x, int parts, const Array *out,
                                void (*finish)(LyapBalance, const Tile *, void *), void *ctx);
/* Adds the clipped mass to amount, which may be NULL. */
void OperatorLimitTile(LyapBalance b, const Tile *tile, const Array *x, Turnover amount[]);

/* ahead.c: lists what the wave needs some visits after this one. */
void OperatorFetchAhead(LyapBalance b, const Sweep *sweep, int64_t now);

/* diffusion.c: adds it to the output of stage s. */
PetscErrorCode OperatorDiffuse(LyapBalance b, const Stage *stage, int s);

/* derivative.c: out += scale r along a direction, with the Stencil's r and each face's value from the element on its
   side `from`. On a face of the domain that element's place is taken by Face.spare[0]. */
PetscErrorCode OperatorAddOneSided(LyapBalance b, const Stencil *stencil, int d, int from, const Array *x, double scale,
                                   const Array *out);

/* inflow.c */
PetscErrorCode OperatorSetInflow(LyapBalance b, const Sweep *sweep, int s, PetscBool new_samples);
void           OperatorCountFlux(LyapBalance b, int s);
/* Raises largest[field] to -u and u, for the inflows of this rank at time t, with x for their feedback. */
PetscErrorCode OperatorSampleInflow(LyapBalance b, PetscReal t, const Array *x, PetscReal largest[][2]);

/* observe.c. The second gives 0 for an outlet on another rank, and does not communicate. */
PetscErrorCode OperatorObserve(LyapBalance b, PetscReal t, const Array *x, PetscReal outlet[], int side[],
                               PetscReal integral[]);
PetscErrorCode OperatorGetOwnOutlets(LyapBalance b, PetscReal t, const Array *x, PetscReal outlet[], int side[]);

/* wave.c. Fills Tiles.wave and the places in a ring, once the speeds and their factors are known. */
PetscErrorCode WaveCreate(LyapBalance b);

/* speeds.c */
PetscErrorCode SpeedsCreate(LyapBalance b, PetscReal t);
PetscErrorCode SpeedsMove(LyapBalance b, PetscReal t);
PetscErrorCode SpeedsDestroy(LyapBalance b);
/* The numbers stored for each point. */
PetscReal SpeedsSize(LyapBalance b);
/* Rates.courant under these factors; for moving speeds, of this rank alone. */
PetscReal SpeedsRate(LyapBalance b, PetscReal factor[][3]);

/* faces.c. Send() gives `fields` fields' values on a face, by the given weights, to the rank across it, which must
   Receive() them on the opposite side. They are in that face's ghost after WaitForGhosts(), and Wait() also
   frees the sender's buffers. For a stage, each of which has its own, they are what the field's Form carries; a stage
   of -1 sends x itself. */
PetscErrorCode FacesCreate(LyapBalance b);
PetscErrorCode FacesDestroy(LyapBalance b);
void           FaceTrace(const Operator *op, int d, int side, const double weight[], const Array *x, PetscInt field,
                         double out[]);
PetscErrorCode FaceSend(LyapBalance b, int d, int side, const double weight[], const Array *x, PetscInt fields,
                        int stage);
PetscErrorCode FaceReceive(LyapBalance b, int d, int side, PetscInt fields, int stage);
PetscErrorCode FacesWaitForGhosts(LyapBalance b);
PetscErrorCode FacesWait(LyapBalance b);

/* terms.c. A term in the host's floating-point mode, at any points, and on a tile of x, which may be NULL. */
PetscErrorCode OperatorCall(Operator *op, const LyapTerm *term, const LyapPoints *points, PetscReal value[]);
PetscErrorCode OperatorCallOnTile(LyapBalance b, const LyapTerm *term, PetscReal t, const Tile *tile, const Array *x,
                                  PetscReal value[]);
PetscBool      TermIsStored(const LyapTerm *term);
PetscErrorCode TermsCreate(LyapBalance b);
PetscErrorCode TermsDestroy(LyapBalance b);
/* out = base + scale (b x + s) on a tile, for a field that has either. Adds their integral to *produced. */
PetscErrorCode OperatorReact(LyapBalance b, PetscReal t, const Tile *tile, const Array *x, PetscInt field, double scale,
                             const double base[], double out[], PetscReal *produced);

static inline PetscBool FieldReacts(const Field *field)
{
  return !TermIsZero(&field->growth) || !TermIsZero(&field->source);
}

/* Whether the domain is a line with two ends. */
static inline PetscBool HasOutlets(const Grid *grid)
{
  return grid->dimensions == 1 && !grid->periodic;
}

static inline PetscBool OnDomain(const Face *face)
{
  return face->n && face->rank == MPI_PROC_NULL;
}

/* Where a field's values for stage s start in a face's ghost or own. */
static inline int64_t FaceOffset(const Face *face, PetscInt fields, int s, PetscInt field)
{
  return (s * fields + field) * face->n;
}

/* The signs of numbers after they are multiplied by a factor. */
static inline int SignsTimes(int signs, PetscReal factor)
{
  return factor > 0    ? signs
         : factor == 0 ? 0
                       : (signs & SIGN_INSIDE) | (signs & SIGN_POSITIVE) << 1 | (signs & SIGN_NEGATIVE) >> 1;
}

/* Where to read a speed's numbers for each line of a tile. Tiles with the same ones share them, to spare the cache. */
static inline int64_t SpeedLines(const Speed *speed, const Tile *tile)
{
  return speed->varies[0] * tile->lines[0] + speed->varies[1] * tile->lines[1] + speed->varies[2] * tile->lines[2];
}

/* One field of an array, as an array of its own. */
static inline Array FieldOf(const Array *array, PetscInt field)
{
  return (Array){array->data + field * array->field_size, array->field_size, array->ring};
}

/* The sides of a tile, from the tiles beside it in x or else from the two faces' ghosts. Some kernels read a side
   through which nothing enters, and discard it; they get the tile itself, which is in the cache. */
static inline void OperatorSetSides(const Operator *op, const Tile *tile, int d, const Array *x, PetscInt field,
                                    const double *const ghost[2], Advection *a)
{
  for (int side = 0; side < 2; side++) {
    a->ghost[side] = a->neighbor[side] = NULL;
    if (tile->neighbor[d][side] < 0) a->ghost[side] = ghost[side] + tile->on_face[d];
    else if (!a->flows[side]) a->neighbor[side] = a->x;
    else a->neighbor[side] = FieldOf(x, field).data + NeighborOffset(&op->tiles, tile, d, side, x->ring);
  }
}

/* The discretisation of a flux, which is taken along one line of nodes at a time.

   A group is the fields that their fluxes along one direction, or their storages, couple. Between two states L and R,
   with a- <= 0 <= a+ around the speeds of all waves between them, its flux is that of Harten, Lax and van Leer:

     F = (a+ f_L - a- f_R + a+ a- (m_R - m_L))/(a+ - a-).

   On Gauss nodes, form.h's conservative scheme is already one of finite volumes, on subcells of the widths w_j H/2.
   A line that is rough takes the share `blend` of its rate from a scheme of second order on those subcells, and the
   same share of its values on the faces. Both schemes see the same F there, so the mass is kept. */
#pragma once

#include "shocks.h"

#define GROUP_PAD    8   /* columns are evaluated in multiples of this, the widest vector */
#define GROUP_CHUNK  256 /* the columns whose Jacobians are held at a time */
#define SMOOTH_LINES 64  /* lines that are taken together through the volume, */
#define ROUGH_LINES  32  /* and through the subcells */
#define MAX_SAMPLES  4   /* of the speed, from one subcell to the next, if the flux may not be convex */

/* States of a group, one in each column. */
typedef struct {
  PetscReal *at;
  PetscInt   stride;
} StateTable;

/* The first row of each kind. Rows 0 on are the fields. */
typedef struct {
  int z;          /* three coordinates */
  int flux;       /* of each member, times the area */
  int slow, fast; /* bounds on the speeds */
  int area;
  int storage;             /* dm/dx among the members, by rows, if the group stores */
  int change, flux_change; /* of each field and each flux, in ShocksVary() */
  int count;
} TableRows;

typedef struct {
  int        member, variable;
  int        field; /* that is the variable, or -1 for an input */
  Expression formula;
} MemberSlope;

/* A formula for each member, or NULL. */
typedef struct {
  Expression   formula[LYAP_MAX_FIELDS];
  Batch       *batch; /* NULL if all are */
  int          slopes;
  MemberSlope *slope; /* from the first ShocksLinearize() on */
} MemberTerms;

typedef struct {
  MemberTerms value, inflow, influx;
  PetscBool   partial; /* of a system: some members are given, some are not, and none is mirrored */
} GroupSide;

typedef struct {
  Shocks *shocks;
  int     direction;

  /* The members have the fluxes. After them come the algebraic fields that they need, and then others that are read. */
  int       members, algebraic, fields;
  int       slot[LYAP_MAX_FIELDS];
  PetscBool stores, uses_z;
  int       samples; /* 1 or MAX_SAMPLES */
  uint64_t  thins;   /* bit k: the flux divides by member k, as by a depth or a density */
  TableRows row;

  MemberTerms flux;
  MemberTerms entropy; /* its derivative by what is stored; NULL for the field itself */
  GroupSide   side[2];
  Expression  wave_speed;
  /* The fluxes, and then a matrix of derivatives by the members and the algebraic fields. Its rows are those of the
     algebraic fields' reactions and of the storages, if the group stores, and then of the fluxes. */
  Batch      *waves;
  int         equations;
  PetscReal  *matrix; /* [equation][unknown][GROUP_CHUNK] */
  PetscReal **result;

  /* Of one line in each element. A table of fluxes has a row for each member, and then the largest |speed|. */
  StateTable ends[2];                 /* the states on the low and the high face */
  StateTable faces[2];                /* the fluxes there */
  StateTable per_scale;               /* of each member: 1 over what its jumps are measured against */
  PetscReal *rough[2];                /* the roughness of the same faces */
  PetscReal *blend;                   /* at first, the roughness of the line itself */
  StateTable inside, beyond, through; /* the same of the region's sides, the low one first */
  PetscReal *dropped;                 /* 1 on those where the inflow does not enter */
  StateTable cells, subfaces, subfluxes;
  PetscReal *memory;

  /* Of each element, from the last survey. */
  PetscReal *fastest, *blended;
} FluxGroup;

/* In an element from -1 to 1. Cell j + 1 is node j, and the first and last cells are the neighbours' nearest nodes. */
typedef struct {
  double place[BASIS_MAX + 2];            /* of the cells */
  double face[BASIS_MAX + 1];             /* the low one of each subcell, and 1 */
  double value[BASIS_MAX + 1][BASIS_MAX]; /* on those, from the nodes: the values whose differences are w_j (D x)_j */
  double slope[BASIS_MAX][2];             /* from a node to its two faces, over the distance between its neighbours */
  double curve[BASIS_MAX][2];             /* the weights of the changes below and above it in the second derivative */
} SubcellStencil;

struct Shocks {
  SubcellStencil subcells;
  const Patch   *patch;
  int            groups;
  FluxGroup     *group;
  PetscReal     *corner[3], *width[3]; /* of each element */
  PetscReal     *narrowing;            /* the factor by which the area raises an element's rate, or NULL */
  PetscInt       on_side[3];           /* elements on one side of the patch */
  PetscInt      *side_element[3][2];
  PetscReal     *side_place[3][2]; /* of each element: its place in that list, or -1 */
  PetscReal      extreme[LYAP_MAX_FIELDS][2];

  /* Of the present call. */
  PetscReal        t;
  const PetscReal *variable[EXPRESSION_MAX_VARIABLES];
  PetscReal        scale[LYAP_MAX_FIELDS]; /* against which a field's jumps are measured */
  PetscReal        low[LYAP_MAX_FIELDS];   /* the least value that a formula sees */
  bool             hyperbolic;
  Failure          failure;

  /* Where the derivatives are taken. */
  PetscReal linear_t, *linear_signal, *linear_x;
};

typedef enum {
  PASS_APPLY,
  PASS_SURVEY,
  PASS_DISSIPATION,
  PASS_VARY
} GroupPassKind;

/* A pass over one line of each element. */
typedef struct {
  GroupPassKind    kind;
  int              line;
  const PetscReal *x, *dx, *dinput;
  PetscReal       *f;
} GroupPass;

typedef void GroupSweepFn(FluxGroup *g, GroupPass pass);
GroupSweepFn GroupSweep_portable, GroupSweep_avx2, GroupSweep_avx512;
/* Raises Shocks.scale of each member to what the others' ranges can make of it. */
typedef void GroupScaleFn(FluxGroup *g);
GroupScaleFn GroupScale_portable, GroupScale_avx2, GroupScale_avx512;

typedef void ExtremesFn(PetscInt n, const PetscReal x[], PetscReal extreme[2]);
ExtremesFn   WidenExtremes_portable, WidenExtremes_avx2, WidenExtremes_avx512;

/* The groups along a direction, which are added to those of shocks. */
PetscErrorCode GroupsCreate(Shocks *shocks, int d);
PetscErrorCode GroupDifferentiate(FluxGroup *g);
PetscErrorCode GroupDestroy(FluxGroup *g);

static inline PetscReal *TableRow(StateTable table, int row)
{
  return table.at + row * table.stride;
}

static inline StateTable TableFrom(StateTable table, PetscInt column)
{
  return (StateTable){table.at + column, table.stride};
}

static inline PetscInt Padded(PetscInt n)
{
  return (n + GROUP_PAD - 1) / GROUP_PAD * GROUP_PAD;
}

/* It is at least a millionth of the field's size, so that rounding is never rough. */
static inline PetscReal FieldRange(const Shocks *s, PetscInt slot)
{
  const PetscReal *extreme = s->extreme[slot];

  return PetscMax(extreme[0] + extreme[1], 1e-6 * PetscMax(extreme[0], extreme[1]));
}

/* The parts of a sweep, which are compiled for each target. The bits of a column do not depend on its place. */
#pragma once

#include "group.h"
#include "plant/space/partial.h"

#define EvaluateTerms   TARGETED(GroupEvaluateTerms)
#define VaryTerms       TARGETED(GroupVaryTerms)
#define EvaluateFluxes  TARGETED(GroupEvaluateFluxes)
#define EvaluateWaves   TARGETED(GroupEvaluateWaves)
#define VaryFluxes      TARGETED(GroupVaryFluxes)
#define CheckHyperbolic TARGETED(GroupCheckHyperbolic)
#define SolveRiemann    TARGETED(GroupSolveRiemann)
#define LiftInfluxes    TARGETED(GroupLiftInfluxes)
#define SolveSides      TARGETED(GroupSolveSides)
#define AddDissipation  TARGETED(GroupAddDissipation)
#define SweepSubcells   TARGETED(GroupSweepSubcells)

/* waves.simd.c. Each takes the first n columns of a table. The results of terms go to the rows from `row` on. */
void EvaluateTerms(FluxGroup *g, const MemberTerms *terms, StateTable at, PetscInt n, StateTable out, int row);
void VaryTerms(FluxGroup *g, const MemberTerms *terms, StateTable at, PetscInt n, const PetscReal dinput[],
               StateTable out, int row);
/* These clip the fields, and set the fluxes and the area; the second also the speeds and dm/dx. */
void EvaluateFluxes(FluxGroup *g, StateTable table, PetscInt n);
void EvaluateWaves(FluxGroup *g, StateTable table, PetscInt n);
/* After one of those, sets the changes of the fluxes. */
void VaryFluxes(FluxGroup *g, StateTable table, PetscInt n, const PetscReal dinput[]);
/* Notes in Shocks a column whose speeds are complex. n is at most GROUP_CHUNK. */
void CheckHyperbolic(FluxGroup *g, StateTable table, PetscInt n);
/* The flux between two states, or its change. */
void SolveRiemann(const FluxGroup *g, StateTable left, StateTable right, PetscInt n, bool change, StateTable fluxes);

/* sides.simd.c. Sets FluxGroup.through, and the roughness of the sides of the patch. */
void SolveSides(FluxGroup *g, const GroupPass *pass);
/* After the volume, mends the rough lines on a side whose influx also holds a speed's or the diffusion's part. */
void LiftInfluxes(const FluxGroup *g, const GroupPass *pass);
/* subcells.simd.c, for the lines of n vectors of elements, from each `start` on. The first adds their share of the
   inner fluxes and blends their ends; the second, once the faces are solved, adds the rate at which they dissipate
   entropy to f[element]. */
typedef void RoughLinesFn(FluxGroup *g, const GroupPass *pass, int n, const PetscInt start[]);
RoughLinesFn SweepSubcells, AddDissipation;

/* A field that a flux divides by may change by this factor along a line that is not blended. */
#define THINNING 4

/* Calls body(order, ...) with a constant order. */
// clang-format off
#define BY_ORDER(order, body, ...) \
  do switch (order) { \
  case 1: body(1, __VA_ARGS__); break; case 2: body(2, __VA_ARGS__); break; case 3: body(3, __VA_ARGS__); break; \
  case 4: body(4, __VA_ARGS__); break; case 5: body(5, __VA_ARGS__); break; case 6: body(6, __VA_ARGS__); break; \
  case 7: body(7, __VA_ARGS__); break; default: body(8, __VA_ARGS__); break; \
  } while (0)
// clang-format on

INLINE Real Between(Real v, Real low, Real high)
{
  return Min(Max(v, low), high);
}

INLINE Real Clamp(Real v, double low, double high)
{
  return Between(v, Splat(low), Splat(high));
}

INLINE Real Finite(Real v)
{
  return Select(Abs(v) < INFINITY, v, Splat(0));
}

/* Where node j of the pass's line starts, in field k of an array on the patch. */
INLINE PetscInt NodeStart(const FluxGroup *g, const GroupPass *pass, int k, int j)
{
  const Patch *patch = g->shocks->patch;

  return g->slot[k] * patch->points + LineNode(patch->grid, g->direction, pass->line, j) * patch->elements;
}

/* The distance from there to the next node. */
INLINE PetscInt NodeStep(const FluxGroup *g)
{
  const Patch *patch = g->shocks->patch;

  return LineNode(patch->grid, g->direction, 0, 1) * patch->elements;
}

/* The coordinates of the point xi in [-1, 1] on the line, for n elements from `first` on. An end
   lies just inside its element, so that a term which jumps on the face has the value of its own side. */
static inline void PlaceColumns(const FluxGroup *g, int line, double xi, PetscInt first, PetscInt n, StateTable table)
{
  const Shocks *s    = g->shocks;
  const Grid   *grid = s->patch->grid;

  for (int d = 0, node = LineNode(grid, g->direction, line, 0); d < grid->dimensions; d++, node /= grid->order) {
    const double along = d == g->direction ? xi : grid->basis.node[node % grid->order], share = (1 + along) / 2;
    const double inside = fabs(along) < 1 ? 0 : -along * fmin(1e-13 * grid->length[d], 1e-3 * GridLeastWidth(grid, d));
    double      *z      = TableRow(table, g->row.z + d);

    for (PetscInt i = 0; i < n; i += LANES)
      Store(z + i, Load(s->corner[d] + first + i) + share * Load(s->width[d] + first + i) + inside);
  }
}

INLINE void CopyColumn(int first, int end, StateTable from, PetscInt i, StateTable to, PetscInt j)
{
  for (int row = first; row < end; row++) TableRow(to, row)[j] = TableRow(from, row)[i];
}

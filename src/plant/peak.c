/* The largest value of a field between its nodes. */
#include "plantimpl.h"

#define HALVINGS 26 /* of the search's step: its square is then below rounding */
#define RINGING  3  /* a polynomial of degree 7 leaves the range of its Gauss values by less than so many times it */

/* The polynomial of one element, at xi in [-1, 1] along each direction. */
static PetscReal Value(const Grid *grid, const PetscReal values[], const double xi[3])
{
  double    weight[3][BASIS_MAX];
  PetscReal sum = 0;

  for (int d = 0; d < grid->dimensions; d++) BasisWeigh(&grid->basis, xi[d], weight[d]);
  for (int j = 0; j < grid->nodes; j++) {
    PetscReal term = values[j * grid->owned];

    for (int d = 0, rest = j; d < grid->dimensions; d++, rest /= grid->order) term *= weight[d][rest % grid->order];
    sum += term;
  }
  return sum;
}

/* A compass search from that node. */
static PetscReal Climb(const Grid *grid, const PetscReal values[], int node)
{
  PetscReal best  = values[node * grid->owned];
  double    xi[3] = {0, 0, 0};

  for (int d = 0; d < grid->dimensions; d++, node /= grid->order) xi[d] = grid->basis.node[node % grid->order];
  for (int halvings = 0, rose; halvings < HALVINGS; halvings += !rose) {
    rose = 0;
    for (int k = 0; k < 2 * grid->dimensions; k++) {
      const double before = xi[k / 2];

      xi[k / 2] = PetscClipInterval(before + ldexp(k % 2 ? 0.25 : -0.25, -halvings), -1, 1);

      const PetscReal value = Value(grid, values, xi);

      if (value > best + 4 * PETSC_MACHINE_EPSILON * fabs(best)) best = value, rose = 1;
      else xi[k / 2] = before;
    }
  }
  return best;
}

PetscReal PartPeak(const Part *part, const PetscReal values[], PetscBool between_nodes)
{
  const Grid *grid = &part->grid;
  PetscReal   peak = -INFINITY;

  for (PetscInt i = 0; i < part->points; i++) peak = isnan(values[i]) ? INFINITY : PetscMax(peak, values[i]);
  for (PetscInt e = 0; e < grid->owned && between_nodes && isfinite(peak); e++) {
    PetscReal min = values[e], max = values[e];
    int       top = 0;

    for (int j = 1; j < grid->nodes; j++) {
      min = PetscMin(min, values[j * grid->owned + e]);
      if (values[j * grid->owned + e] > max) max = values[(top = j) * grid->owned + e];
    }
    if (max + RINGING * grid->dimensions * (max - min) > peak) peak = fmax(peak, Climb(grid, values + e, top));
  }
  return peak;
}

#include "nodes.h"
#include <petscdt.h>

#define FIRST_ROOM 256 /* points of a sampling; a power of 2 */

PetscErrorCode NodesGet(LyapBalance b, Nodes *nodes)
{
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(b, &info));
  *nodes = (Nodes){.dimensions = info.dimensions, .fields = info.fields, .order = info.order, .size = 1, .owned = 1};
  for (int d = 0; d < 3; d++) {
    const PetscBool used = d < info.dimensions;

    nodes->elements[d] = used ? info.n[d] / info.order : 1;
    nodes->first[d]    = used ? info.first[d] / info.order : 0;
    nodes->count[d]    = used ? info.count[d] / info.order : 1;
    if (used) PetscCall(LyapBalanceGetFaces(b, d, &nodes->elements[d], &nodes->faces[d]));
    nodes->size *= used ? info.order : 1;
    nodes->owned *= nodes->count[d];
  }
  PetscCall(LyapBalanceGetPoints(b, 0, 0, info.order, nodes->node, nodes->weight));
  for (PetscInt j = 0; j < info.order; j++) {
    nodes->node[j] /= nodes->faces[0][1];
    nodes->weight[j] /= nodes->faces[0][1];
  }
  for (PetscInt j = 0; j < info.order; j++) {
    nodes->barycentric[j] = 1;
    for (PetscInt k = 0; k < info.order; k++)
      if (k != j) nodes->barycentric[j] /= nodes->node[j] - nodes->node[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ElementIndex(const Nodes *nodes, PetscInt e, PetscInt index[3])
{
  for (int d = 0; d < 3; e /= nodes->count[d++]) index[d] = nodes->first[d] + e % nodes->count[d];
}

PetscInt NodesGlobalElement(const Nodes *nodes, PetscInt e)
{
  PetscInt index[3];

  ElementIndex(nodes, e, index);
  return (index[2] * nodes->elements[1] + index[1]) * nodes->elements[0] + index[0];
}

PetscReal NodesLocate(const Nodes *nodes, PetscInt e, PetscInt j, PetscReal z[3])
{
  PetscReal weight = 1;
  PetscInt  index[3];

  ElementIndex(nodes, e, index);
  z[0] = z[1] = z[2] = 0;
  for (PetscInt d = 0; d < nodes->dimensions; d++, j /= nodes->order) {
    const PetscReal *faces = nodes->faces[d] + index[d];

    z[d] = faces[0] + nodes->node[j % nodes->order] * (faces[1] - faces[0]);
    weight *= nodes->weight[j % nodes->order] * (faces[1] - faces[0]);
  }
  return weight;
}

PetscInt NodesWeigh(const Nodes *nodes, int d, PetscReal z, PetscReal weights[LYAP_MAX_ORDER])
{
  const PetscReal *faces = nodes->faces[d];
  PetscInt         e     = (PetscInt)PetscClipInterval(z / faces[nodes->elements[d]] * (PetscReal)nodes->elements[d], 0,
                                                       (PetscReal)nodes->elements[d] - 1);
  PetscReal        product = 1;

  if (z < faces[e] || z >= faces[e + 1]) {
    e = 0;
    for (PetscInt high = nodes->elements[d]; high - e > 1;) *(faces[(e + high) / 2] <= z ? &e : &high) = (e + high) / 2;
  }
  const PetscReal s = (z - faces[e]) / (faces[e + 1] - faces[e]);

  for (PetscInt j = 0; j < nodes->order; product *= s - nodes->node[j++]) weights[j] = nodes->barycentric[j] * product;
  product = 1;
  for (PetscInt j = nodes->order - 1; j >= 0; product *= s - nodes->node[j--]) weights[j] *= product;
  return e;
}

PetscBool NodesInterpolate(const Nodes *nodes, const PetscInt first[3], const PetscInt count[3],
                           const PetscReal values[], PetscInt stride, const PetscReal z[3], PetscReal *x)
{
  PetscReal lagrange[3][LYAP_MAX_ORDER] = {{1}, {1}, {1}};
  PetscInt  sizes[3] = {1, 1, 1}, e = 0;

  for (PetscInt d = nodes->dimensions - 1; d >= 0; d--) {
    const PetscInt index = NodesWeigh(nodes, (int)d, z[d], lagrange[d]);

    if (index < first[d] || index >= first[d] + count[d]) return PETSC_FALSE;
    e        = e * count[d] + index - first[d];
    sizes[d] = nodes->order;
  }
  values += (size_t)e * (size_t)stride;
  *x = 0;
  for (PetscInt k = 0; k < sizes[2]; k++)
    for (PetscInt j = 0; j < sizes[1]; j++) {
      PetscReal line = 0;

      for (PetscInt i = 0; i < sizes[0]; i++) line += lagrange[0][i] * *values++;
      *x += lagrange[2][k] * lagrange[1][j] * line;
    }
  return PETSC_TRUE;
}

/* The largest |sum_j weight[j] x_j| on the lines of an element along direction d. */
static PetscReal LargestOnLines(const Nodes *nodes, int d, const PetscReal weight[], const PetscReal x[])
{
  const PetscInt stride  = d == 0 ? 1 : d == 1 ? nodes->order : nodes->order * nodes->order;
  PetscReal      largest = 0;

  for (PetscInt block = 0; block < nodes->size; block += stride * nodes->order)
    for (PetscInt line = block; line < block + stride; line++) {
      PetscReal sum = 0;

      for (PetscInt j = 0; j < nodes->order; j++) sum += weight[j] * x[line + j * stride];
      largest = PetscMax(largest, fabs(sum));
    }
  return largest;
}

/* The top mode vanishes where a peak sits in the middle of an element, so at a high order a share of the next counts
 * too. */
PetscErrorCode NodesGetTopModes(LyapBalance b, PetscInt field, PetscReal *largest, PetscReal *const profile[3])
{
  const MPI_Comm     comm = PetscObjectComm((PetscObject)b);
  PetscReal          weight[2][LYAP_MAX_ORDER];
  const PetscScalar *all;
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(NodesGet(b, &nodes));
  for (PetscInt i = 0; i < 2; i++)
    for (PetscInt j = 0, k = PetscMax(nodes.order - 1 - i, 0); j < nodes.order; j++) {
      PetscCall(PetscDTLegendreEval(1, &(PetscReal){2 * nodes.node[j] - 1}, 1, &k, &weight[i][j], NULL, NULL));
      weight[i][j] *= (PetscReal)(2 * k + 1) * nodes.weight[j] / (i ? 4 : 1);
    }
  *largest = 0;
  for (int d = 0; profile && d < nodes.dimensions; d++) PetscCall(PetscArrayzero(profile[d], nodes.elements[d]));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt e = 0, index[3]; e < nodes.owned; e++) {
    const PetscReal *x = all + (size_t)(e * nodes.fields + field) * (size_t)nodes.size;

    ElementIndex(&nodes, e, index);
    for (int d = 0; d < nodes.dimensions; d++) {
      const PetscReal mode =
          LargestOnLines(&nodes, d, weight[0], x) + (nodes.order > 4 ? LargestOnLines(&nodes, d, weight[1], x) : 0);

      *largest = PetscMax(*largest, mode);
      if (profile) profile[d][index[d]] = PetscMax(profile[d][index[d]], mode);
    }
  }
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 1, MPIU_REAL, MPI_MAX, comm));
  for (int d = 0; profile && d < nodes.dimensions; d++)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, profile[d], (PetscMPIInt)nodes.elements[d], MPIU_REAL, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodesSkipValues(LyapBalance b, PetscInt field, PetscReal low, PetscReal high, PetscBool *skip)
{
  const PetscScalar *all;
  Nodes              nodes;
  int                any = 0;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(NodesGet(b, &nodes));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt e = 0; e < nodes.owned && !any; e++) {
    const PetscReal *x     = all + (size_t)(e * nodes.fields + field) * (size_t)nodes.size;
    PetscInt         below = 0, above = 0;

    for (PetscInt j = 0; j < nodes.size; j++) below += x[j]<low, above += x[j]> high;
    any = below && above && below + above == nodes.size;
  }
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)b)));
  *skip = any ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Append(Sampling *sampling, const Nodes *nodes, PetscInt e, PetscInt j, PetscReal x,
                             PetscReal share)
{
  PetscReal **const arrays[] = {&sampling->z[0], &sampling->z[1], &sampling->z[2], &sampling->x, &sampling->weight};
  const PetscInt    i        = sampling->n++;
  PetscReal         z[3];

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays) && !(i & (i - 1)) && (!i || i >= FIRST_ROOM); k++)
    PetscCall(PetscRealloc((size_t)PetscMax(2 * i, FIRST_ROOM) * sizeof(PetscReal), arrays[k]));
  sampling->weight[i] = NodesLocate(nodes, e, j, z) / share;
  sampling->x[i]      = x;
  for (int d = 0; d < 3; d++) sampling->z[d][i] = z[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingCreate(LyapBalance b, PetscInt field, double wanted, Sampling *sampling)
{
  PetscReal          total[2] = {0, 0}, largest = 0, *roughness;
  const PetscScalar *all;
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  *sampling = (Sampling){0};
  PetscCall(NodesGet(b, &nodes));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecGetArrayRead(X, &all));
  PetscCall(PetscMalloc1(nodes.owned, &roughness));
  for (PetscInt e = 0; e < nodes.owned; e++) {
    PetscReal z[3];

    roughness[e] = 0;
    for (int d = 0; d < nodes.dimensions; d++)
      roughness[e] = fmax(roughness[e], LargestOnLines(&nodes, d, nodes.barycentric,
                                                       all + (size_t)(e * nodes.fields + field) * (size_t)nodes.size));
    total[0] += roughness[e];
    total[1] += roughness[e] * NodesLocate(&nodes, e, 0, z) / pow(nodes.weight[0], (double)nodes.dimensions);
    largest = PetscMax(largest, roughness[e]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, 2, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)b)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)b)));
  if (largest > 0) sampling->rough_volume = total[1] / largest;

  /* The sum's last bits depend on the ranks, so it is rounded. */
  const double points =
      (double)nodes.size * (double)nodes.elements[0] * (double)nodes.elements[1] * (double)nodes.elements[2];
  const double even = points <= wanted ? 1 : wanted / 2 / points;
  const double sum  = total[0] > 0 ? exp2(floor(log2(total[0]) + 0.4321)) * (double)nodes.size : INFINITY;

  for (PetscInt e = 0; e < nodes.owned; e++) {
    const PetscReal  share = fmin(even + wanted / 2 * (roughness[e] / sum), 1);
    const PetscReal *x     = all + (size_t)(e * nodes.fields + field) * (size_t)nodes.size;
    const PetscInt64 first = (PetscInt64)NodesGlobalElement(&nodes, e) * nodes.size;

    for (PetscInt j = 0; j < nodes.size; j++)
      if (share == 1 || EvenSequence(1, 0, first + j) < share) PetscCall(Append(sampling, &nodes, e, j, x[j], share));
  }
  PetscCall(PetscFree(roughness));
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingDestroy(Sampling *sampling)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(sampling->z[d]));
  PetscCall(PetscFree(sampling->x));
  PetscCall(PetscFree(sampling->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

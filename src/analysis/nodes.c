#include "nodes.h"
#include <petscdt.h>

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
    nodes->width[d]    = used ? info.length[d] / (PetscReal)nodes->elements[d] : 1;
    nodes->size *= used ? info.order : 1;
    nodes->owned *= nodes->count[d];
  }
  PetscCall(LyapBalanceGetPoints(b, 0, 0, info.order, nodes->node, nodes->weight));
  for (PetscInt j = 0; j < info.order; j++) {
    nodes->node[j] /= nodes->width[0];
    nodes->weight[j] /= nodes->width[0];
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
    z[d] = ((PetscReal)index[d] + nodes->node[j % nodes->order]) * nodes->width[d];
    weight *= nodes->weight[j % nodes->order] * nodes->width[d];
  }
  return weight;
}

PetscBool NodesInterpolate(const Nodes *nodes, const PetscInt first[3], const PetscInt count[3],
                           const PetscReal values[], PetscInt stride, const PetscReal z[3], PetscReal *x)
{
  PetscReal lagrange[3][LYAP_MAX_ORDER] = {{1}, {1}, {1}};
  PetscInt  sizes[3] = {1, 1, 1}, e = 0;

  for (PetscInt d = nodes->dimensions - 1; d >= 0; d--) {
    const PetscReal s     = z[d] / nodes->width[d];
    const PetscInt  index = (PetscInt)fmin(fmax(s, 0), (double)nodes->elements[d] - 1);

    if (index < first[d] || index >= first[d] + count[d]) return PETSC_FALSE;
    e        = e * count[d] + index - first[d];
    sizes[d] = nodes->order;
    for (PetscInt j = 0; j < nodes->order; j++) {
      lagrange[d][j] = nodes->barycentric[j];
      for (PetscInt k = 0; k < nodes->order; k++)
        if (k != j) lagrange[d][j] *= s - (PetscReal)index - nodes->node[k];
    }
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

/* The largest |sum_j weight[j] x_j| along the lines of an element. */
static PetscReal LargestOnLines(const Nodes *nodes, const PetscReal weight[], const PetscReal x[])
{
  PetscReal largest = 0;

  for (PetscInt stride = 1, d = 0; d < nodes->dimensions; d++, stride *= nodes->order)
    for (PetscInt block = 0; block < nodes->size; block += stride * nodes->order)
      for (PetscInt line = block; line < block + stride; line++) {
        PetscReal sum = 0;

        for (PetscInt j = 0; j < nodes->order; j++) sum += weight[j] * x[line + j * stride];
        largest = PetscMax(largest, fabs(sum));
      }
  return largest;
}

PetscErrorCode NodesRaiseModes(LyapBalance b, PetscInt field, PetscReal largest[LYAP_MAX_ORDER])
{
  PetscReal          weight[LYAP_MAX_ORDER];
  const PetscScalar *all;
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(NodesGet(b, &nodes));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt k = 2; k < nodes.order; k++) {
    for (PetscInt j = 0; j < nodes.order; j++) {
      PetscCall(PetscDTLegendreEval(1, &(PetscReal){2 * nodes.node[j] - 1}, 1, &k, &weight[j], NULL, NULL));
      weight[j] *= (PetscReal)(2 * k + 1) * nodes.weight[j];
    }
    for (PetscInt e = 0; e < nodes.owned; e++)
      largest[k] = fmax(largest[k],
                        LargestOnLines(&nodes, weight, all + (size_t)(e * nodes.fields + field) * (size_t)nodes.size));
  }
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, largest, LYAP_MAX_ORDER, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)b)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Append(Sampling *sampling, const Nodes *nodes, PetscInt e, PetscInt j, PetscReal x,
                             PetscReal share)
{
  PetscReal **const arrays[] = {&sampling->z[0], &sampling->z[1], &sampling->z[2], &sampling->x, &sampling->weight};
  const PetscInt    i        = sampling->n++;
  PetscReal         z[3];

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays) && !(i & (i - 1)); k++)
    PetscCall(PetscRealloc(2 * (size_t)PetscMax(i, 1) * sizeof(PetscReal), arrays[k]));
  sampling->weight[i] = NodesLocate(nodes, e, j, z) / share;
  sampling->x[i]      = x;
  for (int d = 0; d < 3; d++) sampling->z[d][i] = z[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingCreate(LyapBalance b, PetscInt field, double wanted, Sampling *sampling)
{
  PetscReal          total = 0, largest = 0, *roughness;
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
    roughness[e] =
        LargestOnLines(&nodes, nodes.barycentric, all + (size_t)(e * nodes.fields + field) * (size_t)nodes.size);
    total += roughness[e];
    largest = PetscMax(largest, roughness[e]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)b)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)b)));
  if (largest > 0) sampling->rough_volume = total / largest * nodes.width[0] * nodes.width[1] * nodes.width[2];

  /* The sum's last bits depend on the ranks, so it is rounded. */
  const double points =
      (double)nodes.size * (double)nodes.elements[0] * (double)nodes.elements[1] * (double)nodes.elements[2];
  const double even = points <= wanted ? 1 : wanted / 2 / points;
  const double sum  = total > 0 ? exp2(floor(log2(total) + 0.4321)) * (double)nodes.size : INFINITY;

  for (PetscInt e = 0; e < nodes.owned; e++) {
    const PetscReal  share = fmin(even + wanted / 2 * (roughness[e] / sum), 1);
    const PetscReal *x     = all + (size_t)(e * nodes.fields + field) * (size_t)nodes.size;
    const PetscInt64 first = (PetscInt64)NodesGlobalElement(&nodes, e) * nodes.size;

    for (PetscInt j = 0; j < nodes.size; j++)
      if (EvenSequence(1, 0, first + j) < share) PetscCall(Append(sampling, &nodes, e, j, x[j], share));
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

#include "impl.h"
#include "parallel/exact_sum.h"

PetscErrorCode PlantCertificateSay(PlantCertificate *c, const char basis[])
{
  return PetscStrncpy(c->basis, basis, sizeof c->basis);
}

PetscErrorCode PlantCertificateRemark(PlantCertificate *c, const char remark[])
{
  return PetscStrlcat(c->basis, remark, sizeof c->basis);
}

static void SetQuadratureWeights(const Plant *plant, PetscReal weight[])
{
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    const PetscInt region = plant->sheet->unknown[u].region;

    for (PetscInt k = 0; k < plant->own[u].count; k++)
      weight[plant->own[u].start + k] = region < 0 ? 1 : plant->part[region].weight[k];
  }
}

static PetscErrorCode FindForcing(PlantCertificate *c)
{
  int forced = FlowsheetUsesTime(c->plant->sheet);

  PetscFunctionBegin;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* a term need have no value at 0 */
  PetscCall(PlantApply(c->plant, c->t, c->center, c->forcing));
  PetscCall(PetscFPTrapPop());
  for (PetscInt k = 0; k < c->plant->size; k++) forced = forced || c->forcing[k] != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &forced, 1, MPI_INT, MPI_LOR, c->plant->comm));
  c->forced           = (PetscBool)forced;
  c->finding.centered = !forced || c->finding.summary.equilibrium;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateCreate(Plant *plant, PetscReal t, Vec X, PlantCertificate **certificate)
{
  const PetscInt    n = plant->size, unknowns = plant->sheet->unknowns;
  const PetscReal  *x;
  PlantCertificate *c;

  PetscFunctionBegin;
  PetscCall(PetscNew(&c));
  *certificate = c;
  c->plant = plant, c->t = t, c->finding.summary.basis = c->basis;
  PetscCall(PetscCalloc6(unknowns, &c->size, unknowns, &c->total, n, &c->center, n, &c->forcing, n, &c->weight, 2 * n,
                         &c->partial));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(PlantGetLargest(plant, x, c->size));
  PetscCall(VecRestoreArrayRead(X, &x));
  SetQuadratureWeights(plant, c->weight);
  PetscCall(FindForcing(c));
  PetscCall(PlantCertificateSay(c, "none was sought"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateDestroy(PlantCertificate **certificate)
{
  PlantCertificate *c = *certificate;

  PetscFunctionBegin;
  if (!c) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&c->finding.summary.weights));
  PetscCall(VecDestroy(&c->finding.summary.equilibrium));
  PetscCall(PetscFree6(c->size, c->total, c->center, c->forcing, c->weight, c->partial));
  PetscCall(PetscFree(c->finding.form));
  PetscCall(PetscFree(c->by_rate));
  PetscCall(PetscFree2(c->row, c->distance));
  PetscCall(PetscFree(*certificate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateSetEquilibrium(PlantCertificate *c, Vec equilibrium)
{
  Vec             *copy = &c->finding.summary.equilibrium;
  const PetscReal *x;

  PetscFunctionBegin;
  if (!*copy) PetscCall(VecDuplicate(equilibrium, copy));
  PetscCall(VecCopy(equilibrium, *copy));
  PetscCall(VecGetArrayRead(equilibrium, &x));
  PetscCall(PetscArraycpy(c->center, x, c->plant->size));
  PetscCall(VecRestoreArrayRead(equilibrium, &x));
  PetscCall(FindForcing(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PlantFinding *PlantCertificateGet(const PlantCertificate *c)
{
  return &c->finding;
}

/* Adds rows of `elements` entries from `first` on. An element's terms are added first, which no cut can change. */
static void WeighElements(const PlantCertificate *c, PetscInt first, PetscInt rows, PetscInt elements,
                          const PetscReal x[], const PetscReal f[], LyapExactSum sum[2])
{
  PetscReal *restrict squares = c->partial, *restrict rates = c->partial + elements;

  for (PetscInt e = 0; e < elements; e++) squares[e] = rates[e] = 0;
  for (PetscInt k = first; k < first + rows * elements; k += elements)
    for (PetscInt e = 0; e < elements; e++) {
      const PetscReal d = x[k + e] - c->center[k + e], gradient = c->weight[k + e] * d;

      squares[e] += gradient * d, rates[e] += gradient * f[k + e];
    }
  LyapExactSumAdd(&sum[0], elements, squares);
  if (f != x) LyapExactSumAdd(&sum[1], elements, rates);
}

static void WeighDiagonal(const PlantCertificate *c, const PetscReal x[], const PetscReal f[], LyapExactSum sum[2])
{
  const Plant     *plant = c->plant;
  const Flowsheet *sheet = plant->sheet;

  for (PetscInt r = 0; r < sheet->regions; r++) {
    const Part *part = &plant->part[r];

    if (part->grid.owned)
      WeighElements(c, part->offset, sheet->region[r].fields * part->grid.nodes, part->grid.owned, x, f, sum);
  }
  if (sheet->states && plant->own[sheet->fields].count)
    WeighElements(c, plant->own[sheet->fields].start, 1, sheet->states, x, f, sum);
}

static PetscReal Dot(PetscInt n, const PetscReal a[], const PetscReal b[])
{
  PetscReal sum[4] = {0}; /* four chains of additions overlap in the processor */
  PetscInt  k      = 0;

  for (; k + 4 <= n; k += 4)
    for (int j = 0; j < 4; j++) sum[j] += a[k + j] * b[k + j];
  for (; k < n; k++) sum[0] += a[k] * b[k];
  return sum[0] + sum[1] + (sum[2] + sum[3]);
}

static PetscErrorCode WeighDense(PlantCertificate *c, const PetscReal x[], const PetscReal f[], LyapExactSum sum[2])
{
  const PetscInt n = c->finding.size, own = c->plant->size;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(c->distance, n));
  for (PetscInt k = 0; k < own; k++) c->distance[c->row[k]] = x[k] - c->center[k];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, c->distance, (PetscMPIInt)n, MPIU_REAL, MPI_SUM, c->plant->comm));
  for (PetscInt k = 0; k < own; k++) {
    const PetscReal gradient = Dot(n, c->finding.form + c->row[k] * n, c->distance);

    c->partial[k]       = c->distance[c->row[k]] * gradient;
    c->partial[own + k] = f[k] * (c->by_rate ? Dot(n, c->by_rate + c->row[k] * n, c->distance) : gradient);
  }
  for (int k = 0; k < 2; k++) LyapExactSumAdd(&sum[k], own, c->partial + k * own);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateWeigh(PlantCertificate *c, const PetscReal x[], const PetscReal f[], PetscReal *V,
                                     PetscReal *rate)
{
  LyapExactSum sum[2] = {0};

  PetscFunctionBegin;
  if (c->finding.tight) PetscCall(WeighDense(c, x, f ? f : x, sum));
  else WeighDiagonal(c, x, f ? f : x, sum);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 2 * LYAP_EXACT_SUM_LENGTH, MPI_INT64_T, MPI_SUM, c->plant->comm));
  *V = LyapExactSumValue(&sum[0]) / 2;
  if (rate) *rate = LyapExactSumValue(&sum[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateMeasure(PlantCertificate *c, const PetscReal x[], PetscReal *V)
{
  return PlantCertificateWeigh(c, x, NULL, V, NULL);
}

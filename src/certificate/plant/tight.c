/* The first rank gathers the Jacobian, in an order that does not depend on the ranks, and finds the form. */
#include "impl.h"
#include "package.h"
#include "descriptor.h"
#include "plant/jacobian/tangent.h"

/* The place of this rank's entry k of a field among all the points of its region, with z1 the fastest. */
static PetscInt PointNumber(const Grid *grid, PetscInt k)
{
  PetscInt at[3], number = 0, stride = 1, node = k / grid->owned;

  ElementPosition(grid, k % grid->owned, at);
  for (int d = 0; d < grid->dimensions; stride *= grid->elements[d++] * grid->order, node /= grid->order)
    number += stride * (at[d] * grid->order + node % grid->order);
  return number;
}

/* Fills the row of each of this rank's entries, and the unknown of every row. */
static void NumberRows(const Plant *plant, PetscInt row[], PetscInt unknown[])
{
  PetscInt first = 0;

  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    const PetscInt region = plant->sheet->unknown[u].region;
    const Grid    *grid   = region < 0 ? NULL : &plant->part[region].grid;
    const PetscInt points = grid ? grid->elements[0] * grid->elements[1] * grid->elements[2] * grid->nodes : 1;

    for (PetscInt k = 0; k < plant->own[u].count; k++)
      row[plant->own[u].start + k] = first + (grid ? PointNumber(grid, k) : 0);
    for (PetscInt k = 0; k < points; k++) unknown[first++] = u;
  }
}

/* Each entry of the array is 0 on all ranks but one. */
static PetscErrorCode Collect(const Plant *plant, PetscInt count, PetscReal a[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Reduce(plant->rank ? a : MPI_IN_PLACE, plant->rank ? NULL : a, (PetscMPIInt)count, MPIU_REAL,
                          MPI_SUM, 0, plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(PlantCertificate *c, Descriptor *p)
{
  const PetscInt n = p->n, own = c->plant->size;
  PetscReal     *unit, *df, *dm;
  Tangent       *tangent;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(own + 1, &unit, own + 1, &df, own + 1, &dm));
  PetscCall(TangentCreate(c->plant, &tangent));
  PetscCall(TangentCompute(tangent, c->t, c->center));
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt k = 0; k < own; k++) unit[k] = c->row[k] == j;
    PetscCall(TangentApply(tangent, unit, NULL, df, p->M ? dm : NULL));
    for (PetscInt k = 0; k < own; k++) p->J[c->row[k] + j * n] = df[k];
    for (PetscInt k = 0; p->M && k < own; k++) p->M[c->row[k] + j * n] = dm[k];
  }
  PetscCall(TangentDestroy(&tangent));
  PetscCall(PetscFree3(unit, df, dm));
  PetscCall(Collect(c->plant, n * n, p->J));
  if (p->M) PetscCall(Collect(c->plant, n * n, p->M));
  for (PetscInt k = 0; k < own; k++) c->distance[c->row[k]] = c->weight[k];
  PetscCall(Collect(c->plant, n, c->distance));
  p->weight = c->distance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the descriptor's matrices. */
static PetscErrorCode Adopt(PlantCertificate *c, Descriptor *p, const FormOutcome *outcome, PetscBool rescaled)
{
  const Plant     *plant   = c->plant;
  LyapCertificate *summary = &c->finding.summary;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(p->J, (PetscMPIInt)(p->n * p->n), MPIU_REAL, 0, plant->comm));
  if (p->M) PetscCallMPI(MPI_Bcast(p->M, (PetscMPIInt)(p->n * p->n), MPIU_REAL, 0, plant->comm));
  c->finding.form = p->J, c->by_rate = p->M, p->J = p->M = NULL;
  c->finding.tight = summary->found = PETSC_TRUE;
  c->finding.size = p->n, c->finding.overshoot = sqrt(outcome->span);
  summary->sigma = outcome->sigma, summary->span = outcome->span;
  summary->proven = FlowsheetIsAffine(plant->sheet) && !plant->shocks;
  for (PetscInt k = 0; k < plant->size; k++) c->weight[k] = c->finding.form[c->row[k] * (p->n + 1)];
  PetscCall(PlantCertificateSay(c, summary->proven
                                       ? "a quadratic form from the Lyapunov equation of this grid"
                                       : "a quadratic form from the Lyapunov equation of the linearisation"));
  if (rescaled) PetscCall(PlantCertificateRemark(c, ", with M for each unknown in a unit of its own"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Seek(PlantCertificate *c, PetscInt n, PetscReal rate)
{
  const Plant *plant = c->plant;
  Descriptor   p     = {n, .unknowns = plant->sheet->unknowns};
  PetscInt    *unknown;
  PetscBool   *algebraic;
  struct {
    FormOutcome outcome;
    PetscBool   rescaled;
  } found = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(plant->size, &c->row, n, &c->distance));
  PetscCall(PetscMalloc2(n, &unknown, p.unknowns, &algebraic));
  PetscCall(PetscCalloc1(n * n, &p.J));
  if (plant->stores) PetscCall(PetscCalloc1(n * n, &p.M));
  NumberRows(plant, c->row, unknown);
  for (PetscInt u = 0; u < p.unknowns; u++) algebraic[u] = plant->sheet->unknown[u].algebraic;
  p.unknown = unknown, p.algebraic = algebraic;
  PetscCall(Gather(c, &p));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (plant->rank == 0) PetscCall(DescriptorFindForm(&p, rate, &found.outcome, &found.rescaled));
  PetscCall(PetscFPTrapPop());
  PetscCallMPI(MPI_Bcast(&found, sizeof found, MPI_BYTE, 0, plant->comm));
  if (found.outcome.sigma > 0) PetscCall(Adopt(c, &p, &found.outcome, found.rescaled));
  else
    PetscCall(PlantCertificateSay(c, found.outcome.rate <= 0
                                         ? "the equation decays, but not on this grid; take a finer one"
                                         : "rounding spoils the Lyapunov equation"));
  PetscCall(PetscFree(p.J));
  PetscCall(PetscFree(p.M));
  PetscCall(PetscFree2(unknown, algebraic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateFindTight(PlantCertificate *c, PetscReal rate)
{
  PetscInt n = c->plant->size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &n, 1, MPIU_INT, MPI_SUM, c->plant->comm));
  PetscCall(PetscLogEventBegin(LYAP_Certificate, 0, 0, 0, 0));
  PetscCall(Seek(c, n, rate));
  PetscCall(PetscLogEventEnd(LYAP_Certificate, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

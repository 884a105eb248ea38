#include "inflow.h"
#include "pieces.h"
#include "observe.h"

typedef struct {
  PetscReal outlet[LYAP_MAX_FIELDS], integral[LYAP_MAX_INTEGRALS];
} Signals;

static PetscErrorCode Evaluate(Operator *op, const Face *face, PetscInt field, PetscReal t, const Signals *signals,
                               double u[])
{
  const LyapPoints points = {.n        = (PetscInt)face->n,
                             .t        = t,
                             .z        = {face->z[0], face->z[1], face->z[2]},
                             .outlet   = op->feedback ? signals->outlet : NULL,
                             .integral = op->feedback ? signals->integral : NULL};

  PetscFunctionBegin;
  PetscCall(OperatorCall(op, &op->equation->field[field].inflow, &points, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inflow need not be defined where the flow does not enter. */
static PetscErrorCode SetGhost(Operator *op, const Sweep *sweep, int s, int d, Face *face, PetscInt field,
                               const Signals *signals)
{
  const Field    *f       = &op->equation->field[field];
  const Stage    *stage   = &sweep->stage[s];
  const PetscInt  fields  = op->equation->fields;
  const int64_t   n       = face->n;
  const PetscBool timed   = TermUses(&f->inflow, LYAP_TIME);
  const double   *outflow = face->outflow + field * face->padded, factor = op->factor[s][field][d];
  const double   *anchor = face->samples + (stage->anchor * fields + field) * n;
  double         *ghost  = face->ghost + FaceOffset(face, fields, s, field);

  PetscFunctionBegin;
  for (int m = 0; m < INFLOW_SAMPLES; m++) {
    if ((face->sampled[field] & 1 << m) || (m != stage->anchor && !(timed && stage->inflow[m] != 0))) continue;
    PetscCall(Evaluate(op, face, field, sweep->time[m], signals, face->samples + (m * fields + field) * n));
    face->sampled[field] |= 1 << m;
  }
  PetscCall(PetscArraycpy(ghost, anchor, n));
  for (int m = 0; timed && m < INFLOW_SAMPLES; m++) {
    const double *u = face->samples + (m * fields + field) * n;

    for (int64_t i = 0; stage->inflow[m] != 0 && i < n; i++) ghost[i] += stage->inflow[m] * (u[i] - anchor[i]);
  }
  for (int64_t i = 0; i < n; i++)
    if (!(outflow[i] * factor < 0)) ghost[i] = 0;

  face->settled[field] = !TermUses(&f->inflow, LYAP_TIME | LYAP_OUTLETS | LYAP_INTEGRALS) &&
                         !TermUses(&f->speed[d], LYAP_TIME) && !TermUses(&f->factor[d], LYAP_TIME);
  for (int other = 0; face->settled[field] && other < SWEEP_STAGES; other++)
    if (other != s) PetscCall(PetscArraycpy(face->ghost + FaceOffset(face, fields, other, field), ghost, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorSetInflow(Operator *op, const Sweep *sweep, int s, PetscBool new_samples)
{
  Signals signals;

  PetscFunctionBegin;
  if (op->feedback)
    PetscCall(OperatorObserve(op, sweep->stage[s].t, sweep->stage[s].x, signals.outlet, NULL, signals.integral));
  for (PetscInt f = 0; f < op->equation->fields; f++)
    for (int k = 0; !TermIsZero(&op->equation->field[f].inflow) && k < 2 * op->grid->dimensions; k++) {
      Face *face = &op->face[k / 2][k % 2];

      if (new_samples || op->feedback) face->sampled[f] = 0;
      if (OnDomain(face) && !face->settled[f] && SignsTimes(face->signs[f], op->factor[s][f][k / 2]) & SIGN_NEGATIVE)
        PetscCall(SetGhost(op, sweep, s, k / 2, face, f, &signals));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void OperatorCountFlux(const Operator *op, int s, Turnover rate[])
{
  for (PetscInt f = 0; f < op->equation->fields; f++)
    for (int k = 0; k < 2 * op->grid->dimensions; k++) {
      const Face *face = &op->face[k / 2][k % 2];

      if (!face->signs[f] || !OnDomain(face)) continue;
      const int64_t at = FaceOffset(face, op->equation->fields, s, f);
      const double  q  = face->outflow[f * face->padded] * op->factor[s][f][k / 2];

      if (face->n > 1)
        op->kernels->flux(face->n, face->outflow + f * face->padded, op->factor[s][f][k / 2], face->ghost + at,
                          face->own + at, &rate[f].entered, &rate[f].left);
      else if (q > 0) rate[f].left += q * face->own[at];
      else if (q < 0) rate[f].entered -= q * face->ghost[at];
    }
}

PetscErrorCode OperatorSampleInflow(Operator *op, PetscReal t, const TiledArray *x, PetscReal largest[][2])
{
  Signals signals;

  PetscFunctionBegin;
  if (op->feedback) PetscCall(OperatorObserve(op, t, x, signals.outlet, NULL, signals.integral));
  for (PetscInt f = 0; f < op->equation->fields; f++)
    for (int k = 0; k < 2 * op->grid->dimensions; k++) {
      const Field    *field = &op->equation->field[f];
      const Face     *face  = &op->face[k / 2][k % 2];
      const PetscBool turns =
          field->factor[k / 2].function || field->factor[k / 2].value < 0 || op->speed[f][k / 2].moving;

      if (!OnDomain(face) || TermIsZero(&field->inflow) || !(turns || face->signs[f] & SIGN_NEGATIVE)) continue;
      PetscCall(Evaluate(op, face, f, t, &signals, face->spare[0]));
      for (int64_t i = 0; i < face->n; i++) {
        const double u = face->spare[0][i];

        if (isfinite(u) && (turns || face->outflow[f * face->padded + i] < 0))
          largest[f][u > 0] = PetscMax(largest[f][u > 0], fabs(u));
      }
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
